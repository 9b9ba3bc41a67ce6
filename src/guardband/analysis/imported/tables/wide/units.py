"""A column whose bounds or readings carry units of their own, as in 100nA, brought to one unit."""

import re
import statistics
from collections.abc import Sequence

from guardband.analysis.imported.tables.wide.headings import QUANTITY, power_of
from guardband.limits.sheets.headings import is_unit
from guardband.limits.sheets.numbers import number_in
from guardband.units import same_kind

# As for a plain number in a run: so far from the bounds in one unit, and so near in the other.
_FAR, _NEAR = 100, 10


def in_one_unit(
    unit: str, bounds: Sequence[str], values: Sequence[str], marks: str
) -> tuple[str, list[str], list[str]]:
    """The unit, and the cells as plain numbers in it. Raises ValueError.

    `unit` is the column's own. Where it has none, a bare number is in the unit without a prefix.
    """
    if not (carried := _units_in([*bounds, *values])):
        return unit, list(bounds), list(values)
    chosen = unit or max(carried, key=lambda each: abs(power_of(each)))
    for other in carried:
        if not is_unit(chosen) or not same_kind(other, chosen):
            raise ValueError(f"has numbers in {chosen} and in {other}")
    bare = power_of(unit) - power_of(chosen)

    def converted(cell: str) -> str:
        if not (found := QUANTITY.fullmatch(cell)) or (found[2] and not is_unit(found[2])):
            return cell
        # This refuses a 1,200 that can be read two ways, before an exponent hides that.
        number_in(found[1], marks)
        digits, _, exponent = found[1].lower().partition("e")
        power = int(exponent or 0) + (power_of(found[2]) - power_of(chosen) if found[2] else bare)
        return f"{digits}e{power}" if power else digits

    own_bounds, own_values = [*map(converted, bounds)], [*map(converted, values)]
    if bare:
        read = [y for x, y in zip(values, own_values, strict=True) if not _units_in([x])]
        _check_prefix(chosen, 10.0**bare, _sizes(own_bounds, marks), _sizes(read, marks))
    return chosen, own_bounds, own_values


def _units_in(cells: Sequence[str]) -> list[str]:
    found = (QUANTITY.fullmatch(cell) for cell in cells if not cell[-1:].isdigit())
    return [unit for unit in dict.fromkeys(x[2] for x in found if x and x[2]) if is_unit(unit)]


def _sizes(cells: Sequence[str], marks: str) -> list[float]:
    numbers = (x for x in cells if re.fullmatch(r"[-+\d.,e]*\d", x))
    return [size for x in numbers if (size := abs(float(number_in(x, marks) or 0)))]


def _check_prefix(
    unit: str, scale: float, bounds: Sequence[float], values: Sequence[float]
) -> None:
    if not bounds or not values:
        return

    def away(size: float) -> float:
        return min(max(size / bound, bound / size) for bound in bounds)

    usual = statistics.median(values)
    if away(usual) > _FAR and (away(usual / scale) < _NEAR or away(usual / scale) < away(usual)):
        raise ValueError(
            f"has bounds in {unit}, and readings with no unit that seem to be in {unit} too; "
            "give the unit in its heading, or in a row 'unit'"
        )

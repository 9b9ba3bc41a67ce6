"""A row's `drift`: how far one unit's value may move between two groups of `report --by`."""

import math
import re

from guardband.limits.judging import Judgement, Observation, judge
from guardband.limits.limit import Kind, Limit
from guardband.limits.rules import Rule
from guardband.limits.sheets.numbers import is_blank, number_in
from guardband.units import parse_unit, same_kind, scaled

# ±5 mV, <= 2 %, 2 % of reading.
_CELL = re.compile(
    r"(?:<=?|≤)?\s*(?:±|\+/?[-−])?\s*(?P<number>[-−+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(?P<unit>.*?)"
    r"\s*(?P<relative>of (?:the )?(?:reading|value)|rel(?:ative|\.)?)?",
    re.IGNORECASE,
)
# Subtracting two floats leaves an error of this share of their size.
_ROUNDING = 1e-12


def drift_in(
    cell: str, doubtful: str, heading_unit: str, row_unit: str, kind: Kind
) -> dict[str, float]:
    """The field `drift` or `drift_percent` of a `Limit`, or neither. Raises ValueError."""
    if is_blank(cell):
        return {}
    if kind == "function":
        raise ValueError("a function is met or not, and has no drift; leave that cell empty")
    forms = "give an amount such as 5 mV, or a percentage such as 2 %"
    if not (found := _CELL.fullmatch(cell)):
        raise ValueError(f"drift {cell!r} is not a number; {forms}")
    stated = found["unit"] or heading_unit
    try:
        unit = parse_unit(stated or row_unit)
        number = scaled(number_in(found["number"], doubtful) or "", unit.power)
    except ValueError as error:
        raise ValueError(f"drift {cell!r}: {error}") from error
    if not 0 <= number < math.inf:
        raise ValueError(f"drift {cell!r} is not a size; it holds for a shift either way")
    own = parse_unit(row_unit).name
    if unit.name == "%" and found["relative"]:
        return {"drift_percent": number}
    if unit.name == "%" and stated:
        if own == "%":
            plain = found["number"]
            raise ValueError(
                f"in a row of {row_unit}, drift {cell!r} could be read two ways; write {plain} "
                f"with no unit in the cell or heading for a difference, or '{plain} {stated} of "
                "reading'"
            )
        return {"drift_percent": number}
    # A shift of 1 K is one of 1 °C.
    if found["relative"] or not (same_kind(unit.name, own) or {unit.name, own} == {"K", "°C"}):
        raise ValueError(f"drift {cell!r} does not suit a row in {row_unit or 'no unit'}; {forms}")
    return {"drift": number}


def judge_shift(
    limit: Limit, before: float, after: float, uncertainty: float | None, rule: Rule
) -> Judgement:
    """After minus before, judged as a reading whose bounds are ± the row's drift."""
    allowed, shift, doubt = limit.drift, after - before, ""
    if limit.drift_percent is not None:
        allowed = abs(before) * limit.drift_percent / 100
        doubt = "a shift from 0 has no percentage" if shift and not before else ""
    if allowed and abs(abs(shift) - allowed) <= _ROUNDING * max(abs(before), abs(after)):
        shift = math.copysign(allowed, shift)
    low = None if allowed is None else -allowed
    bounded = Limit(id=limit.id, unit=limit.unit, low=low, high=allowed)
    return judge([bounded], Observation(shift, uncertainty, {}, doubt), rule)

"""The columns of anybody's table of readings: their names, and their numbers in base units."""

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from guardband.limits.limit import Limit, row_for
from guardband.limits.sheet import SUMMARIES, Sheet, number_in, read_sheet
from guardband.limits.when import conditions_in
from guardband.measure.reading import why_invalid
from guardband.units import parse_unit, same_kind, scaled

_OTHER_NAMES = {
    "value": ("values", "reading", "measured", "measured value"),
    "serial": ("serial number", "serial no", "sn", "s/n", "dut", "part id"),
    "subgroup": ("subgroups", "sub-group", "sub group", "subgroup id"),
    "operator": ("operators", "operator name", "operator id", "appraiser"),
    "conditions": ("condition",),
    "low": ("min", "minimum", "lsl", "lower", "lower limit", "low limit"),
    "high": ("max", "maximum", "usl", "upper", "upper limit", "high limit"),
    "typ": ("typical", "nominal"),
    "unit": ("units",),
}
# These name the limit in a table that has no column `limit`.
_LIMIT_NAMES = ("limit", "limit id", "parameter", "test", "test name", "characteristic")
# Rows that agree in these make a run. An export has them all.
OF_A_RUN = (
    *("run", "part", "lot", "serial", "operator", "plan", "rule", "station", "site", "bench"),
    *("simulated", "partial", "verdict"),
)
_HEADINGS = {name: name for name in (*_OTHER_NAMES, *_LIMIT_NAMES, *OF_A_RUN, "outcome")}
_HEADINGS |= {other: name for name, others in _OTHER_NAMES.items() for other in others}
_NUMBERS = ("value", "low", "typ", "high")
_NO_READING = ("nan", "inf", "+inf", "-inf", "infinity", "-infinity", "#n/a", "na")


class Heading(NamedTuple):
    """What the readings of a series have in common, as the table prints it."""

    limit: str
    conditions: str
    unit: str
    low: str
    typ: str
    high: str


class Columns:
    def __init__(self, path: Path, gauge_study: bool) -> None:
        """In a gauge study, `part` is the custom's name for a unit."""
        sheet = read_sheet(path, _HEADINGS, key="value")
        stand_ins = {"limit": _LIMIT_NAMES, "serial": ("serial", *["part"] * gauge_study)}
        found = {next((x for x in xs if x in sheet.columns), ""): n for n, xs in stand_ins.items()}
        self.sheet = _without_notes(
            replace(sheet, columns=tuple(found.get(x, x) for x in sheet.columns))
        )
        _check(self.sheet, ("limit", *["serial"] * gauge_study))
        self._commas = sheet.uses_decimal_commas(_NUMBERS)

    def names(self, column: str) -> list[str]:
        """Its cells, such that names which look the same are the same."""
        cells = self.sheet.column(column)
        plain = {x: unicodedata.normalize("NFC", " ".join(x.split())) for x in set(cells)}
        return [plain[cell] for cell in cells]

    def headings(self) -> tuple[list[int], dict[Heading, int]]:
        """For each row, which heading it has; and each heading with the first line that has it."""
        codes: dict[tuple[str, ...], int] = {}
        printed = zip(*map(self.names, Heading._fields), strict=True)
        of_rows = [codes.setdefault(each, len(codes)) for each in printed]
        lines = dict(zip(reversed(of_rows), reversed(self.sheet.lines), strict=True))
        return of_rows, {Heading(*each): lines[code] for each, code in codes.items()}

    def limit(self, heading: Heading, line: int, known: Mapping[str, Sequence[Limit]]) -> Limit:
        """With no bounds of its own, a row is judged by the part's table, if that has its id."""
        if not heading.limit:
            raise self.sheet.error(line, "the row names no limit")
        unit, power = _unit(heading.unit)
        try:
            low, typ, high = (self._number(cell, heading.unit, power) for cell in heading[3:])
        except ValueError as error:
            raise self.sheet.error(line, error) from error
        if any(bound is not None and not math.isfinite(bound) for bound in (low, typ, high)):
            raise self.sheet.error(line, "a bound is too large")
        if low is not None and high is not None and low > high:
            raise self.sheet.error(line, f"low {heading.low} is above high {heading.high}")
        if low is None and high is None and heading.limit in known:
            conditions = conditions_in(heading.conditions)
            row = row_for(known[heading.limit], conditions)
            try:
                alike = same_kind(unit, row.unit) if heading.unit else row.printed_unit == row.unit
            except ValueError:
                alike = False
            if not alike:
                cause = f"{row.id} is in {row.printed_unit}; give the row's unit, one of that kind"
                raise self.sheet.error(line, cause)
            return row if row.when.holds(conditions) else replace(row, low=None, high=None)
        return Limit(
            id=heading.limit, unit=unit, printed_unit=heading.unit, low=low, typ=typ, high=high
        )

    def values(self, units: Sequence[str]) -> list[float]:
        """NaN where a cell is empty, or holds a meter's code for an overload."""
        values = []
        powers = {unit: _unit(unit)[1] for unit in set(units)}
        for line, cell, unit in zip(
            self.sheet.lines, self.sheet.column("value"), units, strict=True
        ):
            try:
                value = self._number(cell, unit, powers[unit])
            except ValueError as error:
                if cell.lower() not in _NO_READING:
                    raise self.sheet.error(line, error) from error
                value = None
            invalid = value is None or why_invalid(value / 10.0 ** powers[unit])
            values.append(math.nan if value is None or invalid else value)
        return values

    def _number(self, cell: str, unit: str, power: int) -> float | None:
        text = number_in(cell, self._commas, unit)
        return None if text is None else scaled(text, power) if power else float(text)


def completed(headings: Sequence[Heading]) -> list[Heading]:
    """People give a unit or bounds on a limit's first row only. Where all agree, they carry on."""
    units: dict[str, set[str]] = {}
    for each in headings:
        units.setdefault(each.limit, set()).update([each.unit] * bool(each.unit))
    headings = [
        x._replace(unit=min(units[x.limit])) if len(units[x.limit]) == 1 else x for x in headings
    ]
    bounded: dict[tuple[str, ...], set[Heading]] = {}
    for each in headings:
        bounded.setdefault(each[:3], set()).update([each] * any(each[3:]))
    return [min(bounded[x[:3]]) if len(bounded[x[:3]]) == 1 else x for x in headings]


def _unit(printed: str) -> tuple[str, int]:
    """A unit that is not known, such as inches, is kept as it is."""
    try:
        return ("", 0) if printed == "-" else parse_unit(printed)[:2]
    except ValueError:
        return printed, 0


def _without_notes(sheet: Sheet) -> Sheet:
    """A subheading or a footnote is a text that stands alone under `limit`, and only once."""
    names = sheet.column("limit")
    often = Counter(names)
    kept = [
        often[name] > 1 or "".join(cells) != name
        for name, cells in zip(names, sheet.cells, strict=True)
    ]
    lines, cells = list(compress(sheet.lines, kept)), list(compress(sheet.cells, kept))
    return replace(sheet, lines=lines, cells=cells)


def _check(sheet: Sheet, required: Sequence[str]) -> None:
    absent = {x: n for x, n in _HEADINGS.items() if n in _OTHER_NAMES and n not in sheet.columns}
    for column in sheet.columns:
        # Other columns are passed over, but a misspelt `high` would drop every upper bound.
        meant = get_close_matches(column.lower().split("(")[0].strip(), absent, n=1, cutoff=0.75)
        if meant and column not in _HEADINGS and absent[meant[0]] in ("low", "high", "unit"):
            cause = f"unknown column {column!r}; did you mean {absent[meant[0]]!r}?"
            raise sheet.error(sheet.header_line, cause)
    for name in required:
        if name not in sheet.columns:
            raise sheet.error(sheet.header_line, f"the column {name!r} is required")
    if not sheet.lines:
        raise sheet.error(sheet.header_line, "there are no readings below the header")
    for line, cells in zip(sheet.lines[-5:], sheet.cells[-5:], strict=True):
        row = dict(zip(sheet.columns, cells, strict=True))
        # A limit that is really called so has a serial, or more than one reading.
        alone = not row.get("serial") and sheet.column("limit").count(row["limit"]) == 1
        name = row["limit"] if alone else row.get("serial", "")
        if name.lower().rstrip(":") in SUMMARIES:
            raise sheet.error(line, f"the row {name!r} would count as a reading; remove it")

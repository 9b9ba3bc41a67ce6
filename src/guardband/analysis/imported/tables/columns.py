"""The readings in anybody's table: their limits, and their numbers in base units."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from guardband.analysis.imported.tables.layout import readings_sheet
from guardband.analysis.imported.tables.status import objections, stated_in
from guardband.analysis.imported.tables.vocabulary import (
    BINS,
    NUMBERS,
    OF_A_RUN,
    VOCABULARY,
    Purpose,
)
from guardband.analysis.imported.tables.wide.reshaping import WideSheet
from guardband.limits.bounds import bound_in, fields_for, is_above
from guardband.limits.limit import COUNTED, Bound, Limit
from guardband.limits.sheets.comparisons import compared, only_logs
from guardband.limits.sheets.headings import key_of
from guardband.limits.sheets.numbers import hex_digits, hex_in, is_blank, number_in
from guardband.limits.sheets.sheet import unit_of_row
from guardband.limits.sheets.unused import account_for
from guardband.limits.when import When
from guardband.measure.reading import why_invalid
from guardband.results.attempts.order import name_key
from guardband.units import LARGEST, parse_unit, same_kind, scaled, whole

_NO_READING = ("nan", "inf", "+inf", "-inf", "infinity", "-infinity", "#n/a", "na")
# The columns that may say when a row was read, the likeliest first.
_TIMES = (("started",), ("starttime",), ("timestamp",), ("datetime",), ("date", "time"), ("date",))
# Every CSV file of readings that guardband writes has these.
_OUR_COLUMNS = {"uncertainty", "basis", "outcome", "test", "simulated"}


class Heading(NamedTuple):
    """What the readings of a series have in common, as the table prints it."""

    limit: str
    conditions: str
    unit: str
    low: str
    typ: str
    high: str
    comparison: str
    widened: str


class Bounded(NamedTuple):
    """The readings under one heading, and what judges them."""

    conditions: str
    # The table's own bounds as one row, or else the rows that the part has for the limit.
    rows: Sequence[Limit]
    own: bool
    # The bounds that a comparison such as LT excludes.
    excluded: tuple[Bound | None, ...] = ()


class Columns:
    """Reads the limits and numbers out of a table's columns."""

    def __init__(self, path: Path, purpose: Purpose) -> None:
        self.sheet = sheet = readings_sheet(path, purpose)
        # Whether guardband wrote it.
        self.ours = {*sheet.headings} >= _OUR_COLUMNS
        used = {*OF_A_RUN, *Heading._fields, "value", "uncertainty", "subgroup"}
        # The column that the runs will be grouped by, unless it is one of every run's.
        self.group = next((x for x in sheet.columns if x not in used and purpose.groups_by(x)), "")
        self.stated = stated_in(sheet, used, isinstance(sheet, WideSheet))
        timed, self.times = self._times()
        used |= {*self.stated.columns, *timed, self.group}
        by_key = {key_of(name): name for name in sheet.columns}
        self.bins = {
            name: by_key[key] for name, keys in BINS.items() for key in keys[::-1] if key in by_key
        }
        of_an_export = ["tags"] if self.ours else []
        account_for(sheet, {*used, *self.bins.values(), "bin_name", *of_an_export}, VOCABULARY)
        self.objections = objections(sheet, used)
        self._marks = sheet.doubtful_marks((*NUMBERS, "uncertainty"))
        self._units = sheet.stated_units((*NUMBERS, "uncertainty"))

    def names(self, column: str) -> list[str]:
        """Its cells, such that names which look the same are the same."""
        cells = self.sheet.column(column)
        if column in NUMBERS:
            # A no-break space may part a number's thousands.
            return cells
        plain = {x: unicodedata.normalize("NFC", " ".join(x.split())) for x in set(cells)}
        if column in ("serial", "lot", "operator"):
            first: dict[str, str] = {}
            plain = {x: first.setdefault(name_key(x), plain[x]) for x in dict.fromkeys(cells)}
        return [plain[cell] for cell in cells]

    def readings(self, known: Mapping[str, Sequence[Limit]]) -> tuple[list[Bounded], pd.DataFrame]:
        """For each row, `heading`, which is its place in the list, `value` and `uncertainty`.

        `whole` is the value as an int, where it is written as one, and otherwise None.
        """
        cells = {name: self.names(name) for name in Heading._fields}
        # A row that says that it is not judged takes no bounds from other rows.
        cells["low"] = [
            low or ("-" if said == "info" else "")
            for low, said in zip(cells["low"], self.stated.outcomes, strict=True)
        ]
        codes: dict[tuple[str, ...], int] = {}
        of_rows = [codes.setdefault(x, len(codes)) for x in zip(*cells.values(), strict=True)]
        lines = dict(zip(reversed(of_rows), reversed(self.sheet.lines), strict=True))
        headings = _completed([Heading(*each) for each in codes])
        doubted = _left_without_bounds(headings, Counter(of_rows))
        ids = {key_of(name): name for name in known}
        bounded = []
        for code, heading in enumerate(headings):
            try:
                if code in doubted and heading.limit not in known:
                    raise ValueError(
                        f"{heading.limit} has no bounds here, and has some on line "
                        f"{lines[doubted[code]]}; repeat them, or write a dash for none"
                    )
                bounded.append(self._bounded(heading, known, ids))
            except ValueError as error:
                raise self.sheet.error(lines[code], error) from error
        units = [headings[code].unit for code in of_rows]
        numbers = {name: self._values(name, units) for name in ("value", "uncertainty")}
        ints = pd.Series([x if type(x) is int else None for x in numbers["value"]], dtype=object)
        frame = pd.DataFrame({"heading": of_rows, "whole": ints})
        return bounded, frame.assign(**{name: np.array(x, float) for name, x in numbers.items()})

    def _bounded(
        self, heading: Heading, known: Mapping[str, Sequence[Limit]], ids: Mapping[str, str]
    ) -> Bounded:
        """With no bounds of its own, a row is judged by the part's table, if that has its id."""
        if not heading.limit:
            raise ValueError("the row names no limit")
        printed = unit_of_row(self._units, heading.unit)
        if heading.comparison and len(set(self._units.values())) > 1:
            raise ValueError("beside a comparison, the columns need one unit")
        unit, bounds = _unit(printed)[0], compared(heading.comparison, heading.low, heading.high)
        cells = {"low": bounds.low, "typ": heading.typ, "high": bounds.high}
        low, typ, high = (self._bound(*each, heading.unit) for each in cells.items())
        if is_above(low, high, When()):
            raise ValueError(f"low {heading.low} is above high {heading.high}")
        excluded = (low if bounds.strict_low else None, high if bounds.strict_high else None)
        if any(isinstance(bound, str) for bound in excluded):
            raise ValueError(f"the comparison {heading.comparison!r} cannot exclude an expression")
        if low is None and high is None:
            if heading.limit in known:
                _check_unit(printed, known[heading.limit])
                return Bounded(heading.conditions, known[heading.limit], own=False)
            if meant := ids.get(key_of(heading.limit)):
                raise ValueError(f"the part has no limit {heading.limit!r}; write {meant!r}")
        row = Limit(
            id=heading.limit,
            unit=unit,
            printed_unit=printed,
            **fields_for("measured", {"min": low, "typ": typ, "max": high}),
            hex_digits=hex_digits(cells.values()),
            widened=is_marked(heading.widened),
        )
        return Bounded(heading.conditions, [row], True, excluded)

    def _bound(self, column: str, cell: str, of_row: str) -> Bound | None:
        try:
            number = self._number(column, cell, of_row)
        except ValueError:
            # Only a cell that calculates is an expression here: a lone word is a tester's remark.
            if not re.search(r"\w ?[-−+*×/] ?[\w(]", cell):
                raise
            return bound_in(cell, self._marks, self._unit_in(column, of_row))
        if number is not None and not math.isfinite(number):
            raise ValueError("a bound is too large")
        return whole(number) if isinstance(number, int) else number

    def _values(self, column: str, units: Sequence[str]) -> list[float]:
        """NaN where a cell is empty, or holds a meter's code for an overload."""
        if column not in self.sheet.columns:
            return [math.nan] * len(units)
        values = []
        sizes = {unit: 10.0 ** _unit(self._unit_in(column, unit))[1] for unit in set(units)}
        for line, cell, unit in zip(
            self.sheet.lines, self.sheet.column(column), units, strict=True
        ):
            try:
                value = self._number(column, cell, unit)
            except ValueError as error:
                if cell.lower() not in _NO_READING:
                    raise self.sheet.error(line, error) from error
                value = None
            invalid = value is None or why_invalid(value / sizes[unit])
            values.append(math.nan if value is None or invalid else value)
        return values

    def _unit_in(self, column: str, of_row: str) -> str:
        return self._units.get(column) or of_row or next(iter(self._units.values()), "")

    def _number(self, column: str, cell: str, of_row: str) -> float | None:
        """An int, if it is written as one and its unit counts."""
        unit = self._unit_in(column, of_row)
        name, power = _unit(unit)
        if name in COUNTED and cell[:2] in ("0x", "0X") and (code := hex_in(cell)) is not None:
            return code if code < LARGEST else math.inf
        if (text := number_in(cell, self._marks, unit)) is None:
            return None
        if name in COUNTED and len(text) <= 30 and text.lstrip("+-").isdigit():
            return int(text)
        return scaled(text, power) if power else float(text)

    def _times(self) -> tuple[list[str], "pd.Series[pd.Timestamp] | None"]:
        """Only times that begin with their year are used, since 01/02 can be read two ways."""
        columns = {key_of(name): name for name in self.sheet.columns}
        for keys in (keys for keys in _TIMES if all(key in columns for key in keys)):
            names = [columns[key] for key in keys]
            texts = [" ".join(x) for x in zip(*map(self.sheet.column, names), strict=True)]
            if all(re.match(r"\d{4}[-/]", text) for text in set(texts)):
                times = pd.to_datetime(
                    pd.Series(texts), format="ISO8601", utc=True, errors="coerce"
                )
                if times.notna().all():
                    return names, times
        return [], None


def is_marked(cell: str) -> bool:
    """Any other text in a column such as `simulated` marks its row, in whatever language."""
    return cell.lower() not in ("", "-", "0", "false", "no", "n", "real")


def _completed(headings: Sequence[Heading]) -> list[Heading]:
    """People give a unit or bounds on a limit's first row only. Where all agree, they carry on."""
    units: dict[str, set[str]] = defaultdict(set)
    for each in (each for each in headings if each.unit):
        units[each.limit].add(each.unit)
    headings = [
        x._replace(unit=min(units[x.limit])) if len(units[x.limit]) == 1 else x for x in headings
    ]
    bounded: dict[tuple[str, ...], set[Heading]] = defaultdict(set)
    for each in filter(_has_bounds, headings):
        bounded[each[:3]].add(each)
    return [
        min(bounded[x[:3]]) if len(bounded[x[:3]]) == 1 and not _says_its_bounds(x) else x
        for x in headings
    ]


def _has_bounds(heading: Heading) -> bool:
    return not (is_blank(heading.low) and is_blank(heading.high))


def _says_its_bounds(heading: Heading) -> bool:
    """A dash says that there is none, and so does the comparison LOG."""
    return bool(heading.low or heading.high) or only_logs(heading.comparison)


def _left_without_bounds(headings: Sequence[Heading], rows: Mapping[int, int]) -> dict[int, int]:
    """The headings whose empty bounds may mean "as above", each with the one that is above.

    That is so under the same conditions, and where only one row of the limit has bounds.
    """
    bounded: dict[str, list[int]] = defaultdict(list)
    for code, heading in enumerate(headings):
        if _has_bounds(heading):
            bounded[heading.limit].append(code)
    alike = {headings[code][:2]: code for codes in bounded.values() for code in codes}
    once = {name: x[0] for name, x in bounded.items() if len(x) == 1 and rows[x[0]] == 1}
    return {
        code: above
        for code, heading in enumerate(headings)
        if not _says_its_bounds(heading)
        and (above := alike.get(heading[:2], once.get(heading.limit))) is not None
    }


def _check_unit(printed: str, rows: Sequence[Limit]) -> None:
    for row in rows:
        try:
            alike = same_kind(printed, row.unit) if printed else row.printed_unit == row.unit
        except ValueError:
            alike = printed == "-" and not row.unit
        if not alike:
            raise ValueError(
                f"{row.id} is in {row.printed_unit}; give the row's unit, one of that kind"
            )


@cache
def _unit(printed: str) -> tuple[str, int]:
    """A unit that is not known, such as inches, is kept as it is."""
    try:
        return ("", 0) if printed == "-" else parse_unit(printed)[:2]
    except ValueError:
        return printed, 0

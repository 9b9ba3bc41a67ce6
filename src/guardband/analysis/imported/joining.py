"""A tester's tests as rows of limits, each joined to the part's own row where there is one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from guardband.analysis.imported.source import Series
from guardband.limits.conversion import factor
from guardband.limits.limit import Limit, by_id, row_for
from guardband.limits.rules import Outcome, place
from guardband.limits.when import When, conditions_in
from guardband.units import parse_unit, same_kind, scaled

# Test programs write units in any letter case, or in full.
_SPELLINGS = {
    "V": "v volt volts",
    "A": "a amp amps ampere amperes",
    "W": "w watt watts",
    "s": "sec secs second seconds",
    "Hz": "hz hertz",
    "Ω": "ohm ohms",
    "dB": "db",
    "dBm": "dbm",
    "LSB": "lsb",
    "%": "pct percent",
    "°C": "degc",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Siemens and coulombs by the book, and seconds and degrees in many test programs.
_LOOSELY = {"S": "s", "C": "°C"}
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 3: "k", 6: "M", 9: "G", 12: "T"}


class LoggedTest(NamedTuple):
    """A test as a tester logs it. Its numbers are in `unit`, which may have a prefix."""

    name: str
    number: int | None = None
    conditions: str = ""
    unit: str = ""
    low: float | None = None
    typ: float | None = None
    high: float | None = None
    # It only passes or fails, and reads 1 or 0.
    function: bool = False
    description: str = ""
    # The power of ten of the prefix with which the tester shows it, where `unit` has none.
    shown: int = 0


class Joined(NamedTuple):
    """A test's series, and what takes its numbers to that one's unit."""

    series: Series
    power: int
    factor: float

    def in_unit(self, number: float) -> float:
        return scaled(repr(number), self.power) * self.factor


class Joiner:
    """Finds a test's row by its number, or else by its name. Of two tables, the first decides."""

    def __init__(self, tables: Iterable[Sequence[Limit]]) -> None:
        self._by_name: dict[str, list[Limit]] = {}
        self._by_number: dict[int, list[Limit]] = {}
        for table in tables:
            numbered: dict[int, list[Limit]] = {}
            for row in table:
                if row.number is not None:
                    numbered.setdefault(row.number, []).append(row)
            self._by_name = by_id(table) | self._by_name
            self._by_number = numbered | self._by_number
        self._unjoined: dict[str, None] = {}

    def id_of(self, number: int | None) -> str:
        """Of the row with this test number; empty if there is none."""
        rows = self._by_number.get(-1 if number is None else number)
        return rows[0].id if rows else ""

    def joined(self, test: LoggedTest) -> Joined:
        """The bounds stay the tester's, since those are what its outcomes rest on."""
        unit, power = unit_of(test.unit)
        row = Limit(id=test.name, parameter=test.description, unit=unit, number=test.number)
        row, by = replace(row, printed_unit=_printed(unit, power or test.shown)), Fraction(1)
        if ours := self._row(test):
            if (found := _conversion(test, unit, ours)) is None:
                self._unjoined[_why_not(test, ours)] = None
            else:
                number = ours.number if test.number is None else test.number
                row, by = replace(ours, number=number), found
        result = Joined(Series(row, test.conditions), power, float(by))
        numbers = (1.0, None, 1.0) if test.function else (test.low, test.typ, test.high)
        low, typ, high = (None if x is None else result.in_unit(x) for x in numbers)
        row = replace(
            row,
            kind="function" if test.function or row.kind == "function" else "measured",
            min=low,
            typ=typ,
            max=high,
            low=low,
            high=high,
            expressions={},
            when=When(),
            plans=None,
            conditions="",
            replaces=None,
            widened=False,
        )
        return result._replace(series=Series(row, test.conditions))

    def take_unjoined(self) -> list[str]:
        """The tests since the last call that have a row's number or name, and do not fit it."""
        found, self._unjoined = list(self._unjoined), {}
        return found

    def _row(self, test: LoggedTest) -> Limit | None:
        rows = self._by_number.get(-1 if test.number is None else test.number)
        if not rows:
            named = self._by_name.get(test.name, [])
            rows = [row for row in named if None in (row.number, test.number)]
        return row_for(rows, conditions_in(test.conditions)) if rows else None


UNJOINED = "these tests are not joined to the part's limits"


@cache
def unit_of(logged: str) -> tuple[str, int]:
    """The unit without its prefix, and that one's power. One that is not known is kept as it is."""
    spelled = [logged, _UNITS.get(logged.lower(), logged)]
    # A tester that writes hz has lost the case of its prefixes too, so its mhz may be anything.
    if logged[1:].lower() in _UNITS and logged != "mhz":
        spelled.append(logged[0].replace("U", "u") + _UNITS[logged[1:].lower()])
    for text in spelled:
        try:
            return parse_unit(text)[:2]
        except ValueError:
            continue
    return logged, 0


def shared_out(
    outcome: Outcome, values: Sequence[float], low: float | None, high: float | None
) -> list[Outcome]:
    """One outcome for many values. A failure is of those outside the bounds, or else of all."""
    if outcome == "fail":
        own = [place(value, None, low, high) for value in values]
        if "fail" in own:
            return own
    return [outcome] * len(values)


def condition_name(text: str, otherwise: str) -> str:
    name = re.sub(r"\W+", "_", text).strip("_")
    return name if name.isidentifier() else otherwise


@cache
def _printed(unit: str, power: int) -> str:
    printed = _PREFIXES.get(power, "") + unit
    return printed if unit and unit_of(printed) == (unit, power) else unit


def _conversion(test: LoggedTest, unit: str, ours: Limit) -> Fraction | None:
    if test.function or ours.kind == "function":
        alike = ours.kind == "function" and (test.function or test.low == test.high == 1)
        return Fraction(1) if alike else None
    if not unit:
        # Nothing says whether a bare number is in mA or in A.
        return Fraction(1) if ours.printed_unit in ("", ours.unit) else None
    if ours.unit in (unit, _LOOSELY.get(unit)):
        return Fraction(1)
    try:
        return Fraction(1) if same_kind(unit, ours.unit) else factor(unit, ours.unit)
    except ValueError:
        return None


def _why_not(test: LoggedTest, ours: Limit) -> str:
    def kind(function: bool, unit: str) -> str:
        return "only passes or fails" if function else f"is in {unit}" if unit else "has no unit"

    theirs = f"{test.name} {kind(test.function, test.unit)}"
    number = "" if test.number is None else f"test {test.number} "
    own = kind(ours.kind == "function", ours.printed_unit or ours.unit)
    return f"{number}({theirs}, and the row {ours.id} {own})"

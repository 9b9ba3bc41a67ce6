"""Rows of limits that have no label, and so would count as the first units."""

import statistics
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, takewhile
from pathlib import Path
from typing import NamedTuple

from guardband.analysis.imported.tables.wide.columns import Layout
from guardband.analysis.imported.tables.wide.grid import Row
from guardband.analysis.imported.tables.wide.headings import QUANTITY
from guardband.analysis.imported.tables.wide.rows import Rows
from guardband.errors import BadInput
from guardband.limits.sheets.numbers import is_blank, number_in
from guardband.limits.sheets.sheet import named_lines

# Low, typical and high.
_MOST_OF_LIMITS = 3
_ROWS_SAMPLED = 200
# Two rows with as many digits as the others are named only if they enclose so many of those.
_NEARLY_ALL, _ENOUGH_ROWS = 0.9, 10


class _Number(NamedTuple):
    value: float
    digits: int


def unlabelled_limits(path: Path, rows: Rows, layout: Layout, marks: str) -> list[str]:
    """Raises BadInput where the first rows look like limits. Gives a note where they only may."""
    readings = rows.readings[:_ROWS_SAMPLED]
    places = [x.at for x in layout.values]

    def says_more(row: Row) -> bool:
        return any(cell and at not in places for at, cell in enumerate(row.cells))

    bare = list(takewhile(lambda row: not says_more(row), readings))
    rest = readings[len(bare) :]
    if 0 < len(bare) <= _MOST_OF_LIMITS and rest[1:] and all(map(says_more, rest)):
        raise _refusal(path, bare, "no serial or other label, unlike the rows below")
    if rows.limits.keys() & {"low", "high"}:
        return []
    columns = [[_number(row.cell(at), marks) for row in readings] for at in places]
    for one, other in combinations(range(min(len(bare), _MOST_OF_LIMITS)), 2):
        pair = readings[one], readings[other]
        for low, high in ((one, other), (other, one)):
            judged = [_enclosed(x[low], x[high], x[other + 1 :]) for x in columns]
            shares, rounder = zip(*[x for x in judged if x] or [(0.0, 0.0)], strict=True)
            if min(shares) > 0.5 and min(rounder) >= 0 and max(rounder) > 0:
                raise _refusal(path, pair, "no label, and round numbers that enclose the others")
            if min(shares) >= _NEARLY_ALL and len(readings) >= _ENOUGH_ROWS:
                lines = named_lines([row.line for row in pair])
                return [f"{lines} count as units; if they hold limits, label them low and high"]
    return []


def _enclosed(
    low: _Number | None, high: _Number | None, below: Sequence[_Number | None]
) -> tuple[float, float] | None:
    """The share of a column's numbers between these two, and how many digits more they have."""
    ends, numbers = [x for x in (low, high) if x], [x for x in below if x]
    if not ends or len(numbers) < 2:
        return None
    if low and high and low.value == high.value:
        # A column that never varies shows nothing.
        return None if all(x.value == low.value for x in numbers) else (0.0, 0.0)
    inside = sum(
        (not low or low.value < x.value) and (not high or x.value < high.value) for x in numbers
    )
    usual = statistics.median_low(x.digits for x in numbers)
    return inside / len(numbers), usual - max(x.digits for x in ends)


def _number(cell: str, marks: str) -> _Number | None:
    if not is_blank(cell) and (found := QUANTITY.fullmatch(cell)):
        with suppress(ValueError):
            if (number := number_in(found[1], marks)) is not None:
                mantissa = found[1].lower().partition("e")[0]
                digits = "".join(filter(str.isdigit, mantissa)).strip("0")
                return _Number(float(number), len(digits))
    return None


def _refusal(path: Path, rows: Sequence[Row], cause: str) -> BadInput:
    return BadInput(
        f"{path}, {named_lines([row.line for row in rows])}: {cause}. If that is limits, write "
        "low, typ or high in a first column; if it is readings, give each row a serial"
    )

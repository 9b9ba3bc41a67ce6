"""Sorting a wide table's rows into those of limits, of readings, and of neither."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from guardband.analysis.imported.tables.wide.grid import (
    Grid,
    Row,
    is_all_units,
    is_plain_extreme,
    role_of,
)
from guardband.analysis.imported.tables.wide.headings import is_numeric, meaning_of
from guardband.errors import BadInput
from guardband.limits.sheets.headings import is_unit, key_of
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.sheet import named_lines

_MOST_CELLS = 2_000_000
# The columns that say whose a row is, the surest first.
_NAMES = ("serial", "sample", "count", "trial", "part")
_OF_A_COLUMN = ("low", "typ", "high", "unit", "number")


class Rows(NamedTuple):
    """The rows of a wide table, by what they hold."""

    # By `_OF_A_COLUMN`, and without their labels.
    limits: dict[str, Row]
    readings: list[Row]
    # What the lines above the header say, as in "Lot: A1", by the meaning of the first word.
    stated: dict[str, str]
    passed_over: list[str]


def rows_of(path: Path, grid: Grid) -> Rows:
    meanings = [meaning_of(heading) for heading in grid.header.cells]
    # Where each row is a test, one may well be called Max.
    labelled = meanings[0] != "limit" or role_of(grid.header) == "name"
    above = {row.line: _role_above(row) for row in grid.above}
    roles = [(row, above[row.line]) for row in grid.above if above[row.line]]
    readings: list[Row] = []
    named = [meanings.index(name) for name in _NAMES if name in meanings]
    cells = 0
    for row in grid.below:
        # An operator may be called Max, and a mode High.
        row = row._replace(name=next((x for x in map(row.cell, named) if not _is_empty(x)), ""))
        if all(is_blank(x) or x == grid.header.cell(at) for at, x in enumerate(row.cells)):
            # A rule of dashes; or the header again, in files that were joined end to end.
            continue
        if not cells and labelled and is_all_units(row):
            roles.append((row._replace(name=""), "unit"))
        elif role := _role_below(row, labelled):
            roles.append((row, role))
        else:
            readings.append(row)
        if (cells := cells + len(row.cells)) > _MOST_CELLS:
            raise BadInput(f"{path} has more than {_MOST_CELLS:,} cells; split it")
    odd = _labelled_otherwise(readings, roles, bool(named) and meanings[named[0]] == "count")
    roles, readings = sorted([*roles, *odd]), readings[len(odd) :]
    limits, others = _limit_rows(path, roles, readings)
    stated, titles = _stated([row for row in grid.above if not above[row.line]])
    passed_over = [f"{named_lines(titles)}, above the header"] if titles else []
    passed_over += [f"{named_lines(others)}, with no unit's readings"] if others else []
    return Rows(limits, readings, stated, passed_over)


def _role_above(row: Row) -> str:
    """A preamble may have lines such as "Total, 8" and "Unit, A17"."""
    role = role_of(row)
    if sum(map(bool, row.cells)) < 2 or key_of(row.label) in ("total", "count", "sum"):
        return ""
    if role == "unit" and not any(is_unit(cell.strip("()[]")) for cell in row.cells):
        return ""
    return role if role in (*_OF_A_COLUMN, "statistic") else ""


def _role_below(row: Row, labelled: bool) -> str:
    filled = [cell for cell in row.cells if cell]
    if not filled[1:] and not is_numeric(filled[0]) and not re.fullmatch(r"\S*\d\S*", filled[0]):
        return "remark"
    return role_of(row) if labelled else ""


def _labelled_otherwise(
    readings: Sequence[Row], roles: Sequence[tuple[Row, str]], counted: bool
) -> list[tuple[Row, str]]:
    """The first rows, if they have words for names and seem to belong with the rows of limits."""
    leading = list(takewhile(lambda row: row.name and not re.search(r"\d", row.name), readings))
    if len(leading) == len(readings):
        return []
    sides = {role for _, role in roles} & {"low", "high"}
    first = readings[len(leading)].line
    last = max((x.line for x, role in roles if role in _OF_A_COLUMN and x.line < first), default=0)
    if not counted and len(sides) != 1:
        leading = [row for row in leading if row.line < last]
    return [(row, "remark" if len(sides) == 2 else "doubtful") for row in leading]


def _is_empty(cell: str) -> bool:
    return cell == "NA" or is_blank(cell)


def _limit_rows(
    path: Path, roles: Sequence[tuple[Row, str]], readings: Sequence[Row]
) -> tuple[dict[str, Row], list[int]]:
    """With the lines that are not used."""
    limits: dict[str, Row] = {}
    others = []
    first, last = (readings[0].line, readings[-1].line) if readings else (0, 0)
    sums_up = any(role == "statistic" and row.line < first for row, role in roles)
    spelled_out = {role for row, role in roles if not is_plain_extreme(row)}
    for row, role in roles:
        if role == "doubtful" and any(re.search(r"\d", cell) for cell in row.cells):
            raise BadInput(
                f"{path}, line {row.line}: the row {row.label!r} may hold bounds; "
                "give them in rows called 'low' and 'high', or remove it"
            )
        statistic = is_plain_extreme(row) and (sums_up or role in spelled_out or row.line > last)
        if role not in _OF_A_COLUMN or statistic:
            others.append(row.line)
            continue
        own = _without_label(row)
        if (earlier := limits.setdefault(role, own)).cells != own.cells:
            raise BadInput(
                f"{path}, line {row.line}: the row {row.label!r} differs from line {earlier.line}; "
                "give readings with other limits a file of their own"
            )
    return limits, others


def _without_label(row: Row) -> Row:
    """Some testers repeat the label in each column that has no readings, or write NA there."""
    label = "" if is_unit(row.label.strip("()[]")) else row.label
    return Row(row.line, ["" if x == label or _is_empty(x) else x for x in row.cells])


def _stated(rows: Sequence[Row]) -> tuple[dict[str, str], list[int]]:
    """With the lines that hold more than a title, and are not used."""
    stated, others = {}, []
    for row in rows:
        pieces = (x.strip() for cell in row.cells for x in cell.split(":", 1))
        name, *rest = [*filter(None, pieces)] or [""]
        if (meaning := meaning_of(name)) in ("lot", "wafer") and len(rest) == 1:
            stated[meaning] = rest[0]
        elif role_of(row) != "name" and (rest or re.search(r"\d", name)):
            others.append(row.line)
    return stated, others

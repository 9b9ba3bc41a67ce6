"""Sorting a wide table's rows into those of limits, of readings, and of neither."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from guardband.analysis.imported.tables.vocabulary import STATISTICS
from guardband.analysis.imported.tables.wide.grid import Grid, Row, is_plain_extreme, role_of
from guardband.analysis.imported.tables.wide.headings import is_numeric, meaning_of
from guardband.errors import BadInput
from guardband.limits.sheets.headings import is_unit, key_of
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.sheet import named_lines

MOST_READINGS = 2_000_000
_NAMES = ("operator", "serial", "part", "sample", "trial")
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
    cells = 0
    for row in grid.below:
        if all(x in ("", y) for x, y in zip(row.cells, grid.header.cells, strict=False)):
            # Files that were joined end to end have the header again.
            continue
        if role := _role_below(row, meanings, labelled):
            roles.append((row, role))
        else:
            readings.append(row)
        if (cells := cells + len(row.cells)) > MOST_READINGS:
            raise BadInput(f"{path} has more than {MOST_READINGS:,} cells; split it")
    limits, others = _limit_rows(path, roles, readings)
    stated, titles = _stated([row for row in grid.above if not above[row.line]])
    passed_over = [f"{named_lines(titles)}, above the header"] if titles else []
    passed_over += [f"{named_lines(others)}, with no unit's readings"] if others else []
    return Rows(limits, readings, stated, passed_over)


def _role_above(row: Row) -> str:
    role = role_of(row)
    return (
        role
        if role in (*_OF_A_COLUMN, "statistic") and row.cells.count("") < len(row.cells) - 1
        else ""
    )


def _role_below(row: Row, meanings: Sequence[str], labelled: bool) -> str:
    filled = [cell for cell in row.cells if cell]
    if not filled[1:] and not is_numeric(filled[0]) and not re.fullmatch(r"\S*\d\S*", filled[0]):
        return "remark"
    if not labelled:
        return ""
    # A gauge study's form has each operator's Average and Range among the trials.
    named = (x for x, meaning in zip(row.cells, meanings, strict=False) if meaning == "trial")
    if any(key_of(cell) in STATISTICS for cell in named):
        return "statistic"
    # An operator may be called Max. A row of limits names no unit beside its label.
    names = [x for x, meaning in zip(row.cells, meanings, strict=False) if x and meaning in _NAMES]
    return "" if len(set(names)) > 1 and meanings[0] == "operator" else role_of(row)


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
    label = "" if is_unit(row.label) else row.label
    return Row(row.line, ["" if x in (label, "NA") or is_blank(x) else x for x in row.cells])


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

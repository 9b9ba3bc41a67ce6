"""The rows of a wide table: its header, the limit rows around that, and the rows of readings."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from guardband.analysis.imported.tables.vocabulary import STATISTICS, VOCABULARY
from guardband.analysis.imported.tables.wide.headings import is_number, is_numeric, meaning_of
from guardband.limits.sheets import Lines
from guardband.limits.sheets.headings import SIDE_OF_WORD, is_unit, key_of, keys_of, words_in
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.workbook import MERGED

_HEADER_WITHIN_LINES, _ROWS_SAMPLED = 100, 20
# What a row gives for each column, by its label. Those of bounds and units are a long table's.
_ROLES = {
    key: role
    for role, labels in {
        "typ": "target",
        "unit": "measurement unit, measurement units",
        "number": "test number, test no, test num, test #, test id",
        "name": "test name, parameter, parameter name, name",
    }.items()
    for key in keys_of(labels)
}
_REMARK = re.compile(r"(?i)bias ?\d*|(test )?conditions?|descriptions?|comments?|.*--+>")
_MAY_JUDGE = {
    "limit",
    "limits",
    "spec",
    "specs",
    "tol",
    "tolerance",
    "guardband",
    "±",
    *SIDE_OF_WORD,
}


class Row(NamedTuple):
    line: int
    cells: list[str]
    # The cell that names its unit, where the table has a column for that.
    name: str = ""

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    @property
    def label(self) -> str:
        return self.name or next(filter(None, self.cells))


class Grid(NamedTuple):
    """A header, with the rows above and below it."""

    header: Row
    above: list[Row]
    below: Iterable[Row]


def find_grid(lines: Lines) -> Grid | None:
    """The header is the row that heads the most columns of numbers, with the most known words."""
    rows = (Row(line, ["" if x == MERGED else x for x in cells]) for line, cells in lines)
    top = list(islice(rows, _HEADER_WITHIN_LINES + _ROWS_SAMPLED))
    if 2 * sum(bool(re.search(r"[;\t]", "".join(row.cells))) for row in top) > len(top):
        # The file has another delimiter.
        return None
    best, most = 0, 0
    numeric = [[*map(is_numeric, row.cells)] for row in top]
    plain = [at for at, row in enumerate(top) if not role_of(row)]
    for at, row in enumerate(top[:_HEADER_WITHIN_LINES]):
        if _may_be_a_header(row) and not (most and at == best + 1 and is_all_units(row)):
            below = numeric[at + 1 : at + 1 + _ROWS_SAMPLED]
            counts = [sum(column) for column in zip_longest(*below, fillvalue=False)]
            headings = _completed(row, top[:at]).cells
            headed = [n for n, heading in zip(counts, headings, strict=False) if heading and n]
            score = len(headed) + sum(bool(meaning_of(x)) for x in headings)
            # Of two that are as good, the first may be a title, unless readings follow it.
            follows = most and any(any(numeric[n][1:]) for n in plain if best < n < at)
            if headed and (score > most or (score == most and not follows)):
                best, most = at, score
    if not most or {"limit", "value"} <= {*map(meaning_of, top[best].cells)}:
        return None
    return Grid(_completed(top[best], top[:best]), top[:best], chain(top[best + 1 :], rows))


def role_of(row: Row) -> str:
    """low, typ, high, unit, number or name; `statistic`, `remark` or `doubtful`; or else empty."""
    if role := _role(row.label):
        return role
    filled = [cell for cell in row.cells if not is_blank(cell)]
    if all(x[0] + x[-1] in ("()", "[]") for x in filled) and any(is_unit(x[1:-1]) for x in filled):
        return "unit"
    # A lone letter may be a name or a grade, as well as a unit.
    telling = any(cell[1:] or cell == "V" for cell in filled)
    return "unit" if not row.cells[0] and telling and all(map(is_unit, filled)) else ""


def is_all_units(row: Row) -> bool:
    """Just below the header, such a row needs no label."""
    filled = [cell for cell in row.cells if not is_blank(cell)]
    return bool(filled[1:]) and all(map(is_unit, filled)) and not any(map(is_numeric, filled))


def is_plain_extreme(row: Row) -> bool:
    """A row called Min or Max may as well sum up the readings as bound them."""
    return key_of(row.label) in ("min", "max", "minimum", "maximum")


def labels_above(grid: Grid) -> Sequence[str]:
    """Of the row just above the header, each cell carried on to the right, as if it were merged."""
    labels: list[str] = []
    for at in range(len(grid.header.cells)):
        cell = grid.above[-1].cell(at) if grid.above else ""
        labels.append(cell or "".join(labels[-1:]))
    return labels


@lru_cache(maxsize=1024)
def _role(label: str) -> str:
    if is_number(label) or len(label) > 40:
        return ""
    words = label.strip("-=>:#* ")
    column = VOCABULARY.meaning(words).column
    if column in ("low", "typ", "high", "unit"):
        return column
    if role := _ROLES.get(key_of(words)) or _ROLES.get(key_of(label)):
        return role
    if key_of(words) in STATISTICS:
        return "statistic"
    if _REMARK.fullmatch(label):
        return "remark"
    return "doubtful" if _MAY_JUDGE & {*words_in(words)} and not re.search(r"\d", words) else ""


def _may_be_a_header(row: Row) -> bool:
    """Numbers may be headings, of units or trials, but only after a known word."""
    known = [x for x in row.cells if meaning_of(x)]
    if sum(map(bool, row.cells)) < 2:
        return False
    if any(map(is_numeric, row.cells)):
        enough = sum(map(bool, row.cells)) > 2
        return enough and bool(meaning_of(row.label)) and role_of(row) in ("", "name")
    if role_of(row) == "unit":
        # "Unit" may head the column of serials.
        return (
            bool(row.cells[0])
            and not any(map(is_unit, row.cells))
            and len(set(known)) == len(known)
        )
    return role_of(row) in ("", "name", "doubtful", "statistic")


def _completed(header: Row, above: Sequence[Row]) -> Row:
    """Some testers name the tests in a row of their own, and head only the other columns."""
    names = next((row for row in reversed(above) if role_of(row) == "name"), None)
    if names is None or role_of(header) == "name":
        return header
    width = max(len(header.cells), len(names.cells))
    return Row(
        header.line, [header.cell(at) or (names.cell(at) if at else "") for at in range(width)]
    )

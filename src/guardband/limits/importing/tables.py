"""Finding a datasheet's tables of characteristics, and their rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from guardband.limits.importing.cells import cells_of, is_figure, unit_in
from guardband.limits.importing.header import Header, header_in
from guardband.limits.importing.lines import Line
from guardband.limits.importing.markup import FOOTER, plain
from guardband.limits.table import NUMBERS

# These tables have a min and a max too, and no test is judged by them.
_NOT_LIMITS = re.compile(
    r"(?i)maximum ratings|absolute maximum|limiting values|dimensions|mechanical data"
    r"|packag(e|ing) (outline|information)"
)
_LIMITS = re.compile(
    r"(?i)characteristics|specifications|requirements|operating (conditions|range)"
)
_LONGEST_TITLE = 60

PROSE = ("symbol", "parameter", "conditions")


@dataclass
class Row:
    source: str
    # By column: symbol, parameter, conditions and unit.
    text: dict[str, str]
    # For each group of columns: its heading, and its cells by min, typ and max.
    groups: list[tuple[str, dict[str, str]]]
    doubt: str

    @property
    def has_numbers(self) -> bool:
        return any(cell for _, cells in self.groups for cell in cells.values())


@dataclass
class Table:
    header: Header
    source: str
    rows: list[Row] = field(default_factory=list)
    # False for absolute maxima and dimensions.
    wanted: bool = True


def tables_in(contents: list[Line | Table]) -> Iterator[Table]:
    """`contents` has lines, among which stand the tables that a PDF's strokes have shown."""
    table: Table | None = None
    wanted, inside = True, False
    lines = [None, *(each if isinstance(each, Line) else None for each in contents), None]
    for above, line, below in zip(lines, contents, lines[2:], strict=False):
        if isinstance(line, Table):
            if table:
                yield table
            yield replace(line, wanted=wanted and _is_electrical(line))
            table = None
            continue
        if header := header_in(line, above):
            if table and table.header.columns == header.columns and wanted == table.wanted:
                inside = True  # The header again, on a new page: a parameter may run on.
                continue
            if table:
                yield table
            table, inside = Table(header, line.source, wanted=wanted), True
            continue
        text = plain(" ".join(line.texts))
        wanted = _wanted_below(text, line, wanted)
        if table is None or (below and header_in(below, None) != header_in(below, line)):
            continue
        row = _row(line, table.header)
        inside = inside and line.adjoins and not FOOTER.match(text)
        # After a break, only a row with numbers and a unit shows that the table goes on.
        if row.has_numbers and (inside or _goes_on(row, table)):
            table.rows.append(row)
            inside = True
        elif inside and table.header.layout == "placed":
            table.rows.append(row)
        elif not inside and table.header.layout == "cells" and sum(map(bool, line.cells)) > 2:
            yield table
            table = None
    if table:
        yield table


def _wanted_below(text: str, line: Line, wanted: bool) -> bool:
    """A title says what the tables below it are. Its number may stand apart."""
    parts = [part for part in line.texts if not re.fullmatch(r"(?i)(table)?[\d. ]*", part)]
    if len(parts) != 1 or text[:1].islower() or (FOOTER.match(text) and text.endswith(".")):
        return wanted
    if _NOT_LIMITS.search(text):
        return wanted and len(text.partition("(")[0]) >= _LONGEST_TITLE
    return wanted or bool(_LIMITS.search(text[:_LONGEST_TITLE]))


def _is_electrical(table: Table) -> bool:
    """A package's drawing may have a table with no title."""
    cells = (x for row in table.rows for _, group in row.groups for x in group.values())
    units = {row.text["unit"].lower() for row in table.rows} - {"", "mm", "inch", "inches"}
    return bool(units) or any(re.search(r"\d ?[a-zµμ]?[VAsΩ%H]", cell) for cell in cells)


def _goes_on(row: Row, table: Table) -> bool:
    cells = [cell for _, group in row.groups for cell in group.values() if cell]
    if table.header.layout == "cells":
        return any(map(unit_in, (row.text["unit"], *cells)))
    figures = all(is_figure(word) for cell in cells for word in cell.split())
    return figures and (unit_in(row.text["unit"]) is not None or not row.doubt)


def _row(line: Line, header: Header) -> Row:
    texts, doubt = cells_of(line, header)
    text = dict.fromkeys((*PROSE, "unit"), "")
    groups: dict[int, tuple[str, dict[str, str]]] = {}
    unnamed = (name for name in PROSE[1:] if name not in {x.name for x in header.columns})
    for column, cell in zip(header.columns, texts, strict=True):
        if column.name in NUMBERS:
            groups.setdefault(column.group, (column.label, {}))[1][column.name] = cell
        elif (name := column.name or next(unnamed, "conditions")) in text:
            text[name] = f"{text[name]} {cell}".strip()
    return Row(line.source, text, list(groups.values()), doubt)

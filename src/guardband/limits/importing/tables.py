"""Finding a datasheet's tables of characteristics, and their rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from guardband.limits.importing.cells import cells_of, is_figure, unit_in
from guardband.limits.importing.header import NUMBERS, Header, header_in
from guardband.limits.importing.lines import Line
from guardband.limits.importing.markup import plain

# These tables have a min and a max too, and no test is judged by them.
_NOT_LIMITS = re.compile(r"(?i)absolute maximum|dimensions|package (outline|information)")
_LIMITS = re.compile(r"(?i)characteristics|specifications|requirements|operating conditions")
_FOOTER = re.compile(r"(?i)(notes?\b|\(?\d{1,2}[).] )")
_PROSE = ("symbol", "parameter", "conditions")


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
    wanted: bool
    source: str
    rows: list[Row] = field(default_factory=list)


def tables_in(lines: list[Line]) -> Iterator[Table]:
    table: Table | None = None
    wanted, inside = True, False
    for at, line in enumerate(lines):
        if header := header_in(line, lines[at - 1] if at else None):
            if table and table.header.columns == header.columns and wanted == table.wanted:
                inside = True  # The header again, on a new page: a parameter may run on.
                continue
            if table:
                yield table
            table, inside = Table(header, wanted, line.source), True
            continue
        title = plain(" ".join(line.texts))
        if len(title) < 60 and sum(map(bool, line.texts)) == 1:
            wanted = not _NOT_LIMITS.search(title) and (wanted or bool(_LIMITS.search(title)))
        follower = lines[at + 1] if at + 1 < len(lines) else None
        if table is None or (follower and header_in(follower, None) != header_in(follower, line)):
            continue
        row = _row(line, table.header)
        inside = inside and line.adjoins and not _FOOTER.match(title)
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


def _goes_on(row: Row, table: Table) -> bool:
    cells = [cell for _, group in row.groups for cell in group.values() if cell]
    if table.header.layout == "cells":
        return any(map(unit_in, (row.text["unit"], *cells)))
    figures = all(is_figure(word) for cell in cells for word in cell.split())
    return figures and (unit_in(row.text["unit"]) is not None or not row.doubt)


def _row(line: Line, header: Header) -> Row:
    texts, doubt = cells_of(line, header)
    text = dict.fromkeys((*_PROSE, "unit"), "")
    groups: dict[int, tuple[str, dict[str, str]]] = {}
    unnamed = (name for name in _PROSE[1:] if name not in {x.name for x in header.columns})
    for column, cell in zip(header.columns, texts, strict=True):
        if column.name in NUMBERS:
            groups.setdefault(column.group, (column.label, {}))[1][column.name] = cell
        elif (name := column.name or next(unnamed, "conditions")) in text:
            text[name] = f"{text[name]} {cell}".strip()
    return Row(line.source, text, list(groups.values()), doubt)

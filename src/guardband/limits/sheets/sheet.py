"""A table as people save it: CSV or xlsx, any usual delimiter, a title above the header."""

import csv
import io
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from guardband.errors import BadInput
from guardband.limits.sheets import Lines
from guardband.limits.sheets.comparisons import are_comparisons
from guardband.limits.sheets.headings import Vocabulary, is_note
from guardband.limits.sheets.numbers import doubtful_marks
from guardband.text import read_text
from guardband.units import parse_unit, same_kind

WORKBOOKS = (".xlsx", ".xlsm")
UNREAD_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
# What a spreadsheet calls a row that sums up those above it.
SUMMARIES = ("total", "sum", "average", "mean")

_MOST_MB, _MOST_LINES, _MOST_COLUMNS = 200, 2_000_000, 1000
_HEADER_WITHIN_LINES = 50
_MOST_NAMED = 8

Header = TypeVar("Header")


@dataclass(frozen=True)
class Sheet:
    """A table's header and rows, as read from its file."""

    path: Path
    header_line: int
    # A known column has its own name here, and any other its heading.
    columns: tuple[str, ...]
    # As the file has them, in the same order; and the unit that each states, if any.
    headings: tuple[str, ...]
    units: tuple[str, ...]
    # Programs that write decimal commas separate their cells by semicolons or tabs.
    points_by_custom: bool
    # Each row's line in the file, and its cells in the order of `columns`.
    lines: list[int] = field(default_factory=list)
    cells: list[tuple[str, ...]] = field(default_factory=list)
    # What the file holds and the reader does not use, each as a phrase.
    passed_over: list[str] = field(default_factory=list)

    @property
    def rows(self) -> list[tuple[int, dict[str, str]]]:
        named = (dict(zip(self.columns, cells, strict=True)) for cells in self.cells)
        return list(zip(self.lines, named, strict=True))

    def column(self, name: str) -> list[str]:
        """A column that the table lacks is empty in every row."""
        if name not in self.columns:
            return [""] * len(self.lines)
        at = self.columns.index(name)
        return [cells[at] for cells in self.cells]

    def heading(self, name: str) -> str:
        return self.headings[self.columns.index(name)] if name in self.columns else name

    def renamed(self, names: Mapping[str, str]) -> "Sheet":
        return replace(self, columns=tuple(names.get(name, name) for name in self.columns))

    def error(self, line: int, cause: object) -> BadInput:
        return BadInput(f"{self.path}, line {line}: {cause}")

    def doubtful_marks(self, columns: Iterable[str]) -> str:
        return doubtful_marks(chain(*map(self.column, columns)), self.points_by_custom)

    def stated_units(self, columns: Iterable[str]) -> dict[str, str]:
        """Of these columns of numbers, those whose heading has a unit. They are of one kind."""
        stated = dict(zip(self.columns, self.units, strict=True))
        units = {name: stated[name] for name in columns if stated.get(name)}
        if not all(same_kind(a, b) for a, b in combinations(units.values(), 2)):
            headings = " and ".join(repr(self.heading(name)) for name in units)
            raise self.error(self.header_line, f"{headings} are not in units of one kind")
        bare = [name for name in columns if name in stated and name not in units]
        if bare and len(set(units.values())) > 1:
            raise self.error(self.header_line, f"give {self.heading(bare[0])!r} its unit too")
        return units

    def account(self) -> list[str]:
        """A sentence on what was passed over, if anything was."""
        what = "; ".join(self.passed_over)
        return [f"Passed over in {self.path.name}: {what}."] if what else []


class _SheetHeader(NamedTuple):
    """The line that holds the headings, and the lines around it."""

    line: int
    headings: list[str]
    below: Lines
    # The lines above it that hold more than a title.
    above: list[int]


def read_sheet(path: Path, vocabulary: Vocabulary, keys: Collection[str]) -> Sheet:
    """The header has one of the columns `keys`, of which a message names the first."""
    sheet = read_table(
        path,
        lambda lines: _find_header(lines, vocabulary, keys),
        lambda header, points_by_custom: _below(path, header, vocabulary, points_by_custom),
    )
    if sheet is None:
        key = next(iter(keys))
        raise BadInput(
            f"{path}, line 1: no header row; one must name the columns, {key!r} among them"
        )
    return _with_comparisons(sheet, vocabulary)


def read_table(
    path: Path, find: Callable[[Lines], Header | None], read: Callable[[Header, bool], Sheet]
) -> Sheet | None:
    """`find` is tried with each delimiter, or on each sheet. None if it finds no header.

    `read` is given that header, and the sheet's `points_by_custom`.
    """
    if path.is_file() and path.stat().st_size > _MOST_MB * 10**6:
        raise BadInput(f"{path} is larger than {_MOST_MB} MB; split it")
    if path.suffix.lower() in UNREAD_WORKBOOKS:
        raise BadInput(f"{path} is a kind of workbook that is not read; save it as xlsx or CSV")
    is_workbook = path.suffix.lower() in WORKBOOKS and path.is_file()
    return (_from_workbook if is_workbook else _from_text)(path, find, read)


def unit_of_row(stated: Mapping[str, str], cell: str) -> str:
    """`stated` are the units in the headings, and `cell` the row's own. Raises ValueError."""
    for unit in stated.values() if cell else ():
        if parse_unit(unit) != parse_unit(cell):
            raise ValueError(f"its unit is {cell!r}, and a heading says {unit!r}; remove one")
    return cell or next(iter(stated.values()), "")


def named_lines(lines: list[int]) -> str:
    return f"line{'s' if lines[1:] else ''} {first_few(lines)}"


def first_few(things: Sequence[object]) -> str:
    more = f" and {len(things) - _MOST_NAMED:,} more" if things[_MOST_NAMED:] else ""
    return ", ".join(map(str, things[:_MOST_NAMED])) + more


def _from_text(
    path: Path, find: Callable[[Lines], Header | None], read: Callable[[Header, bool], Sheet]
) -> Sheet | None:
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise BadInput(f"{path} has more than {_MOST_LINES:,} lines; split it")
    for delimiter in ",;\t":
        if header := find(text_lines(path, text, delimiter)):
            return read(header, delimiter == ",")
    return None


def _from_workbook(
    path: Path, find: Callable[[Lines], Header | None], read: Callable[[Header, bool], Sheet]
) -> Sheet | None:
    from guardband.limits.sheets.workbook import worksheets

    with worksheets(path) as book:
        found = {name: find(lines) for name, lines in book.shown.items()}
        headers = {name: header for name, header in found.items() if header}
        if len(headers) > 1:
            raise BadInput(
                f"{path} has such a table on each of the sheets {', '.join(map(repr, headers))}; "
                "join them, or hide all but one"
            )
        for name, header in headers.items():
            sheet = read(header, True)
            sheet.passed_over.extend(f"the sheet {x!r}" for x in book.filled if x != name)
            return sheet
    return None


def text_lines(path: Path, text: str, delimiter: str) -> Lines:
    """The rows that hold anything, each with the line that it starts on."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow every row below it in silence.
            last = reader.line_num
            if last > line and "".join(lines[line - 1 : last]).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            # A table that was pasted from a page may come with its code fence.
            if any(cells := [cell.strip() for cell in cells]) and not cells[0].startswith("```"):
                yield line, cells
            line = last + 1
    except csv.Error as error:
        raise BadInput(f"{path}, line {line}: {error}") from error


def _find_header(
    lines: Lines, vocabulary: Vocabulary, keys: Collection[str]
) -> _SheetHeader | None:
    best, most, top = 0, 0, list[tuple[int, list[str]]]()
    for line, cells in islice(lines, _HEADER_WITHIN_LINES + 1):
        top.append((line, cells))
        known = {vocabulary.meaning(cell).column for cell in cells[:_MOST_COLUMNS]} - {""}
        could_be = sum(map(bool, cells)) > 1 and not known.isdisjoint(keys)
        # A title, or a row that names groups of columns, may have such a heading too.
        if could_be and len(known) > most:
            best, most = len(top) - 1, len(known)
        elif most > 2:
            break
    above = [n for n, cells in top[:best] if any(cells[1:]) or re.search(r"\d", cells[0])]
    return _SheetHeader(*top[best], chain(top[best + 1 :], lines), above) if most else None


def _below(
    path: Path, header: _SheetHeader, vocabulary: Vocabulary, points_by_custom: bool
) -> Sheet:
    width = len(header.headings)
    named = [at for at, heading in enumerate(header.headings) if heading]
    if len(named) > _MOST_COLUMNS:
        raise BadInput(f"{path}, line {header.line}: there are more than {_MOST_COLUMNS:,} columns")
    headings = tuple(filter(None, header.headings))
    meanings = [vocabulary.meaning(heading) for heading in headings]
    columns = tuple(x.column or heading for x, heading in zip(meanings, headings, strict=True))
    units = tuple(each.unit for each in meanings)
    sheet = Sheet(path, header.line, columns, headings, units, points_by_custom)
    for column in columns:
        if columns.count(column) > 1:
            both = [repr(x) for x, name in zip(headings, columns, strict=True) if name == column]
            cause = f"two columns are named {column!r} ({' and '.join(both[:2])}); keep one"
            raise sheet.error(header.line, cause + ", or begin the other's heading with 'note'")
    if header.above:
        sheet.passed_over.append(f"{named_lines(header.above)}, above the header")
    for line, cells in header.below:
        # Files that were joined end to end have the header again.
        if cells == header.headings:
            continue
        if not len(cells) == len(named) == width:
            for at, cell in enumerate(cells):
                if cell and (at >= width or not header.headings[at]):
                    cause = f"{cell!r} is under no heading; name its column, "
                    raise sheet.error(
                        line, cause + "or put quotes around a cell with the delimiter"
                    )
            cells = [cells[at] if at < len(cells) else "" for at in named]
        sheet.lines.append(line)
        # A long table repeats most of its cells.
        sheet.cells.append(tuple(map(sys.intern, cells)))
    return sheet


def _with_comparisons(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Their column has many headings, and `Operator` is one. Its cells show what it is."""
    if "comparison" in sheet.columns or not {vocabulary.low, vocabulary.high} & {*sheet.columns}:
        return sheet
    for name in sheet.columns:
        free = name == "operator" or not (name in vocabulary.columns or is_note(name))
        if free and are_comparisons(set(sheet.column(name))):
            return sheet.renamed({name: "comparison"})
    return sheet

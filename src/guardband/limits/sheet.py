"""A table as people save it: CSV or xlsx, any usual delimiter, a title, decimal commas."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from guardband.errors import BadInput
from guardband.text import read_text
from guardband.units import MINUS_SIGNS, NUMBER

Lines = Iterator[tuple[int, list[str]]]

WORKBOOKS = (".xlsx", ".xlsm")
# What a spreadsheet calls a row that sums up those above it.
SUMMARIES = ("total", "sum", "average", "mean")

_MOST_MB, _MOST_LINES, _MOST_COLUMNS = 200, 2_000_000, 1000
_HEADER_WITHIN_LINES = 50
_NUMBER = re.compile(NUMBER)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
# 1,234.5 or 1.234,5 or, with a space that does not break, 1 234,5.
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([,.'\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[,.][0-9]+)?"
)
_NOTHING = {"", "-", "--", "n/a"}


@dataclass(frozen=True)
class Sheet:
    path: Path
    header_line: int
    columns: tuple[str, ...]
    # Each row's line in the file, and its cells in the order of `columns`.
    lines: list[int]
    cells: list[tuple[str, ...]]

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

    def error(self, line: int, cause: object) -> BadInput:
        return BadInput(f"{self.path}, line {line}: {cause}")

    def uses_decimal_commas(self, columns: tuple[str, ...]) -> bool:
        """Whether a number in these columns shows it beyond doubt, as `0,5` does."""
        cells = (x.translate(MINUS_SIGNS) for n in columns for x in self.column(n) if "," in x)
        return any(
            _DECIMAL_COMMA.fullmatch(cell) and not _COULD_BE_THOUSANDS.fullmatch(cell)
            for cell in cells
        )


def read_sheet(path: Path, names: Mapping[str, str], key: str) -> Sheet:
    """`names` maps each known heading, in lower case, to its column. The header has `key`."""
    if path.is_file() and path.stat().st_size > _MOST_MB * 10**6:
        raise BadInput(f"{path} is larger than {_MOST_MB} MB; split it")
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise BadInput(f"{path} is a kind of workbook that is not read; save it as xlsx or CSV")
    is_workbook = path.suffix.lower() in WORKBOOKS and path.is_file()
    sheet = (_from_workbook if is_workbook else _from_text)(path, names, key)
    if sheet is None:
        raise BadInput(
            f"{path}, line 1: no header row; one must name the columns, {key!r} among them"
        )
    return sheet


def number_in(cell: str, decimal_commas: bool, unit: str = "") -> str | None:
    """The cell as a plain decimal number, or None if it is empty or a dash.

    It may end in `unit`, the unit of its row.
    """
    if _NUMBER.fullmatch(cell) and not decimal_commas:
        return cell
    text = cell.translate(MINUS_SIGNS)
    if text.lower() in _NOTHING:
        return None
    text = text.removesuffix(unit).rstrip() if unit and not unit.isdigit() else text
    other_mark = "." if decimal_commas else ","
    if other_mark in text and _COULD_BE_THOUSANDS.fullmatch(text):
        whole = text.replace(other_mark, "")
        raise ValueError(
            f"{cell!r} could be {whole} or {text.replace(',', '.')}; write it without a "
            "thousands separator, and with the decimal mark of the rest of the file"
        )
    if not _COULD_BE_THOUSANDS.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{cell!r} is not a number")
    return text


def _from_text(path: Path, names: Mapping[str, str], key: str) -> Sheet | None:
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise BadInput(f"{path} has more than {_MOST_LINES:,} lines; split it")
    for delimiter in ",;\t":
        if header := _find_header(text_lines(path, text, delimiter), names, key):
            return _below(path, *header)
    return None


def _from_workbook(path: Path, names: Mapping[str, str], key: str) -> Sheet | None:
    from guardband.limits.workbook import worksheets

    with worksheets(path) as sheets:
        headers = {n: x for n, lines in sheets.items() if (x := _find_header(lines, names, key))}
        if len(headers) > 1:
            raise BadInput(
                f"{path} has such a table on each of the sheets {', '.join(map(repr, headers))}; "
                "join them, or hide all but one"
            )
        return next((_below(path, *header) for header in headers.values()), None)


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
    lines: Lines, names: Mapping[str, str], key: str
) -> tuple[int, list[str], Lines] | None:
    """Its line and its columns, and the lines below it."""

    def columns_in(cells: list[str]) -> list[str]:
        return [names.get(" ".join(re.findall(r"[^\s_.]+", c.lower())), c) for c in cells]

    for line, cells in lines:
        columns = columns_in(cells)
        if key in columns and sum(map(bool, columns)) > 1:
            following = list(islice(lines, 1))
            # A row that names groups of columns may stand above the header itself.
            if following and key in (lower := columns_in(following[0][1])):
                known = set(names.values())
                if len(known.intersection(lower)) > len(known.intersection(columns)):
                    return following[0][0], lower, lines
            return line, columns, chain(following, lines)
        if line > _HEADER_WITHIN_LINES:
            break
    return None


def _below(path: Path, header_line: int, headings: list[str], lines: Lines) -> Sheet:
    named = [at for at, heading in enumerate(headings) if heading]
    sheet = Sheet(path, header_line, tuple(filter(None, headings)), [], [])
    if len(named) > _MOST_COLUMNS:
        raise sheet.error(header_line, f"there are more than {_MOST_COLUMNS:,} columns")
    for column in sheet.columns:
        if sheet.columns.count(column) > 1:
            raise sheet.error(header_line, f"two columns are named {column!r}")
    for line, cells in lines:
        if not len(cells) == len(named) == len(headings):
            for at, cell in enumerate(cells):
                if cell and (at >= len(headings) or not headings[at]):
                    cause = f"{cell!r} is under no heading; name its column, "
                    raise sheet.error(
                        line, cause + "or put quotes around a cell with the delimiter"
                    )
            cells = [cells[at] if at < len(cells) else "" for at in named]
        sheet.lines.append(line)
        # A long table repeats most of its cells.
        sheet.cells.append(tuple(map(sys.intern, cells)))
    return sheet

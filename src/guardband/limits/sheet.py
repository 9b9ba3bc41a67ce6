"""A table as people save it: any usual delimiter, a title above it, decimal commas."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from guardband.errors import BadInput
from guardband.text import read_text
from guardband.units import MINUS_SIGNS, NUMBER

_HEADER_WITHIN_LINES = 50
_NUMBER = re.compile(NUMBER)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
_NOTHING = {"", "-", "--", "n/a"}


@dataclass(frozen=True)
class Sheet:
    path: Path
    header_line: int
    columns: tuple[str, ...]
    # Each row's line in the file, and its cells by column.
    rows: tuple[tuple[int, dict[str, str]], ...]

    def error(self, line: int, cause: object) -> BadInput:
        return BadInput(f"{self.path}, line {line}: {cause}")

    def uses_decimal_commas(self, columns: tuple[str, ...]) -> bool:
        """Whether a number in these columns shows it beyond doubt, as `0,5` does."""
        cells = (
            row.get(name, "").translate(MINUS_SIGNS) for _, row in self.rows for name in columns
        )
        return any(
            _DECIMAL_COMMA.fullmatch(cell) and not _COULD_BE_THOUSANDS.fullmatch(cell)
            for cell in cells
            if "," in cell
        )


def read_sheet(path: Path, names: Mapping[str, str], key: str) -> Sheet:
    """`names` maps each known heading, in lower case, to its column. The header has `key`."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise BadInput(f"{path} is a workbook; save its table as CSV")
    text = read_text(path)
    for delimiter in ",;\t":
        lines = _lines(path, text, delimiter)
        header = _find_header(lines, names, key)
        if header:
            line, columns = header
            rows = tuple(_rows(path, lines, columns))
            return Sheet(path, line, tuple(filter(None, columns)), rows)
    raise BadInput(f"{path}, line 1: no header row; one must name the columns, {key!r} among them")


def number_in(cell: str, decimal_commas: bool) -> str | None:
    """The cell as a plain decimal number, or None if it is empty or a dash."""
    text = cell.translate(MINUS_SIGNS)
    if text.lower() in _NOTHING:
        return None
    other_mark = "." if decimal_commas else ","
    if other_mark in text and _COULD_BE_THOUSANDS.fullmatch(text):
        whole = text.replace(other_mark, "")
        raise ValueError(
            f"{cell!r} could be {whole} or {text.replace(',', '.')}; write it without a "
            "thousands separator, and with the decimal mark of the rest of the file"
        )
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{cell!r} is not a number")
    return text


def _lines(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow every row below it in silence.
            if reader.line_num > line and _open_quote(text, line, reader.line_num):
                raise csv.Error("a quotation mark is never closed")
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"{path}, line {line}: {error}") from error


def _open_quote(text: str, first: int, last: int) -> bool:
    return sum(line.count('"') for line in text.split("\n", last)[first - 1 : last]) % 2 == 1


def _find_header(
    lines: Iterator[tuple[int, list[str]]], names: Mapping[str, str], key: str
) -> tuple[int, list[str]] | None:
    for line, cells in lines:
        columns = [names.get(" ".join(re.findall(r"[^\s_.]+", c.lower())), c) for c in cells]
        if key in columns and len(columns) > 1:
            return line, columns
        if line > _HEADER_WITHIN_LINES:
            break
    return None


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], columns: list[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    for line, cells in lines:
        row = dict(zip(columns, cells, strict=False))
        unnamed = [cell for at, cell in enumerate(cells) if at >= len(columns) or not columns[at]]
        if any(unnamed):
            raise BadInput(
                f"{path}, line {line}: {next(filter(None, unnamed))!r} is under no heading; "
                "put quotes around a cell that holds the delimiter"
            )
        row.pop("", None)
        yield line, row

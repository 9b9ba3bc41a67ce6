"""A datasheet as lines, each in cells or in placed words, whatever kind of file it was."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from guardband.errors import BadInput
from guardband.text import read_text

_MOST_MB = 50
_LONGEST_LINE = 2000


class Piece(NamedTuple):
    """Words that stand together, and from where to where, in the widths of a character."""

    text: str
    left: float
    right: float


@dataclass(frozen=True)
class Line:
    source: str
    # One of the two: cells where the file has them, or else pieces.
    cells: tuple[str, ...] = ()
    pieces: tuple[Piece, ...] = ()
    # Whether it follows the line before with nothing between.
    adjoins: bool = True

    @property
    def texts(self) -> tuple[str, ...]:
        return self.cells or tuple(piece.text for piece in self.pieces)


def lines_of(path: Path) -> list[Line]:
    if path.is_file() and path.stat().st_size > _MOST_MB * 10**6:
        raise BadInput(f"{path} is larger than {_MOST_MB} MB; save only the pages with tables")
    suffix = path.suffix.lower()
    if suffix == ".pdf" and path.is_file():
        from guardband.limits.importing.pdf import pdf_lines

        return list(pdf_lines(path))
    if suffix in (".xlsx", ".xlsm") and path.is_file():
        return list(_workbook(path))
    text = read_text(path)
    return list(_delimited(path, text) if suffix in (".csv", ".tsv") else _text(text))


def _text(text: str) -> Iterator[Line]:
    adjoins = False
    for number, line in enumerate(text.split("\n"), 1):
        source, bare = f"line {number}", line.strip()
        adjoins &= "\f" not in line
        if not bare or len(line) > _LONGEST_LINE:
            adjoins = False
            continue
        if bare.count("|") >= 3 and ("\t" not in bare or bare.startswith("|")):
            cells = re.split(r"(?<!\\)\|", bare.removeprefix("|").removesuffix("|"))
            if not all(re.fullmatch(r" *:?-+:? *", cell) for cell in cells):
                yield Line(source, tuple(cells), adjoins=adjoins)
        elif "\t" in line:
            yield Line(source, tuple(line.split("\t")), adjoins=adjoins)
        elif not re.fullmatch(r"[-=_+ ]+", bare):
            found = re.finditer(r"\S+(?: \S+)*", line.replace("\f", ""))
            yield Line(source, (), tuple(Piece(x[0], *x.span()) for x in found), adjoins)
        adjoins = True


def _delimited(path: Path, text: str) -> Iterator[Line]:
    headings = [line for line in text.split("\n") if re.search(r"(?i)\b(min|max|typ)", line)]
    delimiter = max(",;\t", key=(headings or [text])[0].count)
    reader, line, adjoins = csv.reader(io.StringIO(text), delimiter=delimiter), 1, False
    try:
        for cells in reader:
            if filled := any(cell.strip() for cell in cells):
                yield Line(f"line {line}", tuple(c[:_LONGEST_LINE] for c in cells), adjoins=adjoins)
            line, adjoins = reader.line_num + 1, filled
    except csv.Error as error:
        raise BadInput(f"{path}, line {line}: {error}") from error


def _workbook(path: Path) -> Iterator[Line]:
    from guardband.limits.workbook import MERGED, worksheets

    with worksheets(path) as sheets:
        for name, rows in sheets.items():
            last = -1
            for number, cells in rows:
                # A title may be merged across the numbers' columns. A number so merged is in none.
                for at in range(1, len(cells)):
                    if cells[at] == MERGED and not re.match(r"[-+±−(]?[\d.(]", cells[at - 1]):
                        cells[at] = ""
                yield Line(f"sheet {name}, row {number}", tuple(cells), adjoins=number == last + 1)
                last = number

"""Recognising a table's header, which may take two lines and have several groups of numbers."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

from guardband.limits.importing.lines import Line, Piece
from guardband.limits.importing.markup import plain, without_footnotes

NUMBERS = ("min", "typ", "max")
_NAMES = {
    "min": r"min(imum)?|lsl",
    "typ": r"typ(ical)?|nom(inal)?",
    "max": r"max(imum)?|usl",
    "unit": r"units?",
    "symbol": r"sym(bols?)?",
    "parameter": r"parameters?|characteristics?|description|item|specification",
    "conditions": r"(test )?conditions?( ?/ ?comments?)?",
    "other": r"notes?|comments?|no|#",
}

# In cells; in words placed under their headings; or run together, as some viewers copy them.
Layout = Literal["cells", "placed", "collapsed"]


class Column(NamedTuple):
    name: str
    # For a number: which set of min, typ and max it is in, and that set's own heading.
    group: int = 0
    label: str = ""
    left: float = 0.0
    right: float = 0.0


@dataclass(frozen=True)
class Header:
    layout: Layout
    columns: tuple[Column, ...]


def header_in(line: Line, above: Line | None) -> Header | None:
    pieces = _words(line)
    names = [_name(text) for text in line.cells or [piece.text for piece in pieces]]
    numbers = set(names).intersection(NUMBERS)
    if _has_figures(line) or not (len(numbers) > 1 or (numbers and "unit" in names)):
        return None
    # The line above belongs to the header if it names groups, or has headings that this lacks.
    complete = {"parameter", "symbol"} & set(names) and sum(x in NUMBERS for x in names) == len(
        numbers
    )
    upper = above if above and line.adjoins and not (complete or _has_figures(above)) else None
    if line.cells:
        return Header("cells", _grouped(_stacked(names, upper.cells if upper else ())))
    if sum(not name for name in names) > 2:
        return None
    columns = [Column(name, 0, "", *piece[1:]) for name, piece in zip(names, pieces, strict=True)]
    if upper and upper.pieces:
        columns = _placed_under(columns, _words(upper))
    elif len(line.pieces) == 1:
        return Header("collapsed", _grouped(columns))
    return Header("placed", _grouped(columns))


def _has_figures(line: Line) -> bool:
    return any(re.fullmatch(r"[-+]?[\d.]+", text.strip()) for text in line.texts)


def _name(heading: str) -> str:
    text = re.sub(r"\^\S*|\.", "", without_footnotes(plain(heading))).strip().lower()
    return next((name for name, form in _NAMES.items() if re.fullmatch(form, text)), "")


def _words(line: Line) -> list[Piece]:
    """Narrow columns may have only one space between their headings."""
    words = []
    for piece in line.pieces:
        found = list(re.finditer(r"(?i)(?:test )?\S+", piece.text))
        if _name(piece.text) or not any(_name(word[0]) in (*NUMBERS, "unit") for word in found):
            words.append(piece)
            continue
        width = (piece.right - piece.left) / len(piece.text)
        words += [Piece(x[0], *(piece.left + width * at for at in x.span())) for x in found]
    return words


def _stacked(names: list[str], upper: tuple[str, ...]) -> list[Column]:
    columns, label = [], ""
    for at in range(max(len(names), len(upper))):
        name, over = "".join(names[at : at + 1]), plain("".join(upper[at : at + 1]))
        label = over or label if name in NUMBERS else ""
        columns.append(Column(name or _name(over), label=label))
    return columns


def _placed_under(columns: list[Column], upper: list[Piece]) -> list[Column]:
    labels = [piece for piece in upper if not _name(piece.text)]

    def labelled(column: Column) -> Column:
        centre = column.left + column.right
        label = min(labels, key=lambda x: abs(x.left + x.right - centre), default=None)
        return column._replace(label=plain(label.text)) if label else column

    named = [Column(_name(x.text), 0, "", *x[1:]) for x in upper if _name(x.text)]
    return sorted([*map(labelled, columns), *named], key=lambda column: column.left)


def _grouped(columns: list[Column]) -> tuple[Column, ...]:
    grouped, group, seen = [], 0, set[str]()
    for column in columns:
        if column.name in seen:
            group, seen = group + 1, set()
        if column.name in NUMBERS:
            seen.add(column.name)
        grouped.append(column._replace(group=group))
    return tuple(grouped)

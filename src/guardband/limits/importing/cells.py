"""Putting a line's text under the header's columns, or saying why that cannot be done."""

import re
from itertools import pairwise
from typing import NamedTuple

from guardband.limits.importing.header import NUMBERS, Column, Header
from guardband.limits.importing.lines import Line, Piece
from guardband.limits.importing.markup import figure, plain, without_footnotes
from guardband.units import NUMBER, parse_unit

_FIGURE = re.compile(rf"±?{NUMBER}|[-+]?\d+,\d+|-")
# After one of these words, a number is part of the prose.
_TAKES_A_NUMBER = re.compile(
    r"(?i)([=<>≤≥×x*/+~-]|\b(to|at|of|by|and|or|bits?|channel|code|gain|group|input|level|line"
    r"|mode|no|note|output|phase|pin|port|range|setting|stage|step|string|type|ch|led)\.?)$"
)


class Cells(NamedTuple):
    # One for each column.
    texts: list[str]
    # Why its numbers cannot be trusted to their columns; empty if they can.
    doubt: str = ""


def cells_of(line: Line, header: Header) -> Cells:
    if header.layout == "cells":
        texts = [plain(text) for text in line.texts]
        width = len(header.columns)
        doubt = "it has more cells than the header" * any(texts[width:])
        texts[width - 1 :] = [" ".join(filter(None, texts[width - 1 :]))]
        return Cells(texts + [""] * (width - len(texts)), doubt)
    if header.layout == "collapsed" or line.cells:
        return _collapsed(plain(" ".join(line.texts)), header.columns)
    return _placed(line, header.columns)


def is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(figure(text)))


def unit_in(text: str) -> str | None:
    """The unit as a limits table takes it, or None if the text is none."""
    unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", without_footnotes(text)).replace(" ", "")
    unit = re.sub(r"(?:[º˚]|\^o)(?=C)", "°", unit)
    try:
        return unit if parse_unit(unit).name else None
    except ValueError:
        return None


def _placed(line: Line, columns: tuple[Column, ...]) -> Cells:
    texts, doubt = [""] * len(columns), ""
    numbers = [column for column in columns if column.name in NUMBERS]
    centres = [(column.left + column.right) / 2 for column in numbers]
    pitch = min((b - a for a, b in pairwise(centres)), default=8.0)
    for piece in (part for whole in line.pieces for part in _apart(whole)):
        centre, text = (piece.left + piece.right) / 2, plain(piece.text)
        under = [c for c in columns if c.left < piece.right and piece.left < c.right]
        column = (under or [min(columns, key=lambda c: _distance(c, piece))])[0]
        if column.name in NUMBERS:
            near = under or abs(centre - (column.left + column.right) / 2) < 0.35 * pitch
            if len(under) > 1 or not near or texts[columns.index(column)]:
                doubt = "a number stands between columns"
        elif any(each.name in NUMBERS for each in under) and is_figure(text.split()[-1]):
            doubt = "its text runs into the numbers"
        at = columns.index(column)
        texts[at] = f"{texts[at]} {text}".strip()
    return Cells(texts, doubt)


def _apart(piece: Piece) -> list[Piece]:
    """In narrow columns only one space parts the numbers, and the last of them from its unit."""
    words = list(re.finditer(r"\S+", piece.text))
    figures = words[:-1] if words and unit_in(words[-1][0]) else words
    if len(words) < 2 or not all(_FIGURE.fullmatch(word[0]) and word[0] != "-" for word in figures):
        return [piece]
    width = (piece.right - piece.left) / len(piece.text)
    return [Piece(x[0], *(piece.left + width * at for at in x.span())) for x in words]


def _distance(column: Column, piece: Piece) -> float:
    return max(column.left - piece.right, piece.left - column.right)


def _collapsed(text: str, columns: tuple[Column, ...]) -> Cells:
    """With no columns left, only a number or a dash for every one of them says which is which."""
    words = without_footnotes(text).split()
    texts = [""] * len(columns)
    names = [column.name for column in columns]
    unit = ""
    for count in (2, 1):
        if not unit and len(words) > count and unit_in("".join(words[-count:])):
            words, unit = words[:-count], "".join(words[-count:])
    figures: list[str] = []
    while words and is_figure(words[-1]):
        figures.insert(0, words.pop())
    if figures and words and words[-1] == "=":
        words.append(figures.pop(0))
    elif unit and not figures and any(character.isdigit() for character in "".join(words[-2:])):
        figures = [words.pop()]
    prose = " ".join(words)
    texts[names.index("parameter") if "parameter" in names else 0] = prose
    places = [at for at, name in enumerate(names) if name in NUMBERS]
    if "unit" in names:
        texts[names.index("unit")] = unit
    if len(figures) == len(places) > 2 and not _TAKES_A_NUMBER.search(prose):
        for at, each in zip(places, figures, strict=True):
            texts[at] = each
        return Cells(texts)
    texts[places[0]] = " ".join(figures)
    return Cells(texts, "the text has lost its columns" * bool(figures))

"""A PDF's text as placed words. Rules are ignored, since many tables have none between numbers."""

import logging
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pdfplumber

from guardband.errors import BadInput
from guardband.limits.importing.lines import Line, Piece

_MOST_PAGES = 500
# Points to the width of a character, in a table's usual type.
_CHARACTER = 4.5
# In the Symbol font, which some PDFs leave unmapped, m is µ and W is Ω.
_SYMBOL_FONT = {"m": "µ", "W": "Ω", "\uf06d": "µ", "\uf057": "Ω", "\uf0b1": "±", "\uf0b0": "°"}
_SYMBOL_FONT |= {"\uf02d": "-"}

Character = dict[str, Any]


def pdf_lines(path: Path) -> Iterator[Line]:
    logging.getLogger("pdfminer").setLevel(logging.ERROR)
    try:
        with pdfplumber.open(path) as document:
            if len(document.pages) > _MOST_PAGES:
                raise BadInput(f"{path} has over {_MOST_PAGES} pages; save only those with tables")
            for page in document.pages:
                characters = [each for each in page.chars if each["upright"] and each["size"]]
                yield from _page(f"page {page.page_number}", characters)
                page.close()
    except BadInput:
        raise
    except Exception as error:  # The parser raises many kinds, for damaged and locked files.
        raise BadInput(f"{path} cannot be read as a PDF: {error!r}") from error


def _page(source: str, characters: list[Character]) -> Iterator[Line]:
    above = None
    for baseline, row in _rows(characters):
        size = median(each["size"] for each in row)
        adjoins = above is not None and above - baseline < 3 * size
        if pieces := tuple(_pieces(row, baseline)):
            yield Line(source, (), pieces, adjoins)
            above = baseline


def _rows(characters: list[Character]) -> list[tuple[float, list[Character]]]:
    """From the top down. Larger type founds each row, and its sub- and superscripts join it."""
    rows: list[tuple[float, float, list[Character]]] = []
    for each in sorted(characters, key=lambda each: -each["size"]):
        y = _baseline(each)
        nearest = min(rows, key=lambda row: abs(row[0] - y), default=None)
        small = nearest is not None and each["size"] < 0.9 * nearest[1]
        if nearest and abs(nearest[0] - y) < nearest[1] * (0.65 if small else 0.3):
            nearest[2].append(each)
        else:
            rows.append((y, each["size"], [each]))
    return [(y, row) for y, _, row in sorted(rows, key=lambda row: -row[0])]


def _pieces(row: list[Character], baseline: float) -> Iterator[Piece]:
    size = max(each["size"] for each in row)
    text, left, right, level = "", 0.0, 0.0, ""
    for each in sorted((x for x in row if x["text"].strip()), key=lambda each: each["x0"]):
        gap = (each["x0"] - right) / size
        # Bold is sometimes the same character twice.
        if text.endswith(each["text"]) and abs(each["x1"] - right) < 0.1 * size:
            continue
        if text and gap > 0.6:
            yield Piece(text, left / _CHARACTER, right / _CHARACTER)
            text = ""
        if not text:
            left, level = each["x0"], ""
        rise = (_baseline(each) - baseline) / size if each["size"] < 0.9 * size else 0.0
        was, level = level, "^" if rise > 0.15 else "_" if rise < -0.05 else ""
        text += " " * bool(text and gap > 0.15) + level * bool(text and level != was)
        symbol = "Symbol" in each["fontname"]
        letter: str = each["text"]
        text += _SYMBOL_FONT.get(letter, letter) if symbol else letter
        right = each["x1"]
    if text:
        yield Piece(text, left / _CHARACTER, right / _CHARACTER)


def _baseline(character: Character) -> float:
    # The matrix leaves out a rise, so this goes by the box, less the usual depth of descenders.
    return float(character["y0"] + 0.2 * character["size"])

"""A plain table, as a page or a workbook is given it."""

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from guardband.results.csv_files import Cell


class Table(NamedTuple):
    """A title, headings and rows."""

    title: str
    # A class for the style sheet.
    kind: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def link(text: str, href: str, title: str = "") -> Markup:
    """A cell for a page. With no `href` it is plain text."""
    hint = Markup(' title="{}"').format(title) if title else ""
    return Markup('<a href="{}"{}>{}</a>').format(href, hint, text) if href else escape(text)

"""A cell's text without its HTML, LaTeX, Markdown and footnote marks."""

import html
import re
import unicodedata

from guardband.units import MINUS_SIGNS

_SYMBOLS = {"mu": "µ", "Omega": "Ω", "circ": "°", "pm": "±", "times": "×", "cdot": "·"}
_SYMBOLS |= {"Delta": "Δ", "theta": "θ", "eta": "η", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁽⁾"
_FOOTNOTE = re.compile(r"\^?[(\[]\s*(?:[Nn]otes?\s*)?\d{1,2}(?:\s*,\s*\d{1,2})*\s*[)\]]|[*†‡]+$")
# How the notes under a table begin.
FOOTER = re.compile(r"(?i)(notes?\b|[(\[]?\d{1,2}[).\]] )")


def plain(cell: str) -> str:
    """Subscripts follow `_` and superscripts `^`, so that 10³ is never taken for 103."""
    text = re.sub(r"<sup>(.*?)</sup>", r"^\1", cell)
    text = re.sub(r"<sub>(.*?)</sub>", r"_\1", text)
    text = html.unescape(re.sub(r"</?(?:b|i|em|strong|br|p|span)\b[^<>]*>", " ", text))
    text = re.sub(r"\*\*(.+?)\*\*", r"\1", text)
    if re.search(r"[\\$]|_\{", text):
        text = re.sub(r"\^\{?\\circ\}?", "°", text)
        text = re.sub(r"\\([A-Za-z]+) ?", lambda name: _SYMBOLS.get(name[1], ""), text)
        text = re.sub(r"[${}\\]", "", text)
    text = re.sub(f"[{_RAISED}]+", lambda x: "^" + unicodedata.normalize("NFKC", x[0]), text)
    return " ".join(text.replace("I^2C", "I2C").split())


def without_footnotes(text: str) -> str:
    """A mark with nothing before it is kept: alone in a cell, `(3)` may be a number."""
    bare = " ".join(_FOOTNOTE.sub(" ", text).split())
    return bare or text


def has_number(text: str) -> bool:
    """The digits of a name, such as I2C, or of a footnote's mark are none."""
    return bool(re.search(r"(?<![\w^])\d", without_footnotes(text)))


def figure(text: str) -> str:
    """A number's cell with one kind of minus and of ±, each tight against its digits."""
    text = without_footnotes(text).translate(MINUS_SIGNS)
    return re.sub(r"^([±+-]) (?=[\d.])", r"\1", re.sub(r"^\+ ?/? ?-", "±", text))

"""What every figure's SVG shares."""

from html import escape
from textwrap import wrap

INK, FAINT, LIMIT = "#1c2430", "#5b6675", "#b3261e"
# The height of a line of text, and the width of a character: near enough to lay out labels with
# no font at hand.
LINE, CHARACTER = 15, 6.2


def picture(title: str, width: int, height: int, parts: list[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
        f'width="{width}" height="{height}" role="img" fill="{INK}" font-size="11" '
        f'font-family="Helvetica,Arial,sans-serif"><title>{_escaped(title)}</title>'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )


def heading(title: str, width: int, size: int) -> list[str]:
    """One part for each of its lines. The first stands at y = 14."""
    lines = wrap(title, int((width - 8) / (0.58 * size)), max_lines=4, placeholder=" …") or [""]
    style = f'font-weight="bold" font-size="{size}"'
    return [text_at(4, 14 + LINE * n, line, style) for n, line in enumerate(lines)]


def text_at(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{_escaped(text)}</text>'


def _escaped(text: str) -> str:
    # XML cannot hold control characters, even as references.
    if not text.isprintable():
        text = "".join(each if each.isprintable() else " " for each in text)
    return escape(text)

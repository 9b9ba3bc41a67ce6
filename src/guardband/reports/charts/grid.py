"""A map of readings as SVG. A cell that did not pass is marked by shape as well as by colour."""

from guardband.limits.limit import Limit
from guardband.measure.plot import Cell, Grid
from guardband.reports.charts.drawing import (
    CHARACTER,
    FAINT,
    LIMIT,
    LINE,
    heading,
    picture,
    text_at,
)
from guardband.reports.quantities import in_hex, printed_scale

_HEIGHT, _LEAST_WIDTH, _MOST_NAMED = 20, 31, 12
# For each outcome that is marked: its word, its fill, its ink and its outline.
_MARKS = {
    "fail": ("FAIL", LIMIT, "#fff", 'stroke="#000" stroke-width="2"'),
    "invalid": ("INVALID", "#d9dde3", "#000", 'stroke="#000" stroke-dasharray="1 2"'),
    "marginal": ("Marginal", "#ffd98a", "#000", 'stroke="#000" stroke-dasharray="4 2"'),
}
# The lowest value and the highest.
_PALE, _DEEP = (236, 244, 250), (134, 188, 224)


def grid_svg(title: str, grid: Grid, limit: Limit | None) -> str:
    function = limit is not None and limit.kind == "function"
    power, unit = printed_scale(limit) if limit else (0, grid.unit)
    codes = [in_hex(x.value, limit) if x.value is not None else "" for x in grid.cells]
    labels = [code or _label(x, function, power) for code, x in zip(codes, grid.cells, strict=True)]
    left = round(14 + CHARACTER * max(map(len, grid.rows)))
    wide = max(_LEAST_WIDTH, round(3 + 5.5 * max(map(len, [*grid.columns, *labels]))))
    width = max(540, left + wide * len(grid.columns) + 4)
    name, dot, corner = title.partition(" · ")
    parts = heading(f"{name} ({unit}){dot}{corner}" if unit and not function else title, width, 13)
    top = 23 + LINE * len(parts)
    xs = {name: left + wide * n for n, name in enumerate(grid.columns)}
    ys = {name: top + _HEIGHT * n for n, name in enumerate(grid.rows)}
    middle = 'text-anchor="middle" font-size="9.5"'

    parts += [
        text_at(x + wide / 2, top - 5, at, f'{middle} fill="{FAINT}"') for at, x in xs.items()
    ]
    parts += [
        text_at(left - 5, y + 14, at, f'text-anchor="end" fill="{FAINT}"') for at, y in ys.items()
    ]
    plain = [x.value for x in grid.cells if x.outcome not in _MARKS and x.value is not None]
    for cell, label in zip(grid.cells, labels, strict=True):
        x, y = xs[cell.column], ys[cell.row]
        _, fill, ink, outline = _MARKS.get(cell.outcome) or ("", _shade(cell, plain), "#000", "")
        box = f'x="{x + 1}" y="{y + 1}" width="{wide - 2}" height="{_HEIGHT - 2}"'
        parts.append(f'<rect {box} fill="{fill}" {outline}/>')
        parts.append(text_at(x + wide / 2, y + 13.5, label, f'{middle} fill="{ink}"'))

    bottom = top + _HEIGHT * len(grid.rows)
    for line, colour in _findings(grid, width - left):
        bottom += LINE
        parts.append(text_at(left, bottom, line, f'fill="{colour}"'))
    return picture(title, width, bottom + 8, parts)


def _label(cell: Cell, function: bool, power: int) -> str:
    if cell.value is None:
        return "none"
    if function:
        return "yes" if cell.value else "no"
    value = cell.value / 10**power
    # Noise about zero would otherwise take an exponent, and widen every cell.
    return f"{value:z.2f}" if abs(value) < 10 else f"{value:.4g}"


def _shade(cell: Cell, values: list[float]) -> str:
    span = max(values, default=0) - min(values, default=0)
    share = (cell.value - min(values)) / span if span and cell.value is not None else 0.0
    mixed = (round(pale + share * (deep - pale)) for pale, deep in zip(_PALE, _DEEP, strict=True))
    return "#" + bytes(mixed).hex()


def _findings(grid: Grid, room: int) -> list[tuple[str, str]]:
    """Lines that name the marked cells, each with its colour."""
    lines = []
    for outcome, (word, *_) in _MARKS.items():
        names = [f"{cell.row} {cell.column}" for cell in grid.cells if cell.outcome == outcome]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED:,} more"]
        colour, line = LIMIT if outcome == "fail" else "#000", f"{word}:"
        for name in names:
            if CHARACTER * len(f"{line} {name},") > room:
                lines.append((line, colour))
                line = ""
            line += f" {name},"
        if names:
            lines.append((line.removesuffix(","), colour))
    places = len(grid.rows) * len(grid.columns)
    return [*lines, (f"{len(grid.cells):,} of {places:,} cells were read", FAINT)]

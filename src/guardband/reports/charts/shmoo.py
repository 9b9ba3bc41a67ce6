"""A shmoo as SVG. It is shaded in blue and never in red, since nothing in it is judged."""

import math

from guardband.analysis.shmoo import Level, Shmoo
from guardband.reports.charts.boxes import shortened
from guardband.reports.charts.drawing import CHARACTER, FAINT, picture, text_at
from guardband.reports.quantities import printed_scale

_PALE, _DEEP = (240, 246, 251), (0, 90, 150)
_TOP, _WIDEST, _TALLEST, _ROW = 26, 900, 600, 19


def shmoo_scale(shmoo: Shmoo) -> tuple[float, str]:
    """What a cell's mean is multiplied by, and what it then is."""
    if shmoo.yes_or_no:
        return 100.0, "% of units that read 1"
    power, unit = printed_scale(shmoo.limit)
    return 10.0**-power, f"mean in {unit}" if unit else "mean"


def level_text(level: Level) -> str:
    return level if isinstance(level, str) else f"{level:.6g}"


def shmoo_svg(shmoo: Shmoo) -> str:
    """Where there are too many cells for their numbers, the shade alone gives the value."""
    scale, what = shmoo_scale(shmoo)
    values = {cell: mean * scale for cell, (mean, _) in shmoo.cells.items()}
    least, most = (0.0, 100.0) if shmoo.yes_or_no else (min(values.values()), max(values.values()))
    labels = {cell: _label(value, least, most, shmoo.yes_or_no) for cell, value in values.items()}
    rows, columns = (
        [shortened(level_text(x), 16) for x in own] for own in (shmoo.rows, shmoo.columns)
    )
    left = round(26 + CHARACTER * max(map(len, rows)))
    needed = max(26, round(6 + 5.5 * max(map(len, labels.values()))))
    heading = 6 + CHARACTER * max(map(len, columns))
    wide = min(max(needed, round(heading)), _WIDEST // len(columns))
    high = min(_ROW, _TALLEST // len(rows))
    right, bottom = left + wide * len(columns), _TOP + high * len(rows)
    xs = {level: left + wide * n for n, level in enumerate(shmoo.columns)}
    ys = {level: bottom - high * (n + 1) for n, level in enumerate(shmoo.rows)}
    counts = sorted({n for _, n in shmoo.cells.values()})
    n = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if counts[1:] else "")
    title = f"{what[0].upper()}{what[1:]} (n {n})"
    parts = [text_at(4, 14, title, 'font-weight="bold"')]
    roomy = wide >= needed and high == _ROW
    for (row, column), value in values.items():
        x, y, share = xs[column], ys[row], (value - least) / (most - least or 1)
        size = f'width="{wide - roomy}" height="{high - roomy}"'
        parts.append(f'<rect x="{x}" y="{y}" {size} fill="{_shade(share)}"/>')
        if roomy:
            ink = f'text-anchor="middle" font-size="9.5" fill="{"#fff" if share > 0.6 else "#000"}"'
            parts.append(text_at(x + wide / 2, y + 12.5, labels[row, column], ink))
    middle = f'text-anchor="middle" fill="{FAINT}"'
    for x, name in [*zip(xs.values(), columns, strict=True)][:: math.ceil(heading / (wide + 1))]:
        parts.append(text_at(x + wide / 2, bottom + 13, name, middle))
    for y, name in [*zip(ys.values(), rows, strict=True)][:: math.ceil(13 / high)]:
        parts.append(text_at(left - 5, y + high / 2 + 4, name, f'text-anchor="end" fill="{FAINT}"'))
    parts.append(text_at((left + right) / 2, bottom + 28, shmoo.across, middle))
    parts.append(text_at(-(_TOP + bottom) / 2, 12, shmoo.down, f'{middle} transform="rotate(-90)"'))
    for step in range(10):
        box = f'x="{right + 14}" y="{_TOP + 6 * step}" width="12" height="6"'
        parts.append(f'<rect {box} fill="{_shade(1 - step / 9)}"/>')
    for value, y in ((most, _TOP + 9), (least, _TOP + 60)):
        text = _label(value, least, most, shmoo.yes_or_no)
        parts.append(text_at(right + 30, y, text, f'fill="{FAINT}"'))
    return picture(title, max(right + 90, 280), max(bottom + 36, _TOP + 70), parts)


def _label(value: float, least: float, most: float, percent: bool) -> str:
    """With enough digits to tell the cells apart. 100 % means all, and 0 % none."""
    if percent:
        return f"{min(max(value, 1), 99) if 0 < value < 100 else value:.0f}"
    span = most - least or abs(most) or 1.0
    places = 2 - math.floor(math.log10(span))
    return f"{value:z.{max(places, 0)}f}" if -6 < places < 7 else f"{value:.4g}"


def _shade(share: float) -> str:
    mixed = (round(pale + share * (deep - pale)) for pale, deep in zip(_PALE, _DEEP, strict=True))
    return "#" + bytes(mixed).hex()

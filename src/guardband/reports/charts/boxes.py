"""Distributions one below the other on one axis, each as a box plot with its points and bounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from guardband.analysis.statistics.capability import Floats
from guardband.reports.charts.axes import Axis
from guardband.reports.charts.drawing import FAINT, INK, LIMIT, picture, text_at

# Okabe and Ito's colours, less the one that is near the red of a limit.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#555555")
_WIDTH, _EDGE, _TOP = 300, 16, 22
# Past this, only the points beyond the whiskers are drawn.
_MOST_POINTS, _LONGEST_NAME = 80, 36


class Box(NamedTuple):
    """Values, with their own bounds. `group` chooses the colour."""

    name: str
    group: int
    values: Floats
    low: float | None
    high: float | None


def colour_of(group: int) -> str:
    return _COLOURS[group % len(_COLOURS)]


def dots(xs: Sequence[float], ys: Sequence[float], colour: str, size: float) -> str:
    """Points that fall on one pixel are drawn once."""
    places = dict.fromkeys(f"M{x:.0f} {y:.0f}h0" for x, y in zip(xs, ys, strict=True))
    pen = f'stroke="{colour}" stroke-width="{size}" stroke-linecap="round"'
    return f'<path d="{"".join(places)}" {pen}/>' if places else ""


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def boxes_svg(
    title: str, boxes: Sequence[Box], unit: str, scale: tuple[int, str], zero: bool = False
) -> str:
    """The box spans the quartiles. The whiskers reach the last value within 1.5 boxes of it."""
    ends = [x for box in boxes for x in (box.values.min(), box.values.max(), box.low, box.high)]
    known = [float(x) for x in ends if x is not None] + ([0.0] if zero else [])
    axis = Axis(min(known), max(known), _EDGE, _WIDTH - _EDGE, 0.06)
    height = 58 if len(boxes) < 3 else 40
    bottom = _TOP + height * len(boxes)
    ticks, shown = axis.ticks(unit, 6, scale)
    grid = "".join(f"M{x:.1f} {_TOP}V{bottom + 3}" for x, _ in ticks)
    parts = [
        text_at(4, 14, title, 'font-weight="bold"'),
        f'<path d="{grid}" stroke="#e3e7ec"/>',
        f'<path d="M{_EDGE} {bottom}H{_WIDTH - _EDGE}" stroke="#9aa3af"/>',
        f'<path d="M{axis.pixel(0):.1f} {_TOP}V{bottom}" stroke="#9aa3af"/>' if zero else "",
    ]
    for place, box in enumerate(boxes):
        parts += _box(box, axis, _TOP + height * place, height)
    middle = f'text-anchor="middle" fill="{FAINT}"'
    parts += [text_at(x, bottom + 14, label, middle) for x, label in ticks]
    parts.append(text_at(_WIDTH / 2, bottom + 28, shown, middle))
    return picture(title, _WIDTH, bottom + 34, parts)


def _box(box: Box, axis: Axis, top: int, height: int) -> list[str]:
    values, colour, y = box.values, colour_of(box.group), top + 14 + (height - 16) / 2
    first, median, third = np.quantile(values, (0.25, 0.5, 0.75)).tolist()
    usual = np.abs(values - (first + third) / 2) <= 2 * (third - first)
    inner = [first, median, third, *values[usual].tolist()]
    x0, x1, x2, x3, x4 = axis.pixels([min(inner), first, median, third, max(inner)])
    low, high = (np.nan if x is None else x for x in (box.low, box.high))
    outside = (values < low) | (values > high)
    drawn = ~outside & (~usual | (len(values) <= _MOST_POINTS))

    def points(which: np.ndarray, ink: str, size: float) -> str:
        # Spread up and down by the golden ratio, so that equal values stay apart.
        ys = y + 12 * (np.flatnonzero(which) * 0.618 % 1 - 0.5)
        return dots(axis.pixels(values[which].tolist()), ys.tolist(), ink, size)

    bounds = axis.pixels([x for x in (box.low, box.high) if x is not None])
    marks = "".join(f"M{x:.1f} {top + 14}V{top + height}" for x in bounds)
    shape = f"M{x1:.1f} {y - 9}H{x3:.1f}v18H{x1:.1f}z"
    halo = 'stroke="#fff" stroke-width="3" paint-order="stroke"'
    return [
        f'<path d="M{x0:.1f} {y}H{x1:.1f}M{x3:.1f} {y}H{x4:.1f}" stroke="{colour}"/>',
        f'<path d="{shape}" fill="{colour}" fill-opacity=".2" stroke="{colour}"/>',
        points(drawn, colour, 3),
        points(outside, LIMIT, 5),
        f'<path d="M{x2:.1f} {y - 9}v18" stroke="{INK}" stroke-width="1.5"/>',
        f'<path d="{marks}" stroke="{LIMIT}" stroke-dasharray="4 3"/>',
        text_at(_EDGE, top + 10, f"{shortened(box.name)} (n {len(values):,})", halo),
    ]

"""A plot as SVG that needs no style sheet, font or script."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from guardband.limits.limit import Limit
from guardband.measure.plot import Cursor, Plot, Series
from guardband.reports.charts.axes import Axis, DateAxis
from guardband.reports.charts.drawing import (
    CHARACTER,
    FAINT,
    INK,
    LIMIT,
    LINE,
    heading,
    picture,
    text_at,
)
from guardband.reports.charts.grid import grid_svg
from guardband.reports.charts.judged import Judged, Stretch, stretches
from guardband.reports.charts.labels import Box, Room
from guardband.reports.quantities import printed_bound, printed_scale, show
from guardband.units import plain_unit

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_GRID = "#e3e7ec"
_LEFT, _RIGHT = 62, 14
# How far a bound's line goes beyond the last point that it holds for.
_OVERHANG = 11
_MOST_NAMED_BOUNDS = 4
# Past this a number is an overload code or a fault, and sums of such numbers overflow.
_HUGE = 1e30

# A series' colour, and its points in runs that have no gap.
_Trace = tuple[Series, str, list[tuple[Sequence[float], Sequence[float]]]]


class _Level(NamedTuple):
    """A bound or a cursor across a panel."""

    at: float
    label: str
    colour: str
    ends: tuple[float, float] | None = None


def plot_svg(
    plot: Plot,
    limit: Limit | None = None,
    *,
    small: bool = False,
    judged: Sequence[Judged] | None = None,
    dates: bool = False,
) -> str:
    """The bounds of `limit` are drawn too, if just one panel is in its unit.

    With `judged`, the bounds are those of its points, each only where it holds. With `dates`, x is
    in seconds since 1970.
    """
    if plot.grid:
        return grid_svg(plot.title, plot.grid, limit)
    width = 300 if small else 540
    right = width - _RIGHT
    traces = [
        (series, _COLOURS[index % len(_COLOURS)], _runs(series, plot.log_x))
        for index, series in enumerate(plot.series)
    ]
    panels: dict[object, list[_Trace]] = {}
    for index, trace in enumerate(traces):
        panels.setdefault(index if plot.stacked else trace[0].unit, []).append(trace)
    cursors = [each for each in plot.cursors if abs(each.at) < _HUGE]
    times = [each for each in cursors if each.axis == "x" and _fits(each.at, plot.log_x)]
    ends = [end(xs) for _, _, runs in traces for xs, _ in runs for end in (min, max)]
    ends = [*ends, *(each.at for each in times)] or [1.0]
    pad = 0.04 if any(series.style == "points" for series in plot.series) else 0.0
    x_axis = Axis(min(ends), max(ends), _LEFT, right, pad, plot.log_x)
    x_axis = DateAxis(min(ends), max(ends), _LEFT, right) if dates else x_axis
    x_ticks, x_unit = x_axis.ticks(plot.x_unit, 7 if small else 10)

    parts = heading(plot.title, width, 11 if small else 13)
    top = 9 + LINE * len(parts)
    if len(traces) > len(panels):
        top = _legend(parts, traces, top, right)
    top = first = _cursor_labels(parts, times, x_axis, top, width)
    height = 110 if small else 200 if len(panels) == 1 else 105
    matching = [
        each
        for each in panels.values()
        if limit and plain_unit(each[0][0].unit) == plain_unit(limit.unit)
    ]
    known = {series.name for series in plot.series}
    # What found no place inside a panel, with its colour.
    key: list[tuple[str, str]] = []
    for index, panel in enumerate(panels.values()):
        names = {series.name for series, _, _ in panel}
        levels = [
            _Level(each.at, each.label, INK)
            for each in cursors
            if each.axis == "y" and (each.series in names if each.series in known else index == 0)
        ]
        bounded = limit if len(matching) == 1 and panel is matching[0] else None
        name = plot.y_label if len(panels) == 1 or len(panel) > 1 else ""
        name = name or (panel[0][0].name if len(panel) == 1 else "")
        grid = "".join(f"M{x:.1f} {top}v{height}" for x, _ in x_ticks)
        parts.append(f'<path d="{grid}" stroke="{_GRID}"/>')
        marks = [x for x in judged or () if bounded and _fits(x.x, plot.log_x) and abs(x.y) < _HUGE]
        levels[:0] = _bounds(bounded, None if judged is None else marks) if bounded else []
        room = Room(frame := Box(_LEFT, top, right, top + height))
        for x in x_axis.pixels([each.at for each in times]):
            room.rule(frame._replace(left=x, right=x))
        y_axis = _panel(parts, panel, name, levels, bounded, x_axis, frame, room)
        parts += _marks(marks, x_axis, y_axis, key)
        parts += _levels(levels, panel[0][0].unit, x_axis, y_axis, frame, room, key)
        top += height + 10
    for cursor in times:
        line = f"M{x_axis.pixel(cursor.at):.1f} {first - 3}V{top - 10}"
        parts.append(f'<path d="{line}" stroke="{INK}" stroke-dasharray="4 3"/>')
    middle = f'text-anchor="middle" fill="{FAINT}"'
    parts += [
        text_at(min(x, width - CHARACTER * len(label) / 2), top + 4, label, middle)
        for x, label in x_ticks
        if label
    ]
    parts.append(text_at((_LEFT + right) / 2, top + 20, _titled(plot.x_label, x_unit), middle))
    for text, colour in key:
        top += LINE
        parts.append(text_at(4 if small else _LEFT, top + 20, text, f'fill="{colour}"'))
    return picture(plot.title, width, top + 26, parts)


def named_bounds(limit: Limit) -> list[tuple[str, float]]:
    """Those that it has, low before high, each with the word that a figure puts before it."""
    bounds = zip(_words(limit), (limit.low, limit.high), strict=True)
    return [(word, bound) for word, bound in bounds if bound is not None]


def _panel(
    parts: list[str],
    traces: list[_Trace],
    name: str,
    levels: list[_Level],
    limit: Limit | None,
    x_axis: Axis,
    frame: Box,
    room: Room,
) -> Axis:
    """Adds the frame and the curves to `parts`, and gives the y axis."""
    _, top, right, bottom = frame
    ends = [end(ys) for _, _, runs in traces for _, ys in runs for end in (min, max)]
    ends = [*ends, *(each.at for each in levels)] or [0.0]
    pad = 19 / (bottom - top - 38) if levels else 0.08
    y_axis = Axis(min(ends), max(ends), bottom, top, pad)
    scale = printed_scale(limit) if limit else None
    ticks, unit = y_axis.ticks(traces[0][0].unit, 8 if bottom - top > 150 else 6, scale)
    grid = "".join(f"M{_LEFT} {y:.1f}H{right}" for y, _ in ticks)
    turned = f'text-anchor="middle" transform="rotate(-90)" fill="{FAINT}"'
    parts += [
        f'<path d="{grid}" stroke="{_GRID}"/>',
        f'<path d="M{_LEFT} {top}H{right}V{bottom}H{_LEFT}z" fill="none" stroke="#9aa3af"/>',
        text_at(-(top + bottom) / 2, 13, _titled(name, unit), turned),
        *(
            text_at(_LEFT - 5, y + 4, text, f'text-anchor="end" fill="{FAINT}"')
            for y, text in ticks
        ),
    ]
    for series, colour, runs in traces:
        pen = f'fill="none" stroke="{colour}" stroke-linejoin="round" stroke-linecap="round"'
        for xs, ys in runs:
            points = _thinned(list(zip(x_axis.pixels(xs), y_axis.pixels(ys), strict=True)))
            if levels:
                room.draw(points)
            places = [f"{x:.1f} {y:.1f}" for x, y in points]
            parts.append(f'<path d="M{" ".join(places)}" {pen} stroke-width="1.2"/>')
            if series.style == "points" or len(places) == 1:
                dots = "".join(f"M{place}h0" for place in places)
                size = 5 if len(places) < 60 else 2.5
                parts.append(f'<path d="{dots}" {pen} stroke-width="{size}"/>')
    return y_axis


def _marks(
    points: Sequence[Judged], x_axis: Axis, y_axis: Axis, key: list[tuple[str, str]]
) -> list[str]:
    """A point that fails gets a ring. Beside points that have bounds, one with none is hollow."""

    def dots(chosen: list[Judged], size: float, style: str) -> list[str]:
        places = ((x_axis.pixel(each.x), y_axis.pixel(each.y)) for each in chosen)
        return [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size}" {style}/>' for x, y in places]

    free = [each for each in points if not each.bounded]
    if free := free if len(free) < len(points) else []:
        key.append(("Hollow points are not judged", FAINT))
    ring = f'fill="none" stroke="{LIMIT}" stroke-width="1.5"'
    return dots(free, 1.6, 'fill="#fff"') + dots([x for x in points if x.failed], 4.5, ring)


def _levels(
    levels: Sequence[_Level],
    unit: str,
    x_axis: Axis,
    y_axis: Axis,
    frame: Box,
    room: Room,
    key: list[tuple[str, str]],
) -> list[str]:
    """Their lines, and their labels where these cover nothing. The others go into `key`."""
    parts, lines = [], []
    for level in levels:
        y, left, right = y_axis.pixel(level.at), frame.left, frame.right
        if level.ends:
            first, last = x_axis.pixels(level.ends)
            left, right = max(left, first - _OVERHANG), min(right, last + _OVERHANG)
        lines.append(Box(left, y, right, y))
        room.rule(lines[-1])
        dashed = f'stroke="{level.colour}" stroke-dasharray="4 3"'
        parts.append(f'<path d="M{left:.1f} {y:.1f}H{right:.1f}" {dashed}/>')
    named = {(x.at, x.label): (x, line) for x, line in zip(levels, lines, strict=True) if x.label}
    for (at, label, colour, _), line in named.values():
        bound = colour == LIMIT
        if place := room.place(
            label, line, bound, bound and line.top > (frame.top + frame.bottom) / 2
        ):
            parts.append(text_at(*place, label, f'fill="{colour}"'))
        else:
            key.append((f"- - {label}" if bound else f"- - {label}: {show(at, unit)}", colour))
    return parts


def _bounds(limit: Limit, judged: Sequence[Judged] | None) -> list[_Level]:
    if limit.kind == "function":
        return []
    own = stretches([Judged(0, 0, limit.low, limit.high)] if judged is None else judged)
    found: list[Stretch] = [each for each in own if abs(each.at) < _HUGE]
    words = dict(zip(("low", "high"), _words(limit), strict=True))
    unit = printed_scale(limit)[1]
    basis = "" if limit.basis == "datasheet" else f" ({limit.basis})"
    # A bound that follows a condition has a value at each point, and the axis shows those.
    few = len({(each.side, each.at) for each in found}) <= _MOST_NAMED_BOUNDS

    def label(side: str, at: float) -> str:
        return f"{words[side]} {printed_bound(at, limit)} {unit}{basis}" if few else ""

    return [_Level(at, label(side, at), LIMIT, ends) for side, at, ends in found]


def _words(limit: Limit) -> tuple[str, str]:
    return ("at least", "at most") if limit.kind == "threshold" else ("min", "max")


def _legend(parts: list[str], traces: list[_Trace], top: int, right: int) -> int:
    """Adds it to `parts`, and gives the first free line below."""
    x = float(_LEFT)
    for series, colour, _ in traces:
        needed = 26 + CHARACTER * len(series.name)
        if x > _LEFT and x + needed > right + _RIGHT:
            x, top = _LEFT, top + LINE
        parts.append(f'<path d="M{x:.1f} {top + 5}h12" stroke="{colour}" stroke-width="3"/>')
        parts.append(text_at(x + 16, top + 9, series.name))
        x += needed
    return top + LINE + 2


def _cursor_labels(
    parts: list[str], cursors: list[Cursor], axis: Axis, top: int, width: int
) -> int:
    """Adds them to `parts` on as many lines as keep them apart, and gives the first free line."""
    taken: list[float] = []
    for cursor in sorted(cursors, key=lambda each: each.at):
        half = CHARACTER * len(cursor.label) / 2
        x = max(half, min(axis.pixel(cursor.at), width - half))
        line = next((n for n, end in enumerate(taken) if end < x - half), len(taken))
        taken[line : line + 1] = [x + half + 4]
        parts.append(text_at(x, top + 9 + line * LINE, cursor.label, 'text-anchor="middle"'))
    return top + LINE * len(taken)


def _fits(x: float, log: bool) -> bool:
    return (1 / _HUGE if log else -_HUGE) < x < _HUGE


def _runs(series: Series, log_x: bool) -> list[tuple[Sequence[float], Sequence[float]]]:
    """A point that cannot be drawn, such as a NaN, leaves a gap."""
    points = zip(series.x, series.y, strict=False)
    runs = groupby(points, lambda point: _fits(point[0], log_x) and abs(point[1]) < _HUGE)
    return [(xs, ys) for drawable, run in runs if drawable for xs, ys in [zip(*run, strict=True)]]


def _thinned(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The highest and lowest point in each pixel column, so that no glitch is lost."""
    if len(points) < 1200:
        return points
    kept: list[tuple[float, float]] = []
    for _, group in groupby(points, lambda point: int(point[0])):
        column = list(group)
        ys = [y for _, y in column]
        kept += [column[n] for n in sorted({ys.index(min(ys)), ys.index(max(ys)), len(ys) - 1})]
    return kept


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if name and unit else name or unit

"""A capture's traces, one above the other, beside those of another run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.measure.traces.columns import Columns, measured
from guardband.measure.traces.levels import envelope
from guardband.reports.quantities import show
from guardband.viewer.figures.layout import (
    COLOURS,
    GREY,
    INK,
    RED,
    Json,
    axis,
    figure,
    text,
    upright,
)

# Below this many samples in view, each is drawn as a dot.
_FEW = 150


class Capture(NamedTuple):
    """The traces of one run."""

    label: str
    channels: Mapping[str, Columns]


def capture_figure(
    captures: Sequence[Capture],
    window: tuple[float, float] | None,
    cursors: Mapping[str, float],
    pixels: int,
) -> Json:
    """The first capture is the one in question. Each pixel gets its lowest and highest sample."""
    names = [*captures[0].channels]
    every = [x for each in captures for name, x in each.channels.items() if name in names]
    whole = min(float(x.seconds[0]) for x in every), max(float(x.seconds[-1]) for x in every)
    start, end = window or whole
    data, axes = [], {}
    for row, name in enumerate(names):
        suffix, top = str(row + 1) if row else "", 1 - row / len(names)
        domain = [max(top - 1 / len(names), 0) + (0.04 if name != names[-1] else 0), top]
        title = f"{name} ({captures[0].channels[name].unit})"
        axes[f"yaxis{suffix}"] = axis(title, domain=domain, fixedrange=True, exponentformat="SI")
        for place, capture in reversed([*enumerate(captures)]):
            if (trace := capture.channels.get(name)) is not None:
                look: Json = {
                    "yaxis": f"y{suffix}",
                    "name": text(capture.label),
                    "showlegend": not row,
                }
                look |= {"legendgroup": str(place), "legendrank": place + 1}
                look |= {"opacity": 0.7 if captures[1:] and not place else 1}
                drawn = _lines(trace, (start, end), pixels, GREY if place else COLOURS[0])
                data += [look | each for each in drawn]
    last = f"y{len(names)}" if names[1:] else "y"
    time = axis(range=[start, end], anchor=last, exponentformat="SI", ticksuffix="s", minexponent=0)
    shapes = [upright(x, INK, name) for name, x in cursors.items()]
    height = max(360, 190 * len(names))
    drawn_whole = figure(
        data, height, hovermode="x", showlegend=True, shapes=shapes, xaxis=time, **axes
    )
    first = captures[0].channels[names[0]]
    inside = int(np.subtract(*np.searchsorted(first.seconds, (np.nextafter(end, np.inf), start))))
    note = f"{inside:,} of {len(first.seconds):,} samples are in view"
    note += "; the lowest and the highest of each pixel are drawn." if inside > 2 * pixels else "."
    return drawn_whole | {"note": note, "cursors": _readout(captures, cursors)}


def _lines(trace: Columns, window: tuple[float, float], pixels: int, colour: str) -> list[Json]:
    # One more sample on either side takes the line to the edge of the plot.
    first, last = np.searchsorted(trace.seconds, window).tolist()
    first, last = max(first - 1, 0), last + 1
    seconds, volts = trace.seconds[first:last], trace.volts[first:last]
    good = measured(volts)
    kept = _peaks(volts, good, pixels)
    lost = np.flatnonzero(~good)
    kept = np.union1d(kept, lost[:: max(len(lost) // pixels, 1)])
    levels = [y if ok else None for y, ok in zip(volts[kept].tolist(), good[kept], strict=True)]
    line = {
        "x": seconds[kept].tolist(),
        "y": levels,
        "line": {"color": colour, "width": 1.2, "simplify": False},
    }
    lines = [line | {"mode": "lines+markers" if len(volts) < _FEW else "lines", "hoverinfo": "y"}]
    if len(at := _peaks(volts, trace.clipped[first:last] & good, pixels // 4)):
        dots = {"x": seconds[at].tolist(), "y": volts[at].tolist(), "mode": "markers"}
        look = {"name": "clipped", "marker": {"color": RED, "size": 4}, "showlegend": True}
        lines.append(dots | look | {"hoverinfo": "skip"})
    return lines


def _peaks(volts: NDArray[np.float64], among: NDArray[np.bool_], pixels: int) -> NDArray[np.intp]:
    if among.all():
        return envelope(volts, 2 * pixels)
    return np.flatnonzero(among)[envelope(volts[among], 2 * pixels)]


def _readout(captures: Sequence[Capture], cursors: Mapping[str, float]) -> list[list[str]]:
    """A table with its headings. A level is that of the nearest sample, never one that is drawn."""
    if not cursors:
        return []
    times = [*cursors.values()]

    def row(name: str, values: Sequence[float | None], unit: str) -> list[str]:
        if len(values) == 2:
            a, b = values
            values = [a, b, None if a is None or b is None else b - a]
        return [name, *("none" if x is None else show(x, unit) for x in values)]

    rows = [["", *cursors, *(["B − A"] if times[1:] else [])], row("Time", times, "s")]
    if times[1:] and times[0] != times[1]:
        rows.append(["1 / time", "", "", show(1 / abs(times[1] - times[0]), "Hz")])
    for name in captures[0].channels:
        for capture in captures:
            if (trace := capture.channels.get(name)) is not None:
                levels = [_level(trace, x) for x in times]
                rows.append(row(f"{name}, {capture.label}", levels, trace.unit))
    return rows


def _level(trace: Columns, time: float) -> float | None:
    seconds = trace.seconds
    after = min(int(np.searchsorted(seconds, time)), len(seconds) - 1)
    at = min(max(after - 1, 0), after, key=lambda each: abs(seconds[each] - time))
    known = seconds[0] <= time <= seconds[-1] and measured(trace.volts[at : at + 1]).all()
    return float(trace.volts[at]) if known else None

"""A series' histogram and trend, and a limit against supply and temperature."""

import math
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from guardband.analysis.spreads import Spread
from guardband.limits.when import conditions_in
from guardband.measure.plot import Plot, Series
from guardband.reports.charts.axes import Axis
from guardband.reports.charts.judged import Judged
from guardband.reports.charts.svg import named_bounds, plot_svg
from guardband.reports.charts.trends import AXES
from guardband.reports.quantities import printed_bound, printed_scale

_WIDTH, _HEIGHT, _EDGE, _TOP, _FLOOR = 300, 160, 20, 38, 134
_MOST_POINTS, _STRETCHES = 200, 50


def histogram_svg(spread: Spread) -> str:
    """Markup for lot.css to colour. The axis takes in the bounds, so the margin shows."""
    limit, values = spread.limit, spread.values
    power, unit = printed_scale(limit)
    bounds = dict(named_bounds(limit))
    ends = [float(values.min()), float(values.max()), *bounds.values()]
    axis = Axis(min(ends), max(ends), _EDGE, _WIDTH - _EDGE, 0.06)
    first, last = axis.pixels(ends[:2])
    bins = int(np.clip(min(1.5 * np.sqrt(len(values)), (last - first) / 3), 1, 40))
    spare = max(0.0, 3 - (last - first)) / 2
    pixels = np.interp(values, ends[:2], (first, last))
    counts, edges = np.histogram(pixels, bins, (first - spare, last + spare))
    low, high = (math.nan if x is None else x for x in (limit.low, limit.high))
    outside = (values < low) | (values > high)

    def bars(kind: str, heights: Sequence[int]) -> str:
        scale = (_FLOOR - _TOP - 6) / counts.max()
        shapes = (
            f"M{left:.1f} {_FLOOR}v-{max(count * scale, 1.5):.1f}H{right:.1f}V{_FLOOR}z"
            for count, left, right in zip(heights, edges, edges[1:], strict=False)
            if count
        )
        return f'<path class="{kind}" d="{"".join(shapes)}"/>'

    ticks, _ = axis.ticks(limit.unit, 6, (power, unit))
    parts = [
        '<text class="title" x="4" y="14">Histogram</text>',
        bars("inside", counts.tolist()),
        bars("outside", np.histogram(pixels[outside], edges)[0].tolist()),
        f'<path class="axis" d="M{_EDGE} {_FLOOR}H{_WIDTH - _EDGE}',
        *(f"M{x:.1f} {_FLOOR}v3" for x, _ in ticks),
        '"/>',
        *(f'<text x="{x:.1f}" y="{_FLOOR + 14}">{label}</text>' for x, label in ticks),
        f'<text x="{_WIDTH / 2}" y="{_HEIGHT}">{escape(unit)}</text>',
    ]
    places = axis.pixels(list(bounds.values()))
    close = len(places) == 2 and places[1] - places[0] < 80
    for (name, bound), x in zip(bounds.items(), places, strict=True):
        label_x, y = min(max(x, 34), _WIDTH - 34), _TOP - 4 - 10 * (close and x == places[0])
        parts.append(f'<path class="bound" d="M{x:.1f} {_TOP}V{_FLOOR}"/>')
        label = f"{name} {printed_bound(bound, limit)}"
        parts.append(f'<text class="bound" x="{label_x:.1f}" y="{y}">{label}</text>')
    return f'<svg class="histogram" viewBox="0 0 {_WIDTH} {_HEIGHT + 10}">{"".join(parts)}</svg>'


def trend_svg(spread: Spread) -> str:
    """Many readings are drawn as the extremes of each stretch, so that no stray one is lost."""
    values, unit = spread.every, spread.limit.unit
    if len(values) <= _MOST_POINTS:
        order = tuple(range(1, len(values) + 1))
        series = [Series("", order, tuple(values.tolist()), unit, "points")]
    else:
        starts = np.linspace(0, len(values), _STRETCHES, endpoint=False).astype(int)
        curves = {
            "mean": np.add.reduceat(values, starts) / np.diff(starts, append=len(values)),
            "highest": np.maximum.reduceat(values, starts),
            "lowest": np.minimum.reduceat(values, starts),
        }
        order = tuple((starts + 1).tolist())
        series = [Series(name, order, tuple(ys.tolist()), unit) for name, ys in curves.items()]
    plot = Plot("Trend", tuple(series), x_label="Reading, oldest first", x_unit="")
    return plot_svg(plot, spread.limit, small=True)


def corner_svgs(spreads: Sequence[Spread]) -> Iterator[str]:
    """The mean and the extremes of one limit's readings at each supply and each temperature."""
    read = [(conditions_in(x.conditions), x) for x in spreads if x.capability.n]
    for condition, (label, x_unit) in AXES.items():
        at: dict[float, list[Spread]] = {}
        for conditions, spread in read:
            if isinstance(place := conditions.get(condition), float):
                at.setdefault(place, []).append(spread)
        if len(at) < 2:
            continue
        places = tuple(sorted(at))
        pooled = [np.concatenate([each.values for each in at[place]]) for place in places]
        limit = spreads[0].limit
        judged = [
            Judged(place, float(values.mean()), low, high)
            for place, values in zip(places, pooled, strict=True)
            for low, high in {(x.limit.low, x.limit.high) for x in at[place] if x.limit.has_bounds}
            or [(None, None)]
        ]
        series = tuple(
            Series(name, places, tuple(float(of(x)) for x in pooled), limit.unit, "points")
            for name, of in (("mean", np.mean), ("highest", np.max), ("lowest", np.min))
        )
        plot = Plot(f"Against {label.lower()}", series, x_label=label, x_unit=x_unit)
        yield plot_svg(plot, limit, small=True, judged=judged)

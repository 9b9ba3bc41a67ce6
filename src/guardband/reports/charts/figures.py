"""A test's figure, with the corner that it shows and the bounds that belong on it."""

from collections.abc import Sequence
from dataclasses import replace

from guardband.limits.limit import Limit
from guardband.limits.rules import Rule
from guardband.limits.when import Conditions
from guardband.measure.plot import Plot
from guardband.reports.charts.judged import Judged
from guardband.reports.charts.svg import plot_svg
from guardband.reports.quantities import show_conditions
from guardband.results.record import Measurement


def figure_svg(
    plot: Plot, readings: Sequence[Measurement], limits: Sequence[Limit], rule: Rule
) -> str:
    """`readings` are those of its limit in its test, or the one that brought it.

    A shared unit is not enough for bounds: an efficiency's minimum says nothing of other loads on
    its curve. Each plotted value must be a reading, or a trace must have one marked.
    """
    # The reading's own value of what the figure sweeps says nothing of the figure.
    shared = _shared(shown_in(plot, readings)).items()
    corner = show_conditions({name: x for name, x in shared if name != plot.x_label.lower()})
    plot = replace(plot, title=f"{plot.title} · {corner}") if corner else plot
    if not readings:
        return plot_svg(plot)
    limit = limits[readings[0].row]
    if plot.grid:
        return plot_svg(plot, limit)
    if points := _as_readings(plot, readings):
        return plot_svg(plot, limit, judged=[Judged.of(x, y, at, rule) for x, y, at in points])
    levels = [cursor.at for cursor in plot.cursors if cursor.axis == "y"]
    for each in readings if all(x.style == "line" for x in plot.series) else ():
        apart = (abs(each.value - level) for level in levels if each.value is not None)
        if (
            any(x <= (each.uncertainty or 0.0) for x in apart)
            and Judged.of(0, 0, each, rule).bounded
        ):
            return plot_svg(plot, limits[each.row].as_judged(each.low, each.typ, each.high))
    return plot_svg(plot)


def shown_in(plot: Plot, readings: Sequence[Measurement]) -> Sequence[Measurement]:
    """A curve may have only some of them."""
    return [reading for _, _, reading in _as_readings(plot, readings)] or readings


def _as_readings(
    plot: Plot, readings: Sequence[Measurement]
) -> list[tuple[float, float, Measurement]]:
    """Each point with its reading; or nothing, if any point is none."""
    by_value = {each.value: each for each in readings}
    if not all(y in by_value for series in plot.series for y in series.y):
        return []
    # Two readings may have one value, and then their place along the axis tells them apart.
    by_place = {(each.conditions.get(plot.x_label), each.value): each for each in readings}
    return [
        (x, y, by_place.get((x, y), by_value[y]))
        for series in plot.series
        for x, y in zip(series.x, series.y, strict=False)
    ]


def _shared(readings: Sequence[Measurement]) -> Conditions:
    first = readings[0].conditions if readings else {}
    return {
        name: value
        for name, value in first.items()
        if all(each.conditions.get(name) == value for each in readings)
    }

"""Each parameter against supply and temperature, where a run varied them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from guardband.limits.limit import Limit
from guardband.limits.rules import Rule
from guardband.measure.plot import Plot, Series
from guardband.reports.charts.judged import Judged
from guardband.reports.run.summary import Row
from guardband.results.record import Measurement

AXES = {"vin": ("Supply", "V"), "temp": ("Temperature", "°C")}
_MOST_CURVES = 5


class Trend(NamedTuple):
    """One limit against one condition."""

    plot: Plot
    limit: Limit
    points: list[Judged]
    readings: list[Measurement]


def trends(rows: Sequence[Row], rule: Rule) -> Iterator[Trend]:
    by_id = defaultdict(list)
    for row in rows:
        if row.readings and row.limit.kind != "function":
            by_id[row.limit.id].append(row)
    for name, alike in by_id.items():
        limit = alike[0].limit
        readings = [each for row in alike for each in row.readings if each.conditions]
        for condition, other in (("vin", "temp"), ("temp", "vin")):
            if series := _curves(readings, condition, other, limit.unit):
                label, unit = AXES[condition]
                title = name
                if len(series) == 1 and series[0].name:
                    # With no legend, a lone curve's name would be taken for that of the y axis.
                    title, series = f"{name} at {series[0].name}", (replace(series[0], name=""),)
                places = {place for each in series for place in zip(each.x, each.y, strict=True)}
                shown = {
                    place: each
                    for each in readings
                    if (place := (each.conditions.get(condition), each.value)) in places
                }
                points = [Judged.of(x, y, shown[x, y], rule) for x, y in sorted(places)]
                plot = Plot(title, series, x_label=label, x_unit=unit)
                yield Trend(plot, limit, points, list(shown.values()))


def _curves(
    readings: Sequence[Measurement], condition: str, other: str, unit: str
) -> tuple[Series, ...]:
    """A curve for each value of `other`, or the extremes where that leaves several to a point."""
    points = [
        (at, each.conditions.get(other), each.value)
        for each in readings
        if condition in each.conditions
        and each.value is not None
        and not isinstance(at := each.conditions[condition], str)
    ]
    if len({at for at, _, _ in points}) < 2:
        return ()
    curves: defaultdict[float | str | None, dict[float, float]] = defaultdict(dict)
    for at, beside, value in points:
        curves[beside][at] = value
    named = {_name(beside, other): curve for beside, curve in curves.items()}
    if len(named) > _MOST_CURVES or sum(map(len, named.values())) < len(points):
        values = defaultdict(list)
        for at, _, value in points:
            values[at].append(value)
        named = {
            name: {at: end(found) for at, found in values.items()}
            for name, end in (("highest", max), ("lowest", min))
        }
    return tuple(
        Series(name, tuple(sorted(ys)), tuple(ys[x] for x in sorted(ys)), unit, "points")
        for name, ys in named.items()
    )


def _name(value: float | str | None, condition: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:g} {AXES[condition][1]}"

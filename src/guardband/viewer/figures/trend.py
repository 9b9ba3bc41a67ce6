"""A limit's readings over time, with its bounds, its control limits, and what else changed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.drift.comparison import Shift
from guardband.analysis.population import rejected, valid
from guardband.analysis.spreads import Spread
from guardband.errors import BadInput
from guardband.measure.traces.levels import envelope
from guardband.reports.quantities import printed_scale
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

_MOST_POINTS, _MOST_CHANGES, _MOST_LINES = 2000, 100, 8
Places = NDArray[np.int64]


class Trend(NamedTuple):
    """What is drawn."""

    dataset: Dataset
    # Each with its name.
    spreads: Sequence[tuple[str, Spread]]
    changes: Mapping[int, Sequence[tuple[str, str, str]]]
    # From a run's name and a reading's conditions to the run's page.
    link: Callable[[str, str], str]
    # The name of a run to point out, and how its value has moved.
    marked: str
    shift: Shift | None


def trend_figure(trend: Trend, start: str, end: str, fit: bool) -> Json:
    """`start` and `end` are places on the time axis, or empty. With `fit`, bounds may be off it."""
    plot = _Plot(trend, start, end)
    data = [*plot.lines(), *plot.readings(), *plot.marks()]
    across = {"range": [start, end]} if start and end else plot.around_a_lone_run()
    title, kind = (
        ("Started (UTC)", "date") if plot.timed else ("Run, in the order of the files", "linear")
    )
    drawn = figure(
        data,
        440,
        hovermode="closest",
        showlegend=True,
        shapes=[
            upright(plot.x_of([key])[0], "#c3c9d2") | {"layer": "below"} for key in plot.changed
        ],
        xaxis=axis(title, type=kind, **across),
        yaxis=axis(plot.unit, fixedrange=True, domain=[0.07, 1], **(plot.fitted() if fit else {})),
        yaxis2={"domain": [0, 0.06], "range": [-1, 1], "visible": False, "fixedrange": True},
    )
    drawn["layout"]["xaxis"]["anchor"] = "y2"
    note = (
        f"{plot.drawn:,} of {plot.total:,} readings are drawn: an even share, the failures, and "
        "the extremes of each stretch. Zoom in for the others."
    )
    return drawn | {"note": note if plot.drawn < plot.total else ""}


class _Plot:
    def __init__(self, trend: Trend, start: str, end: str) -> None:
        self._trend, runs = trend, trend.dataset.runs
        self.timed = bool(runs["started"].notna().all())
        times = runs["started"].dt.tz_localize(None).to_numpy("datetime64[ms]")
        self._x: NDArray[Any] = times if self.timed else np.arange(1, len(runs) + 1)
        self._inside = np.ones(len(runs), bool)
        if start and end:
            self._inside = (self._x >= self._place(start)) & (self._x <= self._place(end))
        measurements = trend.dataset.measurements
        self._run, self._value = (measurements[x].to_numpy() for x in ("run", "value"))
        self._valid, self._failed = valid(trend.dataset), rejected(trend.dataset)
        self._names, self._serials = (runs[x].to_numpy() for x in ("name", "serial"))
        power, self.unit = printed_scale(trend.spreads[0][1].limit)
        self._scale = 10.0**-power
        self.changed = [key for key in trend.changes if self._inside[key]][-_MOST_CHANGES:]
        self.drawn = self.total = 0

    def x_of(self, runs: Sequence[int] | Places) -> list[Any]:
        x = self._x[np.asarray(runs, int)]
        return list((np.datetime_as_string(x) if self.timed else x).tolist())

    def readings(self) -> Iterator[Json]:
        spreads = self._trend.spreads
        share = max(_MOST_POINTS // len(spreads), 100)
        for (name, spread), colour in zip(spreads, cycle(COLOURS)):
            places = self._shown(spread, self._valid)
            self.total += len(places)
            failed = places[self._failed[places]]
            # The extremes alone would look like two populations.
            even = places[:: max(math.ceil(len(places) / share), 1)]
            peaks = (x[envelope(self._value[x], share // 8)] for x in (places, failed))
            kept = np.unique(np.concatenate([even, failed[-share:], *peaks]))
            self.drawn += len(kept)
            bad, size = self._failed[kept], 8 if len(kept) < 100 else 5
            for own, look in (
                (kept[~bad], {"color": colour}),
                (kept[bad], {"color": RED, "symbol": "x", "size": 9}),
            ):
                if len(own):
                    points = self._points(own, spread) | {"marker": {"size": size} | look}
                    first = "symbol" not in look or bad.all()
                    yield points | {
                        "name": text(name),
                        "legendgroup": name,
                        "showlegend": bool(first),
                    }

    def lines(self) -> Iterator[Json]:
        """Each over the time in which it applied."""
        bounds: list[tuple[Spread, float]] = []
        control: list[tuple[Spread, float]] = []
        for _, each in self._trend.spreads:
            bounds += [(each, x) for x in (each.limit.low, each.limit.high) if x is not None]
            if each.limit.kind != "function":
                control += [(each, x) for x in each.capability.control_limits or ()]
        yield from self._level("bounds", bounds, RED, "solid")
        yield from self._level("control limits", control, GREY, "dot")
        if shift := self._trend.shift:
            own = [x for _, x in self._trend.spreads if x.conditions == shift.key.conditions]
            ends = [(x, shift.centre + side * shift.reach) for x in own for side in (-1, 1)]
            yield from self._level("expected", ends, INK, "dash")

    def marks(self) -> Iterator[Json]:
        for _, spread in self._trend.spreads:
            places = self._shown(spread, self._valid)
            if len(own := places[self._names[self._run[places]] == self._trend.marked]):
                ring = {"symbol": "circle-open", "size": 18, "color": INK, "line": {"width": 2}}
                yield self._points(own, spread) | {"marker": ring, "showlegend": False}
        lost = [(x, self._shown(x, self._failed & ~self._valid)) for _, x in self._trend.spreads]
        for at, (spread, places) in enumerate(x for x in lost if len(x[1])):
            look = {"marker": {"color": RED, "symbol": "triangle-down", "size": 9}, "yaxis": "y2"}
            named = {"name": "failed, with no value", "legendgroup": "lost", "showlegend": not at}
            places = places[-_MOST_POINTS:]
            yield self._points(places, spread) | look | named | {"y": [0] * len(places)}
        if self.changed:
            yield {
                "name": "software, limits or instruments changed",
                "mode": "markers",
                "x": self.x_of(self.changed),
                "y": [0] * len(self.changed),
                "yaxis": "y2",
                "marker": {"color": "#5b2d91", "symbol": "diamond", "size": 9},
                "text": [self._change(key) for key in self.changed],
                "hoverinfo": "text",
                "customdata": [self._trend.link(self._names[key], "") for key in self.changed],
            }

    def around_a_lone_run(self) -> Json:
        """plotly would give it an axis of one millisecond."""
        if not self.timed or self._x.min() != self._x.max():
            return {}
        return {"range": [str(self._x[0] + np.timedelta64(hours, "h")) for hours in (-12, 12)]}

    def fitted(self) -> Json:
        values = [self._value[self._shown(x, self._valid)] for _, x in self._trend.spreads]
        every = np.concatenate(values) * self._scale
        if not len(every) or not (room := float(np.ptp(every)) * 0.15):
            return {}
        return {"range": [float(every.min()) - room, float(every.max()) + room]}

    def _place(self, given: str) -> Any:
        try:
            return (
                pd.Timestamp(given).tz_localize(None).to_datetime64()
                if self.timed
                else float(given)
            )
        except (ValueError, OverflowError):
            raise BadInput(f"{given!r} is no place on the time axis") from None

    def _shown(self, spread: Spread, marked: NDArray[np.bool_]) -> Places:
        places: Places = spread.places[
            marked[spread.places] & self._inside[self._run[spread.places]]
        ]
        return places

    def _points(self, places: Places, spread: Spread) -> Json:
        runs, values = self._run[places], (self._value[places] * self._scale).tolist()
        x, names = self.x_of(runs), self._names[runs]
        amounts = ("no value" if np.isnan(y) else f"{y:.6g} {self.unit}" for y in values)
        facts = zip(amounts, self._serials[runs], names, strict=True)
        return {
            "mode": "markers",
            "x": x,
            "y": values,
            "text": [
                "<br>".join(map(text, filter(None, (*each, spread.conditions)))) for each in facts
            ],
            "hoverinfo": "text",
            "customdata": [self._trend.link(name, spread.conditions) for name in names],
        }

    def _level(
        self, name: str, levels: Sequence[tuple[Spread, float]], colour: str, dash: str
    ) -> Iterator[Json]:
        x: list[Any] = []
        y: list[float | None] = []
        for spread, level in levels:
            runs = self._run[spread.places]
            x += [*self.x_of(runs[[self._x[runs].argmin(), self._x[runs].argmax()]]), None]
            y += [level * self._scale, level * self._scale, None]
        # A line over a single run has no length, so its ends are drawn too.
        ends = {"symbol": "line-ew", "size": 16, "line": {"color": colour, "width": 1.5}}
        look: Json = {"mode": "lines+markers", "marker": ends, "hoverinfo": "skip", "name": name}
        if levels:
            look["legendrank"] = 2000
            yield look | {"x": x, "y": y, "line": {"color": colour, "width": 1.5, "dash": dash}}

    def _change(self, key: int) -> str:
        lines = [f"{what}: {old} → {new}" for what, old, new in self._trend.changes[key]]
        more = [f"and {len(lines) - _MOST_LINES} more"] if lines[_MOST_LINES:] else []
        return "<br>".join(map(text, (*lines[:_MOST_LINES], *more)))

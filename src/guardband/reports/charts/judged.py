"""Plotted points that are readings, and the stretches along which their bounds apply."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from guardband.limits.rules import Rule, rejects
from guardband.results.record import Measurement

Side = Literal["low", "high"]


class Judged(NamedTuple):
    """A point, with the bounds that held for it. Outside its row's `when` it has none."""

    x: float
    y: float
    low: float | None
    high: float | None
    failed: bool = False

    @classmethod
    def of(cls, x: float, y: float, reading: Measurement, rule: Rule) -> "Judged":
        if reading.outcome in ("info", "invalid"):
            return cls(x, y, None, None)
        return cls(x, y, reading.low, reading.high, rejects(reading.outcome, rule))

    @property
    def bounded(self) -> bool:
        return self.low is not None or self.high is not None


class Stretch(NamedTuple):
    """A bound from one x to another. With no ends, it holds all the way."""

    side: Side
    at: float
    ends: tuple[float, float] | None = None


def stretches(points: Sequence[Judged]) -> Iterator[Stretch]:
    """A bound goes on from one x to the next only if it holds at both."""
    xs = sorted({point.x for point in points})
    holds: defaultdict[tuple[Side, float], set[float]] = defaultdict(set)
    for point in points:
        if point.low is not None:
            holds["low", point.low].add(point.x)
        if point.high is not None:
            holds["high", point.high].add(point.x)
    for (side, at), where in holds.items():
        for inside, group in groupby(xs, where.__contains__):
            if inside and (run := list(group)):
                yield Stretch(side, at, None if len(run) == len(xs) else (run[0], run[-1]))

"""A stretch of an island's past between two stops, and one signal's course along it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from guardband.virtual.circuit.elements import BranchState
from guardband.virtual.circuit.law import Law
from guardband.virtual.circuit.motion import Motion
from guardband.virtual.circuit.network import Network, Placed
from guardband.virtual.circuit.shape import Floats, LiveShape, Shape, corners, excess

# A net's volts or a branch's amperes.
Signal = str | BranchState
# Shapes, each with the part of it that is in a signal.
Ripple = list[tuple[float, Shape]]
# A live shape is built again when an input has moved by this fraction, or by the floor.
_DRIFT, _DRIFT_FLOOR = 0.004, 1e-5
# Where an interval is looked at: evenly, and closely at its start, where fast modes act.
_PROBES: Floats = np.unique(np.append(np.linspace(0, 1, 17), np.geomspace(1e-9, 1, 28)))
# Cycles of the fastest shape that an edge search looks at in one go.
_CYCLES = 64


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of time in which the circuit is linear."""

    start: float
    network: Network
    motion: Motion
    laws: tuple[Law, ...]
    shapes: Sequence[Placed]

    @cached_property
    def gains(self) -> Floats:
        return self.network.carry(self.laws, self.shapes)


@dataclass
class EdgeSearch:
    """A search, in order of time, for a pass of `level`: upwards if `sign` is 1, or else -1.

    Each stretch has live shapes of its own, so a signal can pass the level between two stretches.
    """

    level: float
    sign: float
    # Whether the last stretch ended short of the level.
    short: bool = False

    def beyond(self, values: Floats) -> Floats:
        return self.sign * (values - self.level)

    def steps(self, first: float, last: float) -> bool:
        """Take the next stretch, by how far `beyond` its two ends are. Is its start the edge?"""
        stepped, self.short = self.short and first >= 0, last < 0
        return stepped


class Course:
    """One signal along one segment: its mean, and the shapes that ride on it."""

    def __init__(self, segment: Segment, signal: Signal) -> None:
        network = segment.network
        self._start = segment.start
        if isinstance(signal, str):
            law = Law(0.0, {signal: 1.0})
        else:
            law = segment.laws[network.place[signal]] if signal in network.place else Law()
        row = network.rows([law])
        self._mean = segment.motion.through(row)
        self._steady: Ripple = []
        self._live: list[tuple[float, LiveShape, Motion]] = []
        blocked = isinstance(signal, BranchState) and signal.averaged
        if blocked or not segment.shapes:
            gains = [0.0] * len(segment.shapes)
        else:
            gains = (row[0] @ segment.gains).tolist()
        for gain, (shape, where) in zip(gains, segment.shapes, strict=True):
            gain += isinstance(signal, BranchState) and where is signal
            if abs(gain) < 1e-9:
                continue
            if isinstance(shape, Shape):
                self._steady.append((gain, shape))
            else:
                self._live.append((gain, shape, segment.motion.through(network.rows(shape.inputs))))

    def at(self, times: Floats) -> Floats:
        """The values at `times`, which rise."""
        values: Floats = self._mean.over(times - self._start)[0]
        for first, last in self._runs(times, 0, len(times)):
            run = times[first:last]
            for gain, shape in self._ripple(float(run[len(run) // 2])):
                values[first:last] += gain * (shape.at(run) - shape.mean)
        return values

    def area(self, start: float, end: float) -> float:
        area = float(self._mean.mean(start - self._start, end - self._start)[0]) * (end - start)
        area += sum(gain * excess(shape, end) for gain, shape in self._ripple(end))
        return area - sum(gain * excess(shape, start) for gain, shape in self._ripple(start))

    def first_edge(self, edge: EdgeSearch, start: float, end: float) -> float | None:
        """The first such edge, which may be the step from the stretch before this one."""
        middle, brief = (start + end) / 2, end - start < max(1e-13, 8 * np.spacing(end))
        if brief or not self._drifts(start, end):
            ripple = self._ripple(middle)
            times = start + (end - start) * _PROBES
            means = edge.beyond(self._mean.over(times - self._start)[0])
            swings = [edge.sign * gain * (shape.values - shape.mean) for gain, shape in ripple]
            lowest = means.min() + sum(swing.min() for swing in swings)
            highest = means.max() + sum(swing.max() for swing in swings)
            if highest < 0 or lowest >= 0:
                return start if edge.steps(lowest, lowest) else None
            fastest = min((shape.period for _, shape in ripple), default=math.inf)
            reach = start + _CYCLES * fastest
            # Over a still mean, what does not cross in the first periods never does.
            repeats = np.ptp(means) < 1e-9 and all(
                start + 2 * shape.period <= reach for _, shape in ripple
            )
            if end <= reach or repeats:
                first, last = self._beyond(edge, ripple, np.array([start, end]))
                if edge.steps(first, last):
                    return start
                if brief:
                    return end if first < 0 <= last else None
                if ripple:
                    return self._edge_at_corners(edge, ripple, start, min(end, reach))
                if (i := _crossing(means)) is None:
                    return None
                start, end = times[i : i + 2].tolist()
                return self.first_edge(edge, start, end) or end
        found = self.first_edge(edge, start, middle)
        return self.first_edge(edge, middle, end) if found is None else found

    def _edge_at_corners(
        self, edge: EdgeSearch, ripple: Ripple, start: float, end: float
    ) -> float | None:
        bends = [corners(shape, start, end) for _, shape in ripple]
        times = np.unique(np.concatenate([start + (end - start) * _PROBES, *bends]))
        times = times[(times >= start) & (times <= end)]
        values = self._beyond(edge, ripple, times)
        if (i := _crossing(values)) is None:
            return None
        return float(times[i] + (times[i + 1] - times[i]) * values[i] / (values[i] - values[i + 1]))

    def _beyond(self, edge: EdgeSearch, ripple: Ripple, times: Floats) -> Floats:
        values = edge.beyond(self._mean.over(times - self._start)[0])
        return values + edge.sign * sum(
            gain * (each.at(times) - each.mean) for gain, each in ripple
        )

    def _ripple(self, time: float) -> Ripple:
        built = [
            (gain, live.build(*inputs.at(time - self._start).tolist()))
            for gain, live, inputs in self._live
        ]
        return self._steady + [(gain, shape) for gain, shape in built if shape is not None]

    def _drifts(self, start: float, end: float) -> bool:
        """Whether the live shapes change too much between two times for one to stand for all."""
        if end - start < 2e-6:
            return False
        for _, _, inputs in self._live:
            first, last = inputs.at(start - self._start), inputs.at(end - self._start)
            if (np.abs(last - first) > _DRIFT * np.abs(last) + _DRIFT_FLOOR).any():
                return True
        return False

    def _runs(self, times: Floats, first: int, last: int) -> Iterator[tuple[int, int]]:
        if last - first > 1 and self._drifts(times[first], times[last - 1]):
            yield from self._runs(times, first, (first + last) // 2)
            yield from self._runs(times, (first + last) // 2, last)
        else:
            yield first, last


def _crossing(values: Floats) -> int | None:
    """The index before the first rise from below 0 to 0 or more."""
    crossed = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return int(crossed[0]) if len(crossed) else None

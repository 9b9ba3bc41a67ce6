"""A stretch of an island's past between two stops, and one signal's course along it."""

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
# A live shape is built afresh when an input has moved by this fraction, or by the floor.
_DRIFT, _DRIFT_FLOOR = 0.004, 1e-5
# Where an interval is looked at: evenly, and closely at its start, where fast modes act.
_PROBES: Floats = np.unique(np.append(np.linspace(0, 1, 17), np.geomspace(1e-9, 1, 28)))
# Cycles of the fastest shape that an edge search looks at in one go.
_CYCLES = 64


@dataclass(frozen=True, eq=False)
class Segment:
    start: float
    network: Network
    motion: Motion
    laws: tuple[Law, ...]
    shapes: Sequence[Placed]

    @cached_property
    def gains(self) -> Floats:
        return self.network.carry(self.laws, self.shapes)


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
        for i, (shape, where) in enumerate(segment.shapes):
            gain = 0.0 if blocked else float(row[0] @ segment.gains[:, i])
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

    def first_edge(self, level: float, sign: float, start: float, end: float) -> float | None:
        """When `sign × (value − level)` first goes from negative to zero or more."""
        times = start + (end - start) * _PROBES
        means = sign * (self._mean.over(times - self._start)[0] - level)
        middle = (start + end) / 2
        if end - start < max(1e-13, 8 * np.spacing(end)):
            return end if means[0] < 0 <= means[-1] else None
        if not self._drifts(start, end):
            ripple = self._ripple(middle)
            if not ripple:
                crossed = np.flatnonzero((means[:-1] < 0) & (means[1:] >= 0))
                if not len(crossed):
                    return None
                start, end = times[crossed[0] : crossed[0] + 2].tolist()
                return self.first_edge(level, sign, start, end) or end
            swings = [sign * gain * (shape.values - shape.mean) for gain, shape in ripple]
            if means.max() + sum(swing.max() for swing in swings) < 0:
                return None
            if means.min() + sum(swing.min() for swing in swings) >= 0:
                return None
            reach = start + _CYCLES * min(shape.period for _, shape in ripple)
            # Over a still mean, what does not cross in the first periods never does.
            repeats = np.ptp(means) < 1e-9 and all(
                start + 2 * shape.period <= reach for _, shape in ripple
            )
            if end <= reach or repeats:
                return self._edge_at_corners(ripple, level, sign, start, min(end, reach))
        found = self.first_edge(level, sign, start, middle)
        return self.first_edge(level, sign, middle, end) if found is None else found

    def _edge_at_corners(
        self, ripple: Ripple, level: float, sign: float, start: float, end: float
    ) -> float | None:
        bends = [corners(shape, start, end) for _, shape in ripple]
        times = np.unique(np.concatenate([start + (end - start) * _PROBES, *bends]))
        times = times[(times >= start) & (times <= end)]
        values = self._mean.over(times - self._start)[0] - level
        values += sum(gain * (shape.at(times) - shape.mean) for gain, shape in ripple)
        crossed = np.flatnonzero((sign * values[:-1] < 0) & (sign * values[1:] >= 0))
        if not len(crossed):
            return None
        i = crossed[0]
        return float(times[i] + (times[i + 1] - times[i]) * values[i] / (values[i] - values[i + 1]))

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

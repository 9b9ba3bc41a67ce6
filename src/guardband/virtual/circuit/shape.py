"""Periodic waveforms. They ride on the solved mean values, so their edges cost no events."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from guardband.virtual.circuit.law import Law

Floats = NDArray[np.float64]


class Shape:
    """Straight lines through `(times, values)`, repeated for ever.

    `times` rise from 0 to the period. A period begins at the circuit's time `origin`.
    """

    def __init__(
        self,
        times: Sequence[float] | Floats,
        values: Sequence[float] | Floats,
        *,
        origin: float = 0.0,
    ) -> None:
        self.times: Floats = np.asarray(times, dtype=float)
        self.values: Floats = np.asarray(values, dtype=float)
        self.origin = origin
        steps = self.times[1:] - self.times[:-1]
        if not len(steps) or self.times[0] != 0 or self.times[-1] <= 0 or not steps.min() >= 0:
            raise ValueError("a shape's times must rise from 0 to its period")
        self.period = float(self.times[-1])
        self._areas = steps * (self.values[1:] + self.values[:-1]) / 2
        self.mean = float(self._areas.sum()) / self.period

    @classmethod
    def pulse(
        cls,
        low: float,
        high: float,
        period: float,
        width: float,
        edge: float,
        *,
        origin: float = 0.0,
    ) -> "Shape":
        """A pulse that leaves `low` at `origin`, `width` wide at half height.

        Each edge takes `edge` from end to end, or what room there is. `high` may be below `low`.
        """
        if not 0 < width < period:
            raise ValueError(f"a pulse of {width:g} s does not fit a period of {period:g} s")
        edge = min(edge, width, period - width)
        times = [0.0, edge, width, min(width + edge, period), period]
        return cls(times, [low, high, high, low, low], origin=origin)

    @cached_property
    def crest(self) -> float:
        return float(self.values.max())

    @cached_property
    def trough(self) -> float:
        return float(self.values.min())

    def at(self, times: Floats) -> Floats:
        cycles = (times - self.origin) / self.period
        values: Floats = np.interp(
            (cycles - np.floor(cycles)) * self.period, self.times, self.values
        )
        return values

    def crossings(self, level: float, *, rising: bool) -> list[float]:
        """The times within a period at which the shape passes `level` in one direction."""
        times = np.append(self.times, self.period)
        above = (np.append(self.values, self.values[0]) - level) * (1 if rising else -1)
        return [
            float(times[i] + (times[i + 1] - times[i]) * above[i] / (above[i] - above[i + 1]))
            for i in np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))
        ]


@dataclass(frozen=True, eq=False)
class LiveShape:
    """A shape that follows the operating point, such as a converter's switch node.

    `build` gets the mean values of `inputs` and is called only when somebody reads the past, so
    it must depend on nothing else. Comparators do not see such a shape.
    """

    inputs: tuple[Law, ...]
    build: Callable[..., Shape | None]


def excess(shape: Shape, time: float) -> float:
    """The area above the mean, from the start of the present period up to `time`."""
    phase = (time - shape.origin) % shape.period
    last = int(shape.times.searchsorted(phase, "right")) - 1
    value = np.interp(phase, shape.times, shape.values)
    part = (phase - shape.times[last]) * (shape.values[last] + value) / 2
    return float(shape._areas[:last].sum() + part - shape.mean * phase)


def corners(shape: Shape, start: float, end: float) -> Floats:
    """The times of every corner in the periods that touch `start` to `end`."""
    first = math.floor((start - shape.origin) / shape.period)
    last = math.floor((end - shape.origin) / shape.period)
    starts = shape.origin + shape.period * np.arange(first, last + 1)
    times: Floats = (starts[:, None] + shape.times).ravel()
    return times

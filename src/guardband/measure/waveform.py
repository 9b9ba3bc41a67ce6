"""A captured trace, and the readings that can be taken from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guardband.measure.plot import Series
from guardband.measure.reading import Reading, expanded


@dataclass(frozen=True)
class TraceAccuracy:
    """What a scope promises of one trace."""

    # Bound in volts on the error of a difference between two levels.
    gain: float
    # Further bound in volts on an absolute level.
    offset: float
    # Volts for each code.
    step: float
    # Relative bound on a span of time.
    timebase: float
    # The scope's own rise time in seconds.
    rise: float


class Waveform:
    """Volts against seconds. `clipped` marks the samples at the screen's edge."""

    def __init__(
        self,
        seconds: ArrayLike,
        volts: ArrayLike,
        *,
        clipped: ArrayLike | None = None,
        accuracy: TraceAccuracy | None = None,
    ) -> None:
        self.seconds = np.array(seconds, dtype=float)
        self.volts = np.array(volts, dtype=float)
        self.clipped = np.array(np.zeros(len(self.volts)) if clipped is None else clipped, bool)
        self.accuracy = accuracy
        if not len(self.seconds) == len(self.volts) == len(self.clipped) > 0:
            raise ValueError("a waveform needs as many times as voltages, and at least one")

    def mean(self) -> Reading:
        return self._level(float(self.volts.mean()))

    def maximum(self) -> Reading:
        return self._level(float(self.volts.max()))

    def minimum(self) -> Reading:
        return self._level(float(self.volts.min()))

    def crossing(self, level: float, rising: bool = True, after: float | None = None) -> Reading:
        t, v = self.seconds, (self.volts - level) * (1 if rising else -1)
        for i in np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0)):
            step = float(t[i + 1] - t[i])
            at = float(t[i] + step * v[i] / (v[i] - v[i + 1]))
            if after is None or at >= after:
                return Reading(at, "s", expanded(step / 2))
        return Reading.invalid("s", f"the trace does not cross {level:g} V")

    def series(self, name: str, unit: str = "V", points: int = 600) -> Series:
        parts = np.array_split(np.arange(len(self.volts)), min(points // 2, len(self.volts)))
        keep = sorted({p[f(self.volts[p])] for p in parts for f in (np.argmin, np.argmax)})
        x, y = (tuple(float(f"{n:.6g}") for n in a[keep]) for a in (self.seconds, self.volts))
        return Series(name, x, y, unit)

    def _level(self, volts: float) -> Reading:
        if self.clipped.any():
            return Reading.invalid("V", "the trace is clipped")
        if not (scope := self.accuracy):
            return Reading(volts, "V")
        return Reading(volts, "V", expanded(scope.gain + scope.offset))

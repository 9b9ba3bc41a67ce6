"""A captured trace, and the readings that can be taken from it."""

import math
import os
from collections.abc import Callable
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from guardband.errors import BenchError
from guardband.measure.plot import Series
from guardband.measure.reading import Reading, expanded
from guardband.measure.stamp import NO_STAMPS, Stamps
from guardband.measure.traces import levels
from guardband.measure.traces.aberrations import aberration
from guardband.measure.traces.accuracy import LevelError, LevelErrors, TraceAccuracy
from guardband.measure.traces.activity import activity_limit
from guardband.measure.traces.arithmetic import combine
from guardband.measure.traces.arrays import Flags, Floats, median
from guardband.measure.traces.columns import Columns, captured, measured
from guardband.measure.traces.cycles import Cycles, find_cycles
from guardband.measure.traces.edges import first_crossing
from guardband.measure.traces.propagation import Operator
from guardband.measure.traces.samples import Estimate, Samples, Unmeasurable
from guardband.measure.traces.settled import settled
from guardband.measure.traces.settling import settling
from guardband.measure.traces.transitions import duration

__all__ = ["TraceAccuracy", "Waveform"]


class Waveform:
    """Levels in `unit` against seconds. `clipped` marks the samples at the screen's edge.

    Without `accuracy`, a time has the uncertainty that the trace shows and a level has an
    unknown one. What the trace cannot tell is an invalid reading.
    """

    # This makes numpy's numbers, and readings, leave arithmetic with a trace to the trace.
    __array_ufunc__ = None

    def __init__(
        self,
        seconds: ArrayLike,
        volts: ArrayLike,
        *,
        clipped: ArrayLike | None = None,
        accuracy: TraceAccuracy | None = None,
        unit: str = "V",
    ) -> None:
        self._columns = captured(seconds, volts, clipped, accuracy, unit)
        self._stamps = NO_STAMPS

    @staticmethod
    def read(
        path: str | os.PathLike[str],
        channel: str | int | None = None,
        *,
        accuracy: TraceAccuracy | None = None,
    ) -> "Waveform":
        """A trace that a run kept, or a scope's CSV file. Raises BadInput.

        A file with several traces needs `channel`: a name, or for CH2 the number 2. A CSV file
        states no accuracy, so its levels have an unknown uncertainty unless `accuracy` is given.
        """
        from guardband.measure.trace_files.reading import one_channel

        return _made(one_channel(Path(path), channel, accuracy), NO_STAMPS)

    @staticmethod
    def read_all(path: str | os.PathLike[str]) -> "dict[str, Waveform]":
        """Each trace of such a file, by its name."""
        from guardband.measure.trace_files.reading import channels_in

        return {name: _made(x, NO_STAMPS) for name, x in channels_in(Path(path)).items()}

    def to_csv(self, path: str | os.PathLike[str], name: str = "trace") -> None:
        """Every digit of every sample, under the heading `name`."""
        from guardband.measure.trace_files.exported import csv_parts

        with Path(path).open("w", encoding="utf-8", newline="") as file:
            file.writelines(csv_parts({name: self._columns}))

    @property
    def seconds(self) -> Floats:
        return self._columns.seconds

    @property
    def volts(self) -> Floats:
        """The levels, whatever their unit."""
        return self._columns.volts

    @property
    def unit(self) -> str:
        return self._columns.unit

    @property
    def clipped(self) -> Flags:
        return self._columns.clipped

    @property
    def accuracy(self) -> TraceAccuracy | None:
        return self._columns.accuracy

    def frequency(self) -> Reading:
        """The rate of pulses. Ringing and the pauses between bursts do not count."""
        return 1 / self._time(lambda: self._cycles.period())

    def duty(self) -> Reading:
        """The high time in % of the period."""
        width = self.pulse_width()
        if not width.valid:
            return self._invalid("%", width.problem)
        return (width * self.frequency()).percent()

    def pulse_width(self, high: bool = True) -> Reading:
        """The mean width at the middle level, over whole cycles."""
        # The scope delays edges of different shapes by different parts of its rise time.
        width = self._time(lambda: self._cycles.width(high))
        return width.with_error(expanded(self._scope.rise / 4))

    def crossing(self, level: float, rising: bool = True, after: float | None = None) -> Reading:
        """The time of the first crossing. Chatter from noise counts as one."""
        try:
            time, deviation, delay = first_crossing(self._samples, level, rising, after)
        except Unmeasurable as problem:
            return self._invalid("s", str(problem))
        reading = self._time(lambda: Estimate(time, deviation))
        reading = _with_level_error(reading, self._errors.at(level), -delay)
        return reading.with_error(expanded(self._scope.rise / 2))

    def rise_time(self, low: float = 10, high: float = 90) -> Reading:
        """The mean time of the rising edges, from `low` % to `high` % of the step."""
        return self._transition_time(True, low, high)

    def fall_time(self, low: float = 10, high: float = 90) -> Reading:
        """The mean time of the falling edges, from `high` % to `low` % of the step."""
        return self._transition_time(False, low, high)

    def overshoot(self, rising: bool | None = None) -> Reading:
        """How far the trace goes above the level that an edge has entered, in % of the step.

        `rising` chooses the edges. Without it, this is the larger of both directions' means.
        """
        return self._aberration(True, rising)

    def undershoot(self, rising: bool | None = None) -> Reading:
        """How far the trace goes below the level that an edge has entered, in % of the step."""
        return self._aberration(False, rising)

    def settling_time(self, band: float) -> Reading:
        """From the trigger until the trace, less its ripple, stays within ±`band` of its end."""
        _check_band(band)
        time = self._time(lambda: settling(self._samples, self._errors, band))
        return time.with_error(expanded(self._scope.rise))

    def activity_end(self, band: float) -> Reading:
        """When the trace last lies over `band` volts from the level at which it ends."""
        return self._activity(band, end=True)

    def activity_start(self, band: float) -> Reading:
        """When the trace first lies over `band` volts from the level at which it starts."""
        return self._activity(band, end=False)

    def is_quiet(self, band: float) -> bool:
        """Whether every sample is within `band` volts of the median.

        Raises BenchError if the trace cannot tell, since either answer could judge a chip.
        """
        _check_band(band)
        try:
            volts = self._samples.volts
        except Unmeasurable as problem:
            raise BenchError(f"cannot tell whether the trace is quiet: {problem}") from None
        middle = median(volts)
        quiet = bool(max(volts.max() - middle, middle - volts.min()) <= band)
        if quiet and self.clipped.any():
            raise BenchError("a clipped trace only looks quiet; widen the channel's window")
        return quiet

    def mean(self) -> Reading:
        return self._level(lambda: levels.mean(self._samples), lambda _: self._errors.of_mean())

    def rms(self) -> Reading:
        """Of the whole record, with its DC level and its noise."""
        return self._level(
            lambda: levels.rms(self._samples),
            lambda rms: self._errors.of_rms(rms, float(self.volts.mean())),
        )

    def maximum(self) -> Reading:
        return self._level(lambda: levels.extreme(self._samples, 1))

    def minimum(self) -> Reading:
        return self._level(lambda: levels.extreme(self._samples, -1))

    def top(self) -> Reading:
        """The settled high level of a two-level signal."""
        return self._level(lambda: settled(self._samples, high=True))

    def base(self) -> Reading:
        """The settled low level of a two-level signal."""
        return self._level(lambda: settled(self._samples, high=False))

    def peak_to_peak(self) -> Reading:
        def span() -> Estimate:
            high, low = levels.extreme(self._samples, 1), levels.extreme(self._samples, -1)
            deviation = math.hypot(high.deviation, low.deviation)
            return Estimate(high.value - low.value, deviation, high.bias + low.bias)

        def error(_: float) -> LevelError:
            return self._errors.at(self.volts.max()).less(self._errors.at(self.volts.min()))

        return self._level(span, error)

    def peak_above_mean(self) -> Reading:
        """The crest of a ripple less its mean over whole periods, with the noise averaged out."""

        def error(height: float) -> LevelError:
            return self._errors.at(self.volts.mean() + height).less(self._errors.of_mean())

        return self._level(lambda: levels.peak_above_mean(self._samples), error)

    def between(self, start: float, end: float) -> "Waveform":
        """The samples from `start` to `end` seconds, both included."""
        keep = (self.seconds >= start) & (self.seconds <= end)
        if not keep.any():
            raise ValueError(
                f"no sample lies between {start:g} s and {end:g} s; "
                f"the trace runs from {self.seconds[0]:g} s to {self.seconds[-1]:g} s"
            )
        first = int(keep.argmax())
        return _made(self._columns.part(first, first + int(np.count_nonzero(keep))), self._stamps)

    def series(self, name: str, unit: str | None = None, points: int = 600) -> Series:
        """The trace for a plot, thinned to at most `points` without losing a peak."""
        if points < 2:
            raise ValueError(f"a series needs 2 points or more, not {points}")
        if (good := measured(self.volts)).all():
            keep = levels.envelope(self.volts, points)
        else:
            keep = np.flatnonzero(good)[levels.envelope(self.volts[good], points)]
        x, y = (tuple(float(f"{n:.6g}") for n in axis[keep]) for axis in (self.seconds, self.volts))
        return Series(name, x, y, self.unit if unit is None else unit)

    def __add__(self, other: "Waveform | Reading | float") -> "Waveform":
        return _combined("+", self, other)

    def __sub__(self, other: "Waveform | Reading | float") -> "Waveform":
        return _combined("-", self, other)

    def __mul__(self, other: "Waveform | Reading | float") -> "Waveform":
        return _combined("*", self, other)

    def __truediv__(self, other: "Waveform | Reading | float") -> "Waveform":
        return _combined("/", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Reading | float) -> "Waveform":
        return _combined("-", other, self)

    def __rtruediv__(self, other: Reading | float) -> "Waveform":
        return _combined("/", other, self)

    def __neg__(self) -> "Waveform":
        return self * -1

    @property
    def _samples(self) -> Samples:
        return self._columns.samples

    @property
    def _scope(self) -> TraceAccuracy:
        return self._columns.scope

    @property
    def _errors(self) -> LevelErrors:
        return self._columns.errors

    @property
    def _cycles(self) -> Cycles:
        return self._samples.once(find_cycles)

    def _invalid(self, unit: str, problem: str) -> Reading:
        """It leads to the capture too, which shows what went wrong."""
        return Reading.invalid(unit, problem)._stamped(self._stamps)

    def _activity(self, band: float, end: bool) -> Reading:
        _check_band(band)
        gain = (self.accuracy or self._scope).gain
        time = self._time(lambda: activity_limit(self._samples, band, gain, end))
        return time.with_error(expanded(self._scope.rise))

    def _transition_time(self, rising: bool, low: float, high: float) -> Reading:
        # Levels such as 0.1 and 0.9 are meant as shares, and would give a time far too short.
        if not 0 < low < high < 100 or high <= 1:
            raise ValueError(
                f"low and high are in % of the step, such as 10 and 90, not {low} and {high}"
            )
        shares, rise = (low / 100, high / 100), self._scope.rise
        return self._time(lambda: duration(self._samples, self._errors, rising, *shares, rise))

    def _aberration(self, above: bool, rising: bool | None) -> Reading:
        try:
            share, deviation, bias = aberration(
                self._samples, self._errors, above, rising, self._scope.rise
            )
        except Unmeasurable as problem:
            return self._invalid("%", str(problem))
        return Reading(share, "", 2 * deviation + bias)._stamped(self._stamps).percent()

    def _time(self, measure: Callable[[], Estimate]) -> Reading:
        try:
            seconds, deviation, bias = measure()
        except Unmeasurable as problem:
            return self._invalid("s", str(problem))
        # One clock times every channel, so its error cancels in a ratio and shrinks in a span.
        clock = expanded(self._scope.timebase)
        reading = Reading(seconds, "s", 2 * deviation + bias)._stamped(self._stamps)
        return reading.with_error(clock * seconds, ("timebase", clock))

    def _level(
        self, measure: Callable[[], Estimate], error: Callable[[float], LevelError] | None = None
    ) -> Reading:
        """`error` gives that of the measured value, if it is not simply the one at that level."""
        try:
            level, deviation, bias = measure()
        except Unmeasurable as problem:
            return self._invalid(self.unit, str(problem))
        if not self._columns.known:
            return Reading(level, self.unit)._stamped(self._stamps)
        reading = Reading(level, self.unit, 2 * deviation)._stamped(self._stamps)
        reading = _with_level_error(reading, (error or self._errors.at)(level), 1)
        # The error whose square, added to the others', widens the total by the bias.
        return reading.with_error(math.sqrt(bias * (bias + 2 * (reading.uncertainty or 0))))


def _made(columns: Columns, stamps: Stamps) -> Waveform:
    trace = object.__new__(Waveform)
    trace._columns, trace._stamps = columns, stamps
    return trace


def _combined(sign: Operator, *sides: Waveform | Reading | float) -> Waveform:
    for side in sides:
        if not isinstance(side, Waveform | Reading | Real):
            kind = type(side).__name__
            raise TypeError(
                f"a trace goes with a trace, a reading or a real number, not with {kind}"
            )
    stamps = NO_STAMPS.union(*(x._stamps for x in sides if isinstance(x, Waveform | Reading)))
    left, right = (side._columns if isinstance(side, Waveform) else side for side in sides)
    return _made(combine(sign, left, right), stamps)


def _with_level_error(reading: Reading, error: LevelError, slope: float) -> Reading:
    reading = reading.with_error(error.own * slope)
    for source, size in error.shared.items():
        reading = reading.with_error(size * slope, source)
    return reading


def _check_band(band: float) -> None:
    if isinstance(band, Reading):
        raise TypeError("the band is a plain number in the trace's unit; take the reading's .value")
    if not 0 < band < math.inf:
        raise ValueError(f"the band must be a positive number in the trace's unit, not {band}")

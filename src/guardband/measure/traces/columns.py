"""A trace's columns, checked, with all that is known of where they came from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from guardband.measure.reading import OVERLOAD, expanded, why_invalid
from guardband.measure.traces.accuracy import PERFECT, LevelErrors, ScopeErrors, TraceAccuracy
from guardband.measure.traces.arrays import Flags, Floats, blockwise
from guardband.measure.traces.propagation import ComputedErrors, Operation, Part
from guardband.measure.traces.samples import Samples, Unmeasurable
from guardband.measure.traces.sampling import clipped_samples, evenly_spaced
from guardband.units import parse_unit


@dataclass(frozen=True, eq=False)
class Columns:
    """The data of a Waveform, as captured or as computed from other traces."""

    seconds: Floats
    volts: Floats
    clipped: Flags
    unit: str
    # A computed trace has its gain and offset errors in `origin` alone.
    scope: TraceAccuracy
    origin: ScopeErrors | Operation | Part
    # Whether the errors of its levels are known.
    known: bool
    # The captures that went into it, and whether any step of the arithmetic had two traces.
    captures: frozenset[ScopeErrors]
    mixed: bool = False
    # Why arithmetic left samples without a value.
    problem: str = ""
    # Whether it was read from a file that a simulated run kept.
    simulated: bool = False

    def __post_init__(self) -> None:
        for column in self.seconds, self.volts, self.clipped:
            column.flags.writeable = False

    @cached_property
    def samples(self) -> Samples:
        """Raises Unmeasurable if nothing can be read from the trace."""
        if len(bad := np.flatnonzero(~measured(self.volts))):
            cause = self.problem or why_invalid(self.volts[bad[0]])
            raise Unmeasurable(f"sample {bad[0]} of the trace: {cause}")
        if len(self.volts) < 2:
            raise Unmeasurable("the trace has only one sample")
        # Such a sample is no longer at an extreme, and its true value may be on either side.
        if self.mixed and self.clipped.any():
            raise Unmeasurable("a trace that this one was computed from is clipped")
        return evenly_spaced(Samples(self.seconds, self.volts, self.clipped, self.scope.step))

    @cached_property
    def errors(self) -> LevelErrors:
        if isinstance(self.origin, ScopeErrors):
            return self.origin
        return ComputedErrors(self.seconds, self.volts, self.origin)

    @cached_property
    def accuracy(self) -> TraceAccuracy | None:
        """For a computed trace: the bounds at its worst sample."""
        if not self.known:
            return None
        if not isinstance(self.errors, ComputedErrors):
            return self.scope
        own, shared = (self.errors.largest(kind) / expanded(1) for kind in ("own", "shared"))
        return replace(self.scope, gain=math.sqrt(2) * own, offset=shared)

    def part(self, start: int, stop: int) -> "Columns":
        # Copies, so that a short part does not keep a long capture in memory.
        seconds, volts = self.seconds[start:stop].copy(), self.volts[start:stop].copy()
        origin = self.origin if isinstance(self.origin, ScopeErrors) else Part(self.origin, start)
        clipped = self.clipped[start:stop].copy()
        return replace(self, seconds=seconds, volts=volts, clipped=clipped, origin=origin)


def captured(
    seconds: ArrayLike,
    volts: ArrayLike,
    clipped: ArrayLike | None,
    accuracy: TraceAccuracy | None,
    unit: str,
) -> Columns:
    """From what a user or a driver gives. Raises ValueError for what is no trace."""
    name, power, _ = parse_unit(unit)
    if power:
        raise ValueError(f"a trace's unit has no prefix; give its levels in {name}, not in {unit}")
    levels = _column("volts", volts)
    marks = clipped_samples(levels) if clipped is None else _column("clipped", clipped) != 0
    times = _column("seconds", seconds)
    for column, length in ("seconds", len(times)), ("clipped", len(marks)):
        if length != len(levels):
            raise ValueError(f"{column} has {length} values but volts has {len(levels)}")
    if not np.isfinite(times).all():
        raise ValueError("seconds holds a value that is not a finite number")
    if len(back := np.flatnonzero(times[1:] < times[:-1])):
        raise ValueError(f"time runs backwards at sample {back[0] + 1}; sort by time first")
    if len(times) > 1 and times[0] == times[-1]:
        raise ValueError("all samples have the same time; export the times with more digits")
    good = levels if (flags := measured(levels)).all() else levels[flags]
    scope = accuracy or PERFECT
    origin = ScopeErrors(scope, span=float(np.ptp(good)) if len(good) else 0.0)
    known = accuracy is not None
    return Columns(times, levels, marks, name, scope, origin, known, frozenset({origin}))


def measured(volts: Floats) -> Flags:
    """Which samples are neither NaN nor an overload."""
    return blockwise(lambda part: np.abs(part) < OVERLOAD, volts)


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        given = np.asarray(values)
        # Dates would turn into nanoseconds, and complex numbers lose a half, without a word.
        if given.dtype.kind in "cmM":
            raise TypeError(f"it holds {given.dtype}")
        column = given.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be plain numbers: {error}") from None
    if column.ndim != 1:
        raise ValueError(f"{name} must be one column of numbers, not of shape {column.shape}")
    if not len(column):
        raise ValueError(f"{name} is empty")
    return column

"""The samples of a trace, and what they show of their own noise and resolution.

The modules that analyse samples work with standard uncertainties. Waveform expands them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# The standard deviation of an error spread evenly over one step.
UNIFORM = 1 / math.sqrt(12)


class Unmeasurable(Exception):
    """The trace does not hold what was asked for. The text becomes a reading's problem."""


class Estimate(NamedTuple):
    value: float
    deviation: float
    # An error whose sign is known, so that it adds to the others and not to their squares.
    bias: float = 0.0


@dataclass(frozen=True, eq=False)
class Samples:
    seconds: Floats
    volts: Floats
    clipped: Flags
    # Volts for each code, or 0 if the scope did not say.
    stated_step: float

    @cached_property
    def interval(self) -> float:
        return float(self.seconds[-1] - self.seconds[0]) / (len(self.seconds) - 1)

    @cached_property
    def stamp_error(self) -> float:
        """How far a time stamp may be off, in samples, judging by how uneven they are."""
        return spread(np.diff(self.seconds) / self.interval - 1) / math.sqrt(2)

    @cached_property
    def step(self) -> float:
        if self.stated_step:
            return self.stated_step
        gaps = np.diff(np.unique(self.volts))
        # The few values of an ideal logic signal are levels, not codes.
        return float(gaps.min()) if len(gaps) > 3 else 0.0

    @cached_property
    def noise(self) -> float:
        """The noise on one sample, taken to be white. A signal near the sample rate adds to it."""
        # First differences see the least of edges, second ones ignore ramps, and sixth ones
        # ignore a fast sine. The last also miss band-limited noise, so they must differ plainly.
        usual = min(_roughness(self.volts, 1), _roughness(self.volts, 2))
        finest = _roughness(self.volts, 6) if len(self.volts) >= 12 else usual
        return finest if finest < usual / 3 else usual

    @cached_property
    def rounding(self) -> float:
        """The part of the quantisation error that is left however many samples are averaged."""
        if not self.step:
            return 0.0
        # Noise dithers a converter; the first term of Widrow's series says how well.
        # The rounding itself is up to a sixth of a code squared of what looks like noise.
        dither = max((self.noise / self.step) ** 2 - 1 / 6, 0.0)
        return self.step * UNIFORM * math.exp(-2 * math.pi**2 * dither)

    def time_at(self, positions: Floats) -> Floats:
        """The times of positions that are counted in samples."""
        whole = np.minimum(positions.astype(np.intp), len(self.seconds) - 2)
        before, after = self.seconds[whole], self.seconds[whole + 1]
        times: Floats = before + (positions - whole) * (after - before)
        return times


def spread(deviations: Floats) -> float:
    """The rms of values that scatter about zero, leaving out edges and spikes.

    The median alone would do, but it is zero or a whole code for quantised values.
    """
    sizes = np.abs(deviations)
    usual = sizes[sizes <= 5 * np.quantile(sizes, 0.6)]
    return math.sqrt(np.mean(usual**2))


def _roughness(volts: Floats, order: int) -> float:
    """The white noise that would explain the differences of this order."""
    if len(volts) < 8:
        return 0.0
    return spread(np.diff(volts, order)) / math.sqrt(math.comb(2 * order, order))


def means(values: Floats, starts: Indices, stops: Indices) -> Floats:
    """The mean of each slice, once it is cut to fit the array."""
    starts = np.clip(starts, 0, len(values) - 1)
    stops = np.clip(stops, starts + 1, len(values))
    sums = np.concatenate(([0.0], np.cumsum(values - values[0])))
    result: Floats = values[0] + (sums[stops] - sums[starts]) / (stops - starts)
    return result


def smoothed(values: Floats, width: int) -> Floats:
    """A centred moving average."""
    if width == 1:
        return values
    starts = np.arange(len(values)) - width // 2
    return means(values, starts, starts + width)


def within(length: int, starts: Indices, stops: Indices) -> Flags:
    """Which samples lie in any of the slices."""
    opened = np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
    return np.cumsum(opened[:length]) > 0

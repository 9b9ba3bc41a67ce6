"""How a spread of readings compares with its limits: Cp, Cpk, Pp and Ppk."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
Interval = tuple[float, float]

# d2, the mean range of n normal readings in standard deviations, as quality tables print it.
_D2 = {2: 1.128, 3: 1.693, 4: 2.059, 5: 2.326, 6: 2.534, 7: 2.704, 8: 2.847, 9: 2.970, 10: 3.078}
_Z_95 = 1.959964


class Capability(NamedTuple):
    """What cannot be computed is None. The intervals are at 95 %."""

    n: int
    min: float | None = None
    mean: float | None = None
    max: float | None = None
    # Of all readings, for Pp and Ppk; and the short-term one, for Cp and Cpk.
    sd: float | None = None
    sd_within: float | None = None
    cp: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None
    cp_interval: Interval | None = None
    cpk_interval: Interval | None = None

    @property
    def control_limits(self) -> Interval | None:
        """Of a chart of individual readings: the mean ± 3 short-term deviations."""
        if self.mean is None or not self.sd_within:
            return None
        return self.mean - 3 * self.sd_within, self.mean + 3 * self.sd_within


def capability(
    values: Floats, low: float | None, high: float | None, subgroups: NDArray[np.int64] | None
) -> Capability:
    """`values` are in the order in which they were read."""
    n = len(values)
    if not n:
        return Capability(0)
    least, most = float(values.min()), float(values.max())
    if least == most:
        # Summing equal numbers leaves a rounding error, which would pass for a tiny spread.
        return Capability(n, least, least, most, 0.0 if n > 1 else None)
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    within = _sd_within(values, subgroups)
    cp, cpk = _indices(mean, within, low, high)
    pp, ppk = _indices(mean, sd, low, high)
    intervals = _cp_interval(cp, n), _cpk_interval(cpk, n)
    return Capability(n, least, mean, most, sd, within, cp, cpk, pp, ppk, *intervals)


def _indices(
    mean: float, sd: float, low: float | None, high: float | None
) -> tuple[float | None, float | None]:
    room = [] if low is None else [mean - low]
    room += [] if high is None else [high - mean]
    if not sd or not room:
        return None, None
    return None if low is None or high is None else (high - low) / (6 * sd), min(room) / (3 * sd)


def _sd_within(values: Floats, subgroups: NDArray[np.int64] | None) -> float:
    """From the subgroups' ranges, or with no subgroup of two from the mean moving range."""
    estimates = []
    if subgroups is not None:
        order = np.argsort(subgroups, kind="stable")
        groups = np.split(values[order], np.flatnonzero(np.diff(subgroups[order])) + 1)
        estimates = [_sd_of(group) for group in groups if len(group) > 1]
    if estimates:
        return sum(estimates) / len(estimates)
    return float(np.abs(np.diff(values)).mean()) / _D2[2]


def _sd_of(group: Floats) -> float:
    n, span = len(group), float(group.max() - group.min())
    if n in _D2:
        return span / _D2[n]
    # The range wastes most of a large subgroup, so this is its deviation over c4.
    c4 = math.sqrt(2 / (n - 1)) * math.exp(math.lgamma(n / 2) - math.lgamma((n - 1) / 2))
    return span and float(group.std(ddof=1)) / c4


def _cp_interval(cp: float | None, n: int) -> Interval | None:
    if cp is None:
        return None
    low, high = (cp * math.sqrt(special.chdtri(n - 1, p) / (n - 1)) for p in (0.975, 0.025))
    return low, high


def _cpk_interval(cpk: float | None, n: int) -> Interval | None:
    """Bissell's approximation."""
    if cpk is None:
        return None
    half = _Z_95 * math.hypot(1 / math.sqrt(9 * n), cpk / math.sqrt(2 * (n - 1)))
    return cpk - half, cpk + half

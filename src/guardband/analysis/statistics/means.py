"""Whether two samples of different units have different means."""

import math
from typing import NamedTuple

from scipy import special

from guardband.analysis.statistics.capability import Floats, Interval

_FEWEST = 3


class MeanDifference(NamedTuple):
    """The second mean less the first, with its 95 % interval and the p of Welch's test."""

    difference: float
    interval: Interval
    p: float


def mean_difference(first: Floats, second: Floats) -> MeanDifference | None:
    """None with fewer than three values on a side."""
    if min(len(first), len(second)) < _FEWEST:
        return None
    if first.min() == first.max() and second.min() == second.max():
        # Summing equal numbers leaves a rounding error, which would pass for a difference.
        difference = float(second[0] - first[0])
        return MeanDifference(difference, (difference, difference), 0.0 if difference else 1.0)
    difference = float(second.mean() - first.mean())
    a, b = (float(x.var(ddof=1)) / len(x) for x in (first, second))
    freedom = 1 / ((a / (a + b)) ** 2 / (len(first) - 1) + (b / (a + b)) ** 2 / (len(second) - 1))
    error = math.sqrt(a + b)
    half = error * float(special.stdtrit(freedom, 0.975))
    p = 2 * float(special.stdtr(freedom, -abs(difference) / error))
    return MeanDifference(difference, (difference - half, difference + half), p)

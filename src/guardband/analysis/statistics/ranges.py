"""The control limits of a range chart."""

import math
from functools import cache

import numpy as np


def range_limits(mean_range: float, count: int) -> tuple[float, float]:
    """D3 and D4 times the mean of the ranges of `count` readings: three deviations either side."""
    spread = 3 * _relative_deviation(count)
    return max(0.0, 1 - spread) * mean_range, (1 + spread) * mean_range


@cache
def _relative_deviation(count: int) -> float:
    """d3 / d2, from the chance that the readings of a normal distribution span two given values."""
    values, step = np.linspace(-7, 7, 561, retstep=True)
    below = np.array([math.erfc(-x / math.sqrt(2)) / 2 for x in values])
    low, high = np.minimum.outer(below, below), np.maximum.outer(below, below)
    spanned = 1 - high**count - (1 - low) ** count + (high - low) ** count
    mean, square = np.trace(spanned) * step, spanned.sum() * step**2
    return math.sqrt(square - mean**2) / float(mean)

"""Whether tonight's values lie where the earlier nights predict them.

Arrays have a column for each series, and `history` a row for each night, oldest first. NaN is
a value that is missing or unknown.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from guardband.results.statistics.capability import Floats

FEWEST_NIGHTS = 5
# The chance that an unchanged night raises an alarm, shared over all of its series.
FALSE_ALARMS = 0.005
# Setting a good night aside narrows the interval for good, so that takes stronger evidence.
_FALSELY_SET_ASIDE = FALSE_ALARMS / 10


class Prediction(NamedTuple):
    """A value is expected within `centre` ± `reach`, which is NaN with too little history."""

    nights: NDArray[np.int64]
    centre: Floats
    reach: Floats

    def moved(self, values: Floats) -> NDArray[np.bool_]:
        # The slack is for a computed value whose last bits differ.
        return np.abs(values - self.centre) > self.reach + 1e-12 * np.abs(self.centre)


def predict(history: Floats, steps: Floats) -> Prediction:
    """Student's prediction interval, with step² / 12 added to the variance.

    A value that was itself far outside the interval of its night is set aside. Otherwise one
    bad night would widen the interval and hide the next, and a lasting shift would alarm once.
    """
    nights, series = history.shape
    n, mean, squares = np.zeros(series, np.int64), np.zeros(series), np.zeros(series)

    def interval(t: Floats) -> Prediction:
        variance = squares / np.maximum(n - 1, 1) + steps**2 / 12
        reach = t[n] * np.sqrt(variance * (1 + 1 / np.maximum(n, 1)))
        # The least noise can tip a value over to the next step.
        return Prediction(n, mean, np.maximum(reach, 1.5 * steps))

    strict = _t_by_nights(nights, _FALSELY_SET_ASIDE / series)
    for values in history:
        kept = ~np.isnan(values) & ~interval(strict).moved(values)
        # Welford's update.
        n = n + kept
        change = np.where(kept, values - mean, 0.0)
        mean = mean + change / np.maximum(n, 1)
        squares = squares + change * np.where(kept, values - mean, 0.0)
    return interval(_t_by_nights(nights, FALSE_ALARMS / series))


def from_baseline(baseline: Floats, usual: Prediction, uncertainty: Floats) -> Prediction:
    """The interval around one run's values, which are as noisy as tonight's.

    The noise is that of the `usual` nights, or with too few of them the expanded `uncertainty`.
    """
    by_history = usual.reach * np.sqrt(2 * usual.nights / (usual.nights + 1))
    z = -special.ndtri(FALSE_ALARMS / len(baseline) / 2)
    reach = np.where(np.isnan(by_history), z * np.sqrt(2) * uncertainty / 2, by_history)
    return Prediction(usual.nights, baseline, np.where(np.isnan(baseline), np.nan, reach))


def _t_by_nights(most: int, chance: float) -> Floats:
    nights = np.arange(most + 1)
    t = -special.stdtrit(np.maximum(nights - 1, 1), chance / 2)
    return np.where(nights < FEWEST_NIGHTS, np.nan, t)

"""One run set against the earlier ones of its unit, plan and bench."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.limits.limit import Limit
from guardband.limits.rules import tolerance
from guardband.results.changes import changes
from guardband.results.dataset import Dataset
from guardband.results.history import (
    Key,
    failures_of,
    history_of,
    last_failures,
    mean_of,
    readings_of,
)
from guardband.results.record import Measurement, Record, Verdict
from guardband.results.rows import run_row
from guardband.results.statistics.capability import Floats
from guardband.results.statistics.drift import Prediction, from_baseline, predict
from guardband.results.statistics.steps import steps_of

# After an accepted shift, the noise of the nights before it serves until there are this many.
_SETTLED_NIGHTS = 15


class Shift(NamedTuple):
    key: Key
    limit: Limit
    value: float
    centre: float
    reach: float
    # The earlier values, oldest first.
    history: Floats


class Comparison(NamedTuple):
    record: Record
    # The baseline, or the last earlier run with a verdict; and how many such runs there are.
    previous: Record | None
    baseline: bool
    nights: int
    new_failures: dict[Key, Measurement]
    still_failing: dict[Key, Measurement]
    mended: list[str]
    vanished: list[str]
    moved: list[Shift]
    # How many series were held against their noise, and those whose noise is not known.
    judged: int
    unjudged: list[Key]
    changes: list[tuple[str, str, str]]

    @property
    def verdict(self) -> Verdict:
        """A regression is `fail`. A broken bench loses limits and moves values, and is none."""
        before = self.previous and self.previous.verdict
        # A test can fail with no failing reading, as when the chip stops answering.
        unexplained = self.record.verdict == "fail" and before != "fail" and not self.still_failing
        if self.new_failures or unexplained:
            return "fail"
        if self.record.verdict == "none" or self.record.aborted or self.previous is None:
            return "none"
        if self.vanished or self.moved:
            return "fail"
        return "none" if self.unjudged and (self.baseline or not self.judged) else "pass"


def compare(
    dataset: Dataset, record: Record, baseline: Record | None, shift: Record | None
) -> Comparison:
    """`shift` is the first run of an accepted shift."""
    runs, own = dataset.runs, run_row(record)
    alike = runs["started"] < own.started
    for name in ("part", "serial", "plan", "bench", "simulated"):
        alike &= runs[name] == getattr(own, name)
    earlier = alike.to_numpy()
    sound = earlier & ((runs["verdict"] != "none") & ~runs["aborted"]).to_numpy()
    recent = sound
    if shift:
        recent = sound & (runs["started"] >= datetime.fromisoformat(shift.started)).to_numpy()
    previous = baseline or _last(dataset, recent, record.partial)
    failing = failures_of(record)
    failed = set(failures_of(baseline)) if baseline else last_failures(dataset, earlier)
    read = {key.limit for key in readings_of(record)}
    mended = sorted(({key.limit for key in failed} & read) - {key.limit for key in failing})
    new = {key: each for key, each in failing.items() if key not in failed}
    moved, judged, unjudged = _drift(dataset, record, baseline, recent, sound & ~recent)
    before = dict.fromkeys(key.limit for key in readings_of(previous)) if previous else {}
    return Comparison(
        record=record,
        previous=previous,
        baseline=baseline is not None,
        nights=int(recent.sum()),
        new_failures=new,
        still_failing={key: each for key, each in failing.items() if key in failed},
        mended=mended,
        vanished=[limit for limit in before if limit not in read],
        moved=[x for x in moved if x.key not in new and x.key.limit not in mended],
        judged=judged,
        unjudged=unjudged,
        changes=changes(previous, record) if previous else [],
    )


def _last(dataset: Dataset, among: NDArray[np.bool_], partial: bool) -> Record | None:
    """A quick selection run by day must not stand in for last night's whole plan."""
    runs = dataset.runs[among]
    alike = runs[runs["partial"] == partial]
    return None if runs.empty else dataset.record((runs if alike.empty else alike)["id"].iloc[-1])


def _drift(
    dataset: Dataset,
    record: Record,
    baseline: Record | None,
    recent: NDArray[np.bool_],
    before_shift: NDArray[np.bool_],
) -> tuple[list[Shift], int, list[Key]]:
    readings = {
        key: own
        for key, own in readings_of(record).items()
        if record.limits[own[0].row].kind != "function" and not np.isnan(mean_of(own))
    }
    if not readings:
        return [], 0, []
    keys, limits = list(readings), [record.limits[own[0].row] for own in readings.values()]
    tonight = np.array([mean_of(own) for own in readings.values()])
    uncertainty = np.array([own[0].uncertainty for own in readings.values()], float)
    allowed = np.array([tolerance(x.low, x.typ, x.high) for x in limits], float)

    def predicted(history: Floats) -> Prediction:
        units = [key.unit for key in keys]
        return predict(history, steps_of(history, tonight, units, uncertainty, allowed))

    history = history_of(dataset, recent, keys)
    expected = predicted(history)
    if baseline:
        theirs = readings_of(baseline)
        values = np.array([mean_of(theirs.get(key, [])) for key in keys])
        expected = from_baseline(values, expected, uncertainty)
        expected.reach[np.isnan(expected.reach) & (values == tonight)] = 0.0
    elif before_shift.any():
        level = np.where(expected.nights > 0, expected.centre, np.nan)
        old = predicted(history_of(dataset, before_shift, keys))
        reach = from_baseline(level, old, np.full(len(keys), np.nan)).reach
        young = (expected.nights < np.minimum(old.nights, _SETTLED_NIGHTS)) & ~np.isnan(reach)
        expected = expected._replace(reach=np.where(young, reach, expected.reach))
    value, centre, reach = (x.tolist() for x in (tonight, expected.centre, expected.reach))
    moved = [
        Shift(keys[at], limits[at], value[at], centre[at], reach[at], history[:, at])
        for at in np.flatnonzero(expected.moved(tonight))
    ]
    unjudged = [keys[at] for at in np.flatnonzero(np.isnan(expected.reach))]
    return moved, len(keys) - len(unjudged), unjudged

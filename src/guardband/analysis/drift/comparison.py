"""One run set against the earlier ones of its unit, plan and bench."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.drift.changes import changes
from guardband.analysis.drift.history import (
    Among,
    Key,
    failures_of,
    history_of,
    last_failures,
    last_nights,
    mean_of,
    readings_of,
    vanished,
)
from guardband.analysis.statistics.capability import Floats
from guardband.analysis.statistics.drift import FEWEST_NIGHTS, Prediction, from_baseline, predict
from guardband.analysis.statistics.steps import steps_of
from guardband.limits.limit import Limit
from guardband.limits.rules import tolerance
from guardband.results.attempts.order import in_order, name_key
from guardband.results.record import Measurement, Record, Verdict
from guardband.results.rows import run_row

# After an accepted shift, the noise of the nights before it serves until there are this many.
_SETTLED_NIGHTS = 15


class Shift(NamedTuple):
    """A value that has moved outside its earlier range."""

    key: Key
    limit: Limit
    value: float
    centre: float
    reach: float


class Night(NamedTuple):
    """An earlier run, as a point of a trend."""

    id: str
    started: datetime


class Comparison(NamedTuple):
    """What has changed between a run and the earlier ones."""

    record: Record
    # The baseline, or the last earlier run with a verdict; and how many such runs there are.
    previous: Record | None
    baseline: bool
    nights: int
    new_failures: dict[Key, Measurement]
    still_failing: dict[Key, Measurement]
    fixed: list[str]
    # Each a series, or with no unit and no conditions a whole limit.
    vanished: list[Key]
    moved: list[Shift]
    # How many series were held against their noise, and those whose noise is not known.
    judged: int
    unjudged: list[Key]
    changes: list[tuple[str, str, str]]
    # The earlier runs with a verdict, oldest first; and for each series that fails or has moved,
    # its value in each of them, or NaN.
    earlier: list[Night]
    trends: dict[Key, Floats]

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
    places = _places(dataset, [record, *([shift] if shift else [])])
    place = runs["id"].map(places)
    alike = (place < places[record.id]) & (runs["serial"].map(name_key) == name_key(own.serial))
    for name in ("part", "plan", "bench", "simulated"):
        alike &= runs[name] == getattr(own, name)
    earlier = alike.to_numpy()
    sound = earlier & ((runs["verdict"] != "none") & ~runs["aborted"]).to_numpy()
    recent = sound & (place >= places[shift.id]).to_numpy() if shift else sound
    usual = _alike_in_scope(dataset, recent, record.partial)
    previous = baseline or (dataset.record(runs["id"][usual].iloc[-1]) if usual.any() else None)
    failing = failures_of(record)
    failed = set(failures_of(baseline)) if baseline else last_failures(dataset, earlier)
    read = list(readings_of(record))
    tonight, failed_before = Among(read), Among(failed)
    # A failure at a corner that this run left out is not fixed.
    unfixed = {x.limit for x in (*failing, *(x for x in failed if not tonight.has_at_least(x)))}
    fixed = sorted(({key.limit for key in failed} & {key.limit for key in read}) - unfixed)
    new = {key: each for key, each in failing.items() if key not in failed_before}
    moved, judged, unjudged = _drift(dataset, record, baseline, recent, sound & ~recent)
    nights = [list(readings_of(baseline))] if baseline else last_nights(dataset, usual)
    shown = list({*failing, *(each.key for each in moved)})
    values = history_of(dataset, sound, shown, np.zeros(len(shown), bool))
    return Comparison(
        record=record,
        previous=previous,
        baseline=baseline is not None,
        nights=int(recent.sum()),
        new_failures=new,
        still_failing={key: each for key, each in failing.items() if key not in new},
        fixed=fixed,
        vanished=vanished(nights, read),
        moved=[x for x in moved if x.key not in new],
        judged=judged,
        unjudged=unjudged,
        changes=changes(previous, record) if previous else [],
        earlier=list(map(Night, runs["id"][sound], runs["started"][sound])),
        trends=dict(zip(shown, values.T, strict=True)),
    )


def _places(dataset: Dataset, named: list[Record]) -> dict[str, int]:
    """Each run's place in the order. A run that was named by its folder may be in no store."""
    rows = {row.id: row for row in (*map(run_row, named), *dataset.others, *dataset.rows())}
    return {row.id: place for place, row in enumerate(in_order(rows.values()))}


def _alike_in_scope(dataset: Dataset, among: NDArray[np.bool_], partial: bool) -> NDArray[np.bool_]:
    """A quick selection run by day must not stand in for last night's whole plan."""
    alike: NDArray[np.bool_] = among & (dataset.runs["partial"] == partial).to_numpy()
    return alike if alike.any() else among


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
    # That a code was read exactly says nothing of how far it scatters.
    firsts = (own[0] for own in readings.values())
    uncertainty = np.array([None if type(x.value) is int else x.uncertainty for x in firsts], float)
    bounded = (
        own[0] if x.expressions else x for x, own in zip(limits, readings.values(), strict=True)
    )
    allowed = np.array([tolerance(x.low, x.typ, x.high) for x in bounded], float)

    def predicted(history: Floats) -> Prediction:
        units = [key.unit for key in keys]
        return predict(history, steps_of(history, tonight, units, uncertainty, allowed))

    # A night on which a series failed shows nothing of how it scatters when it is well.
    failing = failures_of(record)
    well = np.array([key not in failing for key in keys])
    history = history_of(dataset, recent, keys, well)
    expected = predicted(history)
    # One that was fixed after failing on nearly all nights has no level to move from.
    nights = (~np.isnan(history_of(dataset, recent, keys, np.zeros_like(well)))).sum(axis=0)
    fixed = np.isnan(expected.reach) & (nights >= FEWEST_NIGHTS)
    if baseline:
        theirs = readings_of(baseline)
        values = np.array([mean_of(theirs.get(key, [])) for key in keys])
        expected = from_baseline(values, expected, uncertainty)
        expected.reach[np.isnan(expected.reach) & (values == tonight)] = 0.0
        failed = failures_of(baseline)
        fixed = well & np.array([key in failed for key in keys])
        expected.reach[fixed] = np.nan
    elif before_shift.any():
        level = np.where(expected.nights > 0, expected.centre, np.nan)
        old = predicted(history_of(dataset, before_shift, keys, well))
        reach = from_baseline(level, old, np.full(len(keys), np.nan)).reach
        young = (expected.nights < np.minimum(old.nights, _SETTLED_NIGHTS)) & ~np.isnan(reach)
        expected = expected._replace(reach=np.where(young, reach, expected.reach))
    value, centre, reach = (x.tolist() for x in (tonight, expected.centre, expected.reach))
    moved = [
        Shift(keys[at], limits[at], value[at], centre[at], reach[at])
        for at in np.flatnonzero(expected.moved(tonight))
    ]
    unjudged = [keys[at] for at in np.flatnonzero(np.isnan(expected.reach) & ~fixed)]
    return moved, int((~np.isnan(expected.reach)).sum()), unjudged

"""One run's series, and the values that earlier runs had for them."""

from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.limits.rules import rejects
from guardband.results.dataset import Dataset
from guardband.results.population import rejected, valid
from guardband.results.record import Measurement, Record
from guardband.results.rows import series_rows
from guardband.results.statistics.capability import Floats


class Key(NamedTuple):
    """A series. Its bounds are left out, so that its history outlives a change of limits."""

    limit: str
    conditions: str
    unit: str


def readings_of(record: Record) -> dict[Key, list[Measurement]]:
    """Those that are not invalid."""
    found = defaultdict(list)
    for row, each in zip(series_rows(record), record.measurements, strict=True):
        if each.outcome != "invalid":
            found[Key(row.limit, row.conditions, row.unit)].append(each)
    return dict(found)


def mean_of(readings: list[Measurement]) -> float:
    values = [each.value for each in readings if each.value is not None]
    return fmean(values) if values else np.nan


def failures_of(record: Record) -> dict[Key, Measurement]:
    """Each series that failed, with its first failing reading."""
    return {
        key: each
        for key, readings in readings_of(record).items()
        for each in reversed(readings)
        if rejects(each.outcome, record.rule)
    }


def history_of(dataset: Dataset, runs: NDArray[np.bool_], keys: list[Key]) -> Floats:
    """A row for each of the marked runs and a column for each key: the mean, or else NaN."""
    columns = {key: column for column, key in enumerate(keys)}
    of_series = np.array([columns.get(key, -1) for key in _keys(dataset)], int)
    run, series, value = (dataset.measurements[x].to_numpy() for x in ("run", "series", "value"))
    used = valid(dataset) & runs[run] & (of_series[series] >= 0)
    cell = (np.cumsum(runs) - 1)[run[used]] * len(keys) + of_series[series[used]]
    nights = int(runs.sum())
    counts = np.bincount(cell, minlength=nights * len(keys))
    sums = np.bincount(cell, value[used], minlength=len(counts))
    return (sums / np.where(counts, counts, np.nan)).reshape(nights, len(keys))


def last_failures(dataset: Dataset, runs: NDArray[np.bool_]) -> set[Key]:
    """The series that failed in the last of the marked runs that read their limit."""
    keys, measurements = _keys(dataset), dataset.measurements
    read = measurements.assign(failed=rejected(dataset))
    read = read[runs[read["run"]] & (read["outcome"] != "invalid")]
    limit = dataset.series["limit"].factorize()[0][read["series"]]
    last = read[read["run"] == read["run"].groupby(limit).transform("max")]
    return {keys[key] for key in last["series"][last["failed"]]}


def _keys(dataset: Dataset) -> list[Key]:
    return [Key(*row) for row in dataset.series[list(Key._fields)].itertuples(index=False)]

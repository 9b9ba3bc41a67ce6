"""Many runs as pandas frames, from run folders or from a store."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.rules import Outcome
from guardband.results import rows
from guardband.results.folder import record_bytes, records_in
from guardband.results.parsing import parse_record
from guardband.results.record import InstrumentUsed, Record
from guardband.results.recovery import unfinished_in, unfinished_of, unrecorded
from guardband.results.rows import RunRow, SeriesRow
from guardband.results.selection import Selection

_OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
# A run, its tags and its instruments.
_Run = tuple[RunRow, dict[str, str], tuple[InstrumentUsed, ...]]


@dataclass(frozen=True)
class Dataset:
    """`runs` and `series` are indexed from 0, and `measurements` refers to them by that key.

    runs: oldest first. The fields of `RunRow`, `tags` (a dict) and `instruments` (a tuple of
        `InstrumentUsed`).
    series: the fields of `SeriesRow`, in the order of their first measurement.
    measurements: `run`, `series`, `value`, `uncertainty` and `outcome` (a category), run after
        run, in the order of measuring. A number that is absent is NaN.
    limits: each table by its `limits_hash`. The hash leaves wording out, so the wording is that
        of the newest run with the hash.
    source: for a run's id, the bytes of its record.json.
    warnings: what the reader must be told, such as queued runs that are missing here.
    """

    runs: pd.DataFrame
    series: pd.DataFrame
    measurements: pd.DataFrame
    limits: Mapping[str, tuple[Limit, ...]]
    source: Callable[[str], bytes]
    warnings: tuple[str, ...] = ()

    def record(self, run_id: str) -> Record:
        return parse_record(self.source(run_id), f"the run {run_id}")


def from_folders(paths: Sequence[Path], selection: Selection) -> Dataset:
    """Each path is a record, a run's folder, or a folder with runs below. A copy counts once."""
    files: dict[str, Path] = {}
    runs: dict[int, _Run] = {}
    series: dict[SeriesRow, int] = {}
    blocks = []
    newest: dict[str, tuple[Any, tuple[Limit, ...]]] = {}
    for path in (found for given in paths for found in records_in(given)):
        record = parse_record(record_bytes(path), path)
        if record.id in files and parse_record(record_bytes(files[record.id]), path) != record:
            raise BadInput(f"{files[record.id]} and {path} are one run, and differ; remove one")
        if record.id in files or not selection.takes(record):
            continue
        files[record.id] = path
        key, row = len(runs), rows.run_row(record)
        used = tuple(rows.instrument_from(rows.instrument_row(x)) for x in record.instruments)
        runs[key] = row, rows.tags_of(record), used
        numbers = [
            (key, series.setdefault(s, len(series)), m.value, m.uncertainty, _code(m.outcome))
            for s, m in zip(rows.series_rows(record), record.measurements, strict=True)
        ]
        blocks.append(np.array(numbers, float).reshape(-1, 5))
        if record.limits_hash not in newest or newest[record.limits_hash][0] < _age(row):
            newest[record.limits_hash] = _age(row), record.limits

    def source(run_id: str) -> bytes:
        if run_id not in files:
            raise BadInput(f"there is no run {run_id!r} among those selected")
        return record_bytes(files[run_id])

    frames = _frames(runs, {key: row for row, key in series.items()}, blocks)
    limits = {name: table for name, (_, table) in newest.items()}
    unfinished = {folder for path in paths if path.is_dir() for folder in unfinished_in(path)}
    return Dataset(*frames, limits, source, tuple(unrecorded(sorted(unfinished), selection)))


def from_store(url: str | None, project: Path, selection: Selection) -> Dataset:
    """The store at `url`, or else at GUARDBAND_STORE, or else the project's own.

    Runs that wait in the project's queue for that store are taken in first.
    """
    from guardband.results.store import reading
    from guardband.results.store.address import address_of
    from guardband.results.store.database import Store
    from guardband.results.store.queue import Queue

    address = address_of(url, project)
    queue, warnings = Queue(project, address), unrecorded(unfinished_of(project), selection)
    if not address.exists() and not queue.waiting():
        if not address.default:
            raise BadInput(f"there is no store at {address}; check the path")
        return replace(from_folders([], selection), warnings=tuple(warnings))
    store = Store(address)
    warnings += queue.deliver(store).refused
    with store.reading() as connection:
        runs = reading.described_runs(connection, selection)
        blocks = [
            np.array(block, float).reshape(-1, 5)
            for block in reading.measurements(connection, list(runs), _OUTCOMES)
        ]
        series = reading.series(connection, selection.part)
        limits = reading.limits(connection, selection)
    return Dataset(*_frames(runs, series, blocks), limits, store.source, tuple(warnings))


_code = _OUTCOMES.index


def _age(row: RunRow) -> tuple[Any, ...]:
    return row.started, row.id


def _frames(
    runs: Mapping[int, _Run], series: Mapping[int, SeriesRow], blocks: Sequence[NDArray[Any]]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A block's columns: run key, series key, value, uncertainty, and the outcome's code."""

    def column(index: int, kind: type) -> NDArray[Any]:
        return np.concatenate([np.empty(0, kind), *(b[:, index].astype(kind) for b in blocks)])

    run_keys = sorted(runs, key=lambda key: _age(runs[key][0]))
    run = pd.Index(run_keys, dtype="int64").get_indexer(pd.Index(column(0, np.int64)))
    order = np.argsort(run, kind="stable")
    codes, series_keys = pd.factorize(column(1, np.int64)[order])
    outcome = pd.Categorical.from_codes(column(4, np.int8)[order], pd.Index(_OUTCOMES))
    measurements = {
        "run": run[order].astype(np.int32),
        "series": codes.astype(np.int32),
        "value": column(2, float)[order],
        "uncertainty": column(3, float)[order],
        "outcome": outcome,
    }
    run_frame = pd.DataFrame(
        [(*runs[key][0], *runs[key][1:]) for key in run_keys],
        columns=[*RunRow._fields, "tags", "instruments"],
    ).astype(dict.fromkeys(("simulated", "partial", "aborted"), bool))
    run_frame["started"] = pd.to_datetime(run_frame["started"], utc=True)
    series_frame = pd.DataFrame(
        [series[key] for key in series_keys], columns=list(SeriesRow._fields)
    ).astype(dict.fromkeys(("low", "typ", "high"), float))
    return run_frame, series_frame, pd.DataFrame(measurements, copy=False)

"""Many runs as pandas frames, from run folders or from a store."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.rules import Outcome
from guardband.results import rows
from guardband.results.attempts.order import in_order, name_key
from guardband.results.attempts.units import may_be_one_lot, units_of
from guardband.results.dispositions import disposed, disposed_row, dispositions_in, of_kind
from guardband.results.folder import record_bytes, records_in
from guardband.results.parsing import parse_record
from guardband.results.record import Disposition, Record
from guardband.results.recovery import unfinished_in, unfinished_of, unrecorded
from guardband.results.rows import Run, RunRow, SeriesRow
from guardband.results.selection import Selection

OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)


@dataclass(frozen=True)
class Dataset:
    """`runs` and `series` are indexed from 0, and `measurements` refers to them by that key.

    runs: as `in_order` gives them. The fields of `RunRow`, `tags` (a dict) and `instruments`
        (a tuple of `InstrumentUsed`).
    series: the fields of `SeriesRow`, in the order of their first measurement.
    measurements: `run`, `series`, `value`, `uncertainty` and `outcome` (a category), run after
        run, in the order of measuring. A number that is absent is NaN.
    limits: each table by its `limits_hash`. The hash leaves wording out, so the wording is that
        of the newest run with the hash.
    source: for a run's id, the bytes of its record.json.
    warnings: what the reader must be told, such as queued runs that are missing here.
    others: the runs that the filters left out, of these serials or of this lot in another spelling.
    dispositions: voids and rejects, by the run's id. In `runs`, a rejected run has failed.
    voided: the runs that the filters take and that were voided. They are nowhere else.
    """

    runs: pd.DataFrame
    series: pd.DataFrame
    measurements: pd.DataFrame
    limits: Mapping[str, tuple[Limit, ...]]
    source: Callable[[str], bytes]
    warnings: tuple[str, ...] = ()
    others: tuple[RunRow, ...] = ()
    dispositions: Mapping[str, Sequence[Disposition]] = field(default_factory=dict)
    voided: tuple[RunRow, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether any run is."""
        return bool(self.runs["simulated"].any())

    def series_rows(self) -> list[SeriesRow]:
        """By key. A number that is absent is None."""
        series = self.series.astype(object).where(self.series.notna(), None)
        return list(map(SeriesRow._make, series.itertuples(index=False)))

    def rows(self) -> list[RunRow]:
        return list(map(RunRow._make, self.runs[list(RunRow._fields)].itertuples(index=False)))

    def record(self, run_id: str) -> Record:
        record = parse_record(self.source(run_id), f"the run {run_id}")
        return disposed(record, self.dispositions.get(run_id, ()))

    def is_rejected(self, run_id: str) -> bool:
        return of_kind("reject", self.dispositions.get(run_id, ())) is not None


def from_folders(paths: Sequence[Path], selection: Selection) -> Dataset:
    """Each path is a record, a run's folder, or a folder with runs below. A copy counts once."""
    files: dict[str, Path] = {}
    runs: dict[int, Run] = {}
    series: dict[SeriesRow, int] = {}
    chosen: set[int] = set()
    blocks: dict[int, NDArray[Any]] = {}
    any_lot = replace(selection, lot=None)
    decided: list[Disposition] = []
    resumed: set[str] = set()
    for path in (found for given in paths for found in records_in(given)):
        record = parse_record(record_bytes(path), path)
        if record.id in files and parse_record(record_bytes(files[record.id]), path) != record:
            raise BadInput(f"{files[record.id]} and {path} are one run, and differ; remove one")
        # One copy of a run may have been made before it was voided.
        decided += dispositions_in(path.parent, record.id)
        if record.id in files or selection.part not in (None, record.part):
            continue
        files[record.id] = path
        resumed.update(each.run for each in record.resumed)
        key = len(runs)
        runs[key] = rows.run_of(record)
        if selection.takes(record):
            chosen.add(key)
        if any_lot.takes(record) and may_be_one_lot(record.lot, selection.lot or ""):
            blocks[key] = block_of(record, key, series)

    def source(run_id: str) -> bytes:
        if run_id not in files:
            raise BadInput(f"there is no run {run_id!r} among those selected")
        return record_bytes(files[run_id])

    # The run that has resumed one holds all of it.
    runs = {key: run for key, run in runs.items() if run[0].id not in resumed}
    taken, left_out = taken_of(runs, chosen, set(blocks), selection, decided)
    frames = frames_of(taken, {key: row for row, key in series.items()}, [blocks[x] for x in taken])
    newest = {row.limits_hash: row.id for row, _, _ in taken.values()}
    limits = {name: parse_record(source(run), files[run]).limits for name, run in newest.items()}
    unfinished = {folder for path in paths if path.is_dir() for folder in unfinished_in(path)}
    warnings = unrecorded(sorted(unfinished), selection)
    return Dataset(*frames, limits, source, tuple(warnings), *left_out)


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
        # A run that arrives meanwhile is then among the near ones, and is named as left out.
        chosen = reading.keys(connection, selection, selection)
        any_lot = reading.keys(connection, replace(selection, lot=None), selection)
        near = reading.runs_near(connection, selection)
        decided = reading.dispositions(connection, Selection(part=selection.part))
        taken, left_out = taken_of(near, chosen, any_lot, selection, decided)
        blocks = [
            np.array(block, float).reshape(-1, 5)
            for block in reading.measurements(connection, list(taken), OUTCOMES)
        ]
        series = reading.series(connection, selection.part)
        limits = reading.limits(connection, {x[0].limits_hash: key for key, x in taken.items()})
    frames = frames_of(taken, series, blocks)
    return Dataset(*frames, limits, store.source, tuple(warnings), *left_out)


def block_of(record: Record, key: int, series: dict[SeriesRow, int]) -> NDArray[Any]:
    """Its measurements, as `frames_of` takes them. New series are numbered in `series`."""
    numbers = [
        (key, series.setdefault(s, len(series)), m.value, m.uncertainty, _code(m.outcome))
        for s, m in zip(rows.series_rows(record), record.measurements, strict=True)
    ]
    return np.array(numbers, float).reshape(-1, 5)


def series_frame(series: Sequence[SeriesRow]) -> pd.DataFrame:
    frame = pd.DataFrame(series, columns=list(SeriesRow._fields))
    return frame.astype(dict.fromkeys(("low", "typ", "high"), float))


_code = OUTCOMES.index


class Beside(NamedTuple):
    """The fields of a dataset that are about more than its runs."""

    others: tuple[RunRow, ...]
    dispositions: Mapping[str, Sequence[Disposition]]
    voided: tuple[RunRow, ...]


def taken_of(
    runs: Mapping[int, Run],
    chosen: set[int],
    any_lot: set[int],
    selection: Selection,
    decided: Sequence[Disposition],
) -> tuple[dict[int, Run], Beside]:
    """The chosen runs in order, with their units' retests that lack the lot, and with none voided.

    `any_lot` are the runs that meet every filter but the lot.
    """
    chosen = asked = chosen.intersection(runs)
    serials = {name_key(runs[key][0].serial) for key in chosen} - {""}
    lot = name_key(selection.lot or "") or None
    keys = {
        row.id: key
        for key, (row, _, _) in runs.items()
        if key in chosen or name_key(row.serial) in serials or name_key(row.lot) == lot
    }
    by_run: dict[str, list[Disposition]] = {}
    for each in dict.fromkeys(decided):
        by_run.setdefault(each.run, []).append(each)
    void = {each.run for each in decided if each.kind == "void"}
    every = in_order(runs[key][0] for key in keys.values())
    near = [disposed_row(row, by_run.get(row.id, ())) for row in every if row.id not in void]
    if lot:
        units = {keys[row.id]: unit for row, unit in zip(near, units_of(near), strict=True)}
        of_lot = {unit for key, unit in units.items() if key in chosen}
        chosen = chosen | {key for key in any_lot if units.get(key) in of_lot}
    taken = {key: (row, *runs[key][1:]) for row in near if (key := keys[row.id]) in chosen}
    others = tuple(row for row in near if keys[row.id] not in taken)
    voided = tuple(row for row in every if row.id in void and keys[row.id] in asked)
    return taken, Beside(others, by_run, voided)


def frames_of(
    runs: Mapping[int, Run], series: Mapping[int, SeriesRow], blocks: Sequence[NDArray[Any]]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """`runs` are in order. A block's columns: run key, series key, value, uncertainty, outcome."""

    def column(index: int, kind: type) -> NDArray[Any]:
        return np.concatenate([np.empty(0, kind), *(b[:, index].astype(kind) for b in blocks)])

    run_keys = list(runs)
    run = pd.Index(run_keys, dtype="int64").get_indexer(pd.Index(column(0, np.int64)))
    order = np.argsort(run, kind="stable")
    codes, series_keys = pd.factorize(column(1, np.int64)[order])
    outcome = pd.Categorical.from_codes(column(4, np.int8)[order], pd.Index(OUTCOMES))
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
    measured = series_frame([series[key] for key in series_keys])
    return run_frame, measured, pd.DataFrame(measurements, copy=False)

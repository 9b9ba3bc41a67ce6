"""A snapshot of guardband's own runs, whether they are in a store or in files."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from guardband.analysis.dataset import Dataset, frames_of, taken_of
from guardband.analysis.imported.runs import with_sources
from guardband.analysis.units.account import with_units
from guardband.errors import BadInput
from guardband.results.dispositions import disposed
from guardband.results.folder import record_bytes
from guardband.results.parsing import parse_record
from guardband.results.record import Disposition, Record
from guardband.results.recovery import left_out
from guardband.results.rows import SeriesRow
from guardband.results.selection import Selection
from guardband.results.store.errors import StoreEmpty, StoreError
from guardband.viewer.catalog.loose import LooseRun, LooseRuns
from guardband.viewer.catalog.snapshot import Snapshot
from guardband.viewer.catalog.stored import StoredRuns

# So many runs' readings are joined and sifted at a time.
_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class OwnRuns(Snapshot):
    """Datasets are put together by the code that `report` reads a store with."""

    stored: StoredRuns | None
    # By id, with those that were resumed.
    loose: Mapping[str, LooseRun]
    # By number.
    series: Sequence[SeriesRow]

    def dataset(
        self,
        selection: Selection,
        simulated: bool,
        among: Collection[int] | None = None,
        limit: str | None = None,
    ) -> Dataset:
        alike = {
            key: run
            for key, run in self.runs.items()
            if run[0].simulated == simulated and selection.part in (None, run[0].part)
        }
        offered = alike if among is None else {key: alike[key] for key in among}
        chosen, any_lot = (set(x.among(offered)) for x in (selection, replace(selection, lot=None)))
        decided = [*chain(*self.dispositions.values())]
        taken, beside = taken_of(alike, chosen, any_lot, selection, decided)
        newest = {row.limits_hash: key for key, (row, _, _) in taken.items()}
        loose = {key: self.loose[run[0].id] for key, run in taken.items() if key < 0}
        blocks = [each.block for each in loose.values()]
        limits = {name: loose[key].limits for name, key in newest.items() if key in loose}
        if self.stored:
            blocks += self.stored.blocks([key for key in taken if key not in loose], limit)
            limits |= self.stored.limits({x: key for x, key in newest.items() if key not in loose})
        pieces = (np.concatenate(blocks[x : x + _AT_ONCE]) for x in range(0, len(blocks), _AT_ONCE))
        if limit is not None:
            wanted = np.array([row.limit == limit for row in self.series], bool)
            pieces = (piece[wanted[piece[:, 1].astype(int)]] for piece in pieces)
        going = (folder for folder, record in self.unfinished.items() if selection.takes(record))
        warnings = (*self.warnings, *map(left_out, going))
        frames = frames_of(taken, dict(enumerate(self.series)), list(pieces))
        dataset = Dataset(*frames, limits, self._source, warnings, *beside)
        dataset = with_units(with_sources(dataset, [], selection))
        return replace(dataset, runs=dataset.runs.assign(name=dataset.runs["id"]))

    def record(self, run_id: str) -> Record | None:
        try:
            source = self._source(run_id)
        except StoreEmpty:
            return None
        except BadInput as error:
            if isinstance(error, StoreError) or run_id in self.keys:
                raise
            return None
        record = parse_record(source, f"the run {run_id}")
        return disposed(record, self.dispositions.get(run_id, ()))

    def folder(self, run_id: str) -> Path | None:
        return None if self.stored or run_id not in self.loose else self.loose[run_id].path.parent

    def _source(self, run_id: str) -> bytes:
        loose = self.loose.get(run_id)
        if loose and self.stored:
            # If it has left the queue, the store has it.
            with suppress(FileNotFoundError):
                return loose.path.read_bytes()
        elif loose:
            return record_bytes(loose.path)
        if self.stored and self.stored.store.address.exists():
            return self.stored.store.source(run_id)
        raise BadInput(f"there is no run {run_id!r}")


def own_runs(
    stored: StoredRuns | None,
    files: LooseRuns,
    series: Mapping[SeriesRow, int],
    unfinished: Mapping[Path, Record],
) -> OwnRuns:
    """A run counts once, however many copies of it there are."""
    runs = dict(stored.runs) if stored else {}
    decided = [*stored.dispositions] if stored else []
    resumed = set(stored.resumed) if stored else set()
    in_store = {row.id for row, _, _ in runs.values()}
    loose: dict[str, LooseRun] = {}
    warnings = []
    for content in files.contents.values():
        if isinstance(content, str):
            warnings.append(content)
        elif isinstance(content, Disposition):
            decided.append(content)
        elif (run_id := content.run[0].id) not in in_store:
            first = loose.setdefault(run_id, content)
            resumed.update(content.resumed)
            if first is not content and not _same(first, content):
                warnings.append(f"{first.path} and {content.path} are one run, and differ.")
    runs |= {each.key: each.run for each in loose.values()}
    dispositions: dict[str, list[Disposition]] = {}
    for each in dict.fromkeys(decided):
        dispositions.setdefault(each.run, []).append(each)
    known = in_store | loose.keys()
    return OwnRuns(
        runs={key: run for key, run in runs.items() if run[0].id not in resumed},
        dispositions=dispositions,
        unfinished={folder: x for folder, x in unfinished.items() if x.id not in known},
        warnings=tuple(warnings),
        stored=stored,
        loose=loose,
        series=tuple(series),
    )


def _same(one: LooseRun, other: LooseRun) -> bool:
    # The first column is the key, which differs.
    same_readings = np.array_equal(one.block[:, 1:], other.block[:, 1:], equal_nan=True)
    return one.run == other.run and same_readings

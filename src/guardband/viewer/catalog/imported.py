"""A snapshot that has other testers' files. They are read whole, as `report --from` reads them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from guardband.analysis.dataset import Dataset
from guardband.analysis.imported.records import ImportedRecords
from guardband.analysis.population import only
from guardband.results.record import Record
from guardband.results.rows import Run
from guardband.results.selection import Selection
from guardband.viewer.catalog.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class ImportedRuns(Snapshot):
    """A run's key is its place in `whole`. The voided ones, which that lacks, come after."""

    whole: Dataset

    def dataset(
        self,
        selection: Selection,
        simulated: bool,
        among: Collection[int] | None = None,
        limit: str | None = None,
    ) -> Dataset:
        whole, chosen = self.whole, self.chosen(selection, simulated)
        if among is not None:
            chosen = [*set(chosen).intersection(among)]
        if limit is not None:
            wanted = (whole.series["limit"] == limit).to_numpy()
            whole = replace(
                whole, measurements=whole.measurements[wanted[whole.measurements["series"]]]
            )
        voided = tuple(self.runs[key][0] for key in chosen if key >= len(whole.runs))
        return replace(only(whole, np.isin(whole.runs.index, chosen)), voided=voided)

    def record(self, run_id: str) -> Record | None:
        if (key := self.keys.get(run_id)) is None:
            return None
        return self._records.of(key) if self.file(key) else self.whole.record(run_id)

    def file(self, key: int) -> str:
        return str(self.whole.runs["file"].iat[key]) if key < len(self.whole.runs) else ""

    @cached_property
    def _records(self) -> ImportedRecords:
        return ImportedRecords(self.whole)

    @cached_property
    def _ordered(self) -> Mapping[int, Run]:
        """A file may have no times, and is in order as it is."""
        count = len(self.whole.runs)
        return dict(sorted(self.runs.items(), key=lambda each: each[0] < count))


def imported_runs(whole: Dataset, unfinished: Mapping[Path, Record]) -> ImportedRuns:
    runs = whole.runs
    numbered = runs["file"] + " #" + (runs.groupby("file").cumcount() + 1).astype(str)
    names = numbered.where(runs["file"] != "", runs["id"])
    rows = [row._replace(id=name) for row, name in zip(whole.rows(), names, strict=True)]
    every: list[Run] = [*zip(rows, runs["tags"], runs["instruments"], strict=True)]
    every += [(row, {}, ()) for row in whole.voided]
    return ImportedRuns(
        runs=dict(enumerate(every)),
        dispositions=whole.dispositions,
        unfinished=unfinished,
        warnings=whole.warnings,
        whole=replace(whole, runs=runs.assign(name=names)),
    )

"""The runs as they stood at one moment. A request works on one snapshot from start to end."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from guardband.analysis.dataset import Dataset
from guardband.results.attempts.order import in_order
from guardband.results.dispositions import disposed_row, of_kind
from guardband.results.record import Disposition, Record
from guardband.results.rows import Run, RunRow
from guardband.results.selection import Selection


@dataclass(frozen=True, eq=False)
class Snapshot(ABC):
    """A run's `id` is unique here, also where another tester's file gave it none."""

    # By key, as they were recorded, with the voided ones.
    runs: Mapping[int, Run]
    dispositions: Mapping[str, Sequence[Disposition]]
    # The runs that have no record yet, each with the start of its journal.
    unfinished: Mapping[Path, Record]
    warnings: tuple[str, ...]

    @abstractmethod
    def dataset(
        self,
        selection: Selection,
        simulated: bool,
        among: Collection[int] | None = None,
        limit: str | None = None,
    ) -> Dataset:
        """What `report` would analyse; or only some of those runs, or one limit's readings.

        Its runs have a `name`, which is their id here. It may have none.
        """

    @abstractmethod
    def record(self, run_id: str) -> Record | None:
        """With its void or reject. None if there is no such run."""

    def folder(self, run_id: str) -> Path | None:
        """The folder from which the run was read, if it was."""
        return None

    def file(self, key: int) -> str:
        """The other tester's file that the run is from; empty for one of ours."""
        return ""

    @cached_property
    def keys(self) -> dict[str, int]:
        return {row.id: key for key, (row, _, _) in self.runs.items()}

    @cached_property
    def parts(self) -> dict[tuple[str, bool], int]:
        """How many runs each part has, real and simulated."""
        counts: dict[tuple[str, bool], int] = {}
        for row, _, _ in self.runs.values():
            counts[row.part, row.simulated] = counts.get((row.part, row.simulated), 0) + 1
        return counts

    def chosen(self, selection: Selection, simulated: bool | None) -> list[int]:
        """Oldest first, with the voided ones."""
        keys = selection.among(self._ordered)
        return [x for x in keys if simulated is None or self.runs[x][0].simulated == simulated]

    def counted(self, selection: Selection, simulated: bool) -> list[int]:
        return [x for x in self.chosen(selection, simulated) if x not in self._voided]

    def row(self, key: int) -> RunRow:
        """A rejected run has failed."""
        row = self.runs[key][0]
        decided = self.dispositions.get(row.id)
        return disposed_row(row, decided) if decided else row

    def void(self, key: int) -> Disposition | None:
        return self._voided.get(key)

    @cached_property
    def _voided(self) -> dict[int, Disposition]:
        voids = ((run, of_kind("void", own)) for run, own in self.dispositions.items())
        return {self.keys[run]: void for run, void in voids if void and run in self.keys}

    @cached_property
    def _ordered(self) -> Mapping[int, Run]:
        keys = (self.keys[row.id] for row in in_order(row for row, _, _ in self.runs.values()))
        return {key: self.runs[key] for key in keys}

"""Another tester's runs as records, for whatever writes records out."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset
from guardband.analysis.imported.runs import NO_BIN
from guardband.limits.limit import Limit, by_id, row_for
from guardband.limits.when import Conditions, conditions_in
from guardband.results.bins import Bins, bins
from guardband.results.record import Measurement, Record, Software


@dataclass(frozen=True, kw_only=True)
class ImportedRecord(Record):
    """A run of another tester. `started` is empty where its file has no times."""

    # Where the tester sorted the unit, if its file says so.
    own_bins: Bins | None = None
    soft_bin_name: str = ""
    position: tuple[int, int] | None = None


def bins_of(record: Record) -> Bins:
    """The tester's own, or else ours."""
    return (isinstance(record, ImportedRecord) and record.own_bins) or bins(record)


class ImportedRecords:
    """The record of any of a dataset's runs, by its key."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._runs = dataset.runs.to_dict("records")
        self._table = cache(self._rows_of)
        self._row = cache(self._row_of)

    def of(self, key: int) -> Record:
        run = self._runs[key]
        if not run["file"]:
            return self._dataset.record(run["id"])
        started = "" if pd.isna(run["started"]) else run["started"].isoformat()
        hard, soft = int(run["hard_bin"]), int(run["soft_bin"])
        hard, soft = (soft if hard == NO_BIN else hard), (hard if soft == NO_BIN else soft)
        site = str(run["site"]).rpartition(".")[2]
        texts = ("part", "plan", "rule", "serial", "lot", "verdict", "operator", "station")
        return ImportedRecord(
            **{name: run[name] for name in (*texts, "bench", "tags", "bench_seconds")},
            **{name: run[name] for name in ("simulated", "partial", "aborted")},
            # An export parts a run's id from its lot by a space.
            id="_".join(run["id"].split()),
            started=started,
            site=int(site) if site.isdecimal() else 1,
            software=Software("", ""),
            limits=self._table(run["limits_hash"])[0],
            limits_hash="",
            measurements=self._measurements(key, run["limits_hash"], started),
            own_bins=None if hard == NO_BIN else Bins(hard, soft, run["bin_name"]),
            soft_bin_name=run["soft_bin_name"],
            position=None if np.isnan(run["x"]) else (int(run["x"]), int(run["y"])),
        )

    @cached_property
    def _places(self) -> dict[Any, Any]:
        return self._dataset.measurements.groupby("run").indices

    @cached_property
    def _columns(self) -> list[Any]:
        names = ("series", "value", "uncertainty", "outcome")
        return [self._dataset.measurements[name].to_numpy() for name in names]

    @cached_property
    def _series(self) -> list[Any]:
        return self._dataset.series_rows()

    def _measurements(self, key: int, table: str, time: str) -> tuple[Measurement, ...]:
        places = np.asarray(self._places.get(key, ()), int)
        found = []
        for series, *numbers, outcome in zip(
            *(x[places].tolist() for x in self._columns), strict=True
        ):
            x, (row, conditions) = self._series[series], self._row(table, series)
            value, uncertainty = (None if np.isnan(n) else n for n in numbers)
            judged = (x.low, x.typ, x.high, uncertainty, x.basis, outcome)
            found.append(Measurement(x.limit, conditions, value, x.unit, *judged, "", time, row))
        return tuple(found)

    def _rows_of(
        self, table: str
    ) -> tuple[tuple[Limit, ...], dict[str, list[Limit]], dict[int, int]]:
        """A number that several tests share is no test's own, and an export derives new ones."""
        rows = self._dataset.limits[table]
        limits = tuple(replace(x, number=None) if x.number in self._shared else x for x in rows)
        return limits, by_id(limits), {id(row): at for at, row in enumerate(limits)}

    @cached_property
    def _shared(self) -> set[int | None]:
        owners: dict[int | None, str] = {}
        rows = (row for table in self._dataset.limits.values() for row in table)
        return {x.number for x in rows if owners.setdefault(x.number, x.id) != x.id} - {None}

    def _row_of(self, table: str, series: int) -> tuple[int, Conditions]:
        about, (_, rows, places) = self._series[series], self._table(table)
        conditions = conditions_in(about.conditions)
        if about.conditions and not conditions:
            conditions = {"conditions": about.conditions}
        return places[id(row_for(rows[about.limit], conditions))], conditions

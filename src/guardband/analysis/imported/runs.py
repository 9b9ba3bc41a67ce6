"""Other testers' runs, beside those of a dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset, series_frame
from guardband.analysis.imported.choosing import chosen, of_the_part
from guardband.analysis.imported.source import Series, Source
from guardband.results.rows import RunRow, SeriesRow, as_float
from guardband.results.selection import Selection

# The basis of bounds that came with the readings.
FROM_TABLE = "table"
NO_BIN = -1

# The columns that a dataset's runs gain, as a record has them.
_GAINED: dict[str, Any] = {"file": "", "soft_bin_name": "", "wafer": "", "x": np.nan, "y": np.nan}
_UNSTATED: dict[str, Any] = {
    **dict.fromkeys(RunRow._fields, ""),
    **RunRow._field_defaults,
    **dict.fromkeys(("simulated", "partial", "aborted"), False),
    "rule": "simple",
    "attempt": 1,
    "bench_seconds": 0.0,
    "started": pd.NaT,
    "hard_bin": NO_BIN,
    "soft_bin": NO_BIN,
    "bin_name": "",
    **_GAINED,
}
_UNSTATED_OF_READING: dict[str, Any] = {
    "uncertainty": np.nan,
    "line": np.int32(0),
    "subgroup": np.int32(-1),
}


def with_sources(dataset: Dataset, sources: Sequence[Source], selection: Selection) -> Dataset:
    """The runs gain `file`, which is empty for a record, `soft_bin_name`, `wafer`, `x` and `y`.

    The measurements gain `line`, and `subgroup`, which is -1 for none. Those of a source stay in
    its order.
    """
    parts = sorted(set(dataset.runs["part"]))
    sources, warnings = of_the_part(
        sources, selection.part or ("" if parts[1:] else "".join(parts))
    )
    runs = [dataset.runs.assign(**_GAINED)]
    measurements = [dataset.measurements.assign(line=np.int32(0), subgroup=np.int32(-1))]
    series, limits = _SeriesKeys(dataset.series_rows()), dict(dataset.limits)
    run_count, subgroup_count = len(dataset.runs), 0
    for source in sources:
        own = _with_every_column(source, selection)
        taken = chosen(source, own, selection)
        # A file that was cut off may have lost the very runs that the filters ask for.
        warnings += source.warnings
        if not taken.any():
            continue
        readings = source.readings[taken[source.readings["run"].to_numpy()]]
        readings = readings.assign(
            **{name: x for name, x in _UNSTATED_OF_READING.items() if name not in readings}
        )
        read, subgroup = readings["series"].to_numpy(), readings["subgroup"].to_numpy()
        keys = np.zeros(len(source.series), np.int32)
        for place in np.unique(read).tolist():
            keys[place] = series.key(source.series[place], selection.part or "")
        readings = readings.assign(
            run=(np.cumsum(taken) - 1 + run_count).astype(np.int32)[readings["run"].to_numpy()],
            series=keys[read],
            outcome=pd.Categorical(readings["outcome"], measurements[0]["outcome"].cat.categories),
            subgroup=np.where(subgroup < 0, -1, subgroup + subgroup_count).astype(np.int32),
        )
        runs.append(own[taken])
        measurements.append(readings[measurements[0].columns])
        limits[source.name] = tuple(each.limit for each in source.series)
        run_count += int(taken.sum())
        subgroup_count += int(subgroup.max(initial=-1)) + 1
    return replace(
        dataset,
        runs=pd.concat([x for x in runs if len(x)] or runs, ignore_index=True),
        series=series_frame(series.rows) if runs[1:] else dataset.series,
        measurements=pd.concat(measurements, ignore_index=True),
        limits=limits,
        warnings=(*dataset.warnings, *warnings),
    )


class _SeriesKeys:
    """Readings join a series that has their limit, conditions, unit and bounds."""

    def __init__(self, rows: list[SeriesRow]) -> None:
        self.rows = rows
        self._keys = {self._identity(row): key for key, row in enumerate(rows)}

    def key(self, series: Series, part: str) -> int:
        x = series.limit
        row = SeriesRow(
            *(part, x.id, series.conditions, x.unit),
            *(as_float(x.low), as_float(x.typ), as_float(x.high)),
            basis=FROM_TABLE if series.own else x.basis,
        )
        key = self._keys.setdefault(self._identity(row), len(self.rows))
        if key == len(self.rows):
            self.rows.append(row)
        return key

    @staticmethod
    def _identity(row: SeriesRow) -> tuple[object, ...]:
        return row.limit, row.conditions, row.unit, row.low, row.high


def _with_every_column(source: Source, selection: Selection) -> pd.DataFrame:
    runs = source.runs
    empty = {"tags": pd.Series([{}] * len(runs)), "instruments": pd.Series([()] * len(runs))}
    unstated: dict[str, Any] = _UNSTATED | empty
    runs = runs.assign(**{name: x for name, x in unstated.items() if name not in runs})
    return runs.assign(
        part=runs["part"].where(runs["part"] != "", selection.part or ""),
        started=pd.to_datetime(runs["started"], utc=True).astype("datetime64[us, UTC]"),
        file=source.name,
        limits_hash=source.name,
    )

"""Exported runs that are read back beside records or other exports."""

import heapq
from dataclasses import replace

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import only

_OUR_RUN_ID = r"^(\d{8}T\d{6}Z)-[0-9a-f]{12}$"


def exports_merged(dataset: Dataset) -> Dataset:
    """Each run counts once, in its place in time. The dataset has been through `with_imported`."""
    # An export may have been made before its run was voided.
    if dataset.voided and (void := dataset.runs["id"].isin([x.id for x in dataset.voided])).any():
        dataset = only(dataset, ~void.to_numpy())
    return _in_time(_without_copies(dataset)) if dataset.runs["file"].nunique() > 1 else dataset


def _without_copies(dataset: Dataset) -> Dataset:
    runs, measurements = dataset.runs, dataset.measurements
    # Anybody's table may number its runs from 1, so only an id of ours names one run everywhere.
    ours = runs["id"].isin(runs["id"][runs["file"] == ""]) | runs["id"].str.fullmatch(_OUR_RUN_ID)
    twice = (ours & runs["id"].duplicated(keep=False)).to_numpy()
    if not twice.any():
        return dataset
    run = measurements["run"].to_numpy()
    series = dataset.series.groupby(["limit", "conditions"]).ngroup().to_numpy()
    source, run_id = (pd.factorize(runs[name])[0][run] for name in ("file", "id"))
    first = pd.Series(source).groupby([run_id, series[measurements["series"]]]).transform("min")
    kept = measurements[~twice[run] | (source == first.to_numpy())]
    left = (runs["file"] == "").to_numpy() | np.isin(np.arange(len(runs)), kept["run"])
    return only(replace(dataset, measurements=kept), left)


def _in_time(dataset: Dataset) -> Dataset:
    """Each source keeps its own order. Where a table has no times, the sources stay as given."""
    runs, measurements = dataset.runs, dataset.measurements
    in_id = pd.to_datetime(runs["id"].str.extract(_OUR_RUN_ID)[0], utc=True, errors="coerce")
    times = [x if pd.notna(x) else y for x, y in zip(runs["started"], in_id, strict=True)]
    if any(map(pd.isna, times)):
        return dataset
    sources = (runs.index[runs["file"] == file] for file in runs["file"].unique())
    order = list(heapq.merge(*sources, key=times.__getitem__))
    moved = measurements.assign(run=np.argsort(order).astype(np.int32)[measurements["run"]])
    return replace(
        dataset,
        runs=runs.iloc[order].reset_index(drop=True),
        measurements=moved.sort_values("run", kind="stable", ignore_index=True),
    )

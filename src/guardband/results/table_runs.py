"""Anybody's CSV or xlsx table of readings, as runs beside those of a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from guardband.errors import BadInput
from guardband.limits.limit import Limit, by_id
from guardband.limits.sheet import Sheet
from guardband.results.dataset import Dataset
from guardband.results.rows import SeriesRow
from guardband.results.selection import Selection
from guardband.results.table_columns import OF_A_RUN, Columns, completed

# The basis of bounds that came with the readings.
FROM_TABLE = "table"
# Any other text in the column `simulated` or `partial` marks the run, in whatever language.
_NO = ("", "-", "0", "false", "no", "n", "real")
_FAILED = ("fail", "failed", "f", "ng", "nok", "reject", "rejected")


def with_tables(
    dataset: Dataset,
    paths: Sequence[Path],
    selection: Selection,
    limits: Sequence[Limit] = (),
    gauge_study: bool = False,
) -> Dataset:
    """A table's rows for one unit and operator make a run. `limits` are the part's own.

    The runs gain `file`, which is empty for a record. The measurements gain `line`, and
    `subgroup`, which is -1 for none; a table's stay in the order of its rows.
    """
    dataset = replace(
        dataset,
        runs=dataset.runs.assign(file=""),
        measurements=dataset.measurements.assign(line=np.int32(0), subgroup=np.int32(-1)),
    )
    for path in {path.resolve(): path for path in paths}.values():
        # A report may be sent on, and the folders of this machine are nobody's concern.
        name = path.name if [x.name for x in paths].count(path.name) == 1 else str(path)
        dataset = _with_table(dataset, name, Columns(path, gauge_study), selection, by_id(limits))
    return dataset


def _with_table(
    dataset: Dataset,
    name: str,
    columns: Columns,
    selection: Selection,
    known: Mapping[str, Sequence[Limit]],
) -> Dataset:
    sheet = columns.sheet
    codes, lines = columns.headings()
    headings = completed(list(lines))
    limits = [columns.limit(x, n, known) for x, n in zip(headings, lines.values(), strict=True)]
    rows = [
        SeriesRow(
            *(selection.part or "", x.id, heading.conditions, x.unit, x.low, x.typ, x.high),
            basis=x.basis if x.id in known and not (heading.low or heading.high) else FROM_TABLE,
        )
        for heading, x in zip(headings, limits, strict=True)
    ]
    series, keys = _with_series(dataset.series, rows)
    values = np.array(columns.values([headings[code].unit for code in codes]))
    subgroups, _ = pd.factorize(np.array([x or None for x in columns.names("subgroup")], object))
    taken = dataset.measurements["subgroup"].to_numpy().max(initial=-1) + 1
    readings = pd.DataFrame(
        {
            "series": np.array(keys, np.int32)[codes],
            "value": values,
            "uncertainty": np.nan,
            "line": np.array(sheet.lines, np.int32),
            "subgroup": np.where(subgroups < 0, -1, subgroups + taken).astype(np.int32),
        }
    )
    outcomes = _outcomes(readings, series, sheet.column("outcome"))
    readings["outcome"] = pd.Categorical(outcomes, dataset.measurements["outcome"].cat.categories)
    about = pd.DataFrame(
        {x: columns.names(x) for x in OF_A_RUN if x in sheet.columns}, readings.index
    )
    # A filter must not excuse a unit from a limit, so this comes before the choice.
    about["owed"] = _owed(about, series.iloc[readings["series"]], known)
    chosen = _chosen(sheet, about, selection)
    if not chosen.any():
        return dataset
    readings, about = readings[chosen], about[chosen].assign(file=name)
    readings["run"] = about.groupby(list(about), sort=False).ngroup().astype(np.int32)
    runs = _runs(about.drop_duplicates(ignore_index=True), readings, series, selection)
    readings["run"] += len(dataset.runs)
    return replace(
        dataset,
        runs=pd.concat([x for x in (dataset.runs, runs) if len(x)], ignore_index=True),
        series=series,
        measurements=pd.concat([dataset.measurements, readings], ignore_index=True),
        limits={**dataset.limits, name: tuple(limits)},
    )


def _with_series(series: pd.DataFrame, rows: Sequence[SeriesRow]) -> tuple[pd.DataFrame, list[int]]:
    """Readings join a series that has their limit, conditions, unit and bounds."""

    def identity(row: Any) -> tuple[object, ...]:
        bounds = (None if pd.isna(bound) else bound for bound in (row.low, row.high))
        return row.limit, row.conditions, row.unit, *bounds

    every = [SeriesRow(*row) for row in series.itertuples(index=False)]
    keys = {identity(row): key for key, row in enumerate(every)}
    for row in rows:
        if keys.setdefault(identity(row), len(every)) == len(every):
            every.append(row)
    frame = pd.DataFrame(every).astype(dict.fromkeys(("low", "typ", "high"), float))
    return frame, [keys[identity(row)] for row in rows]


def _outcomes(readings: pd.DataFrame, series: pd.DataFrame, stated: list[str]) -> Any:
    """Each value is judged afresh, but never better than the table itself says."""
    value, said = readings["value"].to_numpy(), pd.Series(stated).str.lower()
    low, high = (series[name].to_numpy()[readings["series"]] for name in ("low", "high"))
    cases = (
        (said.isin(_FAILED), "fail"),
        (np.isnan(value) | (said == "invalid"), "invalid"),
        ((value < low) | (value > high), "fail"),
        (np.isnan(low) & np.isnan(high), "info"),
        (said == "marginal", "marginal"),
    )
    return np.select([when for when, _ in cases], [outcome for _, outcome in cases], "pass")


def _owed(
    about: pd.DataFrame, series: pd.DataFrame, known: Mapping[str, Sequence[Limit]]
) -> "pd.Series[int]":
    """For each row, how many limits with bounds the table has for that part and plan.

    `series` has each row's own. A limit of the part counts even if it was read only outside its
    `when`, since that reading says nothing of it.
    """
    theirs = [x.id for rows in known.values() for x in rows if (x.low, x.high) != (None, None)]
    bounded = series[["low", "high"]].notna().any(axis=1) | series["limit"].isin(theirs)
    alike = about.reindex(columns=["part", "plan"], fill_value="")
    limits = alike.assign(limit=series["limit"].where(bounded).to_numpy())
    return limits.groupby(["part", "plan"])["limit"].transform("nunique")


def _chosen(sheet: Sheet, about: pd.DataFrame, selection: Selection) -> "pd.Series[bool]":
    wanted = {k: v for k, v in selection.named().items() if k != "part" or k in about}
    others: dict[str, object] = {
        "tag": selection.tags,
        "since": selection.since,
        "until": selection.until,
        "instrument": selection.instrument,
    }
    for name, given in (others | wanted).items():
        if given and name not in about:
            raise BadInput(f"--{name} cannot choose among the rows of {sheet.path}; leave it out")
    return (about[list(wanted)] == pd.Series(wanted, dtype=object)).all(axis=1)


def _runs(
    about: pd.DataFrame, readings: pd.DataFrame, series: pd.DataFrame, selection: Selection
) -> pd.DataFrame:
    """A unit passes if it was read for each limit that the table judges, and met them all."""
    runs = about.reindex(columns=[*OF_A_RUN, "file"], fill_value="").rename(columns={"run": "id"})
    outcome, run = readings["outcome"], readings["run"]
    limit = pd.Series(pd.factorize(series["limit"])[0][readings["series"]], readings.index)
    guarded = runs["rule"].str.lower() == "guarded"
    met = limit.where(outcome.isin(("pass", "marginal"))).groupby(run).nunique()
    failed, marginal, invalid = (
        (outcome == x).groupby(run).any() for x in ("fail", "marginal", "invalid")
    )
    said = runs["verdict"].str.lower()
    failed |= (marginal & guarded) | said.isin(_FAILED)
    passed = (met == about["owed"]) & (met > 0) & ~invalid & said.isin(("", "pass", "passed", "ok"))
    return runs.assign(
        part=runs["part"].where(runs["part"] != "", selection.part or ""),
        verdict=np.select([failed, passed], ["fail", "pass"], "none"),
        simulated=~runs["simulated"].str.lower().isin(_NO),
        partial=~runs["partial"].str.lower().isin(_NO),
        aborted=False,
        started=pd.Series(pd.NaT, runs.index, "datetime64[us, UTC]"),
        limits_hash=runs["file"],
        rule=np.where(guarded, "guarded", "simple"),
        tags=pd.Series([{}] * len(runs)),
        instruments=pd.Series([()] * len(runs)),
        **dict.fromkeys(("board", "version", "commit", "failed"), ""),
    )

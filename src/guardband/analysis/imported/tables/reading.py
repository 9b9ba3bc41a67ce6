"""Anybody's CSV or xlsx table of readings, as a source of runs."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from guardband.analysis.imported.runs import NO_BIN
from guardband.analysis.imported.source import Series, Source, failed_in
from guardband.analysis.imported.tables.attempts import attempts_in
from guardband.analysis.imported.tables.columns import Columns, is_marked
from guardband.analysis.imported.tables.judging import judged_readings, verdicts_of
from guardband.analysis.imported.tables.vocabulary import OF_A_RUN, Purpose
from guardband.analysis.imported.tables.wide.reshaping import WideSheet
from guardband.limits.sheets.sheet import named_lines


def read_readings(path: Path, name: str, purpose: Purpose) -> Source:
    """A table's rows for one unit and operator make a run."""
    columns = Columns(path, purpose)
    sheet = columns.sheet
    bounded, readings = columns.readings(purpose.known)
    about = pd.DataFrame({name: columns.names(name) for name in OF_A_RUN})
    about["group"] = columns.names(columns.group)
    readings["guarded"] = about["rule"].str.lower() == "guarded"
    limits, readings = judged_readings(bounded, readings, columns.stated.outcomes, columns.ours)
    series = [Series(x, each.conditions, each.own) for x, each in zip(limits, bounded, strict=True)]
    tests: dict[tuple[str, str], int] = {}
    of_series = [tests.setdefault((x.limit.id, x.conditions), len(tests)) for x in series]
    said = pd.Series(columns.stated.verdicts)
    test = pd.Series(np.array(of_series)[readings["heading"]])
    attempts = attempts_in(about, said, test, columns.times)
    if isinstance(sheet, WideSheet):
        # A row's verdict stands beside several readings, and blames none of them.
        attempts = attempts._replace(by_reading=pd.Series(False, said.index))
    # A filter must not excuse a unit from a limit, so this comes before the choice.
    readings, verdicts = verdicts_of(bounded, readings, about, said, attempts)
    _check_objections(columns, readings, about, verdicts.to_numpy()[attempts.number])
    subgroups, _ = pd.factorize(np.array([x or None for x in columns.names("subgroup")], object))
    readings = readings.assign(
        run=attempts.number,
        series=readings["heading"],
        line=np.array(sheet.lines, np.int32),
        subgroup=subgroups,
    )
    runs = _runs(columns, about, attempts.number, purpose.by or "").assign(verdict=verdicts)
    runs["failed"] = failed_in(readings, series, len(runs))
    warnings = sheet.account()
    if lines := readings["line"][readings["overruled"]].tolist():
        warnings.insert(
            0, f"Marked as passed in {name}, and outside the bounds: {named_lines(lines)}."
        )
    filters = set(OF_A_RUN).intersection(sheet.columns)
    filters |= set() if columns.times is None else {"since", "until"}
    filters |= {"tag"} if any(runs["tags"]) else set()
    return Source(name, runs, series, readings, filters, warnings)


def _check_objections(
    columns: Columns, readings: pd.DataFrame, about: pd.DataFrame, verdicts: Any
) -> None:
    """A column that is not used may not speak against a pass, unless the table states that."""
    nameless = (about["serial"] == "") & (about["run"] == "")
    passes = np.where(nameless, readings["outcome"] != "fail", verdicts == "pass")
    for at in np.flatnonzero(passes & (pd.Series(columns.objections) != "").to_numpy()):
        if not columns.stated.verdicts[at]:
            raise columns.sheet.error(columns.sheet.lines[at], columns.objections[at])


def _runs(
    columns: Columns, about: pd.DataFrame, attempt: "pd.Series[int]", by: str
) -> pd.DataFrame:
    _, firsts = np.unique(attempt, return_index=True)
    runs = about.iloc[firsts].reset_index(drop=True).rename(columns={"run": "id"})

    def cells(column: str) -> list[str]:
        every = columns.sheet.column(column)
        return [every[at] for at in firsts.tolist()]

    for name, column in columns.bins.items():
        runs[name] = [int(x) if x.isdecimal() and len(x) < 6 else NO_BIN for x in cells(column)]
    if columns.times is not None:
        runs["started"] = columns.times.groupby(attempt).min()
    undecided = pd.Series(columns.stated.verdicts).eq("none").groupby(attempt).any()
    pairs = zip(cells("tags"), runs["group"], strict=True)
    return runs.drop(columns=["attempt", "group"]).assign(
        simulated=runs["simulated"].map(is_marked).astype(bool),
        partial=runs["partial"].map(is_marked).astype(bool),
        aborted=undecided,
        rule=np.where(runs["rule"].str.lower() == "guarded", "guarded", "simple"),
        bin_name=cells("bin_name"),
        tags=pd.Series([_tags(cell) | ({by: group} if group else {}) for cell, group in pairs]),
    )


@cache
def _tags(cell: str) -> dict[str, str]:
    """Those of an export. Anybody else's column of that name holds none."""
    try:
        tags = json.loads(cell) if cell.startswith("{") else {}
    except (ValueError, RecursionError):
        return {}
    return {name: str(text) for name, text in tags.items()}

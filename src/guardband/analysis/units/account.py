"""A dataset's runs as attempts of units, and what a reader must know of how they were counted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import rejected
from guardband.analysis.statistics.yields import Yield, yield_of
from guardband.limits.limit import by_id
from guardband.limits.when import conditions_in
from guardband.results.attempts.clearing import Judged, Standing, expressions_of, standing
from guardband.results.attempts.notes import OPEN, Notes
from guardband.results.attempts.order import name_key
from guardband.results.attempts.units import may_be_one_lot, units_of


class Account(NamedTuple):
    """The yields of a dataset, and remarks on how units were counted."""

    # Each with one of the runs that it is about: they differ in the group or the plan, or in the
    # rule or the limits of their units' first attempts.
    yields: list[tuple[int, Yield]]
    # Under each sentence, the serials or lots that it is about.
    remarks: dict[str, list[str]]
    # By unit and plan: the key of the run that decides, and the verdict as the final yield has it.
    verdicts: dict[tuple[int, str], tuple[int, str]]


class _Labels(NamedTuple):
    part: str
    serial: str
    lot: str
    simulated: bool


def with_units(dataset: Dataset) -> Dataset:
    """The runs gain `unit`, a number, and `unplaced`; `serial` and `lot` become their unit's.

    What the runs themselves say is kept as `typed_serial` and `typed_lot`.
    """
    runs = dataset.runs
    labels = map(_Labels, *(runs[name].tolist() for name in _Labels._fields))
    units = units_of([*labels, *dataset.others])[: len(runs)]
    return replace(
        dataset,
        runs=runs.assign(
            typed_serial=runs["serial"],
            typed_lot=runs["lot"],
            unit=np.array([x.number for x in units], np.int64),
            serial=[x.serial for x in units],
            lot=[x.lot for x in units],
            unplaced=np.array([x.unplaced for x in units], bool),
        ),
    )


def account_of(dataset: Dataset, named: NDArray[np.bool_], project: Path) -> Account:
    """The dataset has been through `with_units`, and its runs have a `group`.

    `named` marks the runs that are of one unit.
    """
    runs = dataset.runs.assign(plan=_plans(dataset))
    failures = _standing(dataset, runs[named & ~runs["unplaced"]])
    whole = runs[named & ~runs["unplaced"] & ~runs["partial"]]
    # A unit belongs to the row of its first verdict in the plan, whatever its retests ran under.
    by_verdict = whole.assign(none=whole["verdict"] == "none").sort_values("none", kind="stable")
    firsts = by_verdict.groupby(["plan", "unit"])[["rule", "limits_hash"]].transform("first")
    yields, held, verdicts = [], [], {}
    for _, alike in whole.groupby(
        [whole["group"], whole["plan"], firsts["rule"], firsts["limits_hash"]]
    ):
        plan = alike["plan"].iloc[0]
        failed = {unit for (unit, its), x in failures.items() if its == plan and not x.by_clock}
        attempts = zip(alike["unit"], alike["verdict"], strict=True)
        key = by_verdict.index[by_verdict.index.isin(alike.index)][0]
        yields.append((int(key), yield_of(attempts, failed)))
        last = alike[alike["verdict"] != "none"].drop_duplicates("unit", keep="last")
        held += last["serial"][(last["verdict"] == "pass") & last["unit"].isin(failed)].tolist()
        for own in (alike, last):
            for run, unit, verdict in zip(own.index, own["unit"], own["verdict"], strict=True):
                verdicts[unit, plan] = run, "fail" if unit in failed else verdict
    in_doubt = runs["unit"].isin([unit for (unit, _), x in failures.items() if x.by_clock])
    remarks: dict[str, Iterable[str]] = {
        "No final pass, since no later pass of the whole plan repeats a failure's conditions, "
        "bounds and rule": held,
        "Only two stations' clocks say that the pass came after the failure, so the final pass "
        "is in doubt": runs["serial"][in_doubt],
        "Voided by a supervisor, and so in no yield and no statistic, is a run of": (
            run.serial or run.id for run in dataset.voided
        ),
        "Rejected by the station after the same no verdict twice, and counted as failed": runs[
            "serial"
        ][runs["id"].isin(list(filter(dataset.is_rejected, dataset.dispositions)))],
        **_about_names(runs),
        **_about_others(dataset),
        "This project has a failed or unfinished run that is not among these, and so not "
        "counted, of": _noted_only(dataset, project),
    }
    found = {text: list(dict.fromkeys(names)) for text, names in remarks.items()}
    yields.sort(key=lambda each: (runs["group"].at[each[0]], each[0]))
    return Account(yields, {text: names for text, names in found.items() if names}, verdicts)


def _plans(dataset: Dataset) -> "pd.Series[str]":
    """Tables that name no plan are of one plan where they have a series in common."""
    runs, measurements = dataset.runs, dataset.measurements
    plans: dict[str, str] = {}
    of_series: dict[int, str] = {}
    series = dataset.series.groupby(["limit", "conditions"]).ngroup().to_numpy()
    for file in runs["file"][runs["plan"] == ""].unique():
        rows = (runs["file"] == file).to_numpy()[measurements["run"]]
        own = np.unique(series[measurements["series"][rows]]).tolist()
        plans[file] = next((of_series[key] for key in own if key in of_series), file)
        of_series |= dict.fromkeys(own, plans[file])
    return runs["plan"].where(runs["plan"] != "", runs["file"].map(plans))


def _standing(dataset: Dataset, runs: pd.DataFrame) -> dict[tuple[int, str], Standing]:
    """For each unit and plan that has both a pass and a failure that stands, the gravest one."""
    failed, passed = (runs["unit"][runs["verdict"] == x] for x in ("fail", "pass"))
    mixed = runs[runs["unit"].isin(failed) & runs["unit"].isin(passed)]
    if mixed.empty:
        return {}
    # A table's runs lack these.
    absent: dict[str, Any] = {"follows": "", "attempt": 1}
    mixed = mixed.assign(**{x: value for x, value in absent.items() if x not in mixed}).fillna(
        absent
    )
    measurements, series = dataset.measurements, dataset.series_rows()
    places = measurements.groupby("run").indices
    of_series = measurements["series"].to_numpy()
    # A bracket has an uncertainty and no value.
    valued = (measurements["value"].notna() | measurements["uncertainty"].notna()).to_numpy()
    judged = (~measurements["outcome"].isin(("invalid", "info"))).to_numpy()
    bad = rejected(dataset)

    rows_in = cache(lambda table: by_id(dataset.limits[table]))

    @cache
    def reading(table: str, key: int, rejected: bool, valued: bool) -> Judged:
        row = series[key]
        at = conditions_in(row.conditions)
        # An imported table may have several expressions for one limit.
        texts = {expressions_of(x) for x in rows_in(table)[row.limit] if x.when.holds(at)}
        about = (row.limit, row.conditions, row.unit, row.low, row.high)
        return Judged(*about, rejected, valued, texts.pop() if len(texts) == 1 else ())

    def judged_of(run: int) -> list[Judged]:
        at = np.asarray(places.get(run, ()), int)
        at = at[judged[at]]
        columns = (column[at].tolist() for column in (of_series, bad, valued))
        return list(map(partial(reading, dataset.runs["limits_hash"].iat[run]), *columns))

    def of_unit(attempts: Sequence[Any]) -> list[Standing]:
        return list(standing(attempts, lambda place: judged_of(attempts[place].Index)))

    by_unit: dict[Any, list[Any]] = {}
    for run in mixed.itertuples():
        by_unit.setdefault(run.unit, []).append(run)
    return {
        (unit, attempts[failure.place].plan): failure
        for unit, attempts in by_unit.items()
        for failure in sorted(of_unit(attempts), key=lambda each: not each.by_clock)
    }


def _about_names(runs: pd.DataFrame) -> dict[str, Iterable[str]]:
    serial, typed_lot = runs["serial"], runs["typed_lot"]
    lotless = typed_lot.map(name_key) == ""
    spelled = runs[(serial != runs["typed_serial"]) | ((runs["lot"] != typed_lot) & ~lotless)]
    return {
        "A run with no lot is counted with the lot of its serial": serial[
            lotless & (runs["lot"] != "")
        ],
        "A run with no lot, whose serial is in several lots, is in no yield and no statistic": (
            serial[runs["unplaced"]]
        ),
        "Serials or lots that differ only in case or spaces are one unit": spelled["serial"],
    }


def _about_others(dataset: Dataset) -> dict[str, Iterable[str]]:
    """Of the runs that the filters left out, those that bear on a yield here."""
    runs = dataset.runs
    simulated, plans = dataset.simulated, set(runs["plan"])
    lots_of: dict[str, set[str]] = {}
    for serial, lot in zip(runs["serial"], runs["lot"], strict=True):
        lots_of.setdefault(name_key(serial), set()).add(lot)
    lots_of.pop("", None)
    others = [x for x in dataset.others if x.simulated == simulated and x.plan in plans]
    lots = {name_key(lot) for lot in set(runs["lot"])} - {""}
    return {
        "The filters leave out other attempts, so first and final pass may differ, of": [
            run.serial
            for run in others
            if any(may_be_one_lot(run.lot, lot) for lot in lots_of.get(name_key(run.serial), ()))
        ],
        "Left out, since --lot is compared exactly, are runs of the lot": [
            repr(lot)
            for lot in {x.lot: 0 for x in others if name_key(x.lot) in lots}
            if lot not in set(runs["typed_lot"])
        ],
    }


def _noted_only(dataset: Dataset, project: Path) -> Iterable[str]:
    """Such a run was killed, met a full disk, went to another store, or is in another folder."""
    runs = dataset.runs
    read = {*runs["id"], *(run.id for run in dataset.others), *dataset.dispositions}
    units = runs[(runs["file"] == "") & (runs["serial"] != "")].drop_duplicates("unit")
    columns = (units[name] for name in ("part", "serial", "lot", "simulated"))
    for part, serial, lot, simulated in zip(*columns, strict=True):
        for note in Notes(project, part).of(serial, but=read):
            alike = note.simulated in (None, simulated) and may_be_one_lot(note.lot, lot)
            if alike and note.verdict in ("fail", OPEN):
                yield serial

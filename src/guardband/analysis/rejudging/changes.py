"""A dataset judged again, and what that changes."""

from collections import Counter
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import rejected
from guardband.analysis.rejudging.readings import rejudged
from guardband.analysis.rejudging.tables import LimitsFile, judging_of, new_tables
from guardband.analysis.rejudging.verdicts import plan_of_imported, verdicts
from guardband.analysis.units.account import Account
from guardband.limits.limit import Limit, by_id
from guardband.results.codec import limits_hash

_WORST_FIRST = ("fail", "none", "pass")


class LimitChange(NamedTuple):
    """An id whose rows judge otherwise. A new one has no `before`, and a dropped one no `after`."""

    id: str
    before: list[Limit]
    after: list[Limit]
    # Its rows that were not there, and that no valid stored reading covers.
    uncovered: list[Limit]
    # Readings that fail their unit.
    fails_before: int
    fails_after: int


class UnitVerdict(NamedTuple):
    """A unit's final verdict in one plan, as recorded and as judged again."""

    # The key of the run that decides it now.
    run: int
    before: str
    after: str
    why: str


class JudgedAgain(NamedTuple):
    """How a dataset was judged again."""

    file: str
    whole: bool
    limits: list[LimitChange]
    units: list[UnitVerdict]

    @property
    def changed(self) -> list[UnitVerdict]:
        return [each for each in self.units if each.before != each.after]


def judged_again(dataset: Dataset, file: LimitsFile) -> tuple[Dataset, JudgedAgain]:
    """The runs gain `recorded`, their verdict before, and `why`. `units` is left to the caller.

    The dataset's `source` and `record` still give the records as they were written.
    """
    runs, name = dataset.runs, file.path.name
    stored = {key: dataset.limits[key] for key in runs["limits_hash"].drop_duplicates(keep="last")}
    imported = set(runs["limits_hash"][runs["file"] != ""])
    new = new_tables(file, stored, imported)
    found = rejudged(dataset, new, name)
    after = replace(dataset, series=found.series, measurements=found.measurements)
    concluded = verdicts(dataset, after, found, new)
    keys = {
        key: key if key in imported else limits_hash(x for x in table if x.id not in new.dropped)
        for key, table in new.tables.items()
    }
    after = replace(
        after,
        runs=runs.assign(
            recorded=runs["verdict"],
            limits_hash=runs["limits_hash"].map(keys),
            **{column: concluded[column] for column in ("verdict", "failed", "why")},
        ),
        limits={keys[key]: table for key, table in new.tables.items()},
        warnings=(*dataset.warnings, *new.warnings),
    )
    valid = (found.measurements["outcome"] != "invalid").to_numpy()
    covered = {found.rows[row] for row in np.unique(found.row[valid]) if row >= 0}
    old, now = (by_id([*chain(*tables.values())]) for tables in (stored, new.tables))
    differ = {
        id
        for key, table in stored.items()
        for was, rows in [(by_id(table), by_id(new.tables[key]))]
        for id in rows
        if id not in old or (id in was and _demands(was[id]) != _demands(rows[id]))
    }
    if imported == stored.keys():
        # These files never had the part's other plans, so the rows of those are no news.
        rows = [*chain(*new.tables.values())]
        plans = {plan_of_imported(plan, rows) for plan in runs["plan"].unique()}
        differ &= old.keys() | {x.id for x in rows if any(map(x.in_plan, plans))}
    fails_before, fails_after = _fails(dataset), _fails(after)
    limits = []
    for id in filter((differ | new.dropped).__contains__, now):
        before, rows = old.get(id, []), [] if id in new.dropped else now[id]
        known = {(id, x.when.terms) for x in before if x.kind != "untested"} | covered
        uncovered = [x for x in rows if x.kind != "untested" and (id, x.when.terms) not in known]
        distinct = _distinct(before), _distinct(rows), _distinct(uncovered)
        limits.append(LimitChange(id, *distinct, fails_before[id], fails_after[id]))
    return after, JudgedAgain(name, new.whole, limits, [])


def unit_verdicts(dataset: Dataset, before: Account, after: Account) -> list[UnitVerdict]:
    """`dataset` is judged again, and the accounts are of its runs before and after that."""
    why, units = dataset.runs["why"].tolist(), []
    for key, (run, verdict) in after.verdicts.items():
        held = "an earlier failure is not cleared" if verdict == "fail" else ""
        units.append(UnitVerdict(run, before.verdicts[key][1], verdict, why[run] or held))
    runs = dataset.runs
    # A unit with only partial runs is in no yield. It has the worst of their verdicts.
    only_partial = runs.groupby(["unit", "group", "plan"])["partial"].transform("all")
    for _, own in runs[only_partial].groupby(["unit", "group", "plan"]):
        was, now = (min(own[name], key=_WORST_FIRST.index) for name in ("recorded", "verdict"))
        run = own.index[own["verdict"] == now][-1]
        units.append(UnitVerdict(run, was, now, why[run]))
    return sorted(units)


def _demands(rows: list[Limit]) -> tuple[object, ...]:
    return judging_of(rows), {frozenset(row.plans or ()) for row in rows if row.plans}


def _distinct(rows: list[Limit]) -> list[Limit]:
    return list({judging_of([row]).pop(): row for row in rows}.values())


def _fails(dataset: Dataset) -> Counter[str]:
    series = dataset.measurements["series"].to_numpy()[rejected(dataset)]
    return Counter(dataset.series["limit"].to_numpy()[series].tolist())

"""Each run's verdict once its readings are judged again. What it never measured stays missing."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import rejected
from guardband.analysis.rejudging.readings import Rejudged
from guardband.analysis.rejudging.tables import NewTables
from guardband.limits.judging import verdict
from guardband.limits.limit import Limit
from guardband.limits.rules import rejects
from guardband.results.record import Record

_MOST_NAMED = 6
# A record's reasons that came of its limits and readings, which are looked at afresh.
_OF_THE_READINGS = re.compile(r"not measured: |nothing was judged|\S+ has an invalid reading: ")


class _Rest(NamedTuple):
    """What a run's readings do not show."""

    failure: str = ""
    # Why it cannot pass.
    reason: str = ""


def verdicts(before: Dataset, after: Dataset, found: Rejudged, new: NewTables) -> pd.DataFrame:
    """For each run: `verdict`, `failed`, and `why` it is no pass."""
    runs, series = before.runs, after.measurements["series"].to_numpy()
    ids = after.series["limit"].to_numpy()
    tests = after.series.groupby(["limit", "conditions"]).ngroup().to_numpy()
    was, now = (np.asarray(x.measurements["outcome"].cat.codes) for x in (before, after))
    words = after.measurements["outcome"].cat.categories.tolist()
    invalid, info = words.index("invalid"), words.index("info")
    failed_before, failed_now = rejected(before), rejected(after)
    unasked = new.dropped | _untested(new)
    # An invalid reading of a row that is gone holds nothing up.
    counts = ~(after.series["limit"].isin(unasked).to_numpy()[series] & (was == invalid))
    indices: dict[Any, Any] = after.measurements.groupby("run").indices
    places = [np.asarray(indices.get(run, ()), np.int64) for run in range(len(runs))]

    @cache
    def planned(key: str, plan: str, file: str, passed: bool) -> list[Limit]:
        """The rows that a run must have measured. One that passed has met those that it knew."""
        table = new.tables[key]
        if file:
            plan = plan_of_imported(plan, table)
            # Another tester's flow may skip its own tests; `usual` knows which it does not.
            known = [x for x in before.limits[key] if x.has_bounds]
            known += [x for x in table if not x.has_bounds]
        else:
            known = [x for x in before.limits[key] if passed and x.in_plan(plan)]
        keys = {(x.id, x.when.terms) for x in known}
        return [x for x in table if x.in_plan(plan) and (x.id, x.when.terms) not in keys]

    @cache
    def usual(file: str, plan: str) -> set[int]:
        """What a whole run of an imported file judges: as its passes do, or else any run."""
        alike = runs[(runs["file"] == file) & (runs["plan"] == plan)]
        passes = alike.index[alike["verdict"] == "pass"]
        sets = [
            set(tests[series[at[now[at] != info]]].tolist())
            for at in (places[run] for run in (passes if len(passes) else alike.index))
        ]
        return set.intersection(*sets) if len(passes) else set.union(*sets)

    def rest_of_imported(run: Any, at: Any) -> _Rest:
        if run.verdict == "fail" and not failed_before[at].any():
            return _Rest(failure="its tester failed it, and no reading shows why")
        if run.aborted or (run.verdict == "none" and (was[at] != info).any()):
            return _Rest(reason="it had no verdict from its tester")
        lacking = usual(run.file, run.plan).difference(tests[series[at]].tolist())
        names = dict.fromkeys(ids[np.isin(tests, list(lacking))]) if lacking else ()
        return _Rest(reason=_not_measured([*names]))

    def conclude(run: Any, at: Any) -> tuple[str, str, str]:
        failed = list(dict.fromkeys(ids[series[at[failed_now[at]]]]))
        rest, reasons = _Rest(), []
        if not failed:
            if run.verdict != "pass" and run.file:
                rest = rest_of_imported(run, at)
            elif before.is_rejected(run.id):
                rest = _Rest(failure="the station rejected it")
            elif run.verdict != "pass":
                rest = _rest_of(before.record(run.id), unasked, failed_before[at].any())
            read = np.unique(found.row[at[now[at] != invalid]]).tolist()
            measured = {found.rows[row] for row in read if row >= 0}
            rows = planned(run.limits_hash, run.plan, run.file, run.verdict == "pass")
            if run.partial:
                owed = set(ids[series[at]]) - {name for name, _ in measured}
                rows = [row for row in rows if row.id in owed]
            doubted = at[counts[at] & (now[at] == invalid)]
            named = set(ids[series[doubted]])
            missing = [
                f"{x.id} ({x.when.text})" if x.when.terms else x.id
                for x in rows
                if (x.id, x.when.terms) not in measured and x.id not in named
            ]
            reasons = [
                f"{ids[series[x]]} has an invalid reading"
                + (f": {found.notes[x]}" if x in found.notes else "")
                for x in doubted[:1].tolist()
            ]
            reasons = [x for x in (*reasons, rest.reason, _not_measured(missing)) if x]
        outcomes = [words[code] for code in np.unique(now[at[counts[at]]])]
        concluded = verdict(
            outcomes,
            run.rule,
            failed=bool(rest.failure),
            complete=not reasons,
            whole_plan=not run.partial,
        )
        why = {
            "pass": "",
            "fail": f"failed: {', '.join(failed)}" if failed else rest.failure,
            "none": "; ".join(reasons) or "nothing was judged",
        }
        return concluded, " ".join(failed), why[concluded]

    rows = list(map(conclude, runs.itertuples(), places))
    return pd.DataFrame(rows, columns=["verdict", "failed", "why"])


def plan_of_imported(stated: str, table: Sequence[Limit]) -> str:
    """The plan of the table that another tester's run is held to."""
    plans = {name for row in table for name in row.plans or ()}
    return next((x for x in (stated, "production") if x in plans), "full")


def _untested(new: NewTables) -> set[str]:
    rows = [row for table in new.tables.values() for row in table]
    return {x.id for x in rows} - {x.id for x in rows if x.kind != "untested"}


def _rest_of(record: Record, unasked: Collection[str], a_reading_failed: bool) -> _Rest:
    """A test that failed may have ended there, and so may the run."""
    of_test: dict[str, list[Any]] = {test.id: [] for test in record.tests}
    for each in record.measurements:
        of_test.setdefault(each.test, []).append(each)
    unfinished = [test for test in record.tests if test.verdict == "none"]
    reasons = [
        reason
        for reason in (*record.reasons, *(["it was aborted"] if record.aborted else []))
        if not _OF_THE_READINGS.match(reason)
        and not any(reason.startswith(x.id) and reason.endswith(x.message) for x in unfinished)
    ]
    required = set(record.required).difference(unasked)
    for test in record.tests:
        own, name = of_test[test.id], test.id.rpartition("/")[2]
        if test.verdict == "fail" and not any(rejects(x.outcome, record.rule) for x in own):
            return _Rest(failure=f"{name}: {test.message}")
        excused = any(
            x.limit in unasked and test.message.endswith(f"is invalid: {x.note}")
            for x in own
            if x.outcome == "invalid"
        )
        if test.verdict == "none" and not excused:
            reasons.append(f"{name}: {test.message}")
        elif lacking := required.intersection(test.limits) - {x.limit for x in own}:
            reasons.append(f"{name} ended before it read {min(lacking)}")
    if record.verdict == "fail" and not a_reading_failed:
        return _Rest(failure=record.shorted or "it failed, and no reading shows why")
    return _Rest(reason=reasons[0] if reasons else "")


def _not_measured(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
    return f"not measured: {', '.join(names[:_MOST_NAMED])}{more}" if names else ""

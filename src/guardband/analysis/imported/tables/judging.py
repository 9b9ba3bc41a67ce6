"""Judging a table's readings as a run's are judged, but never better than the table itself says."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from guardband.analysis.imported.tables.attempts import Attempts
from guardband.analysis.imported.tables.columns import Bounded
from guardband.limits.judging import Observation, judge, numbers_of, row_of, verdict
from guardband.limits.limit import COUNTED, Limit
from guardband.limits.rules import Outcome
from guardband.limits.when import Conditions, conditions_in


def judged_readings(
    bounded: Sequence[Bounded], readings: pd.DataFrame, stated: Sequence[str], ours: bool
) -> tuple[list[Limit], pd.DataFrame]:
    """The row that judges each heading, and the readings with `stated` and `own`.

    `own` is the outcome that the numbers alone give. `ours` says that guardband wrote the table.
    """
    conditions = [_conditions(each.conditions) for each in bounded]
    limits = []
    for each, at in zip(bounded, conditions, strict=True):
        index, _ = row_of(each.rows, Observation(math.nan, None, at))
        if index is None:
            limits.append(replace(each.rows[0], low=None, high=None, expressions={}))
        else:
            row = each.rows[index]
            limits.append(row.as_judged(*numbers_of(row, at)) if row.expressions else row)
    own: list[Outcome] = []
    names = ("heading", "value", "whole", "uncertainty", "guarded")
    columns = (readings[name].tolist() for name in names)
    for heading, value, whole, spread, guarded, said in zip(*columns, stated, strict=True):
        each = bounded[heading]
        doubt = "there is no value" if math.isnan(value) else ""
        uncertainty = None if math.isnan(spread) else abs(spread)
        if whole is not None and each.rows[0].unit in COUNTED and each.rows[0].kind != "function":
            value, uncertainty = whole, uncertainty or 0.0
        seen = Observation(value, uncertainty, conditions[heading], doubt)
        # Whoever stated an outcome has applied the rule, and needed no uncertainty from us.
        outcome = judge(each.rows, seen, "guarded" if guarded and not said else "simple").outcome
        if doubt and said in ("pass", "info") and each.own and not _has_bounds(each):
            # A step that only passes or fails has no value.
            outcome = "info"
        elif doubt and ours and uncertainty is not None and said in ("pass", "marginal"):
            # A bracket, whose ends only its record has.
            outcome = "pass"
        own.append("fail" if value in each.excluded else outcome)
    return limits, readings.drop(columns="whole").assign(own=own, stated=stated)


def verdicts_of(
    bounded: Sequence[Bounded],
    readings: pd.DataFrame,
    about: pd.DataFrame,
    said: "pd.Series[str]",
    attempts: Attempts,
) -> tuple[pd.DataFrame, "pd.Series[str]"]:
    """The readings with `outcome` and `overruled`, and each attempt's verdict.

    `said` is the verdict that each row states.
    """
    attempt, own = attempts.number, readings["own"]

    def anywhere(rows: "pd.Series[bool]") -> "pd.Series[bool]":
        return rows.groupby(attempt).transform("any")

    stated = readings["stated"].mask(attempts.by_reading & (said == "fail"), "fail")
    # A unit's status may stand on each of its rows. Its good readings are not to blame then.
    named = (about["serial"] != "") | (about["run"] != "")
    repeated = named & ~anywhere(stated != "fail") & anywhere(own == "fail") & (own == "pass")
    outcome = (
        own.mask((stated == "marginal") & (own == "pass"), "marginal")
        .mask(stated.isin(("invalid", "skipped")), "invalid")
        .mask((stated == "fail") & ~repeated, "fail")
    )
    # Where the table says that a unit passed, a test that it lacks was not meant for it,
    # unless the unit failed that test before.
    vouched = anywhere(said == "pass")
    limit = readings["heading"].map(pd.Series([each.rows[0].id for each in bounded]))
    judges = readings["heading"].map(pd.Series([_has_bounds(each) for each in bounded]))
    unit = about.groupby(["lot", "serial"]).ngroup().where(about["serial"] != "", -1 - attempt)
    plan = about.groupby(["part", "plan"]).ngroup()
    counted = ~(vouched & (stated == "skipped"))
    outcomes = _sets(attempt, outcome, counted)
    met = _sets(attempt, limit, outcome.isin(("pass", "marginal")))
    failures = _sets(attempt, limit, (outcome == "fail") & judges)
    of_plan = _sets(plan, limit, judges)
    facts = readings[["guarded"]].assign(
        unit=unit,
        plan=plan,
        vouched=vouched,
        failed=anywhere(said == "fail"),
        undecided=anywhere(said == "none"),
    )
    verdicts = {}
    failed_before: dict[tuple[int, int], set[str]] = defaultdict(set)
    for number, x in facts.groupby(attempt).first().to_dict("index").items():
        before = failed_before[x["unit"], x["plan"]]
        owed = before if x["vouched"] else of_plan[x["plan"]]
        verdicts[number] = verdict(
            outcomes[number],
            "guarded" if x["guarded"] else "simple",
            failed=x["failed"],
            complete=owed <= met[number] and not x["undecided"],
            # A tester may log its verdicts without its bounds.
            whole_plan=not x["vouched"],
        )
        before |= failures[number]
    overruled = (stated == "pass") & (outcome == "fail")
    return readings.assign(outcome=outcome, overruled=overruled), pd.Series(verdicts)


def _conditions(text: str) -> Conditions:
    """A whole number may be a code, which is never a near miss of the next."""
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in conditions_in(text).items()
    }


def _has_bounds(bounded: Bounded) -> bool:
    """A limit of the part has them even if it was read only outside its `when`."""
    return any(row.has_bounds for row in bounded.rows)


def _sets(
    keys: "pd.Series[int]", values: "pd.Series[Any]", among: "pd.Series[bool]"
) -> dict[Any, set[Any]]:
    sets = defaultdict(set)
    for key, value in zip(keys[among].tolist(), values[among].tolist(), strict=True):
        sets[key].add(value)
    return sets

"""Which good bin a unit has earned. Its readings are judged again, by the rule of its run."""

from collections.abc import Sequence

from guardband.limits.brackets import judge_bracket
from guardband.limits.judging import Judgement, Observation, judge, verdict
from guardband.limits.limit import Limit, by_id
from guardband.limits.rules import Rule
from guardband.results.record import Bracket, Grade, Measurement, Record


def earned(record: Record) -> str:
    """The name of the first grade that a passing run meets; empty if it meets none."""
    return next((grade.name for grade in record.grades if _meets(record, grade)), "")


def _meets(record: Record, grade: Grade) -> bool:
    if not grade.limits:
        return True
    rows = by_id(grade.limits)
    readings = [each for each in record.measurements if each.limit in rows]
    judged = [_judged(each, rows[each.limit], record.rule) for each in readings]
    read = {(m.limit, x.row) for m, x in zip(readings, judged, strict=True) if x.outcome != "info"}
    complete = all(
        (limit.id, place) in read
        for alike in rows.values()
        for place, limit in enumerate(alike)
        if limit.basis == "overlay" and limit.has_bounds and limit.in_plan(record.plan)
    )
    return verdict((x.outcome for x in judged), record.rule, complete=complete) == "pass"


def _judged(reading: Measurement, rows: Sequence[Limit], rule: Rule) -> Judgement:
    if isinstance(reading, Bracket):
        seen = Observation(0.0, reading.uncertainty, reading.conditions)
        return judge_bracket(rows, seen, reading.between, rule)
    assert reading.value is not None, "a run with a reading that has no value does not pass"
    return judge(rows, Observation(reading.value, reading.uncertainty, reading.conditions), rule)

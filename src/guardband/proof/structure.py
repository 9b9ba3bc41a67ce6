"""One structural defect through the whole plan, and what the hidden truth says of an escape."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from guardband.limits.judging import numbers_of
from guardband.limits.limit import Conditions, Limit
from guardband.plugin.callers import StopAtFail
from guardband.proof.rehearsal import rehearse
from guardband.proof.tasks import simulating
from guardband.results.bins import Bins, bins
from guardband.results.record import Record
from guardband.results.verdict import failed_limits
from guardband.run.job import Job
from guardband.virtual.faults import injected
from guardband.virtual.unit import VirtualUnit

Fate = Literal["caught", "escaped", "no verdict", "destroyed"]


@dataclass(frozen=True)
class Trial:
    """What the plan made of a unit with one structural defect."""

    defect: str
    fate: Fate
    bins: Bins
    # The first row that failed, the first reason for no verdict, or the harm.
    note: str = ""
    # Of an escape: the guaranteed rows that it breaks. None where no true value follows it.
    breaks: tuple[str, ...] | None = None


def try_defect(job: Job, defect: str, to_the_end: bool) -> Trial:
    defective = simulating(job, replace(job.bench.simulation, defects=(defect,)))
    with injected() as built:
        record = rehearse(replace(defective, only=None), *([] if to_the_end else [StopAtFail()]))
    virtual, sorted_into = built[0], bins(record)
    if harm := virtual.unit.overstressed:
        return Trial(defect, "destroyed", sorted_into, harm)
    if record.verdict == "fail":
        messages = (test.message for test in record.tests if test.verdict == "fail")
        return Trial(defect, "caught", sorted_into, next(iter([*failed_limits(record), *messages])))
    if record.verdict == "none":
        return Trial(defect, "no verdict", sorted_into, record.reasons[0])
    if virtual.harness.pins._changes_the_circuit:
        return Trial(defect, "escaped", sorted_into)
    broken = dict.fromkeys(_broken_rows(record, virtual.unit, defect))
    return Trial(defect, "escaped", sorted_into, breaks=tuple(broken))


def _broken_rows(record: Record, unit: VirtualUnit, defect: str) -> Iterator[str]:
    """Each row is judged where the plan read it, and then where the chip says the defect shows."""
    shows_at = [{}, *unit.defects.get(defect, ())]
    for row, limit in enumerate(record.limits):
        if limit.basis == "engineering" or limit.kind == "log":
            continue
        read = [x.conditions for x in record.measurements if x.row == row and x.outcome != "info"]
        places = ({**plans, **chips} for plans in read or [{}] for chips in shows_at)
        if any(limit.when.may_hold(place) and _is_broken(limit, unit, place) for place in places):
            yield limit.id


def _is_broken(limit: Limit, unit: VirtualUnit, conditions: Conditions) -> bool:
    truth = None
    # A chip's truth may need a condition that only a reading of that row would have stated.
    with suppress(KeyError):
        truth = unit.truth(limit.id, conditions)
    if truth is None or limit.kind == "function":
        return truth == 0
    low, _, high = numbers_of(limit, conditions)
    return not (-math.inf if low is None else low) <= truth <= (math.inf if high is None else high)

"""Each bound and function of `prove`, broken in the whole plan: no other test may trip over it.

A run is wrong unless the defect's own row fails, no test crashes and the unit lives. Other rows
that fail with it, and tests that it leaves with no verdict, are listed.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from guardband.errors import BadInput
from guardband.limits.rules import rejects
from guardband.proof.rehearsal import rehearse
from guardband.proof.tasks import judged, measure_unit, simulating
from guardband.results.record import Simulation
from guardband.run.job import Job, prepare_job
from guardband.run.options import Options
from guardband.run.workers import Workers
from guardband.suite import Suite
from guardband.virtual.faults import injected

SUITE = Suite(Path(__file__).resolve().parents[1])
# In a good unit's uncertainties, with room for a larger one at the bound.
OUTSIDE = 4


def defects(job: Job) -> list[tuple[int, float]]:
    sample = measure_unit(job, 0, 0)
    good, found = sample.record, []
    for row, limit in enumerate(job.limits):
        if not limit.in_plan(job.plan) or (job.only and limit.id not in job.only):
            continue
        if limit.id not in (sample.settable or ()):
            continue
        if limit.kind == "function":
            found.append((row, 0.0))
        elif uncertainty := judged(good, row)[1]:
            sides = ((limit.low, -OUTSIDE), (limit.high, OUTSIDE))
            found += [(row, at + way * uncertainty) for at, way in sides if at is not None]
    return found


def whole_run(job: Job, row: int, value: float) -> str:
    """Prints what happened, and returns it in a word."""
    name = job.limits[row].id
    try:
        with injected() as built:
            record = rehearse(simulating(replace(job, only=None), Simulation(0, 0, {name: value})))
    except BadInput:
        return "unreachable"
    destroyed = built[0].unit.overstressed
    failed = {each.limit for each in record.measurements if rejects(each.outcome, record.rule)}
    unjudged = [test for test in record.tests if test.verdict == "none"]
    crashed = [test.message for test in record.tests if "crashed" in test.message]
    notes = [f"also fails {', '.join(sorted(failed - {name}))}"] if failed - {name} else []
    notes += [f"no verdict in {len(unjudged)} tests: {x.message}" for x in unjudged[:1]]
    outcome = "fails others too" if failed - {name} else "fails alone"
    if judged(record, row)[0] != "rejected" or crashed or destroyed:
        outcome, notes = "WRONG", [record.verdict, *notes, *crashed, destroyed or ""]
    if notes:
        print(f"  {name}={value:.4g} {outcome}: {'; '.join(notes)}"[:400], flush=True)
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=sorted(SUITE.named("testplans", "*/")))
    parser.add_argument("--plan", default="full")
    parser.add_argument("--only", action="append", default=[], help="the defects of these limits")
    parser.add_argument("--workers", type=int)
    asked, wrong = parser.parse_args(), 0
    with Workers(asked.workers) as workers:
        for part in asked.parts:
            job = prepare_job(SUITE, part, Options(plan=asked.plan, only=asked.only, virtual=True))
            tasks = [partial(whole_run, job, *defect) for defect in defects(job)]
            outcomes = workers.each(tasks, lambda *_: None)
            counts = ", ".join(f"{outcomes.count(each)} {each}" for each in sorted({*outcomes}))
            print(f"{part}, {asked.plan}: {counts}", flush=True)
            wrong += outcomes.count("WRONG")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())

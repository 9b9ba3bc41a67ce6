"""A whole proof: every bound and function of a plan, shared among long-lived workers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial

from guardband.errors import BadInput, BenchError
from guardband.limits.limit import Bound
from guardband.proof.selection import Selection
from guardband.proof.structure import Trial, try_defect
from guardband.proof.tasks import (
    Proof,
    Sample,
    Side,
    judged,
    measure_unit,
    prove_bound,
    prove_by_defects,
    prove_exact,
    prove_function,
    tightest,
)
from guardband.run.job import Job
from guardband.run.workers import Workers

# Told what is being done, how many of those are finished, and how many there are.
Progress = Callable[[str, int, int], None]
# The rows of the contact test, and the structural defects that each is there for.
_CONTACT_ROWS = {
    "CONTACT_OPEN": "open:*",
    "CONTACT_SHORT": "short:*+GND",
    "CONTACT_LEAKAGE": "leak:*",
}


@dataclass(frozen=True)
class Campaign:
    """Everything that one `prove` has found."""

    job: Job
    # The good unit that each defect is put into.
    baseline: Sample
    proofs: list[Proof]
    samples: list[Sample]
    trials: list[Trial] = field(default_factory=list)
    selection: Selection = field(default_factory=Selection)
    # How many proofs and structural defects there were before a sample was taken.
    selected: int = 0


def prove(
    job: Job,
    count: int,
    workers: Workers,
    progress: Progress,
    selection: Selection,
    *,
    to_the_end: bool = False,
) -> Campaign:
    seeds = job.bench.simulation
    progress("measuring a good unit", 0, 1)
    # A structural defect goes through the whole plan, so a good unit must pass all of it.
    whole = replace(job, only=None) if selection.has_structure else job
    baseline = measure_unit(whole, seeds.unit, seeds.noise)
    if baseline.settable is None:
        raise BadInput(f"{job.part} uses no virtual chip, so there is nothing to put a defect into")
    if not baseline.record.measurements:
        raise BenchError(f"a good unit could not be measured: {baseline.record.reasons[0]}")
    steps = list(_steps(job, baseline)) if selection.has_bounds else []
    defects = selection.among(baseline.defects)
    selected = len(steps) + len(defects)
    steps, defects = selection.sampled(steps, defects)
    runs = [partial(try_defect, job, defect, to_the_end) for defect in defects]
    trials = workers.each(runs, partial(progress, "trying structural defects"))
    proofs = [step for step in steps if isinstance(step, Proof)]
    tasks = [step for step in steps if not isinstance(step, Proof)]
    proofs += workers.each(tasks, partial(progress, "trying defects"))
    proofs.sort(key=lambda proof: (proof.row, proof.side != "low"))
    units = [
        partial(measure_unit, job, seeds.unit + n, seeds.noise + n) for n in range(1, count + 1)
    ]
    samples = workers.each(units, partial(progress, "measuring good units"))
    return Campaign(job, baseline, proofs, samples, trials, selection, selected)


def _steps(job: Job, baseline: Sample) -> Iterator[Proof | Callable[[], Proof]]:
    """For each bound the work to do, or the proof if it is clear that there can be none."""
    for row, limit in enumerate(job.limits):
        if not limit.in_plan(job.plan) or (job.only and limit.id not in job.only):
            continue
        good, uncertainty, trouble = judged(baseline.record, row)
        pattern = _CONTACT_ROWS.get(limit.id, "")
        if defects := [name for name in baseline.defects if fnmatchcase(name, pattern)]:
            yield partial(prove_by_defects, job, row, good, defects)
            continue
        bounds: dict[Side, Bound | None] = {"low": limit.bound("low"), "high": limit.bound("high")}
        readings = [x for x in baseline.record.measurements if x.row == row and x.outcome != "info"]
        window = tightest(readings)
        if limit.kind == "function":
            bounds = {"function": 1.0}
        for side in (side for side, bound in bounds.items() if bound is not None):
            if limit.id not in (baseline.settable or ()):
                yield Proof(row, side, note="the virtual chip has no such value to set")
            elif good == "none":
                yield Proof(row, side, "none", "none", note=trouble)
            elif side == "function":
                yield partial(prove_function, job, row, good)
            elif window[0] > window[1]:
                yield Proof(row, side, note="no one true value meets its bounds at all conditions")
            elif all(type(each.value) is int for each in readings):
                yield partial(prove_exact, job, row, side, window)
            elif uncertainty is None:
                yield Proof(row, side, note="its readings state no uncertainty to size a defect by")
            else:
                yield partial(prove_bound, job, row, side, window, uncertainty)

"""What one worker does: try a row against defects, or measure a good unit against its truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.rules import rejects
from guardband.proof.rehearsal import rehearse
from guardband.reports.quantities import show
from guardband.reports.wording import failure
from guardband.results.record import Measurement, Record, Simulation
from guardband.results.verdict import counts
from guardband.run.job import Job
from guardband.virtual.faults import injected

# In uncertainties. The guarded rule rejects within one of a bound, so inside needs one more.
OUTSIDE = 2.5
INSIDE = {"simple": 2.5, "guarded": 3.5}
# An uncertainty this different at the bound makes the first defect the wrong size.
_MUCH = 1.2

Side = Literal["low", "high", "function"]
Judged = Literal["accepted", "rejected", "none"]
# Low and high; infinite where there is none.
Window = tuple[float, float]


@dataclass(frozen=True)
class Proof:
    """One bound of a row, or its function."""

    row: int
    side: Side
    # What the row made of the bad unit and of the good one; None where it was not tried.
    defect: Judged | None = None
    good: Judged | None = None
    # How far beyond the bound the defect lay.
    size: float | None = None
    unreachable: bool = False
    note: str = ""


@dataclass(frozen=True)
class Sample:
    """One good unit. `errors` has each row's errors against the truth, with uncertainties."""

    seed: int
    record: Record
    errors: dict[int, list[tuple[float, float]]]
    # The ids that the virtual chip lets be set; None if the run had no virtual chip.
    settable: frozenset[str] | None
    # The structural defects that it can be given, and whether those of its pins are among them.
    defects: tuple[str, ...] = ()
    has_socket: bool = False


def measure_unit(job: Job, unit: int, noise: int) -> Sample:
    with injected() as built:
        record = rehearse(simulating(job, Simulation(unit, noise)))
    virtual = built[0] if built else None
    errors: dict[int, list[tuple[float, float]]] = {}
    for each in record.measurements:
        if virtual and each.value is not None and each.uncertainty:
            truth = virtual.unit.truth(each.limit, each.conditions)
            if truth is not None:
                errors.setdefault(each.row, []).append((each.value - truth, each.uncertainty))
    record = replace(record, figures=())
    if virtual is None:
        return Sample(unit, record, errors, None)
    chip, has_socket = virtual.unit, virtual.wiring.socket is not None
    return Sample(unit, record, errors, chip.settable, tuple(chip.defects), has_socket)


def prove_by_defects(job: Job, row: int, good: Judged, defects: Sequence[str]) -> Proof:
    """For a row of the contact test, which has no hidden value. One defect must fail it.

    A board may reach only some of the pins; the structural defects show which.
    """
    found: Judged = "none"
    note = ""
    for defect in defects:
        defective = simulating(job, replace(job.bench.simulation, defects=(defect,)))
        record = rehearse(replace(defective, only=frozenset([job.limits[row].id])))
        found, _, note = judged(record, row)
        if found == "rejected":
            return Proof(row, "function", found, good, note=defect)
    return Proof(row, "function", found, good, note=note)


def prove_function(job: Job, row: int, good: Judged) -> Proof:
    defect, _, note = _try(job, row, 0.0)
    return Proof(row, "function", defect, good, note="" if defect == "rejected" else note)


def tightest(readings: Sequence[Measurement]) -> Window:
    """The bounds that all of a row's readings have to meet. An expression gives each its own."""
    lows = [each.low for each in readings if each.low is not None]
    highs = [each.high for each in readings if each.high is not None]
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def prove_exact(job: Job, row: int, side: Literal["low", "high"], window: Window) -> Proof:
    """The last whole number that passes, and the next one."""
    last, outward = (math.ceil(window[0]), -1) if side == "low" else (math.floor(window[1]), 1)
    if abs(last) + 1 >= 2**53:
        return Proof(row, side, note="a virtual chip's values cannot hold so many digits")
    try:
        defect, _, note = _try(job, row, float(last + outward))
    except BadInput as refusal:
        return Proof(row, side, unreachable=True, note=str(refusal))
    try:
        good, _, remark = _try(job, row, float(last))
    except BadInput as refusal:
        return Proof(row, side, defect, "none", 1.0, note=str(refusal))
    return Proof(row, side, defect, good, 1.0, note=remark if defect == "rejected" else note)


def prove_bound(
    job: Job, row: int, side: Literal["low", "high"], window: Window, uncertainty: float
) -> Proof:
    """`uncertainty` is a good unit's, and gives way to the one that is found at the bound."""
    limit = job.limits[row]
    bound, outward = (window[0], -1) if side == "low" else (window[1], 1)
    try:
        size = OUTSIDE * uncertainty
        defect, there, note = _try(job, row, bound + outward * size)
        if there and not 1 / _MUCH < there / uncertainty < _MUCH:
            size = OUTSIDE * there
            defect, _, note = _try(job, row, bound + outward * size)
    except BadInput as refusal:
        return Proof(row, side, unreachable=True, note=str(refusal))
    try:
        step = INSIDE[job.rule] * (there or uncertainty)
        good, _, remark = _try(job, row, bound - outward * step)
    except BadInput as refusal:
        return Proof(row, side, defect, "none", size, note=str(refusal))
    if good == "rejected":
        remark = f"at a true {show(bound - outward * step, limit.unit)}, {remark}"
    return Proof(row, side, defect, good, size, note=remark if defect == "rejected" else note)


def judged(record: Record, row: int) -> tuple[Judged, float | None, str]:
    """By that row alone: what it made of the unit, its largest uncertainty, and any trouble."""
    limit: Limit = record.limits[row]
    readings = [each for each in record.measurements if each.row == row]
    promised = [each for each in readings if counts(each, limit)]
    largest = max((each.uncertainty or 0.0 for each in promised), default=0.0) or None
    if rejected := [each for each in readings if rejects(each.outcome, record.rule)]:
        return "rejected", largest, failure(rejected[0], limit)
    troubles = [each.note for each in readings if each.outcome == "invalid"]
    troubles += [t.message for t in record.tests if t.verdict == "none" and limit.id in t.limits]
    if promised and not troubles:
        return "accepted", largest, ""
    others = [test.message for test in record.tests if test.message]
    return "none", largest, [*troubles, *others, *record.reasons, "it was not measured"][0]


def _try(job: Job, row: int, value: float) -> tuple[Judged, float | None, str]:
    name = job.limits[row].id
    defective = simulating(job, replace(job.bench.simulation, set={name: value}))
    return judged(rehearse(replace(defective, only=frozenset([name]))), row)


def simulating(job: Job, simulation: Simulation) -> Job:
    return replace(job, bench=replace(job.bench, simulation=simulation))

"""An irreversible step runs once in a unit's life, and only on a unit that has earned it.

A run says `started` to the ledger and the store, and then reads them again. So of two stations
that reach for one unit, at least one sees the other, and neither needs a lock.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from guardband.results import provenance
from guardband.results.record import Measurement, StepEvent, StepState, Verdict
from guardband.results.steps.events import (
    happened,
    held_steps,
    merged,
    releases,
    was_doubted,
    why_held,
)
from guardband.results.steps.ledger import Ledger, LedgerError
from guardband.results.store.errors import StoreError
from guardband.results.verdict import unmeasured
from guardband.run.checking.context import TestContext
from guardband.run.planned import PlannedTest

if TYPE_CHECKING:
    from guardband.run.run import Run


class IrreversibleSteps:
    """Those of one run. A step that must not run gets an `obstacle`, or is passed over."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        # The step that this run has opened, and not yet closed.
        self._open = ""

    def look_up(self) -> str:
        """Once the unit has a serial. Returns why it can have no verdict, if it cannot."""
        run = self._run
        if run.job.fresh or not run.record.serial:
            return ""
        ask = self._ledger.of if run.plan.irreversible else self._ledger.noted
        try:
            # A resumed run may have brought some from another project.
            self._ledger.add(run.record.steps)
            self._learn(ask(run.record.serial))
        except LedgerError as error:
            return str(error)
        return self.why_held()

    def decide(self, context: TestContext) -> None:
        """Before the step's fixtures."""
        run = self._run
        if run.job.fresh:
            if not run.record.simulated:
                context.obstacle = "it is irreversible, and this rehearsal has no virtual unit"
        elif not run.record.serial:
            context.obstacle = "it is irreversible, and the unit has no serial"
        elif run.record.partial and "known_good" in run.record.tags:
            self._pass_over(context, "a known-good unit has had this step", "")
        else:
            context.obstacle = self._ask_the_ledger(context)
        if not context.passed_over:
            context.obstacle = context.obstacle or self._unearned(context)

    def start(self, context: TestContext) -> None:
        """The last moment before the step can touch the unit."""
        run, step = self._run, context.test.irreversible
        context.obstacle = self._unearned(context)
        if context.obstacle or self._open or run.job.fresh:
            return
        before = happened(run.record.steps)
        self._open = step
        try:
            self._add(step, "started")
            self._learn(self._ledger.confirmed(run.record.serial))
            context.obstacle = self.why_held() or self._unearned(context)
            if happened(run.record.steps) != before:
                context.obstacle = f"another run has had {run.record.serial} meanwhile"
        except (StoreError, LedgerError) as error:
            context.obstacle = f"it did not run, since its start cannot be recorded: {error}"
        except KeyboardInterrupt:
            self._close("withdrawn")
            raise
        if context.obstacle:
            self._close("withdrawn")

    def end(self, context: TestContext, verdict: Verdict) -> None:
        """A step that broke off may have done half of its work, and so stays open."""
        if self._open and context.ran_to_its_end and not context.trouble and verdict != "none":
            self._close("finished", context.measurements)
        self._open = ""
        if (why := self.why_held()) and why != context.obstacle:
            self._run.rule_out_pass(why)

    def why_held(self) -> str:
        """Empty unless the unit waits for a supervisor."""
        record = self._run.record
        others = (x for x in held_steps(record.steps) if (x.run, x.step) != (record.id, self._open))
        return next(map(why_held, others), "")

    @property
    def _ledger(self) -> Ledger:
        job = self._run.job
        return Ledger(self._run.archive.project, job.part, job.store, self._run.record.simulated)

    def _ask_the_ledger(self, context: TestContext) -> str:
        """Passes over a step that the unit has had. Returns any obstacle to running it."""
        run, step, unasked = self._run, context.test.irreversible, ""
        try:
            self._learn(self._ledger.confirmed(run.record.serial))
        except StoreError as error:
            unasked = f"it did not run, since another station may have run it: {error}"
        except LedgerError as error:
            return str(error)
        if why := self.why_held():
            return why
        # The chip's own id is unique. A printed serial may come again in another lot.
        lot = "" if run.record.identified_by else run.record.lot
        events = [each for each in run.record.steps if each.step == step]
        if had := happened(events, lot):
            if any(x.state == "doubted" and x.run == had[0].run for x in events):
                # A supervisor has said that it is the other lot's unit.
                had = happened(events)
            finished = [each for each in had if each.state == "finished"]
            event = (finished or had)[0]
            self._pass_over(context, f"it was done in the run {event.run}", event.readings)
            if event.run not in {each.run for each in run.record.resumed}:
                taken = ", and its readings are from then" if event.readings else ""
                run.warn(f"the step {step} was done in the run {event.run}{taken}")
            return ""
        if unasked or self._unearned(context):
            return self._unearned(context) or unasked
        for each in happened(run.record.steps, lot):
            if each.step not in run.plan.irreversible:
                return (
                    f"the unit has had the irreversible step {each.step}, which the plan does not "
                    "have; if this is that step, give it its old name and parameters again"
                )
        if happened(events) and not was_doubted(events, lot):
            with suppress(LedgerError):
                self._add(step, "doubted")
                self._ledger.of(run.record.serial)
        return self.why_held()

    def _unearned(self, context: TestContext) -> str:
        run = self._run
        if run.record.partial and not run.job.fresh:
            return "it is irreversible, and so does not run in a partial run"
        if not run.passing:
            return "it is irreversible, and not everything before it has passed"
        if missing := self._unmeasured_before(context.test):
            return f"it is irreversible, and not everything before it has passed: {missing}"
        used = run.record.instruments if run.record.simulated else ()
        if real := [each.role for each in used if not each.simulated]:
            return f"it is irreversible, and the bench is simulated but its {real[0]} is real"
        return ""

    def _pass_over(self, context: TestContext, why: str, readings: str) -> None:
        from guardband.run.steps.kept_readings import judged_again

        run = self._run
        # A resumed run has them already.
        known = {(x.limit, x.time) for x in run.so_far().measurements} if readings else ()
        kept = judged_again(readings, run.rows, run.job.rule)
        context.pass_over(why, (x for x in kept if (x.limit, x.time) not in known))
        if run.record.partial:
            declared = context.test.limits
            run.update(required=tuple(x for x in run.record.required if x not in declared))

    def _unmeasured_before(self, step: PlannedTest) -> str:
        """A test may pass without a reading of each of its rows, as at a corner that is not run."""
        tests, record = self._run.plan.tests, self._run.so_far()
        place = tests.index(step)
        due = {x for test in tests[:place] for x in test.limits}.intersection(record.required)
        due -= {x for test in tests[place:] for x in test.limits}
        return unmeasured(replace(record, required=tuple(due)))

    def _close(self, state: StepState, readings: Sequence[Measurement] = ()) -> None:
        """The store gets it now if it answers, and otherwise with the run's record."""
        from guardband.run.steps.kept_readings import as_text

        step, self._open = self._open, ""
        try:
            self._add(step, state, as_text(readings))
            self._ledger.of(self._run.record.serial)
        except LedgerError as error:
            self._run.rule_out_pass(f"the end of the step {step} was not recorded: {error}")

    def _add(self, step: str, state: StepState, readings: str = "") -> None:
        """The ledger is first, so that it knows all that a record does. Raises LedgerError."""
        record = self._run.record
        event = StepEvent(
            step=step,
            run=record.id,
            state=state,
            serial=record.serial,
            lot=record.lot,
            time=provenance.utc_now(),
            station=record.station,
            readings=readings,
        )
        try:
            self._ledger.add([event])
        finally:
            self._learn([event])
            self._run.sync()

    def _learn(self, events: Sequence[StepEvent]) -> None:
        run = self._run
        if (steps := merged(run.record.steps, events)) != run.record.steps:
            warnings = tuple(dict.fromkeys((*run.record.warnings, *releases(steps))))
            run.update(steps=steps, warnings=warnings)

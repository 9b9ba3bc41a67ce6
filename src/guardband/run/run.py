"""One run of one part: from its journal's first line to its record."""

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from guardband.bench.operator import Operator
from guardband.errors import BadInput, BenchError
from guardband.limits.limit import Limit
from guardband.results import provenance
from guardband.results.codec import limits_hash
from guardband.results.folder import sync_folders
from guardband.results.journal import Journal
from guardband.results.record import Prompt, Record, TestResult
from guardband.run.archive.archive import Archive
from guardband.run.bench_source import BenchSource
from guardband.run.checking.context import TestContext
from guardband.run.checking.keeper import Keeper, Keeping
from guardband.run.corners import Corner
from guardband.run.findings import Findings
from guardband.run.job import Job
from guardband.run.planned import Plan, PlannedTest
from guardband.run.resuming.noting import NOTE
from guardband.run.steps.irreversible import IrreversibleSteps
from guardband.run.steps.unit import Admit, Unit

if TYPE_CHECKING:
    from guardband.bench.session import BenchSession


class Run:
    """A job being carried out. Making one checks the input and touches nothing.

    `heading` has fields of the record that the caller knows better, such as a station's site.
    `admit` has a say when the plan reads a serial from the chip.
    """

    def __init__(
        self,
        job: Job,
        plan: Plan,
        operator: Operator,
        archive: Archive,
        benches: BenchSource | None = None,
        heading: Mapping[str, Any] = {},
        admit: Admit | None = None,
    ) -> None:
        self.job, self.plan, self.operator, self.archive = job, plan, operator, archive
        self.record = opening_record(job, plan, heading)
        self.session: BenchSession | None = None
        # Whether Ctrl-C or a signal ended it.
        self.interrupted = False
        # Why no further test is to start; empty while they may.
        self.stopped = ""
        # The plan's tests, less those that a resumed run has behind it.
        self.to_do: Sequence[PlannedTest] = plan.tests
        # What --resume will need to know; with none, the run cannot be resumed.
        self.to_resume: Mapping[str, Any] = {}
        self.steps = IrreversibleSteps(self)
        self._benches = benches or BenchSource()
        self._broke_off = False
        self.running_test = ""
        self._context: TestContext | None = None
        self._journal: Journal | None = None
        self.rows: dict[str, tuple[list[int], list[Limit]]] = {}
        for row, limit in enumerate(job.limits):
            places, rows = self.rows.setdefault(limit.id, ([], []))
            places.append(row)
            rows.append(limit)
        # How many tests have ended in this part of the run.
        self._ended = 0
        if plan.uses_bench:
            self._take_bench()
        elif plan.tests:
            job.bench.refuse_virtual_options("uses no instruments")
        if job.earlier:
            from guardband.run.resuming import carrying, resumed

            self.to_do = carrying.left_to_do(job.earlier.record, plan.tests)
            self.update(**resumed.heading_of(job.earlier, self))
        self.folder = job.out or archive.folder(job.part, self.record.id, self.record.serial)
        self.unit = Unit(self, admit)
        if not (self.record.serial or plan.identifies or admit or job.fresh or plan.partial):
            for step in filter(None, (test.irreversible for test in plan.tests)):
                raise BadInput(f"the step {step} is irreversible, so the unit needs a --serial")

    @property
    def begun(self) -> bool:
        return self._journal is not None

    @property
    def passing(self) -> bool:
        """Whether the unit can still pass, by all that has happened so far."""
        assert self._journal is not None
        fault = self.session and self.session.environment.fault()
        spoilt = self.record.reasons or self._journal.error or self.stopped or fault
        so_far = self.findings.all_passed and not spoilt
        return so_far and (not self._context or self._context.passing)

    def so_far(self) -> Record:
        """The record with the tests that have ended. It has no verdict yet."""
        return self.findings.within(self.record)

    def bench_at(self, corner: Corner, *, powered: bool = True) -> "BenchSession":
        """The bench, checked and at a test's corner. Raises BenchError if it is unfit."""
        session = self.session or self._take_bench()
        session.ready(calibrated=self.job.plan == "production", powered=powered)
        session.corner.apply(corner)
        return session

    def lacks(self, test: PlannedTest) -> str:
        """Why the board or the bench cannot do this test; empty if they can."""
        reasons = map(self.session.bench.lacks, test.needs) if self.session else ()
        return next(filter(None, reasons), "")

    def update(self, **changes: Any) -> None:
        self.record = replace(self.record, **changes)
        if self._journal:
            self._journal.note("update", changes)

    def warn(self, *warnings: str) -> None:
        self.update(warnings=(*self.record.warnings, *warnings))

    def rule_out_pass(self, reason: str) -> None:
        self.update(reasons=(*self.record.reasons, reason))

    def stop(self, why: str, at_once: bool = False) -> None:
        """No further test starts. With `at_once`, the one that is running has no verdict either."""
        self.stopped = self.stopped or why
        if at_once and self._context:
            self._context.note_trouble(why)

    def sync(self) -> bool:
        """Returns whether the journal is now on disk, whole."""
        assert self._journal is not None
        self._journal.sync()
        sync_folders(self.folder, self.folder.parent)
        return not self._journal.error

    def ask(self, question: str) -> bool:
        """Raises BenchError if nobody answers."""
        with self.session.clock.spending("operator") if self.session else nullcontext():
            answer = self.operator.confirm(str(question))
        self._note_prompt(str(question), {True: "yes", False: "no", None: ""}[answer])
        if answer is None:
            raise BenchError(f"nobody answered the question {question!r}")
        return answer

    def identify_bench(self) -> None:
        """Before anything is written or shown: a bench that seems real may be simulated."""
        if self.session and not self.record.simulated:
            self.session.attempt(self.session.open)
            self._note_instruments()

    def begin(self) -> None:
        """Claim the folder and start the journal. Raises BadInput."""
        for test in self.plan.tests:
            if lack := self.lacks(test):
                self.warn(f"{test.id.rpartition('/')[2]} cannot run here: {lack}")
        self.update(folder=str(self.folder))
        earlier = self.job.earlier
        started = self.record.started if earlier else provenance.utc_now()
        self.update(**self.archive.earlier_runs(self.record), started=started)
        self._began = time.perf_counter()
        try:
            if earlier:
                from guardband.run.resuming import resumed

                resumed.refuse_if_unfit(earlier, self)
            self._journal = self.archive.open(self.record, self.folder)
        except (OSError, BadInput) as error:
            if self.session:
                with suppress(BenchError):
                    self.session.stop()
            if isinstance(error, BadInput):
                raise
            cause = error.strerror or "another run is using it"
            raise BadInput(f"cannot start a run in {self.folder}: {cause}") from error
        keeping: Keeping = "failures" if self.job.plan == "production" else "all"
        keeping = keeping if self.archive.keeps_traces else "none"
        self._keeper = Keeper(self.folder, self._journal, keeping, lambda: self.record, self.warn)
        self.findings = Findings(self._journal)
        if self.to_resume:
            self._journal.note("update", {NOTE: self.to_resume})
        if earlier:
            resumed.carry_over(earlier, self)
        self.stop(self.look_up_the_unit())

    def look_up_the_unit(self) -> str:
        """Once its serial is known. Returns why no test is to be made of it, if none is."""
        if why := self.steps.look_up():
            self.rule_out_pass(why)
        # A partial run is how a supervisor looks at a held unit.
        return "" if self.record.partial and not self.job.earlier else why

    def check_bench(self) -> None:
        """Make the bench safe and check contact. If that fails, its tests will say so."""
        if self.session and not self.stopped:
            powered = not any(test.unpowered for test in self.to_do[self._ended :])
            try:
                self.session.ready(calibrated=self.job.plan == "production", powered=powered)
            except BenchError as error:
                self.rule_out_pass(str(error))
                # Some of the contact test's paths can be proved only with power.
                self.findings.withdraw({x.id for x in self.plan.tests if x.unpowered}, str(error))
                if self.job.earlier:
                    # The tests that are left stay to be done, once the bench is repaired.
                    self.stop(str(error))
            if self.session.chip_trouble:
                self.rule_out_pass(self.session.chip_trouble)
            self._note_instruments()
            self.session.clock.lap()

    def start_test(self, test: PlannedTest) -> TestContext:
        assert self._journal is not None
        self.running_test = test.id
        if self.session:
            self.session.stamper.on_capture = self._keeper.taken
            if test.irreversible:
                self._prove_the_rest(self.session, last=False)
        context = TestContext(test, self.job, self.rows, self._journal, self._keeper, self.session)
        context.obstacle, context.cut_off = self.stopped or self.lacks(test), bool(self.stopped)
        self._context = context
        if test.irreversible and not context.obstacle:
            self.steps.decide(context)
        return context

    def end_test(self, context: TestContext) -> TestResult:
        assert self._journal is not None
        context.withdraw_unproved()
        verdict, message = context.verdict()
        if context.trouble or context.chip_failure:
            context.keep_unchecked_captures(failed=bool(context.chip_failure))
        seconds = self.session.clock.lap() if self.session else {}
        test = context.test
        if test.irreversible:
            self.steps.end(context, verdict)
        if (before := self.findings.failed_before.pop(test.id, None)) and verdict != "fail":
            verdict, message = "fail", before.message
        if test.step and verdict != "pass":
            self.stop(f"the step {test.id.rpartition('::')[2]} did not pass")
        if test.unpowered and self.session:
            self.warn(
                *(x for x in self.session.self_check.pins.gaps if x not in self.record.warnings)
            )
            if verdict != "pass" and not context.obstacle:
                if verdict == "none":
                    self.rule_out_pass(message)
                self.stop("the contact test did not pass, and so the unit got no power")
        # A resumed run that has gone no further than a step can be resumed again.
        cut_off = context.cut_off or bool(self.job.earlier and self.stopped and verdict == "none")
        result = TestResult(test.id, verdict, test.limits, test.summary, message, seconds, cut_off)
        if verdict == "fail" and context.trouble and context.trouble not in self.record.reasons:
            self.rule_out_pass(f"{test.id}: {context.trouble}")
        self._context, self._ended = None, self._ended + 1
        self._broke_off |= bool(context.trouble) or verdict == "none"
        self.findings.measurements += context.measurements
        self.findings.figures += context.figures
        self.findings.add(result)
        if test.unpowered and verdict == "none" and context.trouble:
            # The fault that one pin's proof has found may have moved the others' readings.
            self.findings.withdraw({test.id}, context.trouble)
        self._note_instruments()
        return result

    def finish(self) -> None:
        """Turn everything off, then conclude the record and save it."""
        assert self._journal is not None
        seconds = time.perf_counter() - self._began
        if self.session:
            if not self.record.aborted:
                self._prove_the_rest(self.session, last=True)
            self._look_for_a_short(self.session)
            if fault := self.session.environment.fault():
                self.rule_out_pass(fault)
            try:
                self._benches.give_back(self.session, self.record.aborted or self._broke_off)
            except BenchError as error:
                self.rule_out_pass(str(error))
            self._note_instruments()
            seconds = sum(self.session.clock.spent().values())
        last = self.findings.results[-1:]
        if (left := len(self.to_do) - self._ended) > 0:
            said = self.stopped in (*self.record.reasons, *(each.message for each in last))
            since = f", since {self.stopped}" if self.stopped and not said else ""
            self.rule_out_pass(f"{left} of {len(self.plan.tests)} tests did not run{since}")
        if earlier := self.job.earlier:
            seconds += earlier.record.bench_seconds
            # Unless the unit has stopped it, it can be resumed again.
            if self.stopped and not any(each.verdict == "fail" for each in last):
                self.update(aborted=True)
        self.update(finished=provenance.utc_now(), bench_seconds=seconds)
        if self._journal.error:
            self.rule_out_pass(f"the journal could not be written: {self._journal.error.strerror}")
        self._journal.close()
        attachments = (*self.record.attachments, *self._keeper.close())
        record = replace(self.so_far(), attachments=attachments)
        self.findings.measurements.clear()
        self.record = self.archive.save(record, self.folder)

    def _prove_the_rest(self, session: "BenchSession", *, last: bool) -> None:
        """Nobody can tell when a fault that this finds began, so it leaves no pass standing."""
        trouble = next((x.message for x in self.findings.results if x.verdict == "none"), "")
        passing = self.findings.all_passed
        if fault := session.prove_the_rest(last=last, passing=passing, trouble=trouble):
            self._broke_off = True
            self.rule_out_pass(fault)
            passed = {each.id for each in self.findings.results if each.verdict == "pass"}
            self.findings.withdraw(passed & {x.id for x in self.plan.tests if x.uses_bench}, fault)

    def _look_for_a_short(self, session: "BenchSession") -> None:
        """A shorted pin looks like a broken bench to most tests, but it fails the unit."""
        doubt = session.refusal or any(x.verdict == "none" for x in self.findings.results)
        not_admitted = self.steps.why_held() or "refused" in self.record.tags
        settled = self.findings.any_failed or self.record.aborted or not_admitted
        if doubt and not settled and (found := session.find_a_short()):
            summary, seconds = "The search for a shorted pin", session.clock.lap()
            result = TestResult(
                f"testplans/{self.job.part}::contact", "fail", (), summary, found, seconds
            )
            self.findings.add(result)
            self.update(shorted=found, reasons=(found, *self.record.reasons))

    def _take_bench(self) -> "BenchSession":
        self.session = session = self._benches.take(self.job, self.operator)
        session.begin_lot(self.record.lot)
        session.on_request = self._note_prompt
        self.warn(*session.config.expired(), *session.config.stand_ins())
        self.update(
            bench=session.config.bench_path.stem,
            board=session.config.board,
            simulated=session.simulated,
            simulation=session.environment.simulation,
        )
        return session

    def _note_prompt(self, question: str, answer: str) -> None:
        place = self._journal.count if self._journal else 0
        prompt = Prompt(question, answer, provenance.utc_now(), self.running_test, place)
        self.update(prompts=(*self.record.prompts, prompt))

    def _note_instruments(self) -> None:
        if self.session and self.session.simulated and not self.record.simulated:
            self.update(simulated=True)
        if self.session and self.session.checked != self.record.self_check:
            self.update(self_check=self.session.checked)
        used = self.session.instruments_used() if self.session else ()
        if self.job.earlier:
            # An instrument may have been changed between the parts.
            now = {replace(each, retries=0) for each in used}
            then = self.job.earlier.record.instruments
            used = (*(x for x in then if replace(x, retries=0) not in now), *used)
        if used != self.record.instruments:
            self.update(instruments=used)


def opening_record(job: Job, plan: Plan, heading: Mapping[str, Any]) -> Record:
    asked = {limit for test in plan.tests for limit in test.limits} | (job.only or set())
    paused = "--pause-on-fail was given, so this run counts in no yield"
    record = Record(
        id=provenance.new_run_id(),
        part=job.part,
        plan=job.plan,
        rule=job.rule,
        serial=job.serial,
        lot=job.lot,
        reasons=(*plan.load_errors, *plan.left_out),
        # What was done at a prompt is in no record, so such a run must never count in a yield.
        partial=plan.partial or job.pause_on_fail,
        warnings=(paused,) if job.pause_on_fail else (),
        started=provenance.utc_now(),
        operator=provenance.operator(),
        station=provenance.station(),
        tags=job.tags,
        software=heading.get("software") or provenance.software(job.folder.parents[1]),
        limits=job.limits,
        limits_hash=limits_hash(job.limits),
        required=tuple(limit for limit in job.planned if not plan.partial or limit in asked),
        declared_by=plan.declared_by,
    )
    return replace(record, **heading)

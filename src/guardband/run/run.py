"""One run of one part: from its journal's first line to its record."""

import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from guardband.bench.operator import Operator
from guardband.errors import BadInput, BenchError
from guardband.limits.limit import Limit
from guardband.results import provenance
from guardband.results.codec import limits_hash
from guardband.results.journal import Journal
from guardband.results.record import Figure, Measurement, Prompt, Record, TestResult
from guardband.run.archive.archive import Archive
from guardband.run.bench_source import BenchSource
from guardband.run.checking.context import TestContext
from guardband.run.checking.keeper import Keeper, Keeping
from guardband.run.corners import Corner
from guardband.run.job import Job
from guardband.run.planned import Plan, PlannedTest

if TYPE_CHECKING:
    from guardband.bench.session import BenchSession


class Run:
    """A job being carried out. Making one checks the input and touches nothing.

    `heading` has fields of the record that the caller knows better, such as a station's site.
    """

    def __init__(
        self,
        job: Job,
        plan: Plan,
        operator: Operator,
        archive: Archive,
        benches: BenchSource | None = None,
        heading: Mapping[str, Any] = {},
    ) -> None:
        self.job, self.plan, self.operator, self.archive = job, plan, operator, archive
        self.record = opening_record(job, plan, heading)
        self.folder = job.out or archive.folder(job.part, self.record.id, self.record.serial)
        self.session: BenchSession | None = None
        # Whether Ctrl-C or a signal ended it.
        self.interrupted = False
        self._benches = benches or BenchSource()
        self._broke_off = False
        self._running_test = ""
        self._journal: Journal | None = None
        self._rows: dict[str, tuple[list[int], list[Limit]]] = {}
        for row, limit in enumerate(job.limits):
            places, rows = self._rows.setdefault(limit.id, ([], []))
            places.append(row)
            rows.append(limit)
        self._results: list[TestResult] = []
        self._measurements: list[Measurement] = []
        self._figures: list[Figure] = []
        if plan.uses_bench:
            self._take_bench()
        elif plan.tests:
            job.bench.refuse_virtual_options("uses no instruments")

    @property
    def begun(self) -> bool:
        return self._journal is not None

    def bench_at(self, corner: Corner) -> "BenchSession":
        """The bench, checked and at a test's corner. Raises BenchError if it is unfit."""
        session = self.session or self._take_bench()
        session.ready(calibrated=self.job.plan == "production")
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
        self.update(**self.archive.earlier_runs(self.record), started=provenance.utc_now())
        self._began = time.perf_counter()
        try:
            self._journal = self.archive.open(self.record, self.folder)
        except OSError as error:
            if self.session:
                with suppress(BenchError):
                    self.session.stop()
            cause = error.strerror or "another run is using it"
            raise BadInput(f"cannot start a run in {self.folder}: {cause}") from error
        keeping: Keeping = "failures" if self.job.plan == "production" else "all"
        keeping = keeping if self.archive.keeps_traces else "none"
        self._keeper = Keeper(self.folder, self._journal, keeping, lambda: self.record, self.warn)

    def check_bench(self) -> None:
        """Make the bench safe and check contact. If that fails, its tests will say so."""
        if self.session:
            try:
                self.session.ready(calibrated=self.job.plan == "production")
            except BenchError as error:
                self.rule_out_pass(str(error))
            self._note_instruments()
            self.session.clock.lap()

    def start_test(self, test: PlannedTest) -> TestContext:
        assert self._journal is not None
        self._running_test = test.id
        if self.session:
            self.session.stamper.on_capture = self._keeper.taken
        return TestContext(test, self.job, self._rows, self._journal, self._keeper, self.session)

    def end_test(self, context: TestContext) -> TestResult:
        assert self._journal is not None
        context.withdraw_unproved()
        verdict, message = context.verdict()
        if context.trouble or context.chip_failure:
            context.keep_unchecked_captures(failed=bool(context.chip_failure))
        seconds = self.session.clock.lap() if self.session else {}
        test = context.test
        result = TestResult(test.id, verdict, test.limits, test.summary, message, seconds)
        if verdict == "fail" and context.trouble and context.trouble not in self.record.reasons:
            self.rule_out_pass(f"{test.id}: {context.trouble}")
        self._results.append(result)
        self._broke_off |= bool(context.trouble) or verdict == "none"
        self._measurements += context.measurements
        self._figures += context.figures
        self._journal.note("tests", result)
        self._note_instruments()
        return result

    def finish(self) -> None:
        """Turn everything off, then conclude the record and save it."""
        assert self._journal is not None
        seconds = time.perf_counter() - self._began
        if self.session:
            if fault := self.session.environment.fault():
                self.rule_out_pass(fault)
            try:
                self._benches.give_back(self.session, self.record.aborted or self._broke_off)
            except BenchError as error:
                self.rule_out_pass(str(error))
            self._note_instruments()
            seconds = sum(self.session.clock.spent().values())
        if (left := len(self.plan.tests) - len(self._results)) > 0:
            self.rule_out_pass(f"{left} of {len(self.plan.tests)} tests did not run")
        self.update(finished=provenance.utc_now(), bench_seconds=seconds)
        if self._journal.error:
            self.rule_out_pass(f"the journal could not be written: {self._journal.error.strerror}")
        self._journal.close()
        record = replace(
            self.record,
            tests=tuple(self._results),
            figures=tuple(self._figures),
            attachments=(*self.record.attachments, *self._keeper.close()),
            measurements=tuple(self._measurements),
        )
        self._measurements.clear()
        self.record = self.archive.save(record, self.folder)

    def _take_bench(self) -> "BenchSession":
        self.session = session = self._benches.take(self.job, self.operator)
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
        prompt = Prompt(question, answer, provenance.utc_now(), self._running_test, place)
        self.update(prompts=(*self.record.prompts, prompt))

    def _note_instruments(self) -> None:
        if self.session and self.session.simulated and not self.record.simulated:
            self.update(simulated=True)
        if self.session and (used := self.session.instruments_used()) != self.record.instruments:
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

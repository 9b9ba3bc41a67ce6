"""One test while it runs: what it recorded, what went wrong, and what that amounts to."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from guardband.errors import BenchError, ChipFailure, OutOfReach
from guardband.limits import judging
from guardband.limits.rules import rejects
from guardband.reports.wording import failure, named
from guardband.results.journal import Journal
from guardband.results.record import Figure, Measurement, Verdict
from guardband.run.checking.attach import Attach
from guardband.run.checking.check import Check, Rows
from guardband.run.checking.curves import Curves
from guardband.run.checking.keeper import Keeper
from guardband.run.job import Job
from guardband.run.planned import PlannedTest

if TYPE_CHECKING:
    from guardband.bench.session import BenchSession

UNPROVED = "the test ended before the paths of this reading were proved"
_AFTER_A_RESET = "the self-check has reset the board; make this check in the test itself"


class TestContext:
    """The state of the test that is running."""

    __test__ = False

    def __init__(
        self,
        test: PlannedTest,
        job: Job,
        rows: Rows,
        journal: Journal,
        keeper: Keeper,
        session: "BenchSession | None",
    ) -> None:
        self.test = test
        self.measurements: list[Measurement] = []
        self.figures: list[Figure] = []
        # Why the test gives no verdict, and what the chip failed to do.
        self.trouble = self.chip_failure = ""
        self.ran_to_its_end = self.cut_off = False
        # Why the test cannot run; or why this step need not, since the unit has had it.
        self.obstacle = self.passed_over = ""
        self._rule, self._limits = job.rule, job.limits
        self._required = [limit for limit in test.limits if limit in job.planned]
        self._journal, self._keeper, self._first_index = journal, keeper, journal.count
        self._proof = stamps = None
        if session and test.uses_bench:
            # A run with no instruments does not load these.
            from guardband.run.checking.path_proof import PathProof
            from guardband.run.checking.stamps import StampCheck

            self._proof, stamps = PathProof(session, job.rule), StampCheck(session, test)
        self._stamps = stamps
        nominal = session.config.wiring.nominal if session else {}
        # Those that wait for the self-check: their places here and in the journal.
        self._waiting: list[tuple[int, int]] = []
        # Each is called inside `check`, with the measurement that it has just recorded.
        self.listeners: list[Callable[[Measurement], None]] = []
        self.check = Check(
            rows, job.rule, test, nominal, self._keep, self._show_reading, stamps, job.screens
        )
        self.plot = Curves(test.id, self.measurements, self._show)
        self.attach = Attach(keeper, test.id, self._indices_of)

    def note_trouble(self, why: str) -> None:
        """Only the first cause is kept."""
        self.trouble = self.trouble or why

    def interrupted(self) -> None:
        self.cut_off = True
        self.note_trouble("it was interrupted")

    @property
    def passing(self) -> bool:
        """Whether nothing has gone wrong so far."""
        outcomes = {each.outcome for each in self.measurements}
        spoilt = "invalid" in outcomes or any(rejects(each, self._rule) for each in outcomes)
        return not (spoilt or self.trouble or self.chip_failure)

    def pass_over(self, why: str, readings: Iterable[Measurement] = ()) -> None:
        """`readings` are those that the step took when it did run."""
        self.passed_over, self._required = why, []
        for each in readings:
            self.measurements.append(replace(each, test=self.test.id))
            self._journal.add(self.measurements[-1])

    def chip_failed(self, error: ChipFailure) -> None:
        """It is booked against the limit that the test was about to measure."""
        limits = self._unrecorded() or self._required
        if limits and self.check._only_logs(limits[0]):
            judged = [each for each in limits if not self.check._only_logs(each)]
            # A search that found nothing was the logged value's own.
            if not judged or isinstance(error, OutOfReach):
                self.trouble = f"{error}, but {limits[0]} is only logged"
                return
            limits = judged
        if limits and isinstance(error, OutOfReach) and self.check._allows(limits[0], error):
            self.trouble = f"{error}, which {limits[0]} allows; let the search go past its bound"
            return
        if limits and (where := self.check._unpromised(limits[0])):
            self.trouble = f"{error}, but {limits[0]} is not specified at {where}"
            return
        self.chip_failure = str(error)
        if limits:
            if self._stamps:
                self._stamps.use_unchecked_captures()
            self.check._nothing_to_measure(limits[0], str(error))

    def prove_paths(self, *, of_a_failure: bool = False) -> str:
        """Finish the self-check for what has been recorded. Returns any fault that it finds."""
        if self._proof and (self._waiting or of_a_failure):
            try:
                if of_a_failure:
                    self._proof.vouch_for_a_failure()
                self._proof.finish()
            except BenchError as error:
                self._proof.session.note_error(error)
                self.withdraw_unproved(str(error))
                self.ran_to_its_end = False
                return str(error)
            self._stop_waiting("")
        return ""

    def withdraw_unproved(self, why: str = UNPROVED) -> None:
        self._stop_waiting(why)

    def keep_unchecked_captures(self, failed: bool) -> None:
        """The test has broken off, and they may show why."""
        if self._stamps:
            self._stamps.use_unchecked_captures()
            self._keeper.link(self._stamps.captures, self.test.id, None, failed)

    def verdict(self) -> tuple[Verdict, str]:
        """The verdict on what has happened so far, and why it is not a pass."""
        unrecorded = self._unrecorded()
        outcomes = {each.outcome for each in self.measurements}
        if self.test.step and (self.ran_to_its_end or self.passed_over):
            # A step need record nothing.
            outcomes.add("info")
        found = judging.verdict(
            outcomes,
            self._rule,
            failed=bool(self.chip_failure),
            complete=not (self.trouble or unrecorded),
            whole_plan=False,
        )
        if found == "fail":
            return found, self._why_failed()
        return found, self.passed_over if found == "pass" else self._why_no_verdict(unrecorded)

    def _why_failed(self) -> str:
        failed = [each for each in self.measurements if rejects(each.outcome, self._rule)]
        lines = [failure(x, self._limits[x.row]) for x in failed[:10]] or [self.chip_failure]
        if failed[10:]:
            lines.append(f"and {len(failed) - 10} more")
        return "\n".join([*lines, self.trouble]).strip()

    def _why_no_verdict(self, unrecorded: list[str]) -> str:
        if self.trouble:
            return self.trouble
        for each in self.measurements:
            if each.outcome == "invalid":
                return f"{named(each)} is invalid: {each.note}"
        if unrecorded:
            return f"it declares {', '.join(unrecorded)}, and recorded no reading"
        return "it recorded nothing"

    def _unrecorded(self) -> list[str]:
        recorded = {each.limit for each in self.measurements}
        return [limit for limit in self._required if limit not in recorded]

    def _keep(self, measurement: Measurement) -> None:
        __tracebackhide__ = True
        proof, proved, fault = self._proof, True, None
        if proof and measurement.outcome != "invalid" and not self.chip_failure:
            try:
                if proof.has_reset:
                    raise BenchError(_AFTER_A_RESET)
                if proved := proof.vouch(measurement):
                    self._stop_waiting("")
            except BenchError as error:
                self._stop_waiting(str(error))
                measurement, fault = _invalid(measurement, str(error)), error
        if not proved:
            self._waiting.append((len(self.measurements), self._journal.count))
        self.measurements.append(measurement)
        # Should the run be killed now, a reading that is not yet proved must not count.
        self._journal.add(measurement if proved else _invalid(measurement, UNPROVED))
        if self._stamps and (captures := self._stamps.captures):
            failed = rejects(measurement.outcome, self._rule)
            if failed or not self._stamps.same_sweep:
                self._keeper.link(captures, self.test.id, self._journal.count - 1, failed)
        for listener in self.listeners:
            listener(measurement)
        if fault:
            raise fault

    def _stop_waiting(self, doubt: str) -> None:
        for place, line in self._waiting:
            if doubt:
                self.measurements[place] = _invalid(self.measurements[place], doubt)
            self._journal.amend(line, self.measurements[place])
        self._waiting.clear()

    def _indices_of(self, limit: str) -> list[int]:
        """The places, in the run, of this test's readings of a limit."""
        return [n for n, x in enumerate(self.measurements, self._first_index) if x.limit == limit]

    def _show_reading(self, figure: Figure) -> None:
        self._show(dataclasses.replace(figure, measurement=self._journal.count - 1))

    def _show(self, figure: Figure) -> None:
        self._journal.note("figures", figure)
        self.figures.append(figure)


def _invalid(measurement: Measurement, why: str) -> Measurement:
    return replace(measurement, outcome="invalid", note=why)

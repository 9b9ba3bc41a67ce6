"""What a run's tests have found so far."""

from collections.abc import Container
from dataclasses import replace

from msgspec import structs

from guardband.results.journal import Journal
from guardband.results.record import Figure, Measurement, Record, TestResult


class Findings:
    """Those of the tests that have ended, in this part of the run or in an earlier one."""

    def __init__(self, journal: Journal) -> None:
        self.results: list[TestResult] = []
        self.measurements: list[Measurement] = []
        self.figures: list[Figure] = []
        self.all_passed = True
        # The tests that had failed when an earlier part was cut off, until they are repeated.
        self.failed_before: dict[str, TestResult] = {}
        self._journal = journal
        self._taken_over = self._results_taken = 0

    @property
    def any_failed(self) -> bool:
        return bool(self.failed_before) or any(x.verdict == "fail" for x in self.results)

    def add(self, result: TestResult) -> None:
        self.results.append(result)
        self.all_passed &= result.verdict == "pass"
        self._journal.note("tests", result)

    def take_over(self, kept: Record) -> None:
        """Those of an earlier part. A result that is `cut_off` waits to be replaced."""
        for measurement in kept.measurements:
            self._journal.add(measurement)
        for figure in kept.figures:
            self._journal.note("figures", figure)
        for result in kept.tests:
            self.add(result)
        self.measurements += kept.measurements
        self.figures += kept.figures
        self.results = [each for each in kept.tests if not each.cut_off]
        self.failed_before = {each.id: each for each in kept.tests if each.cut_off}
        self.all_passed &= all(each.outcome != "invalid" for each in kept.measurements)
        self._taken_over, self._results_taken = len(kept.measurements), len(self.results)

    def withdraw(self, tests: Container[str], why: str) -> None:
        """What these tests have read in this part of the run is invalid after all."""
        for place, each in enumerate(self.measurements[self._taken_over :], self._taken_over):
            if each.test in tests:
                self.measurements[place] = structs.replace(each, outcome="invalid", note=why)
                self._journal.amend(place, self.measurements[place])
        for place, result in enumerate(self.results[self._results_taken :], self._results_taken):
            if result.id in tests and result.verdict == "pass":
                self.results[place] = replace(result, verdict="none", message=why)
                self.all_passed = False

    def within(self, record: Record) -> Record:
        return replace(
            record,
            tests=(*self.results, *self.failed_before.values()),
            figures=tuple(self.figures),
            measurements=tuple(self.measurements),
        )

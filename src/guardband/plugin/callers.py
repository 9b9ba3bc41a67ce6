"""What callers pass to `execute`, as plugins. The station's is in station/site/worker.py."""

import pytest

from guardband.bench.operator import Nobody
from guardband.plugin.keyboard import Keyboard
from guardband.reports.terminal.progress import Progress
from guardband.results.record import TestResult
from guardband.run.archive.archive import Archive
from guardband.run.archive.delivery import deliver
from guardband.run.archive.earlier_runs import in_any_store
from guardband.run.archive.killed_runs import recover_project
from guardband.run.checking.context import TestContext
from guardband.run.job import Job
from guardband.run.planned import Plan
from guardband.run.resuming.noting import note_for
from guardband.run.run import Run
from guardband.run.timing.stopwatch import Stopwatch


class Attended:
    """For `guardband run` and plain pytest: a person at the keyboard, a report and the store."""

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress = progress

    def pytest_guardband_new_run(self, job: Job, plan: Plan, config: pytest.Config) -> Run:
        self._keyboard = Keyboard(config, self._progress.note if self._progress else None)
        archive = Archive(job.suite.project, job.store, job.suite.templates(), in_any_store)
        run = Run(job, plan, self._keyboard, archive)
        run.to_resume = note_for(job, plan)
        return run

    def pytest_guardband_run_started(self, run: Run) -> None:
        self._stopwatch = Stopwatch(run)
        if self._progress:
            tests, behind = len(run.plan.tests), len(run.plan.tests) - len(run.to_do)
            self._progress.start(run.record, tests, behind, self._stopwatch.left())
        for said in recover_project(run.job.suite):
            run.operator.tell(said)

    def pytest_guardband_test_started(self, run: Run, context: TestContext) -> None:
        self._stopwatch.start()
        if run.job.pause_on_fail:
            context.listeners.append(self._keyboard.pauser(run.job.rule, run.job.limits))
        if self._progress:
            self._progress.test_started(context.test.id)

    def pytest_guardband_test_finished(self, context: TestContext, result: TestResult) -> None:
        self._stopwatch.stop(result, typical=not context.passed_over)
        if self._progress:
            self._progress.test_finished(result, context.measurements, self._stopwatch.left())

    # After the JUnit and Allure results, since the store may keep it waiting.
    @pytest.hookimpl(trylast=True)
    def pytest_guardband_run_finished(self, run: Run) -> None:
        self._stopwatch.keep()
        for said in deliver(run.archive):
            run.operator.tell(said)


class Unattended:
    """For virtual units that nobody watches: `--count`, `prove` and `doctor`'s rehearsal."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def pytest_guardband_new_run(self, job: Job, plan: Plan, config: pytest.Config) -> Run:
        # Nobody reads a traceback, and pytest would parse its sources for each test that stops.
        config.option.tbstyle = "no"
        return Run(job, plan, Nobody(), self._archive)


class StopAtFail:
    """For `prove`, which needs no more of a unit once a test has ended in a FAIL."""

    def pytest_guardband_test_finished(self, result: TestResult, item: pytest.Item) -> None:
        if result.verdict == "fail":
            item.session.shouldfail = "the unit has failed"

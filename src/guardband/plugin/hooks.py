"""The moments of a run, as pytest hooks. Each command passes in a plugin for what it does then."""

import pytest

from guardband.results.record import TestResult
from guardband.run.checking.context import TestContext
from guardband.run.job import Job
from guardband.run.planned import Plan
from guardband.run.run import Run


@pytest.hookspec(firstresult=True)
def pytest_guardband_new_run(job: Job, plan: Plan, config: pytest.Config) -> Run | None:
    """The tests are collected. Make the run, with the caller's operator, archive and bench."""


def pytest_guardband_run_started(run: Run) -> None:
    """Its journal is open, and nothing is powered yet."""


def pytest_guardband_test_started(run: Run, context: TestContext) -> None:
    """Before the test's fixtures."""


def pytest_guardband_test_finished(
    run: Run, context: TestContext, result: TestResult, item: pytest.Item
) -> None:
    """After the test's teardown. `run.stop` ends the run here."""


def pytest_guardband_run_ending(run: Run) -> None:
    """Before the outputs go off."""


def pytest_guardband_run_finished(run: Run, config: pytest.Config) -> None:
    """Its record has been saved."""

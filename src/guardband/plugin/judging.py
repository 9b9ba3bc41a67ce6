"""The hooks around one test: without a valid result it shows red, whatever pytest would say."""

from collections.abc import Generator

import pytest

from guardband.errors import BadInput, BenchError, ChipFailure, crash, nearest
from guardband.plugin.fixtures import RUNNING
from guardband.plugin.run import Run
from guardband.plugin.selection import ROLE_FIXTURES
from guardband.plugin.trial import Trial


class NoVerdict(Exception):
    """A test gave no valid result. It is no assertion, so Allure shows the test as broken."""


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    if RUNNING not in item.stash:
        return (yield)
    run, trial = item.stash[RUNNING]
    try:
        if lack := run.lacks(trial.test):
            # pytest's own set-up must still run, so that its teardown finds what it expects.
            item.add_marker(pytest.mark.skip(reason=lack))
        return (yield)
    except BaseException as error:
        _settle(run, trial, error)
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """In teardown, a failure would count as a passed test plus an error."""
    __tracebackhide__ = True
    if RUNNING not in item.stash:
        return (yield)
    run, trial = item.stash[RUNNING]
    try:
        yield
    except BaseException as error:
        _settle(run, trial, error)
        raise
    trial.ran_to_its_end = True
    _raise_unless_passed(trial)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if RUNNING not in item.stash:
        return report
    trial = item.stash[RUNNING][1]
    error = call.excinfo.value if call.excinfo else None
    ours = isinstance(error, NoVerdict | BenchError | BadInput)
    if hasattr(report, "wasxfail") or (report.failed and error is None):
        vars(report).pop("wasxfail", None)
        trial.trouble = trial.trouble or "it is marked xfail, which is never a pass"
    elif report.passed:
        return report
    elif error is not None and not isinstance(error, NoVerdict) and trial.standing()[0] == "pass":
        trial.trouble = _trouble(error)
    if ours or not report.failed:
        report.longrepr = f"no verdict: {trial.standing()[1]}"
    report.outcome = "failed"
    return report


def _settle(run: Run, trial: Trial, error: BaseException) -> None:
    """Say whose fault an exception is, and put the right kind in its place."""
    __tracebackhide__ = True
    if isinstance(error, KeyboardInterrupt | pytest.exit.Exception):
        return
    if isinstance(error, ChipFailure) and not (doubt := _doubt_about_the_bench(run)):
        trial.chip_failed(error)
    elif isinstance(error, ChipFailure):
        trial.trouble = f"{error}, but {doubt}"
    else:
        trial.trouble = run.lacks(trial.test) or _trouble(error)
    # A crash keeps its own traceback, unless that would look like a bad chip.
    looks_like_a_verdict = isinstance(error, AssertionError | ChipFailure)
    if looks_like_a_verdict or not isinstance(error, Exception) or trial.standing()[0] == "fail":
        _raise_unless_passed(trial)


def _raise_unless_passed(trial: Trial) -> None:
    __tracebackhide__ = True
    verdict, message = trial.standing()
    if verdict == "fail":
        raise pytest.fail.Exception(message, pytrace=False) from None
    if verdict == "none":
        raise NoVerdict(message)


def _doubt_about_the_bench(run: Run) -> str:
    try:
        if run.rigging:
            if damage := run.rigging.rig.damage():
                return damage
            run.rigging.rig.bench.check_rails()
    except BenchError as error:
        return str(error)
    return ""


def _trouble(error: BaseException) -> str:
    if isinstance(error, BenchError | BadInput):
        return str(error)
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        how = "skipped" if isinstance(error, pytest.skip.Exception) else "xfailed"
        return f"it was {how} ({error.msg or 'no reason given'}), which is never a pass"
    if isinstance(error, pytest.FixtureLookupError):
        hint = nearest(str(error.argname), ("check", "board", "plot", "corner", *ROLE_FIXTURES))
        return f"it asks for the fixture {error.argname!r}, which does not exist; {hint}"
    return f"it {crash(error)}"

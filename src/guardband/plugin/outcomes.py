"""The hooks around one test: without a valid result it shows red, whatever pytest would say."""

from collections.abc import Generator

import pytest

from guardband.errors import BadInput, BenchError, ChipFailure, crash, nearest
from guardband.plugin.fixtures import LEFTOVERS, OF_THE_BENCH, RUNNING
from guardband.run.checking.context import TestContext
from guardband.run.run import Run

# The last exception whose cause the context has been told.
_EXPLAINED = pytest.StashKey[BaseException]()
_SHOWN_RED = pytest.StashKey[bool]()


class NoVerdict(Exception):
    """A test gave no valid result. It is no assertion, so Allure shows the test as broken."""


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    if RUNNING not in item.stash:
        return (yield)
    run, context = item.stash[RUNNING]
    try:
        if context.test.has_own_fixtures:
            _start_step(run, context)
        if why := context.obstacle or context.passed_over:
            # pytest's own set-up must still run, so that its teardown finds what it expects.
            item.add_marker(pytest.mark.skip(reason=why))
        return (yield)
    except BaseException as error:
        _settle(item, error)
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """In teardown, a failure would count as a passed test plus an error."""
    __tracebackhide__ = True
    if RUNNING not in item.stash:
        return (yield)
    if _SHOWN_RED in item.stash:
        # A plugin tries it again. Its result stands, and the bench may be in any state.
        _raise_unless_passed(item)
    item.stash[LEFTOVERS].fixtures_are_set_up()
    run, context = item.stash[RUNNING]
    _start_step(run, context)
    if context.obstacle:
        context.note_trouble(context.obstacle)
        _raise_unless_passed(item)
    try:
        yield
    except BaseException as error:
        _settle(item, error)
        raise
    context.ran_to_its_end = _SHOWN_RED not in item.stash
    context.note_trouble(context.prove_paths())
    _raise_unless_passed(item)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item: pytest.Item) -> Generator[None, None, None]:
    """A fixture may call `check` as it ends."""
    __tracebackhide__ = True
    if RUNNING not in item.stash:
        return (yield)
    context = item.stash[RUNNING][1]
    count, trouble = len(context.measurements), context.trouble
    yield
    context.note_trouble(context.prove_paths())
    if context.trouble != trouble or any(x.outcome != "pass" for x in context.measurements[count:]):
        _raise_unless_passed(item)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if RUNNING not in item.stash:
        return report
    run, context = item.stash[RUNNING]
    error = call.excinfo.value if call.excinfo else None
    xfail = hasattr(report, "wasxfail") or (report.failed and item.get_closest_marker("xfail"))
    if (report.passed and not xfail) or (report.skipped and context.passed_over):
        return report
    if isinstance(error, KeyboardInterrupt | pytest.exit.Exception) and report.when == "call":
        context.interrupted()
    elif error is not None and error is not item.stash.get(_EXPLAINED, None):
        # unittest, subtests and some plugins keep an exception from our other hooks.
        if report.when == "teardown":
            context.note_trouble(_trouble(error))
        else:
            context.ran_to_its_end = False
            _blame(run, context, error)
    if xfail:
        vars(report).pop("wasxfail", None)
        context.note_trouble("it is marked xfail, which is never a pass")
    elif error is None:
        context.note_trouble(_by_a_plugin(report))
    if isinstance(error, NoVerdict | BenchError | BadInput) or not report.failed:
        report.longrepr = f"no verdict: {context.verdict()[1]}"
    report.outcome = "failed"
    item.stash[_SHOWN_RED] = True
    return report


def note_outcome(context: TestContext, report: pytest.TestReport) -> None:
    """Another plugin may have the last word on a report, and turn it red after us."""
    skipped_by_us = report.skipped and context.passed_over
    if not (report.passed or skipped_by_us) and context.verdict()[0] == "pass":
        context.trouble = _by_a_plugin(report)


def _start_step(run: Run, context: TestContext) -> None:
    if context.test.irreversible and not (context.obstacle or context.passed_over):
        run.steps.start(context)


def _by_a_plugin(report: pytest.TestReport) -> str:
    cause = "".join(report.longreprtext.strip().splitlines()[-1:])
    return f"a plugin reported it as {report.outcome}: {cause}".removesuffix(": ")


def _settle(item: pytest.Item, error: BaseException) -> None:
    """Say whose fault an exception is, and put the right kind in its place."""
    __tracebackhide__ = True
    if isinstance(error, KeyboardInterrupt | pytest.exit.Exception):
        return
    run, context = item.stash[RUNNING]
    item.stash[_EXPLAINED] = error
    if not context.passed_over:
        _blame(run, context, error)
    # A crash keeps its own traceback, unless that would look like a bad chip.
    looks_like_a_verdict = isinstance(error, AssertionError | ChipFailure)
    if looks_like_a_verdict or not isinstance(error, Exception) or context.verdict()[0] == "fail":
        _raise_unless_passed(item)


def _blame(run: Run, context: TestContext, error: BaseException) -> None:
    if isinstance(error, ChipFailure) and not (doubt := context.prove_paths(of_a_failure=True)):
        context.chip_failed(error)
    elif isinstance(error, ChipFailure):
        context.note_trouble(f"{error}, but {doubt}")
    else:
        if run.session:
            run.session.note_error(error)
        context.note_trouble(context.obstacle or _trouble(error))
        context.note_trouble(context.prove_paths())


def _raise_unless_passed(item: pytest.Item) -> None:
    __tracebackhide__ = True
    verdict, message = item.stash[RUNNING][1].verdict()
    if verdict == "fail":
        item.stash[_EXPLAINED] = pytest.fail.Exception(message, pytrace=False)
        raise item.stash[_EXPLAINED] from None
    if verdict == "none":
        item.stash[_EXPLAINED] = NoVerdict(message)
        raise item.stash[_EXPLAINED]


def _trouble(error: BaseException) -> str:
    if isinstance(error, BenchError | BadInput):
        return str(error)
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        how = "skipped" if isinstance(error, pytest.skip.Exception) else "xfailed"
        return f"it was {how} ({error.msg or 'no reason given'}), which is never a pass"
    if isinstance(error, pytest.FixtureLookupError):
        hint = nearest(
            str(error.argname),
            ("check", "plot", "attach", "unit", "corner", "unpowered", *OF_THE_BENCH),
        )
        return f"it asks for the fixture {error.argname!r}, which does not exist; {hint}"
    return f"it {crash(error)}"

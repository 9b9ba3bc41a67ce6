"""Allure: tests grouped by part and datasheet section, a step for each check, plots attached."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import allure
import allure_commons
import pytest
from allure_commons import model2, utils

from guardband.limits.limit import Limit
from guardband.limits.rules import Rule, rejects
from guardband.limits.when import conditions_text
from guardband.plugin.fixtures import RUNNING
from guardband.reports.charts.figures import figure_svg
from guardband.reports.quantities import in_hex, show
from guardband.reports.wording import quantity
from guardband.results.record import Measurement, Record
from guardband.results.verdict import explanation
from guardband.run.checking.context import TestContext
from guardband.run.planned import PlannedTest
from guardband.run.run import Run


class _Invalid(Exception):
    """Allure shows an AssertionError as failed, and anything else as broken."""


class AllureReport:
    """A plugin that adds our steps, labels and plots to what allure-pytest writes."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._test: PlannedTest | None = None

    def pytest_guardband_test_started(self, run: Run, context: TestContext) -> None:
        self._test = context.test
        context.listeners.append(_stepper(run.job.rule, run.job.limits))

    def pytest_runtest_teardown(self, item: pytest.Item) -> None:
        if RUNNING in item.stash:
            run, context = item.stash[RUNNING]
            _describe(run.record, context)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if (test := self._test) and report.when == "teardown":
            self._test = None
            _identify(self._config, test.id, {**test.corner, **test.parameters})

    def pytest_guardband_run_finished(self, run: Run) -> None:
        _report_verdict(run.record)


def _stepper(rule: Rule, limits: Sequence[Limit]) -> Callable[[Measurement], None]:
    def step(each: Measurement) -> None:
        limit = limits[each.row]
        value = (
            each.note
            if each.value is None
            else in_hex(each.value, limit)
            or show(each.value, each.unit, each.uncertainty, bounds=(each.low, each.high))
        )
        low, high = (
            "" if x is None else quantity(x, each.unit, limit) for x in (each.low, each.high)
        )
        bounds = f" [{low} … {high}]" if low or high else ""
        where = f" ({conditions_text(each.conditions)})" if each.conditions else ""
        title = f"{each.limit}{where}: {value}{bounds}, {each.outcome}"
        with suppress(AssertionError, _Invalid), allure.step(title):
            if rejects(each.outcome, rule):
                raise AssertionError(title)
            if each.outcome == "invalid":
                raise _Invalid(each.note)

    return step


def _describe(record: Record, context: TestContext) -> None:
    """Label the test that is running. A plan's files are the datasheet's sections."""
    file = context.test.id.partition("::")[0].rpartition("/")[2]
    section = file.removeprefix("test_").removesuffix(".py").replace("_", " ")
    for name, value in _labels(record, section):
        allure.dynamic.label(name, value)
    for figure in context.figures:
        readings = [each for each in context.measurements if each.limit == figure.limit]
        allure.attach(
            figure_svg(figure.plot, readings, record.limits, record.rule),
            figure.plot.title,
            allure.attachment_type.SVG,
        )


def _identify(config: Any, test: str, conditions: Mapping[str, object]) -> None:
    """Give each case of a test a history of its own, after its teardown.

    Allure takes cases whose parameters run together alike for retries, and shows only the last.
    """
    result = config.pluginmanager.get_plugin("allure_listener").allure_logger.get_test(None)
    if result is None or not (case := test.partition("[")[2][:-1]):
        return
    # Allure 2 goes by the history id, and Allure 3 by the parameters.
    result.historyId = utils.md5(test)
    shown = {name: utils.represent(value) for name, value in conditions.items()} | {"case id": case}
    others = [each for each in result.parameters if each.name not in shown]
    result.parameters = [each for each in others if not each.name.startswith("_")]
    result.parameters += [model2.Parameter(name, value) for name, value in shown.items()]


def _report_verdict(record: Record) -> None:
    """A case for the verdict itself, so that an unmeasured limit is not a green report."""
    name = f"testplans.{record.part}#verdict"
    result = model2.TestResult(
        uuid=utils.uuid4(),
        name="verdict",
        fullName=name,
        historyId=utils.md5(name),
        testCaseId=utils.md5(name),
        start=utils.now(),
        stop=utils.now(),
        status={"pass": "passed", "fail": "failed", "none": "broken"}[record.verdict],
        statusDetails=model2.StatusDetails(message=explanation(record)),
        labels=[model2.Label(name, value) for name, value in _labels(record, "verdict")],
    )
    allure_commons.plugin_manager.hook.report_result(result=result)


def _labels(record: Record, section: str) -> list[tuple[str, str]]:
    labels = [("parentSuite", record.part), ("suite", section)]
    labels += [("epic", record.part), ("feature", section)]
    return labels + ([("tag", "SIMULATED")] if record.simulated else [])

"""A JUnit case for the verdict itself, so that an unmeasured limit shows red."""

from typing import Any

import pytest

from guardband.results.record import Record
from guardband.results.verdict import explanation


def report_verdict(config: pytest.Config, record: Record) -> None:
    """Only the JUnit writer hears of it: pytest's own counts stay those of the real tests."""
    if not getattr(config.option, "xmlpath", None):
        return
    plugins = config.pluginmanager.get_plugins()
    writers: list[Any] = [each for each in plugins if type(each).__name__ == "LogXML"]
    name = f"testplans/{record.part}::verdict"
    facts = ("id", "serial", "plan", "verdict", "simulated", "partial")
    properties: list[tuple[str, object]] = [(fact, getattr(record, fact)) for fact in facts]
    properties.append(("summary", explanation(record)))
    # JUnit calls trouble in set-up an error, and trouble in the call a failure.
    troubled = {"pass": None, "fail": "call", "none": "setup"}[record.verdict]
    for when in ("setup", "teardown") if troubled == "setup" else ("setup", "call", "teardown"):
        report = pytest.TestReport(
            nodeid=name,
            location=(f"testplans/{record.part}", None, "verdict"),
            keywords={},
            outcome="failed" if when == troubled else "passed",
            longrepr=explanation(record) if when == troubled else None,
            when=when,
            user_properties=properties,
        )
        for writer in writers:
            writer.pytest_runtest_logreport(report)
    for writer in writers if record.simulated else ():
        writer.add_global_property(record.part, "SIMULATED")

"""Plans under plain `pytest`: our options, and the verdict below pytest's own summary."""

import io
from collections.abc import Generator
from pathlib import Path

import pytest

from guardband.errors import BadInput
from guardband.plugin.options import add_to_pytest
from guardband.plugin.session import Session
from guardband.reports.terminal import print_summary
from guardband.suite import Suite


class Summary:
    def __init__(self, session: Session) -> None:
        self._session = session

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(
        self, terminalreporter: pytest.TerminalReporter
    ) -> Generator[None, None, None]:
        yield
        for run in self._session.finished:
            text = io.StringIO()
            print_summary(run.record, text, run.folder)
            terminalreporter.write_sep("=", f"guardband: {run.record.part}")
            terminalreporter.write(text.getvalue())


def activate(project: Path, config: pytest.Config, parser: pytest.Parser) -> None:
    add_to_pytest(parser)
    session = Session(Suite(project))
    config.pluginmanager.register(session)
    config.pluginmanager.register(Summary(session))
    try:
        session.register_with(config)
    except BadInput as error:
        raise pytest.UsageError(str(error)) from None

"""Work that pytest does for each test, and that need be done only once, or not at all."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import pytest

# A plugin with one of these may read what the terminal's reporter has counted.
_READERS = ("pytest_terminal_summary", "pytest_sessionfinish", "pytest_unconfigure")


def take(session: pytest.Session, items: Iterable[pytest.Item]) -> None:
    """Once all is collected, and so every conftest.py is known."""
    vars(session)["gethookproxy"] = cache(session.gethookproxy)
    places: dict[tuple[object, str], tuple[str, int | None]] = {}
    for item in items:
        if type(item) is pytest.Function:
            # The cases of one function are all at its line.
            if (function := (item.parent, item.originalname)) in places:
                item.location = (*places[function], item.getmodpath())
            else:
                places[function] = item.location[:2]


def mute_the_terminal(config: pytest.Config) -> None:
    """Where nobody sees it, pytest's reporter need not hear of each test."""
    plugins = config.pluginmanager
    readers = (x.function for name in _READERS for x in getattr(config.hook, name).get_hookimpls())
    known = all(each.__module__.startswith(("_pytest.", "guardband.")) for each in readers)
    if known and (reporter := plugins.get_plugin("terminalreporter")):
        plugins.unregister(reporter)
        plugins.register(_WithoutHooks(reporter), "terminalreporter")


class _WithoutHooks:
    """Others still ask the reporter for its writer."""

    def __init__(self, reporter: object) -> None:
        self._reporter = reporter

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reporter, name)

"""The marker `step`."""

from collections.abc import Iterable, Mapping

import pytest

from guardband.errors import BadInput
from guardband.limits.when import conditions_text
from guardband.run.checking.check import as_condition
from guardband.run.planned import PlannedTest


def step_of(
    item: pytest.Item, every: Iterable[pytest.Mark], test: str, parameters: Mapping[str, object]
) -> tuple[bool, str]:
    """Whether it is a step, and its name if it is irreversible.

    The name leaves out the file, so that a plan can be rearranged without a second burn.
    """
    marks = [mark for mark in every if mark.name == "step"]
    for mark in marks:
        options = {"irreversible": False, **mark.kwargs}
        if mark.args or len(options) > 1 or not isinstance(options["irreversible"], bool):
            raise BadInput(f"{test}: write the marker as step, or step(irreversible=True)")
    if not any(mark.kwargs.get("irreversible") for mark in marks):
        return bool(marks), ""
    function = item.nodeid.partition("::")[2].partition("[")[0]
    case = conditions_text({name: as_condition(name, x) for name, x in sorted(parameters.items())})
    return True, f"{function}[{case}]" if case else function


def irreversible_steps(tests: Iterable[PlannedTest]) -> frozenset[str]:
    """Their names. Raises BadInput if two have one, since the ledger could not tell them apart."""
    named: dict[str, str] = {}
    for test in tests:
        if test.irreversible in named:
            raise BadInput(
                f"{named[test.irreversible]} and {test.id} are both the irreversible step "
                f"{test.irreversible}; give each a name or parameters of its own"
            )
        if test.irreversible:
            named[test.irreversible] = test.id
    return frozenset(named)

"""The tests that a run is to make, as they are known before any of them has run."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from guardband.run.corners import Corner


class PlannedTest(NamedTuple):
    """One test, with what it declares."""

    # The same wherever the suite lies: testplans/<part>/<file>::<name>.
    id: str
    summary: str
    limits: tuple[str, ...]
    # As conditions: numbers and text.
    parameters: Mapping[str, object]
    corner: Corner
    # Roles and links without which it cannot run.
    needs: tuple[str, ...]
    uses_bench: bool
    # It has the `corner` fixture, and so may set the conditions itself.
    takes_corner: bool
    # It does something to the unit: once, and in its place in the file.
    step: bool = False
    # If that cannot be undone, the name under which the ledger knows it.
    irreversible: str = ""
    # It has fixtures that are neither ours nor pytest's, and so may act before its own body.
    has_own_fixtures: bool = False
    takes_unit: bool = False
    # It has the fixture `unpowered`, and so runs once, before the unit has had power.
    unpowered: bool = False
    # False if its marker `only_in` or `not_in` keeps it out of the job's plan.
    in_plan: bool = True


class Plan(NamedTuple):
    """The tests that a job selects, in their order."""

    tests: Sequence[PlannedTest] = ()
    partial: bool = False
    # For each limit id, the part's tests that declare it, whether or not they are selected.
    declared_by: Mapping[str, tuple[str, ...]] = {}
    # A sentence for each file that could not be loaded, and for tests that went missing unasked.
    load_errors: Sequence[str] = ()
    left_out: Sequence[str] = ()
    # The names of the part's irreversible steps, whether or not they are selected.
    irreversible: Collection[str] = ()

    @property
    def identifies(self) -> bool:
        """Whether a test may read the serial from the chip."""
        return any(test.takes_unit for test in self.tests)

    @property
    def uses_bench(self) -> bool:
        return any(test.uses_bench for test in self.tests)

"""Sorting the tests that pytest collects into one plan for each part."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import cache

import pytest

from guardband.errors import BadInput
from guardband.limits.table import limits_file
from guardband.plugin.collecting.collection import Collection
from guardband.plugin.collecting.order import in_order
from guardband.plugin.collecting.parameters import repeat_at
from guardband.plugin.collecting.selection import declared_by, left_out, planned_test, selected
from guardband.plugin.collecting.settings import Settings
from guardband.plugin.collecting.steps import irreversible_steps
from guardband.plugin.fixtures import UNPOWERED
from guardband.run.job import Job
from guardband.run.planned import Plan
from guardband.suite import Suite


class Planner:
    """Plans the one `job`, or with none each part that pytest finds, as `job_for` makes its job."""

    def __init__(self, suite: Suite, job: Job | Callable[[str], Job]) -> None:
        self._folder = suite.project / "testplans"
        self._given = job if isinstance(job, Job) else None
        self._job_for = (lambda _: job) if isinstance(job, Job) else cache(job)
        self.collection = Collection(
            self._folder, self._given.folder.resolve() if self._given else None
        )
        self._collected = False
        # Options of pytest's that a plan cannot run under.
        self._turned_off: list[str] = []

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, object, object]:
        self._settings = settings = Settings(config)
        if self._given:
            settings.keep_to_the_command_line()
        if self._given or settings.reach(self._folder):
            self._turned_off = settings.make_fit_for_plans()
        return (yield)

    def pytest_report_header(self) -> list[str]:
        off = ", ".join(self._turned_off)
        return [f"guardband: turned off, as this session may run plans: {off}"] if off else []

    @pytest.hookimpl(trylast=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if folder := self.collection.folder_of(metafunc.definition):
            # Bad input is reported once, when the run is planned.
            with suppress(BadInput):
                corners = self._job_for(folder.name).corners
                step = metafunc.definition.get_closest_marker("step")
                if corners and not (step or UNPOWERED in metafunc.fixturenames):
                    repeat_at(corners, metafunc)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self) -> None:
        self._collected = True

    def plans(self, session: pytest.Session) -> Iterator[tuple[Job, Plan, list[pytest.Item]]]:
        """Each part's plan, with its tests. Those stay together, so one bench is open at a time."""
        items, planned = session.items, []
        for folder in self.collection.folders if self._collected else ():
            own, errors = self.collection.tests_in(folder, items), self.collection.errors_in(folder)
            if not (own or errors or self._given or limits_file(folder).exists()):
                continue
            taken, job = set(own), self._job_for(folder.name)
            items[:] = [item for item in items if item not in taken]
            partial = job.only is not None or self._settings.typed_a_selection(folder)
            # Under plain pytest, a selection may be meant to leave the plans out altogether.
            if own or errors or self._given or not (partial or self._settings.standing_filter()):
                plan, chosen = self._plan(job, own, partial, errors)
                session.config.hook.pytest_deselected(items=list(taken.difference(chosen)))
                planned += chosen
                yield job, plan, chosen
        items[:] = planned if self._given else [*items, *planned]

    def _plan(
        self, job: Job, items: list[pytest.Item], partial: bool, errors: list[str]
    ) -> tuple[Plan, list[pytest.Item]]:
        found = self.collection.tests_in(job.folder.resolve(), self.collection.found)
        known = {limit.id for limit in job.limits}
        tests = {item: planned_test(item, job, known) for item in dict.fromkeys(found + items)}
        steps = irreversible_steps(tests.values())
        kept = set(items)
        taken = set(selected({item: x for item, x in tests.items() if item in kept}, job))
        chosen = in_order([item for item in items if item in taken], tests, job.corners)
        declared = declared_by(tests[item] for item in found)
        missing = left_out(tests, items, job, self._settings)
        planned = [tests[item] for item in chosen]
        return Plan(planned, partial, declared, errors, missing, steps), chosen

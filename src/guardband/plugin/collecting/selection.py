"""What each test declares, and which tests a job runs."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pytest

from guardband.errors import BadInput, nearest
from guardband.plugin.collecting.parameters import PARAMETER, conditions_of
from guardband.plugin.collecting.settings import Settings
from guardband.plugin.collecting.steps import step_of
from guardband.plugin.fixtures import NAMED, OF_THE_BENCH, UNPOWERED
from guardband.run.job import Job
from guardband.run.planned import PlannedTest

_MISSPELT = {"limit": "limits", "need": "needs", "steps": "step", "irreversible": "step"}


def planned_test(item: pytest.Item, job: Job, known: Collection[str]) -> PlannedTest:
    within = _within(item.path, job.folder)
    test = f"testplans/{job.part}/{within}::{item.nodeid.partition('::')[2]}"
    parameters = dict(getattr(getattr(item, "callspec", None), "params", {}))
    corner = parameters.pop(PARAMETER, {})
    marks = [*item.iter_markers()]
    for mark in marks:
        if meant := _MISSPELT.get(mark.name):
            raise BadInput(f"{test} has the marker {mark.name!r}; did you mean {meant!r}?")
    limits = _marked(marks, "limits", test, parameters)
    for limit in limits:
        if limit not in known:
            raise BadInput(f"{test} declares the unknown limit {limit!r}; {nearest(limit, known)}")
    ours = _our_fixtures(item)
    instruments = tuple(name for name in NAMED if name in ours)
    needs = instruments + _marked(marks, "needs", test, parameters)
    summary = ((item.obj.__doc__ if isinstance(item, pytest.Function) else None) or "").strip()
    if UNPOWERED in ours and (powered := ours.intersection(OF_THE_BENCH)):
        raise BadInput(f"{test} takes both {UNPOWERED} and {min(powered)}, which powers the unit")
    uses_bench = not ours.isdisjoint((*OF_THE_BENCH, UNPOWERED))
    summary = summary.split("\n")[0]
    conditions = conditions_of(item)
    step, irreversible = step_of(item, marks, test, conditions)
    return PlannedTest(
        *(test, summary, limits, conditions, corner, needs, uses_bench, "corner" in ours),
        step=step,
        irreversible=irreversible,
        has_own_fixtures=bool(irreversible) and _has_own_fixtures(item),
        takes_unit="unit" in ours,
        unpowered=UNPOWERED in ours,
        in_plan=_in_plan(marks, job, test),
    )


def declared_by(tests: Iterable[PlannedTest]) -> dict[str, tuple[str, ...]]:
    """For each limit id, the tests that declare it. The cases of one test count as that test."""
    found: dict[str, dict[str, None]] = {}
    for test in tests:
        for limit in test.limits:
            found.setdefault(limit, {})[test.id.partition("[")[0].split("/", 2)[2]] = None
    return {limit: tuple(names) for limit, names in found.items()}


def selected(tests: Mapping[pytest.Item, PlannedTest], job: Job) -> list[pytest.Item]:
    """A test with no marker may measure anything, so it runs unless --only is met without it.

    --only also takes the plan's steps that come before its tests, since those depend on them.
    """
    tests = {item: test for item, test in tests.items() if test.in_plan}
    wanted = set(job.planned) if job.only is None else job.only
    declared = {limit for test in tests.values() for limit in test.limits}
    unmarked_run = job.only is None or not wanted <= declared
    chosen: list[pytest.Item] = []
    for item, test in reversed([*tests.items()]):
        needed = test.step and chosen and (not test.limits or set(test.limits) & set(job.planned))
        unmarked = unmarked_run and not (test.irreversible and job.only)
        if needed or (not wanted.isdisjoint(test.limits) if test.limits else unmarked):
            chosen.append(item)
    return chosen[::-1]


def left_out(
    found: Mapping[pytest.Item, PlannedTest], kept: list[pytest.Item], job: Job, settings: Settings
) -> list[str]:
    """A sentence for tests that went missing unasked, since other tests may cover their limits."""
    folder, causes = job.folder.resolve(), []
    if not settings.typed_a_selection(folder) and (how := settings.files_left_out(folder)):
        causes.append(f"in pytest's settings, {how}; only whole plans can pass")
    if settings.typed_a_filter() or len(found) == len(kept):
        return causes
    running = set(kept)
    missing = [found[item] for item in selected(found, job) if item not in running]
    if standing := settings.standing_filter():
        cause = f"by {standing} in pytest's addopts; only whole plans can pass, so take that out"
        cause += ', or override it on the command line, as with -m ""'
    else:
        covered = {limit for item in kept for limit in found[item].limits}
        # The others are reported by the limits that they leave unmeasured.
        missing = [test for test in missing if covered.issuperset(test.limits)]
        cause = "by a conftest.py or a plugin; only whole plans can pass"
    if missing:
        more = f" and {len(missing) - 1} more were" if missing[1:] else " was"
        causes.append(f"{missing[0].id}{more} left out {cause}")
    return causes


@lru_cache(maxsize=1)
def _within(file: Path, folder: Path) -> str:
    """A file has many tests, and resolving a path is slow."""
    return file.resolve().relative_to(folder.resolve()).as_posix()


def _marked(
    marks: Iterable[pytest.Mark], marker: str, test: str, parameters: Mapping[str, object]
) -> tuple[str, ...]:
    names = []
    for mark in [each for each in marks if each.name == marker]:
        if mark.kwargs or not mark.args or not all(isinstance(arg, str) for arg in mark.args):
            raise BadInput(f'{test}: the marker takes names, as in {marker}("FIRST", "SECOND")')
        for name in mark.args:
            try:
                names.append(name.format_map(parameters))
            except (LookupError, AttributeError, ValueError) as error:
                raise BadInput(
                    f"{test}: cannot fill in {name!r} from the test's parameters: {error!r}"
                ) from error
    return tuple(dict.fromkeys(names))


def _in_plan(marks: Collection[pytest.Mark], job: Job, test: str) -> bool:
    only, never = (_marked(marks, marker, test, {}) for marker in ("only_in", "not_in"))
    # With no `plans` column any name is a plan.
    if (only or never) and (named := {x for limit in job.limits for x in limit.plans or ()}):
        known = {"full", "production", *named}
        for plan in (name for name in only + never if name not in known):
            raise BadInput(f"{test} names the unknown plan {plan!r}; {nearest(plan, known)}")
    return job.plan not in never and (not only or job.plan in only)


def _our_fixtures(item: pytest.Item) -> set[str]:
    """`load` and `scope` are common names, for parameters and for a lab's own fixtures."""
    definitions = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    return {name for name, found in definitions.items() if is_ours(found[-1])}


def _has_own_fixtures(item: pytest.Item) -> bool:
    definitions = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    used = (each for found in definitions.values() for each in found)
    return any(not is_ours(x) and not x.func.__module__.startswith("_pytest.") for x in used)


def is_ours(fixture: Any) -> bool:
    return bool(fixture.func.__module__ == "guardband.plugin.fixtures")

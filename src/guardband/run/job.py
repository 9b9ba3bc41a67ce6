"""What a run is asked to do. All bad input is refused here, before anything is powered."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from guardband.bench.configuration.choice import BenchChoice
from guardband.errors import BadInput, nearest
from guardband.limits.limit import Limit
from guardband.limits.overlay import overlaid
from guardband.limits.plans import plans_in
from guardband.limits.rules import Rule
from guardband.limits.table import limits_file, read_limits
from guardband.results.folder import refuse_if_used
from guardband.results.record import Grade
from guardband.results.store.address import Address, address_of
from guardband.run.bench_options import bench_choice, pair, seconds_of
from guardband.run.corners import Corner, corners_of
from guardband.run.options import Options
from guardband.run.resuming.noting import to_take_over
from guardband.suite import Suite

if TYPE_CHECKING:
    from guardband.run.resuming.earlier_part import EarlierPart

_SERIAL = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+#-]{0,63}")
_RULES: tuple[Rule, ...] = get_args(Rule)


@dataclass(frozen=True, kw_only=True)
class Job:
    """What one run is to do: its options, parsed and checked, and its limits."""

    suite: Suite
    part: str
    # The part's plans.
    folder: Path
    limits: tuple[Limit, ...]
    overlay: Path | None
    plan: str
    # The ids of the plan, in the table's order, and those of them that --only names.
    planned: tuple[str, ...]
    only: frozenset[str] | None
    rule: Rule
    corners: tuple[Corner, ...]
    bench: BenchChoice
    pause_on_fail: bool
    serial: str
    lot: str
    tags: Mapping[str, str]
    out: Path | None
    store: Address
    # The run that --resume names, and the options that a run which resumes this one takes over.
    earlier: "EarlierPart | None"
    options: Mapping[str, Any]
    # Its virtual unit is new, and is never seen again. So nothing is kept of that unit's steps.
    fresh: bool = False
    # A station's good bins, and its names for bins.
    grades: tuple[Grade, ...] = ()
    bin_names: Mapping[str, str] = field(default_factory=dict)

    def screens(self, limit: str) -> bool:
        """Whether a threshold is only tried at its bounds. A grade needs to know where it lies."""
        graded = (row.id for grade in self.grades for row in grade.limits)
        return self.plan == "production" and limit not in graded

    def on_a_fresh_unit(self) -> "Job":
        return replace(self, fresh=True, bench=replace(self.bench, memories=None))


def prepare_job(suite: Suite, part: str, options: Options) -> Job:
    folder = suite.plans(part)
    earlier = None
    if options.resume is not None:
        from guardband.run.resuming.earlier_part import earlier_part
        from guardband.run.resuming.same_job import taken_over

        earlier = earlier_part(Path(options.resume), suite)
        options = taken_over(earlier, options, suite, part)
    limits = read_limits(limits_file(folder))
    if options.limits is not None:
        limits = overlaid(limits, Path(options.limits))
    plan = options.plan.lower()
    planned = _planned(limits, plan, part)
    rule = options.rule or ("guarded" if plan == "production" else "simple")
    if rule not in _RULES:
        raise BadInput(f"unknown rule {rule!r}; {nearest(rule, _RULES)}")
    if options.serial is not None:
        check_serial(options.serial)
    if options.bench is not None:
        suite.bench_file(options.bench)
    if options.board is not None:
        suite.wiring_file(part, options.board)
    out = None if options.out is None else Path(options.out).absolute()
    if out is not None:
        refuse_if_used(out)
    return Job(
        suite=suite,
        part=part,
        folder=folder,
        limits=limits,
        overlay=None if options.limits is None else Path(options.limits).absolute(),
        plan=plan,
        planned=planned,
        only=_only(options.only, limits, planned, plan) if options.only else None,
        rule=rule,
        corners=corners_of(options.corner),
        bench=bench_choice(options, limits).remembering(suite.project, part, options.serial or ""),
        pause_on_fail=options.pause_on_fail,
        serial=options.serial or "",
        lot=options.lot or "",
        tags=_tags(options),
        out=out,
        store=address_of(options.store, suite.project),
        earlier=earlier,
        options=to_take_over(options, suite),
    )


def check_serial(serial: str) -> None:
    if not _SERIAL.fullmatch(serial):
        raise BadInput(
            f"the serial {serial!r} is refused: a serial starts with a letter or a digit, "
            "goes on with those or . _ + # -, and has at most 64 characters"
        )


def _tags(options: Options) -> dict[str, str]:
    tags = dict(pair("--tag", text, "KEY=TEXT") for text in options.tag)
    if options.soak is None:
        return tags
    if "soak" in tags:
        raise BadInput("--soak is recorded as the tag soak; give your own tag another name")
    return tags | {"soak": f"{seconds_of('--soak', options.soak):g} s"}


def _planned(limits: Sequence[Limit], plan: str, part: str) -> tuple[str, ...]:
    planned = tuple(dict.fromkeys(limit.id for limit in limits if limit.in_plan(plan)))
    named = {name for limit in limits for name in limit.plans or ()}
    if not planned and (plan in named or not named):
        raise BadInput(f"the plan {plan!r} of {part} has no limit that can be measured")
    if not planned:
        raise BadInput(f"no limit of {part} is in the plan {plan!r}; {nearest(plan, named)}")
    # With no `plans` column any name is a plan, but a misspelt production would lose its rule.
    try:
        plans_in(plan)
    except ValueError as error:
        raise BadInput(str(error)) from None
    return planned


def _only(
    given: Sequence[str], limits: Sequence[Limit], planned: Sequence[str], plan: str
) -> frozenset[str]:
    ids = {limit.id for limit in limits}
    chosen: set[str] = set()
    for pattern in filter(None, (each.strip() for text in given for each in text.split(","))):
        matches = {each for each in ids if fnmatchcase(each, pattern)}
        if not matches:
            raise BadInput(f"--only: unknown limit {pattern!r}; {nearest(pattern, ids)}")
        if matches.isdisjoint(planned):
            others = {name for x in limits if x.id in matches for name in x.plans or ()} - {plan}
            hint = f"try --plan {min(others)}" if others else "it is listed as untested"
            raise BadInput(f"--only: {pattern} is not in the plan {plan}; {hint}")
        chosen |= matches.intersection(planned)
    if not chosen:
        raise BadInput("--only names no limit")
    return frozenset(chosen)

"""A resumed run takes the options that it is not given, and must come to the same job."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from guardband.reports.quantities import listed
from guardband.results.attempts.order import name_key
from guardband.results.record import Record
from guardband.results.recovery import store_of
from guardband.results.store.address import VARIABLE
from guardband.run.options import Options
from guardband.run.planned import Plan
from guardband.run.resuming.earlier_part import EarlierPart, refusal
from guardband.run.resuming.noting import NOT_TAKEN_OVER, given
from guardband.run.resuming.sources import digests, tests_digest
from guardband.suite import Suite

if TYPE_CHECKING:
    from guardband.run.job import Job


def taken_over(earlier: EarlierPart, options: Options, suite: Suite, part: str) -> Options:
    """Raises BadInput."""
    if earlier.record.part != part:
        raise refusal(earlier.folder, f"it is a run of {earlier.record.part}, not of {part}")
    known = {each.name for each in fields(Options)}.difference(NOT_TAKEN_OVER)
    before = {name: value for name, value in earlier.options.items() if name in known}
    store = store_of(earlier.folder, suite.project)
    if not (store.default or os.environ.get(VARIABLE)):
        before["store"] = str(store)
    tags = [*before.get("tag", ()), *options.tag]
    return replace(Options(**before | given(options)), tag=tags)


def refuse_if_different(earlier: EarlierPart, job: "Job", plan: Plan, record: Record) -> None:
    """`record` is the new run's, before it has taken anything over."""
    for difference in _differences(earlier, job, plan, record):
        raise refusal(earlier.folder, difference)


def refuse_if_failed_since(earlier: EarlierPart, failures: Sequence[str]) -> None:
    """The resumed run's pass would clear that failure with readings that are older than it."""
    before = earlier.record
    known = {before.id, *before.follows, *before.earlier_failures, *(x.run for x in before.resumed)}
    for run in failures:
        if run not in known and run.partition("-")[0] >= before.id.partition("-")[0]:
            why = f"{before.serial} has failed since, in the run {run}; start a new run"
            raise refusal(earlier.folder, why)


def _differences(earlier: EarlierPart, job: "Job", plan: Plan, now: Record) -> Iterator[str]:
    then = earlier.record
    if now.serial and name_key(now.serial) != name_key(then.serial):
        yield f"the serial differs: it had {then.serial or 'none'}, not {now.serial}"
    for name in ("plan", "rule", "board", "lot"):
        if (old := getattr(then, name)) != (new := getattr(now, name)):
            yield f"the {name} differs: it had {old or 'none'}, not {new or 'none'}"
    rows = [[(x.id, x.when.text) for x in record.limits] for record in (then, now)]
    if then.limits_hash != now.limits_hash or rows[0] != rows[1]:
        changed = {
            x.id: 0
            for x in (*then.limits, *now.limits)
            if x not in then.limits or x not in now.limits
        }
        yield f"the limits differ from those that it ran with ({listed(changed, 3) or 'in order'})"
    files = digests(job.suite, job.part)
    if names := sorted({name for name, _ in files.items() ^ earlier.sources.items()}):
        what = "board differs" if names[0].startswith("fixtures/") else "plans differ"
        yield f"the {what}: {listed(names, 3)} changed since it ran"
    if tests_digest(plan.tests) != earlier.tests or then.partial != now.partial:
        yield (
            "other tests are selected; leave out --corner, --only and --pause-on-fail, "
            "and give pytest the same selection as before"
        )
    if then.tags.get("soak") != now.tags.get("soak"):
        yield f"the soak differs: it had {then.tags.get('soak', 'the usual one')}"
    # A served bench has no seeds here, and shows that it is simulated only once it answers.
    old, new = (x.simulation and replace(x.simulation, noise=0) for x in (then, now))
    if old != new:
        virtual = "the virtual unit differs; leave out --unit, --set and --defect"
        yield virtual if old and new else simulation_differs(then)


def simulation_differs(then: Record) -> str:
    was, other = ("simulated", "real") if then.simulated else ("real", "simulated")
    return f"it was {was}, and cannot go on with a bench that is {other} or of another kind"

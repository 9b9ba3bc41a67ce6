"""What every run notes, so that it can be resumed."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from guardband.run.options import Options
from guardband.run.planned import Plan
from guardband.run.resuming.sources import digests, tests_digest
from guardband.suite import Suite

if TYPE_CHECKING:
    from guardband.run.job import Job

# The key, in one of the journal's updates, of what `--resume` must compare and take over.
NOTE = "to_resume"
# These are for one part of a run. The store's URL may hold a password.
NOT_TAKEN_OVER = ("resume", "out", "store", "wait", "transcript")


def note_for(job: "Job", plan: Plan) -> dict[str, Any]:
    files = digests(job.suite, job.part)
    return {"options": job.options, "sources": files, "tests": tests_digest(plan.tests)}


def to_take_over(options: Options, suite: Suite) -> dict[str, Any]:
    """Those that were given, with paths that hold from any folder."""
    bench = options.bench and str(suite.bench_file(options.bench))
    limits = options.limits and str(Path(options.limits).absolute())
    named = given(replace(options, bench=bench, limits=limits))
    return {name: value for name, value in named.items() if name not in NOT_TAKEN_OVER}


def given(options: Options) -> dict[str, Any]:
    values = ((x.name, getattr(options, x.name), x.default) for x in fields(Options))
    return {name: value for name, value, default in values if value and value != default}

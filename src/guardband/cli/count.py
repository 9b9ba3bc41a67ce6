"""`guardband run --count`: many virtual units, each a run of its own, shared among workers."""

import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from guardband import signals
from guardband.cli.status import OF_VERDICT
from guardband.errors import BadInput, BenchError
from guardband.plugin.callers import Unattended
from guardband.plugin.execute import execute
from guardband.reports.quantities import counted
from guardband.reports.terminal.console import VERDICT_STYLES, Console, show_progress
from guardband.reports.terminal.tables import table_lines
from guardband.results.folder import refuse_if_used
from guardband.results.verdict import VERDICTS
from guardband.run.archive.archive import Archive
from guardband.run.archive.delivery import deliver
from guardband.run.archive.killed_runs import recover_project
from guardband.run.job import Job, check_serial
from guardband.run.outcome import RunOutcome
from guardband.run.workers import Workers, cores

_MOST_LISTED = 20


def run_lot(job: Job, count: int, pytest_args: Sequence[str]) -> int:
    if job.bench.file is not None and not job.bench.virtual:
        raise BadInput(
            "--count tests virtual units, and a bench holds one unit; add --virtual to simulate it"
        )
    if job.suite.wiring_file(job.part, job.bench.board) is None:
        raise BadInput(f"--count tests virtual units, and {job.part} has no virtual chip")
    tasks = [partial(_test, _unit(job, n), pytest_args) for n in range(count)]
    console, archive = Console(sys.stdout), Archive(job.suite.project, job.store)
    progress = partial(show_progress, console, "testing virtual units")
    progress(0, count)
    recover_project(job.suite)
    try:
        with signals.interrupting(), Workers(min(cores(), count)) as workers:
            results = workers.each(tasks, progress)
    except BrokenExecutor:
        raise BenchError("a worker died; the units that were finished are kept") from None
    archive.unqueued = [path for _, unqueued in results for path in unqueued]
    worst = _print_lot(console, job, [unit for unit, _ in results], job.out or archive.runs)
    for said in deliver(archive, seconds=3 + count / 10):
        console.lines(console.wrap(said))
    return OF_VERDICT[worst]


def _unit(job: Job, n: int) -> Job:
    first = job.bench.simulation
    seeds = replace(first, unit=first.unit + n, noise=first.noise + n)
    serial = f"{job.serial or 'SIM'}-{seeds.unit:04}"
    check_serial(serial)
    out = job.out and job.out / serial
    if out:
        refuse_if_used(out)
    bench = replace(job.bench, simulation=seeds, virtual_options=("--count",))
    return replace(job, serial=serial, bench=bench, out=out).on_a_fresh_unit()


def _test(job: Job, pytest_args: Sequence[str]) -> tuple[RunOutcome, list[Path]]:
    archive = Archive(job.suite.project, job.store, job.suite.templates())
    return RunOutcome.of(execute(job, [Unattended(archive)], pytest_args).record), archive.unqueued


def _print_lot(console: Console, job: Job, units: Sequence[RunOutcome], folder: Path) -> str:
    """Returns the worst verdict."""
    verdicts = Counter(unit.verdict for unit in units)
    worst = min(verdicts, key=("fail", "none", "pass").index)
    rows = [
        (
            x.serial,
            VERDICTS[x.verdict],
            str(x.hard_bin),
            ", ".join(x.failed) or "; ".join(x.reasons),
        )
        for x in units
        if x.verdict != "pass"
    ]
    columns = ("serial", "verdict", "bin", "why")
    lines = table_lines(console, "Units that did not pass", columns, rows[:_MOST_LISTED])
    if more := len(rows[_MOST_LISTED:]):
        lines.append(f"  and {more} more")
    for warning in dict.fromkeys(text for unit in units for text in unit.warnings):
        lines += console.wrap(warning, "Warning: ", "  ")
    tally = (
        f"{counted(len(units), 'unit')}: {verdicts['pass']} passed, {verdicts['fail']} failed, "
        f"{verdicts['none']} with no verdict; plan {job.plan}, {job.rule} rule"
        f"{', partial runs' if any(unit.partial for unit in units) else ''}"
    )
    word = console.paint(VERDICTS[worst], VERDICT_STYLES[worst])
    lines += ["", f"{word}  SIMULATED  {console.plain(job.part)}", *console.wrap(tally)]
    console.lines([*lines, console.plain(f"Runs: {folder}")])
    return worst

"""`guardband run`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from guardband.cli.options import run_options
from guardband.cli.status import OF_VERDICT
from guardband.errors import BadInput
from guardband.plugin.options import hidden
from guardband.run.options import Options


@click.command("run")
@click.argument("part")
@click.argument("pytest_args", nargs=-1, metavar="[-- PYTEST_ARGS]")
@run_options()
@click.option(
    "--count",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="Virtual: test N units, with seeds from --unit up.",
)
@click.option("--junitxml", metavar="FILE", help="Also write a JUnit file.")
@click.option("--alluredir", metavar="DIR", help="Also write Allure results.")
def command(
    part: str,
    pytest_args: tuple[str, ...],
    count: int | None,
    junitxml: str | None,
    alluredir: str | None,
    **given: Any,
) -> int:
    """Test one unit, and write its record and report.

    Example: guardband run mp3313 --only 'V_OVP_*' --set V_OVP_17=18.2
    """
    from guardband.plugin.callers import Attended
    from guardband.plugin.execute import execute, wants_pytests_output
    from guardband.plugin.stuck_session import owning_the_process
    from guardband.reports.terminal.console import Console
    from guardband.reports.terminal.progress import Progress
    from guardband.reports.terminal.run_summary import print_summary
    from guardband.run.job import prepare_job
    from guardband.run.stopping.forced_stop import leave_threads_behind
    from guardband.suite import Suite

    job = prepare_job(Suite.around(Path.cwd()), part, Options(**given))
    reports = {"junitxml": junitxml, "alluredir": alluredir}
    pytest_args = tuple(map(hidden, pytest_args))
    if count is not None:
        from guardband.cli.count import run_lot

        for name in ("resume", "transcript", "pause_on_fail", *reports):
            if (given | reports)[name]:
                raise BadInput(f"--{name.replace('_', '-')} is for one run; leave out --count")
        return run_lot(job, count, pytest_args)
    asked = [f"--{name}={Path(path).absolute()}" for name, path in reports.items() if path]
    with (
        closing(Progress(sys.stdout)) as progress,
        owning_the_process(job.suite.project, OF_VERDICT) as stoppers,
    ):
        caller = Attended(None if wants_pytests_output(pytest_args) else progress)
        run = execute(job, [caller, *stoppers], [*asked, *pytest_args])
    print_summary(run.record, sys.stdout, run.folder)
    if run.record.aborted:
        folder = f'"{run.folder}"' if " " in str(run.folder) else run.folder
        Console(sys.stdout).say(f"To go on with it: guardband run {part} --resume {folder}")
    leave_threads_behind(OF_VERDICT[run.record.verdict])
    return OF_VERDICT[run.record.verdict]

"""`guardband run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.status import OF_VERDICT
from guardband.plugin.options import HELP, Options


def option(name: str) -> Any:
    return typer.Option(f"--{name}", show_default=False, **HELP[name])


def command(
    part: Annotated[str, typer.Argument(metavar="PART", help="A folder in testplans/.")],
    pytest_args: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PYTEST_ARGS]", help="Passed to pytest.")
    ] = None,
    bench: Annotated[str | None, option("bench")] = None,
    board: Annotated[str | None, option("board")] = None,
    virtual: Annotated[bool, option("virtual")] = False,
    plan: Annotated[str, option("plan")] = "full",
    only: Annotated[list[str] | None, option("only")] = None,
    serial: Annotated[str | None, option("serial")] = None,
    lot: Annotated[str | None, option("lot")] = None,
    tag: Annotated[list[str] | None, option("tag")] = None,
    rule: Annotated[str | None, option("rule")] = None,
    limits: Annotated[str | None, option("limits")] = None,
    out: Annotated[str | None, option("out")] = None,
    unit: Annotated[str | None, option("unit")] = None,
    noise: Annotated[str | None, option("noise")] = None,
    true_values: Annotated[list[str] | None, option("set")] = None,
    junitxml: Annotated[str | None, typer.Option(metavar="FILE", help="Write JUnit.")] = None,
    alluredir: Annotated[str | None, typer.Option(metavar="DIR", help="Write Allure.")] = None,
) -> int:
    """Test one unit against a plan, and write its record and report.

    Example: guardband run mp3313 --only 'V_OVP_*' --set V_OVP_17=18.2
    """
    from guardband.plugin.job import prepare_job
    from guardband.plugin.launch import launch
    from guardband.reports.terminal import Progress, print_summary
    from guardband.suite import Suite

    options = Options(
        bench=bench,
        board=board,
        virtual=virtual,
        plan=plan,
        only=only or (),
        serial=serial,
        lot=lot,
        tag=tag or (),
        rule=rule,
        limits=limits,
        out=out,
        unit=unit,
        noise=noise,
        set=true_values or (),
    )
    job = prepare_job(Suite.around(Path.cwd()), part, options)
    reports = {"junitxml": junitxml, "alluredir": alluredir}
    asked = [f"--{name}={Path(path).absolute()}" for name, path in reports.items() if path]
    progress = Progress(sys.stdout)
    try:
        run = launch(job, [*asked, *(pytest_args or ())], progress)
    finally:
        progress.close()
    print_summary(run.record, sys.stdout, run.folder)
    return OF_VERDICT[run.record.verdict]

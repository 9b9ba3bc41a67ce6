"""`guardband limits`."""

import sys
from pathlib import Path

import click

from guardband.cli.options import run_options
from guardband.cli.status import FAIL, PASS


@click.group("limits")
def command() -> None:
    """Work with limits tables, without a bench.

    Example: guardband limits show mp3313
    """


@command.command("show")
@click.argument("part")
@run_options("limits")
def show(part: str, limits: str | None) -> int:
    """Print a part's table, and which test measures each row.

    Exits 1 if a row is neither measured nor listed as untested.

    Example: guardband limits show mp3313
    """
    from guardband.plugin.survey import survey
    from guardband.reports.coverage import print_coverage
    from guardband.suite import Suite

    table, declared_by = survey(Suite.around(Path.cwd()), part, limits)
    return PASS if print_coverage(part, table, declared_by, sys.stdout) else FAIL

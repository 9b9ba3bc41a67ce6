"""`guardband prove`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from guardband.cli.options import run_options
from guardband.cli.status import OF_VERDICT
from guardband.errors import BadInput
from guardband.run.options import Options


@click.command("prove")
@click.argument("part")
@click.option(
    "--only",
    multiple=True,
    metavar="ID,GLOB",
    help="Try only these limits, or these structural defects, as in 'V_OVP_*' or 'open:*'.",
)
@run_options("plan", "bench", "board", "rule", "limits", "unit", "noise")
@click.option(
    "--count",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Also measure N good units, and compare each reading with the truth.",
)
@click.option(
    "--sample", type=click.IntRange(min=1), metavar="N", help="Try only N defects, at random."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Which sample to take.")
@click.option(
    "--at-least",
    type=click.FloatRange(0, 100),
    metavar="PERCENT",
    help="Exit 1 unless this share of structural defects is caught, and none destroyed.",
)
@click.option(
    "--to-the-end",
    is_flag=True,
    help="Go on after a structural defect's first FAIL, as a run does.",
)
def command(
    part: str,
    only: tuple[str, ...],
    count: int,
    sample: int | None,
    seed: int,
    at_least: float | None,
    to_the_end: bool,
    noise: str | None,
    **given: Any,
) -> int:
    """Show that a plan catches defects, on the virtual bench.

    Each bound is tried just outside and just inside, and each function broken. Then each open,
    short, leak, stuck bit and bad channel goes through the whole plan. Exits 1 if a unit that
    breaks a guaranteed row passes or a good unit is rejected, and 3 if a row could not be tried.

    Example: guardband prove mp3313 --only 'V_OVP_*' --count 20
    """
    from guardband import signals
    from guardband.proof import tally
    from guardband.proof.campaign import prove
    from guardband.proof.display import print_campaign
    from guardband.proof.selection import Selection
    from guardband.reports.terminal.console import Console, show_progress
    from guardband.run.job import prepare_job
    from guardband.run.workers import Workers
    from guardband.suite import Suite

    suite = Suite.around(Path.cwd())
    selection = Selection.of(only, sample, seed)
    options = Options(virtual=True, noise=noise or "0", only=selection.limits, **given)
    job = prepare_job(suite, part, options)
    if suite.wiring_file(part, job.bench.board) is None:
        raise BadInput(f"{part} has no virtual chip to put a defect into; see fixtures/{part}/")
    console = Console(sys.stdout)
    with signals.interrupting(), Workers() as workers:
        progress = partial(show_progress, console)
        campaign = prove(job, count, workers, progress, selection, to_the_end=to_the_end)
    print_campaign(campaign, console, at_least)
    return OF_VERDICT[tally.verdict(campaign, at_least)]

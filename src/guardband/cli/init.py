"""`guardband init`."""

import sys
from pathlib import Path

import click

from guardband.cli.status import PASS
from guardband.errors import BadInput


@click.command("init")
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
@click.option("--part", metavar="NAME", help="The part's name; by default ldo, or that of --like.")
@click.option("--i2c", is_flag=True, help="Give the starter part a small register map.")
@click.option("--trim", is_flag=True, help="Also a trim register, one-time memory and a unique id.")
@click.option("--like", metavar="PART", help="Start from buck, or copy this bundled part.")
def command(folder: Path, part: str | None, i2c: bool, trim: bool, like: str | None) -> int:
    """Start a project that passes at once on the virtual bench.

    The starter part is a linear regulator; --like buck gives a switching one with PMBus. In an
    existing project it adds a part, and overwrites nothing.

    Example: guardband init my-lab --part tps7a
    """
    from guardband.reports.terminal.console import Console
    from guardband.starter.files import like as files_like
    from guardband.starter.files import starter, write

    if like is not None and i2c:
        raise BadInput("--i2c is for the starter part; a copy made with --like has its own bus")
    if like is not None and trim:
        raise BadInput("--trim is for the starter part; leave out --like")
    part = (like or "ldo") if part is None else part
    written = write(starter(part, i2c, trim) if like is None else files_like(like, part), folder)
    console = Console(sys.stdout)
    console.say(f"Wrote in {folder.absolute()}:", *(f"  {path}" for path in written))
    console.say("", "There, try:", f"  guardband run {part}")
    return PASS

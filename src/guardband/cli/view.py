"""`guardband view`."""

import os
import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import click

from guardband import signals
from guardband.cli.selecting import OTHER_TESTERS, from_option, store_option
from guardband.cli.status import PASS
from guardband.errors import BadInput, BenchError
from guardband.reports.terminal.console import Console
from guardband.results.selection import Selection
from guardband.results.store.address import address_of
from guardband.results.store.errors import StoreDown
from guardband.suite import Suite
from guardband.web.access import VARIABLE, access_for


@click.command("view")
@store_option
@from_option(OTHER_TESTERS)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8760,
    metavar="P",
    help="By default 8760. With 0, any that is free.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help=f"Where to listen. Beyond this computer, that needs {VARIABLE}.",
)
@click.option(
    "--name",
    "names",
    multiple=True,
    metavar="HOST",
    help="Another name of this computer. Repeatable.",
)
def command(
    store: str | None, paths: tuple[Path, ...], port: int, host: str, names: tuple[str, ...]
) -> int:
    """Browse the runs: trends, units, lots and raw traces. It only reads.

    Example: guardband view --store postgresql://reader@db/results
    """
    if paths and store is not None:
        raise BadInput("--store and --from both say where the runs are; give one")
    token = os.environ.get(VARIABLE, "")
    access = access_for(host, token, names, "read the results", "give it with --name")
    from guardband.cli.analysed import loaded
    from guardband.viewer import app
    from guardband.viewer.catalog.sources import FromPaths, FromStore
    from guardband.viewer.visit import Viewer
    from guardband.web.serving import listening, serving

    suite, console = Suite.around(Path.cwd()), Console(sys.stdout)
    source = (
        FromPaths(paths, partial(loaded, None, paths, Selection()))
        if paths
        else FromStore(address_of(store, suite.project), suite.project)
    )
    viewer = Viewer(source, suite, paths)
    with signals.interrupting(), suppress(KeyboardInterrupt), ExitStack() as stack:
        listener = stack.enter_context(closing(listening(host, port)))
        console.lines([console.plain(f"Reading {source.name}")])
        try:
            app.prepare(viewer)
        except StoreDown as error:
            console.say(f"Warning: {error}. Each page will try again.")
        server = stack.enter_context(serving(app.application(viewer), app.guard(access), listener))
        console.lines([f"The viewer is at {access.address(listener)} (Ctrl-C ends it)"])
        while server.is_alive():
            server.join(0.5)
        raise BenchError("the viewer's web server has ended")
    return PASS

"""The options that choose runs, for each command that reads many."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from guardband.cli.options import Command, run_options
from guardband.errors import BadInput
from guardband.results.selection import Selection
from guardband.suite import Suite

if TYPE_CHECKING:
    from guardband.analysis.dataset import Dataset

_FILTERS = {
    "lot": ("TEXT", "Only this lot."),
    "plan": ("NAME", "Only runs of this plan."),
    "station": ("NAME", "Only runs at this station."),
    "serial": ("TEXT", "Only this unit."),
    "bench": ("NAME", "Only runs on this bench."),
    "tag": ("KEY=TEXT", "Only runs with this tag. Repeatable."),
    "since": ("DATE", "Only runs from this day or time on, in UTC."),
    "until": ("DATE", "Only runs through this day, or before this time, in UTC."),
    "instrument": ("SERIAL", "Only runs that used the instrument with this serial number."),
}
OTHER_TESTERS = "Runs, STDF files or OpenHTF records, or a folder of them; or a CSV or xlsx table"

store_option = run_options("store")
simulated_option = click.option(
    "--simulated/--real", default=None, help="Only simulated runs, or only real ones."
)


def selection_options(*names: str) -> Callable[[Command], Command]:
    """Add these filters to a command, or all if none is named. `selection_of` takes them."""

    def add(command: Command) -> Command:
        for name in reversed(names or tuple(_FILTERS)):
            metavar, text = _FILTERS[name]
            option = click.option(f"--{name}", metavar=metavar, help=text, multiple=name == "tag")
            command = option(command)
        return command

    return add


def from_option(what: str = "A folder of runs") -> Callable[[Command], Command]:
    """`--from PATH`, which the command gets as `paths`."""
    text, kind = f"{what}, in place of a store. Repeatable.", click.Path(path_type=Path)
    return click.option("--from", "paths", metavar="PATH", multiple=True, type=kind, help=text)


def out_option(default: str) -> Callable[[Command], Command]:
    text = f"Where the files go; by default {default}."
    return click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help=text)


def dataset_of(store: str | None, folders: Sequence[Path], selection: Selection) -> "Dataset":
    """What `--store URL | --from PATH` stands for. It may hold no run."""
    from guardband.analysis.dataset import from_folders, from_store

    if folders and store is not None:
        raise BadInput("--store and --from both say where the runs are; give one")
    if folders:
        return from_folders(folders, selection)
    return from_store(store, Suite.around(Path.cwd()).project, selection)

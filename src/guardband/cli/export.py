"""`guardband export`."""

import sys
from pathlib import Path
from typing import Any

import click

from guardband.cli.selecting import (
    OTHER_TESTERS,
    from_option,
    selection_options,
    simulated_option,
    store_option,
)
from guardband.cli.status import PASS
from guardband.errors import BadInput
from guardband.results.selection import selection_of


@click.command("export")
@click.argument("part", required=False)
@store_option
@from_option(OTHER_TESTERS)
@click.option(
    "--format",
    "form",
    type=click.Choice(["stdf", "csv"]),
    help="By default csv for a FILE that ends so, and otherwise stdf.",
)
@click.option(
    "--out", metavar="FILE", required=True, type=click.Path(path_type=Path), help="What to write."
)
@simulated_option
@selection_options()
def command(
    part: str | None,
    store: str | None,
    paths: tuple[Path, ...],
    form: str | None,
    out: Path,
    simulated: bool | None,
    **filters: Any,
) -> int:
    """Write runs as one STDF V4 or CSV file.

    Example: guardband export mp3313 --lot A17 --format stdf --out A17.stdf
    """
    from guardband.analysis.imported.records import ImportedRecords
    from guardband.cli.analysed import loaded
    from guardband.reports.export.file import as_csv, as_stdf
    from guardband.reports.quantities import counted
    from guardband.reports.terminal.console import Console
    from guardband.results.folder import write_whole

    if out.is_dir():
        raise BadInput(f"--out {out} is a folder; name a file")
    if out.resolve() in map(Path.resolve, paths):
        raise BadInput(f"{out} would be overwritten; give --out another file")
    dataset = loaded(store, paths, selection_of(part, **filters))
    runs = dataset.runs
    if simulated is not None:
        runs = runs[runs["simulated"] == simulated]
    voided = [run for run in dataset.voided if simulated in (None, run.simulated)]
    if runs.empty and voided:
        raise BadInput("every run that matches has been voided")
    if runs.empty:
        raise BadInput(f"there is no such run{f' of {part!r}' if part else ''} to export")
    form = form or ("csv" if out.suffix.lower() == ".csv" else "stdf")
    export = (as_csv if form == "csv" else as_stdf)(runs, ImportedRecords(dataset).of, voided)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, export.content)
    except OSError as error:
        raise BadInput(f"cannot write {out}: {error.strerror}") from error
    console = Console(sys.stdout)
    for warning in (*dataset.warnings, *export.warnings):
        console.say(f"Warning: {warning}")
    console.say(f"Wrote {counted(export.runs, 'run')} to {out}")
    return PASS

"""`guardband trace`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from guardband.cli.status import PASS
from guardband.errors import BadInput, nearest
from guardband.reports.quantities import counted, listed
from guardband.reports.run.summary import short_name
from guardband.reports.terminal.console import Console
from guardband.reports.terminal.tables import table_lines
from guardband.reports.wording import named
from guardband.results import journal
from guardband.results.attachments.finding import path_of
from guardband.results.folder import RECORD, read_record, write_whole
from guardband.results.places import Places
from guardband.results.record import Attachment, Record
from guardband.results.recovery import read_journal
from guardband.suite import Suite


@click.command("trace")
@click.argument("source", metavar="RUN|FILE")
@click.argument("limit", required=False)
@click.option(
    "--out",
    metavar="PATH",
    type=click.Path(path_type=Path),
    help="A .csv file for one capture, or a folder for any number.",
)
def command(source: str, limit: str | None, out: Path | None) -> int:
    """List a run's raw traces, or write them as CSV.

    RUN is a run's folder or its id, and LIMIT chooses the captures behind that limit's readings.
    FILE is one kept trace, or a scope's CSV file.

    Example: guardband trace reports/runs/RUN F_SW --out switching.csv
    """
    console, path = Console(sys.stdout), Path(source)
    if path.is_file() and path.name not in (RECORD, journal.NAME):
        if limit:
            raise BadInput(f"{path} is one capture; a limit chooses among those of a run")
        files, lines = [path], [] if out else _channels(console, path)
    else:
        folder = _folder(path)
        record = read_record(folder) if (folder / RECORD).exists() else read_journal(folder)
        kept = _captures(record, limit)
        files = [path_of(each, folder) for each in kept] if out else []
        lines = _listed(console, record, kept, folder)
    console.lines([console.plain(_export(files, out))] if out else lines)
    return PASS


def _folder(given: Path) -> Path:
    folder = given.parent if given.is_file() else given
    if (folder / RECORD).exists() or (folder / journal.NAME).exists():
        return folder
    if given.exists():
        raise BadInput(f"no run in {given}; name the folder that holds its {RECORD}")
    if found := Places(Suite.around(Path.cwd()).project).of(str(given)):
        return found
    raise BadInput(f"{given} is no file or folder, nor the id of a run whose folder is known here")


def _captures(record: Record, limit: str | None) -> list[Attachment]:
    ids = {row.id for row in record.limits}
    if limit is not None and limit not in ids:
        raise BadInput(f"unknown limit {limit!r}; {nearest(limit, ids)}")
    kept = [
        each
        for each in sorted(record.attachments, key=lambda each: each.file)
        if each.channels
        and (limit is None or any(record.measurements[n].limit == limit for n in each.measurements))
    ]
    if not kept:
        why = "; production keeps only those of failures" if record.plan == "production" else ""
        raise BadInput(f"the run {record.id} kept no trace{f' of {limit}' if limit else ''}{why}")
    return kept


def _listed(
    console: Console, record: Record, kept: Sequence[Attachment], folder: Path
) -> list[str]:
    def readings(capture: Attachment) -> str:
        own = (record.measurements[index] for index in capture.measurements)
        words = [named(x) + ("" if x.outcome == "pass" else f": {x.outcome}") for x in own]
        return listed(words, 3) or short_name(capture.test)

    title = f"Captures in {folder}" + (" (SIMULATED)" if record.simulated else "")
    return table_lines(console, title, ("file", "readings"), [(x.file, readings(x)) for x in kept])


def _channels(console: Console, path: Path) -> list[str]:
    from guardband.measure.trace_files.reading import channels_in

    channels = channels_in(path)
    rows = [
        (name, x.unit, f"{len(x.volts):,}", f"{x.seconds[0]:g} s to {x.seconds[-1]:g} s")
        for name, x in channels.items()
    ]
    mark = " (SIMULATED)" if any(x.simulated for x in channels.values()) else ""
    return table_lines(
        console, f"Traces in {path}{mark}", ("name", "unit", "samples", "time"), rows
    )


def _export(files: Sequence[Path], out: Path) -> str:
    from guardband.measure.trace_files.exported import csv_parts, is_export
    from guardband.measure.trace_files.reading import channels_in

    one_file = out.suffix.lower() == ".csv" and not out.is_dir()
    if one_file and len(files) > 1:
        raise BadInput(f"there are {len(files)} captures; give --out a folder, or name one's file")
    targets = {file: out if one_file else out / f"{file.stem}.csv" for file in files}
    try:
        for file, target in targets.items():
            if target.exists() and (target.samefile(file) or not is_export(target)):
                raise BadInput(f"{target} would be lost; give --out another name")
        for file, target in targets.items():
            parts = csv_parts(channels_in(file))
            target.parent.mkdir(parents=True, exist_ok=True)
            write_whole(target, parts)
    except OSError as error:
        raise BadInput(f"cannot write {out}: {error.strerror}") from error
    return f"Wrote {counted(len(files), 'capture')} to {out}"

"""The files that a command on many runs leaves in its folder."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from guardband.errors import BadInput
from guardband.results import journal
from guardband.results.folder import RECORD, inert

Cell = str | float | None


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Numbers keep every digit, and None is an empty cell."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([inert(x) if isinstance(x, str) else x for x in row] for row in rows)
    return out.getvalue()


def write_files(folder: Path, files: Mapping[str, str | bytes], read: Sequence[Path] = ()) -> None:
    """They replace an earlier report's, but never a run's own report or a file that was `read`."""
    if "report.html" in files and any((folder / x).exists() for x in (RECORD, journal.NAME)):
        raise BadInput(f"{folder} holds a run, with a report of its own; give --out another folder")
    for path in read:
        if path.resolve() in [(folder / name).resolve() for name in files]:
            raise BadInput(f"{path} would be overwritten; give --out another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            (folder / name).write_bytes(data)
    except OSError as error:
        raise BadInput(f"cannot write {error.filename or folder}: {error.strerror}") from error

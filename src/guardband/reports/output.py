"""The files that a command on many runs leaves in its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from guardband.errors import BadInput
from guardband.results import journal
from guardband.results.folder import RECORD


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

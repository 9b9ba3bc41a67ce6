"""From a measurement to its raw traces, and from an attachment to its file."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path, PurePosixPath

from guardband.errors import BadInput
from guardband.results.record import Attachment, Record


def by_measurement(record: Record) -> dict[int, list[Attachment]]:
    """For each measurement's index, what is kept for it. Captures are in the order of taking."""
    found = defaultdict(list)
    for attachment in sorted(record.attachments, key=lambda each: each.file):
        for index in attachment.measurements:
            found[index].append(attachment)
    return dict(found)


def named(record: Record, file: str) -> Attachment:
    """Raises BadInput. So a name from a request leads only to a file that the record lists."""
    for attachment in record.attachments:
        if attachment.file == file:
            return attachment
    raise BadInput(f"the run {record.id} has no file {file!r}")


def path_of(attachment: Attachment, folder: Path) -> Path:
    """Raises BadInput if the file is gone. A record from elsewhere cannot name one outside."""
    path = folder.joinpath(*PurePosixPath(attachment.file).parts)
    with suppress(OSError, ValueError, RuntimeError):
        if path.resolve().is_relative_to(folder.resolve()) and path.is_file():
            return path
    raise BadInput(f"{attachment.file} is missing from the run's folder, {folder}")

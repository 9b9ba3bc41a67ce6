"""From a measurement to its raw traces, and from an attachment to its file."""

from collections import defaultdict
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


def path_of(attachment: Attachment, folder: Path) -> Path:
    """Raises BadInput if the file is gone. A record from elsewhere cannot name one outside."""
    path = folder.joinpath(*PurePosixPath(attachment.file).parts)
    if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
        raise BadInput(f"{attachment.file} is missing from the run's folder, {folder}")
    return path

"""Writing attachments into a run's folder, without taking the room that its readings need."""

import errno
import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from guardband.limits.rules import rejects
from guardband.results import journal
from guardband.results.folder import write_whole
from guardband.results.record import Record

TRACES, FILES = "traces", "attachments"
# What is left free: for the readings to come, and for the record, its table and its queued copy.
_SPARE_BYTES, _SPARE_JOURNALS = 20 * 2**20, 4
_FULL = (errno.ENOSPC, errno.EDQUOT)
_LONGEST_STEM, _LONGEST_SUFFIX = 40, 16


def safe_name(text: str) -> str:
    """On every system, and in a URL."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text)


def file_name(folder: str, number: int, name: str) -> str:
    """The number keeps two of one name apart."""
    stem, suffix = os.path.splitext(safe_name(name))  # noqa: PTH122
    return f"{folder}/{number:06}-{stem[:_LONGEST_STEM]}{suffix[:_LONGEST_SUFFIX]}".rstrip(".")


def last_number(folder: Path) -> int:
    numbers = (
        x.name.partition("-")[0] for kind in (TRACES, FILES) for x in folder.glob(f"{kind}/*")
    )
    return max((int(number) for number in numbers if number.isdecimal()), default=0)


def write(folder: Path, file: str, pieces: Iterable[bytes], size: int) -> tuple[int, str]:
    """Returns the file's size and SHA-256. Raises OSError, also if the disk is nearly full."""
    spare = _SPARE_BYTES + _SPARE_JOURNALS * (folder / journal.NAME).stat().st_size
    if shutil.disk_usage(folder).free < size + spare:
        raise OSError(errno.ENOSPC, "the disk is nearly full")
    digest, path = hashlib.sha256(), folder / file

    def hashed() -> Iterator[bytes]:
        for piece in pieces:
            digest.update(piece)
            yield piece

    path.parent.mkdir(exist_ok=True)
    write_whole(path, hashed())
    return path.stat().st_size, digest.hexdigest()


def with_room_made(record: Record, folder: Path, error: OSError) -> Record | None:
    """The record less some traces, now deleted, if they may be what left no room for it.

    Those of failures are the last to go.
    """
    traces = [each for each in record.attachments if each.channels]
    if error.errno not in _FULL or not traces:
        return None
    failed = {n for n, x in enumerate(record.measurements) if rejects(x.outcome, record.rule)}
    gone = {x.file for x in traces if failed.isdisjoint(x.measurements)} or {x.file for x in traces}
    for file in gone:
        with suppress(OSError):
            (folder / file).unlink()
    warning = f"the disk was full, so {len(gone)} of the traces made way for the readings"
    left = tuple(each for each in record.attachments if each.file not in gone)
    return replace(record, attachments=left, warnings=(*record.warnings, warning))

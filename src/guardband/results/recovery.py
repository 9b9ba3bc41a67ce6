"""Finding runs that were killed, and reading their journals back into records."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from guardband.errors import BadInput
from guardband.results import journal
from guardband.results.folder import RECORD
from guardband.results.parsing import DAMAGE, record_from, refuse_later_format
from guardband.results.record import Record
from guardband.results.selection import Selection
from guardband.results.store.address import Address, address_of, own_store
from guardband.results.store.queue import Queue

_LOCK = ".running"


class FolderLock:
    """Marks a run's folder as in use. The system drops the lock if the process dies."""

    def __init__(self, folder: Path, project: Path | None, run: str) -> None:
        """The project's next run finds the folder through a pointer, wherever --out put it."""
        self._lock = FileLock(folder / _LOCK, timeout=0, thread_local=False)
        # Where the file system has no locks, the run goes ahead without one.
        with suppress(NotImplementedError):
            self._lock.acquire()
        self._pointer = None if project is None else _pointers(project) / run
        if self._pointer:
            with suppress(OSError):
                self._pointer.parent.mkdir(parents=True, exist_ok=True)
                self._pointer.write_text(str(folder), "utf-8")

    def release(self, unqueued: bool = False) -> None:
        """A run that the queue could not take keeps its pointer, and so is picked up later."""
        self._lock.release()
        for path in filter(None, (Path(self._lock.lock_file), None if unqueued else self._pointer)):
            with suppress(OSError):
                path.unlink(missing_ok=True)


def unfinished_in(tree: Path) -> list[Path]:
    folders = (path.parent for path in tree.rglob(journal.NAME))
    return sorted(folder for folder in folders if not (folder / RECORD).exists())


def unfinished_of(project: Path) -> Iterator[Path]:
    """The project's runs that have no record yet. Pointers to any others are dropped."""
    for pointer in sorted(_pointers(project).glob("*")):
        with suppress(OSError):
            folder = Path(named := pointer.read_text("utf-8"))
            if (folder / journal.NAME).exists() and not (folder / RECORD).exists():
                yield folder
            if named and (folder / RECORD).exists():
                # It may have been killed between writing its record and queueing it.
                Queue(project, store_of(folder, project)).put(pointer.name, folder / RECORD)
                pointer.unlink()
            elif named and not folder.exists():
                pointer.unlink()


def open_runs_of(project: Path) -> list[Path]:
    """The folders that `unfinished_of` gives, for a reader: nothing is tidied up."""
    folders = []
    for pointer in sorted(_pointers(project).glob("*")):
        with suppress(OSError, ValueError):
            folders.append(Path(pointer.read_text("utf-8")))
    return [x for x in folders if (x / journal.NAME).exists() and not (x / RECORD).exists()]


def unrecorded(folders: Iterable[Path], selection: Selection) -> list[str]:
    """A warning for each of these runs with no record that the selection would take."""
    warnings = []
    for folder in folders:
        # A journal without a whole first line holds no reading.
        with suppress(OSError, BadInput):
            if selection.takes(read_journal(folder)):
                warnings.append(left_out(folder))
    return warnings


def left_out(folder: Path) -> str:
    return (
        f"The run in {folder} has no record and is left out; if it was killed, "
        "`guardband recover` gives it one."
    )


def store_of(folder: Path, project: Path) -> Address:
    """The store that a run's journal names, or else the project's own."""
    with (
        suppress(FileNotFoundError, ValueError, LookupError, TypeError, BadInput),
        (folder / journal.NAME).open("rb") as lines,
    ):
        lines.readline()
        return address_of(str(json.loads(lines.readline())["update"]["store"]), project)
    return own_store(project)


@contextmanager
def abandoned(folder: Path) -> Iterator[bool]:
    """Whether the folder's run is dead and unrecovered. If so, nobody else recovers it inside."""
    try:
        lock = FolderLock(folder, None, "")
    except Timeout:
        yield False
        return
    try:
        yield not (folder / RECORD).exists()
    finally:
        lock.release()


def read_journal(folder: Path, most_lines: int | None = None) -> Record:
    """The run as far as its journal got, marked as aborted and not yet concluded."""
    path = folder / journal.NAME
    entries, lost = [], 0
    with path.open("rb") as file:
        lines = b"".join(islice(file, most_lines)).splitlines()
    for line in lines:
        try:
            entries.append(json.loads(line))
        except ValueError:
            lost += 1
    try:
        record = _replayed(entries, path)
    except DAMAGE as error:
        raise BadInput(
            f"{path} does not begin with a whole run, or is damaged; it was left as it is"
        ) from error
    reason = "the run was killed, and recovered from its journal"
    if lost:
        reason += f", where {lost} torn {'line was' if lost == 1 else 'lines were'} dropped"
    last = record.measurements[-1].time if record.measurements else record.started
    return replace(
        record,
        aborted=True,
        reasons=(*record.reasons, reason),
        finished=record.finished or last,
        bench_seconds=record.bench_seconds or sum(sum(t.seconds.values()) for t in record.tests),
    )


def _replayed(entries: list[Any], path: Path) -> Record:
    data = entries[0]["run"] | {"measurements": []}
    refuse_later_format(data, path)
    for entry in entries[1:]:
        if "limit" in entry:
            data["measurements"].append(entry)
        elif "amended" in entry:
            index, measurement = entry["amended"]
            # After a torn line the places no longer agree, and it stays invalid.
            if [x["time"] for x in data["measurements"][index : index + 1]] == [
                measurement["time"]
            ]:
                data["measurements"][index] = measurement
        elif "update" in entry:
            data |= entry["update"]
        else:
            ((kind, addition),) = entry.items()
            data.setdefault(kind, []).append(addition)
    files: dict[str, Any] = {}
    for each in data.get("attachments", ()):
        # A torn line may have taken a measurement with it.
        indices = [n for n in each["measurements"] if n < len(data["measurements"])]
        files.setdefault(each["file"], each | {"measurements": []})["measurements"] += indices
    return record_from(data | {"attachments": list(files.values())})


def _pointers(project: Path) -> Path:
    return project / "reports" / "running"

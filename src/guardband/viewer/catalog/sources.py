"""Where the runs are. Each request first looks there for what is new, and nothing is written."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from guardband.analysis.dataset import Dataset
from guardband.analysis.imported.files import files_in
from guardband.errors import BadInput
from guardband.results import dispositions
from guardband.results.folder import RECORD
from guardband.results.recovery import open_runs_of, store_of, unfinished_in
from guardband.results.rows import SeriesRow
from guardband.results.store.address import Address
from guardband.results.store.queue import Queue
from guardband.viewer.catalog.imported import imported_runs
from guardband.viewer.catalog.loose import Listing, LooseRuns, listing_of, openings
from guardband.viewer.catalog.own import own_runs
from guardband.viewer.catalog.snapshot import Snapshot
from guardband.viewer.catalog.stored import StoredRuns

# Folders that take longer than this to list are listed for a tenth of the time at most.
_QUICK_SECONDS, _REST = 0.2, 10


class Source(ABC):
    """Any thread may ask it."""

    def __init__(self, name: str) -> None:
        # For the foot of a page. It holds no password.
        self.name = name
        self._lock = threading.Lock()
        self._snapshot: Snapshot | None = None
        self._series: dict[SeriesRow, int] = {}
        self._files = LooseRuns(self._series)

    def now(self) -> Snapshot:
        """The same object for as long as nothing changes. Raises BadInput."""
        with self._lock:
            # If this fails half-way, the old one is out of date all the same.
            old, self._snapshot = self._snapshot, None
            self._snapshot = self._refreshed(old)
            return self._snapshot

    @abstractmethod
    def _refreshed(self, old: Snapshot | None) -> Snapshot: ...


class FromStore(Source):
    """A store, and the project's runs that wait for it. Those are shown, and left in the queue."""

    def __init__(self, address: Address, project: Path) -> None:
        super().__init__(str(address))
        self._project, self._queue = project, Queue(project, address)
        self._stored = StoredRuns(address, self._series)
        if not (address.default or address.exists() or self._queue.waiting()):
            raise BadInput(f"there is no store at {address}; check the path")

    def _refreshed(self, old: Snapshot | None) -> Snapshot:
        # In the order in which a run moves, so that one on its way is not missed.
        folders, address = open_runs_of(self._project), str(self._queue.address)
        unfinished = openings(x for x in folders if str(store_of(x, self._project)) == address)
        changes = self._files.refresh(listing_of(self._queue.waiting())), self._stored.refresh()
        if old and not any(changes) and old.unfinished == unfinished:
            return old
        return own_runs(self._stored, self._files, self._series, unfinished)


class FromPaths(Source):
    """Folders of runs, and other testers' files. `load` reads them all, as `report` does."""

    def __init__(self, paths: Sequence[Path], load: Callable[[], Dataset]) -> None:
        super().__init__(", ".join(map(str, paths)))
        self._paths, self._load = paths, load
        self._listing: Listing = {}
        self._not_before = 0.0
        for path in paths:
            if not path.exists():
                raise BadInput(f"{path} does not exist")

    def _refreshed(self, old: Snapshot | None) -> Snapshot:
        if old and time.monotonic() < self._not_before:
            return old
        began = time.thread_time()
        files = files_in(self._paths)
        going = (unfinished_in(path) for path in self._paths if path.is_dir())
        unfinished = openings(chain(*going))
        foreign = [*files.tables, *files.stdf, *chain(*files.openhtf.values())]
        listing = listing_of([*_files_of_runs(files.runs), *foreign])
        if (taken := time.thread_time() - began) > _QUICK_SECONDS:
            self._not_before = time.monotonic() + _REST * taken
        if old and (listing, unfinished) == (self._listing, old.unfinished):
            return old
        self._listing = listing
        if foreign:
            return imported_runs(self._load(), unfinished)
        self._files.refresh(listing)
        return own_runs(None, self._files, self._series, unfinished)


def _files_of_runs(paths: Sequence[Path]) -> list[Path]:
    """Their records, voids and rejects. A folder may have none as yet."""
    found = []
    for path in paths:
        with suppress(OSError):
            for record in [path] if path.is_file() else sorted(path.rglob(RECORD)):
                found += [record, *dispositions.files_in(record.parent)]
    return found

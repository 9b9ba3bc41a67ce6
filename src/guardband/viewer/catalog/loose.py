"""Runs that are files: those below --from, and those that wait in the project's queue."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from guardband.analysis.dataset import block_of
from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.results.dispositions import is_a_disposition, parse_disposition
from guardband.results.parsing import parse_record
from guardband.results.record import Disposition, Record
from guardband.results.recovery import read_journal
from guardband.results.rows import Run, SeriesRow, run_of

# Enough of a journal to say which unit it is of, and whether it is simulated.
_OPENING_LINES = 300
# For each file, the time and the size by which a change shows.
Listing = dict[Path, tuple[int, int]]


class LooseRun(NamedTuple):
    """What is kept in memory of a record. Its key is negative, and so is not a store's."""

    key: int
    path: Path
    run: Run
    block: NDArray[Any]
    limits: tuple[Limit, ...]
    resumed: tuple[str, ...]


def listing_of(paths: Iterable[Path]) -> Listing:
    found = {}
    for path in paths:
        # A queue's file may have been delivered meanwhile.
        with suppress(OSError):
            stat = path.stat()
            found[path] = stat.st_mtime_ns, stat.st_size
    return found


def openings(folders: Iterable[Path]) -> dict[Path, Record]:
    """The start of each journal. One without a whole first line holds no run."""
    found = {}
    for folder in folders:
        with suppress(OSError, BadInput):
            found[folder] = read_journal(folder, _OPENING_LINES)
    return found


class LooseRuns:
    """Each file is read once, and again only if it changes."""

    def __init__(self, series: dict[SeriesRow, int]) -> None:
        self._series, self._keys = series, count(-1, -1)
        self._listing: Listing = {}
        self._tables: dict[str, tuple[Limit, ...]] = {}
        # A text says why the file is left out.
        self.contents: Mapping[Path, LooseRun | Disposition | str] = {}

    def refresh(self, listing: Listing) -> bool:
        """Whether anything has changed."""
        if listing == self._listing:
            return False
        contents = {}
        for path, stamp in listing.items():
            with suppress(FileNotFoundError):
                same = self._listing.get(path) == stamp
                contents[path] = self.contents[path] if same else self._read(path)
        self.contents, self._listing = contents, {path: listing[path] for path in contents}
        return True

    def _read(self, path: Path) -> LooseRun | Disposition | str:
        try:
            source = path.read_bytes()
            if is_a_disposition(path):
                return parse_disposition(source, path)
            record = parse_record(source, path)
        except FileNotFoundError:
            raise
        except OSError as error:
            return f"Left out: cannot read {path}: {error.strerror}."
        except BadInput as error:
            return f"Left out: {error}."
        if self._tables.get(record.limits_hash) != record.limits:
            self._tables[record.limits_hash] = record.limits
        key, resumed = next(self._keys), tuple(each.run for each in record.resumed)
        block, limits = block_of(record, key, self._series), self._tables[record.limits_hash]
        return LooseRun(key, path, run_of(record), block, limits, resumed)

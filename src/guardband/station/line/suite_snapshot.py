"""The suite as it was at the start. Sites run from a copy, so no later edit can reach a unit."""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from guardband.reports.quantities import listed
from guardband.suite import Suite

# What every part's plans depend on.
_COMMON = (
    *("fixtures", "instruments", "conftest.py", "testplans/conftest.py", "testplans/__init__.py"),
    *("pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml"),
    *("pyproject.toml", "tox.ini", "setup.cfg"),
)
# pytest and most other tools pass over a folder whose name starts with a dot.
_PREFIX, _LOCK = ".fixed-", "in-use"
_LOOK_SECONDS = 2.0


@dataclass(frozen=True)
class SnapshotSuite(Suite):
    """It reads from the copies, and still writes under the project."""

    copies: tuple[Path, ...]

    @property
    def roots(self) -> tuple[Path, ...]:
        return self.copies


class SuiteSnapshot:
    """`others` are the files that options name. Raises OSError."""

    def __init__(self, suite: Suite, part: str, others: Sequence[Path], home: Path) -> None:
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / ".starting"):
            for old in home.glob(f"{_PREFIX}*"):
                if not _in_use(old):
                    shutil.rmtree(old, ignore_errors=True)
            self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=home))
            self._lock = FileLock(self.folder / _LOCK, thread_local=False)
            self._lock.acquire()
        copies = tuple(self.folder / name for name in ("own", "bundled")[: len(suite.roots)])
        self.suite = SnapshotSuite(suite.project, copies)
        self._project, self._part = suite.project, part
        plans = f"testplans/{part}"
        places = {
            root / name: copy / name
            for root, copy in zip(suite.roots, copies, strict=True)
            for name in (plans, *_COMMON)
        }
        self.others = {path: self.folder / str(n) / path.name for n, path in enumerate(others)}
        # The bundled suite cannot matter to a project that takes nothing of its part from there.
        bundled_matters = suite.board_folder(part) or not (suite.project / plans).is_dir()
        self._watched = [x for x in places if bundled_matters or copies[0] in places[x].parents]
        self._watched += others
        other_parts = suite.named("testplans", "*/").keys() - {part}
        boards = (root / "fixtures" / name for root in suite.roots for name in other_parts)
        self._unwatched = tuple(f"{board}{os.sep}" for board in boards)
        self._stamps = _stamps(self._watched)
        for source, target in (*places.items(), *self.others.items()):
            for file in _files(source):
                copy = target / Path(file).relative_to(source)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, copy)

    def changed(self) -> list[str]:
        """The files that have been written, added or removed since the copy was made."""
        paths = {path for path, _ in _stamps(self._watched).items() ^ self._stamps.items()}
        paths = {path for path in paths if not path.startswith(self._unwatched)}
        return sorted(path.removeprefix(f"{self._project}{os.sep}") for path in paths)

    def code_hash(self) -> str:
        """Of the part's plans and board, wherever they lie."""
        digest = hashlib.sha256()
        for folder in filter(
            None, (self.suite.plans(self._part), self.suite.board_folder(self._part))
        ):
            for file in sorted(folder.rglob("*")):
                if file.suffix in (".py", ".toml"):
                    digest.update(hashlib.sha256(file.read_bytes()).digest())
        return digest.hexdigest()

    def still_runs(self, station: str) -> bool:
        """A station is named after the folder of its copy."""
        return _in_use(self.folder.with_name(station))

    def other_stations(self) -> list[str]:
        names = (each.name for each in self.folder.parent.glob(f"{_PREFIX}*"))
        return [name for name in names if name != self.folder.name and self.still_runs(name)]

    def close(self) -> None:
        self._lock.release()
        shutil.rmtree(self.folder, ignore_errors=True)


class ChangeWatch:
    """Says which files differ on disk from what the station runs, once for each change."""

    def __init__(self, snapshot: SuiteSnapshot, tell: Callable[[str], None]) -> None:
        self._snapshot, self._tell = snapshot, tell
        self._said, self._files, self._looked = "", list[str](), 0.0

    def changes(self, at_most_old: float = _LOOK_SECONDS) -> str:
        """A sentence, or nothing."""
        if time.monotonic() - self._looked >= at_most_old:
            self._looked = time.monotonic()
            before, self._files = self._files, self._snapshot.changed()
            if not self._files:
                self._said = ""
            elif self._files != before:
                names, still = listed(self._files, 3), "still uses what it read at its start"
                self._said = f"Changed on disk: {names}. The station {still}"
                self._tell(self._said)
        return self._said


def _in_use(folder: Path) -> bool:
    """Whether the station that made this copy still runs."""
    try:
        if folder.is_dir():
            with FileLock(folder / _LOCK, timeout=0):
                pass
    except Timeout:
        return True
    return False


def _files(place: Path) -> Iterator[str]:
    if place.is_file():
        yield str(place)
    for folder, inner, names in os.walk(place, followlinks=True):
        inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
        paths = (f"{folder}{os.sep}{name}" for name in names if not name.startswith("."))
        yield from filter(os.path.isfile, paths)


def _stamps(places: Iterable[Path]) -> dict[str, tuple[int, int]]:
    stamps = {}
    for file in (file for place in places for file in _files(place)):
        with suppress(OSError):
            facts = Path(file).stat()
            stamps[file] = facts.st_mtime_ns, facts.st_size
    return stamps

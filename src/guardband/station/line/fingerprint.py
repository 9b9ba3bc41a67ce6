"""The files that decide a verdict, by their content, so that a lot is judged one way throughout."""

import hashlib
import json
import sys
import sysconfig
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from guardband.results.codec import limits_hash
from guardband.run.job import Job
from guardband.station.line.suite_snapshot import SuiteSnapshot

_ENGINE = Path(__file__).resolve().parents[2]
_LIBRARIES = {"site-packages", "dist-packages"}
# For people, or left behind by an editor.
_NOT_READ = (".md", ".rst", ".pdf", ".png", ".jpg", ".svg", ".bak", ".orig", ".swp", ".pyc", "~")
# They say where an instrument is and when it was calibrated, not how it measures.
_BENCH_KEYS = ("address", "calibration", "served")
_ABSENT = ""


class Fingerprint:
    """A file is named as in the project. One of the suite is read from the station's copy."""

    def __init__(
        self,
        job: Job,
        snapshot: SuiteSnapshot,
        benches: Sequence[Path],
        board: str,
    ) -> None:
        self._snapshot, self._project = snapshot, job.suite.project
        judged_by = f"{limits_hash(job.limits)} {job.rule} {snapshot.code_hash()}"
        self._summary = hashlib.sha256(judged_by.encode()).hexdigest()
        self._board = board
        self._grades = " ".join(f"{x.bin}:{limits_hash(x.limits)[:16]}" for x in job.grades)
        own = snapshot.suite.roots[0]
        others = job.suite.named("testplans", "*/").keys() - {job.part}
        apart = [own / "fixtures" / name for name in others]
        models = snapshot.suite.roots[-1] / "instruments" / "models" if benches else None
        folders = (
            models,
            snapshot.suite.plans(job.part),
            snapshot.suite.board_folder(job.part),
            own,
        )
        # Any file here may count, so one that is added counts too.
        self._suite = {
            self._name(file): _digest(file)
            for folder in filter(None, folders)
            for file in folder.rglob("*")
            if _may_be_read(file)
            and file.parent != own / "instruments"
            and not any(map(file.is_relative_to, apart))
        }
        # These count because a site uses them.
        self._used = {self._name(x): _digest(snapshot.others[x], bench=True) for x in benches}
        self._not_copied: set[str] = set()

    def facts(self) -> dict[str, Any]:
        """For the logbook."""
        files = {"suite": self._suite, "used": dict(self._used)}
        return {"fingerprint": self._summary, "board": self._board, "grades": self._grades, **files}

    def imported(self, files: Iterable[str]) -> bool:
        """Take in the modules that a site has loaded. Returns whether any is new."""
        count = len(self._used)
        for file in map(Path, files):
            if (name := self._name(file)) not in self._suite and name not in self._used:
                self._used[name] = _digest(file)
                if not file.is_relative_to(self._snapshot.folder):
                    self._not_copied.add(name)
        return len(self._used) > count

    def edited_modules(self) -> list[str]:
        """Those outside the copy that have changed since the last call. A site may reload them."""
        now = {name: _digest(self._project / name) for name in self._not_copied}
        edited = sorted(name for name in now if now[name] != self._used[name])
        self._used |= now
        return edited

    def differences(self, then: Mapping[str, Any]) -> list[str]:
        """What has changed since the logbook got these `facts`. Format 1 has only their summary."""
        suite, used = then.get("suite", self._suite), then.get("used", {})
        names = {name for name, _ in suite.items() ^ self._suite.items()}
        for name, digest in used.items():
            if name.endswith((".py", ".so", ".pyd")):
                self.imported([str(self._find(name))])
            # Another station of the lot has bench files of its own.
            if self._used.get(name, self._suite.get(name, digest)) != digest:
                names.add(name)
        found = sorted(names)
        if then.get("board", self._board) != self._board:
            found.append("--board")
        if then.get("grades", "") != self._grades:
            found.append("the grades")
        if not found and then["fingerprint"] != self._summary:
            return ["the limits, rule or plans"]
        return found

    def _name(self, file: Path) -> str:
        roots = (*self._snapshot.suite.roots, self._project)
        root = next((root for root in roots if file.is_relative_to(root)), None)
        return (file.relative_to(root) if root else file).as_posix()

    def _find(self, name: str) -> Path:
        copies = (root / name for root in self._snapshot.suite.roots)
        return next((file for file in copies if file.exists()), self._project / name)


class Imports:
    """A worker's modules that are neither Python's, nor installed, nor the engine's."""

    def __init__(self) -> None:
        self._seen = {"__main__", "__mp_main__"}
        self._not_ours = (str(_ENGINE), sysconfig.get_path("stdlib"))

    def new(self) -> tuple[str, ...]:
        names = sys.modules.keys() - self._seen
        self._seen |= names
        files = (getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in names)
        return tuple(
            str(Path(file).absolute())
            for file in files
            if isinstance(file, str)
            and not file.startswith(self._not_ours)
            and _LIBRARIES.isdisjoint(Path(file).parts)
        )


def _may_be_read(file: Path) -> bool:
    # The limits count by what they say, however they were saved.
    limits = file.stem == "limits" and file.parents[1].name == "testplans"
    passed_over = file.name.endswith(_NOT_READ) or file.name.startswith("~$")
    return file.is_file() and not limits and not passed_over


def _digest(file: Path, bench: bool = False) -> str:
    try:
        data = file.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return _ABSENT
    with suppress(ValueError):
        if bench:
            tables = _without(tomllib.loads(data.decode("utf-8-sig")), _BENCH_KEYS)
            data = json.dumps(tables, sort_keys=True, default=str).encode()
        elif file.name == "pyproject.toml":
            settings = tomllib.loads(data.decode("utf-8-sig")).get("tool", {}).get("pytest")
            data = json.dumps(settings, sort_keys=True, default=str).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _without(value: object, keys: tuple[str, ...]) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _without(each, keys) for key, each in value.items() if key not in keys}

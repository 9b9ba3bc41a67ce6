"""Where each run's folder is."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from guardband.results import journal
from guardband.results.folder import RECORD

_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{12}(?=-|$)")
# Version 0.1 put the part and the serial between the time and half of the rest of the id.
_EARLIER_NAME = re.compile(r"(\d{8}T\d{6}Z)-.*-([0-9a-f]{6})")
# A record and a journal both have the run's id among their first keys.
_OWN_ID = re.compile(rb'"id":\s*("[^"]*")')


def default_folder(project: Path, run: str, part: str, serial: str) -> Path:
    """Its name begins with the run's id, unless an earlier version has made it."""
    moment, _, unique = run.partition("-")
    earlier = runs_folder(project) / "-".join(filter(None, (moment, part, serial, unique[:6])))
    name = "-".join(filter(None, (run, part, serial)))
    return earlier if os.path.isdir(earlier) else earlier.with_name(name)  # noqa: PTH112


def runs_folder(project: Path) -> Path:
    return project / "reports" / "runs"


def id_in(folder: Path) -> str:
    """That of the run in this folder, finished or not; empty if there is none."""
    for name in (RECORD, journal.NAME):
        with suppress(OSError, ValueError), (folder / name).open("rb") as file:
            if found := _OWN_ID.search(file.read(400)):
                return str(json.loads(found[1]))
    return ""


def note_places(project: Path, folders: Iterable[Path]) -> None:
    """Remember runs that are not where the project would look. The project may be read-only."""
    elsewhere = [x for x in map(Path.absolute, folders) if x.parent != runs_folder(project)]
    lines = [json.dumps([run, str(x)]) + "\n" for x in elsewhere if (run := id_in(x))]
    with suppress(OSError):
        if len(lines) > 1:
            # `sync` goes over the same folders night after night.
            known = set(_noted_lines(project))
            lines = [line for line in lines if line not in known]
        if lines:
            _notes(project).parent.mkdir(parents=True, exist_ok=True)
            with _notes(project).open("a", encoding="ascii") as file:
                file.write("".join(lines))


class Places:
    """Finds runs' folders. It lists the disk once, so make a new one to see new runs.

    It looks below `trees`, in the project's reports/runs/, and where --out or `sync` had them.
    """

    def __init__(self, project: Path, trees: Sequence[Path] = ()) -> None:
        self._project, self._trees = project, trees

    def of(self, run: str, written: str = "") -> Path | None:
        """`written` is the record's `folder`. A folder counts only if it holds this very run."""
        return next((x for x in self._candidates(run, written) if id_in(x) == run), None)

    def _candidates(self, run: str, written: str) -> Iterable[Path]:
        if not run:
            return
        yield from self._below_trees.get(run, ())
        if written:
            yield Path(written)
        yield from self._own.get(run, ())
        yield from self._own.get(run[:-6], ())
        yield from self._noted.get(run, ())

    @cached_property
    def _below_trees(self) -> Mapping[str, list[Path]]:
        folders = [tree.parent for tree in self._trees if tree.name == RECORD]
        for tree in self._trees:
            names = {RECORD, journal.NAME}
            folders += [Path(top) for top, _, files in os.walk(tree) if names.intersection(files)]
        return _grouped((id_in(folder), folder.absolute()) for folder in folders)

    @cached_property
    def _own(self) -> Mapping[str, list[Path]]:
        def named(folder: Path) -> str:
            if found := _ID.match(folder.name):
                return found[0]
            earlier = _EARLIER_NAME.fullmatch(folder.name)
            return "-".join(earlier.groups()) if earlier else id_in(folder)

        return _grouped((named(x), x) for x in runs_folder(self._project).glob("*"))

    @cached_property
    def _noted(self) -> Mapping[str, list[Path]]:
        pairs = []
        for line in reversed(_noted_lines(self._project)):
            # A full disk tears a line.
            with suppress(ValueError, TypeError):
                run, folder = json.loads(line)
                pairs.append((str(run), Path(folder)))
        return _grouped(pairs)


def _grouped(pairs: Iterable[tuple[str, Path]]) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for run, folder in pairs:
        found.setdefault(run, []).append(folder)
    return found


def _notes(project: Path) -> Path:
    return project / "reports" / "attempts" / "folders.jsonl"


def _noted_lines(project: Path) -> list[str]:
    with suppress(OSError):
        return _notes(project).read_text("ascii", "replace").splitlines(keepends=True)
    return []

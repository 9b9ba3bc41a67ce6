"""The project's own note of each attempt, below `reports/attempts/`.

It tells the next run of a unit what came before it, whatever the clock says. It also tells a
certificate of a run that is in no store and no folder at hand.

A unit has a folder, with a file `NUMBER.RUN.STATE` for each run. The name alone says that the run
began and how it ended, since a full disk takes a name where it takes no content. Each line of
the file is a JSON object that adds to the lines before it.
"""

import hashlib
import json
from collections.abc import Container
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from guardband.results.attempts.clearing import Judged, judged_in
from guardband.results.attempts.order import name_key
from guardband.results.record import Record

# The state of a run that is going on or was killed. Any other state is a verdict.
OPEN = "open"
_HEADING = ("lot", "plan", "rule", "station", "attempt", "simulated", "partial", "started")


class Note(NamedTuple):
    """What the project has noted of one attempt."""

    id: str
    part: str
    serial: str
    verdict: str
    started: datetime
    follows: str
    # Where the disk took no content, these stand: it may be any run of its serial.
    simulated: bool | None = None
    lot: str = ""
    plan: str = ""
    rule: str = "simple"
    station: str = ""
    attempt: int = 1
    partial: bool = False
    folder: str = ""
    rejected: tuple[Judged, ...] = ()

    @property
    def failed(self) -> str:
        return " ".join(dict.fromkeys(each.limit for each in self.rejected))


class Notes:
    """Those of one part. Writing never stops a run: its project may be read-only."""

    def __init__(self, project: Path, part: str) -> None:
        self._part = part
        self._folder = project / "reports" / "attempts" / _file_name(part)

    def latest(self) -> list[str]:
        """The id of the run that began last, of any unit; or none."""
        with suppress(OSError, ValueError):
            return (self._folder / "latest").read_text("utf-8").split()[:1]
        return []

    def of(self, serial: str, but: Container[str] = ()) -> list[Note]:
        """Oldest first, but for the runs with those ids."""
        notes, files = [], self._files(serial)
        for file, previous in zip(files, ["", *map(_run_id, files)], strict=False):
            if _run_id(file) not in but:
                with suppress(OSError):
                    notes.append(self._read(file, serial, previous))
        return notes

    def begin(self, record: Record, folder: Path) -> None:
        if record.serial:
            number = max((_number(file) for file in self._files(record.serial)), default=0) + 1
            heading = {name: getattr(record, name) for name in _HEADING}
            heading |= {"follows": " ".join(record.follows), "folder": str(folder)}
            _add(self._unit(record.serial) / f"{number:06}.{record.id}.{OPEN}", [heading])
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / "latest").write_text(record.id, "utf-8")

    def end(self, record: Record) -> None:
        """A failure stays noted, though the journal that it is recovered from may have lost it."""
        self.forget(record.serial, {each.run for each in record.resumed})
        for file in self._files(record.serial):
            if _run_id(file) == record.id and file.suffix != ".fail":
                rejected = judged_in(record) if record.verdict == "fail" else []
                # A version that knows no expressions can still read a note that has none.
                kept = (x if x.expressions else x[:-1] for x in rejected if x.rejected)
                lines = [{"rejected": x} for x in dict.fromkeys(kept)]
                _add(file, [{"simulated": record.simulated}, *lines])
                with suppress(OSError):
                    file.rename(file.with_suffix(f".{record.verdict}"))

    def forget(self, serial: str, runs: Container[str]) -> None:
        """These are no attempts of their own, or are not this unit's."""
        for file in self._files(serial) if runs else ():
            if _run_id(file) in runs:
                with suppress(OSError):
                    file.unlink()

    def _unit(self, serial: str) -> Path:
        return self._folder / _file_name(name_key(serial))

    def _files(self, serial: str) -> list[Path]:
        found = self._unit(serial).glob("[0-9]*.*.*") if serial else ()
        states = (f".{OPEN}", ".pass", ".fail", ".none")
        return sorted(x for x in found if x.suffix in states and x.name.split(".")[0].isdecimal())

    def _read(self, file: Path, serial: str, previous: str) -> Note:
        written = datetime.fromtimestamp(file.stat().st_mtime, UTC)
        note = Note(_run_id(file), self._part, serial, file.suffix[1:], written, "")
        rejected = []
        for line in file.read_bytes().splitlines():
            # A full disk tears the last line.
            with suppress(ValueError, TypeError):
                said = {k: v for k, v in dict(json.loads(line)).items() if k in Note._fields}
                if "started" in said:
                    said["started"] = datetime.fromisoformat(said["started"])
                if "rejected" in said:
                    judged = Judged(*said["rejected"])
                    rejected.append(judged._replace(expressions=tuple(judged.expressions)))
                note = note._replace(**said)
        return note._replace(follows=f"{note.follows} {previous}".strip(), rejected=tuple(rejected))


def _add(file: Path, lines: list[dict[str, Any]]) -> None:
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("a", encoding="utf-8") as note:
            note.writelines(json.dumps(line) + "\n" for line in lines)


def _file_name(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _number(file: Path) -> int:
    return int(file.name.partition(".")[0])


def _run_id(file: Path) -> str:
    return file.stem.partition(".")[2]

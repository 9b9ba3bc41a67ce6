"""The line's memory across restarts: one JSON object a line, each on disk before it counts.

The stations of one project share it, and read each other's lines before every decision.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from guardband.results.attempts.order import name_key
from guardband.results.folder import sync_folders
from guardband.results.provenance import utc_now
from guardband.results.record import Disposition
from guardband.station.line.history import Attempt, AttemptHistory
from guardband.station.line.seats import Fixture, Seat, Seats


class Shift(NamedTuple):
    """The lot and the operator at a station, and those that its command had named."""

    station: str
    lot: str
    operator: str
    lot_option: str
    operator_option: str


class Logbook:
    """The logbook file, and the state of the line that follows from it."""

    def __init__(self, path: Path, plan: str, lot: str) -> None:
        """Raises OSError."""
        self.history = AttemptHistory(plan, lot)
        # Attempts that have begun and not ended, each with its station and its operator.
        self.open: dict[str, tuple[Attempt, str, str]] = {}
        # The ids of the attempts that this project's stations have ended.
        self.ended: set[str] = set()
        # Voids and rejects that may not have reached their runs' folders and the store's queue.
        self.unfiled: dict[tuple[str, str], Disposition] = {}
        # Why the line is stopped; empty while it runs.
        self.stop = ""
        # The releases that no unit's record carries yet.
        self.releases: list[dict[str, Any]] = []
        # The latest change of lot or operator at each station, by its first site's `bench`.
        self.shifts: dict[str, Shift] = {}
        self.seats = Seats()
        self._plan = plan
        self._streaks: dict[str, list[Attempt]] = {}
        self._fixed: dict[str, dict[str, Any]] = {}
        self._file = path.open("a+b", buffering=0)
        self._read_to = 0
        sync_folders(path.parent, path.parents[1])
        self.catch_up()

    @property
    def streak(self) -> list[Attempt]:
        """This lot's attempts since the last release, as they ended, but for voided ones."""
        return self._streaks.get(name_key(self.history.lot), [])

    @property
    def fixed(self) -> dict[str, Any]:
        """The fingerprint of the limits and files that this lot is being tested by."""
        return self._fixed.get(name_key(self.history.lot), {})

    def same_site(self, one: Attempt, other: Attempt) -> bool:
        alike = Fixture(one.site, one.bench).is_same(Fixture(other.site, other.bench))
        ours = bool(one.station and other.station)
        return alike and ours and not self.seats.side_by_side(one.station, other.station)

    def write(self, event: str, **facts: Any) -> None:
        """Raises OSError. Even then the entry holds for as long as this station runs."""
        entry = {"event": event, "time": utc_now(), **facts}
        try:
            # A line that a power cut has torn must not swallow this one.
            data = (b"\n" if self.catch_up() else b"") + json.dumps(entry).encode() + b"\n"
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError:
            self._apply(entry)
            raise
        self.catch_up()

    def catch_up(self) -> bool:
        """Take in the new lines. Returns whether the file ends in an unfinished one."""
        self._file.seek(self._read_to)
        whole, newline, rest = self._file.readall().rpartition(b"\n")
        self._read_to += len(whole) + len(newline)
        for line in whole.splitlines():
            with suppress(ValueError, LookupError, TypeError):
                self._apply(json.loads(line))
        return bool(rest)

    def close(self) -> None:
        self._file.close()

    def _apply(self, entry: dict[str, Any]) -> None:
        match entry["event"]:
            case "begun" | "named" as event:
                attempt = Attempt(**entry["attempt"])
                self.open[attempt.id] = attempt, entry["station"], entry["operator"]
                self.releases = [] if event == "begun" else self.releases
                fixture = Fixture(attempt.site, entry.get("bench", ""))
                where = (fixture, entry["station"], entry.get("sites", 0), attempt.id)
                self.seats.begun(Seat(attempt.serial, attempt.lot, *where))
            case "ended":
                attempt = Attempt(**entry["attempt"])
                begun = self.open.pop(attempt.id, None)
                # An earlier version named the operator only where the attempt began.
                self.history.add([attempt._replace(operator=begun[2]) if begun else attempt])
                self.ended.add(attempt.id)
                if begun and attempt.plan == self._plan:
                    self._streaks.setdefault(name_key(attempt.lot), []).append(attempt)
            case "disposed":
                self._disposed(Disposition(**entry["disposition"]))
            case "filed":
                self.unfiled.pop((entry["run"], entry["kind"]), None)
            case "shift" if entry["plan"] == self._plan:
                self.shifts[entry["bench"]] = shift = Shift(**entry["shift"])
                self.history.note_shift(shift.lot, shift.operator)
                self.history.note_shift(shift.lot_option, shift.operator_option)
            case "opened":
                self.seats.opened(entry["station"], entry["beside"])
            case "prompted":
                named = entry["fixture"]
                self.seats.prompt = entry["station"], named and Fixture(**named)
            case "stopped":
                self.stop = entry["reason"]
            case "released":
                self.stop, self._streaks = "", {}
                self.releases.append(entry)
                self.history.note_supervisor(entry["by"])
            case "fixed" if entry["plan"] == self._plan:
                self._fixed[name_key(entry["lot"])] = entry

    def _disposed(self, disposition: Disposition) -> None:
        self.history.dispose([disposition])
        if attempt := self.history.by_id.get(disposition.run):
            self.unfiled[disposition.run, disposition.kind] = disposition
            if disposition.kind == "void":
                streak = self._streaks.get(name_key(attempt.lot), [])
                streak[:] = [each for each in streak if each.id != attempt.id]

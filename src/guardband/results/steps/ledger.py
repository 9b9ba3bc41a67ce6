"""The ledger of irreversible steps: below `reports/steps/`, and in the store for other stations.

Each event is a file of its own, which is whole and on disk before it counts. Whenever the store
is asked about a unit, it and the project each get the events that they lack.
"""

import hashlib
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from guardband.errors import BenchError
from guardband.results import provenance
from guardband.results.attempts.order import name_key
from guardband.results.codec import to_json
from guardband.results.folder import sync_folders, write_whole
from guardband.results.record import StepEvent
from guardband.results.steps.events import held_steps, key_of, merged
from guardband.results.store.address import Address
from guardband.results.store.errors import StoreError
from guardband.results.store.timeouts import Answer, briefly

if TYPE_CHECKING:
    from guardband.results.store.database import Store

# How long the store may take where its answer is needed, and where a run can go on without it.
_NEEDED_SECONDS, _WANTED_SECONDS = 10.0, 1.0


class LedgerError(BenchError):
    """The project's own ledger cannot be read or written."""


class Ledger:
    """That of one part. Real and simulated units are kept apart, whatever their serials."""

    def __init__(self, project: Path, part: str, store: Address, simulated: bool) -> None:
        self._part, self._store, self._simulated = part, store, simulated
        kind = "simulated" if simulated else "real"
        self._folder = project / "reports" / "steps" / part / kind
        # It names each unit that may be held, so that finding them does not read every unit.
        self._index = self._folder / "held"
        # Why `of` or `held` last had to do without the store.
        self.store_trouble = ""

    def noted(self, serial: str) -> tuple[StepEvent, ...]:
        """What the project itself knows of a unit. Raises LedgerError."""
        return self._read(self._unit(serial))

    def of(self, serial: str) -> tuple[StepEvent, ...]:
        """With what the store knows, if it answers at once. Raises LedgerError."""
        try:
            return self.confirmed(serial, _WANTED_SECONDS)
        except StoreError as error:
            self.store_trouble = str(error)
            return self.noted(serial)

    def confirmed(self, serial: str, seconds: float = _NEEDED_SECONDS) -> tuple[StepEvent, ...]:
        """The store has all of these, and had no other. Raises StoreError and LedgerError."""
        own = self.noted(serial)
        if not self._is_shared:
            return own
        unit = self._part, self._simulated, serial
        stored = self._ask(lambda store: store.exchange_steps(*unit, own), seconds)
        known = set(map(key_of, own))
        self.add(each for each in stored if key_of(each) not in known)
        return self.noted(serial)

    def add(self, events: Iterable[StepEvent]) -> None:
        """Put one unit's events on the project's disk. Raises LedgerError."""
        if not (events := [*events]):
            return
        unit = self._unit(events[0].serial)
        try:
            unit.mkdir(parents=True, exist_ok=True)
            self._index.mkdir(exist_ok=True)
            (self._index / unit.name).touch()
            for event in events:
                write_whole(unit / f"{_digest(*key_of(event))}.json", to_json(event))
            sync_folders(unit, self._index, *unit.parents[:5])
            if not held_steps(self._read(unit)):
                (self._index / unit.name).unlink(missing_ok=True)
        except OSError as error:
            raise LedgerError(f"cannot write in {unit}: {error.strerror}") from error

    def held(self, ask_store: bool = True) -> list[StepEvent]:
        """The open steps of all units. A store that is down is passed over."""
        if ask_store and self._is_shared:
            try:
                there = self._ask(lambda store: store.held_serials(self._part, self._simulated))
                for serial in there | {each.serial for each in self._held_here()}:
                    self.confirmed(serial)
            except (StoreError, LedgerError) as error:
                self.store_trouble = str(error)
        return self._held_here()

    def release(self, serial: str, by: str, repeat: bool) -> list[StepEvent]:
        """Close the unit's open steps, on a supervisor's word. Raises LedgerError."""
        now, here = provenance.utc_now(), provenance.station()
        closing = [
            replace(x, state="repeat" if repeat else "done", by=by, time=now, station=here)
            for x in held_steps(self.of(serial))
        ]
        self.add(closing)
        self.of(serial)
        return closing

    @property
    def _is_shared(self) -> bool:
        """The project's own store is not made for this: until it is there, it knows nothing."""
        return not self._store.default or self._store.exists()

    def _ask(self, ask: Callable[["Store"], Answer], seconds: float = _NEEDED_SECONDS) -> Answer:
        try:
            return briefly(self._store, lambda store, _: ask(store), seconds)
        except StoreError:
            raise
        except Exception as error:  # Only our own messages are known to hold no password.
            cause = type(error).__name__
            raise StoreError(f"cannot use the store {self._store}: {cause}") from None

    def _held_here(self) -> list[StepEvent]:
        found = []
        for name in sorted(self._index.glob("*")):
            with suppress(LedgerError):
                found += held_steps(self._read(self._folder / name.name))
        return found

    def _unit(self, serial: str) -> Path:
        return self._folder / _digest(name_key(serial))

    def _read(self, unit: Path) -> tuple[StepEvent, ...]:
        events, file = [], unit
        try:
            with suppress(FileNotFoundError, NotADirectoryError):
                for file in [x for x in unit.iterdir() if x.suffix == ".json"]:
                    events.append(msgspec.convert(json.loads(file.read_bytes()), StepEvent))
        except OSError as error:
            raise LedgerError(f"cannot read {file}: {error.strerror}") from error
        except (ValueError, msgspec.ValidationError) as error:
            raise LedgerError(f"{file} is damaged, so the unit's steps are not known") from error
        return merged(events)


def _digest(*texts: str) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16]

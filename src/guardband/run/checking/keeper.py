"""Keeping the captures behind a run's readings, and the files that its tests attach."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary, ref

from guardband.measure.capture import Capture
from guardband.results.attachments.writing import FILES, TRACES, file_name, last_number, write
from guardband.results.journal import Journal
from guardband.results.record import Attachment, Record

if TYPE_CHECKING:
    from guardband.measure.traces.columns import Columns

# Whose traces a run keeps.
Keeping = Literal["all", "failures", "none"]
# A reading leads to its capture, and a plan may hold any number of readings. Beyond about 70 MB,
# the oldest captures wait on disk.
_MOST_SAMPLES_HELD = 4_000_000


class Keeper:
    """The attachments of one run. One that cannot be written costs a warning, and no verdict."""

    def __init__(
        self,
        folder: Path,
        journal: Journal,
        keeping: Keeping,
        record: Callable[[], Record],
        warn: Callable[[str], None],
    ) -> None:
        self._folder, self._journal, self._keeping = folder, journal, keeping
        self._record, self._warn = record, warn
        self._lock = threading.RLock()
        self._held: deque[tuple[ref[Capture], int]] = deque()
        self._samples_held = 0
        self._numbers: WeakKeyDictionary[Capture, int] = WeakKeyDictionary()
        self._count = 0
        # By number: each file on disk, and those that the record lists, with their measurements.
        self._written: dict[int, Attachment] = {}
        self._listed: dict[int, list[int]] = {}
        self._warnings: set[str] = set()

    def taken(self, capture: Capture) -> None:
        """The bench has made a capture."""
        with self._lock:
            self._numbers[capture] = self._next()
            self._held.append((ref(capture), capture.samples))
            self._samples_held += capture.samples
            # The newest stays, since `Bench.capture` may be about to supersede it.
            while self._samples_held > _MOST_SAMPLES_HELD and len(self._held) > 1:
                oldest, samples = self._held.popleft()
                self._samples_held -= samples
                if held := oldest():
                    if self._keeping != "none":
                        self._on_disk(held)
                    held.channels = {}

    def link(self, captures: Iterable[Capture], test: str, index: int | None, failed: bool) -> None:
        """They led to the measurement at `index`, or with None to the test's breaking off."""
        if self._keeping == "all" or (failed and self._keeping == "failures"):
            with self._lock:
                for number in filter(None, map(self._on_disk, captures)):
                    self._list(number, test, () if index is None else (index,))

    def add_traces(self, name: str, trace: "Columns", test: str, indices: Sequence[int]) -> None:
        with self._lock:
            if self._write_traces(number := self._next(), {name: trace}):
                self._list(number, test, indices)

    def add_file(
        self, name: str, pieces: Iterable[bytes], size: int, test: str, indices: Sequence[int]
    ) -> None:
        with self._lock:
            number = self._next()
            entry = Attachment(file_name(FILES, number, name), name)
            if self._write(number, entry, pieces, size, f"the attachment {name} was"):
                self._list(number, test, indices)

    def close(self) -> tuple[Attachment, ...]:
        """What the record is to list. Captures that led to no reading are deleted."""
        with self._lock:
            self._keeping = "none"
            for number in self._written.keys() - self._listed.keys():
                with suppress(OSError):
                    (self._folder / self._written[number].file).unlink()
            return tuple(
                replace(self._written[number], measurements=tuple(indices))
                for number, indices in self._listed.items()
            )

    def _next(self) -> int:
        # A resumed run begins with the files of the run before it.
        self._count = (self._count or last_number(self._folder)) + 1
        return self._count

    def _on_disk(self, capture: Capture) -> int | None:
        # A station's board may remember a reading from an earlier unit's run.
        number = self._numbers.get(capture) or self._numbers.setdefault(capture, self._next())
        if number not in self._written and capture.channels:
            self._write_traces(number, capture.channels)
        return number if number in self._written else None

    def _write_traces(self, number: int, channels: "Mapping[str, Columns]") -> bool:
        from guardband.measure.trace_files.kept import packed

        record, name = self._record(), ", ".join(channels)
        data = packed(channels, record.id, record.simulated)
        entry = Attachment(file_name(TRACES, number, f"{name}.npz"), name, tuple(channels))
        return self._write(number, entry, [data], len(data), "some traces were")

    def _write(
        self, number: int, entry: Attachment, pieces: Iterable[bytes], size: int, what: str
    ) -> bool:
        try:
            size, digest = write(self._folder, entry.file, pieces, size)
        except OSError as error:
            if (warning := f"{what} not kept: {error.strerror}") not in self._warnings:
                self._warnings.add(warning)
                self._warn(warning)
            return False
        self._written[number] = replace(entry, size=size, sha256=digest)
        return True

    def _list(self, number: int, test: str, indices: Sequence[int]) -> None:
        if number not in self._listed:
            self._written[number] = replace(self._written[number], test=test)
        elif not indices:
            return
        self._listed.setdefault(number, []).extend(indices)
        self._journal.note("attachments", replace(self._written[number], measurements=(*indices,)))

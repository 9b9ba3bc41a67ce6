"""The store, kept off the line's path: fed in the background, and asked only while it answers."""

import threading
import time
from functools import partial

from guardband.errors import BadInput
from guardband.results.record import Disposition, Record
from guardband.results.rows import RunRow
from guardband.results.selection import Selection
from guardband.results.store.database import Store
from guardband.results.store.queue import Queue
from guardband.results.store.timeouts import within
from guardband.run.job import Job

_RETRY_SECONDS, _LOT_SECONDS, _FIRST_SECONDS, _LAST_SECONDS = 2.0, 60.0, 15.0, 10.0

# Runs as they were recorded, and their voids and rejects.
Stored = tuple[list[RunRow], list[Disposition]]


class StoreUploader:
    """Sends queued runs to the store, in a thread of its own."""

    def __init__(self, job: Job) -> None:
        # Why the store cannot be used; empty while it can.
        self.trouble = ""
        # Why it would not take a record, if it would not.
        self.refusal = ""
        self.backlog = 0
        self._part, self._lot = job.part, job.lot
        self._store, self._queue = Store(job.store), Queue(job.suite.project, job.store)
        self._lots: dict[str, Stored] = {}
        self._wake, self._tried = threading.Event(), threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._feed, daemon=True)
        self._thread.start()

    def wait_for_first_contact(self) -> None:
        if not self._tried.wait(_FIRST_SECONDS):
            self.trouble = f"the store {self._store.address} does not answer"

    def follow(self, lot: str) -> None:
        self._lot = lot
        self._wake.set()

    def lots(self) -> list[Stored]:
        """Of each lot that has been read since the last call, the runs at all stations."""
        return [self._lots.pop(lot) for lot in list(self._lots)]

    def attempts(self, serial: str, seconds: float) -> Stored | None:
        """None if the store could not be asked. Once it is known to be down, that is at once."""
        if self.trouble:
            return None
        ask = partial(self._store.with_dispositions, Selection(part=self._part, serial=serial))
        try:
            return within(self._store.address, ask, seconds)
        except Exception as error:
            self.trouble = self._in_words(error)
            return None

    def record(self, run_id: str) -> Record:
        """Raises BadInput."""
        return within(self._store.address, partial(self._store.record, run_id), _LAST_SECONDS)

    def one_more(self) -> None:
        self.backlog += 1
        if not self.trouble:
            self._wake.set()

    def close(self) -> None:
        """Deliver for as long as the backlog shrinks. The rest waits on disk."""
        self._closing = True
        self._wake.set()
        before = None
        while self._thread.is_alive() and before != (before := len(self._queue.waiting())):
            self._thread.join(_LAST_SECONDS)
        self.backlog = len(self._queue.waiting())

    def _feed(self) -> None:
        lot, lot_due, last = self._lot, 0.0, False
        while not last:
            self._wake.clear()
            last = self._closing
            try:
                if self.trouble or time.monotonic() > lot_due or lot != self._lot:
                    lot = self._lot
                    of_lot = Selection(part=self._part, lot=lot)
                    self._lots[lot] = self._store.with_dispositions(of_lot)
                    self.trouble, lot_due = "", time.monotonic() + _LOT_SECONDS
                    self._tried.set()
                self.backlog = len(self._queue.waiting())
                refused = self._queue.deliver(self._store, self._count_down).refused
                self.refusal = refused[0] if refused else ""
            except Exception as error:  # Whatever a driver raises, the feeding must go on.
                self.trouble = self._in_words(error)
                self._tried.set()
            self.backlog = len(self._queue.waiting())
            self._wake.wait(0 if self._closing else _RETRY_SECONDS)

    def _count_down(self) -> bool:
        self.backlog = max(self.backlog - 1, 0)
        return True

    def _in_words(self, error: Exception) -> str:
        # Only our own messages are known to hold no password.
        if isinstance(error, BadInput):
            return str(error)
        return f"cannot use the store {self._store.address}: {type(error).__name__}"

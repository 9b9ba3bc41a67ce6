"""The one clock of a bench, which also keeps account of what its time went on."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Cause = Literal["settling", "aperture", "relays", "transfers", "chip", "operator"]

# Whether this thread is doing something that does not depend on what is still settling.
_MEANWHILE = ContextVar("meanwhile", default=False)


class Clock:
    """The wall clock, unless a virtual bench supplies its own `now` and `sleep`.

    While it `overlaps`, settling is a deadline. Every sleep, and every step that calls `settle`,
    waits for that deadline first, unless it is inside `meanwhile`.
    """

    def __init__(
        self,
        now: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.now = now
        self._sleep = sleep
        self.overlaps = False
        self._deadline = -math.inf
        self._settling: Cause = "settling"
        self._spent: defaultdict[Cause, float] = defaultdict(float)
        self._cause: Cause = "transfers"
        self._since = now()
        self._at_last_lap: dict[Cause, float] = {}

    def sleep(self, seconds: float, cause: Cause | None = None) -> None:
        """Let time pass. With no cause it counts towards the enclosing `spending`."""
        if seconds > 0:
            self.settle()
            self._pass(seconds, cause or self._cause)

    def settles_in(self, seconds: float, cause: Cause = "settling") -> None:
        """Something has begun that needs so long. Unless the clock `overlaps`, wait for it now."""
        if not self.overlaps:
            self.sleep(seconds, cause)
        elif (deadline := self.now() + seconds) > self._deadline:
            self._deadline, self._settling = deadline, cause

    def settled_at(self) -> float:
        """The time now, or the later one at which all will have settled."""
        return max(self.now(), self._deadline)

    def settle(self, but_for: float = 0.0) -> None:
        """Wait until all has settled, or until that is only `but_for` seconds away."""
        if self._deadline > -math.inf and not _MEANWHILE.get():
            left = self._deadline - but_for - self.now()
            if not but_for:
                # Before the wait, so that a shutdown after Ctrl-C does not take it up again.
                self._deadline = -math.inf
            if left > 0:
                self._pass(left, self._settling)

    def waive(self, deadline: float) -> None:
        """Nothing need wait for this one, unless something else has begun to settle since."""
        if self._deadline <= deadline:
            self._deadline = -math.inf

    @contextmanager
    def meanwhile(self) -> Iterator[None]:
        """What is inside neither sees nor disturbs what is settling, and so does not wait."""
        token = _MEANWHILE.set(True)
        try:
            yield
        finally:
            _MEANWHILE.reset(token)

    @contextmanager
    def spending(self, cause: Cause) -> Iterator[None]:
        """Book the time inside to `cause`. Time that nobody books counts as transfers."""
        if cause == "operator":
            # A person may touch the board.
            self.settle()
        outer = self._switch(cause)
        try:
            yield
        finally:
            self._switch(outer)

    def restart(self) -> None:
        """Forget the time that has been booked."""
        self._switch(self._cause)
        self._spent.clear()
        self._at_last_lap = {}

    def spent(self) -> dict[Cause, float]:
        """Seconds so far, by cause."""
        self._switch(self._cause)
        return dict(self._spent)

    def lap(self) -> dict[str, float]:
        """Seconds since the last lap, by cause."""
        before, self._at_last_lap = self._at_last_lap, self.spent()
        lap = {cause: total - before.get(cause, 0.0) for cause, total in self._at_last_lap.items()}
        return {cause: seconds for cause, seconds in lap.items() if seconds > 0}

    def _pass(self, seconds: float, cause: Cause) -> None:
        outer = self._switch(cause)
        try:
            self._sleep(seconds)
        finally:
            self._switch(outer)

    def _switch(self, cause: Cause) -> Cause:
        now, outer = self.now(), self._cause
        self._spent[outer] += now - self._since
        self._cause, self._since = cause, now
        return outer

"""Keeping one circuit in step with the wall clock, for many threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from guardband.clock import Clock
from guardband.virtual.circuit import Circuit

# The circuit may run this far ahead, so that the bits of an I2C transfer keep their exact times.
_LEAD = 1e-3


class Pace:
    """One thread at a time has the circuit. A twin that sleeps gives it up meanwhile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._origin: float | None = None

    def clock_for(self, circuit: Circuit) -> Clock:
        self._circuit = circuit
        return Clock(lambda: circuit.now, self._sleep)

    def start(self) -> None:
        """Until now the bench was being built, and its time cost nothing."""
        self._origin = time.perf_counter() - self._circuit.now

    @contextmanager
    def turn(self) -> Iterator[None]:
        """The circuit, brought up to the present. What is done inside takes its real time."""
        with self._lock:
            self._circuit.advance(max(-self._ahead(self._circuit.now), 0.0))
            yield
            done = self._circuit.now
        self._wait_for(done)

    def _sleep(self, seconds: float) -> None:
        began = self._circuit.now
        if self._ahead(began + seconds) > _LEAD:
            self._lock.release()
            try:
                self._wait_for(began + seconds)
            finally:
                self._lock.acquire()
        self._circuit.advance(max(seconds - (self._circuit.now - began), 0.0))

    def _wait_for(self, moment: float) -> None:
        if (left := self._ahead(moment)) > 0:
            time.sleep(left)

    def _ahead(self, moment: float) -> float:
        return 0.0 if self._origin is None else moment - (time.perf_counter() - self._origin)

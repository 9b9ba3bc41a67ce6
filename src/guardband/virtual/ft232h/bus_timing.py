"""The times between the master's edges, by their names in UM10204's table 10."""

import math
from collections.abc import Mapping


class BusTiming:
    """Keeps the shortest of each time, from a START until the next."""

    def __init__(self) -> None:
        self._shortest: dict[str, float] = {}
        self._rose = self._fell = self._data = self._stopped = -math.inf
        self._started: float | None = None

    def meets(self, needs: Mapping[str, float]) -> bool:
        shortest = self._shortest
        return all(shortest.get(name, math.inf) >= least for name, least in needs.items())

    def start(self, now: float) -> None:
        self._shortest = {"SU_STA": now - self._rose, "BUF": now - self._stopped}
        self._started = now

    def stop(self, now: float) -> float:
        """Gives its set-up time."""
        self._stopped = now
        return now - self._rose

    def data_changed(self, now: float) -> None:
        self._data = now

    def clock_rose(self, now: float, masters_bit: bool) -> None:
        self._rose = now
        self._note("LOW", now - self._fell)
        if masters_bit:
            self._note("SU_DAT", now - self._data)

    def clock_fell(self, now: float) -> None:
        self._fell = now
        self._note("HIGH", now - self._rose)
        if self._started is not None:
            self._shortest["HD_STA"], self._started = now - self._started, None

    def _note(self, name: str, seconds: float) -> None:
        if seconds < self._shortest.get(name, math.inf):
            self._shortest[name] = seconds

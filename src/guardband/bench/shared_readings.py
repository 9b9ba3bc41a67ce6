"""Readings that one fixture takes for several tests."""

from copy import copy

from guardband.bench.session import BenchSession


class SharedReadings:
    """What the readings so far rest on, so that a later test can check them as its own."""

    def __init__(self, session: BenchSession) -> None:
        self._session = session
        self._paths = session.self_check.usage.of_this_test()
        self._doubts = session.stamper.doubts()
        self._lapse = session.stamper.sources.look_for_a_lapse()
        self._temperatures = copy(session.stamper.conditions.temperatures)

    def resume(self) -> None:
        """The board has just been prepared for a test."""
        self._session.self_check.usage.take_over(self._paths)
        self._session.stamper.gather(*self._doubts)
        sources = self._session.stamper.sources
        sources.lapse = sources.lapse or self._lapse
        visited = self._session.stamper.conditions.temperatures
        visited[:0] = [each for each in self._temperatures if each not in visited]

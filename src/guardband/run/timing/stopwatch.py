"""Timing a run's tests: for the time that it has left, and for the runs after it."""

import time

from guardband.results.record import TestResult
from guardband.run.run import Run
from guardband.run.timing.durations import Durations, Source
from guardband.run.timing.time_left import TimeLeft


class Stopwatch:
    """Make it once the run has begun."""

    def __init__(self, run: Run) -> None:
        job, simulated = run.job, run.record.simulated
        self._durations = Durations(job.suite.project, job.part, job.plan)
        self._source: Source = "simulated" if simulated else "real"
        # A prompt's time is not the test's.
        self._counts = not job.pause_on_fail
        self._seconds: dict[str, float] = {}
        self._on_the_bench: dict[str, float] = {}
        self._started = 0.0
        expected = self._durations.expected(simulated)
        if job.earlier and not simulated:
            # A killed run has left no durations, but its record has those of the bench.
            timed = (x for x in job.earlier.record.tests if x.verdict == "pass" and x.seconds)
            expected |= {each.id: sum(each.seconds.values()) for each in timed}
        self._left = TimeLeft([test.id for test in run.to_do], expected)

    def start(self) -> None:
        self._started = time.perf_counter()

    def stop(self, result: TestResult, typical: bool) -> None:
        """A test that did not pass may have ended at once, or after a long search."""
        seconds = time.perf_counter() - self._started
        if typical := typical and self._counts and result.verdict == "pass":
            self._seconds[result.id] = seconds
            self._on_the_bench[result.id] = sum(result.seconds.values()) or seconds
        self._left.ended(result.id, seconds if typical else None)

    def left(self) -> str:
        """In words; empty if it is not known, or is not worth saying."""
        seconds = self._left.seconds
        if seconds is None or seconds < 0.5:
            return ""
        return f"{'about' if self._left.is_whole else 'at least'} {_rounded(seconds)} remaining"

    def keep(self) -> None:
        rehearsed = self._on_the_bench if self._source == "simulated" else {}
        self._durations.keep({self._source: self._seconds, "rehearsal": rehearsed})


def _rounded(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"

"""How long a run still has to go, kept up to date at a constant cost for each test."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence


class TimeLeft:
    """A test that was never timed is expected to take the mean of its other cases and corners."""

    def __init__(self, tests: Sequence[str], expected: Mapping[str, float]) -> None:
        self._expected, self._tests = expected, len(tests)
        self._sums: dict[str, float] = {}
        self._counts: Counter[str] = Counter()
        # Of the tests that are left: the seconds so far accounted for, and how many those are.
        self._seconds = sum(expected.get(id, 0.0) for id in tests)
        self._known = sum(id in expected for id in tests)
        self._unknown = Counter(_function(id) for id in tests if id not in expected)
        self._learn(expected.items())

    def ended(self, test: str, seconds: float | None) -> None:
        """`seconds` is None where the test's time says nothing of its other cases."""
        self._tests -= 1
        if test in self._expected:
            self._seconds -= self._expected[test]
            self._known -= 1
        else:
            self._count(function := _function(test), -1)
            self._unknown[function] -= 1
            self._count(function, 1)
        self._learn([] if seconds is None else [(test, seconds)])

    @property
    def seconds(self) -> float | None:
        """None while most of the tests that are left have never been timed."""
        return max(self._seconds, 0.0) if 2 * self._known > self._tests else None

    @property
    def is_whole(self) -> bool:
        return self._known == self._tests

    def _learn(self, timed: Iterable[tuple[str, float]]) -> None:
        for test, seconds in timed:
            self._count(function := _function(test), -1)
            self._sums[function] = self._sums.get(function, 0.0) + seconds
            self._counts[function] += 1
            self._count(function, 1)

    def _count(self, function: str, sign: int) -> None:
        """Add a function's untimed cases to the totals, or take them out."""
        if (cases := self._unknown[function]) and (timed := self._counts[function]):
            self._seconds += sign * cases * self._sums[function] / timed
            self._known += sign * cases


def _function(test: str) -> str:
    return test.partition("[")[0]

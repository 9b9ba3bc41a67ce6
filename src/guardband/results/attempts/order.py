"""The order of runs. A clock may step back or differ between stations, so it has the last say."""

import heapq
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, Protocol, TypeVar


class Placed(Protocol):
    """What says where a run stands among others."""

    @property
    def id(self) -> str: ...
    @property
    def serial(self) -> str: ...
    @property
    def plan(self) -> str: ...
    @property
    def started(self) -> Any: ...
    # A station's count of this serial's runs in this plan; 1 where nobody counted.
    @property
    def attempt(self) -> int: ...
    # The ids of runs that had begun before it, with spaces between.
    @property
    def follows(self) -> str: ...


AnyRun = TypeVar("AnyRun", bound=Placed)


@lru_cache(maxsize=2**15)
def name_key(text: str) -> str:
    """Serials or lots that differ only in letter case or spaces have the same key."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def in_order(runs: Iterable[AnyRun]) -> list[AnyRun]:
    """Oldest first: each after those that it follows, and otherwise by the clock."""
    by_clock = sorted(runs, key=lambda run: (run.started, run.id))
    later: defaultdict[int, list[int]] = defaultdict(list)
    waits = [0] * len(by_clock)
    for before, after in _links(by_clock):
        later[before].append(after)
        waits[after] += 1
    ready = [place for place, count in enumerate(waits) if not count]
    order = []
    while ready:
        order.append(heapq.heappop(ready))
        for after in later[order[-1]]:
            waits[after] -= 1
            if not waits[after]:
                heapq.heappush(ready, after)
    # Only edited records can follow each other in a ring.
    order += [place for place, count in enumerate(waits) if count]
    return [by_clock[place] for place in order]


def _links(by_clock: Sequence[Placed]) -> Iterator[tuple[int, int]]:
    places = {run.id: place for place, run in enumerate(by_clock)}
    # A run that names no earlier one may still have a station's number.
    numbered: defaultdict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for place, run in enumerate(by_clock):
        yield from ((places[each], place) for each in run.follows.split() if each in places)
        if run.serial and not run.follows:
            numbered[name_key(run.serial), run.plan].setdefault(run.attempt, place)
    for numbers in numbered.values():
        rising = [numbers[number] for number in sorted(numbers)]
        yield from pairwise(rising)

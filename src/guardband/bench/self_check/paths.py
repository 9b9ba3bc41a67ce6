"""The paths of a wiring file: which link takes each terminal to which net."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache

from guardband.bench.routing.net_graph import both_ways, least_cost, reach
from guardband.bench.routing.paths import Path as Path
from guardband.bench.routing.paths import all_paths
from guardband.errors import BenchError
from guardband.files.kinds import SENSE
from guardband.files.wiring import GROUND, Wiring

# A sense resistor is this small, so the chip beside it does not change its reading.
LARGEST_SHUNT = 100.0


class BrokenPath(BenchError):
    """A lead or a relay is not as the wiring file says, or cannot be shown to be."""


class BenchFault(BrokenPath):
    """It is proved, so the unit is not the cause."""


class Paths:
    """Every path of a wiring file."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._of: defaultdict[str, list[Path]] = defaultdict(list)
        for path in all_paths(wiring):
            self._of[path.terminal].append(path)
        # Each check asks again, and a unit has few routings.
        self._least_ohms = lru_cache(maxsize=4096)(self._find_least_ohms)

    def of(self, terminal: str) -> list[Path]:
        return self._of.get(terminal, [])

    def of_kind(self, kind: str) -> list[Path]:
        return [path for paths in self._of.values() for path in paths if path.kind == kind]

    def of_instrument(self, name: str) -> list[Path]:
        return [path for paths in self._of.values() for path in paths if path.instrument == name]

    def of_sources(self) -> list[Path]:
        every = (path for paths in self._of.values() for path in paths)
        return [path for path in every if path.at.kind.source and path.at.pin != SENSE]

    @cached_property
    def all_voltmeters(self) -> list[Path]:
        return [path for path in self.of_kind("dmm") if path.is_voltmeter]

    def wired(self, net: str, closed: Collection[str]) -> list[str]:
        """`net`, and the nets that made links join to it."""
        return _reach(net, self._wires(closed))

    def joined(self, net: str, closed: Collection[str]) -> list[str]:
        """`net`, and the nets that made links and resistors join to it."""
        resistors = [each.between for each in self._wiring.resistors.values()]
        return _reach(net, [*self._wires(closed), *resistors])

    def least_ohms(self, path: Path, closed: Collection[str]) -> float:
        """Of the best way between a path's two leads, through made links and resistors."""
        return self._least_ohms(path.net, path.minus, frozenset(closed))

    def _find_least_ohms(self, one_end: str, other_end: str, closed: frozenset[str]) -> float:
        onward = defaultdict[str, list[tuple[float, str]]](list)
        resistors = [(each.between, each.ohms) for each in self._wiring.resistors.values()]
        for (one, other), ohms in [*resistors, *((pair, 0.0) for pair in self._wires(closed))]:
            onward[one].append((ohms, other))
            onward[other].append((ohms, one))
        ohms_between = least_cost(one_end, other_end, onward)
        return math.inf if ohms_between is None else ohms_between

    def fed(self, net: str, closed: Collection[str]) -> list[str]:
        """The nets that take their power from `net`, nearest first."""
        resistors = [each.between for each in self._wiring.resistors.values()]
        feeds = [(name, fed) for name, each in self._wiring.nets.items() for fed in each.feeds]
        return _reach(net, [*self._wires(closed), *resistors], feeds)

    def voltmeters(self, nets: Collection[str]) -> list[Path]:
        """The DMMs' paths that read one of these nets against ground."""
        return [x for net in nets for x in self.all_voltmeters if (x.net, x.minus) == (net, GROUND)]

    def shunt(self, path: Path) -> tuple[str, float] | None:
        """The name and the ohms of the sense resistor that a path of the DMM lies across."""
        for name, each in self._wiring.resistors.items():
            across = {*each.between} == {path.net, path.minus}
            if across and path.minus != GROUND and each.ohms <= LARGEST_SHUNT:
                return name, each.ohms
        return None

    def lead_ohms(self, path: Path) -> float:
        """The most that the wiring file states for a DMM's link, out and back."""
        link = self._wiring.links[path.link]
        return (link.ohms or 0.0) * len(link.joins)

    def advice(self, path: Path) -> str:
        """What to look at, as the end of a message."""
        link = self._wiring.links[path.link]
        leads = f"{path.called}'s leads" if path.kind == "dmm" else f"the lead of {path.terminal}"
        if link.relay:
            return f"{leads} and the relay {path.link} ({link.relay_name})"
        return f"{leads} ({path.link})"

    def _wires(self, closed: Collection[str]) -> list[tuple[str, str]]:
        return [
            pair for pair in self._wiring.wires(closed) if not any(map(self._wiring.terminal, pair))
        ]


def _reach(
    start: str, wires: Iterable[tuple[str, str]], feeds: Iterable[tuple[str, str]] = ()
) -> list[str]:
    """`feeds` lead one way only. Each net's neighbours are taken in the order of their names."""
    graph = both_ways(wires)
    for net, fed in feeds:
        graph[net].append(fed)
    return reach(start, {net: sorted(others) for net, others in graph.items()})

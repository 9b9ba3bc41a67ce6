"""What a board hangs on a pin's net, as far as the wiring file tells."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from guardband.bench.routing.net_graph import both_ways, reach
from guardband.bench.self_check.paths import LARGEST_SHUNT
from guardband.files.wiring import GROUND, Wiring

_WIRE_SIEMENS = 100.0


class Surroundings(NamedTuple):
    """Of one pin, with certain links made."""

    # The nets and terminals that wires and resistors join to it, and its own net.
    nets: frozenset[str]
    # Its conductance to ground, and to each terminal that is not a meter's.
    siemens: dict[str, float]
    # Its conductance to each other pin.
    pins: dict[str, float]
    # The terminals that reach it through a part which is not listed, such as an inductor.
    upstream: frozenset[str]
    # The pins that reach it so, through a diode for instance.
    fed_by: frozenset[str]
    # The most by which the resistors may be off, as a share.
    tolerance: float
    # The components with over two pins that it reaches. Nothing says what they draw.
    active_parts: frozenset[str]

    @property
    def terminals(self) -> set[str]:
        return self.siemens.keys() - {GROUND} | self.upstream


def surroundings(wiring: Wiring, net: str, closed: Collection[str]) -> Surroundings:
    assert wiring.socket is not None
    pins = set(wiring.socket.nets)
    wires = [*wiring.wires(closed), *wiring.ammeters]
    resistors = wiring.resistors.values()
    edges = [(*x, _WIRE_SIEMENS) for x in wires] + [(*x.between, 1 / x.ohms) for x in resistors]
    graph = both_ways((one, other) for one, other, _ in edges)
    ends = {x for x in graph if wiring.terminal(x) and wiring.kind_of(x) not in ("dmm", "scope")}
    onward = {name: others for name, others in graph.items() if name not in ends}
    nets = frozenset(reach(net, onward))
    edges = [x for x in edges if any(end in nets and end not in ends for end in x[:2])]

    backwards = defaultdict(list, {name: [*others] for name, others in onward.items()})
    fed_by = set()
    for name, each in wiring.nets.items():
        for fed in each.feeds if name not in pins else ():
            backwards[fed].append(name)
    behind = set(reach(net, {x: y for x, y in backwards.items() if x == net or x not in pins}))
    for pin in pins - {net}:
        if pin in behind - nets or behind.intersection(wiring.nets[pin].feeds):
            fed_by.add(pin)
    return Surroundings(
        nets,
        _between(net, {*ends, GROUND}, edges),
        {x: _between(net, {x}, edges).get(x, 0.0) for x in nets & pins - {net}},
        frozenset(behind & ends - nets),
        frozenset(fed_by),
        max((x.tolerance_percent / 100 for x in resistors if nets & {*x.between}), default=0.0),
        _active_parts(wiring, net, wires),
    )


def _active_parts(wiring: Wiring, net: str, wires: list[tuple[str, str]]) -> frozenset[str]:
    """Through wires, coils and sense resistors."""
    shunts = [x.between for x in wiring.resistors.values() if x.ohms <= LARGEST_SHUNT]
    pairs = (x for x in [*wires, *shunts, *wiring.coils.values()] if GROUND not in x)
    nets = set(reach(net, both_ways(pairs)))
    parts = wiring.components.items()
    return frozenset(name for name, x in parts if len(x.pins) > 2 and nets & {*x.pins.values()})


def joined_by_design(wiring: Wiring, one: Collection[str], other: Collection[str]) -> bool:
    """Whether the chip, or a coil of the board, joins a net of each."""
    assert wiring.socket is not None
    pairs = [*wiring.socket.joined, *wiring.coils.values()]
    return any(a in one and b in other for pair in pairs for a, b in (pair, pair[::-1]))


def _between(net: str, ends: set[str], edges: list[tuple[str, str, float]]) -> dict[str, float]:
    """The conductance from `net` to each of the `ends`, by the star-mesh transform."""
    mesh = defaultdict[str, defaultdict[str, float]](lambda: defaultdict(float))
    for one, other, siemens in edges:
        if one != other:
            mesh[one][other] += siemens
            mesh[other][one] += siemens
    for node in sorted(mesh.keys() - ends - {net, GROUND}):
        star = mesh.pop(node)
        total = sum(star.values())
        for one, first in star.items():
            del mesh[one][node]
            for other, second in star.items():
                if other != one:
                    mesh[one][other] += first * second / total
    return {end: siemens for end, siemens in mesh[net].items() if end in ends}

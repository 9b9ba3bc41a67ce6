"""The guard on currents: could the sources or the loads pass more than a net may carry?"""

import math
from collections.abc import Collection, Mapping

from guardband.bench.routing.net_graph import both_ways, reach
from guardband.errors import BenchError
from guardband.files.wiring import Wiring


def refuse_current(wiring: Wiring, closed: Collection[str], amps: Mapping[str, float]) -> None:
    """`amps` has the most that each output which is on can pass."""
    for name, net in wiring.nets.items():
        if net.max_amps is None:
            continue
        nets = _carrying(wiring, closed, name, net.max_amps)
        for feeding in (True, False):
            ends = [x for x in amps if x in nets and wiring.at(x).kind.source == feeding]
            # Written so that NaN is refused too.
            if not (total := sum(amps[x] for x in ends)) <= net.max_amps * (1 + 1e-9):
                much = "any current" if math.isinf(total) else f"{total:.4g} A"
                hint = " (set a current, or give a raw command amps=)" if math.isinf(total) else ""
                raise BenchError(
                    f"refused: {' and '.join(ends)} could pass {much} through {name}, whose "
                    f"max_amps is {net.max_amps:g} A{hint}; nothing was changed"
                )


def amps_in_ohms(wiring: Wiring, closed: Collection[str], terminal: str, ohms: float) -> float:
    """The most that a load of `ohms` draws, with its net at its absolute maximum."""
    nets = reach(terminal, both_ways(wiring.wires(closed)))
    if not any(net in wiring.nets for net in nets):
        nets = reach(terminal, both_ways(wiring.wires(wiring.links)))
    volts = max((_highest(wiring, net) for net in nets if net in wiring.nets), default=0.0)
    return volts / ohms if ohms > 0 else math.inf


def most_between(wiring: Wiring, *nets: str) -> float:
    """The most volts that the absolute maxima allow between these nets, or one and ground."""
    rated = [net for net in nets if net in wiring.nets]
    highest = max((_highest(wiring, net) for net in rated), default=0.0)
    return max(highest, *(-wiring.nets[net].min for net in rated), 0.0)


def _carrying(wiring: Wiring, closed: Collection[str], net: str, amps: float) -> list[str]:
    """All that is joined to `net` by wires, or by resistors that could pass more than `amps`."""
    volts = max(_highest(wiring, each) for each in wiring.nets)
    small = [x.between for x in wiring.resistors.values() if x.ohms * amps < volts]
    return reach(net, both_ways([*wiring.wires(closed), *wiring.ammeters, *small]))


def _highest(wiring: Wiring, net: str) -> float:
    chain = reach(net, {name: [x.above] for name, x in wiring.nets.items() if x.above})
    return sum(wiring.nets[each].max for each in chain if each in wiring.nets)

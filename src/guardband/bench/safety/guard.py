"""The absolute-maximum guard: could this state of sources and links harm the board?

It reasons from the wiring file alone, and errs towards refusal: a voltage is taken to cross
every resistor undiminished, unless the file says that the resistor blocks it.
"""

from collections.abc import Collection, Mapping

from guardband.bench.routing.net_graph import Graph, both_ways, reach
from guardband.bench.routing.paths import called
from guardband.errors import BenchError
from guardband.files.kinds import GPIO
from guardband.files.wiring import GROUND, Wiring

# The least and the most volts that a source gives.
Span = tuple[float, float]

# A test voltage that turns on no junction.
_HARMLESS_VOLTS = 0.2


def refuse_harm(
    wiring: Wiring,
    closed: Collection[str],
    sources: Mapping[str, Span],
    doubtful: Collection[str] = (),
    errors: Mapping[str, float] = {},
    drops: Mapping[str, float] = {},
) -> None:
    """`closed` names the links that are made; `sources` has each terminal that is on.

    The `doubtful` links may be open all the same. `errors` are how far the sources may be from
    their settings, in volts, and `drops` are the part of that which remote sense adds.
    """
    wires = _wires(wiring, closed)
    held = _held(wiring, wires, sources)
    paths = _paths(wiring, wires)
    exposed = [(terminal, span, reach(terminal, paths)) for terminal, span in sources.items()]
    fed = {
        net
        for terminal, (_, most), nets in exposed
        if most > 0 and wiring.at(terminal).kind.gives_power
        for net in nets
    }
    exposed += [
        (name, (0.0, net.reaches), reach(name, paths))
        for name, net in wiring.nets.items()
        if net.reaches and (net.when_fed in fed if net.when_fed else fed)
    ]
    for cause, (least, most), nets in exposed:
        for name in nets:
            if net_rating := wiring.nets.get(name):
                # A pin that is tied to the rail which it is rated against moves with that rail.
                rail = held.get(net_rating.above)
                base, error = 0.0 if rail is None else sources[rail][0], errors.get(cause, 0.0)
                if rail is not None:
                    error = 0.0 if rail == cause else error + errors.get(rail, 0.0)
                rating = net_rating.min, net_rating.max + base
                _within(name, cause, (least, most), *rating, error, drops.get(cause, 0.0))
    made = set(closed).difference(doubtful)
    for name, declared in wiring.nets.items():
        if name in fed and declared.needs_one_of and made.isdisjoint(declared.needs_one_of):
            raise BenchError(
                f"refused: {name} would have power with none of {', '.join(declared.needs_one_of)} "
                "made; make one before breaking another, or turn the power off; nothing was changed"
            )


def refuse_test_current(
    wiring: Wiring, closed: Collection[str], dmm: str, amps: float, volts: float
) -> None:
    """A meter that reads ohms drives `amps` out of HI, and up to `volts` into an open circuit."""
    wires = _wires(wiring, closed)
    high, low = set(reach(f"{dmm}_hi", wires)), set(reach(f"{dmm}_lo", wires))
    low |= {GROUND for net in low if GROUND in wires.get(net, ())}
    for each in wiring.resistors.values():
        if high.intersection(each.between) and low.intersection(each.between):
            volts = min(volts, amps * each.ohms)
    if volts <= _HARMLESS_VOLTS:
        return
    for name in reach(f"{dmm}_hi", _paths(wiring, wires)):
        if rating := wiring.nets.get(name):
            _within(
                name, f"{called(dmm)}'s ohms test current", (0.0, volts), rating.min, rating.max
            )


def reaches_a_reference(wiring: Wiring, closed: Collection[str], terminal: str) -> bool:
    """Whether it reaches a net that is rated against another, or that other."""
    tied = {x for name, net in wiring.nets.items() if net.above for x in (name, net.above)}
    return bool(tied and tied.intersection(reach(terminal, _paths(wiring, _wires(wiring, closed)))))


def _wires(wiring: Wiring, closed: Collection[str]) -> Graph:
    return both_ways([*wiring.wires(closed), *wiring.ammeters])


def _paths(wiring: Wiring, wires: Graph) -> Graph:
    """Every way that a voltage can take."""
    paths = both_ways(each.between for each in wiring.resistors.values() if not each.blocks)
    for net, others in wires.items():
        paths[net] += others
    for name, declared in wiring.nets.items():
        paths[name] += declared.feeds
    return paths


def _within(
    net: str,
    cause: str,
    span: Span,
    floor: float,
    ceiling: float,
    error: float = 0.0,
    drop: float = 0.0,
) -> None:
    """A setting of 0 V is allowed whatever the error: nothing could be turned on otherwise."""
    for volts in span:
        lowest, highest = volts - error * (volts < 0), volts + error * (volts > 0)
        # Written so that NaN is refused too.
        if not (floor <= lowest and highest <= ceiling + 1e-9):
            margin = (
                f", plus or minus its error of {error:.2g} V" if floor <= volts <= ceiling else ""
            )
            if margin and drop:
                margin += (
                    f" ({drop:.2g} V of it is the drop in its leads at its current limit, which "
                    "remote sense adds; lower that limit, or state the link's `ohms`)"
                )
            raise BenchError(
                f"refused: {cause} would put {volts:g} V on {net}{margin}, and the absolute "
                f"maximum of {net} is {floor:g} V to {ceiling:g} V; nothing was changed"
            )


def _held(wiring: Wiring, wires: Graph, sources: Mapping[str, Span]) -> dict[str | None, str]:
    """The source that each net is wired straight to."""
    held: dict[str | None, str] = {}
    for terminal in sources:
        for net in reach(terminal, wires):
            low = wiring.at(terminal).is_gpio and sources[terminal] == (0, 0)
            if GROUND in wires.get(net, ()) and wiring.kind_of(terminal) != "smu" and not low:
                raise BenchError(f"refused: {terminal} would be shorted to ground at {net}")
            other = held.setdefault(net, terminal)
            if other != terminal and not (low and sources[other] == (0, 0)):
                lows = [
                    x for x in (other, terminal) if wiring.at(x).pin == GPIO and not sources[x][1]
                ]
                raise BenchError(
                    f"refused: {terminal} and {other} would be joined while both are on"
                    + (f"; {lows[0]} holds its net low, so open its link first" if lows else "")
                )
    return held

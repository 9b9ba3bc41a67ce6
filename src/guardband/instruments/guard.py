"""The absolute-maximum guard: could this state of sources and links harm the board?

It reasons from the wiring file alone, and errs towards refusal: a voltage is taken to cross
every resistor undiminished, unless the file says that the resistor blocks it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from guardband.errors import BenchError
from guardband.files.wiring import GROUND, Wiring, role_of

# The least and the most volts that a source gives.
Span = tuple[float, float]
Paths = Mapping[str, list[str]]


def refuse_harm(
    wiring: Wiring,
    closed: Collection[str],
    sources: Mapping[str, Span],
    doubtful: Collection[str] = (),
) -> None:
    """`closed` names the links that are made; `sources` has each terminal that is on.

    The `doubtful` links may be open all the same.
    """
    joined = [pair for name in closed for pair in wiring.links[name].joins.items()]
    wires = _both_ways([*joined, ("dmm_amps", "dmm_lo")])
    held = _held(wires, sources)
    paths = _both_ways(each.between for each in wiring.resistors.values() if not each.blocks)
    for net, others in wires.items():
        paths[net] += others
    for name, declared in wiring.nets.items():
        paths[name] += declared.feeds
    exposed = [(terminal, span, _reach(terminal, paths)) for terminal, span in sources.items()]
    fed = {
        net
        for terminal, (_, most), nets in exposed
        if most > 0 and role_of(terminal) in ("supply", "smu")
        for net in nets
    }
    exposed += [
        (name, (0.0, net.reaches), _reach(name, paths))
        for name, net in wiring.nets.items()
        if net.reaches and (net.when_fed in fed if net.when_fed else fed)
    ]
    for cause, (least, most), nets in exposed:
        for name in nets:
            if net_rating := wiring.nets.get(name):
                base = sources[held[net_rating.above]][0] if net_rating.above in held else 0.0
                _within(name, cause, least, most, net_rating.min, net_rating.max + base)
    made = set(closed).difference(doubtful)
    for name, declared in wiring.nets.items():
        if name in fed and declared.needs_one_of and made.isdisjoint(declared.needs_one_of):
            raise BenchError(
                f"refused: {name} would have power with none of {', '.join(declared.needs_one_of)} "
                "made; make one before breaking another, or turn the power off; nothing was changed"
            )


def _within(net: str, cause: str, least: float, most: float, floor: float, ceiling: float) -> None:
    # Written so that NaN is refused too.
    if not (floor <= least and most <= ceiling + 1e-9):
        volts = least if least < floor else most
        raise BenchError(
            f"refused: {cause} would put {volts:g} V on {net}, which stands "
            f"{floor:g} V to {ceiling:g} V; nothing was changed"
        )


def _held(wires: Paths, sources: Mapping[str, Span]) -> dict[str | None, str]:
    """The source that each net is wired straight to."""
    held: dict[str | None, str] = {}
    for terminal in sources:
        for net in _reach(terminal, wires):
            if GROUND in wires.get(net, ()) and role_of(terminal) != "smu":
                raise BenchError(f"refused: {terminal} would be shorted to ground at {net}")
            if held.setdefault(net, terminal) != terminal:
                raise BenchError(
                    f"refused: {terminal} and {held[net]} would be joined while both are on"
                )
    return held


def _reach(start: str, paths: Paths) -> list[str]:
    """The nets that follow `start`, nearest first. Ground follows nothing."""
    found, seen = [start], {start, GROUND}
    for net in found:
        for other in paths.get(net, ()):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def _both_ways(pairs: Iterable[tuple[str, str]]) -> defaultdict[str, list[str]]:
    paths = defaultdict[str, list[str]](list)
    for one, other in pairs:
        paths[one].append(other)
        paths[other].append(one)
    return paths

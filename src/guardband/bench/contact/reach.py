"""Which instrument tests which pin, and why a pin is left out. It needs only the wiring file."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from guardband.bench.contact.surroundings import Surroundings, joined_by_design, surroundings
from guardband.bench.safety.probing import LEAST_VOLTS, MOST_VOLTS
from guardband.bench.self_check.paths import Path, Paths
from guardband.errors import BenchError, nearest
from guardband.files.wiring import GROUND, Wiring

SHORT, OPEN, LEAKAGE = "short", "open", "leakage"
TEST_AMPS = 1e-3
# Beyond these the board's resistors hide a short, and a pin's diode.
_HIDES_A_SHORT, _HIDES_A_DIODE = 1 / 200, 1 / 300
# Through this, another pin's diode would answer for an open one.
_SHARES_A_DIODE = 1 / 700


@dataclass(eq=False)
class Pin:
    """How one net of the socket is tested."""

    net: str
    around: Surroundings
    smu: Path | None = None
    supply: Path | None = None
    dmm: Path | None = None
    # A DMM with its LO on the pin, whose test current goes through the pin's diode.
    reversed_dmm: Path | None = None
    # The pins that a DMM reads while this one is driven.
    watches: list["Pin"] = field(default_factory=list, repr=False)
    # Why it is not tested, for each kind of test that leaves it out.
    gaps: dict[str, str] = field(default_factory=dict)


class Reach:
    """The plan of a contact test.

    `lacks` says why a link cannot be used, or nothing. Of the links that are `made`, it moves the
    relays alone.
    """

    def __init__(
        self,
        wiring: Wiring,
        lacks: Callable[[str], str],
        made: Collection[str],
        leave_out: Collection[str] = (),
        *,
        by_hand: bool = True,
    ) -> None:
        if wiring.socket is None:
            raise BenchError("a contact test needs the package's pins; add [socket] to the wiring")
        for net in leave_out:
            if net not in wiring.socket.nets:
                raise BenchError(f"no pin is on {net!r}; {nearest(net, wiring.socket.nets)}")
        self._wiring, self._socket, self._paths = wiring, wiring.socket, Paths(wiring)
        self._lacks, self._by_hand = lacks, by_hand
        self.relays = [n for n, x in wiring.links.items() if x.relay and not lacks(n)]
        links = wiring.links.items()
        at_rest = {name for name, x in links if (name in made if x.by_hand else x.closed_at_rest)}
        self.supply = self._socket.supply
        # The supply of the chip's supply pin stays on the board, for a short to it to show.
        self.rail = self._supply_of(surroundings(wiring, self._socket.supply, at_rest), at_rest)
        self.closed = at_rest - self._in_the_way(at_rest)
        self.pins = {net: self._pin(net) for net in self._socket.nets}
        for net in leave_out:
            gaps = dict.fromkeys((SHORT, OPEN, LEAKAGE), "the plan leaves it out")
            self.pins[net] = Pin(net, self.pins[net].around, gaps=gaps)
        self.unwatched: list[tuple[str, str]] = []
        self._pair_up()

    def links_for(self, net: str) -> set[str]:
        """The links that are made while the SMU has this pin."""
        rail = self.rail
        own = rail and net == self._socket.supply and rail.link in self.relays
        return self.closed - {rail.link} if rail and own else self.closed

    def gaps(self, kinds: Iterable[str]) -> list[str]:
        """A phrase for each reason for which pins are not tested."""
        found = defaultdict[tuple[str, str], list[str]](list)
        for pin in self.pins.values():
            reasons = defaultdict[str, list[str]](list)
            for kind in (kind for kind in kinds if kind in pin.gaps):
                reasons[pin.gaps[kind]].append(kind)
            for why, missed in reasons.items():
                found["/".join(missed), why].append(pin.net)
        phrases = [f"{kind} on {', '.join(nets)} ({why})" for (kind, why), nets in found.items()]
        if SHORT in kinds and self.unwatched:
            pairs = ", ".join(map("–".join, self.unwatched))
            phrases.append(f"short between {pairs} (nothing can drive one and read the other)")
        return phrases

    def _in_the_way(self, at_rest: set[str]) -> set[str]:
        """The relays that join more of the board to a pin, and can take it off."""
        wiring, nets = self._wiring, self._socket.nets
        before = {net: surroundings(wiring, net, at_rest) for net in nets}
        kept = self.rail.link if self.rail else ""
        found = set()
        for name in at_rest.intersection(self.relays) - {kept}:
            ends = {*wiring.links[name].ends} - {GROUND}
            near = [x for x in nets if ends & before[x].nets or before[x].upstream]
            after = {net: surroundings(wiring, net, at_rest - {name}) for net in near}
            feeds_the_chip = kept and self._socket.supply in after
            if feeds_the_chip and not self._supply_of(after[self._socket.supply], at_rest):
                continue
            if any(_loads(around) != _loads(before[net]) for net, around in after.items()):
                found.add(name)
        return found

    def _pin(self, net: str) -> Pin:
        around = surroundings(self._wiring, net, self.closed)
        pin = Pin(net, around, dmm=self._path_to(self._paths.all_voltmeters, net, GROUND))
        nets = [self._wiring.nets[x] for x in around.nets if x in self._wiring.nets]
        if any(x.max < MOST_VOLTS or x.min < LEAST_VOLTS for x in nets):
            why = "its rating does not suit the test"
        elif joined_by_design(self._wiring, around.nets, [GROUND]):
            why = "it is joined to ground by design"
        elif around.siemens.get(GROUND, 0.0) > _HIDES_A_SHORT:
            why = "a low resistance of the board hides it"
        else:
            self._choose(pin)
            return pin
        return Pin(net, around, gaps=dict.fromkeys((SHORT, OPEN, LEAKAGE), why))

    def _choose(self, pin: Pin) -> None:
        outputs = [x for x in self._paths.of_kind("smu") if not x.at.pin]
        smu = self._path_to(outputs, pin.net, GROUND, by_hand=False)
        around = surroundings(self._wiring, pin.net, self.links_for(pin.net)) if smu else pin.around
        rail = self.rail.terminal if self.rail else ""
        # The rail has a known level, so a resistor to it can be allowed for.
        others = around.terminals - {smu.terminal if smu else ""}
        others -= {rail} if 0 < around.siemens.get(rail, 0) <= _HIDES_A_DIODE else set()
        tied = f"no relay takes {min(others)} off it" if others else ""
        if smu and not tied:
            pin.smu, pin.around = smu, around
            if sum(around.siemens.get(x, 0.0) for x in (GROUND, rail)) > _HIDES_A_DIODE:
                pin.gaps[OPEN] = "a low resistance of the board hides it"
        else:
            self._choose_without_an_smu(pin, tied)
        if shared := [x for x, siemens in around.pins.items() if siemens > _SHARES_A_DIODE]:
            pin.gaps.setdefault(OPEN, f"the board joins it to {min(shared)}")

    def _choose_without_an_smu(self, pin: Pin, tied: str) -> None:
        around, wiring = pin.around, self._wiring
        pin.supply = self._supply_of(around, self.closed)
        # An output that is off, or low, may be a short by itself.
        outputs = [x for x in around.terminals if wiring.at(x).is_gpio]
        outputs += [
            x for x in around.terminals if wiring.at(x).kind.off_with and _drives(wiring, x)
        ]
        low = [x for x in outputs if around.siemens.get(x, 1.0) > _HIDES_A_SHORT]
        if not pin.supply:
            supplies = [x for name in sorted(around.upstream) for x in self._paths.of(name)]
            pin.supply = next((x for x in supplies if self._is_a_supply(x, self.closed)), None)
            if low or not pin.dmm:
                why = f"no relay takes {min(low)} off it" if low else "no SMU or DMM reaches it"
                pin.gaps[SHORT] = why
        if tied or around.terminals or not pin.dmm:
            held = tied or (around.terminals and f"no relay takes {min(around.terminals)} off it")
            pin.gaps[LEAKAGE] = held or "no SMU or DMM reaches it"
        pin.reversed_dmm = self._path_to(self._paths.all_voltmeters, GROUND, pin.net)
        if around.terminals or around.pins or not pin.reversed_dmm:
            pin.reversed_dmm = None
            pin.gaps[OPEN] = pin.gaps.get(LEAKAGE) or "no SMU reaches it"

    def _pair_up(self) -> None:
        supply, pins = self._socket.supply, self.pins
        pairs = [x for x in self._socket.neighbours if GROUND not in x and supply not in x]
        order = [*pins]
        for one, other in [*((supply, net) for net in pins if net != supply), *pairs]:
            a, b = (pins[net] for net in sorted((one, other), key=order.index))
            if joined_by_design(self._wiring, a.around.nets, b.around.nets):
                continue
            if one == supply and self.rail and pins[other].smu:
                continue  # Its own reading is then the rail's level.
            ways = [(pins[one], pins[other])] if one == supply else [(a, b), (b, a)]
            if way := next((x for x in ways if self._can_watch(*x)), None):
                way[0].watches.append(way[1])
            elif SHORT not in a.gaps or SHORT not in b.gaps:
                self.unwatched.append((one, other))

    def _can_watch(self, driven: Pin, read: Pin) -> bool:
        """A diode of the board must not conduct: the SMU pulls down, and a supply up."""
        if not read.dmm or self._wiring.links[read.dmm.link].by_hand or SHORT in driven.gaps:
            return False
        if read.net in driven.around.nets:
            return False
        if driven.net == self._socket.supply:
            return bool(self.rail or driven.smu)
        if driven.smu:
            return read.net not in driven.around.fed_by - {self._socket.supply}
        return bool(driven.supply) and driven.net not in read.around.fed_by

    def _supply_of(self, around: Surroundings, closed: Collection[str]) -> Path | None:
        """The one that holds the net, through no more than a sense resistor."""
        near = [x for x, siemens in sorted(around.siemens.items()) if siemens > _HIDES_A_SHORT]
        paths = (path for name in near for path in self._paths.of(name))
        return next((path for path in paths if self._is_a_supply(path, closed)), None)

    def _is_a_supply(self, path: Path, closed: Collection[str]) -> bool:
        output = path.kind == "supply" and not path.at.pin
        return output and path.link in closed and not self._lacks(path.link)

    def _path_to(
        self, paths: Iterable[Path], net: str, minus: str, by_hand: bool = True
    ) -> Path | None:
        links = self._wiring.links
        found = [x for x in paths if (x.net, x.minus) == (net, minus) and not self._lacks(x.link)]
        found.sort(key=lambda x: links[x.link].by_hand)
        usable = (x for x in found if (by_hand and self._by_hand) or not links[x.link].by_hand)
        return next(usable, None)


def _loads(around: Surroundings) -> tuple[object, ...]:
    siemens = {end: float(f"{each:.3g}") for end, each in around.siemens.items()}
    return siemens, around.pins.keys(), around.upstream, around.fed_by


def _drives(wiring: Wiring, terminal: str) -> bool:
    """A load that is off, an SMU that is off and the pins of a bus draw next to nothing."""
    return wiring.kind_of(terminal) not in ("load", "smu", "i2c", "spi", "console")

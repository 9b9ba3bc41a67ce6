"""A wiring file, built into a circuit: the board's resistors, its imperfect wires, and the air.

docs/reference/virtual-bench.md gives the source of each range below.
"""

import random
from collections import defaultdict

from guardband.errors import BenchError, nearest
from guardband.files.wiring import CurrentProbe, Link, Wiring
from guardband.virtual.circuit import GROUND, Branch, Circuit, Law, Stray, V
from guardband.virtual.defects.pins import SHORTED_OHMS, PinDefects
from guardband.virtual.hidden import ROOM

# The air around the chip, at 1 V for each °C. A forcer overdrives the room with a stiff source.
AIR = "air"
ROOM_OHMS = 1e3

# An instrument's lead, out and back, with its plugs: from 1 m of 18 AWG to 1.5 m of 24 AWG.
LEAD_OHMS = 0.04, 0.30
# A load is wired for amperes: 1 m of 14 to 18 AWG.
LOAD_LEAD_OHMS = 0.02, 0.06
# A card's contact, which is up to 0.2 Ω when new, and the wires to the card and back.
CARD_RELAY_OHMS = 0.07, 0.30
# A relay on the board, a jumper or a clip.
CONTACT_OHMS = 0.01, 0.05
TRACK_OHMS = 0.002, 0.02
# The meter, the multiplexer and the cable, from HI to LO.
DMM_FARADS = 330e-12, 500e-12
# One to three metres of coaxial cable.
SMU_FARADS = 100e-12, 300e-12
# A probe and its relay. A probe on a fixed wire is part of its net's own capacitance.
SWITCHED_PROBE_FARADS = 30e-12, 100e-12
# A 10:1 probe's own 10 to 15 pF, behind a few reed relays on the board.
BOARD_PROBE_FARADS = 12e-12, 25e-12
# A current probe's amplifier.
PROBE_OUTPUT_OHMS = 50.0


class Harness:
    """Every link starts at rest. A terminal, such as `supply1` or `dmm_hi`, is a net."""

    def __init__(
        self, circuit: Circuit, wiring: Wiring, seed: int, pins: PinDefects | None = None
    ) -> None:
        self._seed, self._kind_of = seed, wiring.kind_of
        # What is wrong between the socket and the die.
        self.pins = pins or PinDefects()
        # Each resistor's true value.
        self.ohms: dict[str, float] = {}
        resistors: dict[str, Branch] = {}
        for name, resistor in wiring.resistors.items():
            error = self._draw(f"resistor/{name}", (-1, 1))
            self.ohms[name] = resistor.ohms * (1 + error * resistor.tolerance_percent / 100)
            resistors[name] = circuit.resistor(*resistor.between, self.ohms[name])
        # Each link's true resistance, for each pair that it joins.
        self.link_ohms = {
            name: [self._path_ohms(name, link, *pair) for pair in link.joins.items()]
            for name, link in wiring.links.items()
        }
        self._contacts: dict[str, list[Branch]] = {name: [] for name in wiring.links}
        self._contacts_at: defaultdict[str, list[Branch]] = defaultdict(list)
        for name, link in wiring.links.items():
            for (a, b), ohms in zip(link.joins.items(), self.link_ohms[name], strict=True):
                contact = circuit._contact(a, b, ohms)
                self._contacts[name].append(contact)
                self._contacts_at[a].append(contact)
                self._contacts_at[b].append(contact)
        self._faulty: set[Branch] = set()
        self._strays: dict[tuple[str, str], Stray] = {}
        # For each current probe: the wire that it is around, and its output.
        self._clamps: list[tuple[Branch, Branch]] = []
        for name, probe in wiring.current_probes.items():
            ends, through = wiring.ends_of(probe), probe.through
            if through in resistors:
                wire, ohms = resistors[through], self.ohms[through]
            else:
                wires = zip(self._contacts[through], self.link_ohms[through], strict=True)
                wire, ohms = next(x for x in wires if {x[0].a, x[0].b} == {*ends})
            output = self._clamp(circuit, name, probe, V(*ends) / ohms)
            self._clamps.append((wire, output))
        for name, link in wiring.links.items():
            self.set_link(name, link.closed_at_rest)
        for ends, farads in _cables(wiring).items():
            self._strays[ends] = Stray(circuit, *ends, self._draw(f"cable/{ends[0]}", farads))
        for ends, ohms in self.pins.bridges.items():
            (circuit._contact if ohms < SHORTED_OHMS else circuit.resistor)(*ends, ohms)
        circuit.branch(GROUND, AIR, (ROOM - V(AIR)) / ROOM_OHMS)

    def set_link(self, name: str, closed: bool) -> None:
        """Make or break all of a link's contacts, now. The time a relay takes is the caller's."""
        self._known(name)
        floating = [ends for ends in self._strays if closed and not self._reach_board(ends)]
        for contact in self._contacts[name]:
            if contact not in self._faulty:
                contact.connect(closed)
        self._follow_wires()
        # What a cable still holds is a few nanocoulombs, which is taken to leak away at once.
        for ends in filter(self._reach_board, floating):
            self._strays[ends].discharge()

    def jam(self, name: str, closed: bool) -> None:
        """A fault: the link stays so, whatever it is told."""
        self.set_link(name, closed)
        self._faulty.update(self._contacts[name])

    def cut(self, end: str) -> None:
        """A fault: no link reaches this terminal or net any more."""
        ends = {net for net, contacts in self._contacts_at.items() if contacts} - {GROUND}
        if end not in ends:
            raise BenchError(f"no link of the board ends at {end!r}; {nearest(end, ends)}")
        for contact in self._contacts_at[end]:
            contact.connect(False)
            self._faulty.add(contact)
        self._follow_wires()

    def is_closed(self, name: str) -> bool:
        self._known(name)
        return self._contacts[name][0].connected

    def _clamp(self, circuit: Circuit, name: str, probe: CurrentProbe, amps: Law) -> Branch:
        """It errs over its whole stated accuracy. Its bandwidth is the scope's twin's to apply."""
        gain = 1 + self._draw(f"probe/{name}/gain", (-1, 1)) * probe.percent / 100
        offset = self._draw(f"probe/{name}/offset", (-1, 1)) * probe.offset_amps
        volts = (amps * gain + offset) * probe.volts_per_amp
        output = circuit.branch(GROUND, probe.scope, (volts - V(probe.scope)) / PROBE_OUTPUT_OHMS)
        self._contacts_at[probe.scope].append(output)
        return output

    def _follow_wires(self) -> None:
        """A probe around an open link reads nothing, whatever the volts across it."""
        for wire, output in self._clamps:
            output.connect(wire.connected and output not in self._faulty)

    def _known(self, name: str) -> None:
        if name not in self._contacts:
            raise BenchError(f"the board has no link {name!r}; {nearest(name, self._contacts)}")

    def _reach_board(self, ends: tuple[str, str]) -> bool:
        return all(
            end == GROUND or any(contact.connected for contact in self._contacts_at[end])
            for end in ends
        )

    def _path_ohms(self, name: str, link: Link, a: str, b: str) -> float:
        if link.ohms is not None:
            return self._draw(f"link/{name}/{a}", (link.ohms / 2, link.ohms))
        if link.fixed:
            span = TRACK_OHMS
        elif link.relay is not None and link.power_relay_seconds is None:
            span = CARD_RELAY_OHMS
        else:
            span = CONTACT_OHMS
        leads = [
            self._draw(f"lead/{end}", LOAD_LEAD_OHMS if kind == "load" else LEAD_OHMS)
            for end in (a, b)
            if (kind := self._kind_of(end))
        ]
        return self._draw(f"link/{name}/{a}", span) + sum(leads)

    def _draw(self, name: str, span: tuple[float, float]) -> float:
        return random.Random(f"{self._seed}/{name}").uniform(*span)


def _cables(wiring: Wiring) -> dict[tuple[str, str], tuple[float, float]]:
    """The two ends of each capacitance, and its range."""
    cables = {}
    for link in wiring.links.values():
        for terminal in sorted(link.terminals):
            at = wiring.at(terminal)
            if (at.kind.name, at.pin) == ("dmm", "hi"):
                cables[terminal, at.beside("lo")] = DMM_FARADS
            elif (at.kind.name, at.pin) == ("smu", ""):
                cables[terminal, GROUND] = SMU_FARADS
            elif at.kind.name == "scope" and not link.fixed:
                span = BOARD_PROBE_FARADS if link.power_relay_seconds else SWITCHED_PROBE_FARADS
                cables[terminal, GROUND] = max(span, cables.get((terminal, GROUND), span))
    return cables

"""A wiring file, built into a circuit: the board's resistors, its contacts, and the air."""

import random

from guardband.errors import BenchError, nearest
from guardband.files.wiring import Link, Wiring
from guardband.virtual.circuit import GROUND, Branch, Circuit, V
from guardband.virtual.hidden import ROOM

# The air around the chip, at 1 V for each °C. A forcer overdrives the room with a stiff source.
AIR = "air"
ROOM_OHMS = 1e3
CARD_RELAY_OHMS = 0.1
WIRE_OHMS = 0.02


class Harness:
    """Every link starts at rest. A terminal, such as `supply1` or `dmm_hi`, is a net."""

    def __init__(self, circuit: Circuit, wiring: Wiring, seed: int) -> None:
        # Each resistor's true value.
        self.ohms: dict[str, float] = {}
        for name, resistor in wiring.resistors.items():
            error = random.Random(f"{seed}/resistor/{name}").uniform(-1, 1)
            self.ohms[name] = resistor.ohms * (1 + error * resistor.tolerance_percent / 100)
            circuit.resistor(*resistor.between, self.ohms[name])
        self._contacts = {
            name: [circuit.resistor(a, b, _contact_ohms(link)) for a, b in link.joins.items()]
            for name, link in wiring.links.items()
        }
        self._faulty: set[Branch] = set()
        for name, link in wiring.links.items():
            self.set_link(name, link.closed_at_rest)
        circuit.branch(GROUND, AIR, (ROOM - V(AIR)) / ROOM_OHMS)

    def set_link(self, name: str, closed: bool) -> None:
        """Make or break all of a link's contacts, now. The time a relay takes is the caller's."""
        self._known(name)
        for contact in self._contacts[name]:
            if contact not in self._faulty:
                contact.connect(closed)

    def jam(self, name: str, closed: bool) -> None:
        """A fault: the link stays so, whatever it is told."""
        self.set_link(name, closed)
        self._faulty.update(self._contacts[name])

    def cut(self, end: str) -> None:
        """A fault: no link reaches this terminal or net any more."""
        contacts = [contact for link in self._contacts.values() for contact in link]
        ends = {net for contact in contacts for net in (contact.a, contact.b)} - {GROUND}
        if end not in ends:
            raise BenchError(f"no link of the board ends at {end!r}; {nearest(end, ends)}")
        for contact in contacts:
            if end in (contact.a, contact.b):
                contact.connect(False)
                self._faulty.add(contact)

    def is_closed(self, name: str) -> bool:
        self._known(name)
        return self._contacts[name][0].connected

    def _known(self, name: str) -> None:
        if name not in self._contacts:
            raise BenchError(f"the board has no link {name!r}; {nearest(name, self._contacts)}")


def _contact_ohms(link: Link) -> float:
    on_card = link.relay is not None and link.power_relay_seconds is None
    return CARD_RELAY_OHMS if on_card else WIRE_OHMS

"""SDA and SCL of one adapter: their state, and the chips that they lead to."""

from guardband.virtual.circuit import GROUND, V
from guardband.virtual.i2c import I2cTarget, on_i2c
from guardband.virtual.i2c_levels import Line, Reception
from guardband.virtual.leads import expect_nets, leads_to, threshold, wired_to
from guardband.virtual.twins.place import Surroundings

# A bus wire needs a pull-up of its own, and one at least this stiff.
_WEAKEST_PULL_UP = 20e3
# The adapter cannot pull down a wire that is held more stiffly than this.
_STIFFEST = 100.0


class I2cWires:
    """A chip that names no nets is on the adapter `i2c`, or else on the first by name."""

    def __init__(self, place: Surroundings) -> None:
        self._place, wiring = place, place.wiring
        self.sda, self.scl = place.terminal(pin="sda"), place.terminal(pin="scl")
        self._links = {
            net: [name for name, link in wiring.links.items() if net in link.terminals]
            for net in (self.sda, self.scl)
        }
        adapters = [each.instrument for each in wiring.pins("i2c", "sda")]
        first = min(adapters, key=lambda name: (name != "i2c", name), default=place.name)
        # A target need not subclass I2cTarget.
        chips = [(each, getattr(each, "_nets", None)) for each in on_i2c(place.targets)]
        self._chips = [(each, nets) for each, nets in chips if nets or first == place.name]
        expect_nets(place, (net for _, nets in chips for net in nets or ()))
        self._probes = sorted(x for x in wiring.terminals if wiring.kind_of(x) == "scope")
        # Of each chip that states its figures: what it last made of the bus, and in what state.
        self.receptions: dict[I2cTarget, Reception] = {}
        self._states: dict[I2cTarget, object] = {}

    def pull_up(self, volts: float, ohms: float) -> None:
        for net in self._links:
            self._place.circuit.branch(GROUND, net, (volts - V(net)) / ohms)

    def is_low(self, terminal: str) -> bool:
        return self._place.circuit.volts(terminal) < threshold(self._place)

    def on_a_bus(self) -> bool:
        place = self._place
        return all(
            any(map(place.harness.is_closed, links))
            and place.circuit.resistance(terminal) < _WEAKEST_PULL_UP
            for terminal, links in self._links.items()
        )

    def targets(self) -> list[I2cTarget]:
        """The chips that can follow the bus. Ask while it is idle."""
        if self._spoilt():
            return []
        return [
            chip
            for chip, nets in self._chips
            if (not nets or self._lead_to(*nets)) and self._legible_to(chip)
        ]

    def probed(self) -> Reception | None:
        """Of the chip that has a scope on SDA or SCL."""
        joined = self._place.circuit.joined
        for seen in self.receptions.values():
            pins = seen.figures.sda, seen.figures.scl
            if any(joined(pin, probe) for probe in self._probes for pin in pins):
                return seen
        return None

    def _lead_to(self, sda: str, scl: str) -> bool:
        return leads_to(self._place, self.sda, sda) and leads_to(self._place, self.scl, scl)

    def _spoilt(self) -> bool:
        """By a defect at a pin that is on one of the two wires."""
        place, pins, ends = self._place, self._place.harness.pins, (self.sda, self.scl)
        if any(wired_to(place, end, net) for net in pins._open for end in ends):
            return True
        return bool(pins.bridges) and (
            place.circuit.joined(*ends)
            or any(place.circuit._impedances(end)[0][0] < _STIFFEST for end in ends)
        )

    def _legible_to(self, chip: I2cTarget) -> bool:
        figures = chip.figures() if hasattr(chip, "figures") else None
        if figures is None:
            return True
        circuit, pins = self._place.circuit, (figures.sda, figures.scl)
        if any(map(self._place.harness.pins.is_open, pins)) or circuit.joined(*pins):
            return False
        levels = [round(circuit.volts(net), 3) for net in (*pins, figures.pulled_to)]
        state = figures, levels, [circuit._island(pin) for pin in pins]
        if state != self._states.get(chip):
            self._states[chip] = state
            self.receptions[chip] = Reception(
                figures,
                Line.at(circuit, figures.sda, self.sda, figures.pulled_to),
                Line.at(circuit, figures.scl, self.scl, figures.pulled_to),
            )
        return self.receptions[chip].legible

"""Which of a virtual chip's pins an adapter's terminal leads to."""

from collections.abc import Iterable

from guardband.errors import BadInput, nearest
from guardband.virtual.circuit import GROUND, SignalSource
from guardband.virtual.twins.accuracy import TwinAccuracy
from guardband.virtual.twins.place import Surroundings

# A signal passes one series resistor of up to this.
_SERIES_OHMS = 10e3
# Estimates, as is an input's threshold: 1.5 V on 3.3 V logic.
_RAIL, _RAIL_OHMS, _RAIL_FARADS = TwinAccuracy(2, 0), 0.5, 4.7e-6
_USUAL_VOLTS, _USUAL_THRESHOLD = 3.3, 1.5


def logic_volts(place: Surroundings) -> float:
    return place.entry.logic_volts or _USUAL_VOLTS


def threshold(place: Surroundings) -> float:
    return _USUAL_THRESHOLD * (logic_volts(place) / _USUAL_VOLTS)


def power_rail(place: Surroundings) -> float:
    """Put the adapter's own rail on its terminal. Gives its true level."""
    volts = place.errors.actual("rail", _RAIL, logic_volts(place))
    net = place.terminal(pin="3v3")
    place.circuit.capacitor(net, _RAIL_FARADS, volts=volts)
    SignalSource(place.circuit, net, _RAIL_OHMS).hold(volts)
    return volts


def leads_to(place: Surroundings, terminal: str, net: str | None) -> bool:
    """As far as the die, through the contacts that are closed now."""
    return (
        net is not None and not place.harness.pins.is_open(net) and wired_to(place, terminal, net)
    )


def wired_to(place: Surroundings, terminal: str, net: str) -> bool:
    """As far as the socket."""

    def joined(one: str, other: str) -> bool:
        return GROUND not in (one, other) and (one == other or place.circuit.joined(one, other))

    series = [x.between for x in place.wiring.resistors.values() if x.ohms <= _SERIES_OHMS]
    return joined(terminal, net) or any(
        joined(terminal, near) and joined(far, net)
        for ends in series
        for near, far in (ends, ends[::-1])
    )


def expect_nets(place: Surroundings, nets: Iterable[str | None]) -> None:
    for net in nets:
        if net is not None and net not in place.wiring.nets:
            raise BadInput(
                f"the virtual chip has a bus pin on {net!r}, which is no net of the wiring file; "
                f"{nearest(net, place.wiring.nets)}"
            )

"""A board's bill of materials and its netlist."""

from collections.abc import Iterator
from typing import NamedTuple

from guardband.bench.configuration.config import BenchConfig
from guardband.bench.routing.manual_moves import panel_name
from guardband.files.wiring import Link


class Material(NamedTuple):
    """A line of the bill of materials."""

    name: str
    quantity: int
    value: str
    rating: str
    connections: str
    purpose: str
    example: str


class Connection(NamedTuple):
    """A line of the netlist: one pin on one net."""

    net: str
    component: str
    pin: str


def bill_of_materials(config: BenchConfig) -> list[Material]:
    """What is on the board. The relays of the switch's cards are not."""
    wiring = config.wiring
    materials = []
    if wiring.socket:
        value = f"socket for the {config.part}, {len(wiring.socket.pins)} contacts"
        materials.append(Material("socket", 1, value, "", "", "", ""))
    for name, each in wiring.components.items():
        if each.link:
            joins = wiring.links[each.link].joins.items()
            where = f"link {each.link}: " + ", ".join(_pair(config, *pair) for pair in joins)
        elif each.between:
            where = _pair(config, *each.between)
        else:
            where = ", ".join(f"{pin}: {panel_name(x, config)}" for pin, x in each.pins.items())
        materials.append(
            Material(
                name, each.quantity, each.value, each.rating, where, each.purpose, each.example
            )
        )
    for name, x in wiring.resistors.items():
        if wiring.socket and name in wiring.socket.contacts:
            continue
        value = f"{x.ohms:.12g} Ω ±{x.tolerance_percent:g} %"
        where = _pair(config, *x.between)
        materials.append(Material(name, 1, value, x.rating, where, x.purpose, x.example))
    switched = {each.link for each in wiring.components.values()}
    for name, link in wiring.links.items():
        if link.power_relay_seconds and name not in switched:
            where = f"link {name}: " + ", ".join(_pair(config, *x) for x in link.joins.items())
            purpose = f"Moves within {link.power_relay_seconds * 1e3:g} ms"
            materials.append(Material(name, 1, "power relay", "", where, purpose, ""))
    return materials


def netlist(config: BenchConfig) -> list[Connection]:
    """Sorted by net. An instrument's terminal is a net of its own, which a link takes on."""
    wiring = config.wiring
    found = [
        Connection(each.name, each.instrument, panel_name(each.name, config))
        for each in map(wiring.at, sorted(_terminals(config)))
    ]
    if wiring.socket:
        found += [Connection(net, "socket", pin) for pin, net in wiring.socket.connected.items()]
    for name, each in wiring.components.items():
        found += [Connection(net, name, pin) for pin, net in each.nets.items()]
    for name, resistor in wiring.resistors.items():
        found += [Connection(net, name, str(n)) for n, net in enumerate(resistor.between, 1)]
    relays = {each.link: name for name, each in wiring.components.items()}
    for name, link in wiring.links.items():
        how = "wire" if link.fixed else "lead" if link.by_hand else f"relay {link.relay_name}"
        found += _poles(relays.get(name, f"{name} ({how})"), link)
    return sorted(found, key=lambda each: each.net)


def _terminals(config: BenchConfig) -> set[str]:
    wiring = config.wiring
    ends = [end for each in wiring.resistors.values() for end in each.between]
    ends += [end for each in wiring.components.values() for end in each.nets.values()]
    ends += [end for link in wiring.links.values() for end in link.ends]
    return set(filter(wiring.terminal, ends))


def _poles(name: str, link: Link) -> Iterator[Connection]:
    pins = ("COM", "NC" if link.closed_at_rest else "NO") if link.relay else ("A", "B")
    for pole, ends in enumerate(link.joins.items(), 1):
        number = str(pole) if len(link.joins) > 1 else ""
        for net, pin in zip(ends, pins, strict=True):
            yield Connection(net, name, pin + number)


def _pair(config: BenchConfig, one: str, other: str) -> str:
    return f"{panel_name(one, config)} to {panel_name(other, config)}"

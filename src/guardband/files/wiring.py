"""A wiring file: a board's nets, their absolute maxima, and how instruments reach them."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from guardband.errors import nearest
from guardband.files.components import Component, Ordered
from guardband.files.kinds import BUNDLED_KINDS, FIRST_LINES, NAME, SENSE, Kind
from guardband.files.socket import GROUND as GROUND
from guardband.files.socket import Socket
from guardband.files.terminals import Terminal, terminals_by_spelling
from guardband.files.toml import Schema

_FIRST_SWITCH = "switch"
_RELAY = re.compile(rf"\s*({NAME.pattern})\s*:\s*(\d+)\s*")
_MOST_CONTACT_OHMS = 1.0
_COIL = re.compile(r"inductor|choke|ferrite|winding|transformer", re.IGNORECASE)


class KnownKinds(NamedTuple):
    """What a wiring file is read against, beyond the bundled kinds."""

    # Of each instrument of the bench, by the instrument's name.
    on_the_bench: Mapping[str, Kind] = {}
    # The lab's own, by their names.
    own: Mapping[str, Kind] = {}


class Net(Schema):
    """A net of the board, with its absolute maximum and minimum."""

    # Absolute maximum and minimum in volts; `max` is above the net `above` where one is named.
    max: float = Field(description="the net's absolute maximum in volts")
    min: float = -0.3
    above: str | None = None
    # The most current that sources may be set to feed it, or loads to draw from it.
    max_amps: PositiveFloat | None = None
    # What the board itself can raise the net to: while `when_fed` has power, or else any net.
    reaches: NonNegativeFloat = 0.0
    when_fed: str | None = None
    # Nets that follow this one through a part that is not listed, such as a diode.
    feeds: tuple[str, ...] = ()
    # At least one of these links is made whenever the net has power, even in the middle of a move.
    needs_one_of: tuple[str, ...] = ()
    # For the output of a current-sense amplifier, whose captures are then in amperes.
    volts_per_amp: PositiveFloat | None = None
    # That output with no current, where the amplifier has a reference.
    zero_volts: float = 0.0

    @model_validator(mode="after")
    def _zero_needs_a_scale(self) -> Self:
        if self.zero_volts and not self.volts_per_amp:
            raise ValueError("zero_volts is for an amplifier's output; give its volts_per_amp too")
        return self


class Resistor(Ordered):
    """A resistor between two nets."""

    between: tuple[str, str] = Field(description="its two nets")
    ohms: PositiveFloat = Field(description="its resistance")
    tolerance_percent: NonNegativeFloat = Field(description="its tolerance, for the uncertainty")
    # So large that no harm crosses it, as at the top of a divider. The guard takes it to be open.
    blocks: bool = False


class Link(Schema):
    """Wires that are made and broken together. With no relay and no hand they are fixed."""

    joins: dict[str, str] = Field(min_length=1, description="the terminals and nets that it joins")
    relay: PositiveInt | None = None
    # The switch that has the relay: the `mux` of `relay = "mux:101"`.
    switch: str = _FIRST_SWITCH
    by_hand: bool = False
    # Its state at rest. A relay's rest is its open position, so "closed" uses the NC contact.
    normally: Literal["open", "closed"] = "open"
    # A strap changes only with the power off.
    strap: bool = False
    # The card's relay drives a power relay on the board, which takes this long to move.
    power_relay_seconds: PositiveFloat | None = None
    # The most that each of its paths has, leads included, for remote sense and the virtual bench.
    ohms: PositiveFloat | None = None
    # What to tell the person who makes it, where `joins` would not be plain enough.
    description: str = ""
    _terminals: frozenset[str] = PrivateAttr(frozenset())

    @model_validator(mode="before")
    @classmethod
    def _whose_relay(cls, data: Any) -> Any:
        relay = data.get("relay") if isinstance(data, dict) else None
        if not isinstance(relay, str) or relay.strip().isdigit():
            return data
        if not (found := _RELAY.fullmatch(relay)):
            raise ValueError('a relay is a number, as in 101, or a switch and a number: "mux:101"')
        return {**data, "switch": found[1], "relay": int(found[2])}

    @model_validator(mode="after")
    def _one_way_to_move(self) -> Self:
        if self.relay is not None and self.by_hand:
            raise ValueError("a link has a relay or is moved by hand, not both")
        return self

    @property
    def fixed(self) -> bool:
        return self.relay is None and not self.by_hand

    @property
    def closed_at_rest(self) -> bool:
        return self.fixed or self.normally == "closed"

    @property
    def ends(self) -> list[str]:
        """Every net and terminal that it joins."""
        return [*self.joins, *self.joins.values()]

    @cached_property
    def terminals(self) -> frozenset[str]:
        return self._terminals

    @property
    def relay_name(self) -> str:
        """As the wiring file writes it."""
        return str(self.relay) if self.switch == _FIRST_SWITCH else f"{self.switch}:{self.relay}"


class CurrentProbe(Schema):
    """A current probe on a scope's input, clamped around a resistor or a link."""

    scope: str = Field(description="the scope terminal that it is plugged into, such as scope3")
    through: str = Field(description="the resistor or the link whose current it reads")
    # The end that a positive current flows to. By default it is the second.
    towards: str | None = None
    volts_per_amp: PositiveFloat = Field(description="its sensitivity, in V/A")
    percent: NonNegativeFloat = Field(description="its accuracy in % of the current")
    offset_amps: NonNegativeFloat = Field(description="how far from 0 A it may be once zeroed")
    hertz: PositiveFloat = Field(description="its bandwidth")
    max_amps: PositiveFloat = Field(description="the most current that it reads")


class Wiring(Schema):
    """A wiring file: a board's nets, resistors and links."""

    format: Literal[1] = 1
    description: str = ""
    # The class that drives this board; by default `Board` in the part's board.py.
    board: str | None = None
    # The conditions of every measurement, where no corner says otherwise.
    nominal: dict[str, float] = Field(default_factory=dict)
    # The net whose voltage a condition is, where it is not the one net that `prepare` sets to it.
    conditions: dict[str, str] = Field(default_factory=dict)
    # Facts of this board for its board.py and its virtual.py, such as the LEDs in a string.
    settings: dict[str, bool | int | float | str] = Field(default_factory=dict)
    # The kind of each instrument that is not named after its kind.
    instruments: dict[str, str] = Field(default_factory=dict)
    nets: dict[str, Net] = Field(description="each net's absolute maximum")
    socket: Socket | None = None
    resistors: dict[str, Resistor] = Field(default_factory=dict)
    components: dict[str, Component] = Field(default_factory=dict)
    links: dict[str, Link] = Field(description="the wires from instruments to nets")
    # Each scope terminal's probe attenuation, where it is not 10.
    probes: dict[str, PositiveFloat] = Field(default_factory=dict)
    current_probes: dict[str, CurrentProbe] = Field(default_factory=dict)
    _kinds: dict[str, Kind] = PrivateAttr()
    _spellings: dict[str, Terminal] = PrivateAttr()

    @model_validator(mode="after")
    def _find_terminals(self, info: ValidationInfo) -> Self:
        known: KnownKinds = info.context or KnownKinds()
        kinds = {**BUNDLED_KINDS, **known.own}
        for name, kind in self.instruments.items():
            if not NAME.fullmatch(name):
                raise ValueError(f"instruments.{name}: write the name in lower case, as one word")
            if kind not in kinds:
                raise ValueError(
                    f"instruments.{name}: unknown kind {kind!r}; {nearest(kind, kinds)}"
                )
            if name in kinds and name != kind:
                raise ValueError(
                    f"instruments.{name}: that is the name of another kind than {kind}"
                )
        listed = kinds | {name: kinds[kind] for name, kind in self.instruments.items()}
        self._kinds = {**listed, **known.on_the_bench, **listed}
        self._spellings = terminals_by_spelling(self._kinds)
        for name in self.nets:
            terminal = self._spellings.pop(name, None)
            if name == GROUND or (terminal and not _yields_to_a_net(name, terminal)):
                raise ValueError(f"nets.{name}: that name is taken by a terminal or by ground")
        self._respell()
        for name in self.wired - listed.keys():
            if name in self._kinds:
                raise ValueError(f'add {name} = "{self._kinds[name].name}" under [instruments]')
        return self

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for where, names in self._mentions():
            for name in names:
                if name not in self.nets and name != GROUND and not self.terminal(name):
                    hint = nearest(name, [*self.nets, GROUND, *self._first_terminals()])
                    raise ValueError(f"{where}: unknown net {name!r}; {hint}")
        switches = [name for name, kind in self.kinds.items() if kind.name == "switch"]
        for name, each in self.links.items():
            if each.switch not in switches:
                raise ValueError(
                    f"links.{name}.relay: [instruments] has no switch {each.switch!r}; "
                    f"{nearest(each.switch, switches)}"
                )
        for name, net in self.nets.items():
            for link in net.needs_one_of:
                if link not in self.links:
                    hint = nearest(link, self.links)
                    raise ValueError(f"nets.{name}.needs_one_of: unknown link {link!r}; {hint}")
        for name, component in self.components.items():
            if name in self.resistors:
                raise ValueError(f"components.{name}: a resistor has that name")
            if component.link not in (None, *self.links):
                hint = nearest(component.link or "", self.links)
                raise ValueError(f"components.{name}: unknown link {component.link!r}; {hint}")
        for name in self.probes:
            if self.kind_of(name) != "scope":
                raise ValueError(f"probes: {name!r} is not a scope terminal such as 'scope1'")
        return self

    @model_validator(mode="after")
    def _socket_is_on_the_board(self) -> Self:
        if socket := self.socket:
            for pin, net in socket.connected.items():
                if net not in self.nets and net != GROUND:
                    hint = nearest(net, [*self.nets, GROUND, "NC"])
                    raise ValueError(f"socket.pins.{pin}: unknown net {net!r}; {hint}")
            named = {f"groups.{name}": nets for name, nets in socket.groups.items()}
            named["joined"] = tuple(x for pair in socket.joined for x in pair if x != GROUND)
            for key, net in ((key, net) for key, nets in named.items() for net in nets):
                if net not in socket.nets:
                    hint = nearest(net, socket.nets)
                    raise ValueError(f"socket.{key}: no pin is on {net!r}; {hint}")
            if socket.supply not in socket.nets:
                hint = nearest(socket.supply, socket.nets)
                raise ValueError(f"socket.supply: no pin is on {socket.supply!r}; {hint}")
            for name in socket.contacts:
                if name not in self.resistors:
                    hint = nearest(name, self.resistors)
                    raise ValueError(f"socket.contacts: unknown resistor {name!r}; {hint}")
                contact = self.resistors[name]
                beyond = {*contact.between} - {*socket.connected.values()}
                if len(beyond) != 1 or contact.ohms > _MOST_CONTACT_OHMS:
                    raise ValueError(
                        f"socket.contacts: {name} must lead from a pin's net to a net of its own, "
                        f"and have {_MOST_CONTACT_OHMS:g} Ω at most"
                    )
        return self

    @cached_property
    def coils(self) -> dict[str, tuple[str, str]]:
        """The ends of each component that is a wire at DC."""
        parts = self.components.items()
        return {name: x.between for name, x in parts if x.between and _COIL.search(x.value)}

    @property
    def pin_nets(self) -> set[str]:
        """The nets of the socket, and those beyond its own contacts. Ground is not among them."""
        if not self.socket:
            return set()
        beyond = (net for name in self.socket.contacts for net in self.resistors[name].between)
        return {*self.socket.nets, *beyond} - {GROUND}

    @model_validator(mode="after")
    def _one_link_for_each_relay(self) -> Self:
        owners: dict[str, str] = {}
        for name, link in self.links.items():
            relay = link.relay_name
            if link.relay is not None and owners.setdefault(relay, name) != name:
                raise ValueError(f"links {owners[relay]} and {name} share relay {relay}")
        return self

    @model_validator(mode="after")
    def _current_probes_fit(self) -> Self:
        taken = {end for link in self.links.values() for end in link.terminals} | {*self.probes}
        for name, probe in self.current_probes.items():
            where = f"current_probes.{name}"
            if name in self.nets or name == GROUND:
                raise ValueError(f"{where}: a net has that name")
            if self.kind_of(probe.scope) != "scope":
                raise ValueError(f"{where}: {probe.scope!r} is no scope terminal such as 'scope1'")
            if probe.scope in taken:
                raise ValueError(f"{where}: another probe is on {probe.scope}")
            taken.add(probe.scope)
            if (probe.through in self.resistors) == (probe.through in self.links):
                hint = nearest(probe.through, {*self.resistors} ^ {*self.links})
                raise ValueError(f"{where}.through: name one resistor or one link; {hint}")
            if len(self._clamped(probe)) != 1:
                raise ValueError(
                    f"{where}: `towards` must name an end of one wire of {probe.through}"
                )
        return self

    def _clamped(self, probe: CurrentProbe) -> list[tuple[str, str]]:
        resistor = self.resistors.get(probe.through)
        pairs = [resistor.between] if resistor else self.wires([probe.through])
        if probe.towards is None:
            return pairs
        return [(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if b == probe.towards]

    def _respell(self) -> None:
        """Give each terminal the one spelling that the engine uses."""

        def spelt(end: str) -> str:
            return found.name if (found := self.terminal(end)) else end

        for name, link in self.links.items():
            joins = {spelt(one): spelt(other) for one, other in link.joins.items()}
            if len(joins) < len(link.joins):
                raise ValueError(f"links.{name}: it names one terminal twice")
            self.links[name] = link = Link.model_validate(link.model_dump() | {"joins": joins})
            link._terminals = frozenset(filter(self.terminal, link.ends))
        for name, each in self.resistors.items():
            between = tuple(map(spelt, each.between))
            self.resistors[name] = each.model_copy(update={"between": between})
        for name, component in self.components.items():
            pins = {pin: spelt(end) for pin, end in component.pins.items()}
            placed = component.between and tuple(map(spelt, component.between))
            self.components[name] = component.model_copy(update={"pins": pins, "between": placed})
        for name in [*self.probes]:
            self.probes[spelt(name)] = self.probes.pop(name)
        for name, probe in self.current_probes.items():
            ends = {"scope": spelt(probe.scope), "towards": probe.towards and spelt(probe.towards)}
            self.current_probes[name] = probe.model_copy(update=ends)

    def _first_terminals(self) -> set[str]:
        """Enough of them for a hint."""
        return {x.name for x in self._spellings.values() if x.channel <= 4}

    def _mentions(self) -> list[tuple[str, list[str]]]:
        return [
            *(
                (f"nets.{n}", [*x.feeds, x.above or GROUND, x.when_fed or GROUND])
                for n, x in self.nets.items()
            ),
            *((f"conditions.{n}", [net]) for n, net in self.conditions.items()),
            *((f"resistors.{n}", list(x.between)) for n, x in self.resistors.items()),
            *((f"components.{n}", [*x.nets.values()]) for n, x in self.components.items()),
            *((f"links.{n}", x.ends) for n, x in self.links.items()),
        ]

    @property
    def terminals(self) -> set[str]:
        """The instruments' terminals that any link or current probe uses."""
        probed = {probe.scope for probe in self.current_probes.values()}
        return probed.union(*(link.terminals for link in self.links.values()))

    @property
    def wired(self) -> set[str]:
        """The instruments that any link or current probe uses."""
        probed = (self.terminal(probe.scope) for probe in self.current_probes.values())
        scopes = {terminal.instrument for terminal in probed if terminal}
        return scopes.union(*map(self.instruments_of, self.links.values()))

    @cached_property
    def kinds(self) -> Mapping[str, Kind]:
        """For each name that an instrument has here, or may have."""
        return self._kinds

    @cached_property
    def _terminals(self) -> Mapping[str, Terminal]:
        # pydantic reads a private attribute slowly, and this one is read for every reading.
        return self._spellings

    def terminal(self, name: str) -> Terminal | None:
        """None for a net of the board."""
        return self._terminals.get(name)

    def at(self, terminal: str) -> Terminal:
        return self._terminals[terminal]

    def kind_of(self, name: str) -> str | None:
        """The kind of instrument that has this terminal, or None for a net of the board."""
        return found.kind.name if (found := self._terminals.get(name)) else None

    def instruments_of(self, link: Link) -> set[str]:
        """A relay uses its switch."""
        return {self.at(x).instrument for x in link.terminals} | (
            {link.switch} if link.relay else set()
        )

    def pins(self, kind: str, pin: str = "") -> list[Terminal]:
        """The terminals of this kind of instrument that any link uses."""
        found = map(self.at, sorted(self.terminals))
        return [each for each in found if (each.kind.name, each.pin) == (kind, pin)]

    @cached_property
    def ammeters(self) -> list[tuple[str, str]]:
        """The pairs of terminals that a DMM's own shunt joins."""
        dmms = [name for name, kind in self.kinds.items() if kind.name == "dmm"]
        return [(f"{name}_amps", f"{name}_lo") for name in dmms]

    @cached_property
    def sense_leads(self) -> Mapping[str, str]:
        """For each output whose remote sense is in any link: its sense terminal."""
        leads = (x for kind in ("supply", "smu", "load") for x in self.pins(kind, SENSE))
        return {lead.beside(""): lead.name for lead in leads}

    def sensing(self, output: str, closed: Iterable[str]) -> bool:
        """Whether one of these links has the output's sense lead."""
        lead = self.sense_leads.get(output)
        return lead is not None and any(lead in self.links[name].terminals for name in closed)

    def wires(self, closed: Iterable[str]) -> list[tuple[str, str]]:
        """The pairs of ends that these links join."""
        return [pair for name in closed for pair in self.links[name].joins.items()]

    def probe(self, terminal: str) -> float:
        """Its attenuation. A current probe's volts reach the scope as they are."""
        return 1.0 if self.current_probe_on(terminal) else self.probes.get(terminal, 10.0)

    def current_probe_on(self, terminal: str) -> CurrentProbe | None:
        return next((x for x in self.current_probes.values() if x.scope == terminal), None)

    def ends_of(self, probe: CurrentProbe) -> tuple[str, str]:
        """A positive current flows from the first to the second."""
        return self._clamped(probe)[0]


def _yields_to_a_net(name: str, terminal: Terminal) -> bool:
    """A board may well have a net `load2`, and no use for the terminal that is spelt so."""
    seldom = terminal.pin == SENSE or (terminal.kind.optional_channel and terminal.channel > 1)
    seldom |= terminal.is_gpio and terminal.channel not in FIRST_LINES
    seldom |= terminal.kind.name in ("spi", "console")
    return seldom or name != terminal.name

"""The bench as a board sees it: nets and links by name, behind the absolute-maximum guard."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, cast

from guardband.clock import Clock
from guardband.errors import BenchError, nearest
from guardband.files.bench import ROLES, Role
from guardband.files.wiring import GROUND, Wiring, role_of
from guardband.instruments import guarded, roles
from guardband.instruments.interlock import Interlock
from guardband.instruments.rack import Rack
from guardband.instruments.router import Hands, Router
from guardband.measure.reading import Reading, expanded

if TYPE_CHECKING:
    from guardband.measure.waveform import Waveform

_SOURCES: tuple[Role, ...] = ("supply", "generator", "i2c")


@dataclass(frozen=True)
class Edge:
    """What a capture triggers on."""

    net: str
    level: float
    rising: bool = True


class Bench:
    def __init__(self, wiring: Wiring, rack: Rack, clock: Clock, hands: Hands) -> None:
        # The conditions that tests start from, such as {"vin": 3.6}.
        self.corner: Mapping[str, float] = wiring.nominal
        self._wiring = wiring
        self._rack = rack
        self._clock = clock
        self._interlock = Interlock(wiring, rack)
        self._router = Router(wiring, rack, self._interlock, clock, hands)

    # The roles. Each instrument is opened when it is first used.

    @cached_property
    def supply(self) -> roles.Supply:
        return cast(roles.Supply, guarded.GuardedSupply(self._rack.get("supply"), self._interlock))

    @cached_property
    def smu(self) -> roles.Smu:
        return cast(roles.Smu, guarded.GuardedSmu(self._rack.get("smu"), self._interlock))

    @cached_property
    def load(self) -> roles.Load:
        return cast(roles.Load, guarded.GuardedLoad(self._rack.get("load"), self._interlock))

    @cached_property
    def generator(self) -> roles.Generator:
        driver = self._rack.get("generator")
        return cast(roles.Generator, guarded.GuardedGenerator(driver, self._interlock))

    @property
    def i2c(self) -> roles.I2c:
        self._router.catch_up()
        return self._i2c

    @cached_property
    def _i2c(self) -> roles.I2c:
        driver = self._rack.get("i2c")
        self._interlock.always["i2c_3v3"] = (guarded.LOGIC_VOLTS, guarded.LOGIC_VOLTS)
        return cast(roles.I2c, guarded.GuardedI2c(driver, self._interlock))

    @cached_property
    def switch(self) -> roles.Switch:
        driver = self._rack.get("switch")
        if self._wiring.links:
            driver = guarded.GuardedSwitch(driver, self._wiring, self.route)
        return cast(roles.Switch, driver)

    @cached_property
    def dmm(self) -> roles.Dmm:
        return cast(roles.Dmm, self._rack.get("dmm"))

    @cached_property
    def scope(self) -> roles.Scope:
        return cast(roles.Scope, self._rack.get("scope"))

    @cached_property
    def forcer(self) -> roles.Forcer:
        return cast(roles.Forcer, self._rack.get("forcer"))

    # Links

    def lacks(self, need: str) -> str:
        """Why a role or a link cannot be used here; empty if it can."""
        if need in ROLES:
            return "" if need in self._rack.entries else f"the bench has no {need}"
        return self._router.lacks(need)

    @property
    def powered(self) -> bool:
        """False at the start, and after a test that broke off."""
        return self._interlock.powered

    def by_hand(self, link: str) -> bool:
        return link in self._wiring.links and self._wiring.links[link].by_hand

    def route(self, *, close: Iterable[str] = (), open: Iterable[str] = ()) -> None:
        """Make and break links. A terminal leaves its old place before it goes to a new one.

        For a lead moved by hand the power goes off and comes back; see `after_power_returns`.
        """
        self._router.route(close, open)

    def made(self, link: str) -> bool:
        return link in self._interlock.closed

    def rest(self, *, but: Collection[str] = ()) -> None:
        """Put the links back as at rest. Meters stay; moves by hand wait for the next `route`."""
        self._router.rest(but)

    def rest_later(self) -> None:
        """Rest before the next wait or I2C transfer, or with the next `route`.

        A relay that this `route` wants where it is does not move at all.
        """
        self._router.rest_later()

    def after_power_returns(self, restore: Callable[[], None], *, settling: float) -> None:
        """After a move by hand the rails return, then `restore` runs, then the signals return."""
        self._router.restore_chip, self._router.settling = restore, settling

    # Stimulus

    def power(self, net: str, volts: float, *, amps: float) -> None:
        """Bring the supply channel that feeds `net` to `volts`, limited to `amps`."""
        channel = self._channel("supply", net)
        self.supply.set(channel, volts, amps)
        self.supply.on(channel)

    def drive(self, net: str, high: bool) -> None:
        """Hold a logic pin at 3.3 V or at 0 V, from its generator or else its GPIO line."""
        if self._router.find("generator", net):
            channel = self._channel("generator", net)
            self.generator.level(channel, guarded.LOGIC_VOLTS if high else 0.0)
            self._keep_on(f"generator{channel}", lambda: self.generator.on(channel))
        else:
            self.i2c.drive(self._channel("i2c", net), high)

    def pulse(self, net: str, hertz: float, high_for: float) -> None:
        """Pulse a logic pin from its generator: 3.3 V for `high_for` seconds of each period."""
        channel = self._channel("generator", net)
        self.generator.pulses(channel, hertz, high_for, 0.0, guarded.LOGIC_VOLTS)
        self._keep_on(f"generator{channel}", lambda: self.generator.on(channel))

    def force(self, net: str, volts: float, *, amps: float) -> None:
        """Hold `net` at `volts` with the SMU, in place of any source that a relay brings to it."""
        link = self._link("smu", net)[0]
        if not self.made(link):
            self.smu.off()
            sources = [self._router.find(role, net) for role in _SOURCES]
            self.route(open=[found[0] for found in sources if found], close=[link])
        self.smu.source_volts(volts, amps)
        self._keep_on("smu", self.smu.on)

    def power_off(self) -> None:
        """Every output off, signals before rails, so that a strap can change."""
        self._interlock.all_off()

    def release(self) -> None:
        """Turn off the load and the SMU, where a test has left them on."""
        for terminal in ("load", "smu"):
            if output := self._interlock.live.get(terminal):
                self._interlock.turn_off(terminal, output.off)

    def wait(self, seconds: float, cause: Literal["settling", "chip"] = "settling") -> None:
        """Let the circuit settle, or one of the chip's own timers run."""
        self._router.catch_up()
        self._clock.sleep(seconds, cause)

    def make_safe(self) -> None:
        """Every output off in a safe order, then every relay at rest."""
        troubles = self._rack.make_safe(self._interlock.rails_off)
        live = self._interlock.live
        self._interlock.live = {name: live[name] for name in live if role_of(name) in troubles}
        if not troubles.keys() & {"switch", "supply", "smu"}:
            self._router.relays_were_opened()
        if troubles:
            causes = "; ".join(troubles.values())
            raise BenchError(f"turn off the {' and the '.join(troubles)} by hand: {causes}")

    # Measurement

    def volts(
        self, net: str, minus: str = GROUND, *, upto: float | None = None, aperture: float = 0.02
    ) -> Reading:
        """The DMM's reading between two nets."""
        self.route(close=[self._link("dmm", net, minus)[0]])
        return self.dmm.volts(upto=upto, aperture=aperture)

    def amps_through(self, resistor: str, *, upto: float, aperture: float = 0.02) -> Reading:
        """The current in a sense resistor, from its first net to its second."""
        ohms = self.ohms(resistor)
        ends = self._wiring.resistors[resistor].between
        return self.volts(*ends, upto=upto * ohms.value, aperture=aperture) / ohms

    def ohms(self, resistor: str) -> Reading:
        """A resistor of the wiring file, with its tolerance as the uncertainty."""
        known = self._wiring.resistors
        if resistor not in known:
            raise BenchError(f"the board has no resistor {resistor!r}; {nearest(resistor, known)}")
        ohms, tolerance = known[resistor].ohms, known[resistor].tolerance_percent / 100
        return Reading(ohms, "Ω", 0).with_error(expanded(ohms * tolerance), ("resistor", resistor))

    def amps_into(self, net: str) -> Reading:
        """The supply's own coarse reading of what it feeds into `net`."""
        return self.supply.amps(self._channel("supply", net))

    def capture(
        self,
        windows: Mapping[str, roles.Window],
        *,
        after: float,
        before: float = 0.0,
        trigger: Edge | None = None,
        stimulus: Callable[[], object] = lambda: None,
        points: int = 20_000,
    ) -> "dict[str, Waveform]":
        """Arm the scope on these nets, then fire `stimulus`, then fetch the traces."""
        probed = [*windows, *([trigger.net] if trigger else [])]
        self.route(close=[self._link("scope", net)[0] for net in probed])
        channels = {net: self._channel("scope", net) for net in probed}
        for channel in channels.values():
            self.scope.set_probe(channel, self._wiring.probe(f"scope{channel}"))
        self.scope.arm(
            {channels[net]: window for net, window in windows.items()},
            roles.Trigger(channels[trigger.net], trigger.level, trigger.rising)
            if trigger
            else None,
            before=before,
            after=after,
            points=points,
        )
        stimulus()
        traces = self.scope.fetch(timeout=1.0 + 2 * (before + after))
        if traces is None:
            edge = f" on {trigger.net} at {trigger.level:g} V" if trigger else ""
            raise BenchError(f"the scope never triggered{edge}; check its probe and the source")
        return {net: traces[channels[net]] for net in windows}

    def check_rails(self) -> None:
        """Raise BenchError unless every supply channel that is on gives its voltage."""
        for terminal in [name for name in self._interlock.live if role_of(name) == "supply"]:
            channel, wanted = _number(terminal), self._interlock.spans[terminal][1]
            if self.supply.limiting(channel):
                raise BenchError(f"{terminal} is in its current limit; look for a short")
            volts = self.supply.volts(channel)
            if abs(volts - wanted) > 0.05 + 0.02 * wanted:
                raise BenchError(f"{terminal} gives {volts.value:.3g} V, not {wanted:g} V")

    def check_multiplexer(self) -> None:
        """With its relays open the DMM must read nothing; if it does, one is stuck."""
        links = self._wiring.links
        relays = [name for name, link in links.items() if "dmm_hi" in link.terminals and link.relay]
        if relays:
            self.route(open=relays)
            stray = self.dmm.volts(upto=100)
            if abs(stray) > 0.02:
                raise BenchError(
                    f"the DMM reads {stray.value:.3g} V with all its relays open; one is stuck"
                )

    def check_probe_selectors(self) -> None:
        """With its relays open a probe must see no level. Call it with the logic pins high."""
        links = self._wiring.links
        ends = {name: link.terminals for name, link in links.items() if link.relay}
        ends = {name: found for name, found in ends.items() if "scope" in map(role_of, found)}
        if probes := sorted({x for found in ends.values() for x in found if role_of(x) == "scope"}):
            self.route(open=ends)
            for probe in probes:
                self.scope.set_probe(_number(probe), self._wiring.probe(probe))
            # Whole cycles of either mains, which a probe on nothing picks up.
            windows = {_number(probe): roles.Window(-6, 6) for probe in probes}
            self.scope.arm(windows, None, before=0.0, after=0.1, points=500)
            for channel, trace in (self.scope.fetch() or {}).items():
                if (level := trace.mean()).valid and abs(level) > 1.5:
                    raise BenchError(
                        f"scope{channel} sees {level.value:.2g} V with all its relays open; "
                        "one is stuck"
                    )

    def _keep_on(self, terminal: str, turn_on: Callable[[], None]) -> None:
        if terminal not in self._interlock.live:
            turn_on()

    def _link(self, role: Role, *nets: str) -> tuple[str, str]:
        found = self._router.find(role, *nets)
        if found is None:
            raise BenchError(f"on this board the {role} cannot reach {' and '.join(nets)}")
        return found

    def _channel(self, role: Role, net: str) -> int:
        link, terminal = self._link(role, net)
        if link not in self._interlock.closed:
            self.route(close=[link])
        return _number(terminal)


def _number(terminal: str) -> int:
    return int("".join(filter(str.isdigit, terminal)))

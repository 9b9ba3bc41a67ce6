"""Whether a supply, a logic signal or the load reaches its net, and is apart from the others.

Each proof is True if the path is shown to work, and False if nothing can be seen of it now. It
raises BenchFault if the path is shown not to.
"""

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.paths import LARGEST_SHUNT, BenchFault, Path
from guardband.bench.self_check.scope import ScopeCheck
from guardband.bench.self_check.usage import CLEAR_VOLTS, above_zero, follows
from guardband.errors import BenchError
from guardband.files.kinds import WITH_LINES
from guardband.instruments.protocols import Window

# An output that drives a line is well below this, and a pin's pull resistor is well above it.
_DRIVER_OHMS = 2e3
# The highest low level of 3.3 V logic. An adapter's goes with its own level.
_LOGIC_LOW_VOLTS, _OF_LOGIC_VOLTS = 0.8, 3.3
# What a probe takes for no signal, in the window that looks for one.
_FAINT_VOLTS = 0.5
# A change of a rail that no chip notices, and that any supply resolves.
_STEP_VOLTS = 0.03
# What a load's terminals may show with nothing on them, and a level that it cannot miss.
_LOAD_STRAY_VOLTS, _LOAD_CLEAR_VOLTS = 0.2, 1.0


class SourceCheck:
    """The checks of the supplies, the logic signals and the load."""

    def __init__(self, access: BenchAccess, dmm: DmmChecks, scope: ScopeCheck) -> None:
        self._access, self._dmm, self._scope = access, dmm, scope

    def expect_rails(self, *, quick: bool = False) -> None:
        """Each supply channel that is on gives its voltage at its own terminals.

        If `quick`, one is not read whose net the DMM will read before any pass.
        """
        interlock = self._access.interlock
        wiring = self._access.wiring
        for terminal in [name for name in interlock.live if wiring.kind_of(name) == "supply"]:
            if not interlock.surely_on(terminal):
                continue
            supply = self._access.pool.channel(wiring.at(terminal))
            if supply.limiting():
                raise BenchError(
                    f"{terminal} is in its current limit; look for a short, or raise it"
                )
            if quick and (path := self._access.made(terminal)) and self.voltmeters(path):
                continue
            wanted, volts = interlock.spans[terminal][1], supply.volts()
            if abs(volts - wanted) > 0.05 + 0.02 * wanted:
                raise BenchError(f"{terminal} gives {volts.value:.3g} V, not {wanted:g} V")

    def supply(self, path: Path) -> bool:
        access = self._access
        supply = access.channel(path)
        level = access.level(path)
        if level <= 2 * CLEAR_VOLTS:
            return False
        voltmeters = self.voltmeters(path)
        for voltmeter in voltmeters:
            if follows(self._dmm.glance(voltmeter), level):
                continue
            seen, amps = self._dmm.level(voltmeter), supply.amps()
            if voltmeter.net in access.wired(path):
                there = follows(seen, level, amps.value)
            else:
                unseen = 2 * (amps.uncertainty or 0.0) * self._ohms_to(path, voltmeter)
                there = above_zero(amps) or follows(min(seen, level), level, unseen)
            if not (there or supply.limiting()):
                raise self._broken(path, voltmeter, seen)
        if voltmeters or above_zero(supply.amps()):
            return True
        return any(map(self._shows_life, filter(access.can_make, self.downstream(path))))

    def expect_to_raise(self, path: Path) -> None:
        """A capacitor holds the rail of a chip that draws nothing, but does not follow a step."""
        access, interlock = self._access, self._access.interlock
        nets = access.paths.joined(path.net, interlock.closed)
        alone = [x for x in access.paths.voltmeters(nets) if x in self.downstream(path)]
        voltmeter = next(filter(access.can_make, alone), None)
        level, amps = access.level(path), interlock.amps_limits.get(path.terminal)
        if not (voltmeter and amps and level > 0 and path in access.live()):
            return
        if not follows(before := self._dmm.glance(voltmeter), level):
            return
        supply = access.guarded(path.at)
        try:
            supply.set(level + _STEP_VOLTS, amps)
        except BenchError:
            # The guard has refused it, or else the next command fails too.
            supply.set(level, amps)
            return
        # A sense resistor for nanoamperes charges the capacitor slowly.
        for wait in (0.0, 0.1, 0.5, 2.0):
            access.wait(wait)
            if moved := self._dmm.glance(voltmeter) - before > _STEP_VOLTS / 3:
                break
        supply.set(level, amps)
        if not moved:
            raise BenchFault(
                f"{voltmeter.net} does not follow {path.terminal}, so only a capacitor holds it; "
                f"check {self._suspects(path, voltmeter)}"
            )

    def is_parked(self, path: Path) -> bool:
        """Whether its rail has links onward, none of which is made, and so feeds nothing."""
        access = self._access
        nets = access.paths.fed(path.net, ())
        onward = [
            name
            for name, link in access.wiring.links.items()
            if not link.terminals and set(link.ends).intersection(nets)
        ]
        return (
            bool(onward)
            and access.interlock.closed.isdisjoint(onward)
            and not self.downstream(path)
        )

    def downstream(self, path: Path) -> list[Path]:
        """The meters' paths on which only this supply can put a level. Those in place go first."""
        access, closed = self._access, self._access.interlock.closed
        others = [x.net for x in access.live() if x != path and access.level(x) > 0]
        rails = [each.name for kind in WITH_LINES for each in access.wiring.pins(kind, "3v3")]
        taken = {x for net in (*others, *rails) for x in access.paths.fed(net, closed)}
        nets = [net for net in access.paths.fed(path.net, closed) if net not in taken]
        meters = [*access.paths.of_kind("dmm"), *access.paths.of_kind("scope")]
        found = [meter for net in nets for meter in meters if meter.net == net]
        found = [meter for meter in found if not access.router.lacks(meter.link)]
        return sorted(found, key=lambda meter: meter.link not in closed)

    def signal(self, path: Path) -> bool:
        """A generator or a GPIO line. If the chip loads it heavily, the chip is to blame."""
        access = self._access
        on = path.terminal in access.interlock.live
        least, most = access.interlock.spans[path.terminal] if on else (0.0, 0.0)
        voltmeter = self._nearest_voltmeter(path)
        if voltmeter is None:
            return False
        first, low = self._dmm.glance(voltmeter), max(most, -least) <= CLEAR_VOLTS
        if most > self._low_volts(path) and follows(first, most):
            return True
        seen = 0.0 if low and abs(first) < CLEAR_VOLTS / 2 else self._dmm.level(voltmeter)
        if seen and not low:
            return True
        if seen > self._low_volts(path):
            raise self._broken(path, voltmeter, seen)
        if (
            seen
            or (ohms := self._dmm.of(voltmeter).ohms(voltmeter, enough=_DRIVER_OHMS / 2)) is None
        ):
            return False
        if ohms > _DRIVER_OHMS + access.paths.lead_ohms(voltmeter):
            raise BenchFault(
                f"{voltmeter.called} finds that {path.terminal} does not hold {path.net}; "
                f"check {self._suspects(path, voltmeter)}"
            )
        return True

    def looks_low(self, path: Path) -> bool:
        """Whether the net of a line that is driven low has that level, whatever holds it."""
        voltmeter = self._nearest_voltmeter(path)
        return not voltmeter or abs(self._dmm.glance(voltmeter)) < self._low_volts(path) / 2

    def sensing(self, path: Path) -> bool:
        """A GPIO line that has read high, as it does on nothing."""
        adapter = self._access.channel(path)
        if not adapter.sense():
            return True
        if voltmeter := self._nearest_voltmeter(path):
            seen = self._dmm.level(voltmeter)
            if seen < self._low_volts(path) and adapter.sense():
                raise BenchFault(
                    f"{path.terminal} reads {path.net} high, and {voltmeter.called} reads "
                    f"{seen:.3g} V; check {self._suspects(path, voltmeter)}"
                )
        return False

    def load(self, path: Path) -> bool:
        access = self._access
        if path.link not in access.interlock.closed:
            if path.terminal in access.interlock.live or not access.can_make(path):
                return False
            access.make(path)
        if self.load_sees_something(path):
            return True
        voltmeter = self._nearest_voltmeter(path)
        if voltmeter is None or (seen := self._dmm.level(voltmeter)) <= _LOAD_CLEAR_VOLTS:
            return False
        # The load's meter may lag behind a relay that has just closed.
        access.wait(0.3)
        if self.load_sees_something(path):
            return True
        raise BenchFault(
            f"{voltmeter.called} reads {seen:.3g} V on {path.net}, and {path.called} sees nothing; "
            f"check {access.paths.advice(path)}"
        )

    def load_sees_something(self, path: Path) -> bool:
        load = self._access.channel(path)
        return above_zero(load.volts(), _LOAD_STRAY_VOLTS) or above_zero(load.amps())

    def expect_load_isolated(self, name: str, since: float) -> None:
        """The board has been as it is `since` that time."""
        inputs = {x.terminal: x for x in self._access.paths.of_instrument(name) if not x.at.pin}
        for terminal, path in inputs.items():
            if not self._access.made(terminal):
                self._expect_nothing_at(path, since)

    def _expect_nothing_at(self, path: Path, since: float) -> None:
        access = self._access
        load = access.channel(path)
        steady = max(access.clock.now() - since, 0.0)
        if hasattr(load, "steady_volts") and load.steady_volts(steady).value <= _LOAD_CLEAR_VOLTS:
            return
        before = float("inf")
        # The load's input capacitor may hold the level of the net that it has left.
        while (seen := load.volts().value) > _LOAD_CLEAR_VOLTS:
            if seen > 0.9 * before:
                suspects = ", and ".join(map(access.paths.advice, access.paths.of(path.terminal)))
                raise BenchFault(
                    f"{path.called} sees {seen:.3g} V although it is disconnected; check {suspects}"
                )
            before = seen
            access.wait(0.3)

    def _low_volts(self, path: Path) -> float:
        adapter = self._access.interlock.pinouts.get(path.instrument)
        return _LOGIC_LOW_VOLTS * (adapter.volts / _OF_LOGIC_VOLTS if adapter else 1)

    def voltmeters(self, path: Path) -> list[Path]:
        """The DMM's paths to the source's net, and one beyond each link that leads on from it."""
        access = self._access
        found: dict[tuple[str, ...], Path] = {}
        for voltmeter in filter(access.can_make, access.paths.voltmeters(access.wired(path))):
            found.setdefault(self._links_between(path, voltmeter), voltmeter)
        if found or path.kind != "supply":
            return [*found.values()]
        # Behind its sense resistor, a capacitor keeps some level, but not the supply's own.
        behind = access.paths.voltmeters(access.paths.joined(path.net, access.interlock.closed))
        near = [x for x in behind if self._ohms_to(path, x) <= LARGEST_SHUNT]
        near = [x for x in near if not access.wiring.links[x.link].by_hand and access.can_make(x)]
        return [x for x in near if x in self.downstream(path)][:1]

    def _ohms_to(self, path: Path, voltmeter: Path) -> float:
        access = self._access
        return access.paths.least_ohms(voltmeter._replace(minus=path.net), access.interlock.closed)

    def _nearest_voltmeter(self, path: Path) -> Path | None:
        return next(iter(self.voltmeters(path)), None)

    def _links_between(self, path: Path, voltmeter: Path) -> tuple[str, ...]:
        """The made links that end on the voltmeter's net, if that is not the source's own."""
        return tuple(
            name
            for name, link in self._access.wiring.links.items()
            if name in self._access.interlock.closed and not link.terminals
            if voltmeter.net != path.net and voltmeter.net in link.ends
        )

    def _shows_life(self, meter: Path) -> bool:
        if meter.kind == "dmm":
            return self._dmm.shows_life(meter)
        # A probe cannot tell a low level from what a test current has left.
        clean = self._access.charged.get(meter.net, 0.0) < _FAINT_VOLTS
        return clean and self._scope.sees(meter, Window(-2.0, 10.0))

    def _suspects(self, path: Path, voltmeter: Path) -> str:
        advice = self._access.paths.advice
        return ", ".join([advice(path), *self._links_between(path, voltmeter), advice(voltmeter)])

    def _broken(self, path: Path, voltmeter: Path, seen: float) -> BenchFault:
        return BenchFault(
            f"{path.terminal} gives {self._access.level(path):g} V, and {voltmeter.called} reads "
            f"{seen:.3g} V on {voltmeter.net}; check {self._suspects(path, voltmeter)}"
        )

"""Going over the pins, in the order that moves the fewest relays."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from guardband.bench.contact.blame import Blame
from guardband.bench.contact.probes import (
    SMU_APERTURE,
    SUPPLY_AMPS,
    TEST_VOLTS,
    DmmProbe,
    Probe,
    SmuProbe,
    SupplyProbe,
    glance,
    settled_level,
)
from guardband.bench.contact.reach import LEAKAGE, OPEN, SHORT, TEST_AMPS, Pin, Reach
from guardband.bench.safety.probing import LEAST_VOLTS, MOST_VOLTS
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.bench.self_check.proofs import Proofs
from guardband.files.wiring import GROUND
from guardband.measure.reading import Reading

# Two pins that differ by this much are not joined, so one reading will do.
_APART_VOLTS = 0.75 * TEST_VOLTS
# A leak of more is no noise.
_PLAIN_AMPS = 1e-6


class Finding(NamedTuple):
    """One reading of a pin. `prove` raises BenchError unless a failure of it is the unit's."""

    kind: str
    pin: str
    value: Reading
    prove: Callable[[], None]
    # For a short: the net at its other end, and to ground the resistance that the reading means.
    to: str = ""
    ohms: float | None = None


def _at_most_apart(volts: Reading) -> Reading:
    """Any more is the level at which a pin happens to float."""
    return Reading(_APART_VOLTS, "V", 0) if volts.value > _APART_VOLTS else volts


class Survey:
    """One contact test. It ends with every source off, and the relays as they were."""

    def __init__(
        self, access: BenchAccess, proofs: Proofs, reach: Reach, kinds: Collection[str]
    ) -> None:
        self._access, self._proofs, self._reach, self._kinds = access, proofs, reach, kinds
        self._found: list[Finding] = []
        self._lookalikes: list[tuple[Pin, Callable[[], None]]] = []
        # One path of each SMU that is used.
        self._smus = [*{x.smu.terminal: x.smu for x in reach.pins.values() if x.smu}.values()]
        # The DMM's paths that have been read, and those that have shown themselves to work.
        self.read: set[Path] = set()
        self.shown: set[Path] = set()
        # The SMUs that have been seen to be on no pin with all their relays open.
        self.isolated: set[str] = set()
        self._blame = Blame(access, proofs.dmm, self.isolated)

    def run(self) -> list[Finding]:
        """Shorts first, then opens, then leakage, since the first failure gives the bin."""
        pins, rail = [*self._reach.pins.values()], self._reach.rail
        alone = [x for x in pins if not x.smu]
        # The others come first, so that they need not wait for a supply to fall.
        supplied = [x for x in alone if x.supply or (rail and rail.terminal in x.around.siemens)]
        supplied += [x for x in alone if x.around.pins and x not in supplied]
        with self._probing():
            for pin in (x for x in alone if x not in supplied):
                self._with_a_dmm(pin)
            with self._supplying(rail) as probe:
                # A pin may follow one that feeds it below ground, so it comes after that one.
                # Of the rest the supply pin is first, since its capacitor may still hold a charge.
                order = {x: (bool(x.around.fed_by), x.net != self._reach.supply) for x in pins}
                for pin in sorted((x for x in pins if x.smu), key=order.__getitem__):
                    self._with_an_smu(pin)
                self._release_smus()
                self._with_a_supply(rail, probe)
            for supply in dict.fromkeys(x.supply for x in pins if x.supply not in (None, rail)):
                with self._supplying(supply) as probe:
                    self._with_a_supply(supply, probe)
            for pin in supplied:
                self._with_a_dmm(pin)
        for pin, proof in self._lookalikes:
            self._prove(pin, proof)
        self._access.charged |= {
            x.net: max(MOST_VOLTS, self._access.charged.get(x.net, 0)) for x in pins
        }
        found = [x for x in self._found if x.kind in self._kinds]
        return sorted(found, key=lambda x: (SHORT, OPEN, LEAKAGE).index(x.kind))

    @contextmanager
    def _probing(self) -> Iterator[None]:
        access, router = self._access, self._access.router
        access.interlock.all_off()
        router.catch_up()
        # A chip that has no power has nothing to restore after a move by hand.
        restore, router.restore_chip = router.restore_chip, lambda: None
        try:
            with ExitStack() as last, access.interlock.probing(), access.borrowing():
                router.move_relays_now({x: x in self._reach.closed for x in self._reach.relays})
                yield
                access.interlock.all_off()
                # No relay minds the test level, so they go back while that falls.
                last.enter_context(access.clock.meanwhile())
        finally:
            router.restore_chip = restore

    @contextmanager
    def _supplying(self, path: Path | None) -> Iterator[SupplyProbe | None]:
        if path is None:
            yield None
            return
        probe = SupplyProbe(self._access, path)
        probe.on()
        yield probe
        probe.off()

    def _wanted(self, pin: Pin, kind: str) -> bool:
        return kind in self._kinds and kind not in pin.gaps

    # With an SMU

    def _with_an_smu(self, pin: Pin) -> None:
        assert pin.smu is not None
        probe, rail = SmuProbe(self._access, pin, self._reach), self._reach.rail
        if pin.smu.terminal not in self.isolated:
            self._expect_smu_isolated(pin.smu)
        probe.connect()
        # An open lead leaks nothing too. The drop comes last, and shows that the SMU was there.
        amps = probe.leakage(wait=False) if self._wanted(pin, LEAKAGE) else None
        volts = probe.drop()
        if amps is None and volts.value < -TEST_VOLTS / 4 and self._wanted(pin, LEAKAGE):
            amps, volts = probe.leakage(wait=True), probe.drop()
        self.shown.update([probe.dmm] if probe.dmm and abs(volts.value) > _APART_VOLTS else [])
        supply = self._reach.supply
        if rail and pin.net == supply and abs(volts.value - TEST_VOLTS) < TEST_VOLTS / 4:
            raise BenchFault(f"{rail.terminal} still holds {supply}; {rail.link} is stuck")
        if rail and pin.net != supply and volts.value > TEST_VOLTS / 2:
            above = abs(volts - SupplyProbe(self._access, rail).nominal())
            self._add(SHORT, pin, above, partial(self._expect_apart, pin, supply), supply)
        else:
            self._to_ground(pin, probe, abs(volts), TEST_AMPS)
        clear = abs(volts.value) > _APART_VOLTS and not 0 < volts.value < 2 * TEST_VOLTS
        if clear and SHORT in self._kinds:
            self._watch(pin, volts)
        if volts.value > TEST_VOLTS / 2:
            why = f"{pin.net} stays at {volts.value:.2g} V; look for what drives it"
            self._add(OPEN if OPEN in self._kinds else LEAKAGE, pin, Reading.invalid("V", why))
        elif self._wanted(pin, OPEN):
            reached = partial(self._expect_smu_on_the_net, pin, probe)
            self._add(OPEN, pin, abs(volts), None if probe.dmm else reached)
        if amps is not None and volts.value < -TEST_VOLTS / 4:
            self._leaks(pin, probe, amps)
        probe.leave(volts)

    def _expect_smu_isolated(self, path: Path) -> None:
        """A relay that is stuck on one pin would lend its diode to all the others."""
        access, smu = self._access, self._access.guarded(path.at)
        if not access.open_all(path.terminal):
            return
        smu.source_volts(LEAST_VOLTS, TEST_AMPS)
        smu.on()
        # The meter's own cable takes next to nothing, and 2 MΩ would take this.
        if not abs(access.channel(path).amps(aperture=SMU_APERTURE).value) < 0.5e-6:
            raise BenchFault(f"{path.called} draws current with all its relays open; one is stuck")
        self.isolated.add(path.terminal)

    def _release_smus(self) -> None:
        access = self._access
        for path in self._smus:
            access.guarded(path.at).off()
        links = {x.smu.link for x in self._reach.pins.values() if x.smu}
        links |= {self._reach.rail.link} if self._reach.rail else set()
        moves = {x: x in self._reach.closed for x in links.intersection(self._reach.relays)}
        if any(not x.smu for x in self._reach.pins.values()):
            access.router.move_relays_now(moves)

    def _expect_smu_on_the_net(self, pin: Pin, probe: SmuProbe) -> None:
        assert pin.smu is not None
        probe.connect()
        if not probe.conducts():
            self._blame.expect_on_the_net(pin, pin.smu, probe)

    # With a supply

    def _with_a_supply(self, path: Path | None, probe: SupplyProbe | None) -> None:
        if path is None or probe is None or SHORT not in self._kinds:
            return
        for pin in (x for x in self._reach.pins.values() if x.supply == path and not x.smu):
            siemens = pin.around.siemens.get(path.terminal)
            volts = probe.level(1 / siemens if siemens else 0.0)
            held = volts.value > _APART_VOLTS
            # Through a part that is not listed it can show a short, but not that there is none.
            if siemens or not held:
                arrives = partial(self._blame.expect_current_to_arrive, pin, path, probe)
                # A supply's coarse setting says no more than that the pin is clear of ground.
                clear = volts.value - (volts.uncertainty or 0.0) > _APART_VOLTS
                shown = _at_most_apart(volts) if clear else volts
                self._to_ground(pin, probe, shown, SUPPLY_AMPS, arrives)
            if volts.value > TEST_VOLTS / 2:
                self._watch(pin, volts, probe)
        for pin in self._reach.pins.values():
            pulled = path.terminal in pin.around.siemens and not (pin.smu or pin.supply)
            if pulled and self._wanted(pin, SHORT) and pin.dmm and self._access.can_make(pin.dmm):
                volts = self._level_at(pin.dmm)
                if volts.value > TEST_VOLTS / 2:
                    self.shown.add(pin.dmm)
                    self._add(SHORT, pin, _at_most_apart(volts), None, GROUND)

    # With a DMM

    def _with_a_dmm(self, pin: Pin) -> None:
        done = any((x.kind, x.pin, x.to) == (SHORT, pin.net, GROUND) for x in self._found)
        held = pin.supply and pin.supply.terminal in pin.around.siemens
        wanted = self._wanted(pin, SHORT) or self._wanted(pin, LEAKAGE)
        if pin.dmm and wanted and not (done or held):
            meter = DmmProbe(self._access, self._proofs.dmm, pin, pin.dmm)
            volts = meter.short()
            (self.shown if meter.shown else self.read).add(pin.dmm)
            if volts is None:
                pin.gaps[SHORT] = "the DMM has no ohmmeter that may be used on it"
            else:
                self._to_ground(pin, meter, volts, TEST_AMPS)
            if self._wanted(pin, LEAKAGE) and (volts is None or volts.value > TEST_VOLTS / 4):
                if (amps := meter.leakage()) is None:
                    pin.gaps[LEAKAGE] = "a capacitor hides it from the ohmmeter"
                else:
                    self._leaks(pin, meter, amps)
        if (path := pin.reversed_dmm) and self._wanted(pin, OPEN):
            meter = DmmProbe(self._access, self._proofs.dmm, pin, path)
            if (volts := meter.drop()) is None:
                pin.gaps[OPEN] = "a capacitor hides it from the ohmmeter"
            else:
                reached = partial(self._blame.expect_on_the_net, pin, path, meter)
                self._add(OPEN, pin, volts, None if meter.shown else reached)

    def _level_at(self, path: Path) -> Reading:
        self._access.make(path)
        self.read.add(path)
        return glance(self._access, path)

    def _watch(self, pin: Pin, volts: Reading, supply: SupplyProbe | None = None) -> None:
        """Read the pins that must not follow this one, which is held at `volts`."""
        access, near = self._access, dict[Path, Reading]()
        apart: dict[str, Reading] = {}
        for path in filter(None, (other.dmm for other in pin.watches)):
            if abs((seen := self._level_at(path)).value - volts.value) < _APART_VOLTS:
                seen = near[path] = settled_level(access, path)
            apart[path.net] = abs(seen - volts)
        # A net may rest near a supply's low level by chance, but would not move with it.
        if near and supply and supply.step_up():
            for path, before in near.items():
                step = self._level_at(path) - before
                missed = abs(step / (MOST_VOLTS - TEST_VOLTS) * TEST_VOLTS - TEST_VOLTS)
                apart[path.net] = max(apart[path.net], missed, key=lambda x: x.value)
        for net, found in apart.items():
            self._add(SHORT, pin, _at_most_apart(found), partial(self._expect_apart, pin, net), net)

    def _expect_apart(self, pin: Pin, net: str) -> None:
        probe = SmuProbe(self._access, pin, self._reach) if pin.smu else None
        self._blame.expect_apart(pin, net, probe)

    # Findings

    def _to_ground(
        self,
        pin: Pin,
        probe: Probe,
        volts: Reading,
        amps: float,
        first: Callable[[], None] = lambda: None,
    ) -> None:
        ohms = max(volts.value / amps, 0.1)

        def prove() -> None:
            first()
            self._blame.expect_no_stuck_load(pin, probe, 1 / ohms)

        self._add(SHORT, pin, volts, prove, GROUND, ohms)

    def _leaks(self, pin: Pin, probe: Probe, amps: Reading) -> None:
        siemens = amps.value / TEST_VOLTS
        # Even a leak that passes is not the pin's, if it is a resistor behind a stuck relay.
        if amps.value > _PLAIN_AMPS:
            for link in self._blame.lookalikes(pin, siemens):
                self._lookalikes.append(
                    (pin, partial(self._blame.expect_to_show, pin, link, probe))
                )
        self._add(
            LEAKAGE, pin, amps, partial(self._blame.expect_no_stuck_load, pin, probe, siemens)
        )

    def _add(
        self,
        kind: str,
        pin: Pin,
        value: Reading,
        proof: Callable[[], None] | None = None,
        to: str = "",
        ohms: float | None = None,
    ) -> None:
        """With no `proof`, two instruments have agreed on the reading."""
        prove = partial(self._prove, pin, proof) if proof else lambda: None
        self._found.append(Finding(kind, pin.net, value, prove, to, ohms))

    def _prove(self, pin: Pin, proof: Callable[[], None]) -> None:
        with self._probing():
            self._proofs.isolation(*self._proofs.dmm)
            for smu in self._smus:
                self._expect_smu_isolated(smu)
                if not (pin.smu and pin.smu.terminal == smu.terminal):
                    self._access.guarded(smu.at).off()
            with self._supplying(self._reach.rail if pin.smu else None):
                proof()

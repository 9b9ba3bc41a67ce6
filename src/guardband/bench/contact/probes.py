"""Reading one pin of a chip that has no power: with an SMU, a supply or an ohmmeter."""

import math
from collections.abc import Callable
from typing import Protocol

from guardband.bench.contact.reach import OPEN, TEST_AMPS, Pin, Reach
from guardband.bench.safety.probing import LEAST_VOLTS, MOST_VOLTS
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.ohmmeter import CYCLE, GENTLE_RANGE, QUICK, Doubted
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.bench.self_check.usage import CLEAR_VOLTS
from guardband.errors import BenchError
from guardband.files.wiring import GROUND
from guardband.instruments.drivers.checks import NotOffered
from guardband.instruments.protocols import Dmm
from guardband.measure.reading import Reading, expanded

# It turns on no silicon junction.
TEST_VOLTS = 0.2
SUPPLY_AMPS = 0.01
_METER_OHMS = 10e6
# A probe, or a DMM other than the one that is used.
_STRAY_SIEMENS = 1e-6
# A capacitor may still hold the level that the last unit left on it.
_LONGEST_WAIT = 3.0
_FINE_OHMS = 10e3
_QUICKEST = 0.3e-3
# A longer one is no more accurate, and rejects no more hum, until it holds a cycle of the mains.
SMU_APERTURE = 1e-3
# A reading of the gentle range that a short cannot give.
_CLEAR_OHMS = 3e3
# A pin with more leaks no more than a few hundredths of the usual limit.
_HIGH_OHMS = 1e6
# A leak of less is not worth a longer reading.
_SLIGHT_AMPS = 2e-6
# Beyond this, the resistance of the DMM's own link hides a short.
_MOST_LEAD_OHMS = 20.0


class Probe(Protocol):
    """An instrument on a pin."""

    def state(self) -> list[Reading]:
        """Put it on the pin, and take `readings`."""

    def readings(self) -> list[Reading]:
        """What any change of the circuit would alter. No relay moves."""


def settled(
    access: BenchAccess, read: Callable[[], Reading], floor: float, what: str, share: float = 0.0
) -> Reading:
    """Once two readings agree, which they do not while a capacitor charges."""
    began, before = access.clock.now(), read()
    while True:
        now = read()
        if abs(now.value - before.value) <= floor + share * abs(now.value):
            return now
        if (waited := access.clock.now() - began) > _LONGEST_WAIT:
            raise BenchError(f"{what} does not settle with the power off; look for what drives it")
        access.wait(waited / 4)
        before = now


def glance(access: BenchAccess, path: Path) -> Reading:
    """The DMM is in place."""
    dmm: Dmm = access.pool.get(path.instrument)
    for upto, aperture in ((1, _QUICKEST), (10, QUICK), (100, QUICK)):
        if (reading := dmm.volts(upto=upto, aperture=aperture)).valid:
            break
    return reading


def settled_level(access: BenchAccess, path: Path) -> Reading:
    """The DMM is in place. The test current moves even 3 mF by more between two readings."""
    return settled(access, lambda: glance(access, path), 0.4e-3, path.net, share=1e-3)


class SmuProbe:
    """Pulls a pin below ground, and holds it where no junction conducts."""

    def __init__(self, access: BenchAccess, pin: Pin, reach: Reach) -> None:
        assert pin.smu is not None
        rail, self._links = reach.rail, reach.links_for(pin.net)
        self._access, self._pin, self._path = access, pin, pin.smu
        self._smu = access.channel(pin.smu)
        links = access.wiring.links
        self.dmm = pin.dmm if pin.dmm and not links[pin.dmm.link].by_hand else None
        self._rail = rail
        self._to_ground = pin.around.siemens.get(GROUND, 0.0)
        self._to_rail = pin.around.siemens.get(rail.terminal, 0.0) if rail else 0.0
        # With what the board's resistors take, so that an open pin goes all the way.
        extra = -LEAST_VOLTS * self._to_ground + (TEST_VOLTS - LEAST_VOLTS) * self._to_rail
        self._amps = TEST_AMPS + (extra if OPEN not in pin.gaps else 0.0)

    def connect(self) -> None:
        access, path = self._access, self._path
        moves = access.router.moves_to_make(path.link)
        moves |= access.router.moves_to_make(self.dmm.link) if self.dmm else {}
        if self._rail and access.wiring.links[self._rail.link].relay:
            moves[self._rail.link] = self._rail.link in self._links
        if path.terminal in access.wiring.sense_leads:
            access.guarded(path.at).off()
        access.router.move_relays_now(moves)

    def hold(self, volts: float) -> None:
        smu = self._access.guarded(self._path.at)
        smu.source_volts(volts, self._amps)
        if not self._access.interlock.surely_on(self._path.terminal):
            smu.on()

    def drop(self) -> Reading:
        """The pin's level while the test current is drawn from it."""
        access, dmm = self._access, self.dmm
        self.hold(LEAST_VOLTS)
        if not dmm:
            return settled(access, self._own_volts, 2e-3, self._pin.net)
        volts = settled_level(access, dmm)
        # Only the SMU can take a net below ground. Anything else may be an open lead.
        if volts.value < -TEST_VOLTS:
            return volts
        if not abs((own := self._own_volts()).value - volts.value) < 0.03:
            advice = access.paths.advice
            raise BenchFault(
                f"{self._path.called} is at {own.value:.2g} V, and {dmm.called} reads "
                f"{volts.value:.2g} V on {dmm.net}; check {advice(self._path)}, and {advice(dmm)}"
            )
        return volts

    def park(self) -> float:
        """At the level for leakage, which keeps a diode of the board from conducting."""
        around = self._pin.around
        self.hold(volts := TEST_VOLTS if around.fed_by else -TEST_VOLTS)
        return volts

    def leave(self, drop: Reading) -> None:
        """No capacitor may keep that level, which is below the pin's rating."""
        access = self._access
        self.park()
        began = access.clock.now()
        while drop.value < -MOST_VOLTS and self._smu.limiting():
            if (waited := access.clock.now() - began) > _LONGEST_WAIT:
                break
            access.wait(waited / 4)

    def leakage(self, *, wait: bool) -> Reading | None:
        """What the pin takes beyond the board's resistors and the meters.

        Unless it may `wait`, None if that is not plainly nothing.
        """
        access, around, volts = self._access, self._pin.around, self.park()
        meters = [x for x in around.nets if access.wiring.kind_of(x) in ("dmm", "scope")]
        on_it = self.dmm and self.dmm.link in access.interlock.closed
        board = volts * self._to_ground + (volts - TEST_VOLTS) * self._to_rail
        error = abs(board) * around.tolerance + 0.03 * self._to_rail
        error += TEST_VOLTS * _STRAY_SIEMENS * len(meters)
        board += volts / _METER_OHMS if on_it else 0.0
        amps = self._own_amps()
        began = access.clock.now()
        while not abs(amps.value - board) <= error + 0.5e-6:
            if not wait:
                return None
            amps = settled(access, self._own_amps, 20e-9, self._pin.net, share=0.02)
            # In the limit, a capacitor that is charging reads steadily too.
            if abs(amps.value) < 0.9 * self._amps or access.clock.now() - began > _LONGEST_WAIT / 3:
                break
        return abs(amps - board).with_error(expanded(error))

    def conducts(self) -> bool:
        """Whether it feeds a resistor of the board, and so is on the net."""
        self.hold(LEAST_VOLTS)
        least = -LEAST_VOLTS * (self._to_ground + self._to_rail) / 2
        return least > 1e-7 and abs(self._own_amps().value) > least

    def state(self) -> list[Reading]:
        self.connect()
        self.hold(-TEST_VOLTS)
        return self.readings()

    def readings(self) -> list[Reading]:
        return [settled(self._access, self._own_volts, 1e-3, self._pin.net), self._own_amps()]

    def _own_volts(self) -> Reading:
        volts: Reading = self._smu.volts(aperture=SMU_APERTURE)
        return volts

    def _own_amps(self) -> Reading:
        amps: Reading = self._smu.amps(aperture=SMU_APERTURE)
        return amps


class SupplyProbe:
    """A supply at a level at which no chip works."""

    def __init__(self, access: BenchAccess, path: Path) -> None:
        self._access, self._path = access, path
        self._supply = access.channel(path)
        # Its level, if a pull-up of the board holds it above its setting.
        self._lifted: Reading | None = None

    def on(self) -> None:
        if not self._access.interlock.surely_on(self._path.terminal):
            supply = self._access.guarded(self._path.at)
            supply.set(TEST_VOLTS, SUPPLY_AMPS)
            supply.on()

    def step_up(self) -> bool:
        """To the highest harmless level. Returns whether it gets there."""
        if self._lifted is not None:
            return False
        self._access.guarded(self._path.at).set(MOST_VOLTS, SUPPLY_AMPS)
        return not self.limiting()

    def off(self) -> None:
        self._access.guarded(self._path.at).off()

    def limiting(self) -> bool:
        """Steadily. The limit charges a millifarad within the wait."""
        try:
            if not self._supply.limiting():
                return False
        except BenchError:
            # A supply cannot sink, and so reports that it does not regulate.
            if not (volts := self.volts()).value > TEST_VOLTS:
                raise
            self._lifted = volts
            return False
        self._access.wait(0.05)
        return bool(self._supply.limiting())

    def nominal(self) -> Reading:
        if self._lifted is not None:
            return self._lifted
        error = self._access.interlock.level_error(self._path.terminal, (0.0, TEST_VOLTS))
        return Reading(TEST_VOLTS, "V", expanded(error))

    def volts(self) -> Reading:
        return settled(self._access, self._supply.volts, 5e-3, self._path.net)

    def level(self, series_ohms: float) -> Reading:
        """At a pin behind that resistance."""
        if not self.limiting():
            return self.nominal().with_error(expanded(SUPPLY_AMPS * series_ohms))
        drop: Reading = self._supply.amps() * Reading(series_ohms, "Ω", 0)
        return abs(self.volts() - drop)

    def state(self) -> list[Reading]:
        self.on()
        return self.readings()

    def readings(self) -> list[Reading]:
        """Its meters are too coarse to show a small change, and so show none."""
        return [Reading(self.limiting() * SUPPLY_AMPS, "A", 0)]


class DmmProbe:
    """A DMM alone. It starts with its least current, and that passes the guard first."""

    def __init__(self, access: BenchAccess, checks: DmmChecks, pin: Pin, path: Path) -> None:
        self._access, self._check, self._pin, self._path = access, checks.of(path), pin, path
        self._dmm: Dmm = access.pool.get(path.instrument)
        access.make(path)
        self._meter = self._check.ohmmeter()
        self._lead_ohms = access.paths.lead_ohms(path)
        # Whether anything has shown that it is on the net.
        self.shown = False
        self._gentle: float | None = None
        self._steady: Reading | None = None

    def short(self) -> Reading | None:
        """The volts that the test current would raise, up to the test level. None if unknown."""
        full, meter = Reading(TEST_VOLTS, "V", 0), self._meter
        self.shown = True
        # A pull-up leaves millivolts on a short, which the meter would take for a resistance.
        if not abs(there := meter.left()) < CLEAR_VOLTS:
            if self._check.level(self._path):
                return full
            there = 0.0
        try:
            self._gentle = gentle = self._plainly_high() or self._check.gentle_ohms(meter)
        except NotOffered:
            return None
        if gentle is None:
            return None
        self.shown = math.isfinite(gentle)
        if self._lead_ohms > _MOST_LEAD_OHMS:
            return None
        # With what a capacitor holds taken off, the first reading may be too low, never too high.
        if gentle > _CLEAR_OHMS or not self._less(there, GENTLE_RANGE).value <= _CLEAR_OHMS:
            return full
        return self._finely(there)

    def _plainly_high(self) -> float:
        """The ohms, if quick readings rule out a short and any leak that matters; else 0."""
        if not self._meter.guard_allows(GENTLE_RANGE):
            return 0.0
        first = self._meter.read(GENTLE_RANGE, QUICK)
        if not first.valid or first.value > _HIGH_OHMS:
            return math.inf
        if first.value * _SLIGHT_AMPS > TEST_VOLTS:
            # Such as a pin's pull-down. Neither hum nor a capacitor would read the same again.
            second = self._meter.read(GENTLE_RANGE, QUICK)
            if abs(second.value - first.value) <= 0.01 * first.value:
                self._steady = second
                return second.value
        return 0.0

    def _finely(self, there: float) -> Reading | None:
        meter, before, aperture = self._meter, math.inf, CYCLE
        if not meter.allows(_FINE_OHMS) and meter.allows(10 * _FINE_OHMS):
            meter.read(10 * _FINE_OHMS)
        for _ in range(20):
            if not meter.allows(_FINE_OHMS, aperture):
                break
            if not (ohms := self._less(there, _FINE_OHMS, aperture)).value < TEST_VOLTS / TEST_AMPS:
                return Reading(TEST_VOLTS, "V", 0)
            if abs(ohms.value - before) <= 0.2 + 0.01 * abs(before) < math.inf:
                if aperture > CYCLE:
                    return abs(ohms) * Reading(TEST_AMPS, "A", 0)
                # A capacitor that empties between two readings shows more in a longer one.
                aperture = 10 * CYCLE
            before = ohms.value
        return None

    def leakage(self) -> Reading | None:
        """As the current at the test level. None if a capacitor hides it. `short` came first."""
        if self._gentle is None:
            return None
        least = Reading(0, "A", expanded(TEST_VOLTS / _HIGH_OHMS))
        if self._gentle > _HIGH_OHMS:
            return least
        if (ohms := self._steady_ohms() if self._steady is None else self._steady) is None:
            return None
        if not ohms.valid:
            return least
        around = self._pin.around
        board = TEST_VOLTS * around.siemens.get(GROUND, 0.0)
        if (board + _SLIGHT_AMPS) * ohms.value < TEST_VOLTS and self._is_a_capacitor():
            return None
        if ohms.value < _CLEAR_OHMS:
            # A millivolt that is there already would read so, but not on a larger current.
            if (fine := self._check.ohms(self._path, doubted=Doubted(self._path.link))) is None:
                return None
            if not 0 < fine < _FINE_OHMS:
                return None
            ohms = Reading(fine, "Ω", 0)
        amps = Reading(TEST_VOLTS, "V", 0) / ohms - board
        return abs(amps).with_error(expanded(board * around.tolerance + 0.1 * amps.value))

    def drop(self) -> Reading | None:
        """Across the pin's diode, with LO on the pin. None if a capacitor hides it."""
        source = self._dmm.ohms_source(GENTLE_RANGE)
        if self._check.level(self._path) or (ohms := self._steady_ohms()) is None:
            return None
        board = self._pin.around.siemens.get(GROUND, 0.0)
        self.shown = ohms.valid
        if not ohms.valid or ohms.value * board > 0.8:
            return Reading(-LEAST_VOLTS, "V", 0)
        # Some of the test current may take the meter's own divider.
        volts = min(ohms.value * source.amps, -LEAST_VOLTS)
        return Reading(volts, "V", expanded(volts * ohms.value / _METER_OHMS))

    def state(self) -> list[Reading]:
        self._access.make(self._path)
        return self.readings()

    def readings(self) -> list[Reading]:
        volts = settled(self._access, lambda: self._dmm.volts(upto=1.0), 1e-4, self._pin.net)
        if abs(volts.value) > 1e-3:
            return [volts]
        ohms = self._check.ohms(self._path, doubted=Doubted(self._path.link))
        return [volts] if ohms is None else [volts, Reading(min(ohms, 1e8), "Ω", 0)]

    def _steady_ohms(self) -> Reading | None:
        """On the gentle range. Each reading charges a capacitor a little more."""
        first, second = self._meter.read(GENTLE_RANGE), self._meter.read(GENTLE_RANGE)
        if not second.valid or abs(second.value - first.value) <= 0.01 * second.value:
            return second
        third = self._meter.read(GENTLE_RANGE)
        if third.valid and abs(third.value - second.value) > 0.7 * abs(second.value - first.value):
            return None
        before, ohms = (self._meter.read(GENTLE_RANGE, 10 * CYCLE) for _ in range(2))
        return None if abs(ohms.value - before.value) > 0.05 * abs(ohms.value) + 50 else ohms

    def _is_a_capacitor(self) -> bool:
        """Its readings agree too if it empties between them, but a longer one shows more."""
        longer, shorter = (self._meter.read(GENTLE_RANGE, n * CYCLE).value for n in (10, 1))
        return not longer - shorter <= 0.6 * abs(longer) + 50

    def _less(self, volts: float, top: float, aperture: float = CYCLE) -> Reading:
        return self._meter.read(top, aperture) - volts / self._meter.amps(top)

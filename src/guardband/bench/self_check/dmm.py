"""Whether a DMM is on its net, and on nothing else.

A steady level proves both leads. Where there is none the ohmmeter does, with its least current.
"""

import math
from contextlib import suppress

from guardband.bench.routing.paths import called
from guardband.bench.safety.guard import refuse_test_current
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.ohmmeter import CYCLE, GENTLE_RANGE, QUICK, Doubted, Ohmmeter
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.bench.self_check.usage import BIAS_VOLTS, CLEAR_VOLTS, FADE_SECONDS, above_zero
from guardband.errors import BenchError
from guardband.instruments.drivers.checks import NotOffered
from guardband.instruments.protocols import Dmm

_WIDE_RANGE, _FINE_RANGE = 100.0, 0.1
# The ohms ranges with more test current, and what each may be used below. The first is a step on
# the way, for a net that the guard will not yet allow the second.
_FINER_RANGES = ((100e3, 10e3), (10e3, 10e3), (1e3, 500.0))
# An open input of over 10 GΩ moves this far on its bias current within these waits.
_DRIFT_VOLTS, _DRIFT_WAITS = 100e-6, (0.0, 0.05, 0.2)
# A level that quick readings can prove.
_PLAIN_VOLTS = 0.15
_THERMAL_VOLTS = 20e-6
# Two test leads and their clips.
_LEAD_OHMS = 5.0
# An ammeter is left on this range. The shunt of a lower one would starve the chip at its next load.
LOW_BURDEN_AMPS = 1.0


class DmmChecks(dict[str, "DmmCheck"]):
    """The check of each DMM, by its name."""

    def __init__(self, access: BenchAccess) -> None:
        kinds = access.wiring.kinds
        super().__init__({x: DmmCheck(access, x) for x in kinds if kinds[x].name == "dmm"})

    def of(self, path: Path) -> "DmmCheck":
        return self[path.instrument]

    def level(self, path: Path) -> float:
        return self.of(path).level(path)

    def glance(self, path: Path) -> float:
        return self.of(path).glance(path)

    def shows_life(self, path: Path) -> bool:
        return self.of(path).shows_life(path)


class DmmCheck:
    """The checks of one DMM's leads and relays."""

    def __init__(self, access: BenchAccess, name: str) -> None:
        self._access, self._name, self._called = access, name, called(name)

    @property
    def _dmm(self) -> Dmm:
        dmm: Dmm = self._access.pool.get(self._name)
        return dmm

    def glance(self, path: Path) -> float:
        """One quick reading, for a level that is expected."""
        self._access.make(path)
        return self._glance_here()

    def _glance_here(self) -> float:
        reading = self._dmm.volts(upto=_WIDE_RANGE, aperture=QUICK)
        return reading.value if reading.valid else math.inf

    def level(self, path: Path) -> float:
        """The volts that stay on the input, or 0 if they are too few to prove anything."""
        # Neither what fades nor what an open lead picks up reads the same three times over.
        first = self.glance(path)
        again = (self.glance(path) for _ in range(2))
        if _PLAIN_VOLTS < abs(first) < math.inf and all(abs(x / first - 1) < 0.01 for x in again):
            return first
        return self._steady(_WIDE_RANGE, CLEAR_VOLTS)

    def shows_life(self, path: Path) -> bool:
        """Whether there is a level on the net, or a current in the sense resistor or the meter."""
        self._access.make(path)
        if path.is_ammeter:
            flows = above_zero(self._dmm.amps(aperture=CYCLE))
            self._dmm.amps(upto=LOW_BURDEN_AMPS, aperture=QUICK)
            return flows
        if not self._access.paths.shunt(path):
            return abs(self.level(path)) > 1.1 * self._access.charged.get(path.net, 0.0)
        if self._steady(_FINE_RANGE, BIAS_VOLTS):
            return True
        faint = self._dmm.volts(upto=_FINE_RANGE, aperture=CYCLE)
        return above_zero(faint, _THERMAL_VOLTS) and bool(self._conducts())

    def connected(self, path: Path, *, expect_level: bool = True) -> bool | None:
        """None if it shows nothing and cannot be tested. A pin that floats counts as open."""
        self._access.make(path)
        if path.is_ammeter:
            return self.shows_life(path) or None
        if self._access.paths.shunt(path) and self._plainly_conducts():
            return True
        found = bool(expect_level and self.level(path)) or self._conducts()
        if not found and not expect_level and self.level(path):
            return True
        if found is None and self._steady(_FINE_RANGE, BIAS_VOLTS):
            return True
        if found is False and (shunt := self._access.paths.shunt(path)):
            raise self._open(path, shunt[0])
        return found

    def ohmmeter(self, doubted: Doubted | None = None) -> Ohmmeter:
        """For the place where the DMM is now."""
        return Ohmmeter(self._access, self._name, doubted)

    def ohms(self, path: Path, enough: float = 0.0, doubted: Doubted | None = None) -> float | None:
        """Between the leads, on a net with no level. Infinite if open; None if it cannot be read.

        With `enough` a coarse reading will do, and one below that is not refined. With a `doubted`
        link, which may be open although it is made, it waits for the capacitors to charge.
        """
        self._access.make(path)
        with suppress(NotOffered):
            meter, used = self.ohmmeter(doubted), GENTLE_RANGE

            def allows(top: float) -> bool:
                # A low resistance limits the volts, unless it may go with a source's lead.
                rated = meter.guard_allows(top) or not self._has_a_source(path)
                return rated and meter.allows(top)

            found = self.gentle_ohms(meter)
            for top, below in _FINER_RANGES:
                if found is None or not found <= below or abs(found) < enough:
                    break
                if top > below and allows(below):
                    continue
                if not allows(top):
                    return found if enough or found > used / 1000 else None
                found, used = meter.resistance(top), top
            return None if found is None or math.isnan(found) else found
        return None

    def expect_in_place(self, path: Path) -> None:
        """After a move by hand, with the power off. Sense resistors tell where the leads are."""
        paths = self._access.paths
        shunts = dict(filter(None, map(paths.shunt, paths.of(path.terminal))))
        own = paths.shunt(path)
        if own and paths.least_ohms(path, self._access.interlock.closed) < own[1]:
            # A link takes the current past it.
            return
        if not shunts or (not own and self.level(path)) or (found := self.ohms(path)) is None:
            return
        if own and math.isinf(found):
            raise BenchFault(f"{self._open(path, own[0])}, and put its leads on {path.place}")
        if own and not own[1] / 2 <= found <= 1.2 * own[1] + _LEAD_OHMS + paths.lead_ohms(path):
            raise BenchFault(
                f"{self._called} reads {found:.3g} Ω across {own[0]}, which has {own[1]:g} Ω; "
                f"put its leads on {path.place}"
            )
        for name, ohms in () if own else shunts.items():
            # Under 1 Ω, a short on the net would look the same.
            if 1 <= ohms <= 1.02 * found <= 1.2 * ohms + _LEAD_OHMS:
                raise BenchFault(
                    f"{self._called} reads {found:.3g} Ω, so it seems to be across {name} still; "
                    f"put its HI on {path.net} and its LO on {path.minus}"
                )

    def expect_isolated(self, below: float | None = None) -> None:
        """With every relay open the input must float. `below` looks for that level alone."""
        if not self._access.open_all(f"{self._name}_hi"):
            return
        if below and below >= CLEAR_VOLTS and abs(self._glance_here()) < CLEAR_VOLTS / 2:
            return
        top, floor = (min(5000 * below, _WIDE_RANGE), below) if below else (1.0, BIAS_VOLTS)
        # Hum may show in a quick reading, and is then gone from the steady one.
        something = below or above_zero(self._dmm.volts(upto=top, aperture=QUICK), floor)
        if stray := something and self._steady(top, floor):
            seen = f"{stray:.3g} V" if math.isfinite(stray) else "a level"
            raise BenchFault(f"{self._called} reads {seen} with all its relays open; one is stuck")
        with suppress(NotOffered):
            if below is None and self._is_held():
                raise BenchFault(
                    f"{self._called} is on a net with all its relays open; one is stuck"
                )

    def _is_held(self) -> bool:
        """Of an input that shows no level: whether a net lies between the leads."""
        # The drift test is slow, but drives nothing into a pin that floats.
        maybe = self._harms_no_net or not self._drifts()
        return maybe and math.isfinite(self.ohmmeter().resistance(GENTLE_RANGE))

    @property
    def _harms_no_net(self) -> bool:
        """The least test current, whichever relay may be stuck."""
        access, source = self._access, self._dmm.ohms_source(GENTLE_RANGE)
        try:
            for path in access.paths.of(f"{self._name}_hi"):
                closed = access.interlock.closed | {path.link}
                refuse_test_current(access.wiring, closed, self._name, source.amps, source.volts)
        except BenchError:
            return False
        return True

    def _has_a_source(self, path: Path) -> bool:
        access = self._access
        sources = access.paths.of_sources()
        nets = access.wired(path)
        return any(x.net in nets and x.link in access.interlock.closed for x in sources)

    def _open(self, path: Path, shunt: str) -> BenchFault:
        advice = self._access.paths.advice(path)
        return BenchFault(f"{self._called} finds an open circuit across {shunt}; check {advice}")

    def _steady(self, top: float, floor: float) -> float:
        """What an open input holds fades, so it is read until it stays or has gone."""
        before, overloads = math.inf, 0
        while True:
            reading = self._dmm.volts(upto=top, aperture=CYCLE)
            if not reading.valid:
                if (overloads := overloads + 1) == 3:
                    return math.inf
            elif not above_zero(reading, floor):
                return 0.0
            elif abs(reading.value) > 0.7 * before:
                return reading.value
            else:
                before = abs(reading.value)
            self._access.wait(FADE_SECONDS)

    def _plainly_conducts(self) -> bool:
        """Across a sense resistor. An open lead's cable is at volts within a quick reading."""
        with suppress(NotOffered):
            if (meter := self.ohmmeter()).guard_allows(GENTLE_RANGE):
                return abs(meter.read(GENTLE_RANGE, QUICK).value) < 1e5
        return False

    def _conducts(self) -> bool | None:
        """Whether anything joins the leads."""
        try:
            found = self.gentle_ohms(self.ohmmeter())
        except NotOffered:
            return None
        # The input is held, which the guard allows no test current to confirm.
        return True if found is None else math.isfinite(found)

    def gentle_ohms(self, meter: Ohmmeter) -> float | None:
        if not meter.guard_allows(GENTLE_RANGE):
            # A pin that floats would be taken beyond its rating, so it must first be seen not to.
            if self._steady(_FINE_RANGE, BIAS_VOLTS) == 0 and self._drifts():
                return math.inf
            # What holds the input is no more than the meter's own 10 MΩ, which lies beside it.
            if not meter.guard_allows(GENTLE_RANGE, self._dmm.ohms_source(GENTLE_RANGE).volts / 2):
                return None
        return meter.resistance(GENTLE_RANGE)

    def _drifts(self) -> bool:
        """A test that drives nothing into the net."""
        first = self._dmm.unloaded_volts(aperture=CYCLE)
        for wait in _DRIFT_WAITS:
            self._access.wait(wait)
            now = self._dmm.unloaded_volts(aperture=CYCLE)
            if above_zero(now, BIAS_VOLTS) or not abs(now.value - first.value) <= _DRIFT_VOLTS:
                return True
        return False

"""Every test current of the self-check and the contact test.

A capacitor reads like a resistor, and a larger current would take it past its net's rating. So a
larger current flows only where a smaller one has shown how far it can raise the net.
"""

import math
from typing import NamedTuple

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.usage import CLEAR_VOLTS
from guardband.errors import BenchError
from guardband.instruments.protocols import Dmm
from guardband.measure.reading import Reading

# The shortest aperture that holds a whole cycle of either mains, which an open lead picks up.
CYCLE = 1 / 60
QUICK = 0.003
# The range with the least test current.
GENTLE_RANGE = 10e6
# A capacitor charges on through the autozero and the change of function. It ends at no more than
# this many times the volts that the reading shows.
_PEAK = 5.0
_SHUNT_VOLTS = 1.0
# Readings of a resistance, while the board's capacitors charge.
_MOST_READINGS = 8


class Doubted(NamedTuple):
    """A link that may be open although it is made, and the most ohms that it would leave."""

    link: str
    ohms: float = math.inf


class Ohmmeter:
    """The readings of one DMM in one place."""

    def __init__(self, access: BenchAccess, name: str, doubted: Doubted | None = None) -> None:
        self._access, self._name, self._doubted = access, name, doubted
        self._dmm: Dmm = access.pool.get(name)
        self._path = access.made(f"{name}_hi")
        # The volts that are there with no test current, if read since one last flowed.
        self._left: float | None = None
        # The last range, and the most ohms that a reading of one cycle can show.
        self._top, self._most = GENTLE_RANGE, math.inf

    def amps(self, top: float) -> float:
        return self._dmm.ohms_source(top).amps

    def left(self, likely: float = 0.0) -> float:
        """The volts between the leads. None of them may pass for a sign of power afterwards."""
        if self._left is None:
            volts = self._dmm.volts(upto=1.0 if likely < 1 else 10.0, aperture=QUICK)
            volts = volts if volts.valid else self._dmm.volts(upto=100.0, aperture=QUICK)
            self._left = volts.value if volts.valid else math.inf
        return self._left

    def guard_allows(self, top: float, volts: float | None = None) -> bool:
        """That range's current, up to these volts or else to those of an open circuit."""
        source = self._dmm.ohms_source(top)
        most = source.volts if volts is None else min(volts, source.volts)
        without = self._doubted.link if self._doubted else None
        try:
            self._access.interlock.allow_test_current(self._name, source.amps, most, without)
        except BenchError:
            return False
        return True

    def allows(self, top: float, aperture: float = CYCLE) -> bool:
        """Whether the next reading may be on that range. It may take some on the last one."""
        # The guard counts on a sense resistor, but the leads may have been put somewhere else.
        most = _SHUNT_VOLTS if self._path and self._access.paths.shunt(self._path) else math.inf
        if self.guard_allows(top) and math.isinf(most):
            return True
        if top != self._top and not self._bound_holds():
            return False
        volts = abs(self.left()) + _PEAK * max(aperture / CYCLE, 1) * self.amps(top) * self._most
        return volts <= most and self.guard_allows(top, volts)

    def read(self, top: float, aperture: float = CYCLE) -> Reading:
        """As the meter shows it. The caller has asked whether the range is allowed."""
        before, self._left, self._top = self._left, None, top
        reading, amps = self._dmm.ohms(upto=top, aperture=aperture), self.amps(top)
        if reading.valid and before is not None and aperture >= CYCLE:
            # A positive charge that was there may have gone before the reading began.
            self._most = min(self._most, abs(reading.value - min(before, 0.0) / amps) + 1e-5 * top)
        # What overloads the least current is too small a capacitor to keep its charge.
        lasts = _PEAK * reading.value * amps > CLEAR_VOLTS if reading.valid else top < GENTLE_RANGE
        if lasts and self._path:
            likely = reading.value * amps if reading.valid else 0.0
            self._access.note_charge(self._path.net, abs(self.left(likely)))
        return reading

    def resistance(self, top: float) -> float:
        """Less what a steady voltage adds. Infinite if open."""
        if self._doubted:
            return self._settled(top, self._doubted.ohms)
        reading = self.read(top)
        if reading.valid and reading.value > top / 10 > 1e5:
            # The cable of an open lead may still have been charging.
            reading = self.read(top, 10 * CYCLE)
        if not reading.valid:
            return math.inf
        if reading.value > 1e5:
            return reading.value
        # The meter takes any voltage that is there already for its own current's.
        share = self.left() / self.amps(top)
        if abs(share) < 0.2 * abs(reading.value) + 1e-5 * top:
            return reading.value - share
        if top < GENTLE_RANGE and not self.allows(top):
            return top
        # A capacitor's voltage moves from one reading to the next.
        again = self.read(top)
        if not again.valid or abs(again.value - reading.value) > 0.02 * abs(share) + 3e-5 * top:
            return again.value if again.valid else top
        return reading.value - share

    def _settled(self, top: float, expected: float) -> float:
        """Once the capacitors have charged. NaN if they have not."""
        first = before = math.inf
        for count in range(_MOST_READINGS):
            if count and top < GENTLE_RANGE and not self.allows(top):
                break
            if not (reading := self.read(top)).valid:
                return math.inf
            if abs(reading.value - before) <= 0.005 * abs(before) + 2e-5 * top < math.inf:
                return reading.value
            before, first = reading.value, first if count else max(reading.value, 0.0)
            if before - first > expected + 5e-5 * top:
                # With that resistor beside it, no capacitor would charge so far.
                return math.inf
        return math.inf if before > 1e5 else math.nan

    def _bound_holds(self) -> bool:
        """Whether the last range shows how far the next one can raise the net."""
        top, source = self._top, self._dmm.ohms_source(self._top)
        if math.isinf(self._most) or not source.self_timed:
            self.left()
            first = self.read(top)
            if not source.self_timed:
                # The current flows until the computer ends it, so there must be no capacitor.
                if top < GENTLE_RANGE and not self.allows(top, 10 * CYCLE):
                    return False
                longer = self.read(top, 10 * CYCLE)
                return abs(longer.value - first.value) <= 0.02 * abs(first.value) + 5e-6 * top
        return True

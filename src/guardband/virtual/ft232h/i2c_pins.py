"""An interface that is wired for I2C."""

from guardband.virtual.ft232h.bus import Bus
from guardband.virtual.ft232h.bus_trace import BusTrace
from guardband.virtual.ft232h.pins import (
    CLOCK,
    DATA_IN,
    DATA_OUT,
    PULL_UP_OHMS,
    RETURNED_CLOCK,
    Pins,
)
from guardband.virtual.i2c import I2cTarget
from guardband.virtual.i2c_wires import I2cWires
from guardband.virtual.twins.place import Surroundings

_SDA = DATA_OUT | DATA_IN


class I2cPins(Pins):
    """AD0 is SCL, and AD1 and AD2 are joined as SDA. Only targets and scopes see their edges.

    AD7 is joined to SCL where the bench file asks for clock stretching, or the board does so.
    """

    def __init__(self, place: Surroundings, count: int) -> None:
        super().__init__(place, range(3, count))
        self._wires = I2cWires(place)
        self._wires.pull_up(self._rail, PULL_UP_OHMS)
        self._reaches = False
        self._stuck_low = 0
        self._targets: list[I2cTarget] = []
        self._bus = Bus(
            self._targets, self.now, self.catch_up, place.errors.seed, self._wires.receptions
        )
        self._trace = BusTrace(place.circuit)
        self.jumpered = place.entry.clock_stretching
        self._hears_clock = False

    def begin(self) -> None:
        wires = self._wires
        self._stuck_low = CLOCK * wires.is_low(wires.scl)
        # A target that is acknowledging holds SDA low by right.
        self._stuck_low |= _SDA * (wires.is_low(wires.sda) and not self._bus.pulled_low)
        self._reaches = not self._stuck_low and wires.on_a_bus()
        # While a target holds SDA low, the wires do not show their idle levels.
        if not self._bus.pulled_low:
            self._targets[:] = wires.targets()
        if self._bus.idle:
            self._trace.watch(wires.probed())
        self._hears_clock = self.jumpered or (
            7 in self._gpio and self._place.circuit.joined(wires.scl, self._lines[7])
        )

    def end(self) -> None:
        super().end()
        self._bus.park()

    def await_clock(self, high: bool) -> bool:
        held = high and self._hears_clock and not self._high & CLOCK
        if held and (until := self._bus.stretched_until) is not None:
            self.waited += (seconds := max(until - self.now(), 0.0))
            self.elapse(seconds)
        return super().await_clock(high)

    def drive_bus(self) -> None:
        if self._reaches:
            scl, sda = not self._low & CLOCK, not self._low & _SDA
            if not self._trace.watching:
                self._bus.drive(scl, sda)
                return
            now = self.now()
            # The master's edges first, since a target may let time pass before it answers them.
            self._trace.note(now, scl, sda, self._bus.pulled_low)
            self._bus.drive(scl, sda)
            self._trace.note(now, scl, sda, self._bus.pulled_low)

    def catch_up(self) -> None:
        self._trace.draw(self._owed)
        super().catch_up()

    def sense(self, mask: int) -> int:
        self._bus.follow_stretch()
        low = self._low & CLOCK | self._stuck_low | (_SDA if self._low & _SDA else 0)
        # A pin that drives high outdoes a target's stretch, and its acknowledge.
        if self._reaches and self._bus.stretched_until is not None and not self._high & CLOCK:
            low |= CLOCK
        if self._reaches and self._bus.pulled_low and not self._high & _SDA:
            low |= _SDA
        high = super().sense(mask) & ~low
        if self._hears_clock:
            high = high & ~RETURNED_CLOCK | (0 if low & CLOCK else mask & RETURNED_CLOCK)
        return high

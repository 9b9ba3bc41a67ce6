"""The targets' side of the I2C wires: edges in, bytes out (NXP UM10204, section 3.1)."""

from collections.abc import Callable, Sequence
from typing import Literal

from guardband.virtual.i2c import I2cTarget


class Bus:
    """`now` gives the time of the present edge. `catch_up` brings the circuit to that time."""

    def __init__(
        self, targets: Sequence[I2cTarget], now: Callable[[], float], catch_up: Callable[[], None]
    ) -> None:
        self._targets = targets
        self._now = now
        self._catch_up = catch_up
        self._scl = self._sda = True
        self._phase: Literal["idle", "address", "write", "read"] = "idle"
        self._addressed: list[I2cTarget] = []
        self._acknowledging: list[I2cTarget] = []
        self._holding: list[I2cTarget] = []
        self._started = False
        self._clocks = self._byte = 0
        self._first_edge = self._clock_hz = 0.0
        self._acknowledged = False
        self.pulled_low = False

    def drive(self, scl: bool, sda: bool) -> None:
        """The master's levels. Data that changes along with the clock does so while it is low."""
        if self._scl and not scl:
            self._scl = False
            self._clock_fell()
        if sda != self._sda:
            self._sda = sda
            if self._scl and not self.pulled_low:
                self._stop() if sda else self._start()
        if scl and not self._scl:
            self._scl = True
            self._clock_rose()

    def park(self) -> None:
        """The master has run out of commands, so an acknowledge lasts long enough to measure."""
        if self._acknowledging and not self._holding:
            self._holding = self._acknowledging
            for target in self._holding:
                target.hold_sda(True)

    def _start(self) -> None:
        self._phase, self._clocks, self._byte, self._started = "address", 0, 0, True

    def _stop(self) -> None:
        self._phase = "idle"
        if self._started:
            self._started = False
            self._catch_up()
            for target in self._targets:
                target.stop()

    def _clock_rose(self) -> None:
        self._clocks += 1
        level = self._sda and not self.pulled_low
        if self._clocks == 9:
            self._acknowledged = not level
        elif self._phase in ("address", "write"):
            self._byte = self._byte << 1 | level
        if self._phase == "address" and self._clocks == 1:
            self._first_edge = self._now()
        elif self._phase == "address" and self._clocks == 8:
            self._clock_hz = float(f"{7 / (self._now() - self._first_edge):.6g}")

    def _clock_fell(self) -> None:
        if self._phase == "idle":
            return
        if self._clocks == 9:
            self._next_byte()
        if self._phase == "read":
            self.pulled_low = self._clocks < 8 and not self._byte & 0x80 >> self._clocks
        elif self._clocks == 8:
            self._catch_up()
            self._acknowledging = self._deliver(self._byte)
            self.pulled_low = bool(self._acknowledging)

    def _deliver(self, byte: int) -> list[I2cTarget]:
        if self._phase == "write":
            return [target for target in self._addressed if target.write(byte)]
        address, read = byte >> 1, bool(byte & 1)
        self._addressed = [t for t in self._targets if t.start(address, read, self._clock_hz)]
        return self._addressed

    def _next_byte(self) -> None:
        if self._holding:
            self._catch_up()
            for target in self._holding:
                target.hold_sda(False)
        self._holding, self._acknowledging, self.pulled_low = [], [], False
        if self._phase == "address":
            self._phase = "read" if self._byte & 1 else "write"
        if not self._acknowledged:
            self._phase = "idle"
        self._clocks = self._byte = 0
        if self._phase == "read":
            self._catch_up()
            self._byte = 0xFF
            for target in self._addressed:
                self._byte &= target.read()

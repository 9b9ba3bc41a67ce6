"""The targets' side of the I2C wires: edges in, bytes out (NXP UM10204, section 3.1)."""

import random
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from guardband.virtual.ft232h.bus_timing import BusTiming
from guardband.virtual.i2c import I2cTarget
from guardband.virtual.i2c_levels import Reception


class Bus:
    """`now` gives the time of the present edge. `catch_up` brings the circuit to that time."""

    def __init__(
        self,
        targets: Sequence[I2cTarget],
        now: Callable[[], float],
        catch_up: Callable[[], None],
        seed: str,
        receptions: Mapping[I2cTarget, Reception] = {},
    ) -> None:
        self._receptions, self._timing = receptions, BusTiming()
        # Those that have missed a STOP.
        self._out_of_step: list[I2cTarget] = []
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
        self._dice = random.Random(f"{seed}/stretch")
        # While a target stretches the clock: when it lets go, and whether it then pulls SDA low.
        self.stretched_until: float | None = None
        self._pulls_then = False
        self._master_scl = True

    def drive(self, scl: bool, sda: bool) -> None:
        """The master's levels. Data that changes along with the clock does so while it is low."""
        self.follow_stretch()
        self._master_scl = scl
        if self._scl and not scl:
            self._scl = False
            self._timing.clock_fell(self._now())
            self._clock_fell()
        if sda != self._sda:
            self._sda = sda
            self._timing.data_changed(self._now())
            if self._scl and not self.pulled_low:
                self._stop() if sda else self._start()
        if scl and not self._scl and self.stretched_until is None:
            self._scl = True
            self._clock_rose()

    @property
    def idle(self) -> bool:
        return not self._started and not self.pulled_low

    def follow_stretch(self) -> None:
        """End a stretch whose time is up. The target has its next bit ready only then."""
        if self.stretched_until is not None and self._now() >= self.stretched_until - 1e-12:
            self.stretched_until, self.pulled_low = None, self._pulls_then
            self.drive(self._master_scl, self._sda)

    def park(self) -> None:
        """The master has run out of commands, so an acknowledge lasts long enough to measure."""
        if self._acknowledging and self.pulled_low and not self._holding:
            self._holding = self._acknowledging
            for target in self._holding:
                target.hold_sda(True)

    def _start(self) -> None:
        self._phase, self._clocks, self._byte, self._started = "address", 0, 0, True
        self._timing.start(self._now())

    def _stop(self) -> None:
        self._phase, set_up = "idle", self._timing.stop(self._now())
        if self._started:
            self._started = False
            self._catch_up()
            self._out_of_step = [
                t for t in self._targets if set_up < self._needs(t).get("SU_STO", 0)
            ]
            for target in self._targets:
                if target not in self._out_of_step:
                    target.stop()

    def _needs(self, target: I2cTarget) -> Mapping[str, float]:
        return seen.needs if (seen := self._receptions.get(target)) else {}

    def _following(self, targets: Sequence[I2cTarget]) -> list[I2cTarget]:
        """Those for which no time has been too short since the START."""
        in_step = (target for target in targets if target not in self._out_of_step)
        return [target for target in in_step if self._timing.meets(self._needs(target))]

    def _clock_rose(self) -> None:
        self._clocks += 1
        self._timing.clock_rose(self._now(), self._clocks < 9 and self._phase != "read")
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
        pulled, byte_ended = self.pulled_low, self._clocks == 9
        if byte_ended:
            self._next_byte()
        if self._phase == "read":
            self.pulled_low = self._clocks < 8 and not self._byte & 0x80 >> self._clocks
        elif self._clocks == 8:
            self._catch_up()
            self._acknowledging = self._deliver(self._byte)
            self.pulled_low = bool(self._acknowledging)
            self._stretch(self._acknowledging, False, pulled)
        if byte_ended and self._acknowledged:
            self._stretch(self._addressed, True, pulled and self._phase == "read")

    def _stretch(self, targets: list[I2cTarget], after_acknowledge: bool, pulled: bool) -> None:
        # A target need not subclass I2cTarget.
        asked = [t.stretch_seconds for t in targets if hasattr(t, "stretch_seconds")]
        if (longest := max((each(after_acknowledge) for each in asked), default=0.0)) > 0:
            self.stretched_until = self._now() + longest * self._dice.uniform(0.5, 1.0)
            self._pulls_then, self.pulled_low = self.pulled_low, pulled

    def _deliver(self, byte: int) -> list[I2cTarget]:
        if self._phase == "write":
            self._addressed = self._following(self._addressed)
            return [target for target in self._addressed if target.write(byte)]
        address, read = byte >> 1, bool(byte & 1)
        awake = self._following(self._targets)
        self._addressed = [t for t in awake if t.start(address, read, self._clock_hz)]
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
            self._byte, self._addressed = 0xFF, self._following(self._addressed)
            for target in self._addressed:
                self._byte &= target.read()

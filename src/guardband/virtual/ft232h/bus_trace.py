"""Draws the bits of a transfer on a chip's SDA and SCL, while a scope is on one of them.

Bits are too fast to be events in the circuit. So each stretch of them is laid on its net as one
period of a shape that is far longer than the stretch.
"""

import math
from functools import partial

import numpy as np

from guardband.virtual.circuit import Circuit, LiveShape, Shape, V
from guardband.virtual.i2c_levels import Line, Reception

# Where an exponential is drawn, in time constants.
_EDGE = np.array([0.05, 0.12, 0.22, 0.357, 0.5, 0.7, 0.95, 1.204, 1.5, 1.9, 2.4, 3, 4, 5.5, 9])
# A parked bus keeps its levels for this long, and an idle one is drawn for this long.
_PARKED_SECONDS, _IDLE_SECONDS = 1e4, 50e-6


class BusTrace:
    """It is told of each change of the lines, and draws them before that time passes."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._seen: Reception | None = None
        self._pens: dict[str, _Pen] = {}
        self._idle = circuit.timer(self._lift)

    @property
    def watching(self) -> bool:
        return self._seen is not None

    def watch(self, seen: Reception | None) -> None:
        """Draw at this chip's pins from now on, or at none."""
        if seen != self._seen:
            self._lift()
            self._seen, self._pens = seen, {}
            if seen:
                self._pens = {seen.figures.sda: _Pen(seen.sda), seen.figures.scl: _Pen(seen.scl)}

    def note(self, time: float, scl: bool, sda: bool, chip_pulls: bool) -> None:
        """The master's levels from `time` on, and whether the chip then pulls SDA low."""
        if self._seen:
            figures, (data, clock) = self._seen.figures, self._pens.values()
            clock.master(time, scl)
            data.master(time, sda)
            fall = figures.fall_seconds(self._seen.sda.farads)
            # UM10204 times the hold from SCL at 30 % until SDA has moved by 30 %.
            moving = 0.75 * fall if chip_pulls else self._seen.sda.rise_tau * -math.log(0.7)
            delay = figures.hold_seconds - self._seen.scl.fall_tau * math.log(0.3) - moving
            data.chip(time + max(delay, 0.0), chip_pulls, figures.pull_down_ohms, fall)

    def draw(self, seconds: float) -> None:
        """The circuit is about to advance by so much."""
        if not self._pens or not any(pen.changes for pen in self._pens.values()):
            return
        now = self._circuit.now
        for net, pen in self._pens.items():
            wave = partial(_absolute, *pen.corners(now), now)
            self._circuit.impose(net, LiveShape((V(net),), wave))
        self._idle.stop()
        if all(pen.released for pen in self._pens.values()):
            self._idle.start(seconds + _IDLE_SECONDS)

    def _lift(self) -> None:
        for net in self._pens:
            self._circuit.impose(net, None)


class _Pen:
    """One line's course: the lower of what the master and the chip make of it."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._master_low = self._chip_low = False
        self._pulls = {"master": False, "chip": False}
        self._chip_volts, self._chip_fall = line.low, 0.0
        # When, who, and whether it pulls.
        self.changes: list[tuple[float, str, bool]] = []
        self._times, self._volts = np.array([0.0]), np.array([line.high])

    @property
    def released(self) -> bool:
        return not (self._master_low or self._chip_low)

    def master(self, time: float, high: bool) -> None:
        if high == self._master_low:
            self._master_low = not high
            self.changes.append((time, "master", not high))

    def chip(self, time: float, pulls: bool, ohms: float, fall: float) -> None:
        if pulls != self._chip_low:
            self._chip_low, self._chip_fall = pulls, fall
            self._chip_volts = self._line.high * ohms / (ohms + self._line.ohms)
            self.changes.append((time, "chip", pulls))

    def corners(self, now: float) -> tuple[np.ndarray, np.ndarray]:
        """From `now` on, with the changes so far. The last value then stays."""
        times, volts = self._times, self._volts
        for time, who, pulls in sorted(self.changes):
            self._pulls[who] = pulls
            start = float(np.interp(time, times, volts))
            later, course = self._edge(start)
            kept = times < time
            times = np.concatenate((times[kept], [time], time + later))
            volts = np.concatenate((volts[kept], [start], course))
        self.changes.clear()
        ahead = times > now
        self._volts = np.append(np.interp(now, times, volts), volts[ahead])
        self._times = np.append(now, times[ahead])
        return self._times - now, self._volts

    def _edge(self, start: float) -> tuple[np.ndarray, np.ndarray]:
        line = self._line
        if self._pulls["chip"] and not self._pulls["master"] and start > self._chip_volts:
            # Its slope is controlled, and a fall time spans 40 % of the swing.
            seconds = self._chip_fall * (start - self._chip_volts) / (0.4 * line.high)
            return np.array([seconds]), np.array([self._chip_volts])
        levels = {"master": line.low, "chip": self._chip_volts}
        end = min((levels[who] for who in levels if self._pulls[who]), default=line.high)
        tau = line.rise_tau if end == line.high else line.fall_tau
        left = np.exp(-_EDGE) - math.exp(-_EDGE[-1])
        return _EDGE * tau, end + (start - end) * left


def _absolute(times: np.ndarray, volts: np.ndarray, origin: float, mean: float) -> Shape:
    """A shape that puts a net with this mean at these volts. Its unseen half cancels its area."""
    times, above = np.append(times, _PARKED_SECONDS), np.append(volts, volts[-1]) - mean
    back = -Shape(times, above).mean
    end = 2 * _PARKED_SECONDS
    return Shape(
        np.append(times, [_PARKED_SECONDS, end - 1e-6, end - 1e-6, end]),
        np.append(above, [back, back, above[0], above[0]]),
        origin=origin,
    )

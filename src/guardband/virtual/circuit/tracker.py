"""Keeps a device's smooth dependence on a net up to date, at the cost of few stops."""

import math
from collections.abc import Collection, Mapping

from guardband.virtual.circuit.circuit import Circuit
from guardband.virtual.circuit.elements import Wake
from guardband.virtual.circuit.law import V

# The pause between two looks grows by this, and three looks that see nothing are the last.
_BACK_OFF = 1.6
_QUIET_LOOKS = 3


class Tracker:
    """Calls `wake` when a net has moved, for a device whose laws hold near one operating point.

    It does so at once when a net moves by `step` volts plus `fraction` of its value. After any
    disturbance it also looks after `seconds`, then ever more rarely, and calls `wake` for a move
    of a 200th of that. `unhurried` nets get only those looks. `volts` is as of the last call.
    """

    def __init__(
        self,
        circuit: Circuit,
        start: Mapping[str, float],
        wake: Wake,
        *,
        step: float,
        fraction: float = 0.0,
        seconds: float,
        unhurried: Collection[str] = (),
    ) -> None:
        self._circuit = circuit
        self._wake = wake
        self._step, self._fraction, self._seconds = step, fraction, seconds
        self._pause, self._quiet, self._looked = seconds, 0, math.nan
        self._timer = circuit.timer(self._look)
        self._following = True
        self.volts = dict(start)
        self._fences = {
            (net, sign): circuit.comparator(sign * V(net), self._escaped, math.inf)
            for net in start
            if net not in unhurried
            for sign in (1, -1)
        }
        for net in start:
            circuit.on_solve(net, self._disturbed)
        self._fence()

    def centre(self) -> None:
        """Take the present volts as the operating point, without calling `wake`."""
        self._following = True
        self.volts = {net: self._circuit.volts(net) for net in self.volts}
        self._fence()

    def rest(self) -> None:
        """Stop following until `centre` is next called."""
        self._following = False
        self._timer.stop()
        for fence in self._fences.values():
            fence.set(math.inf)

    def _width(self, net: str) -> float:
        return self._step + self._fraction * abs(self.volts[net])

    def _fence(self) -> None:
        for (net, sign), fence in self._fences.items():
            # Going low in silence spares a wake for each move.
            fence._state.high = False
            fence.set(sign * self.volts[net] + self._width(net))

    def _escaped(self) -> None:
        if self._following and any(fence.high for fence in self._fences.values()):
            self.centre()
            self._wake()

    def _disturbed(self) -> None:
        if self._following and self._circuit.now != self._looked:
            self._pause, self._quiet = self._seconds, 0
            self._timer.start(self._pause)

    def _look(self) -> None:
        self._looked = self._circuit.now
        moved = any(
            abs(self._circuit.volts(net) - then) > self._width(net) / 200
            for net, then in self.volts.items()
        )
        self._quiet = 0 if moved else self._quiet + 1
        self._pause *= _BACK_OFF if moved else _BACK_OFF**3
        if self._quiet < _QUIET_LOOKS:
            self._timer.start(self._pause)
        if moved:
            self.centre()
            self._wake()

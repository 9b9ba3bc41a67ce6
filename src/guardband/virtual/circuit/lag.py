"""A first-order lag: settling, a ramp, or a die's temperature."""

from guardband.virtual.circuit.circuit import Circuit
from guardband.virtual.circuit.law import GROUND, Law, V


class Lag:
    """A net of its own that follows a target with the time constant `seconds`."""

    def __init__(self, circuit: Circuit, net: str, seconds: float, *, start: float = 0.0) -> None:
        self.net = net
        self.volts = V(net)
        self._seconds = seconds
        circuit.capacitor(net, seconds, volts=start)
        self._drive = circuit.branch(GROUND, net, start - self.volts, averaged=True)

    def follow(self, target: Law | float, *, per_second: float | None = None) -> None:
        """Head for a number or for a law of other nets, no faster than `per_second` if given."""
        if per_second is None:
            self._drive.set(target - self.volts)
        else:
            most = per_second * self._seconds
            self._drive.set(target - self.volts, most, floors=[-most])

    def ramp(self, per_second: Law | float) -> None:
        """Move at this rate until told otherwise."""
        self._drive.set(per_second * self._seconds)

"""The output of a generator or of a logic pin."""

from guardband.virtual.circuit.circuit import Circuit
from guardband.virtual.circuit.law import GROUND, V
from guardband.virtual.circuit.shape import Shape


class SignalSource:
    """Open-circuit volts behind `ohms`. It starts off (open)."""

    def __init__(self, circuit: Circuit, net: str, ohms: float = 50.0) -> None:
        self._circuit = circuit
        self._net = net
        self._ohms = ohms
        self._rest = 0.0
        self._burst = circuit.timer(lambda: self.hold(self._rest))
        self._branch = circuit.branch(GROUND, net)

    def hold(self, volts: float) -> None:
        self._burst.stop()
        self._branch.set((volts - V(self._net)) / self._ohms)

    def play(self, shape: Shape, cycles: int | None = None, then: float | None = None) -> None:
        """Put out `shape` for ever, or until `cycles` periods after its origin.

        After a burst it holds `then`, by default the shape's last value. To start a shape at its
        beginning, give it `origin=circuit.now`.
        """
        amps = Shape(shape.times, shape.values / self._ohms, origin=shape.origin)
        self._branch.set((shape.mean - V(self._net)) / self._ohms, shape=amps)
        self._burst.stop()
        if cycles is not None:
            self._rest = float(shape.values[-1]) if then is None else then
            self._burst.start(shape.origin + cycles * shape.period - self._circuit.now)

    def off(self) -> None:
        self._burst.stop()
        self._branch.set()

"""Ready-made devices: what the outputs of instruments are made of."""

from guardband.virtual.circuit.circuit import Circuit
from guardband.virtual.circuit.law import GROUND, Law, V
from guardband.virtual.circuit.shape import Shape


class Lag:
    """A net of its own that follows a target with the time constant `seconds`."""

    def __init__(self, circuit: Circuit, net: str, seconds: float, start: float = 0.0) -> None:
        self.net = net
        self.volts = V(net)
        self._seconds = seconds
        circuit.capacitor(net, seconds, start)
        self._drive = circuit.branch(GROUND, net, start - self.volts, averaged=True)

    def follow(self, target: Law | float, per_second: float | None = None) -> None:
        """Head for a number or for a law of other nets, no faster than `per_second` if given."""
        if per_second is None:
            self._drive.set(target - self.volts)
        else:
            most = per_second * self._seconds
            self._drive.set(target - self.volts, most, floors=[-most])

    def ramp(self, per_second: Law | float) -> None:
        """Move at this rate until told otherwise."""
        self._drive.set(per_second * self._seconds)


class Source:
    """A supply's channel or an SMU, between `net` and ground. It starts off, which is open.

    `branch` carries the current that it delivers. With `settling`, its voltage approaches each
    new setting with that time constant, and starts from 0 V after `off`.
    """

    def __init__(
        self, circuit: Circuit, net: str, ohms: float = 0.005, settling: float = 0.0
    ) -> None:
        self._circuit = circuit
        self._net = net
        self._ohms = ohms
        self._lag = Lag(circuit, f"{net}.setting", settling) if settling else None
        self.branch = circuit.branch(GROUND, net)

    def force_volts(self, volts: float, limit: float, sink: float = 0.0) -> None:
        """Hold `volts` while delivering at most `limit` and taking in at most `sink` amperes."""
        if self._lag:
            self._lag.follow(volts)
        self.branch.set(self._pull(self._lag.volts if self._lag else volts), limit, floors=[-sink])

    def force_amps(self, amps: float, compliance: float) -> None:
        """Deliver `amps`, of either sign, while the net stays within ±`compliance` volts."""
        self.branch.set(amps, self._pull(compliance), floors=[self._pull(-compliance)])

    def off(self) -> None:
        if self._lag:
            self._lag.follow(0.0)
        self.branch.set()

    @property
    def limited(self) -> bool:
        """Whether it is at its current limit or compliance. Being unable to sink is neither."""
        self._circuit.settle()
        return self.branch.active > 0 and self.branch.pieces[self.branch.active] != Law()

    def _pull(self, volts: Law | float) -> Law:
        return (volts - V(self._net)) / self._ohms


class Sink:
    """An electronic load from `net` to ground, never less than `least_ohms`. It starts off.

    `branch` carries the current that it takes.
    """

    def __init__(self, circuit: Circuit, net: str, least_ohms: float = 0.03) -> None:
        self._volts = V(net)
        self._fully_on = self._volts / least_ohms
        self.branch = circuit.branch(net, GROUND)

    def draw_amps(self, amps: Law | float) -> None:
        """A constant current, or one that follows a `Lag`."""
        self.branch.set(amps, self._fully_on, floors=[0.0])

    def hold_volts(self, volts: float, limit: float) -> None:
        self.branch.set((self._volts - volts) / 0.01, limit, self._fully_on, floors=[0.0])

    def resist(self, ohms: float) -> None:
        self.branch.set(self._volts / ohms, self._fully_on, floors=[0.0])

    def off(self) -> None:
        self.branch.set()


class SignalSource:
    """A generator or a logic output: open-circuit volts behind `ohms`. It starts off (open)."""

    def __init__(self, circuit: Circuit, net: str, ohms: float = 50.0) -> None:
        self._circuit = circuit
        self._net = net
        self._ohms = ohms
        self._rest = 0.0
        self._burst = circuit.timer(lambda: self.hold(self._rest))
        self.branch = circuit.branch(GROUND, net)

    def hold(self, volts: float) -> None:
        self._burst.stop()
        self.branch.set((volts - V(self._net)) / self._ohms)

    def play(self, shape: Shape, cycles: int | None = None, then: float | None = None) -> None:
        """Put out `shape` for ever, or until `cycles` periods after its origin.

        After a burst it holds `then`, by default the shape's last value. To start a shape at its
        beginning, give it `origin=circuit.now`.
        """
        amps = Shape(shape.times, shape.values / self._ohms, shape.origin)
        self.branch.set((shape.mean - V(self._net)) / self._ohms, shape=amps)
        self._burst.stop()
        if cycles is not None:
            self._rest = float(shape.values[-1]) if then is None else then
            self._burst.start(shape.origin + cycles * shape.period - self._circuit.now)

    def off(self) -> None:
        self._burst.stop()
        self.branch.set()

"""What function generators share: limits, the load setting, and reading back before power."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import Accuracy
from guardband.instruments.drivers.checks import SelfChecks, on_each_channel, own_channel, within
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Setting, numeric, switched
from guardband.measure.reading import OVERLOAD


class _ReducedSwing(Schema):
    """The smaller swing that is allowed above a frequency."""

    above_hertz: PositiveFloat
    volts: PositiveFloat


class GeneratorFacts(ScpiFacts):
    """A generator's model file."""

    # How many outputs it has, or each model of the series has.
    outputs: PositiveInt | dict[str, PositiveInt]
    # Volts are those on an open circuit.
    peak_volts: PositiveFloat
    # Of the highest or lowest level, from the errors of offset and amplitude together.
    level_accuracy: Accuracy | None = None
    min_swing_volts: PositiveFloat
    min_hertz: PositiveFloat
    max_hertz: PositiveFloat
    # Where a sine goes faster than the other shapes.
    max_sine_hertz: PositiveFloat | None = None
    reduced_swing: _ReducedSwing | None = None
    min_width_seconds: PositiveFloat
    min_duty_percent: PositiveFloat
    # Resolutions, within which a setting must read back.
    step_volts: PositiveFloat
    step_seconds: PositiveFloat
    step_duty_percent: PositiveFloat
    # From a command's completion to a steady output.
    settle_seconds: PositiveFloat


@dataclass(frozen=True)
class Signal:
    """What one channel is set to give."""

    function: Literal["DC", "SQU", "PULS", "SIN"]
    middle: float
    swing: float = 0.0
    hertz: float = 0.0
    # A square's duty in %, or a pulse's width in seconds.
    high_for: float = 0.0


class ScpiGenerator(ScpiInstrument):
    """The base of the generators' drivers."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(GeneratorFacts)
        self._shapes: dict[int, Signal] = {}
        super().__init__(connection, self._facts.scpi)

    def level(self, channel: int, volts: float) -> None:
        self._program(self._own(channel), Signal("DC", self._volts(volts)))

    def square(self, channel: int, hertz: float, duty: float, low: float, high: float) -> None:
        hertz = self._hertz(hertz)
        least = self._least_width(hertz) * hertz * 100
        duty = within(self._connection, f"at {hertz:g} Hz a duty", duty, least, 100 - least, "%")
        self._program(self._own(channel), Signal("SQU", *self._levels(low, high), hertz, duty))

    def pulses(self, channel: int, hertz: float, width: float, low: float, high: float) -> None:
        hertz = self._hertz(hertz)
        least = self._least_width(hertz)
        what = f"at {hertz:g} Hz a width"
        width = within(self._connection, what, width, least, 1 / hertz - least, "s")
        self._program(self._own(channel), Signal("PULS", *self._levels(low, high), hertz, width))

    def sine(self, channel: int, hertz: float, low: float, high: float) -> None:
        hertz = self._hertz(hertz, self._facts.max_sine_hertz)
        self._program(self._own(channel), Signal("SIN", *self._levels(low, high), hertz))

    def on(self, channel: int) -> None:
        own = self._own(channel)
        shape = self._shapes.get(own, Signal("DC", 0.0))
        self._program(own, shape)
        # All of it again: the front panel may have been touched since it was set.
        self._scpi.confirm(_open_circuit(own), *self.settings_of(own, shape))
        self._turn(own, True)

    def off(self, channel: int) -> None:
        self._turn(self._own(channel), False)

    def level_error(self, channel: int, volts: float) -> float | None:
        accuracy = self._facts.level_accuracy
        return accuracy.bound(volts, self._facts.peak_volts) if accuracy else None

    @abstractmethod
    def settings_of(self, own: int, shape: Signal) -> list[Setting]:
        """The settings that hold once the output has this shape."""

    @abstractmethod
    def change_to(self, own: int, old: Signal | None, new: Signal) -> None:
        """Get there without leaving the levels of the two. `old` is None if it is unknown."""

    def _program(self, own: int, shape: Signal) -> None:
        if (fast := self._facts.reduced_swing) and shape.hertz > fast.above_hertz:
            what = f"above {fast.above_hertz:g} Hz a swing"
            within(self._connection, what, shape.swing, 0, fast.volts, "V")
        old = self._shapes.get(own)
        if old and not self._scpi.holds(*self.settings_of(own, old)):
            old = None
        if old == shape:
            return
        live = not self._scpi.holds(_output(own, False))
        # Alone and first: set for 50 Ω, the generator puts twice each level on an open circuit.
        if shape != Signal("DC", 0.0) or not self._scpi.holds(_open_circuit(own)):
            self._scpi.keep(_open_circuit(own))
        self.change_to(own, old, shape)
        self._shapes[own] = shape
        if live:
            self._clock.settles_in(self._facts.settle_seconds)

    def _turn(self, own: int, on: bool) -> None:
        self._switch_output(_output(own, on), self._facts.settle_seconds)

    def _high_for(self, own: int, shape: Signal) -> list[Setting]:
        """The setting of its duty or width, if the shape has one."""
        if shape.function in ("DC", "SIN"):
            return []
        if shape.function == "SQU":
            header, step = "SQU:DCYC", self._facts.step_duty_percent
        else:
            header, step = "PULS:WIDT", self._facts.step_seconds
        return [numeric(f":SOUR{own}:FUNC:{header}", shape.high_for, step, context=shape.hertz)]

    def off_commands(self) -> Sequence[Setting]:
        return [_output(own + 1, False) for own in range(self._outputs)]

    def self_check_steps(self) -> SelfChecks:
        steps = {
            "square": lambda n: self.square(n, 1e3, 25, 0, 0.1),
            "pulses": lambda n: self.pulses(n, 1e3, 1e-6, 0, 0.1),
            "level": lambda n: self.level(n, 0),
        }
        return on_each_channel(self._connection, self._outputs, steps)

    @property
    def _outputs(self) -> int:
        outputs = self._facts.outputs
        return outputs if isinstance(outputs, int) else outputs.get(self.identity.model.upper(), 1)

    def _own(self, channel: int) -> int:
        return own_channel(self._connection, channel, self._outputs)

    def _volts(self, volts: float) -> float:
        peak = self._facts.peak_volts
        return within(self._connection, "a level", volts, -peak, peak, "V")

    def _hertz(self, hertz: float, most: float | None = None) -> float:
        low, high = self._facts.min_hertz, most or self._facts.max_hertz
        return within(self._connection, "a frequency", hertz, low, high, "Hz")

    def _levels(self, low: float, high: float) -> tuple[float, float]:
        low, high, facts = self._volts(low), self._volts(high), self._facts
        least, most = facts.min_swing_volts, 2 * facts.peak_volts
        return (low + high) / 2, within(self._connection, "a swing", high - low, least, most, "V")

    def _least_width(self, hertz: float) -> float:
        return max(self._facts.min_width_seconds, self._facts.min_duty_percent / 100 / hertz)


def _output(own: int, on: bool) -> Setting:
    return switched(f":OUTP{own}", on)


def _open_circuit(own: int) -> Setting:
    def shows(reply: str) -> bool:
        return reply.upper() in ("INF", "INFINITY") or replies.number(reply) > OVERLOAD

    return Setting(f"load {own}", f":OUTP{own}:LOAD INF", f":OUTP{own}:LOAD?", shows)

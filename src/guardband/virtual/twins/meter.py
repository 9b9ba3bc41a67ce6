"""A multimeter's front end: it loads its terminals, takes time, integrates and overloads."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from guardband.virtual.circuit import V
from guardband.virtual.twins.accuracy import TwinAccuracy
from guardband.virtual.twins.place import Surroundings

_OVER_RANGE, _UNDER_RANGE = 1.2, 0.1
_INPUT_OHMS, _HIGH_INPUT_OHMS = 10e6, 10e9
# Estimates: the input's bias current, which is all that an open input reads; the time to
# change range or function; an AC reading's time; and the slope of the ohmmeter's clamp.
_BIAS_AMPS, _SWITCH_SECONDS, _AC_SECONDS, _CLAMP_OHMS = 20e-12, 0.005, 0.25, 100.0
# What a zero that is kept may drift, as a share of the range and in volts. It is the Keithley
# 2015's figure (its Service Manual, A-5), and is taken for every meter.
_DRIFT_SHARE, _DRIFT_VOLTS = 2e-6, 5e-6
_AC_SAMPLES = np.sort(np.random.default_rng(0).random(50_000))


class MeterRange(NamedTuple):
    """A measuring range, with its accuracy."""

    top: float
    percent_of_reading: float
    percent_of_range: float
    shunt: float = 0.0
    # On a resistance range: the test current, and the most volts that it can raise.
    test_amps: float = 0.0
    open_volts: float = 0.0

    @property
    def accuracy(self) -> TwinAccuracy:
        return TwinAccuracy(self.percent_of_reading, self.percent_of_range / 100 * self.top)

    @property
    def parallel_siemens(self) -> float:
        """The highest resistance ranges leave the input divider across the terminals."""
        return 1 / _INPUT_OHMS if self.top >= _INPUT_OHMS else 0.0


def ohms_ranges(*rows: tuple[float, float, float, float, float]) -> tuple[MeterRange, ...]:
    """From rows of: the range; % of reading; % of range; test current; open-circuit volts."""
    return tuple(MeterRange(top, a, b, 0.0, amps, volts) for top, a, b, amps, volts in rows)


class MeterFunction:
    """The ranges and settings of one function, such as volts."""

    def __init__(self, name: str, ranges: tuple[MeterRange, ...]) -> None:
        self.name, self.ranges = name, ranges

    def reset(self, nplc: float) -> None:
        self.range = self.ranges[-1]
        self.auto, self.nplc, self.autozero = True, nplc, True
        self.null_on, self.null = False, 0.0
        self.averaging, self.averages = False, 10

    def range_for(self, value: float) -> MeterRange:
        """Where autorange goes from the present range."""
        if _UNDER_RANGE * self.range.top <= abs(value) <= _OVER_RANGE * self.range.top:
            return self.range
        room = _OVER_RANGE if abs(value) > self.range.top else 1.0
        return next((one for one in self.ranges if abs(value) <= room * one.top), self.ranges[-1])


class Meter:
    """A multimeter's analogue part."""

    def __init__(
        self, place: Surroundings, ranges: Mapping[str, tuple[MeterRange, ...]], nplc: float
    ) -> None:
        self._place, self._nplc = place, nplc
        self.functions = {name: MeterFunction(name, each) for name, each in ranges.items()}
        self._hi, self._lo, self._amps = (place.terminal(pin=x) for x in ("hi", "lo", "amps"))
        self._input = place.circuit.branch(self._hi, self._lo)
        self._shunt = place.circuit.branch(self._amps, self._lo)

    def reset(self) -> None:
        for function in self.functions.values():
            function.reset(self._nplc)
        self.function, self.high_impedance = self.functions["VOLT"], False
        self._zeroed_for: object = None
        self.connect()

    def select(self, function: MeterFunction) -> None:
        if function is not self.function:
            self.function = function
            self._place.clock.sleep(_SWITCH_SECONDS)
        self.connect()

    def fix_range(self, function: MeterFunction, top: float) -> None:
        function.auto = False
        function.range = next(each for each in function.ranges if each.top == top)
        self.connect()

    def connect(self) -> None:
        """Put the present function's input resistance and shunt on the terminals."""
        name, present = self.function.name, self.function.range
        across = V(self._hi, self._lo)
        if name.endswith("RES"):
            divider = across * present.parallel_siemens
            clamped = divider + (across - present.open_volts) / _CLAMP_OHMS
            self._input.set(clamped, divider, floors=[divider - present.test_amps])
        else:
            high = self.high_impedance and name == "VOLT" and present.top <= 10
            ohms = _HIGH_INPUT_OHMS if high else 1e6 if name == "VOLT:AC" else _INPUT_OHMS
            self._input.set(across / ohms + _BIAS_AMPS * self._place.errors.shares("bias")[0])
        self._shunt.set(
            V(self._amps, self._lo) / (present.shunt or self.functions["CURR"].ranges[-1].shunt)
        )

    @property
    def seconds(self) -> float:
        """How long one reading takes. Autozero measures zero for as long again."""
        zeroes = self.function.autozero and not self.function.name.endswith("AC")
        return self._aperture * (2 if zeroes else 1)

    def zero(self, *, again: bool = True) -> None:
        """Take the zero that is kept while autozero is off. It takes as long as a reading."""
        function = self.function
        settings = function, function.range, function.nplc
        if again or settings != self._zeroed_for:
            self._zeroed_for = settings
            self._place.clock.sleep(self._aperture)

    def prepare(self) -> None:
        """Let autorange find its range. Each step takes time, and may change the shunt."""
        function, circuit = self.function, self._place.circuit
        for _ in function.ranges if function.auto else ():
            wanted = function.range_for(self._true(circuit.now - 1e-3, circuit.now))
            if wanted is function.range:
                return
            function.range = wanted
            self.connect()
            self._place.clock.sleep(_SWITCH_SECONDS)

    def reading(self, start: float) -> float:
        """The reading that began at `start`. An overload is infinite."""
        function = self.function
        value = self._true(start, min(start + self._aperture, self._place.circuit.now))
        used = function.range
        if abs(value) > _OVER_RANGE * used.top and function.auto:
            used = function.range_for(value)
        if abs(value) > _OVER_RANGE * used.top:
            return math.copysign(math.inf, value)
        noise = min(1 / math.sqrt(self._aperture * self._place.mains_hz), 20)
        shown = self._place.errors.reading((function.name, used.top), used.accuracy, value, noise)
        if function.name == "VOLT" and not function.autozero:
            drift = self._place.errors.shares(("drift", used.top))[0]
            shown += drift * (_DRIFT_SHARE * used.top + _DRIFT_VOLTS)
        return shown - (function.null if function.null_on else 0.0)

    @property
    def _aperture(self) -> float:
        function = self.function
        one = _AC_SECONDS if function.name.endswith("AC") else function.nplc / self._place.mains_hz
        return one * (function.averages if function.averaging else 1)

    def _true(self, start: float, end: float) -> float:
        past, name, present = self._place.past, self.function.name, self.function.range
        start = max(start, 0.0)
        if name == "CURR":
            return past.mean_amps(self._shunt, start, end)
        if name.endswith("AC"):
            net, ohms = (self._hi, 1.0) if name == "VOLT:AC" else (self._amps, present.shunt)
            return (
                float(past.sample(net, start + (end - start) * _AC_SAMPLES, self._lo).std()) / ohms
            )
        volts = past.mean_volts(self._hi, start, end, self._lo)
        if name == "VOLT":
            return volts
        # It takes its test current to be flowing, so a live net gives a false resistance.
        amps = present.test_amps - volts * present.parallel_siemens
        return volts / amps if amps > 0 else math.inf

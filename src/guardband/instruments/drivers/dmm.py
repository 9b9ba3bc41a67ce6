"""Any SCPI multimeter. Its commands are in its model file."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import R, Range, least_range
from guardband.instruments.drivers.checks import SelfChecks, within
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.protocols import OhmsSource
from guardband.instruments.transport import replies
from guardband.instruments.transport.scpi import Query, joined
from guardband.instruments.transport.settings import VALUED, Command, Confirmed, Setting, Template
from guardband.measure.reading import Reading, expanded

# Autozero doubles a reading's time, and autorange may take several readings.
_READINGS_IN_ONE = 8
# Below this aperture, turning autozero off and on takes as long as it saves.
_WORTH_ZEROING_ONCE = 0.01


class _DmmFunction(Schema):
    """The commands and ranges of one function, such as volts."""

    select: Command
    range: Annotated[Confirmed, VALUED]
    autorange: Command
    cycles: Annotated[Command, VALUED]
    ranges: tuple[Range, ...] = Field(min_length=1)


class OhmsRange(Range):
    """A resistance range, with what it drives into the leads."""

    test_amps: PositiveFloat = Field(description="the range's test current")
    open_volts: PositiveFloat = Field(description="the most volts across an open circuit")


class _Ohms(_DmmFunction):
    """The commands and ranges of the ohmmeter."""

    ranges: tuple[OhmsRange, ...] = Field(min_length=1)


class Aperture(Schema):
    """An integration time, with the noise that it adds."""

    # In cycles of the mains, and in seconds where the meter does not derive those from them.
    cycles: PositiveFloat
    seconds: PositiveFloat | None = None
    # What this aperture adds to the accuracy table.
    noise_percent_of_range: NonNegativeFloat = 0.0
    noise_volts: NonNegativeFloat = 0.0
    noise_amps: NonNegativeFloat = 0.0


class _HighImpedance(Schema):
    """The commands that turn the high-impedance input on and off."""

    on: Command = Field(description="the command that takes the 10 MΩ off the input")
    off: Command = Field(description="the command that puts the 10 MΩ back")


class _Autozero(Schema):
    """How volts are read with one zero for many readings, and what that adds to the accuracy."""

    on: Command = Field(description="the command that takes a zero with each reading")
    once: tuple[Command, ...] = Field(description="those that take one zero, and no more after it")
    percent_of_range: NonNegativeFloat
    volts: NonNegativeFloat
    # How long after that zero the figures hold.
    seconds: PositiveFloat


class DmmFacts(ScpiFacts):
    """A DMM's model file."""

    read: Template
    volts: _DmmFunction
    amps: _DmmFunction
    ohms: _Ohms | None = None
    high_impedance: _HighImpedance | None = None
    autozero: _Autozero | None = None
    apertures: tuple[Aperture, ...] = Field(min_length=1)


class ScpiDmm(ScpiInstrument):
    """The driver of any SCPI multimeter."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(DmmFacts)
        self._apertures = {
            each.seconds or each.cycles / connection.backends.mains_hz: each
            for each in self._facts.apertures
        }
        # Whether the input may have been left without its 10 MΩ.
        self._unloaded = False
        self._zeroed_at = -math.inf
        super().__init__(connection, self._facts.scpi)

    def volts(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        return self._measure(self._facts.volts, "V", upto, aperture)

    def volts_within(self, uncertainty: float, *, upto: float, aperture: float = 0.0) -> Reading:
        """The quickest reading whose uncertainty at `upto` is no more, or else the best one."""
        wanted = within(self._connection, "an uncertainty", uncertainty, 0, math.inf, "V")
        used = self._fixed_range(self._facts.volts.ranges, upto, "V")
        least, can_hold_zero = self.aperture_for(aperture), self._facts.autozero is not None

        def rank(way: tuple[float, bool]) -> tuple[float, float]:
            seconds, one_zero = way
            bound = used.bound(upto, used.upto) + self._added(seconds, "V", used, one_zero)
            return max(expanded(bound), wanted), seconds * (1 if one_zero else 2)

        ways = [(seconds, False) for seconds in self._apertures if seconds >= least]
        ways += [(x, True) for x, _ in ways if can_hold_zero and x >= _WORTH_ZEROING_ONCE]
        return self._measure(self._facts.volts, "V", upto, *min(ways, key=rank))

    def amps(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        return self._measure(self._facts.amps, "A", upto, aperture)

    def unloaded_volts(self, *, aperture: float = 0.02) -> Reading:
        switch = self._offered("high_impedance", self._facts.high_impedance)
        self._unloaded = True
        self._scpi.apply(switch.on.fixed(key="impedance"))
        lowest = min(each.upto for each in self._facts.volts.ranges)
        return self._read(self._facts.volts, "V", lowest, aperture)

    def ohms(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        function = self._offered("ohms", self._facts.ohms)
        try:
            return self._measure(function, "Ω", upto, aperture)
        finally:
            # The test current flows for as long as the function is selected.
            self._scpi.apply(self._facts.volts.select.fixed(key="function"))

    def ohms_source(self, upto: float | None = None) -> OhmsSource:
        ranges = self._offered("ohms", self._facts.ohms).ranges
        used = ranges if upto is None else [self._fixed_range(ranges, upto, "Ω")]
        amps, volts = max(r.test_amps for r in used), max(r.open_volts for r in used)
        return OhmsSource(amps, volts, self._ohms_in_one_line)

    def aperture_for(self, seconds: float) -> float:
        longest = max(self._apertures) * (1 + 1e-9)
        seconds = within(self._connection, "an aperture", seconds, 0, longest, "s")
        return min(each for each in self._apertures if each * (1 + 1e-9) >= seconds)

    def forget_settings(self) -> None:
        self._unloaded = True

    def self_check_steps(self) -> SelfChecks:
        volts, amps = (max(r.upto for r in f.ranges) for f in (self._facts.volts, self._facts.amps))
        return {
            "measure amps on a fixed range": partial(self.amps, upto=amps),
            "measure amps with autorange": self.amps,
            "measure volts on a fixed range": partial(self.volts, upto=volts),
            "measure volts with autorange": self.volts,
        }

    @property
    def _ohms_in_one_line(self) -> bool:
        """Only the error queue can then tell that the function was not selected."""
        return self._dialect.compound and self._dialect.status

    def _measure(
        self,
        function: _DmmFunction,
        unit: str,
        upto: float | None,
        aperture: float,
        one_zero: bool = False,
    ) -> Reading:
        if self._unloaded and self._facts.high_impedance:
            self._scpi.apply(self._facts.high_impedance.off.fixed(key="impedance"))
            self._unloaded = False
        return self._read(function, unit, upto, aperture, one_zero)

    def _read(
        self,
        function: _DmmFunction,
        unit: str,
        upto: float | None,
        aperture: float,
        one_zero: bool = False,
    ) -> Reading:
        seconds = self.aperture_for(aperture)
        chosen = self._apertures[seconds]
        queries: list[Query] = [(self._facts.read, self._scpi.reading)]
        if upto is None:
            used = None
            ranging = function.autorange.fixed(key=function.range.send)
            queries.append((function.range.query, partial(_named_range, function)))
        else:
            used = self._fixed_range(function.ranges, upto, unit)
            ranging = function.range.to(used.upto)
        select = function.select.fixed(key="function")
        # An ohmmeter's range comes first, so that no other range's test current flows.
        first, second = (ranging, select) if unit == "Ω" else (select, ranging)
        if unit == "Ω" and self._ohms_in_one_line:
            # A computer that stalls between two lines would leave the test current on.
            second = self._facts.volts.select.fixed(key="function")
            line = joined([select.command, self._facts.read, second.command])
            queries[0] = line, self._scpi.reading
        settings = [first, second, function.cycles.to(chosen.cycles)]
        # A voltmeter's range is nothing to the circuit, but a shunt or a test current is.
        unseen = unit == "V" and self._scpi.holds(select)
        with self._clock.meanwhile() if unseen else nullcontext():
            settings += self._zeroing(settings, one_zero) if unit == "V" else []
            self._scpi.apply(*settings, takes=_READINGS_IN_ONE * seconds if one_zero else 0.0)
        with self._clock.spending("aperture"):
            value, *found = self._scpi.exchange((), queries, takes=_READINGS_IN_ONE * seconds)
        used = used or found[0]
        noise = self._added(seconds, unit, used, one_zero)
        return self._reading(value, unit, used, used.upto, noise=noise)

    def _zeroing(self, settings: list[Setting], once: bool) -> list[Setting]:
        """A zero is taken anew for other `settings`, and when the last has had half its time."""
        if (facts := self._facts.autozero) is None:
            return []
        if not once:
            return self._if_needed(facts.on.fixed(key="autozero"), as_opened=True)
        *before, last = facts.once
        now, commands = self._clock.now(), [*(x.fixed() for x in before), last.fixed("autozero")]
        same = self._scpi.holds(*settings, replace(commands[-1], context=self._zeroed_at))
        if not same or now - self._zeroed_at > facts.seconds / 2:
            self._zeroed_at = now
        dated = (replace(each, context=self._zeroed_at) for each in commands)
        return self._if_needed(*dated, as_opened=False)

    def _added(self, seconds: float, unit: str, used: Range, one_zero: bool) -> float:
        """To the accuracy table, by this aperture and by a zero that is not taken each time."""
        chosen, zero = self._apertures[seconds], self._facts.autozero
        added = chosen.noise_percent_of_range / 100 * used.upto
        added += {"V": chosen.noise_volts, "A": chosen.noise_amps}.get(unit, 0.0)
        if one_zero and zero:
            added += zero.percent_of_range / 100 * used.upto + zero.volts
        return added

    def _fixed_range(self, ranges: Sequence[R], upto: float, unit: str) -> R:
        top = max(each.upto for each in ranges)
        used = least_range(ranges, within(self._connection, "a range", upto, -top, top, unit))
        assert used is not None
        return used


def _named_range(function: _DmmFunction, reply: str) -> Range:
    upto = replies.number(reply)
    for each in function.ranges:
        if math.isclose(each.upto, upto, rel_tol=1e-6):
            return each
    raise ValueError(f"the model file has no range of {reply!r}")

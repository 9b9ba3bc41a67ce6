"""Any SCPI multimeter. Its commands are in its model file."""

import math
from functools import partial
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from guardband.files.toml import Schema
from guardband.instruments.accuracy import Range, least_range
from guardband.instruments.drivers.checks import SelfChecks, within
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.ports import Connection
from guardband.instruments.transport import replies
from guardband.instruments.transport.scpi import Query
from guardband.instruments.transport.settings import VALUED, Command, Confirmed, Template
from guardband.measure.reading import Reading

# Autozero doubles a reading's time, and autorange may take several readings.
_READINGS_IN_ONE = 8


class _Function(Schema):
    select: Command
    range: Annotated[Confirmed, VALUED]
    autorange: Command
    cycles: Annotated[Command, VALUED]
    ranges: tuple[Range, ...] = Field(min_length=1)


class _Aperture(Schema):
    # In cycles of the mains, and in seconds where the meter does not derive those from them.
    cycles: PositiveFloat
    seconds: PositiveFloat | None = None
    # What this aperture adds to the accuracy table.
    noise_percent_of_range: NonNegativeFloat = 0.0
    noise_volts: NonNegativeFloat = 0.0
    noise_amps: NonNegativeFloat = 0.0


class DmmFacts(ScpiFacts):
    read: Template
    volts: _Function
    amps: _Function
    apertures: tuple[_Aperture, ...] = Field(min_length=1)


class ScpiDmm(ScpiInstrument):
    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(DmmFacts)
        self._apertures = {
            each.seconds or each.cycles / connection.ports.mains_hz: each
            for each in self._facts.apertures
        }
        super().__init__(connection, self._facts.scpi)

    def volts(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        return self._measure(self._facts.volts, "V", upto, aperture)

    def amps(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        return self._measure(self._facts.amps, "A", upto, aperture)

    def aperture_for(self, seconds: float) -> float:
        longest = max(self._apertures) * (1 + 1e-9)
        seconds = within(self._connection, "an aperture", seconds, 0, longest, "s")
        return min(each for each in self._apertures if each * (1 + 1e-9) >= seconds)

    def _self_checks(self) -> SelfChecks:
        volts, amps = (max(r.upto for r in f.ranges) for f in (self._facts.volts, self._facts.amps))
        return {
            "measure amps on a fixed range": partial(self.amps, upto=amps),
            "measure amps with autorange": self.amps,
            "measure volts on a fixed range": partial(self.volts, upto=volts),
            "measure volts with autorange": self.volts,
        }

    def _measure(
        self, function: _Function, unit: str, upto: float | None, aperture: float
    ) -> Reading:
        seconds = self.aperture_for(aperture)
        chosen = self._apertures[seconds]
        queries: list[Query] = [(self._facts.read, self._scpi.reading)]
        if upto is None:
            used = None
            ranging = function.autorange.fixed(key=function.range.send)
            queries.append((function.range.query, partial(_named_range, function)))
        else:
            top = max(each.upto for each in function.ranges)
            upto = within(self._connection, "a range", upto, -top, top, unit)
            used = least_range(function.ranges, upto)
            assert used is not None
            ranging = function.range.to(used.upto)
        self._scpi.apply(
            function.select.fixed(key="function"), ranging, function.cycles.to(chosen.cycles)
        )
        with self._clock.spending("aperture"):
            value, *found = self._scpi.exchange((), queries, takes=_READINGS_IN_ONE * seconds)
        used = used or found[0]
        noise = chosen.noise_percent_of_range / 100 * used.upto
        noise += chosen.noise_volts if unit == "V" else chosen.noise_amps
        return self._reading(value, unit, used, used.upto, noise=noise)


def _named_range(function: _Function, reply: str) -> Range:
    upto = replies.number(reply)
    for each in function.ranges:
        if math.isclose(each.upto, upto, rel_tol=1e-6):
            return each
    raise ValueError(f"the model file has no range of {reply!r}")

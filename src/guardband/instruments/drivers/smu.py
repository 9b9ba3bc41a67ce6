"""Keithley source-measure units. The commands that differ between models are in their files."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from pydantic import Field, PositiveFloat, PositiveInt

from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import Range, least_range
from guardband.instruments.drivers.checks import SelfChecks, within
from guardband.instruments.drivers.latch import LatchFacts, LimitWatch
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.transport import replies
from guardband.instruments.transport.scpi import Query
from guardband.instruments.transport.settings import (
    Command,
    Confirmed,
    RemoteSense,
    Setting,
    Template,
    keyword,
    numeric,
    switched,
)
from guardband.measure.reading import Reading

# Autozero takes three conversions for one reading, and autorange may take several readings.
_CONVERSIONS = 12
_NODES = {"V": "VOLT", "A": "CURR"}
_OTHER = {"V": "A", "A": "V"}


class _SmuQuantity(Schema):
    """The commands and ranges for volts or for amperes."""

    # The limit on this quantity while the other is sourced, and whether it has been reached.
    limit: Confirmed
    limited: Template
    min_limit: PositiveFloat
    # Makes :READ? give this quantity alone.
    sense: tuple[Command, ...]
    source: tuple[Range, ...] = Field(min_length=1)
    measure: tuple[Range, ...] = Field(min_length=1)


class _Corner(Schema):
    """The most current that is allowed above a voltage."""

    above_volts: PositiveFloat
    amps: PositiveFloat


class _ShortAperture(Schema):
    """The least integration time, in cycles, and what any below one cycle adds to the accuracy."""

    cycles: PositiveFloat
    percent_of_range: PositiveFloat


class SmuFacts(ScpiFacts):
    """An SMU's model file."""

    volts: _SmuQuantity
    amps: _SmuQuantity
    # A range reaches this many times its name.
    overrange: PositiveFloat
    # Above `high_volts` it gives `high_volts_amps` at most, and may need its interlock.
    high_volts: PositiveFloat
    high_volts_amps: PositiveFloat
    interlock: Template | None = None
    # Where the interlock is needed only from a higher voltage on.
    interlock_volts: PositiveFloat | None = None
    # Further steps of the envelope: above those volts, those amps at most.
    envelope: tuple[_Corner, ...] = ()
    # Sent on opening, so that it is stable with a board's decoupling on its output.
    high_capacitance: Template | None = None
    latch: LatchFacts | None = None
    remote_sense: RemoteSense | None = None
    max_cycles: PositiveInt
    short_aperture: _ShortAperture | None = None
    settle_seconds: PositiveFloat


@dataclass(frozen=True)
class _SourceSetting:
    """What the SMU is set to source."""

    unit: str
    level: float
    limit: float
    range: Range


class KeithleySmu(ScpiInstrument):
    """The driver of a Keithley source-measure unit."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(SmuFacts)
        self._quantities = {"V": self._facts.volts, "A": self._facts.amps}
        self._source: _SourceSetting | None = None
        self._watch = LimitWatch(self._facts.latch)
        self.latches_its_limit = self._facts.latch is not None
        super().__init__(connection, self._facts.scpi)

    def source_volts(self, volts: float, amps_limit: float) -> Reading:
        return self._ask_for("V", volts, amps_limit)

    def source_amps(self, amps: float, volts_limit: float) -> Reading:
        return self._ask_for("A", amps, volts_limit)

    def on(self) -> None:
        source = self._programmed()
        self._program(source)
        self._check_interlock(source)
        self._scpi.apply(_output(True), again=True)
        self._clock.settles_in(self._facts.settle_seconds)

    def off(self) -> None:
        self._scpi.apply(_output(False), again=True)
        self._restore_setup()

    def volts(self, *, aperture: float = 0.02) -> Reading:
        return self._measure("V", None, aperture)

    def amps(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        return self._measure("A", upto, aperture)

    def limiting(self) -> bool:
        return self._scpi.state(self._limit_query(), replies.flag)

    def limited(self) -> bool:
        return self._watch.limited(self._scpi, (self._limit_query(), replies.flag))

    def level_error(self, volts: float) -> float:
        ranges = self._facts.volts.source
        least = least_range(ranges, volts / self._facts.overrange) or ranges[-1]
        # A live output may stay on its range, where that is up to ten times too wide.
        old = self._source.range if self._source and self._source.unit == "V" else least
        used = old if least.upto < old.upto <= 10 * least.upto else least
        return used.bound(volts, used.upto)

    def remote_sense(self, on: bool) -> None:
        self._sense_remotely(self._facts.remote_sense, on)

    def _limit_query(self) -> str:
        if self._source is None and self._touched:
            sources_volts = self._scpi.ask(":SOUR:FUNC?", lambda reply: reply.startswith("VOLT"))
            return self._quantities["A" if sources_volts else "V"].limited
        return self._quantities[_OTHER[self._programmed().unit]].limited

    def forget_settings(self) -> None:
        self._source = None

    def after_opening(self) -> None:
        super().after_opening()
        latch = self._facts.latch
        if commands := [c for c in (latch and latch.setup, self._facts.high_capacitance) if c]:
            self._scpi.send(*commands)

    def off_commands(self) -> Sequence[Setting]:
        return [_output(False)]

    def self_check_steps(self) -> SelfChecks:
        def sense(unit: str) -> None:
            self._ask_for(_OTHER[unit], 0.0, self._quantities[unit].source[0].upto)
            self._scpi.apply(*self._sensing(unit, 1))
            self.limited()

        checks: dict[str, Callable[[], object]] = {"source amps, sense volts": partial(sense, "V")}
        if interlock := self._facts.interlock:
            checks["read the interlock"] = partial(self._scpi.ask, interlock, replies.flag)
        return {**checks, "source volts, sense amps": partial(sense, "A")}

    def _ask_for(self, unit: str, level: float, limit: float) -> Reading:
        facts, other = self._facts, _OTHER[unit]
        level = within(self._connection, "a level", level, -self._top(unit), self._top(unit), unit)
        least = self._quantities[other].min_limit
        limit = within(self._connection, "a limit", limit, least, self._top(other), other)
        volts, amps = (abs(level), limit) if unit == "V" else (limit, abs(level))
        corners = [(each.above_volts, each.amps) for each in facts.envelope]
        for above, most in [(facts.high_volts, facts.high_volts_amps), *corners]:
            if volts > above:
                within(self._connection, f"above {above:g} V a current", amps, 0, most, "A")
        used = least_range(self._quantities[unit].source, level / facts.overrange)
        assert used is not None
        old = self._source
        live = self._is_on(_output)
        # A change of range overshoots, so a live voltage may stay one range too wide. A higher
        # limit might be outside the envelope there.
        if live and old and old.unit == unit == "V" and limit <= old.limit:
            used = old.range if used.upto < old.range.upto <= 10 * used.upto else used
        source = _SourceSetting(unit, level, limit, used)
        if live:
            self._check_interlock(source)
        self._program(source)
        return self._reading(level, unit, used, used.upto, "source")

    def _program(self, new: _SourceSetting) -> None:
        old, live = self._source, self._is_on(_output)
        if old and not self._scpi.holds(*self._settings(old)):
            old = None
        if old == new:
            return
        function, source_range, limit, level = self._settings(new)
        zero = numeric(level.key, 0.0)
        # A sense range below the limit would take its place, and one far above it refuses it.
        limits = [] if self._scpi.holds(limit) else [_autorange(_OTHER[new.unit]), limit]
        if old is None or old.unit != new.unit:
            self._scpi.apply(_output(False))
            # From the least range, every limit is within the envelope.
            lowest = self._quantities[new.unit].source[0].upto
            least = numeric(source_range.key, lowest, lowest / 10)
            self._scpi.apply(function, zero, least, *limits, source_range, level)
            if live:
                self._scpi.apply(_output(True))
        elif new.range.upto < old.range.upto or abs(new.level) < abs(old.level):
            self._scpi.apply(level, source_range, *limits)
        else:
            self._scpi.apply(*limits, source_range, level)
        self._source = new
        if live:
            self._clock.settles_in(self._facts.settle_seconds)

    def _settings(self, source: _SourceSetting) -> tuple[Setting, Setting, Setting, Setting]:
        node, upto = _NODES[source.unit], source.range.upto
        limit = self._quantities[_OTHER[source.unit]].limit
        return (
            keyword(":SOUR:FUNC", node),
            # The 2400 names a range by its reach, so it may read back above what was sent.
            numeric(f":SOUR:{node}:RANG", upto, upto / 10),
            limit.to(source.limit),
            numeric(f":SOUR:{node}:LEV", source.level, upto * 1e-4),
        )

    def _measure(self, unit: str, upto: float | None, aperture: float) -> Reading:
        mains, ranges = self._connection.backends.mains_hz, self._quantities[unit].measure
        longest = self._facts.max_cycles / mains
        aperture = within(self._connection, "an aperture", aperture, 0, longest, "s")
        # The accuracy table holds for whole cycles of the mains.
        cycles: float = max(1, math.ceil(aperture * mains - 1e-9))
        added = 0.0
        if (short := self._facts.short_aperture) and aperture * mains <= 0.5:
            cycles = max(short.cycles, math.ceil(100 * aperture * mains - 1e-9) / 100)
            added = short.percent_of_range / 100
        if upto is not None:
            upto = within(self._connection, "a range", upto, 0, self._top(unit), unit)
        if not self._is_on(_output):
            raise self._connection.error("cannot measure with its output off; call on first")
        source = self._programmed()
        settings = self._sensing(unit, cycles)
        queries: list[Query] = [(":READ?", self._scpi.reading), (":OUTP?", self._still_on)]
        header = f":SENS:{_NODES[unit]}:RANG"
        if unit == source.unit:
            # What is sourced is measured on the source's range.
            used = least_range(ranges, source.range.upto)
        elif upto is not None and upto >= source.limit:
            used = least_range(ranges, source.limit / self._facts.overrange)
            assert used is not None
            settings.append(numeric(header, used.upto, used.upto / 10))
        else:
            # Not a fixed range below the limit, which would lower the limit with it.
            used = None
            settings.append(_autorange(unit))
            queries.append((f"{header}?", partial(self._range_in_use, ranges)))
        self._scpi.apply(*settings)
        with self._clock.spending("aperture"):
            value, _, *found = self._scpi.exchange((), queries, takes=_CONVERSIONS * cycles / mains)
        used = used or found[0]
        return self._reading(value, unit, used, used.upto, "measure", noise=added * used.upto)

    def _sensing(self, unit: str, cycles: float) -> list[Setting]:
        # A change of source function may change what is sensed.
        sense = [
            replace(command.fixed(key=f"sense {step}"), context=self._programmed().unit)
            for step, command in enumerate(self._quantities[unit].sense)
        ]
        # On the 2400 one aperture serves both quantities.
        aperture = numeric(f":SENS:{_NODES[unit]}:NPLC", cycles)
        return [*sense, replace(aperture, key="aperture")]

    def _range_in_use(self, ranges: Sequence[Range], reply: str) -> Range:
        """A range below the table's least is at least as good as that one."""
        found = least_range(ranges, replies.number(reply) / self._facts.overrange)
        if found is None:
            raise ValueError(f"the model file has no range of {reply!r}")
        return found

    def _still_on(self, reply: str) -> None:
        if not replies.flag(reply):
            raise self._connection.error("has turned its output off; check its interlock")

    def _check_interlock(self, source: _SourceSetting) -> None:
        facts = self._facts
        volts = abs(source.level) if source.unit == "V" else source.limit
        # Despite its name, the query gives 1 when high voltage is allowed.
        needed = facts.interlock if volts > (facts.interlock_volts or facts.high_volts) else None
        if needed and not self._scpi.ask(needed, replies.flag):
            raise self._connection.error(
                f"cannot give {volts:g} V with its interlock open; close the fixture's interlock"
            )

    def _programmed(self) -> _SourceSetting:
        if self._source is None:
            raise self._connection.error("has no level; call source_volts or source_amps first")
        return self._source

    def _top(self, unit: str) -> float:
        return max(each.upto for each in self._quantities[unit].source) * self._facts.overrange


def _output(on: bool) -> Setting:
    return switched(":OUTP", on)


def _autorange(unit: str) -> Setting:
    header = f":SENS:{_NODES[unit]}:RANG"
    return Setting(header, f"{header}:AUTO ON")

"""Any SCPI power supply. Its commands are in its model file."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import Accuracy
from guardband.instruments.drivers.checks import SelfChecks, on_each_channel, own_channel, within
from guardband.instruments.drivers.latch import LatchFacts, LimitWatch, SummaryFacts, SummaryWatch
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.transport import replies
from guardband.instruments.transport.scpi import Query
from guardband.instruments.transport.settings import (
    VALUED,
    Command,
    Confirmed,
    RemoteSense,
    Setting,
    Template,
    fill,
)
from guardband.measure.reading import Reading


class _SupplyCommands(Schema):
    """A supply's commands."""

    volts: Annotated[Command, VALUED] = Field(description="the command that sets the voltage")
    amps: Annotated[Command, VALUED] = Field(description="the command that sets the current limit")
    output: Annotated[Confirmed, VALUED] = Field(
        description="the output's on/off command and its query"
    )
    measure_volts: Template = Field(description="the query that measures the voltage")
    measure_amps: Template = Field(description="the query that measures the current")
    regulation: Template = Field(description="the query that tells CV from CC")


class _Regulation(Schema):
    """The replies to the `regulation` query."""

    off: tuple[str, ...] = ()
    constant_volts: tuple[str, ...]
    constant_amps: tuple[str, ...]
    # For a reply that is a register: the bits that hold the state.
    mask: PositiveInt | None = None
    latch: LatchFacts | None = None
    summary: SummaryFacts | None = None

    @field_validator("off", "constant_volts", "constant_amps", mode="before")
    @classmethod
    def _as_compared(cls, states: object) -> object:
        """A register's state is a number, and a reply is compared in capitals with no sign."""
        if not isinstance(states, list | tuple):
            return states
        return [str(x).upper().removeprefix("+") if type(x) in (int, str) else x for x in states]


class SupplyChannel(Schema):
    """The range and accuracy of one channel."""

    max_volts: float = Field(description="the channel's highest voltage, negative if it is so")
    max_amps: PositiveFloat = Field(description="the channel's highest current")
    min_amps: NonNegativeFloat = 0.0
    set_volts: Accuracy | None = None
    read_volts: Accuracy = Field(description="the accuracy of its voltmeter")
    read_amps: Accuracy = Field(description="the accuracy of its ammeter")

    @field_validator("max_volts")
    @classmethod
    def _not_zero(cls, volts: float) -> float:
        if not volts:
            raise ValueError("a channel cannot end at 0 V; for a negative one write -25, say")
        return volts

    @property
    def full_scale(self) -> float:
        return abs(self.max_volts)


class SupplyTiming(Schema):
    """How long an output takes to settle, and its meter to refresh."""

    rise_seconds: NonNegativeFloat = Field(description="its time to rise to within 1 %")
    fall_seconds: NonNegativeFloat = Field(description="its time to fall to within 1 %")
    settled_volts: PositiveFloat = Field(description="what may remain of a step")
    # For meters that run by themselves: the longest wait for a reading that began after it.
    refresh_seconds: NonNegativeFloat = 0.0


class SupplyFacts(ScpiFacts):
    """A supply's model file."""

    commands: _SupplyCommands
    regulation: _Regulation
    timing: SupplyTiming
    remote_sense: RemoteSense | None = None
    channels: tuple[SupplyChannel, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _each_names_its_channel(self) -> Self:
        """Else a setting would reach whichever is selected, unseen by the guard."""
        for key, each in self.commands if len(self.channels) > 1 else ():
            for text in [each] if isinstance(each, str) else filter(None, (each.send, each.query)):
                if "{channel}" not in text:
                    raise ValueError(
                        f"commands.{key}: {text!r} needs {{channel}}, as there are several; "
                        'if the supply selects one first, begin with "INST:NSEL {channel};:"'
                    )
        return self


class ScpiSupply(ScpiInstrument):
    """The driver of any SCPI power supply."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(SupplyFacts)
        self._commands = self._facts.commands
        self._asked_volts: dict[int, float] = {}
        self._watch = LimitWatch(self._facts.regulation.latch)
        self.latches_its_limit = self._facts.regulation.latch is not None
        self._summary = SummaryWatch(self._facts.regulation.summary)
        super().__init__(connection, self._facts.scpi)

    def set(self, channel: int, volts: float, amps: float) -> None:
        own, rating = self._channel(channel)
        on_channel = f"on channel {own}"
        low, high = sorted((0.0, rating.max_volts))
        volts = within(self._connection, f"a level {on_channel}", volts, low, high, "V")
        amps = within(
            self._connection, f"a limit {on_channel}", amps, rating.min_amps, rating.max_amps, "A"
        )
        step = abs(volts) - abs(self._level(own, unknown=volts + rating.max_volts))
        live = not self._scpi.holds(self._output(own, False))
        level, limit = self._commands.volts.to(volts, own), self._commands.amps.to(amps, own)
        # The higher voltage is never paired with the limit that was meant for the lower one.
        in_order = (level, limit) if step < 0 else (limit, level)
        changed = self._scpi.apply(*in_order, timed=live)
        self._asked_volts[own] = volts
        if changed and live:
            self._settle(step)

    def on(self, channel: int) -> None:
        own, rating = self._channel(channel)
        on = self._output(own, True)
        if self._scpi.holds(on):
            # A protection may have turned it off since.
            self._scpi.confirm(on)
        else:
            self._summary.regulating.discard(own)
            self._scpi.apply(on, timed=True)
            self._settle(abs(self._level(own, unknown=rating.max_volts)))

    def off(self, channel: int) -> None:
        own, _ = self._channel(channel)
        off = self._output(own, False)
        changes = not self._scpi.holds(off)
        self._scpi.apply(off, again=True, timed=changes)
        if changes:
            self._settles_in(self._facts.timing.fall_seconds)

    def after_opening(self) -> None:
        super().after_opening()
        self._summary.enable(self._scpi, range(1, len(self._facts.channels) + 1))

    def make_safe(self) -> None:
        # That clears the event registers, and the supply may be restarted before the next unit.
        self._summary.seen.clear()
        super().make_safe()

    def forget_settings(self) -> None:
        self._summary = SummaryWatch(self._facts.regulation.summary)

    def volts(self, channel: int) -> Reading:
        own, rating = self._channel(channel)
        value = self._measure(self._commands.measure_volts, own)
        return self._reading(value, "V", rating.read_volts, rating.full_scale, own)

    def amps(self, channel: int) -> Reading:
        own, rating = self._channel(channel)
        value = self._measure(self._commands.measure_amps, own)
        return self._reading(value, "A", rating.read_amps, rating.max_amps, own)

    def limiting(self, channel: int) -> bool:
        own, _ = self._channel(channel)
        return bool(self._scpi.state(*self._regulation(own)))

    def limited(self, channel: int) -> bool:
        own, _ = self._channel(channel)
        self._summary.regulating.discard(own)
        limited = self._watch.limited(self._scpi, self._regulation(own), own)
        if not self._watch.was_limiting(own):
            self._summary.regulating.add(own)
        return limited

    def quiet_channels(self) -> list[int]:
        """Those for which `limited` would be false, from one query. It cannot see one go off."""
        if not self._facts.regulation.latch:
            return []
        count = len(self._connection.entry.channels) or len(self._facts.channels)
        channels = {self._connection.channel(n): n for n in range(1, count + 1)}
        on = [own for own in channels if self._scpi.holds(self._output(own, True))]
        return sorted(channels[own] for own in self._summary.quiet(self._scpi, on))

    def level_error(self, channel: int, volts: float) -> float | None:
        _, rating = self._channel(channel)
        return rating.set_volts.bound(volts, rating.full_scale) if rating.set_volts else None

    def remote_sense(self, channel: int, on: bool) -> None:
        self._sense_remotely(self._facts.remote_sense, on, self._channel(channel)[0])

    def _regulation(self, own: int) -> Query:
        states, meant_on = self._facts.regulation, self._scpi.holds(self._output(own, True))

        def read(reply: str) -> bool:
            state = reply.upper().removeprefix("+")
            # Other bits count only while it does not regulate, when they may be a trip's.
            mode = str(replies.integer(reply) & states.mask) if states.mask else state
            if mode in states.constant_volts + states.constant_amps:
                return mode in states.constant_amps
            if state in states.off and not meant_on:
                return False
            raise self._connection.error(
                f"is not regulating on channel {own} (its state is {reply!r}); "
                "look for a tripped protection on its front panel, or add that reply to "
                "[regulation] in its model file"
            )

        return fill(self._commands.regulation, channel=own), read

    def off_commands(self) -> Sequence[Setting]:
        return [self._output(own + 1, False) for own in range(len(self._facts.channels))]

    def self_check_steps(self) -> SelfChecks:
        steps = {
            "set 0 V": lambda n: self.set(n, 0.0, self._channel(n)[1].min_amps),
            "measure volts": self.volts,
            "measure amps": self.amps,
            "read the regulation state": self.limited,
        }
        return on_each_channel(self._connection, len(self._facts.channels), steps)

    def _channel(self, channel: int) -> tuple[int, SupplyChannel]:
        own = own_channel(self._connection, channel, len(self._facts.channels))
        return own, self._facts.channels[own - 1]

    def _output(self, own: int, on: bool) -> Setting:
        return self._commands.output.turned(on, own)

    def _level(self, own: int, unknown: float) -> float:
        asked = self._asked_volts.get(own, unknown)
        return asked if self._scpi.holds(self._commands.volts.to(asked, own)) else unknown

    def _measure(self, query: str, own: int) -> float:
        return self._fresh(fill(query, channel=own), self._facts.timing.refresh_seconds)

    def _settle(self, step: float) -> None:
        """The stated time leaves 1 % of a step, and each repeat of it 1 % of the rest."""
        timing = self._facts.timing
        repeats = math.log(max(abs(step) / timing.settled_volts, 100), 100)
        seconds = timing.fall_seconds if step < 0 else timing.rise_seconds
        self._settles_in(seconds * repeats)

    def _settles_in(self, seconds: float) -> None:
        """From when the command took effect."""
        self._clock.settles_in(self._scpi.done_at + seconds - self._clock.now())

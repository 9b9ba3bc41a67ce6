"""Any SCPI electronic load. Its commands are in its model file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import Range, least_range
from guardband.instruments.drivers.checks import SelfChecks, within
from guardband.instruments.drivers.load_facts import LoadFacts, LoadQuantity
from guardband.instruments.drivers.scpi_instrument import ScpiInstrument
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Confirmed, Setting
from guardband.measure.reading import Reading

# How far a slew rate may be from the nearest that the load has, as a share.
_SLEW_ROUNDING = 0.01


@dataclass(frozen=True)
class _Program:
    """What the load is set to do."""

    # Its mode and ranges, which change only with the input off, and the rest.
    modes: Sequence[Setting]
    levels: Sequence[Setting]
    amps_range: Range
    # It draws this current at most, or else is this resistance.
    amps: float = 0.0
    ohms: float | None = None
    # In A/s, where one was asked for.
    slew: float | None = None
    start: Sequence[str] = ()


class ScpiLoad(ScpiInstrument):
    """The driver of any SCPI electronic load."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(LoadFacts)
        self._ranges = self._facts.amps_ranges
        self._programmed: _Program | None = None
        # Whether its input is off only for a change of mode, which may have failed halfway.
        self._interrupted = False
        super().__init__(connection, self._facts.scpi)

    def sink_amps(
        self, amps: float, *, slew: float | None = None, upto: float | None = None
    ) -> None:
        facts, amps = self._facts, self._current("a level", amps)
        if upto is not None:
            within(self._connection, "a level", amps, 0, self._current("a range", upto), "A")
        used = self._range_for(upto or amps)
        lowest, modes, slews = used is self._ranges[0], [_mode(facts.amps.mode)], []
        if facts.higher_amps:
            modes += self._if_needed(facts.higher_amps.select.to(used.upto), as_opened=lowest)
        if facts.slew or slew is not None:
            commands = self._offered("slew", facts.slew).commands
            slews = self._slews(commands, slew, used)
            slews = self._if_needed(*slews, as_opened=lowest and slew is None)
        level = replace(facts.amps.level.to(amps), context=used.upto)
        self._program(_Program(modes, [*slews, level], used, amps, slew=slew))

    def hold_volts(self, volts: float) -> None:
        facts = self._facts.volts
        volts = within(self._connection, "a level", volts, 0, facts.range.upto, "V")
        self._program(_Program([_mode(facts.mode)], [facts.level.to(volts)], self._ranges[0]))

    def hold_ohms(self, ohms: float) -> None:
        facts = self._offered("ohms", self._facts.ohms)
        least, most = min(x.least for x in facts.ranges), max(x.upto for x in facts.ranges)
        ohms = within(self._connection, "a resistance", ohms, least, most, "Ω")
        used = min((x for x in facts.ranges if ohms <= x.upto), key=lambda x: x.upto)
        modes = [_mode(facts.mode), *(x.fixed() for x in facts.setup), used.select.fixed("ohms")]
        level = replace(facts.level.to(ohms), context=used.upto)
        self._program(_Program(modes, [level], self._ranges[-1], ohms=ohms))

    def step_amps(
        self, low: float, high: float, hertz: float, duty: float = 50, *, slew: float | None = None
    ) -> None:
        facts, connection = self._offered("steps", self._facts.steps), self._connection
        high = self._current("a high level", high)
        low = within(connection, "a low level", low, 0, high, "A")
        hertz = within(connection, "a frequency", hertz, facts.min_hertz, facts.max_hertz, "Hz")
        least = round(max(facts.min_duty_percent, 100 * facts.min_width_seconds * hertz), 9)
        duty = within(connection, f"at {hertz:g} Hz a duty", duty, least, 100 - least, "%")
        if facts.whole_duty and duty % 1:
            raise connection.error(f"cannot take a duty of {duty:g} %; it takes whole numbers")
        used, widths = self._range_for(high), (duty / 100 / hertz, (100 - duty) / 100 / hertz)
        slews = self._slews(facts.slew, slew, used)
        if (edge := (high - low) / (slew or self._fastest(used))) > min(widths):
            raise connection.error(
                f"takes {edge:g} s from {low:g} A to {high:g} A, and would have only "
                f"{min(widths):g} s; raise the slew rate or lower the frequency"
            )
        timing = zip(
            facts.seconds or facts.kilohertz_and_duty or (),
            widths if facts.seconds else (hertz / 1e3, duty),
            strict=True,
        )
        levels = [replace(x, context=used.upto) for x in (facts.low.to(low), facts.high.to(high))]
        modes = [_mode(facts.mode), *(x.fixed() for x in facts.setup)]
        modes += self._if_needed(facts.range.to(used.upto), as_opened=False)
        # With the input off, so that it never steps with half of the old settings.
        modes += [*levels, *(command.to(value) for command, value in timing), *slews]
        self._program(_Program(modes, (), used, high, start=[x.send for x in facts.start]))

    def on(self) -> None:
        if not (program := self._programmed):
            raise self._connection.error("has no level; call sink_amps or hold_volts before on")
        self._scpi.apply(*program.modes, *program.levels)
        self._refuse_overload(program)
        self._start(program)

    def make_safe(self) -> None:
        self._interrupted = False
        super().make_safe()

    def off(self) -> None:
        self._interrupted = False
        self._switch_output(self._facts.input.turned(False), self._facts.settle_seconds)

    def remote_sense(self, on: bool) -> None:
        self._sense_remotely(self._facts.remote_sense, on)

    def tripped(self) -> bool:
        if off := not self._scpi.state(self._facts.input.query, replies.flag):
            self._scpi.doubt_settings()
        return off

    def volts(self) -> Reading:
        return self._measure(self._facts.volts, "V", self._facts.volts.range)

    def steady_volts(self, seconds: float) -> Reading:
        """Of an input that has not changed for so long, which counts towards the refresh."""
        return self._measure(self._facts.volts, "V", self._facts.volts.range, seconds)

    def amps(self) -> Reading:
        unknown = self._ranges[-1 if self._touched else 0]
        used = self._programmed.amps_range if self._programmed else unknown
        return self._measure(self._facts.amps, "A", used)

    def forget_settings(self) -> None:
        self._programmed, self._interrupted = None, False

    def off_commands(self) -> Sequence[Setting]:
        return [self._facts.input.turned(False)]

    def self_check_steps(self) -> SelfChecks:
        return {
            "constant voltage": partial(self.hold_volts, self._facts.volts.range.upto),
            "constant current": partial(self.sink_amps, 0.0),
            "measure volts": self.volts,
            "measure amps": self.amps,
        }

    def _current(self, what: str, amps: float) -> float:
        return within(self._connection, what, amps, 0, self._ranges[-1].upto, "A")

    def _range_for(self, amps: float) -> Range:
        return least_range(self._ranges, amps) or self._ranges[-1]

    def _fastest(self, used: Range) -> float:
        return self._offered("slew", self._facts.slew).fastest[used is not self._ranges[0]]

    def _slews(
        self, commands: Sequence[Confirmed], slew: float | None, used: Range
    ) -> list[Setting]:
        step, fastest = self._offered("slew", self._facts.slew).step, self._fastest(used)
        what = f"on its {used.upto:g} A range a slew rate"
        slew = within(
            self._connection, what, fastest if slew is None else slew, step, fastest, "A/s"
        )
        nearest = round(slew / step) * step
        if abs(nearest - slew) > _SLEW_ROUNDING * slew:
            raise self._connection.error(
                f"cannot slew at {slew:g} A/s; the nearest that it has is {nearest:g} A/s"
            )
        return [replace(each.to(nearest / 1e6), context=used.upto) for each in commands]

    def _program(self, new: _Program) -> None:
        old, live = self._programmed, self._interrupted or self._is_on(self._facts.input.turned)
        if live:
            self._refuse_overload(new)
        # Some loads turn their input off on a change of mode and some do not, so we always do.
        if new_mode := self._interrupted or not self._scpi.holds(*new.modes):
            self._interrupted = live
            self._scpi.apply(self._facts.input.turned(False))
            self._restore_setup()
        changed = self._scpi.apply(*new.modes, *new.levels)
        self._programmed = new
        if live and new_mode:
            self._start(new)
        elif live and changed:
            ramp = abs(new.amps - old.amps) / new.slew if old and new.slew else 0.0
            self._clock.settles_in(self._facts.settle_seconds + ramp)

    def _start(self, program: _Program) -> None:
        on = self._facts.input.turned(True)
        was_on, ramp = self._scpi.holds(on), program.amps / program.slew if program.slew else 0.0
        self._switch_output(on, self._facts.settle_seconds + ramp)
        if program.start and not was_on:
            self._scpi.send(*program.start)
        self._interrupted = False

    def _refuse_overload(self, program: _Program) -> None:
        """Its terminals are read only if some voltage in its range would be too much."""
        watts, top = self._facts.watts, program.amps_range.upto

        def amps_at(volts: float) -> float:
            return volts / program.ohms if program.ohms else program.amps

        def fits(volts: float) -> bool:
            return amps_at(volts) <= top and (watts is None or volts * amps_at(volts) <= watts)

        if fits(self._facts.volts.range.upto):
            return
        if not (seen := self.volts()).valid:
            raise self._connection.error(f"cannot read its own input: {seen.problem}")
        if not fits(volts := seen.value):
            rating = f"{top:g} A" + (f" and {watts:g} W" if watts else "")
            raise self._connection.error(
                f"would draw {amps_at(volts):.3g} A at {volts:.3g} V, which is "
                f"{volts * amps_at(volts):.3g} W, and it takes {rating} at most"
            )

    def _measure(self, quantity: LoadQuantity, unit: str, own: Range, steady: float = 0) -> Reading:
        value = self._fresh(quantity.measure, self._facts.refresh_seconds - steady)
        held = self._scpi.holds(_mode(quantity.mode))
        used = quantity.meter or (None if held else quantity.range_in_other_mode) or own
        used = own if own.upto > max(used.upto, quantity.range.upto) else used
        return self._reading(value, unit, used, used.upto)


def _mode(command: Confirmed) -> Setting:
    return command.fixed(key="mode")

"""What oscilloscopes share: planning a capture, waiting for it, and checking what comes back."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from pydantic import PositiveFloat, PositiveInt

from guardband.errors import BenchError
from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.averaging import averaged, check_averages
from guardband.instruments.drivers.checks import SelfChecks, on_each_channel, own_channel, within
from guardband.instruments.drivers.scope_ranges import Horizontal, Screen, Vertical
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.protocols import Trigger, Window
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Confirmed, Setting, keyword, numeric, switched

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

# As in a wiring file.
_USUAL_PROBE = 10.0
_ANY = 1e9
# A rise time, times the bandwidth that gives it.
RISE_TIMES_HERTZ = 0.35


class _BandwidthLimit(Schema):
    """A channel's low-pass filter, and the commands that turn it on and off."""

    hertz: PositiveFloat
    on: Confirmed
    off: Confirmed


class ScopeFacts(ScpiFacts):
    """A scope's model file."""

    channels: PositiveInt
    min_probe: PositiveFloat
    max_probe: PositiveFloat
    max_points: PositiveInt
    rise_seconds: PositiveFloat
    # For the coupling capacitor to lose a level, after a change to AC.
    ac_settle_seconds: PositiveFloat
    bandwidth_limit: _BandwidthLimit | None = None
    vertical: Vertical
    horizontal: Horizontal


class Preamble(NamedTuple):
    """The scope's description of the samples that it is about to send."""

    format: float
    type: float
    points: float
    averages: float
    x_step: float
    x_origin: float
    x_reference: float
    y_step: float
    y_origin: float
    y_reference: float

    @classmethod
    def read(cls, reply: str) -> "Preamble":
        fields = [replies.number(each) for each in reply.split(",")]
        if len(fields) != len(cls._fields):
            raise ValueError(f"a preamble of {len(fields)} fields")
        found = cls(*fields)
        if found.format or found.points < 1 or found.x_step <= 0 or found.y_step <= 0:
            raise ValueError(f"{reply!r} does not describe a trace of bytes")
        return found


@dataclass(frozen=True)
class Capture:
    """One arming. Channels are the scope's own."""

    screens: dict[int, Screen]
    # The scope's channel for each one that was asked for.
    wanted: dict[int, int]
    trigger: Trigger
    forced: bool
    before: float
    after: float
    # Seconds a division, and the time at the middle of the screen.
    scale: float
    middle: float
    # Samples across the whole screen.
    points: float
    # The channels whose bandwidth is limited, and to what.
    limited: dict[int, float] = field(default_factory=dict)


class ScpiScope(ScpiInstrument):
    """The base of the scopes' drivers."""

    # A channel's offset is the voltage at the middle of the screen, times this.
    _offset_sign: int
    # Codes that mark a sample as clipped or missing.
    _bad_codes: tuple[int, ...]
    # The bits of a sample. More than eight take two bytes, the low one first.
    _bits = 8

    def __init__(self, connection: Connection, facts: ScopeFacts) -> None:
        self._facts = facts
        self._probes: dict[int, float] = {}
        self._armed: Capture | None = None
        self._stopped = self._early = self._unfinished = False
        # How many captures this arming takes, and those that it has.
        self._averages = 1
        self._taken: list[dict[int, Waveform]] = []
        super().__init__(connection, facts.scpi)

    def set_probe(self, channel: int, attenuation: float) -> None:
        low, high = self._facts.min_probe, self._facts.max_probe
        probe = within(self._connection, "a probe", attenuation, low, high, "to 1")
        self._probes[self._own(channel)] = probe

    def allow_early_arming(self) -> None:
        """If the next capture waits for no edge, `arm` returns at once and `fetch` takes it."""
        self._early = True

    def arm(
        self,
        windows: Mapping[int, Window],
        trigger: Trigger | None,
        *,
        before: float,
        after: float,
        points: int = 20_000,
        averages: int = 1,
    ) -> None:
        self._armed = None
        check_averages(averages, trigger is not None)
        self._averages, self._taken = averages, []
        capture = self._plan(windows, trigger, before, after, points)
        ac = {capture.wanted[channel] for channel, window in windows.items() if window.ac}
        settled = self._scpi.holds(*(self.coupling(own, True) for own in ac))
        # Only the arming has to wait for the bench.
        with self._clock.meanwhile():
            self.set_up_capture(capture, [*self._vertical(capture, ac), *self.edge(capture)])
        if not settled:
            self._clock.sleep(self._facts.ac_settle_seconds, "settling")
        self._start(capture)

    def fetch(self, *, timeout: float = 1.0) -> "dict[int, Waveform] | None":
        timeout = within(self._connection, "a timeout", timeout, 0, _ANY, "s")
        while True:
            capture, self._armed = self._armed, None
            if capture is None:
                raise self._connection.error("has nothing new to fetch; call arm first")
            if self._unfinished:
                self._finish_arming(capture, self._clock.settled_at())
                self._armed = None
            if (traces := self._collect(capture, timeout)) is None:
                self._armed = capture
                return None
            self._taken.append(traces)
            if len(self._taken) == self._averages:
                taken, self._taken = self._taken, []
                return averaged(taken)
            self._start(capture)

    def _start(self, capture: Capture) -> None:
        clock, self._stopped = self._clock, False
        self._unfinished, self._early = self._early and capture.forced, False
        if not self._unfinished:
            clock.settle()
        with clock.spending("aperture"), clock.meanwhile():
            began = clock.now()
            self.start_single()
        if not self._unfinished:
            self._finish_arming(capture, began)
        self._armed = capture

    def _finish_arming(self, capture: Capture, began: float) -> None:
        """The trace may show nothing from before `began`."""
        clock, early, self._unfinished = self._clock, self._unfinished, False
        with clock.spending("aperture"):
            with clock.meanwhile():
                if not self.wait_until_armed(
                    max(capture.before, 0) + self._connection.entry.timeout
                ):
                    raise self._connection.error("did not arm; look for a dialog on its screen")
            clock.settle()
            clock.sleep(began + capture.before - clock.now())
            if early and self.has_triggered():
                # Meanwhile the signal passed the top of the screen.
                self._start(capture)
            elif capture.forced:
                self.force_trigger()

    def _collect(self, capture: Capture, timeout: float) -> "dict[int, Waveform] | None":
        to_edge = capture.middle + capture.scale * self._facts.horizontal.divisions / 2
        with self._clock.spending("aperture"):
            if not capture.forced and not self._scpi.poll(self.has_triggered, timeout):
                return None
            if not self._scpi.poll(self.has_stopped, to_edge + self._connection.entry.timeout):
                raise self._connection.error("did not finish its capture; check its front panel")
        traces = {channel: self._trace(own, capture) for channel, own in capture.wanted.items()}
        self._stopped = True
        return traces

    def _needs_stopping(self, *settings: Setting) -> bool:
        """Not in a run whose last capture has ended, while the scope's `settings` are known."""
        return not (self._scpi.deferring and self._stopped and self._scpi.holds(*settings))

    @abstractmethod
    def set_up_capture(self, capture: Capture, common: list[Setting]) -> None:
        """Apply `common` and the timebase, and leave the scope stopped."""

    @abstractmethod
    def start_single(self) -> None:
        """Start one acquisition."""

    @abstractmethod
    def wait_until_armed(self, timeout: float) -> bool:
        """Whether the scope was seen to arm in time."""

    @abstractmethod
    def force_trigger(self) -> None: ...

    @abstractmethod
    def has_triggered(self) -> bool: ...

    @abstractmethod
    def has_stopped(self) -> bool: ...

    @abstractmethod
    def download(self, own: int, capture: Capture) -> tuple[Preamble, bytes]: ...

    @abstractmethod
    def volts_of_code_zero(self, preamble: Preamble) -> float: ...

    def display(self, own: int, on: bool) -> Setting:
        """This and the next three are as Keysight and Rigol spell them."""
        return switched(f":CHAN{own}:DISP", on)

    def coupling(self, own: int, ac: bool) -> Setting:
        return keyword(f":CHAN{own}:COUP", "AC" if ac else "DC")

    def channel_settings(self, own: int, probe: float, ac: bool, screen: Screen) -> list[Setting]:
        scale, offset = screen.scale, self._offset_sign * screen.centre
        return [
            numeric(f":CHAN{own}:PROB", probe),
            self.coupling(own, ac),
            numeric(f":CHAN{own}:SCAL", scale, context=probe),
            numeric(f":CHAN{own}:OFFS", offset, scale / 20, context=(probe, scale)),
        ]

    def edge(self, capture: Capture) -> list[Setting]:
        trigger = capture.trigger
        screen = capture.screens[trigger.channel]
        return [
            keyword(":TRIG:MODE", "EDGE"),
            keyword(":TRIG:EDGE:SOUR", f"CHAN{trigger.channel}"),
            keyword(":TRIG:EDGE:SLOP", "POS" if trigger.rising else "NEG"),
            numeric(":TRIG:EDGE:LEV", trigger.level, screen.scale / 20, (trigger.channel, screen)),
        ]

    def forget_settings(self) -> None:
        self._armed = None

    def self_check_steps(self) -> SelfChecks:
        def capture(channel: int) -> None:
            self.arm({channel: Window(-1, 1)}, None, before=1e-4, after=1e-4, points=1000)
            self.fetch()

        def trigger() -> None:
            self.arm({1: Window(-1, 1)}, Trigger(1, 0.5), before=1e-4, after=1e-4, points=1000)
            self.fetch(timeout=0)

        each = on_each_channel(self._connection, self._facts.channels, {"capture": capture})
        return {"arm an edge trigger": trigger, **each}

    def _own(self, channel: int) -> int:
        return own_channel(self._connection, channel, self._facts.channels)

    def _plan(
        self,
        windows: Mapping[int, Window],
        trigger: Trigger | None,
        before: float,
        after: float,
        points: int,
    ) -> Capture:
        connection, horizontal = self._connection, self._facts.horizontal
        if not windows:
            raise connection.error("was armed with no window; name at least one channel")
        before = within(connection, "a time before", before, -_ANY, _ANY, "s")
        after = within(connection, "a time after", after, 0, _ANY, "s")
        scale = horizontal.holding(before + after)
        if scale is None or before + after <= 0:
            longest = horizontal.max_scale * horizontal.divisions
            raise connection.error(
                f"cannot show {before + after:g} s; it shows up to {longest:g} s"
            )
        within(connection, "a trace", points, 1, self._facts.max_points, "points")
        wanted = {channel: self._own(channel) for channel in windows}
        spans = {wanted[channel]: self._span(window) for channel, window in windows.items()}
        if trigger:
            level = within(connection, "a trigger level", trigger.level, -_ANY, _ANY, "V")
            trigger = Trigger(self._own(trigger.channel), level, trigger.rising)
            # A channel that only triggers shows as much beyond the level as lies below it.
            low, high = spans.get(trigger.channel, sorted((0.0, 2 * level)))
            spans[trigger.channel] = min(low, level), max(high, level)
        screens = {own: self._screen(own, *span) for own, span in spans.items()}
        first, screen = next(iter(screens.items()))
        width = scale * horizontal.divisions
        return Capture(
            screens,
            wanted,
            trigger or Trigger(first, screen.centre + screen.reach),
            trigger is None,
            before,
            after,
            scale,
            width / 2 - before,
            points * width / (before + after),
            {wanted[n]: hertz for n, window in windows.items() if (hertz := self._limit(window))},
        )

    def _limit(self, window: Window) -> float | None:
        """The bandwidth of the filter that this window needs, if it needs one."""
        if window.bandwidth is None:
            return None
        own, limit = RISE_TIMES_HERTZ / self._facts.rise_seconds, self._facts.bandwidth_limit
        least = limit.hertz if limit else own
        hertz = within(self._connection, "a bandwidth", window.bandwidth, least, math.inf, "Hz")
        return least if hertz < own else None

    def _span(self, window: Window) -> tuple[float, float]:
        low = within(self._connection, "a window's foot", window.low, -_ANY, _ANY, "V")
        return low, within(self._connection, "a window's top", window.high, low, _ANY, "V")

    def _screen(self, own: int, low: float, high: float) -> Screen:
        probe = self._probes.get(own, _USUAL_PROBE)
        if screen := self._facts.vertical.holding(low, high, probe):
            return screen
        raise self._connection.error(
            f"cannot show {low:g} to {high:g} V on channel {own} through a {probe:g}:1 probe; "
            "narrow the window or use a probe that attenuates more"
        )

    def _vertical(self, capture: Capture, ac: set[int]) -> list[Setting]:
        # Channels in use go on first: some scopes will not turn their last one off.
        channels = sorted(
            range(1, self._facts.channels + 1), key=lambda n: n not in capture.screens
        )
        settings = [self.display(n, n in capture.screens) for n in channels]
        for own, screen in capture.screens.items():
            probe = self._probes.get(own, _USUAL_PROBE)
            settings += self.channel_settings(own, probe, own in ac, screen)
            if limit := self._facts.bandwidth_limit:
                on = own in capture.limited
                switch = (limit.on if on else limit.off).fixed(f"bandwidth {own}", own)
                settings += self._if_needed(switch, as_opened=not on)
        return settings

    def _trace(self, own: int, capture: Capture) -> "Waveform":
        import numpy as np

        from guardband.measure.traces.waveform import TraceAccuracy, Waveform

        preamble, data = self.download(own, capture)
        screen, step = capture.screens[own], preamble.y_step
        foot = self.volts_of_code_zero(preamble)
        codes, half = np.frombuffer(data, "<u2" if self._bits > 8 else "u1"), 2 ** (self._bits - 1)
        # The codes span the screen and at most a margin, around its middle.
        spans = 0.9 < half * step / screen.reach < 1.5
        if not spans or abs(foot + half * step - screen.centre) > screen.scale / 4:
            raise self._mismatch(own, f"spans {foot:g} to {foot + (2 * half - 1) * step:g} V")
        seconds = (np.arange(len(codes)) - preamble.x_reference) * preamble.x_step
        seconds += preamble.x_origin
        slack = 2 * preamble.x_step + capture.scale / 50
        if seconds[0] > slack - capture.before or seconds[-1] < capture.after - slack:
            raise self._mismatch(own, f"runs from {seconds[0]:g} to {seconds[-1]:g} s")
        asked = (seconds > -capture.before - preamble.x_step) & (
            seconds < capture.after + preamble.x_step
        )
        codes = codes[asked]
        if len(codes) < 2:
            raise self._mismatch(own, f"has a sample every {preamble.x_step:g} s")
        volts = foot + codes * step
        # The data sheet promises nothing beyond the screen, even where there are codes for it.
        off_screen = np.abs(volts - screen.centre) > screen.reach - step / 2
        accuracy = TraceAccuracy(
            gain=screen.gain_error,
            offset=screen.offset_error,
            step=step,
            timebase=self._facts.horizontal.timebase_ppm * 1e-6,
            rise=math.hypot(
                self._facts.rise_seconds, RISE_TIMES_HERTZ / capture.limited.get(own, math.inf)
            ),
        )
        clipped = off_screen | np.isin(codes, self._bad_codes)
        return Waveform(seconds[asked], volts, clipped=clipped, accuracy=accuracy)

    def _mismatch(self, own: int, how: str) -> BenchError:
        self._scpi.forget()
        return self._connection.error(
            f"sent a trace of channel {own} that {how}, which is not what was set; "
            "check that nothing else is controlling it"
        )

"""Stamping each reading as it is taken, with the conditions and the state of the sources."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, TypeVar

from guardband.bench.safety.interlock import Interlock
from guardband.bench.self_check.usage import Usage
from guardband.bench.stamps.conditions import AppliedConditions
from guardband.bench.stamps.loads import Draw, Shortfall, expect_on, shortfall
from guardband.bench.stamps.sources import SourceWatch
from guardband.clock import Clock
from guardband.errors import BenchError
from guardband.files.wiring import Wiring
from guardband.instruments.pool import InstrumentPool
from guardband.limits.when import TEMPERATURE
from guardband.measure.capture import Capture, captures_in
from guardband.measure.reading import Reading
from guardband.measure.stamp import NO_STAMPS, Stamp, Stamps, announce

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

Result = TypeVar("Result")

# The longest wait to see whether a source goes into its limit a second time.
_LONGEST_WATCH = 2.0
# No instrument reads in less, so checks that follow one another this closely ask no source again.
_SAME_MOMENT = 1e-3
_QUERY_SECONDS = 0.005


class Stamper:
    """Makes the stamps of one bench. It asks the sources only while a test is running."""

    def __init__(
        self,
        wiring: Wiring,
        pool: InstrumentPool,
        interlock: Interlock,
        clock: Clock,
        usage: Usage,
        fault: Callable[[], str],
    ) -> None:
        """`fault` says why no reading can be trusted any more, or nothing."""
        self._fault = fault
        self._wiring = wiring
        # The self-check's account of the same readings.
        self.usage = usage
        self.conditions = AppliedConditions(wiring, interlock)
        self.watching = False
        self.on_capture: Callable[[Capture], None] = lambda _: None
        # What each load is to draw, where readings check that.
        self.draws: dict[str, Draw | None] = {}
        # Why the part may not be where the forcer last took it; empty if it is.
        self.unknown_temperature = ""
        self._pool = pool
        self._interlock = interlock
        self._clock = clock
        self.sources = SourceWatch(pool, interlock)
        self._expected = self.sources.expected
        self._in_one_go = False
        self._gathered: set[Stamp] = set()
        # Of the last check: its stamps, its time, and how the sources were set.
        self._last: tuple[Stamps, float, object] = NO_STAMPS, 0.0, None
        # Since then no source has been changed or asked.
        self._quiet_since = 0.0
        # A transfer on the bus is too quick to ask the sources each time, so they are asked later.
        self._must_ask_sources = False
        interlock.changing = self.changing

    def start(self, celsius: float) -> None:
        """A test begins: nothing read before now is part of its results."""
        self.watching, self._must_ask_sources = True, False
        self.conditions.temperatures[:] = [celsius]
        self._gathered.clear()
        self._last = NO_STAMPS, 0.0, None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For readings that are no part of the test's results."""
        self._catch_up()
        watching, self.watching = self.watching, False
        try:
            yield
        finally:
            self.watching = watching

    def reading(self, read: Callable[[], Reading], *terminals: str) -> Reading:
        """Take a reading at a terminal, or between two. With none, it is of the temperature."""
        began = self._clock.settled_at()
        value = read()
        self.usage.reading(terminals, value, began)
        if not self.watching:
            return value

        def again() -> None:
            nonlocal value
            value = read()

        stamp = self._stamp(terminals, lambda: self._limited(again))
        if not terminals:
            stamp = stamp._replace(measures=frozenset({TEMPERATURE}))
        elif value.unit == "V" and not self.conditions.at(terminals[1:]):
            stamp = stamp._replace(measures=self.conditions.at(terminals))
        return value._stamped(self.gather(stamp))

    def in_one_go(self, work: Callable[[], Result]) -> Result:
        """Ask the sources once, after `work`. If one was in its limit, do it again with care."""
        if self._in_one_go or not self.watching:
            return work()
        self._catch_up()
        self._in_one_go, sources = True, self.sources
        # A search that is repeated must find its production screen again.
        as_at_first = copy_context()
        try:
            sources.putting_off, sources.missed = True, False
            try:
                result = work()
                self._catch_up()
            except Exception:
                # A chip that was starved may fail in any way.
                sources.catch_up()
                if not sources.missed:
                    raise
            finally:
                sources.putting_off = False
            sources.catch_up()
            return as_at_first.run(work) if sources.missed else result
        finally:
            self._in_one_go = False

    def now(self) -> Stamps:
        """The stamp of something that is known at this moment, such as a logic level."""
        return self.gather(self._stamp((), self._limited)) if self.watching else NO_STAMPS

    def transfer(self, *terminals: str) -> None:
        """Something was read on the bus."""
        if self.watching:
            self.gather(self._stamp(terminals, None))
            self._must_ask_sources = True

    def limit_asked(self, terminal: str) -> None:
        """The answer holds for the time inside `expect_limit`, whenever it is checked."""
        if terminal in self._expected:
            self.transfer(terminal)

    def before_capture(self) -> Stamps:
        """Empty the latches, so that `after_capture` learns only of the capture's own time."""
        stamp = self._stamp((), self._limited) if self.watching else Stamp()
        return frozenset({stamp}) if stamp.doubt else NO_STAMPS

    def settling(self) -> bool:
        """Whether the bench still needs longer than a query takes."""
        return self._clock.settled_at() - self._clock.now() > _QUERY_SECONDS

    def after_capture(self, before: Stamps, terminals: Collection[str]) -> Stamps:
        if not self.watching:
            return NO_STAMPS
        return self.gather(*before, self._stamp(terminals, self._latched))

    def name_capture(self, traces: "Mapping[str, Waveform]") -> None:
        """Readings of these stamped traces lead to them, and no longer to what they came from."""
        if stamps := NO_STAMPS.union(*(trace._stamps for trace in traces.values())):
            for earlier in captures_in(stamps):
                earlier.supersede()
            capture = Capture({name: trace._columns for name, trace in traces.items()})
            for trace in traces.values():
                trace._stamps = self.gather(*(x._replace(capture=capture) for x in trace._stamps))
            self.on_capture(capture)

    def unchecked_captures(self) -> list[Capture]:
        return captures_in(self._gathered)

    def gather(self, *stamps: Stamp) -> Stamps:
        """For the next value that is checked with no stamp of its own."""
        self._gathered.update(stamps)
        for stamp in stamps:
            announce(stamp)
        return frozenset(stamps)

    def doubts(self) -> list[Stamp]:
        """Those of the gathered stamps that make a reading invalid."""
        self._catch_up()
        return [stamp for stamp in self._gathered if stamp.doubt]

    def since_last_check(self, needed: bool) -> tuple[Stamps, bool]:
        """The stamps for a value that has none, and whether they come from readings.

        With nothing read or set since the last check, it is one more result of the same readings,
        however long the computer has taken.
        """
        if self._in_one_go:
            raise BenchError(
                "check cannot be called inside in_one_go or scan; check what they give"
            )
        if needed:
            self._catch_up()
        stamps, (last, then, set_then) = frozenset(self._gathered), self._last
        set_now = self.conditions.now(), {**self._interlock.spans}, {*self._interlock.live}
        if not stamps and set_now == set_then:
            stamps = last
            if needed and self._clock.settled_at() - then > _SAME_MOMENT:
                stamps |= {each for each in self.now() if each.doubt}
        if needed and not stamps:
            stamps = self.now()
        self._gathered.clear()
        self._last = stamps, self._clock.now(), set_now
        return stamps, any(stamp.terminals for stamp in stamps)

    @contextmanager
    def expect_limit(self, *terminals: str) -> Iterator[None]:
        self._catch_up()
        self.sources.catch_up(*terminals)
        self._expected += terminals
        try:
            yield
            self._catch_up()
        finally:
            del self._expected[len(self._expected) - len(terminals) :]
        with suppress(BenchError):
            self.sources.forget_events([x for x in terminals if x not in self._expected])

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Around each change of a source or the load."""
        self._catch_up()
        try:
            yield
        finally:
            self._quiet_since = self._clock.settled_at()

    def _catch_up(self) -> None:
        if self._must_ask_sources:
            self.now()

    def _stamp(self, terminals: Collection[str], limited: Callable[[], list[str]] | None) -> Stamp:
        """With no `limited`, no instrument is asked."""
        stamp = Stamp(
            frozenset(terminals),
            frozenset(self._interlock.closed),
            tuple(self.conditions.now().items()),
        )
        try:
            found = limited() if limited else []
            short = self._short_load(terminals) if limited and not found else None
        except BenchError as error:
            return stamp._replace(doubt=str(error))
        if fault := self._fault() or self.unknown_temperature:
            return stamp._replace(doubt=fault)
        if short:
            return stamp._replace(doubt=short.why, underloaded=True, collapsed=short.collapsed)
        if not found:
            return stamp
        limits = self._interlock.amps_limits
        return stamp._replace(
            doubt=f"{found[0]} is in its {'current' if found[0] in limits else 'voltage'} limit; "
            "look for a short or an open lead, or use expect_limit if the test means to reach it",
            limited_to=tuple(limits[terminal] for terminal in found if terminal in limits),
        )

    def _short_load(self, read: Collection[str]) -> Shortfall | None:
        """Why a load draws too little. Its own reading is true all the same, unless it is off."""
        short = None
        for terminal, draw in self.draws.items():
            if not draw or self._expected:
                self.usage.unwatched.add(terminal)
            if draw and terminal in self._interlock.live:
                load = self._pool.channel(self._wiring.at(terminal))
                expect_on(terminal, load)
                # A source that is meant to be in its limit starves the loads behind it.
                if terminal not in read and not self._expected:
                    short = short or shortfall(terminal, load, draw)
        return short

    def _limited(self, read_again: Callable[[], None] = lambda: None) -> list[str]:
        """The sources that do not regulate, whether steadily or in hiccups."""
        unseen = self._clock.settled_at() - self._quiet_since
        latched = self._latched()
        if not latched or any(self.sources.ask(terminal, "limiting") for terminal in latched):
            return latched
        # It came and went. An inrush before the reading does not come again, but a hiccup does.
        read_again()
        if latched := self._latched():
            return latched
        self._clock.sleep(min(unseen, _LONGEST_WATCH), "settling")
        return self._latched()

    def _latched(self) -> list[str]:
        """The sources that have been in their limit since they were last asked."""
        self._must_ask_sources = False
        latched = self.sources.latched()
        self._quiet_since = self._clock.now()
        return latched

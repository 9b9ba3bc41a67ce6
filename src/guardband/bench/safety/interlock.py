"""What is on and what is connected. Every change to either passes the guard first."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Real
from typing import NamedTuple, TypeVar

from guardband.bench.safety.currents import refuse_current
from guardband.bench.safety.guard import Span, refuse_harm, refuse_test_current
from guardband.bench.safety.probing import beyond_probing
from guardband.bench.safety.remote_sense import lead_drop
from guardband.bench.safety.sequencing import Sequencing
from guardband.bench.safety.standing_sources import console_sources
from guardband.errors import BenchError
from guardband.files.pinout import pinouts
from guardband.files.wiring import Wiring
from guardband.instruments.channel import Channel
from guardband.instruments.pool import InstrumentPool

Result = TypeVar("Result")


class Output(NamedTuple):
    """How to turn one output on and off."""

    on: Callable[[], None]
    off: Callable[[], None]


class RawOutput(NamedTuple):
    """What the board says that a raw command may do to one output. A load has no `span`."""

    output: Output
    span: Span | None
    amps: float


class Interlock:
    """Knows which outputs are on and which links are made, and asks the guard before a change."""

    def __init__(self, wiring: Wiring, pool: InstrumentPool) -> None:
        self._pool = pool
        self.wiring = wiring
        self.closed = {name for name, link in wiring.links.items() if link.closed_at_rest}
        # Links whose move the switch has not confirmed.
        self.doubtful: set[str] = set()
        # The volts that each terminal gives while it is on.
        self.spans: dict[str, Span] = {}
        # In the order in which they came on.
        self.live: dict[str, Output] = {}
        # The current limit of each terminal that sources a voltage.
        self.amps_limits: dict[str, float] = {}
        self.pinouts = pinouts(pool.entries, pool.models)
        # The most current that each supply, SMU and load passes while it is on.
        self.currents: dict[str, float] = {}
        # After a raw command: the outputs whose level, and those whose state, is not known.
        self._level_unknown: set[str] = set()
        self._state_unknown: set[str] = set()
        # What raw commands may apply. A mode that one has set lasts until the bench is made safe.
        self._raw_spans: dict[str, Span] = {}
        self._raw_currents: dict[str, float] = {}
        # For each load, what repeats its last setting.
        self.set_again: dict[str, Callable[[], None]] = {}
        # Sources that cannot be switched, such as the adapter's own rail.
        self.always: dict[str, Span] = console_sources(wiring, self.pinouts)
        # Encloses each change of an output.
        self.changing: Callable[[], AbstractContextManager[None]] = nullcontext
        self.sequencing = Sequencing(wiring, pool.clock)
        # Told of each output that is about to change, and whether it goes off.
        self.before_change: Callable[[str, bool], None] = lambda terminal, goes_off: None
        # Told of each output that is about to go off.
        self.before_off: Callable[[str], None] = lambda terminal: None
        # A part with no wiring file has nothing to guard.
        self.guards_nets = bool(wiring.nets)
        self._probing = False

    @property
    def powered(self) -> bool:
        live = self._unless_probing(self._sources()) if self._probing else self.live
        return any(self.wiring.at(terminal).kind.gives_power for terminal in live)

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Inside, the levels and currents of a contact test count as no power."""
        self._probing = True
        try:
            yield
        finally:
            self._probing = False

    def surely_on(self, terminal: str) -> bool:
        """Whether it is on as it was last set, with no raw command since."""
        return terminal in self.live and terminal not in self._state_unknown

    def expect_all_known(self) -> None:
        """Before the outputs go off and come back as they were."""
        for terminal in sorted(self._state_unknown):
            raise BenchError(
                f"refused: after a raw command {terminal} cannot be brought back as it is; "
                "set it again or turn it off first"
            )

    def allow_links(self, closed: set[str]) -> None:
        self._refuse_currents(closed, self.live)
        self._refuse_harm(closed, self._sources())

    def allow_for_a_moment(self, sources: dict[str, Span]) -> None:
        """Pins that are driven during one transfer, and let go after it."""
        self._refuse_harm(self.closed, self._sources() | sources)

    def expect_linked(self, terminals: Sequence[str]) -> None:
        """For a bus on which nothing would show that a link is open."""
        made = {end for name in self.closed for end in self.wiring.links[name].terminals}
        for terminal in terminals if self.wiring.links else ():
            if terminal not in made:
                links = [x for x, link in self.wiring.links.items() if terminal in link.terminals]
                way_out = f"make {links[0]} first" if links else "give it a link in the wiring file"
                raise BenchError(f"{terminal} is not joined to the board; {way_out}")

    @contextmanager
    def passing(self, terminal: str, amps: float) -> Iterator[None]:
        """Around a setting after which the terminal passes `amps` at most."""
        if not isinstance(amps, Real):
            raise BenchError(f"{terminal} cannot take a current of {amps!r} A; give a number")
        before, amps = self.currents.get(terminal, 0.0), abs(amps)
        if terminal in self.live:
            self._refuse_currents(self.closed, self.live, {terminal: amps})
        # Until the instrument confirms, it may be at either setting.
        self.currents[terminal] = max(before, amps)
        yield
        self.currents[terminal] = amps
        self._level_unknown.discard(terminal)

    def allow_test_current(
        self, dmm: str, amps: float, volts: float, without: str | None = None
    ) -> None:
        """A DMM's, for a resistance. `without` is a link that may have failed to close."""
        refuse_test_current(self.wiring, self.closed - {without}, dmm, amps, volts)

    def program(
        self,
        terminal: str,
        levels: Sequence[float],
        apply: Callable[[], Result],
        turns_on: Output | None = None,
        amps: float | None = None,
    ) -> Result:
        """`levels` are the volts that the terminal gives while `apply` runs, and after it.

        `amps` is its new current, or its new limit.
        """
        unknown = not levels or any(map(math.isnan, levels))
        span = (math.nan,) * 2 if unknown else (min(levels), max(levels))
        # Until the instrument confirms, it may be at either setting.
        before = self.spans.get(terminal, span)
        either = (min(span[0], before[0]), max(span[1], before[1]))
        moves = span != self.spans.get(terminal) or terminal in self.wiring.sense_leads
        if turns_on or (terminal in self.live and moves):
            new: dict[str, float] = {terminal: abs(amps)} if isinstance(amps, Real) else {}
            self._allow(terminal, span if terminal in self.live else either, new)
        if turns_on:
            self._refuse_currents(self.closed, [*self.live, terminal])
        same = not (moves or turns_on) and amps == self.amps_limits.get(terminal, math.nan)
        with (
            nullcontext() if amps is None else self.passing(terminal, amps),
            self._change(terminal, live=bool(turns_on) or terminal in self.live, same=same),
        ):
            self.spans[terminal] = either
            if turns_on:
                self.live[terminal] = turns_on
            result = apply()
        self.spans[terminal] = span
        self._level_unknown.discard(terminal)
        return result

    def raw(self, outputs: Mapping[str, RawOutput], send: Callable[[], Result]) -> Result:
        """A command of which only this is known: each of `outputs` may be on, within its bounds."""
        if self._pool.closed:
            raise BenchError("refused: the run is over, so no raw command is sent")
        spans = {x: each.span for x, each in outputs.items() if each.span}
        currents = {x: each.amps for x, each in outputs.items()}
        # It may as well be off, or be left at its old setting.
        widest = {x: _both(span, self.spans.get(x, span), (0.0, 0.0)) for x, span in spans.items()}
        most = {x: max(amps, self.currents.get(x, 0.0)) for x, amps in currents.items()}
        self._refuse_currents(self.closed, [*self.live, *outputs], most)
        self._refuse_harm(self.closed, self._sources() | widest, most)
        with self.changing():
            for terminal in outputs:
                self.before_change(terminal, True)
            self.spans |= widest
            self.currents |= most
            for terminal, each in outputs.items():
                self.live[terminal] = each.output
                self.amps_limits.pop(terminal, None)
                before = self._raw_currents.get(terminal, 0.0)
                self._raw_currents[terminal] = (
                    max(each.amps, before) if each.amps < math.inf else before
                )
            self._raw_spans |= {x: _both(s, self._raw_spans.get(x, s)) for x, s in spans.items()}
            self._level_unknown.update(outputs)
            self._state_unknown.update(outputs)
            return send()

    def made_safe(self, but: Collection[str]) -> None:
        """Every instrument is off and as it was on opening, except those with these names."""
        kept = {x for x in (*self.live, *self._raw_currents) if self.wiring.at(x).instrument in but}
        self.live = {x: output for x, output in self.live.items() if x in kept}
        self._state_unknown &= kept
        for terminal in self._raw_currents.keys() - kept:
            self._level_unknown.add(terminal)
            self._raw_spans.pop(terminal, None)
            del self._raw_currents[terminal]

    def turn_on(self, terminal: str, output: Output) -> None:
        if self._pool.closed:
            raise BenchError(f"refused: the run is over, so {terminal} stays off")
        if terminal in self._level_unknown:
            raise BenchError(f"refused: after a raw command, set {terminal} before turning it on")
        if terminal not in self.live and self.wiring.at(terminal).kind.source:
            if terminal not in self.spans:
                raise BenchError(f"refused: set the level of {terminal} before turning it on")
            self._allow(terminal, self.spans[terminal])
        self._refuse_currents(self.closed, [*self.live, terminal])
        was_off = terminal not in self.live
        with self._change(terminal):
            self._note_driven(terminal)
            self.live[terminal] = output
            output.on()
        if was_off:
            self.sequencing.came_on(terminal)
        self._state_unknown.discard(terminal)

    def turn_off(self, terminal: str, off: Callable[[], None]) -> None:
        if self.wiring.at(terminal).is_gpio and terminal not in self._pool.driven_lines:
            self._allow(terminal, (0.0, 0.0))
        elif terminal in self.live:
            # A pin that is rated against this rail must come down first.
            others = {name: span for name, span in self._sources().items() if name != terminal}
            refuse_harm(self.wiring, self.closed, self._unless_probing(others))
            self.before_off(terminal)
        with self._change(terminal, goes_off=True):
            self._note_driven(terminal)
            off()
        self.live.pop(terminal, None)
        self._state_unknown.discard(terminal)
        if self.wiring.at(terminal).kind.gives_power:
            self._pool.discard_console_text()

    def rails(self) -> list[tuple[str, Callable[[], None]]]:
        """For each rail that is on, the latest first: its instrument, and what turns it off."""
        at = self.wiring.at
        rails = [(name, x.off) for name, x in reversed(self.live.items()) if at(name).kind.is_rail]
        offs = self.sequencing.going_off(rails, self.closed)
        return [(at(name).instrument, off) for (name, _), off in zip(rails, offs, strict=True)]

    def all_off(self) -> dict[str, Output]:
        """Signals go off before rails. Returns what was on, rails first, as they came."""
        order = dict(
            sorted(self.live.items(), key=lambda item: not self.wiring.at(item[0]).kind.is_rail)
        )
        for terminal, output in reversed(order.items()):
            self.turn_off(terminal, output.off)
        return order

    @contextmanager
    def _change(
        self, terminal: str, live: bool = True, goes_off: bool = False, same: bool = False
    ) -> Iterator[None]:
        with self.changing():
            if not same:
                self.before_change(terminal, goes_off)
            with self.sequencing.change(terminal, self.closed, live=live):
                yield

    def _allow(self, terminal: str, span: Span, currents: Mapping[str, float] = {}) -> None:
        self._refuse_harm(self.closed, self._sources() | {terminal: span}, currents)

    def _refuse_harm(
        self, closed: set[str], sources: dict[str, Span], currents: Mapping[str, float] = {}
    ) -> None:
        raw, amps = self._raw_spans, {**self.currents, **currents}
        sources = {x: _both(span, raw[x]) if x in raw else span for x, span in sources.items()}
        sources = self._unless_probing(sources, currents)
        drops = {
            x: lead_drop(self.wiring, closed, x, amps.get(x, math.inf))
            for x in self.wiring.sense_leads
            if x in sources and self.wiring.sensing(x, closed)
        }
        errors = {x: self.level_error(x, span) + drops.get(x, 0.0) for x, span in sources.items()}
        refuse_harm(self.wiring, closed, sources, self.doubtful, errors, drops)

    def _unless_probing(
        self, sources: dict[str, Span], currents: Mapping[str, float] = {}
    ) -> dict[str, Span]:
        amps = {**self.currents, **currents}
        return beyond_probing(self.wiring, sources, amps) if self._probing else sources

    def _refuse_currents(
        self, closed: set[str], live: Iterable[str], new: Mapping[str, float] = {}
    ) -> None:
        currents, raw = {**self.currents, **new}, self._raw_currents
        most = {x: max(currents[x], raw.get(x, 0.0)) for x in live if x in currents}
        refuse_current(self.wiring, closed, most)
        for terminal in most:
            if self.wiring.sensing(terminal, closed):
                lead_drop(self.wiring, closed, terminal, 0.0)

    def _note_driven(self, terminal: str) -> None:
        if self.wiring.at(terminal).is_gpio:
            self._pool.driven_lines.add(terminal)

    def _sources(self) -> dict[str, Span]:
        """A GPIO line that has been driven is never off: it holds its net low."""
        live = {x: self.spans[x] for x in self.live if x in self.spans}
        return dict.fromkeys(sorted(self._pool.driven_lines), (0.0, 0.0)) | self.always | live

    def level_error(self, terminal: str, span: Span) -> float:
        """How far from its setting the source may be."""
        at, size = self.wiring.at(terminal), max(map(abs, span))
        driver, (share, offset) = self._pool.opened.get(at.instrument), at.kind.level_error
        stated = not at.pin and hasattr(driver, "level_error")
        error: float | None = Channel(driver, at).level_error(size) if stated else None
        return share * size + offset if error is None else error


def _both(first: Span, *others: Span) -> Span:
    """The span that holds them all. One of NaN comes first, and stays so."""
    return min(x[0] for x in (first, *others)), max(x[1] for x in (first, *others))

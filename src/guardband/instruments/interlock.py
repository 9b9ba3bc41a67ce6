"""What is on and what is connected. Every change to either passes the guard first."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from guardband.errors import BenchError
from guardband.files.wiring import Wiring, role_of
from guardband.instruments.guard import Span, refuse_harm
from guardband.instruments.rack import Rack

Result = TypeVar("Result")


class Output(NamedTuple):
    on: Callable[[], None]
    off: Callable[[], None]


class Interlock:
    def __init__(self, wiring: Wiring, rack: Rack) -> None:
        self._rack = rack
        self._wiring = wiring
        self.closed = {name for name, link in wiring.links.items() if link.closed_at_rest}
        # Links whose move the switch has not confirmed.
        self.doubtful: set[str] = set()
        # The volts that each terminal gives while it is on.
        self.spans: dict[str, Span] = {}
        # In the order in which they came on.
        self.live: dict[str, Output] = {}
        # Supply channels that are meant to hold their voltage.
        self.rails: set[str] = set()
        # Sources that cannot be switched, such as the adapter's own rail.
        self.always: dict[str, Span] = {}

    @property
    def powered(self) -> bool:
        return any(role_of(terminal) in ("supply", "smu") for terminal in self.live)

    def allow_links(self, closed: set[str]) -> None:
        refuse_harm(self._wiring, closed, self._sources(), self.doubtful)

    def program(self, terminal: str, span: Span, apply: Callable[[], Result]) -> Result:
        if terminal in self.live and span != self.spans.get(terminal):
            sources = self._sources() | {terminal: span}
            refuse_harm(self._wiring, self.closed, sources, self.doubtful)
        # Until the instrument confirms, it may be at either setting.
        before = self.spans.get(terminal, span)
        self.spans[terminal] = (min(span[0], before[0]), max(span[1], before[1]))
        result = apply()
        self.spans[terminal] = span
        return result

    def turn_on(self, terminal: str, output: Output) -> None:
        if self._rack.closed:
            raise BenchError(f"refused: the run is over, so {terminal} stays off")
        if terminal not in self.live and terminal != "load":
            if terminal not in self.spans:
                raise BenchError(f"refused: set the level of {terminal} before turning it on")
            sources = self._sources() | {terminal: self.spans[terminal]}
            refuse_harm(self._wiring, self.closed, sources, self.doubtful)
        self.live[terminal] = output
        output.on()

    def turn_off(self, terminal: str, off: Callable[[], None]) -> None:
        if terminal in self.live:
            # A pin that is rated against this rail must come down first.
            others = {name: span for name, span in self._sources().items() if name != terminal}
            refuse_harm(self._wiring, self.closed, others)
        off()
        self.live.pop(terminal, None)

    def rails_off(self) -> None:
        for terminal in reversed(self.live):
            if role_of(terminal) == "supply":
                self.live[terminal].off()

    def all_off(self) -> dict[str, Output]:
        """Signals go off before rails. Returns what was on, rails first, as they came."""
        order = dict(sorted(self.live.items(), key=lambda item: role_of(item[0]) != "supply"))
        for terminal, output in reversed(order.items()):
            self.turn_off(terminal, output.off)
        return order

    def _sources(self) -> dict[str, Span]:
        return self.always | {name: self.spans[name] for name in self.live if name in self.spans}

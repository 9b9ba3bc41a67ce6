"""How the self-check reaches the bench: its readings are no results, and its moves are undone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from guardband.bench.routing.router import Router
from guardband.bench.safety.interlock import Interlock
from guardband.bench.self_check.paths import Path, Paths
from guardband.clock import Clock
from guardband.files.terminals import Terminal
from guardband.files.wiring import Wiring
from guardband.instruments.pool import InstrumentPool


@dataclass
class BenchAccess:
    """The parts of the bench that the self-check works with."""

    wiring: Wiring
    paths: Paths
    # The instruments themselves, for readings alone. Sources are set through the guard.
    pool: InstrumentPool
    interlock: Interlock
    router: Router
    clock: Clock
    # A channel as boards get it, for every change of its output.
    guarded: Callable[[Terminal], Any]
    # Only once a test is over may a person be asked to move a lead, since the power goes off.
    may_ask: bool = False
    # The most that a test current may have left on the capacitor of each net.
    charged: dict[str, float] = field(default_factory=dict)

    def made(self, terminal: str) -> Path | None:
        return next((x for x in self.paths.of(terminal) if x.link in self.interlock.closed), None)

    def voltmeters_in_place(self) -> list[Path]:
        return [x for x in self.paths.all_voltmeters if x.link in self.interlock.closed]

    def channel(self, path: Path) -> Any:
        """The driver, for this path's channel."""
        return self.pool.channel(path.at)

    def live(self) -> list[Path]:
        """The paths of the sources and the load that are on."""
        paths = [path for terminal in self.interlock.live if (path := self.made(terminal))]
        # The pins of a bus have no steady level, and are proved by the chip's answer.
        return [path for path in paths if path.kind != "spi" or path.at.is_gpio]

    def level(self, path: Path) -> float:
        """The most volts that a source gives now."""
        on = self.interlock.surely_on(path.terminal)
        return self.interlock.spans.get(path.terminal, (0.0, 0.0))[1] if on else 0.0

    def wired(self, path: Path) -> list[str]:
        return self.paths.wired(path.net, self.interlock.closed)

    def can_make(self, path: Path) -> bool:
        """Whether the path is made, or can be with no change to the circuit under test."""
        if self.router.lacks(path.link):
            return False
        moves = self.router.moves_to_make(path.link)
        return all(self._moves_alone(name, path) for name in moves)

    def voltmeter(self, path: Path) -> Path | None:
        """A path of a DMM to the same net, which can be made now."""
        return next(filter(self.can_make, self.paths.voltmeters([path.net])), None)

    def make(self, path: Path) -> None:
        moves = self.router.moves_to_make(path.link)
        if any(self.wiring.links[name].by_hand for name in moves):
            self.router.route(close=[path.link])
        else:
            self.router.move_relays_now(moves)

    def open_all(self, terminal: str) -> bool:
        """Take a terminal off the board, if its relays can do that."""
        paths = self.paths.of(terminal)
        made = [path for path in paths if path.link in self.interlock.closed]
        links = self.wiring.links
        if not any(links[x.link].relay and not self.router.lacks(x.link) for x in paths):
            return False
        if not all(links[x.link].relay and self._moves_alone(x.link, x) for x in made):
            return False
        self.router.move_relays_now({path.link: False for path in made})
        return True

    @contextmanager
    def borrowing(self) -> Iterator[None]:
        """The relays that move inside go back to where the test had them."""
        before = set(self.interlock.closed)
        yield
        moved = before ^ self.interlock.closed
        self.router.move_relays_now({x: x in before for x in moved if self.wiring.links[x].relay})

    def note_charge(self, net: str, volts: float) -> None:
        """A test has left this on the net, and so perhaps on those that it feeds."""
        for each in self.paths.fed(net, self.interlock.closed):
            self.charged[each] = max(volts, self.charged.get(each, 0.0))

    def wait(self, seconds: float) -> None:
        self.clock.sleep(seconds, "settling")

    def _moves_alone(self, name: str, path: Path) -> bool:
        link = self.wiring.links[name]
        if link.fixed or link.strap or (link.by_hand and not self.may_ask):
            return False
        ends = map(self.wiring.at, link.terminals)
        own = {x.name: x for x in ends if x.instrument == path.instrument}
        # An ammeter is part of the circuit.
        ammeter = any(x.pin == "amps" for x in own.values())
        return all(own.keys() & pair for pair in link.joins.items()) and (
            self.may_ask or not ammeter
        )

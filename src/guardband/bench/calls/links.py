"""The instruments and links of a board, by name."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from guardband.bench.by_name import ByName
from guardband.bench.captures import Captures
from guardband.bench.routing.router import ManualMove, Router
from guardband.bench.safety.guarded_adapters import GuardedSpi
from guardband.bench.safety.guarded_console import GuardedConsole
from guardband.bench.safety.interlock import Interlock
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import Paths
from guardband.bench.self_check.schedule import SelfCheck
from guardband.bench.stamps.stamper import Stamper
from guardband.bench.wrapping import wrap
from guardband.clock import Clock
from guardband.files.kinds import ADAPTERS
from guardband.files.terminals import Terminal
from guardband.files.wiring import Wiring
from guardband.instruments import protocols
from guardband.instruments.channel import Channel
from guardband.instruments.pool import InstrumentPool

if TYPE_CHECKING:
    pass


class Links:
    """What the other calls of a Bench rest on."""

    def __init__(
        self,
        wiring: Wiring,
        pool: InstrumentPool,
        clock: Clock,
        move_by_hand: ManualMove,
        fault: Callable[[], str],
    ) -> None:
        # The conditions that tests start from, such as {"vin": 3.6}.
        self.corner: Mapping[str, float] = wiring.nominal
        # The wiring file's own, such as {"leds": 4}.
        self.settings: Mapping[str, Any] = MappingProxyType(wiring.settings)
        self._wiring = wiring
        self._pool = pool
        self._clock = clock
        self._interlock = Interlock(wiring, pool)
        self._router = Router(wiring, pool, self._interlock, clock, move_by_hand)
        access = BenchAccess(
            wiring, Paths(wiring), pool, self._interlock, self._router, clock, self._guarded
        )
        self._self_check = SelfCheck(access)
        self._stamper = Stamper(wiring, pool, self._interlock, clock, self._self_check.usage, fault)
        self._wrapped: dict[str, Any] = {}
        self._captures = Captures(wiring, self._router, self._stamper, self.instrument)

    # The instruments. Each is opened when it is first used.

    def instrument(self, name: str) -> Any:
        """The instrument with this name in the bench file, behind the guard."""
        kind = self._pool.kinds.get(name)
        if kind and kind.name in ADAPTERS:
            self._router.catch_up()
        if name not in self._wrapped:
            driver = self._pool.get(name)
            self._wrapped[name] = wrap(name, driver, self._interlock, self._stamper, self.route)
        return self._wrapped[name]

    supply = ByName[protocols.Supply]()
    smu = ByName[protocols.Smu]()
    dmm = ByName[protocols.Dmm]()
    scope = ByName[protocols.Scope]()
    load = ByName[protocols.Load]()
    generator = ByName[protocols.Generator]()
    switch = ByName[protocols.Switch]()
    i2c = ByName[protocols.I2c]()
    spi = ByName[GuardedSpi]()
    console = ByName[GuardedConsole]()
    forcer = ByName[protocols.Forcer]()

    # Links

    def lacks(self, need: str) -> str:
        """Why an instrument or a link cannot be used here; empty if it can."""
        if need in self._wiring.kinds and need not in self._wiring.links:
            return "" if need in self._pool.entries else f"the bench has no {need}"
        return self._router.lacks(need)

    @property
    def powered(self) -> bool:
        """False at the start, and after a test that broke off."""
        return self._interlock.powered

    def by_hand(self, link: str) -> bool:
        """Whether the board has this link, and a person moves it."""
        return link in self._wiring.links and self._wiring.links[link].by_hand

    def route(self, *, close: Iterable[str] = (), open: Iterable[str] = ()) -> None:
        """Make and break links. A terminal leaves its old place before it goes to a new one.

        For a lead moved by hand the power goes off and comes back; see `after_power_returns`.
        """
        self._router.route(close, open)

    def made(self, link: str) -> bool:
        """Whether the link was last told to be made."""
        return link in self._interlock.closed

    def rest(self, *, but: Collection[str] = (), later: bool = False) -> None:
        """Put the links back as at rest. Meters stay; moves by hand wait for the next `route`.

        If `later`, the relays wait too: for a `wait`, an I2C transfer or the next `route`. One
        that this `route` wants where it is then does not move at all.
        """
        self._router.rest(but)
        if not later:
            self._router.catch_up()

    def after_power_returns(self, restore: Callable[[], None], *, settling: float) -> None:
        """After a move by hand the rails return, then `restore` runs, then the signals return."""
        self._router.restore_chip, self._router.settling = restore, settling

    def _guarded(self, terminal: Terminal) -> Any:
        return Channel(self.instrument(terminal.instrument), terminal)

    def _connect(self, kinds: Sequence[str], net: str, *, using: str | None) -> Terminal:
        path = self._router.path(kinds, net, using=using)
        if not self.made(path.link):
            self.route(close=[path.link])
        return path.at

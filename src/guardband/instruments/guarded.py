"""The roles as boards and plans get them: each setting passes the interlock, then the driver."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

from guardband.errors import BenchError
from guardband.files.wiring import Wiring
from guardband.instruments.interlock import Interlock, Output
from guardband.instruments.roles import Forcer, Generator, I2c, Load, Smu, Supply, Switch
from guardband.measure.reading import Reading

Driver = TypeVar("Driver")

# The level of the adapter's GPIO lines and of its own rail.
LOGIC_VOLTS = 3.3


class _Guarded(Generic[Driver]):
    def __init__(self, driver: Driver, interlock: Interlock) -> None:
        self._driver = driver
        self._interlock = interlock

    def __getattr__(self, name: str) -> Any:
        """What changes no output, such as a reading, goes straight to the driver."""
        if name in ("make_safe", "close"):
            raise AttributeError(f"{name} is the bench's to call; use off(), or bench.power_off()")
        return getattr(self._driver, name)


class _Channels(_Guarded[Driver]):
    _role: str

    def on(self, channel: int) -> None:
        driver: Any = self._driver
        output = Output(partial(driver.on, channel), partial(driver.off, channel))
        self._interlock.turn_on(f"{self._role}{channel}", output)

    def off(self, channel: int) -> None:
        driver: Any = self._driver
        self._interlock.turn_off(f"{self._role}{channel}", partial(driver.off, channel))

    def _program(self, channel: int, levels: tuple[float, ...], apply: Callable[[], None]) -> None:
        self._interlock.program(f"{self._role}{channel}", (min(levels), max(levels)), apply)


class _Single(_Guarded[Driver]):
    _terminal: str

    def on(self) -> None:
        driver: Any = self._driver
        self._interlock.turn_on(self._terminal, Output(driver.on, driver.off))

    def off(self) -> None:
        driver: Any = self._driver
        self._interlock.turn_off(self._terminal, driver.off)


class GuardedSupply(_Channels[Supply]):
    _role = "supply"

    def set(self, channel: int, volts: float, amps: float) -> None:
        self._program(channel, (volts,), partial(self._driver.set, channel, volts, amps))
        self._interlock.rails.discard(f"supply{channel}")


class GuardedGenerator(_Channels[Generator]):
    _role = "generator"

    def level(self, channel: int, volts: float) -> None:
        self._program(channel, (volts,), partial(self._driver.level, channel, volts))

    def square(self, channel: int, hertz: float, duty: float, low: float, high: float) -> None:
        apply = partial(self._driver.square, channel, hertz, duty, low, high)
        self._program(channel, (low, high), apply)

    def pulses(self, channel: int, hertz: float, width: float, low: float, high: float) -> None:
        apply = partial(self._driver.pulses, channel, hertz, width, low, high)
        self._program(channel, (low, high), apply)


class GuardedSmu(_Single[Smu]):
    _terminal = "smu"

    def source_volts(self, volts: float, amps_limit: float) -> Reading:
        apply = partial(self._driver.source_volts, volts, amps_limit)
        return self._interlock.program("smu", (volts, volts), apply)

    def source_amps(self, amps: float, volts_limit: float) -> Reading:
        # Into an open circuit, a current goes all the way to the limit.
        span = (0.0, abs(volts_limit)) if amps >= 0 else (-abs(volts_limit), 0.0)
        apply = partial(self._driver.source_amps, amps, volts_limit)
        return self._interlock.program("smu", span, apply)


class GuardedLoad(_Single[Load]):
    _terminal = "load"


class GuardedI2c(_Guarded[I2c]):
    def drive(self, line: int, high: bool) -> None:
        terminal, drive = f"gpio{line}", self._driver.drive
        output = Output(partial(drive, line, True), partial(drive, line, False))
        if high:
            self._interlock.spans[terminal] = (LOGIC_VOLTS, LOGIC_VOLTS)
            self._interlock.turn_on(terminal, output)
        else:
            self._interlock.turn_off(terminal, output.off)


class WatchedForcer(_Guarded[Forcer]):
    def __init__(self, driver: Forcer, interlock: Interlock, visited: list[float]) -> None:
        super().__init__(driver, interlock)
        self._visited = visited

    def go_to(self, celsius: float, *, soak: float = 30.0) -> None:
        self._driver.go_to(celsius, soak=soak)
        self._visited.append(celsius)


class GuardedSwitch:
    """Relay numbers become the wiring's links, so that the guard sees what they do."""

    def __init__(self, driver: Switch, wiring: Wiring, route: Callable[..., None]) -> None:
        self.identity, self.simulated = driver.identity, driver.simulated
        self._links = {link.relay: (name, link) for name, link in wiring.links.items()}
        self._route = route

    def move(self, *, open: Iterable[int] = (), close: Iterable[int] = ()) -> None:
        made: dict[bool, list[str]] = {True: [], False: []}
        for relay, closing in [*((n, False) for n in open), *((n, True) for n in close)]:
            if relay not in self._links:
                raise BenchError(f"refused: relay {relay} is not in the board's wiring file")
            name, link = self._links[relay]
            made[closing != link.closed_at_rest].append(name)
        self._route(close=made[True], open=made[False])

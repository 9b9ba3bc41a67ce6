"""Instruments outside this process: others can reach them, and they stay on if it dies."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing

from guardband.bench.configuration.config import BenchConfig
from guardband.bench.operator import Operator
from guardband.clock import Clock
from guardband.errors import BenchError
from guardband.instruments.connection import Backends
from guardband.instruments.protocols import Instrument
from guardband.instruments.shutdown import ShutdownTimeouts
from guardband.instruments.transport.served import Caller
from guardband.results.record import Simulation

_MOVE_SECONDS = 5.0


class Environment:
    """Real instruments, reached through this computer's VISA and USB."""

    # A silent instrument keeps the next one on for a second, however long its own timeout is.
    timeouts: ShutdownTimeouts | None = ShutdownTimeouts(each=1.0, in_all=20.0)
    simulation: Simulation | None = None
    has_usb = True

    def __init__(self, config: BenchConfig) -> None:
        self.config = config
        self.backends = Backends(Clock(), config.bench.visa, None, config.bench.mains_hz)
        # Whether it is known to be simulated before any instrument has answered.
        self.simulated = config.bench.simulated

    def lock(self, operator: Operator) -> AbstractContextManager[object]:
        """Take the instruments from all other users of this computer."""
        from guardband.bench.safety.lock import BenchLock

        config = self.config
        try:
            return BenchLock(config.bench, config.part, wait=config.choice.wait, tell=operator.tell)
        finally:
            # Time in the queue is not time on the bench.
            self.backends.clock.restart()

    def start_watchdog(self, until: ExitStack) -> Callable[[], None]:
        """Returns the function that arms it. It is dismissed when `until` closes."""
        from guardband.bench.safety.watchdog import Watchdog

        watchdog = Watchdog(self.config)
        until.callback(watchdog.dismiss)
        return watchdog.arm

    def move_leads(self, moves: Mapping[str, bool], instruments: Iterable[Instrument]) -> bool:
        """Make the moves by hand, if no person is needed for that. Returns whether it did."""
        return False

    def fault(self) -> str:
        """Why no reading can be trusted from now on, where that can be known; or else empty."""
        return ""

    def for_unit(self, serial: str, attempt: int, known_good: bool) -> "Environment":
        """The environment once a station's operator has put this unit in."""
        return self

    def identified(self, serial: str) -> None:
        """The plan has read this serial from the chip."""

    def close(self) -> None:
        """Called after the instruments have been closed."""


class ServedEnvironment(Environment):
    """The twins of `guardband serve`, which moves their leads too."""

    def move_leads(self, moves: Mapping[str, bool], instruments: Iterable[Instrument]) -> bool:
        served = self.config.bench.served
        # A served file may have been edited to take in real instruments.
        if served is None or not all(each.simulated for each in instruments):
            return False
        for link, made in moves.items():
            try:
                with closing(Caller(served.control, _MOVE_SECONDS)) as control:
                    control.call("move_by_hand", link, made)
            except OSError as error:
                raise BenchError(
                    f"the served bench ({served.control}) did not move the lead {link} "
                    f"({error.strerror or error}); use the file of a `guardband serve` that runs"
                ) from error
        return True

"""The order of power: which changes of an output must wait for the earlier ones to settle."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext

from guardband.bench.safety.guard import reaches_a_reference
from guardband.clock import Clock
from guardband.files.wiring import Wiring


class Sequencing:
    """Every change waits, but for one that the board cannot see, and rails that go `together`."""

    def __init__(self, wiring: Wiring, clock: Clock) -> None:
        self._wiring, self._clock = wiring, clock
        self._together = False
        # The rails that are on their way together, and when the last of them arrives.
        self._moving: set[str] = set()
        self._arrival = 0.0

    @contextmanager
    def together(self) -> Iterator[None]:
        outer, self._together = self._together, True
        try:
            yield
        finally:
            self._together, self._moving = outer, set()

    @contextmanager
    def change(self, terminal: str, closed: Collection[str], *, live: bool) -> Iterator[None]:
        """Around a call of the terminal's driver. It is `live` unless the output stays off."""
        kind = self._wiring.at(terminal).kind
        if not live and kind.name in ("supply", "smu", "generator"):
            with self._clock.meanwhile():
                yield
            return
        free = self._together and kind.name == "supply"
        free = free and not reaches_a_reference(self._wiring, closed, terminal)
        # Nothing but those rails may still be settling.
        alone = self._clock.settled_at() <= self._arrival
        joins = free and alone and bool(self._moving) and terminal not in self._moving
        moving, self._moving = self._moving if joins else set(), set()
        with self._clock.meanwhile() if joins else nullcontext():
            self._clock.settle()
            yield
        if free:
            self._moving, self._arrival = moving | {terminal}, self._clock.settled_at()

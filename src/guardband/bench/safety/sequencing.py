"""The order of power: which changes of an output must wait for the earlier ones to settle."""

from collections.abc import Callable, Collection, Iterator, Sequence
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
        # For each rail, those that were still on their way when it came on.
        self._came_with: dict[str, set[str]] = {}

    @contextmanager
    def together(self) -> Iterator[None]:
        outer, self._together = self._together, True
        try:
            yield
        finally:
            self._together, self._moving = outer, set()

    def came_on(self, terminal: str) -> None:
        """Just after the `change` that turned it on."""
        self._came_with[terminal] = self._moving - {terminal} if terminal in self._moving else set()

    def going_off(
        self, rails: Sequence[tuple[str, Callable[[], None]]], closed: Collection[str]
    ) -> list[Callable[[], None]]:
        """For these rails, the latest first. Those that came on together go off together."""
        offs, falling = [], list[str]()
        for name, off in rails:
            joins = bool(falling) and all(name in self._came_with.get(x, ()) for x in falling)
            joins = joins and not reaches_a_reference(self._wiring, closed, name)
            offs.append(self._clock.meanwhile()(off) if joins else off)
            falling = [*falling, name] if joins else [name]
        return offs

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
        alone = self._clock.settled_at() <= max(self._arrival, self._clock.now())
        joins = free and alone and bool(self._moving) and terminal not in self._moving
        moving, self._moving = self._moving if joins else set(), set()
        with self._clock.meanwhile() if joins else nullcontext():
            self._clock.settle()
            yield
        if free:
            self._moving, self._arrival = moving | {terminal}, self._clock.settled_at()

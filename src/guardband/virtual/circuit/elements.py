"""What devices are made of. `Circuit` creates these; a device keeps them and changes them."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

from guardband.virtual.circuit.law import GROUND, Law, as_law
from guardband.virtual.circuit.shape import LiveShape, Shape

Wake = Callable[[], None]


class Owner(Protocol):
    """What an element needs of its circuit."""

    now: float

    def changed(self, net: str) -> None: ...

    def rewire(self) -> None: ...

    def expect(self, time: float) -> None: ...


class Branch:
    """A current from net `a` to net `b`: `max(*floors, min(*laws))` amperes."""

    def __init__(self, owner: Owner, a: str, b: str, averaged: bool, fixed: bool) -> None:
        self._owner = owner
        self.a, self.b = a, b
        self.averaged = averaged
        self.fixed = fixed
        self.home = b if a == GROUND else a
        self.nets = {a, b} - {GROUND}
        self.connected = True
        self.shape: Shape | LiveShape | None = None
        # The laws, then the floors; how many are laws; and which piece is in force.
        self.pieces: tuple[Law, ...] = (Law(),)
        self.laws = 1
        self.active = 0

    def set(
        self,
        *laws: Law | float,
        floors: Iterable[Law | float] = (),
        shape: Shape | LiveShape | None = None,
    ) -> None:
        """Restate the branch. With no laws it carries nothing. Saying the same again is free.

        The laws give the mean current; `shape` adds its departure from its own mean.
        """
        laws = laws or (0.0,)
        pieces = tuple(map(as_law, (*laws, *floors)))
        if len(laws) != self.laws or pieces != self.pieces:
            self.pieces, self.laws = pieces, len(laws)
            for piece in pieces:
                if not self.nets.issuperset(piece.gains):
                    self.nets.update(piece.gains)
                    self._owner.rewire()
        elif shape is self.shape:
            return
        self.shape = shape
        self._owner.changed(self.home)

    def connect(self, connected: bool) -> None:
        """Put the branch into the circuit or take it out, as a contact does."""
        if connected != self.connected:
            self.connected = connected
            self._owner.rewire()


class Comparator:
    """`high` from when its input passes above `rising` until it passes below `falling`.

    It starts low, calls `wake` at each change, and sees the crest of a shape.
    """

    def __init__(self, owner: Owner, law: Law, wake: Wake) -> None:
        self._owner = owner
        self.law = law
        self.wake = wake
        self.home = next(iter(law.gains))
        self.high = False
        self.rising = self.falling = math.inf

    def set(self, rising: float, falling: float | None = None) -> None:
        """Move the levels. Infinite ones are never reached."""
        falling = rising if falling is None else falling
        if falling > rising:
            raise ValueError(f"a comparator on {self.home} falls above where it rises")
        if (rising, falling) != (self.rising, self.falling):
            self.rising, self.falling = rising, falling
            self._owner.changed(self.home)


class Timer:
    """Calls `wake` once when it runs out."""

    def __init__(self, owner: Owner, wake: Wake) -> None:
        self._owner = owner
        self.wake = wake
        self.due = math.inf

    @property
    def running(self) -> bool:
        return self.due < math.inf

    def start(self, seconds: float) -> None:
        """Start afresh, whether or not it is running."""
        self.due = self._owner.now + max(seconds, 0.0)
        self._owner.expect(self.due)

    def stop(self) -> None:
        self.due = math.inf

    def run_while(self, condition: bool, seconds: float) -> None:
        """Time a condition: keep running while it holds, and stop when it does not."""
        if not condition:
            self.stop()
        elif not self.running:
            self.start(seconds)

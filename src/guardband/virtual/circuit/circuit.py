"""The circuit: what devices are built in, and what instruments read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from guardband.errors import BenchError, nearest
from guardband.virtual.circuit.elements import Branch, Comparator, Timer, Wake
from guardband.virtual.circuit.history import History
from guardband.virtual.circuit.law import GROUND, Law, V
from guardband.virtual.circuit.shape import Floats, LiveShape, Shape
from guardband.virtual.circuit.timeline import Timeline

# How far past `now` a reading may reach, for the sake of rounding.
_SLACK = 1e-6


class Circuit:
    """Named nets, joined by branches. A net exists once something names it; "GND" is ground.

    Changes take effect at `now`, all together, and are solved when they are next needed.
    """

    def __init__(self) -> None:
        self._timeline = Timeline()

    # Time

    @property
    def now(self) -> float:
        return self._timeline.now

    def advance(self, seconds: float) -> None:
        """Let time pass, waking devices on the way. It is nearly free while nothing happens."""
        self._timeline.advance(seconds)

    def settle(self) -> None:
        """Let devices react to the changes made at this instant. Every reading does so too."""
        self._timeline.settle()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make several changes as one: readings inside see the circuit as it was before them.

        A device that is woken by the circuit is already inside such a block.
        """
        self.settle()
        busy, self._timeline.busy = self._timeline.busy, True
        try:
            yield
        finally:
            self._timeline.busy = busy

    # Building

    def branch(
        self,
        a: str,
        b: str,
        *laws: Law | float,
        floors: Iterable[Law | float] = (),
        averaged: bool = False,
    ) -> Branch:
        """A current from `a` to `b` of `max(*floors, min(*laws))`; see `Branch.set`.

        An `averaged` branch stands for an inductor or a control loop: shapes do not pass it.
        """
        branch = self._add(Branch(self._timeline, a, b, averaged, fixed=False))
        branch.set(*laws, floors=floors)
        return branch

    def resistor(self, a: str, b: str, ohms: float) -> Branch:
        """A fixed resistor. With `Branch.connect` it is a contact."""
        branch = self._add(Branch(self._timeline, a, b, averaged=False, fixed=True))
        branch.set(V(a, b) / ohms)
        return branch

    def capacitor(self, net: str, farads: float, volts: float | None = None) -> None:
        """A capacitor to ground, charged to `volts` if given. Shapes do not pass its net."""
        if not farads > 0:
            raise ValueError(f"the capacitor on {net} needs a positive value, not {farads}")
        timeline = self._timeline
        self._name(net)
        timeline.farads[net] = timeline.farads.get(net, 0.0) + farads
        if volts is not None:
            timeline.jumps[net] = volts
        timeline.rebuild()

    def comparator(
        self, watched: str | Law, wake: Wake, rising: float, falling: float | None = None
    ) -> Comparator:
        """A comparator on a net, or on a law such as `-V("SW")`."""
        law = V(watched) if isinstance(watched, str) else watched
        comparator = Comparator(self._timeline, law, wake)
        comparator.set(rising, falling)
        self._timeline.comparators.append(comparator)
        self._timeline.rebuild()
        return comparator

    def timer(self, wake: Wake) -> Timer:
        timer = Timer(self._timeline, wake)
        self._timeline.timers.append(timer)
        return timer

    def on_solve(self, net: str, wake: Wake) -> None:
        """Call `wake` whenever `net`, or anything joined to it, has been solved afresh."""
        self._name(net)
        self._timeline.watchers.append((net, wake))
        self._timeline.rebuild()

    def impose(self, net: str, shape: Shape | LiveShape | None) -> None:
        """Make `net` depart from its solved mean as `shape` does from its own."""
        imposed = self._timeline.imposed
        if imposed.get(net) is not shape:
            if shape is None:
                del imposed[net]
            else:
                imposed[net] = shape
            self._timeline.changed(net)

    def charge(self, net: str, coulombs: float) -> None:
        """Put a charge into the capacitor on `net`, all at once."""
        timeline = self._timeline
        volts = timeline.jumps.get(net, timeline.volts(net))
        timeline.jumps[net] = volts + coulombs / timeline.farads[net]
        timeline.changed(net)

    def charge_to(self, net: str, volts: float) -> None:
        """Put the capacitor on `net` at `volts`, all at once."""
        self._timeline.jumps[net] = volts
        self._timeline.changed(net)

    # The present, without shapes

    def volts(self, net: str, minus: str = GROUND) -> float:
        self.settle()
        return self._volts(net) - self._volts(minus)

    def amps(self, branch: Branch) -> float:
        self.settle()
        values = [self.value(piece) for piece in branch.pieces] if branch.connected else [0.0]
        return max([min(values[: branch.laws]), *values[branch.laws :]])

    def value(self, law: Law) -> float:
        self.settle()
        return law.constant + sum(gain * self._volts(net) for net, gain in law.gains.items())

    def resistance(self, net: str) -> float:
        """Ohms from `net` to ground or a capacitor, through resistors and contacts alone."""
        self._history(net)
        return self._timeline.island_of[net].network.resistance(net)

    def joined(self, a: str, b: str) -> bool:
        """Whether wires and closed contacts alone lead from net `a` to net `b`. Neither is GND."""
        self._history(a)
        return self._timeline.island_of[a].network.joined(a, b)

    def shape(self, net: str) -> Shape | None:
        """The largest steady shape that is on `net` now, in the net's own volts."""
        self._history(net)
        island = self._timeline.island_of[net]
        column = island.network.column[net]
        found = [(shape, float(gains[column])) for shape, gains in island.steady_shapes()]
        swings = [abs(gain) * (shape.crest - shape.trough) for shape, gain in found]
        if max(swings, default=0.0) < 1e-6:
            return None
        shape, gain = found[swings.index(max(swings))]
        volts = self._volts(net) + gain * (shape.values - shape.mean)
        return Shape(shape.times, volts, shape.origin)

    # The past, with shapes

    def sample(self, net: str, times: ArrayLike, minus: str = GROUND) -> Floats:
        """The volts at each of `times`. Before time began, a net was as it began."""
        moments = np.atleast_1d(np.asarray(times, dtype=float))
        self._past(float(moments.max(initial=0.0)))
        volts = np.zeros(len(moments)) if net == GROUND else self._history(net).at(net, moments)
        return volts if minus == GROUND else volts - self.sample(minus, moments)

    def mean_volts(self, net: str, start: float, end: float, minus: str = GROUND) -> float:
        """The exact mean from `start` to `end`."""
        return self._mean(net, net, start, end) - self._mean(minus, minus, start, end)

    def mean_amps(self, branch: Branch, start: float, end: float) -> float:
        """The exact mean of the current from `branch.a` to `branch.b`."""
        return self._mean(branch.home, branch, start, end)

    def first_edge(
        self, net: str, level: float, rising: bool, since: float, until: float | None = None
    ) -> float | None:
        """When `net` first passed `level` in that direction, from `since` itself up to now."""
        until = self.now if until is None else min(until, self.now)
        if since > until:
            return None
        return self._history(net).first_edge(net, level, 1.0 if rising else -1.0, since, until)

    def _mean(self, net: str, signal: str | Branch, start: float, end: float) -> float:
        self._past(end)
        if net == GROUND:
            return 0.0
        if end <= start:
            return float(self._history(net).at(signal, np.array([end]))[0])
        return self._history(net).area(signal, start, end) / (end - start)

    def _past(self, time: float) -> None:
        if not time <= self.now + _SLACK:
            raise ValueError(f"{time} s has not happened yet: it is {self.now} s; advance first")

    def _volts(self, net: str) -> float:
        if net != GROUND and net not in self._timeline.histories:
            raise self._unknown(net)
        return self._timeline.volts(net)

    def _history(self, net: str) -> History:
        self.settle()
        if net not in self._timeline.histories:
            raise self._unknown(net)
        return self._timeline.histories[net]

    def _unknown(self, net: str) -> BenchError:
        known = self._timeline.histories
        return BenchError(f"the virtual bench has no net {net!r}; {nearest(net, known)}")

    def _name(self, net: str) -> None:
        if net not in self._timeline.histories:
            self._timeline.histories[net] = History(net)

    def _add(self, branch: Branch) -> Branch:
        if branch.a == branch.b:
            raise ValueError(f"a branch needs two different nets, not {branch.a} twice")
        for net in sorted(branch.nets):
            self._name(net)
        self._timeline.branches.append(branch)
        self._timeline.rewire()
        return branch

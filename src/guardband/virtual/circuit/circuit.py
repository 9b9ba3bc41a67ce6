"""The circuit: what devices are built in, and its present state."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from guardband.virtual.circuit.elements import BranchState, ComparatorState, TimerState, Wake
from guardband.virtual.circuit.handles import Branch, Comparator, Timer
from guardband.virtual.circuit.island import Island
from guardband.virtual.circuit.law import GROUND, Law, V
from guardband.virtual.circuit.shape import LiveShape, Shape
from guardband.virtual.circuit.timeline import Timeline

# A resistor below this is a wire or a closed contact.
_WIRE_OHMS = 0.5


class Circuit:
    """Named nets, joined by branches. A net exists once something names it; "GND" is ground.

    Changes take effect at `now`, all together, and are solved when they are next needed.
    """

    def __init__(self) -> None:
        self._timeline = Timeline()

    def _dead_ends(self) -> set[str]:
        """For the bench: nets with no capacitor, and with one branch at most."""
        timeline = self._timeline
        ends = Counter(net for branch in timeline.branches for net in branch.nets)
        watched = {net for each in timeline.comparators for net in each.law.gains}
        return {net for net in {*ends, *watched} if ends[net] < 2 and net not in timeline.farads}

    @property
    def _given_up(self) -> str:
        """For the bench: why the circuit is no longer followed, or else empty."""
        return self._timeline.given_up

    @property
    def board(self) -> "Circuit":
        """The same circuit, for the board's own parts: an open pin does not cut those off."""
        return self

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
        branch = self._add(BranchState(a, b, averaged=averaged, fixed=False))
        branch.set(*laws, floors=floors)
        return branch

    def resistor(self, a: str, b: str, ohms: float) -> Branch:
        """A fixed resistor. With `Branch.connect` it is a contact."""
        branch = self._add(BranchState(a, b, averaged=False, fixed=True))
        branch.set(V(a, b) / ohms)
        branch._state.wire = ohms < _WIRE_OHMS
        return branch

    def _contact(self, a: str, b: str, ohms: float) -> Branch:
        """For the harness: a resistor that joins its nets, however poor it is."""
        branch = self.resistor(a, b, ohms)
        branch._state.wire = True
        return branch

    def capacitor(self, net: str, farads: float, *, volts: float | None = None) -> None:
        """A capacitor to ground, charged to `volts` if given. Shapes do not pass its net."""
        if not farads > 0:
            raise ValueError(f"the capacitor on {net} needs a positive value, not {farads}")
        timeline = self._timeline
        timeline.name(net)
        timeline.farads[net] = timeline.farads.get(net, 0.0) + farads
        if volts is not None:
            timeline.jumps[net] = volts
        timeline.rebuild()

    def comparator(
        self, watched: str | Law, wake: Wake, rising: float, falling: float | None = None
    ) -> Comparator:
        """A comparator on a net, or on a law such as `-V("SW")`."""
        law = V(watched) if isinstance(watched, str) else watched
        if not law.gains:
            raise ValueError(f"a comparator needs a net to watch, other than {GROUND}")
        state = ComparatorState(law, wake)
        comparator = Comparator(self._timeline, state)
        comparator.set(rising, falling)
        self._timeline.comparators.append(state)
        self._timeline.rebuild()
        return comparator

    def timer(self, wake: Wake) -> Timer:
        self._timeline.timers.append(state := TimerState(wake))
        return Timer(self._timeline, state)

    def on_solve(self, net: str, wake: Wake) -> None:
        """Call `wake` whenever `net`, or anything joined to it, has been solved again."""
        self._timeline.name(net)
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
        self.charge_to(net, volts + coulombs / self._farads(net))

    def charge_to(self, net: str, volts: float) -> None:
        """Put the capacitor on `net` at `volts`, all at once."""
        self._farads(net)
        self._timeline.jumps[net] = volts
        self._timeline.changed(net)

    # The present, without shapes

    def volts(self, net: str, minus: str = GROUND) -> float:
        self.settle()
        return self._timeline.volts(net) - self._timeline.volts(minus)

    def evaluate(self, law: Law) -> float:
        self.settle()
        return self._timeline.evaluate(law)

    def resistance(self, net: str) -> float:
        """Ohms from `net` to ground or a capacitor, through resistors and contacts alone."""
        return self._island(net).network.resistances[net]

    def _impedances(self, *nets: str) -> list[list[float]]:
        """For the bench: the volts at each of these nets for an ampere into each, slowly.

        Unlike `resistance` it counts every branch, by the law that is now in force.
        """
        islands = [self._island(net) for net in nets]
        ohms = {island: island.impedances() for island in islands}
        return [
            [
                float(
                    ohms[one][one.network.column[a], one.network.column[b]] if one is other else 0
                )
                for b, other in zip(nets, islands, strict=True)
            ]
            for a, one in zip(nets, islands, strict=True)
        ]

    def _capacitance(self, net: str) -> float:
        """For the bench: all that is on the net, and on those that contacts join to it."""
        farads, nets = self._timeline.farads, self._island(net).network.joined[net]
        return sum(farads.get(each, 0.0) + farads.get(f"{each}.charge", 0.0) for each in nets)

    def joined(self, a: str, b: str) -> bool:
        """Whether wires and closed contacts alone lead from net `a` to net `b`. Neither is GND."""
        return b in self._island(a).network.joined[a]

    def shape(self, net: str) -> Shape | None:
        """The largest steady shape that is on `net` now, in the net's own volts."""
        island = self._island(net)
        column = island.network.column[net]
        found = [(shape, float(gains[column])) for shape, gains in island.steady_shapes()]
        swings = [abs(gain) * (shape.crest - shape.trough) for shape, gain in found]
        if max(swings, default=0.0) < 1e-6:
            return None
        shape, gain = found[swings.index(max(swings))]
        volts = self._timeline.volts(net) + gain * (shape.values - shape.mean)
        return Shape(shape.times, volts, origin=shape.origin)

    def _island(self, net: str) -> Island:
        self.settle()
        self._timeline.history(net)
        return self._timeline.island_of[net]

    def _farads(self, net: str) -> float:
        if net not in self._timeline.farads:
            raise ValueError(f"net {net} has no capacitor to charge")
        return self._timeline.farads[net]

    def _add(self, state: BranchState) -> Branch:
        if state.a == state.b:
            raise ValueError(f"a branch needs two different nets, not {state.a} twice")
        for net in sorted(state.nets):
            self._timeline.name(net)
        self._timeline.branches.append(state)
        self._timeline.rewire()
        return Branch(self._timeline, state)

"""An island in time: its present solution, and how long that will stand."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from guardband.errors import BenchError
from guardband.virtual.circuit.elements import ComparatorState, Wake
from guardband.virtual.circuit.motion import Motion, first_shortfall
from guardband.virtual.circuit.network import Network, Placed
from guardband.virtual.circuit.segment import Segment
from guardband.virtual.circuit.shape import Floats, LiveShape, Shape
from guardband.virtual.circuit.solver import Solver

# A stop for a comparator lands this far past its level, so that rounding cannot undo it.
PAST_LEVEL = 1e-9
_NEVER = 1e30
# In a shorter segment no capacitor's volts may change by a digit, so it would recur for ever.
_SHORTEST = 1e-15


class Island:
    """Open while the circuit works on an instant; closed, with a segment, in between."""

    def __init__(
        self, network: Network, comparators: Sequence[ComparatorState], watchers: Sequence[Wake]
    ) -> None:
        self.network = network
        self.comparators = comparators
        self.watchers = watchers
        self.segment: Segment | None = None
        self.due = math.inf
        self._solver = Solver(network)
        self._inputs = network.rows([comparator.law for comparator in comparators])
        self._point: Floats = np.ones(network.size + 1)
        self._point_time = math.nan
        self._jumped = True
        self._lasts = math.inf
        self._shapes: list[Placed] = []
        self._crests: list[float] = []

    def point(self, now: float) -> Floats:
        if self.segment is not None and now != self._point_time:
            # At a stop, the time since the last is known far more finely than the clock holds.
            elapsed = self._lasts if now >= self.due else now - self.segment.start
            motion, self._point_time = self.segment.motion, now
            self._point = motion.at(elapsed) if motion.moves else motion.start
        return self._point

    def open(self, now: float) -> None:
        if now >= self.due:
            self._point_time = math.nan
        self.point(now)
        self.segment, self.due = None, math.inf

    def jump(self, volts: Mapping[str, float]) -> None:
        """Put nets at these voltages. The island is open."""
        self._point = self._point.copy()
        for net, value in volts.items():
            self._point[self.network.column[net]] = value
        self._jumped = True

    def solve(self, imposed: Mapping[str, Shape | LiveShape]) -> None:
        network = self.network
        self._point = self._solver.solve(self._point, self._jumped)
        self._jumped = False
        self._shapes = [(each.shape, each) for each in network.branches if each.shape is not None]
        self._shapes += [(shape, net) for net, shape in imposed.items() if net in network.column]
        self._crests = [0.0] * len(self.comparators)
        if self.comparators and (steady := self.steady_shapes()):
            gains = np.array([each for _, each in steady]) @ self._inputs.T
            ends = np.array([(x.crest - x.mean, x.trough - x.mean) for x, _ in steady])
            swings = np.maximum(gains * ends[:, :1], gains * ends[:, 1:])
            self._crests = swings.sum(axis=0).tolist()

    def steady_shapes(self) -> list[tuple[Shape, Floats]]:
        """Each shape that is not live, and how much of it reaches each net."""
        steady = [(i, each) for i, (each, _) in enumerate(self._shapes) if isinstance(each, Shape)]
        if not steady:
            return []
        gains = self.network.carry(self._solver.laws, self._shapes)
        return [(shape, gains[:, i]) for i, shape in steady]

    def impedances(self) -> Floats:
        return self.network.impedances(self._solver.laws)

    def tripped(self) -> list[ComparatorState]:
        """The comparators whose state no longer fits their input."""
        if not self.comparators:
            return []
        inputs = (self._inputs @ self._point).tolist()
        return [
            each
            for each, value, crest in zip(self.comparators, inputs, self._crests, strict=True)
            if (value + crest < each.falling if each.high else value + crest > each.rising)
        ]

    def turning_net(self) -> str:
        """Where a branch last changed its law."""
        return self.network.branches[self._solver.last_turned].home

    def close(self, now: float) -> Segment:
        """Start the segment that follows from the present solution, and find its end."""
        solver, point = self._solver, self._point
        try:
            motion = Motion.of(point, solver.spread, solver.slopes)
        except np.linalg.LinAlgError:
            raise BenchError(
                f"the virtual bench cannot follow net {self.network.nets[0]} in time; check the "
                "laws and capacitors around it for a value that is infinite or far out of scale"
            ) from None
        self._lasts = math.inf
        if motion.moves and not (self.comparators or len(solver.margins)):
            self._lasts = float(motion.basis.grid[-1])
        elif motion.moves:
            corners = solver.margins @ point
            tolerances = solver.tolerances(point)
            # A margin that rounding has left negative must get twice as bad to count.
            corners += 2 * (tolerances - np.minimum(corners, 0.0))
            signs = np.array([1.0 if each.high else -1.0 for each in self.comparators])
            levels = [each.falling if each.high else each.rising for each in self.comparators]
            gaps = signs * (self._inputs @ point + self._crests - np.array(levels))
            lasts = first_shortfall(
                motion,
                np.concatenate((solver.margins, signs[:, None] * self._inputs)),
                np.concatenate((corners, np.minimum(gaps, _NEVER) + PAST_LEVEL)),
                np.concatenate((tolerances, np.full(len(signs), PAST_LEVEL))) / 2,
            )
            self._lasts = max(lasts, _SHORTEST)
        self.segment = Segment(now, self.network, motion, tuple(solver.laws), self._shapes)
        self._point_time, self.due = now, now + self._lasts
        return self.segment

"""The fixed facts of an island: a set of nets that no closed branch joins to any other."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from guardband.virtual.circuit.elements import BranchState
from guardband.virtual.circuit.law import Law
from guardband.virtual.circuit.shape import Floats, LiveShape, Shape

# Every net leaks this many siemens to ground, so that a floating one has a voltage.
LEAK = 1e-12
# A capacitor of this size holds its net still against a bus or a logic signal.
_RESERVOIR_FARADS = 50e-9

# A shape, and the net that it is imposed on or the branch that carries it.
Placed = tuple[Shape | LiveShape, str | BranchState]


class Network:
    """A point is a vector of each net's volts, those with a capacitor first, and then a 1."""

    def __init__(
        self, nets: Sequence[str], farads: Mapping[str, float], branches: Sequence[BranchState]
    ) -> None:
        self.nets = sorted(nets, key=lambda net: net not in farads)
        self.size = len(self.nets)
        self.column = {net: i for i, net in enumerate(self.nets)}
        self.branches = branches
        self.place = {branch: i for i, branch in enumerate(branches)}
        held = [farads[net] for net in self.nets if net in farads]
        self.states = len(held)
        # Equal time constants in a chain have no separate modes; this tells them apart.
        self.farads: Floats = np.array(held) * (1 + 1e-7 * np.arange(self.states))
        self.leaving: Floats = np.zeros((self.size, len(branches)))
        for i, branch in enumerate(branches):
            for net, sign in ((branch.a, 1.0), (branch.b, -1.0)):
                if net in self.column:
                    self.leaving[self.column[net], i] += sign
        self.leak: Floats = LEAK * np.eye(self.size, self.size + 1)
        # What `carry` was last asked, and its answer.
        self._carried: tuple[object, Floats] = None, np.empty(0)

    def rows(self, laws: Sequence[Law]) -> Floats:
        """The laws as a matrix that takes a point to their values."""
        rows = np.zeros((len(laws), self.size + 1))
        column = self.column
        for i, law in enumerate(laws):
            if law.constant:
                rows[i, -1] = law.constant
            for net, gain in law.gains.items():
                rows[i, column[net]] = gain
        return rows

    @cached_property
    def resistances(self) -> dict[str, float]:
        """Each net's ohms to ground or a capacitor, through resistors and contacts alone."""
        laws = [branch.pieces[0] if branch.fixed else Law() for branch in self.branches]
        free = slice(self.states, self.size)
        system = self.leaving @ self.rows(laws) + self.leak
        ohms = np.zeros(self.size)
        ohms[free] = np.linalg.inv(system[free, free]).diagonal()
        return dict(zip(self.nets, ohms.tolist(), strict=True))

    def impedances(self, laws: Sequence[Law]) -> Floats:
        """The volts at each net (a row) for an ampere into each (a column), under these laws."""
        system = (self.leaving @ self.rows(laws) + self.leak)[:, :-1]
        moving = np.ones(self.size, dtype=bool)
        moving[: self.states] = self.farads < _RESERVOIR_FARADS
        ohms, block = np.zeros((self.size, self.size)), np.ix_(moving, moving)
        ohms[block] = np.linalg.inv(system[block])
        return ohms

    @cached_property
    def joined(self) -> dict[str, list[str]]:
        """For each net, the nets that wires and closed contacts lead to."""
        contacts = [branch.nets for branch in self.branches if branch.wire]
        return {net: nets for nets in partition(self.nets, contacts) for net in nets}

    def carry(self, laws: Sequence[Law], shapes: Sequence[Placed]) -> Floats:
        """How much of each shape (a column) reaches each net (a row), under these laws.

        Capacitors short a shape to ground and averaged branches block it.
        """
        # Most changes are to a law's constant or to a shape's outline, and neither counts here.
        slopes = [
            {} if branch.averaged else law.gains
            for branch, law in zip(self.branches, laws, strict=True)
        ]
        asked = slopes, [where for _, where in shapes]
        if asked != self._carried[0]:
            self._carried = asked, self._carry(*asked)
        return self._carried[1]

    def _carry(
        self, slopes: Sequence[Mapping[str, float]], places: Sequence[str | BranchState]
    ) -> Floats:
        rows = self.rows([Law(0.0, gains) for gains in slopes])
        system = (self.leaving @ rows + self.leak)[:, :-1]
        drive = np.zeros((self.size, len(places)))
        pinned = list(range(self.states))
        for i, where in enumerate(places):
            if isinstance(where, BranchState):
                drive[:, i] = -self.leaving[:, self.place[where]]
            else:
                pinned.append(self.column[where])
        system[pinned] = drive[pinned] = 0.0
        system[pinned, pinned] = 1.0
        for i, where in enumerate(places):
            if isinstance(where, str):
                drive[self.column[where], i] = 1.0
        gains = np.zeros((self.size + 1, len(places)))
        gains[:-1] = np.linalg.solve(system, drive)
        return gains


def partition(nets: Iterable[str], joints: Iterable[Iterable[str]]) -> list[list[str]]:
    """The groups into which `joints` gather `nets`, each in the order of `nets`."""
    group = {net: [net] for net in nets}
    for joint in joints:
        kept = None
        for net in joint:
            other = group[net]
            if kept is None:
                kept = other
            elif other is not kept:
                if len(other) > len(kept):
                    kept, other = other, kept
                kept += other
                for member in other:
                    group[member] = kept
    ordered: dict[int, list[str]] = {}
    for net, members in group.items():
        ordered.setdefault(id(members), []).append(net)
    return list(ordered.values())

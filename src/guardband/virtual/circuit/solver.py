"""Finds which piece of each branch is in force, and with it the volts of the nets."""

import numpy as np

from guardband.errors import BenchError
from guardband.virtual.circuit.law import Law
from guardband.virtual.circuit.network import Network
from guardband.virtual.circuit.shape import Floats

# A branch's lowest law, and its piece in force: that law or a floor.
Choice = tuple[int, int]
# Rounding, as a fraction of the terms that make up a margin.
ROUNDING = 1e-12
# A walk that goes round in a circle this near to a corner has arrived.
NEAR_ENOUGH = 1e-4
RUNAWAY_VOLTS = 1e7


class Solver:
    """Katzenelson's method: walk from the last solution, and turn at each corner on the way."""

    def __init__(self, network: Network) -> None:
        self._network = network
        count = len(network.branches)
        self._pieces: list[tuple[Law, ...]] = [()] * count
        self._rows: list[Floats] = [np.empty(0)] * count
        self._choices: dict[int, Choice] = {}
        # For each branch, and each choice that it has had: margins that stay positive while that
        # choice stands, and the choice that follows when each runs out.
        self._known: list[dict[Choice, tuple[Floats, list[tuple[int, Choice]]]]] = [{}] * count
        self._in_force: Floats = np.zeros((count, network.size + 1))
        self._factored = False
        self.last_turned = 0
        self._margin_turns: list[tuple[int, Choice]] = []
        self.laws: list[Law] = [Law()] * count
        self.margins: Floats = np.empty((0, network.size + 1))
        # From the capacitors' volts and a 1: to the whole point, and to their rates of change.
        self._held = np.array([*range(network.states), -1])
        self.spread: Floats = np.eye(network.size + 1)[:, self._held]
        self.slopes: Floats = np.empty(0)

    def solve(self, point: Floats, jumped: bool) -> Floats:
        """The solution with the capacitors as in `point`, which is the last one unless `jumped`."""
        network = self._network
        for i, (branch, pieces) in enumerate(zip(network.branches, self._pieces, strict=True)):
            if branch.pieces is not pieces:
                self._pieces[i], self._known[i] = branch.pieces, {}
                self._rows[i] = network.rows(branch.pieces)
                self._choose(i, point)
            elif jumped and i in self._choices:
                self._choose(i, point)
        point = self._walk(point)
        for i, (_, active) in self._choices.items():
            network.branches[i].active = active
        if not np.abs(point).max() < RUNAWAY_VOLTS:
            net = network.nets[int(np.abs(point[:-1]).argmax())]
            raise BenchError(
                f"net {net} of the virtual bench runs away: a current is forced into it "
                "and nothing carries it off; check what is connected to it"
            )
        return point

    def tolerances(self, point: Floats) -> Floats:
        tolerances: Floats = np.abs(self.margins) @ (ROUNDING * (np.abs(point) + 1.0))
        return tolerances

    def _walk(self, point: Floats) -> Floats:
        held = point[self._held]
        visited: set[tuple[Choice, ...]] = set()
        circling = False
        for _ in range(100 + 20 * len(self._choices)):
            if not self._factored:
                self._factor()
            goal: Floats = self.spread @ held
            after = self.margins @ goal
            if not len(after) or after.min() >= 0:
                return goal
            tolerances = self.tolerances(goal)
            broken = (after < -tolerances).nonzero()[0]
            if not len(broken):
                return goal
            choices = tuple(self._choices.values())
            if choices in visited:
                if (after >= -tolerances * (NEAR_ENOUGH / ROUNDING)).all() and circling:
                    return goal
                circling = True
            visited.add(choices)
            before = np.maximum(self.margins[broken] @ point, 0.0)
            reach = before / (before - after[broken])
            nearest = reach.min()
            point = point + nearest * (goal - point)
            # Like branches turn together, which saves solves, unless that has led in a circle.
            turning = broken[reach <= nearest * (1 + 1e-9)][: 1 if circling else None]
            for i, choice in dict(self._margin_turns[each] for each in turning).items():
                self._take(i, choice)
        net = self._network.branches[self._margin_turns[broken[0]][0]].home
        raise self._unsolvable(net)

    def _choose(self, i: int, point: Floats) -> None:
        branch = self._network.branches[i]
        if len(branch.pieces) == 1:
            self._choices.pop(i, None)
            self._in_force[i], self.laws[i] = self._rows[i][0], branch.pieces[0]
            branch.active = 0
            self._factored = False
            return
        values = (self._rows[i] @ point).tolist()
        lowest = min(range(branch.laws), key=values.__getitem__)
        active = max((lowest, *range(branch.laws, len(values))), key=values.__getitem__)
        # A jump leaves most branches as they were.
        if self._choices.get(i) != (lowest, active) or not self._known[i]:
            self._take(i, (lowest, active))

    def _take(self, i: int, choice: Choice) -> None:
        rows, laws = self._rows[i], self._network.branches[i].laws
        lowest, active = choice
        if choice not in self._known[i]:
            # Each is (the piece that must stay higher, the lower one, the choice if it does not).
            order = [
                (law, lowest, (law, law if active == lowest else active))
                for law in range(laws)
                if law != lowest
            ] + [
                (active, rival, (lowest, rival))
                for rival in (lowest, *range(laws, len(rows)))
                if rival != active
            ]
            margins = np.array([rows[higher] - rows[lower] for higher, lower, _ in order])
            self._known[i][choice] = margins, [(i, then) for _, _, then in order]
        self._choices[i], self.last_turned = choice, i
        self._in_force[i], self.laws[i] = rows[active], self._pieces[i][active]
        self._factored = False

    def _factor(self) -> None:
        network = self._network
        states, free = network.states, slice(network.states, network.size)
        system = network.leaving @ self._in_force + network.leak
        if states < network.size:
            known = system[free].take(self._held, axis=1)
            try:
                self.spread[free] = np.linalg.solve(system[free, free], -known)
            except np.linalg.LinAlgError:
                raise self._unsolvable(network.nets[states]) from None
        if states:
            self.slopes = (system[:states] @ self.spread) / -network.farads[:, None]
        if self._choices or self._margin_turns:
            chosen = [self._known[i][choice] for i, choice in self._choices.items()]
            self.margins = np.concatenate([self.margins[:0], *(margins for margins, _ in chosen)])
            self._margin_turns = [turn for _, turns in chosen for turn in turns]
        self._factored = True

    @staticmethod
    def _unsolvable(net: str) -> BenchError:
        return BenchError(
            f"the virtual bench finds no voltage for net {net}: "
            "check for sources that fight there, or for feedback with no capacitor"
        )

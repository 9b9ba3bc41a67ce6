"""The circuit as a die sees it when some of its pins are open."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

from guardband.virtual.circuit import (
    GROUND,
    Branch,
    Circuit,
    Comparator,
    Law,
    LiveShape,
    Shape,
    Stray,
    V,
)
from guardband.virtual.circuit.elements import Wake
from guardband.virtual.defects.pins import PinDefects

# What a die's own supply and ground hold. With nothing, its lockout could never come to rest.
_RAIL_FARADS = 1e-9


def behind_pins(circuit: Circuit, pins: PinDefects) -> Circuit:
    """What a chip is built in. It goes on using the names of the board's nets."""
    return Die(circuit, pins) if pins._open else circuit


class Die(Circuit):
    """Each open pin's name stands for a net of the die's own. Capacitors stay on the board."""

    def __init__(self, board: Circuit, pins: PinDefects) -> None:
        assert pins._socket is not None
        self._timeline, self._board = board._timeline, board
        self._pins = frozenset(pins._socket.nets)
        self._inner = {net: f"{net} (on the die)" for net in sorted(pins._open)}
        for net, inner in self._inner.items():
            self._timeline.name(inner)
            if net in (GROUND, pins._socket.supply):
                Stray(board, inner, GROUND, _RAIL_FARADS)
        self._ground = self._inner.pop(GROUND, GROUND)
        self._shapes: WeakKeyDictionary[LiveShape, LiveShape] = WeakKeyDictionary()

    @property
    def board(self) -> Circuit:
        return self._board

    def branch(
        self,
        a: str,
        b: str,
        *laws: Law | float,
        floors: Iterable[Law | float] = (),
        averaged: bool = False,
    ) -> Branch:
        branch = _DieBranch(self, self._board.branch(*self._ends(a, b), averaged=averaged), a, b)
        branch.set(*laws, floors=floors)
        return branch

    def resistor(self, a: str, b: str, ohms: float) -> Branch:
        return _DieBranch(self, self._board.resistor(*self._ends(a, b), ohms), a, b)

    def comparator(
        self, watched: str | Law, wake: Wake, rising: float, falling: float | None = None
    ) -> Comparator:
        law = V(watched) if isinstance(watched, str) else watched
        return self._board.comparator(self._law(law), wake, rising, falling)

    def on_solve(self, net: str, wake: Wake) -> None:
        self._board.on_solve(self._net(net), wake)

    def impose(self, net: str, shape: Shape | LiveShape | None) -> None:
        self._board.impose(self._net(net), self._shape(shape))

    def volts(self, net: str, minus: str = GROUND) -> float:
        return self.evaluate(V(net, minus))

    def evaluate(self, law: Law) -> float:
        return self._board.evaluate(self._law(law))

    def resistance(self, net: str) -> float:
        return self._board.resistance(self._net(net))

    def joined(self, a: str, b: str) -> bool:
        return self._board.joined(self._net(a), self._net(b))

    def shape(self, net: str) -> Shape | None:
        return self._board.shape(self._net(net))

    def _net(self, net: str) -> str:
        return self._inner.get(net, net)

    def _ends(self, a: str, b: str) -> tuple[str, str]:
        """A net of the model's own, such as a reference, keeps the true ground."""
        at_a_pin = a in self._pins or b in self._pins
        ground = self._ground if at_a_pin else GROUND
        return ground if a == GROUND else self._net(a), ground if b == GROUND else self._net(b)

    def _law(self, law: Law | float) -> Law:
        if not isinstance(law, Law):
            return Law(float(law))
        gains = {self._net(net): gain for net, gain in law.gains.items()}
        if self._ground != GROUND and (total := self._at_pins(law)):
            gains[self._ground] = -total
        return Law(law.constant, gains)

    def _at_pins(self, law: Law) -> float:
        return sum(gain for net, gain in law.gains.items() if net in self._pins)

    def _shape(self, shape: Shape | LiveShape | None) -> Shape | LiveShape | None:
        if not isinstance(shape, LiveShape):
            return shape
        # The circuit tells a new shape by its identity.
        if shape not in self._shapes:
            self._shapes[shape] = LiveShape(tuple(map(self._law, shape.inputs)), shape.build)
        return self._shapes[shape]


class _DieBranch(Branch):
    """A branch whose ends and laws keep the names that the chip gave them."""

    def __init__(self, die: Die, branch: Branch, a: str, b: str) -> None:
        super().__init__(branch._timeline, branch._state)
        self._die, self.a, self.b = die, a, b

    def set(
        self,
        *laws: Law | float,
        floors: Iterable[Law | float] = (),
        shape: Shape | LiveShape | None = None,
    ) -> None:
        die = self._die
        super().set(*map(die._law, laws), floors=map(die._law, floors), shape=die._shape(shape))

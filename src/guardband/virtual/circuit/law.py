"""A law: a linear function of net voltages, written as arithmetic on `V("net")`."""

from collections.abc import Mapping

GROUND = "GND"


class Law:
    """`constant + Σ gain × volts`, such as `(V("A") - V("B")) / 50`. Never changed once made."""

    __slots__ = ("constant", "gains")

    def __init__(self, constant: float = 0.0, gains: Mapping[str, float] | None = None) -> None:
        self.constant = constant
        self.gains: Mapping[str, float] = gains or {}

    def __add__(self, other: "Law | float") -> "Law":
        if not isinstance(other, Law):
            return Law(self.constant + other, self.gains)
        gains = dict(self.gains)
        for net, gain in other.gains.items():
            gains[net] = gains.get(net, 0.0) + gain
        return Law(self.constant + other.constant, gains)

    def __mul__(self, factor: float) -> "Law":
        return Law(self.constant * factor, {net: gain * factor for net, gain in self.gains.items()})

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Law":
        return self * -1.0

    def __sub__(self, other: "Law | float") -> "Law":
        return self + -other

    def __rsub__(self, other: float) -> "Law":
        return -self + other

    def __truediv__(self, divisor: float) -> "Law":
        return self * (1.0 / divisor)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Law) and self.constant == other.constant and self.gains == other.gains
        )

    def __repr__(self) -> str:
        return f"Law({self.constant!r}, {self.gains!r})"


def V(net: str, minus: str = GROUND) -> Law:
    """The voltage of `net` above `minus`."""
    gains = {} if net == minus else {net: 1.0, minus: -1.0}
    gains.pop(GROUND, None)
    return Law(0.0, gains)


def as_law(value: Law | float) -> Law:
    return value if isinstance(value, Law) else Law(float(value))

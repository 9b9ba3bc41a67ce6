"""What a part's virtual.py hands to the bench: `build(circuit, hidden, board) -> VirtualUnit`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from guardband.virtual.circuit import GROUND, Circuit, V
from guardband.virtual.hidden import Conditions, Hidden
from guardband.virtual.i2c import I2cTarget


class Ratings:
    """A chip's absolute maximum ratings, as `{pin: (least volts, most volts)}`.

    A pin in `above` stands its most above the net named there, such as its supply.
    The first pin to pass one destroys the chip for good, and `wake` is called.
    """

    def __init__(
        self,
        circuit: Circuit,
        pins: Mapping[str, tuple[float, float]],
        wake: Callable[[], None],
        above: Mapping[str, str] | None = None,
    ) -> None:
        self._circuit = circuit
        self._wake = wake
        self._destroyed: str | None = None
        for pin, (least, most) in pins.items():
            base = (above or {}).get(pin, GROUND)
            ceiling = f"{most:g} V" if base == GROUND else f"{base} + {most:g} V"
            over = f"{pin} went above its absolute maximum of {ceiling}"
            under = f"{pin} went below its absolute minimum of {least:g} V"
            circuit.comparator(V(pin, base), partial(self._destroy, over), most + 1e-6)
            circuit.comparator(-V(pin), partial(self._destroy, under), -least + 1e-6)

    @property
    def destroyed(self) -> str | None:
        self._circuit.settle()
        return self._destroyed

    def _destroy(self, cause: str) -> None:
        if self._destroyed is None:
            self._destroyed = cause
            self._wake()


class VirtualUnit:
    """One chip on its board. Make it last: it refuses overrides that the chip did not declare."""

    def __init__(self, hidden: Hidden, ratings: Ratings, targets: Sequence[I2cTarget] = ()) -> None:
        hidden.refuse_unknown()
        self._hidden = hidden
        self._ratings = ratings
        self.targets = tuple(targets)

    @property
    def settable(self) -> frozenset[str]:
        """The limit ids whose true value can be set."""
        return self._hidden.settable

    @property
    def destroyed(self) -> str | None:
        """Which pin went past which maximum, or None while the chip is whole."""
        return self._ratings.destroyed

    def truth(self, limit_id: str, conditions: Conditions) -> float | None:
        """The true value under a measurement's conditions, or None where the chip does not say."""
        return self._hidden.truth(limit_id, conditions)

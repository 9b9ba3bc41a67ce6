"""What a part's virtual.py hands to the bench: `build(circuit, hidden, board) -> VirtualUnit`."""

from collections.abc import Mapping, Sequence

from guardband.virtual.hidden import Conditions, Hidden
from guardband.virtual.i2c import Target
from guardband.virtual.ratings import Ratings


class VirtualUnit:
    """One chip on its board. Make it last: it refuses overrides that the chip did not declare."""

    def __init__(self, hidden: Hidden, ratings: Ratings, targets: Sequence[Target] = ()) -> None:
        self._truths = hidden._declared()
        self._ratings = ratings
        self._defects: dict[str, Sequence[Conditions]] = dict.fromkeys(hidden.pins._catalogue, ())
        self._defects.update(hidden._possible)
        self.targets = tuple(targets)

    @property
    def settable(self) -> frozenset[str]:
        """The limit ids whose true value can be set."""
        return frozenset(self._truths)

    @property
    def defects(self) -> Mapping[str, Sequence[Conditions]]:
        """The structural defects that it can be given, and conditions under which each shows."""
        return self._defects

    @property
    def destroyed(self) -> str | None:
        """Which pin went past which maximum, or None while the chip is whole."""
        return self._ratings.destroyed

    @property
    def overstressed(self) -> str | None:
        """As `destroyed`, but also for a chip that has borne it, since the current was small."""
        return self._ratings.overstressed

    def truth(self, limit_id: str, conditions: Conditions) -> float | None:
        """The true value under a measurement's conditions, or None where the chip does not say."""
        return self._truths[limit_id](conditions) if limit_id in self._truths else None

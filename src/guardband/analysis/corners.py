"""Each limit over all of its conditions, and the corner at which it is worst."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from guardband.analysis.spreads import Spread
from guardband.limits.limit import Limit


class AcrossCorners(NamedTuple):
    """One limit in one group. Corners are never pooled, so it has no mean and no deviation."""

    limit: Limit
    group: int
    spreads: list[Spread]
    # The series with the lowest reading and the highest, judged or not; None with no value.
    lowest: Spread | None
    highest: Spread | None
    # Of those that failed, or else of all that were judged, the one with the least margin.
    worst: Spread | None

    @property
    def conditions(self) -> int:
        return len({each.conditions for each in self.spreads})

    @property
    def unjudged(self) -> int:
        """How many of its conditions lie outside every `when`, if it has bounds at all."""
        judged = {each.conditions for each in self.spreads if each.limit.has_bounds}
        return self.conditions - len(judged) if judged else 0

    @property
    def fails(self) -> int:
        return sum(each.fails for each in self.spreads)

    @property
    def least_cpk(self) -> float | None:
        indices = (each.capability.cpk for each in self.spreads)
        return min((index for index in indices if index is not None), default=None)


def across_corners(spreads: Sequence[Spread]) -> list[AcrossCorners]:
    alike: dict[tuple[str, str], dict[int, list[Spread]]] = {}
    for each in spreads:
        alike.setdefault((each.limit.id, each.limit.unit), {}).setdefault(each.group, []).append(
            each
        )
    return [_across(own) for groups in alike.values() for _, own in sorted(groups.items())]


def _across(spreads: list[Spread]) -> AcrossCorners:
    read = [each for each in spreads if each.capability.n and each.limit.kind != "function"]
    lowest = min(read, key=lambda each: each.capability.min or 0.0, default=None)
    highest = max(read, key=lambda each: each.capability.max or 0.0, default=None)
    ranked = (each for each in spreads if each.fails or each.margin is not None)
    worst = min(ranked, key=_badness, default=None)
    bounded = next((each for each in spreads if each.limit.has_bounds), spreads[0])
    limit = (worst or bounded).limit
    return AcrossCorners(limit, spreads[0].group, spreads, lowest, highest, worst)


def _badness(spread: Spread) -> tuple[float, ...]:
    """A corner at which the chip gave nothing to measure is worse than any margin."""
    margin = spread.margin
    return (
        not spread.fails,
        -math.inf if margin is None or spread.valueless else margin,
        -spread.fails,
    )

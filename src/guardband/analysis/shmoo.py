"""Shmoos: a `log` limit's readings as a map over two conditions. Nothing in one is judged."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from guardband.analysis.corners import AcrossCorners
from guardband.analysis.spreads import Spread
from guardband.limits.limit import Limit
from guardband.limits.when import Conditions, conditions_in, conditions_text

Level = float | str
_Placed = list[tuple[Conditions, Spread]]

MOST_LEVELS = 200
# With fewer of its cells read, the two conditions move together and make a curve.
_LEAST_FILLED = 0.4


class Shmoo(NamedTuple):
    """`cells` has, by the levels of its row and column, the mean of the units and their number."""

    limit: Limit
    group: int
    # The other conditions.
    at: str
    down: str
    across: str
    rows: list[Level]
    columns: list[Level]
    cells: Mapping[tuple[Level, Level], tuple[float, int]]
    # Every reading is 0 or 1, so a mean is the share of the units that worked.
    yes_or_no: bool


def shmoos(limits: Sequence[AcrossCorners]) -> Iterator[Shmoo]:
    """The axes are the two conditions with the most levels; any other gives more maps."""
    for each in limits:
        read = [x for x in each.spreads if x.limit.kind == "log" and x.capability.n]
        if len(read) > 3:
            placed = [(conditions_in(x.conditions), x) for x in read]
            # A condition that a meter read is never the same twice.
            rounded: _Placed = [
                ({k: _rounded(x) for k, x in at.items()}, spread) for at, spread in placed
            ]
            yield from _maps(placed) or _maps(rounded)


def _maps(placed: _Placed) -> list[Shmoo]:
    levels: dict[str, set[Level]] = {}
    for name, level in (term for at, _ in placed for term in at.items()):
        levels.setdefault(name, set()).add(level)
    varied = [name for name in levels if len(levels[name]) > 1]
    if len(varied) < 2:
        return []
    across, down = sorted(varied, key=lambda name: -len(levels[name]))[:2]
    slices: dict[str, _Placed] = {}
    for at, spread in placed:
        if down in at and across in at:
            others = {name: level for name, level in at.items() if name not in (down, across)}
            slices.setdefault(conditions_text(others), []).append((at, spread))
    yes_or_no = all(not x.limit.unit and np.isin(x.values, (0, 1)).all() for _, x in placed)
    found = []
    for where, own in slices.items():
        sums: dict[tuple[Level, Level], tuple[float, int]] = {}
        for at, spread in own:
            total, n = sums.get(cell := (at[down], at[across]), (0.0, 0))
            sums[cell] = total + float(spread.values.sum()), n + len(spread.values)
        rows, columns = (sorted({cell[n] for cell in sums}, key=_order) for n in (0, 1))
        sides = len(rows), len(columns)
        filled = len(sums) > max(sides) and len(sums) >= _LEAST_FILLED * sides[0] * sides[1]
        if filled and max(sides) <= MOST_LEVELS:
            cells = {cell: (total / n, n) for cell, (total, n) in sums.items()}
            limit, group = own[0][1].limit, own[0][1].group
            found.append(Shmoo(limit, group, where, down, across, rows, columns, cells, yes_or_no))
    return found


def _rounded(level: Level) -> Level:
    return level if isinstance(level, str) else float(f"{level:.3g}")


def _order(level: Level) -> tuple[bool, Level]:
    return isinstance(level, str), level

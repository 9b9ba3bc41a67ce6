"""Which series of different groups measure the same thing, whatever their bounds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.spreads import Spread
from guardband.limits.when import Conditions, conditions_in
from guardband.results.attempts.clearing import same_conditions


@dataclass
class Match:
    """One limit under one set of conditions, with its spreads in the order of their groups."""

    # The fullest that any of them states.
    conditions: str
    spreads: list[Spread] = field(default_factory=list)

    @property
    def groups(self) -> set[int]:
        return {each.group for each in self.spreads}


def matches(spreads: Sequence[Spread], run: NDArray[np.int32], groups: int) -> list[Match]:
    """`run` has the run of each measurement, and there are that many `groups`."""
    of_limit: dict[tuple[str, str], dict[object, Match]] = defaultdict(dict)
    for each in spreads:
        terms = frozenset(conditions_in(each.conditions).items()) or each.conditions
        alike = of_limit[each.limit.id, each.limit.unit]
        alike.setdefault(terms, Match(each.conditions)).spreads.append(each)
    found = []
    for alike in of_limit.values():
        own = list(alike.values())
        if lonely := [each for each in own if len(each.groups) < groups]:
            _join_metered(lonely, run)
            _join_less_stated([each for each in lonely if each.spreads])
        found += [each for each in own if each.spreads]
    for match in found:
        match.spreads.sort(key=lambda spread: spread.group)
    return found


def _join(kept: Match, other: Match) -> None:
    kept.spreads += other.spreads
    other.spreads = []


def _join_metered(lonely: Sequence[Match], run: NDArray[np.int32]) -> None:
    """A condition that a meter read never comes out the same twice. Two steps of one run differ."""
    by_names: dict[object, list[tuple[Match, list[float]]]] = defaultdict(list)
    for each in lonely:
        terms = sorted(conditions_in(each.conditions).items())
        names = tuple((name, x if isinstance(x, str) else None) for name, x in terms)
        if numbers := [x for _, x in terms if not isinstance(x, str)]:
            by_names[names].append((each, numbers))
    for alike in by_names.values():
        levels = np.array([numbers for _, numbers in alike])
        runs_of: dict[int, set[int]] = {}
        kept = np.zeros(len(alike), bool)
        for place, (each, _) in enumerate(alike):
            runs = {x for spread in each.spreads for x in run[spread.latest].tolist()}
            if kept.any():
                others = np.flatnonzero(kept)
                away = np.abs(levels[others] - levels[place]) / (np.abs(levels[place]) + 1e-30)
                near = int(others[away.max(axis=1).argmin()])
                other = alike[near][0]
                if same_conditions(other.conditions, each.conditions) and not runs & runs_of[near]:
                    _join(other, each)
                    runs_of[near] |= runs
                    continue
            kept[place], runs_of[place] = True, runs


def _join_less_stated(lonely: Sequence[Match]) -> None:
    """A tester may state no conditions. It goes with the only series, or the only one judged."""
    stated: list[Conditions] = [conditions_in(each.conditions) for each in lonely]
    most = max(map(len, stated))
    for each, terms in zip(lonely, stated, strict=True):
        if len(terms) == most or (each.conditions and not terms) or not each.spreads:
            continue
        groups = each.groups
        fuller = [
            other
            for other, more in zip(lonely, stated, strict=True)
            if terms.items() < more.items() and other.spreads and groups.isdisjoint(other.groups)
        ]
        judged = [x for x in fuller if any(spread.limit.has_bounds for spread in x.spreads)]
        if len(only := judged or fuller) == 1:
            _join(only[0], each)

"""How far each unit's value moved from the first group that has it to each later one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.groups.matching import Match
from guardband.analysis.statistics.capability import Floats
from guardband.limits.drift import judge_shift
from guardband.limits.limit import Limit
from guardband.limits.rules import Outcome, Rule, rejects

Keys = NDArray[np.int64]


class Shifts(NamedTuple):
    """One limit under one set of conditions, between two groups. The arrays are by unit."""

    # With the drift that judged them, if any did.
    limit: Limit
    conditions: str
    earlier: int
    later: int
    # The keys of the later runs.
    runs: Keys
    before: Floats
    after: Floats
    # The root sum of squares of both readings'. NaN unless both have one.
    uncertainty: Floats
    # NaN and `info` where the row has no drift.
    allowed: Floats
    outcomes: Sequence[Outcome]
    rejected: NDArray[np.bool_]
    # A later run of each unit that is in both groups, and lacks a valid value in one.
    unpaired: Keys

    @property
    def shift(self) -> Floats:
        return self.after - self.before

    @property
    def correlation(self) -> float | None:
        if len(self.runs) < 3 or not (np.ptp(self.before) and np.ptp(self.after)):
            return None
        return float(np.corrcoef(self.before, self.after)[0, 1])


class Pairing:
    """The units of a grouped dataset. The runs that have no value for `--by` pair with none."""

    def __init__(self, dataset: Dataset, named_groups: int) -> None:
        runs, self._named = dataset.runs, named_groups
        self._run, self._value, self._uncertainty = (
            dataset.measurements[x].to_numpy() for x in ("run", "value", "uncertainty")
        )
        self._unit, self._group = runs["unit"].to_numpy(), runs["group"].to_numpy()
        self._guarded = (runs["rule"] == "guarded").to_numpy()
        placed = runs[(runs["serial"] != "") & ~runs["unplaced"] & (runs["group"] < named_groups)]
        last = placed.drop_duplicates(["unit", "group"], keep="last")
        first = last.groupby("unit")["group"].transform("min")
        self._may_pair = runs["unit"].isin(last["unit"][last["group"] > first]).to_numpy()
        # For each pair of groups, the last later run of each unit that began in the earlier one.
        self._expected: dict[tuple[int, int], Keys] = {
            (int(earlier), int(later)): own.index.to_numpy()  # type: ignore[call-overload]
            for (earlier, later), own in last.groupby([first, last["group"]])
            if earlier != later
        }

    def shifts(self, match: Match, limit: Limit) -> Iterator[Shifts]:
        if not self._expected:
            return
        before, after = self._pairs(match)
        earlier, later = (self._group[self._run[at]] for at in (before, after))
        pairs = set(zip(earlier.tolist(), later.tolist(), strict=True))
        # A drift that could not be judged must not look like one that was met.
        pairs |= {x for x in self._expected if limit.has_drift and match.groups.intersection(x)}
        for pair in sorted(pairs):
            own = (earlier == pair[0]) & (later == pair[1])
            expected = self._expected.get(pair, np.empty(0, np.int64))
            paired = self._unit[self._run[after[later == pair[1]]]]
            unpaired = expected[~np.isin(self._unit[expected], paired)]
            if own.any() or len(unpaired):
                yield self._judged(limit, match, pair, before[own], after[own], unpaired)

    def _pairs(self, match: Match) -> tuple[Keys, Keys]:
        """The places of the two readings of each pair."""
        at = np.concatenate([each.latest for each in match.spreads])
        run = self._run[at]
        at = at[self._may_pair[run] & (self._group[run] < self._named)]
        run = self._run[at]
        at = at[np.lexsort((-run, self._group[run], self._unit[run]))]
        # A unit that was read against two pairs of bounds in one group gives its later value.
        keys = self._unit[self._run[at]] * self._named + self._group[self._run[at]]
        at = at[np.unique(keys, return_index=True)[1]]
        _, firsts, of_unit = np.unique(
            self._unit[self._run[at]], return_index=True, return_inverse=True
        )
        before = at[firsts][of_unit]
        return before[before != at], at[before != at]

    def _judged(
        self,
        limit: Limit,
        match: Match,
        groups: tuple[int, int],
        earlier: Keys,
        later: Keys,
        unpaired: Keys,
    ) -> Shifts:
        runs, before, after = self._run[later], self._value[earlier], self._value[later]
        uncertainty = np.hypot(self._uncertainty[earlier], self._uncertainty[later])
        allowed, rejected = np.full(len(runs), np.nan), np.zeros(len(runs), bool)
        outcomes: list[Outcome] = ["info"] * len(runs)
        guarded = self._guarded[runs] | self._guarded[self._run[earlier]]
        columns = (x.tolist() for x in (before, after, uncertainty, guarded))
        judged = zip(*columns, strict=True) if limit.has_drift else ()
        for n, (one, other, spread, strict) in enumerate(judged):
            rule: Rule = "guarded" if strict else "simple"
            found = judge_shift(limit, one, other, None if math.isnan(spread) else spread, rule)
            outcomes[n], allowed[n] = found.outcome, found.high
            rejected[n] = rejects(found.outcome, rule)
        numbers = before, after, uncertainty, allowed
        return Shifts(
            limit, match.conditions, *groups, runs, *numbers, outcomes, rejected, unpaired
        )

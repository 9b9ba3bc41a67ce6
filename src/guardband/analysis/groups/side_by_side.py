"""What differs between groups: each unit's shift, or the means where the units are not the same."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from guardband.analysis.dataset import Dataset
from guardband.analysis.groups.grouping import Groups
from guardband.analysis.groups.matching import Match, matches
from guardband.analysis.groups.shifts import Pairing, Shifts
from guardband.analysis.spreads import Spread
from guardband.analysis.statistics.capability import Floats
from guardband.analysis.statistics.means import MeanDifference, mean_difference
from guardband.limits.limit import Limit, by_id
from guardband.limits.when import conditions_in
from guardband.results.attempts.order import name_key
from guardband.units import plain_unit

# The chance that a report names any difference where there is none.
_FALSE_ALARMS = 0.05


class Difference(NamedTuple):
    """The mean of a later group against that of the first, where no unit is in both."""

    limit: Limit
    conditions: str
    earlier: int
    later: int
    before: float
    after: float
    found: MeanDifference


class SideBySide(NamedTuple):
    """A dataset's groups, compared."""

    groups: Groups
    # Each with the shifts of its units.
    series: list[tuple[Match, list[Shifts]]]
    # Only those that are too large for chance, the surest first.
    differences: list[Difference]
    # Under each sentence, the serials or limits that it is about.
    remarks: dict[str, list[str]]

    @property
    def shifts(self) -> list[Shifts]:
        return [each for _, own in self.series for each in own]


def side_by_side(
    dataset: Dataset,
    groups: Groups,
    spreads: Sequence[Spread],
    table: Sequence[Limit],
    current: Sequence[Limit] = (),
) -> SideBySide:
    """The drift is that in `table`, or else in an imported file's rows, or else in `current`."""
    runs = dataset.runs
    imported = (dataset.limits[key] for key in runs["limits_hash"][runs["file"] != ""].unique())
    stored, now = [by_id(x) for x in (table, *imported)], by_id(current)
    pairing, value = Pairing(dataset, groups.named), dataset.measurements["value"].to_numpy()
    series: list[tuple[Match, list[Shifts]]] = []
    tested: list[Difference] = []
    borrowed, outdated = [], []
    for match in matches(spreads, dataset.measurements["run"].to_numpy(), len(groups.names)):
        limit = replace(match.spreads[0].limit, drift=None, drift_percent=None)
        if limit.kind == "function":
            series.append((match, []))
            continue
        own, newer = _drift_row(match, stored), _drift_row(match, [now])
        limit = limit.with_drift_of(own or newer or limit)
        shifts = list(pairing.shifts(match, limit))
        if shifts and newer and limit != limit.with_drift_of(newer):
            outdated.append(limit.id)
        elif shifts and newer and not own:
            borrowed.append(limit.id)
        series.append((match, shifts))
        paired = {each.later for each in shifts if len(each.runs)}
        tested += _differences(match, limit, value, set(range(groups.named)), paired)
    sure = [x for x in tested if x.found.p * len(tested) < _FALSE_ALARMS]
    read = [x for x, _ in series if any(spread.capability.n for spread in x.spreads)]
    remarks: dict[str, Iterable[str]] = {
        **_about_units(runs, groups),
        "Read in only one group, or under conditions that no other group has": (
            x.spreads[0].limit.id for x in read if len(x.groups) == 1 < len(groups.names)
        ),
        "The runs have no drift for these, so it is from the part's present table": borrowed,
        "The drift is the one that the newest run had; for the one that the part's table has now, "
        "give that file as --limits": outdated,
    }
    named = {text: list(dict.fromkeys(names)) for text, names in remarks.items()}
    return SideBySide(
        groups,
        series,
        sorted(sure, key=lambda each: each.found.p),
        {text: names for text, names in named.items() if names},
    )


def _drift_row(match: Match, tables: Iterable[Mapping[str, Sequence[Limit]]]) -> Limit | None:
    """A drift holds only under its row's `when`, as its bounds do."""
    limit, conditions = match.spreads[0].limit, conditions_in(match.conditions)
    rows = (row for table in tables for row in table.get(limit.id, ()) if row.has_drift)
    alike = (row for row in rows if plain_unit(row.unit) == plain_unit(limit.unit))
    return next((row for row in alike if row.when.holds(conditions)), None)


def _differences(
    match: Match, limit: Limit, value: Floats, named: set[int], paired: set[int]
) -> Iterable[Difference]:
    places = {
        group: np.concatenate([x.latest for x in match.spreads if x.group == group])
        for group in sorted(match.groups & named)
    }
    read = [(group, value[at]) for group, at in places.items() if len(at)]
    for later, after in read[1:]:
        earlier, before = read[0]
        if later not in paired and (found := mean_difference(before, after)):
            means = float(before.mean()), float(after.mean())
            yield Difference(limit, match.conditions, earlier, later, *means, found)


def _about_units(runs: pd.DataFrame, groups: Groups) -> dict[str, Iterable[str]]:
    runs = runs[(runs["serial"] != "") & (runs["group"] < groups.named) & ~runs["unplaced"]]
    of_unit = runs.groupby("unit")["group"].transform("nunique")
    of_serial = runs["group"].groupby(runs["serial"].map(name_key)).transform("nunique")
    namesakes = (of_unit == 1) & (of_serial > 1)
    # Where few units are in two groups, as with retests by site, the others were not meant to be.
    units = of_unit.groupby(runs["unit"]).first()
    mostly_paired = 2 * (units > 1).sum() >= len(units)
    return {
        "Not paired, since one serial in two lots is two units": runs["serial"][namesakes],
        "Missing from a group, so their shift to it is not known": (
            runs["serial"][(of_unit < groups.named) & ~namesakes] if mostly_paired else ()
        ),
    }

"""The statistics of each series, in each group of runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import valid
from guardband.analysis.statistics.capability import Capability, Floats, Interval, capability
from guardband.analysis.statistics.normality import far_from_normal
from guardband.analysis.statistics.part_average import part_average_limits
from guardband.limits.limit import COUNTED, Limit, by_id, row_for
from guardband.limits.rules import tolerance
from guardband.limits.when import conditions_in
from guardband.results.rows import SeriesRow
from guardband.units import whole


class Spread(NamedTuple):
    """The valid readings of one limit, under one set of conditions and one pair of bounds."""

    # The row that judged them, with the low, typ and high of these readings.
    limit: Limit
    conditions: str
    basis: str
    # A place among the groups of `--by`; 0 without it.
    group: int
    # Those that the statistics rest on, and those of every attempt; both oldest first.
    values: Floats
    every: Floats
    # The places in the dataset's measurements of all its readings, valid or not.
    places: NDArray[np.int64]
    # Those of the one value of each unit.
    latest: NDArray[np.int64]
    capability: Capability
    far_from_normal: bool
    fails: int
    invalid: int
    # Of the fails, those with no value; and the brackets, which are judged and have none.
    valueless: int
    brackets: int
    part_average: Interval | None
    # The places in the dataset's measurements of passing readings outside those limits.
    outliers: list[int]

    @property
    def units(self) -> int:
        return len(self.latest)

    @property
    def has_lost_digits(self) -> bool:
        """Statistics are in floats, which cannot tell one long code from the next."""
        ends = (self.capability.min, self.capability.max)
        return self.limit.unit in COUNTED and any(abs(end or 0) >= 2**53 for end in ends)

    @property
    def margin(self) -> float | None:
        """How near to a bound the worst reading came; negative outside."""
        limit, least, most = self.limit, self.capability.min, self.capability.max
        if least is None or most is None or limit.kind == "function" or self.has_lost_digits:
            return None
        rooms = [] if limit.low is None else [least - limit.low]
        return min(rooms + ([] if limit.high is None else [limit.high - most]), default=None)

    @property
    def relative_margin(self) -> float | None:
        """The margin as a share of the tolerance, by which limits of any unit can be ranked."""
        allowed = tolerance(self.limit.low, self.limit.typ, self.limit.high)
        return self.margin / allowed if allowed and self.margin is not None else None


def spreads_of(
    dataset: Dataset,
    unit: NDArray[np.int64],
    failed: NDArray[np.bool_],
    sound: NDArray[np.bool_],
    all_attempts: bool,
) -> Iterator[Spread]:
    """`sound` marks the readings of runs that did not fail."""
    measurements = dataset.measurements
    run, value, subgroup = (measurements[x].to_numpy() for x in ("run", "value", "subgroup"))
    counts, invalid = valid(dataset), (measurements["outcome"] == "invalid").to_numpy()
    placed = ~dataset.runs["unplaced"].to_numpy()
    hashes = dataset.runs["limits_hash"].tolist()
    rows_in = cache(lambda name: by_id(dataset.limits[name]))
    described = dataset.series_rows()
    valueless = np.isnan(value)
    bracket = valueless & ~invalid & measurements["uncertainty"].notna().to_numpy()
    group = dataset.runs["group"].to_numpy(np.int32)
    groups = int(group.max()) + 1
    keys = measurements["series"].to_numpy() * groups + group[run]
    of_series: dict[Any, Any] = measurements.groupby(keys).indices
    for key, every in sorted(of_series.items()):
        about = described[key // groups]
        row = row_for(rows_in(hashes[run[every[-1]]])[about.limit], conditions_in(about.conditions))
        limit = _as_judged(row, about)
        read = every[counts[every]]
        latest = _one_for_each_unit(read[placed[run[read]]], dataset, unit, limit)
        at = read if all_attempts else latest
        # A yes or a no has no distribution to hold against bounds.
        graded = limit.kind != "function" and (limit.low is None or limit.low != limit.high)
        low, high = (limit.low, limit.high) if graded else (None, None)
        passing = latest[sound[latest]]
        usual = part_average_limits(value[passing], low, high) if graded else None
        least, most = usual or (-np.inf, np.inf)
        grouped = subgroup[at]
        # A reading with no subgroup, among others that have one, is a subgroup of its own.
        subgroups = np.where(grouped < 0, -1 - at, grouped) if (grouped >= 0).any() else None
        yield Spread(
            limit=limit,
            conditions=about.conditions,
            basis=about.basis,
            group=int(key % groups),
            values=value[at],
            every=value[read],
            places=every,
            latest=latest,
            capability=capability(value[at], low, high, subgroups),
            far_from_normal=graded and far_from_normal(value[at]),
            fails=int(failed[every].sum()),
            invalid=int(invalid[every].sum()),
            valueless=int((failed[every] & valueless[every]).sum()),
            brackets=int(bracket[every].sum()),
            part_average=usual,
            outliers=passing[(value[passing] < least) | (value[passing] > most)].tolist(),
        )


def _as_judged(row: Limit, about: SeriesRow) -> Limit:
    """A series holds floats, so a long int comes from the row."""
    pairs = ((row.low, about.low), (row.typ, about.typ), (row.high, about.high))
    low, typ, high = (
        whole(own) if isinstance(own, int) and float(own) == kept else kept for own, kept in pairs
    )
    return replace(
        row,
        unit=about.unit,
        printed_unit=row.printed_unit if row.unit == about.unit else about.unit,
        low=low,
        typ=typ,
        high=high,
        expressions={} if low is None and high is None else row.expressions,
    )


def _one_for_each_unit(
    places: NDArray[np.int64], dataset: Dataset, unit: NDArray[np.int64], limit: Limit
) -> NDArray[np.int64]:
    """Of these valid readings of a series, the worst of each unit's last attempt that has one."""
    run, value = (dataset.measurements[x].to_numpy()[places] for x in ("run", "value"))
    rooms = [] if limit.low is None else [value - limit.low]
    rooms += [] if limit.high is None else [limit.high - value]
    if not rooms:
        # With no bound none is worst: take the furthest from the typical value, or else the last.
        rooms = [-places.astype(float) if limit.typ is None else -np.abs(value - limit.typ)]
    order = np.lexsort((np.min(rooms, axis=0), -run))
    return np.sort(places[order[np.unique(unit[places][order], return_index=True)[1]]])

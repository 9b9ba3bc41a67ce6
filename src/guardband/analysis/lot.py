"""What many runs come to: each series' statistics, the yields, and the limits that fail most."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.corners import AcrossCorners, across_corners
from guardband.analysis.dataset import Dataset
from guardband.analysis.groups.grouping import Groups, grouped
from guardband.analysis.groups.side_by_side import SideBySide, side_by_side
from guardband.analysis.population import rejected
from guardband.analysis.rejudging.changes import JudgedAgain, judged_again, unit_verdicts
from guardband.analysis.rejudging.tables import LimitsFile
from guardband.analysis.shmoo import Shmoo, shmoos
from guardband.analysis.spreads import Spread, spreads_of
from guardband.analysis.units.account import Account, account_of
from guardband.limits.limit import Limit, by_id
from guardband.limits.table import open_table, rows_of


class Lot(NamedTuple):
    """The statistics and yields of a dataset."""

    # Its runs have gained `group`. With `again`, its outcomes and verdicts are the new ones.
    dataset: Dataset
    # In the order of the limits table.
    spreads: list[Spread]
    account: Account
    # Whether the statistics take every valid reading, and not one for each unit.
    all_attempts: bool
    # How many units each limit failed, the most first.
    pareto: list[tuple[str, int]]
    # The newest run's limits.
    table: tuple[Limit, ...]
    corners: list[AcrossCorners]
    shmoos: list[Shmoo]
    # With `by`, and with `limits`.
    compared: SideBySide | None
    again: JudgedAgain | None

    def group_name(self, group: int) -> str:
        return self.compared.groups.names[group] if self.compared else ""


def analyse(
    dataset: Dataset,
    project: Path,
    all_attempts: bool = False,
    by: str | None = None,
    limits: LimitsFile | None = None,
    current: Sequence[Limit] = (),
) -> Lot:
    """The dataset has been through `with_imported`, `with_units` and `one_population`.

    `current` is the part's table as it is now, for a drift that the runs' tables lack.
    """
    again = compared = None
    dataset, groups = in_groups(dataset, by)
    nameless = _nameless(dataset)
    account = _account(dataset, ~nameless, project)
    if limits:
        dataset, again = judged_again(dataset, limits)
        # What the file says comes before the part's table.
        drifts = {x.id for _, x in rows_of(open_table(limits.path), overlay=True) if x.has_drift}
        current = [] if again.whole else [x for x in current if x.id not in drifts]
        recorded, account = account, _account(dataset, ~nameless, project)
        again = again._replace(units=unit_verdicts(dataset, recorded, account))
    runs = dataset.runs
    records = runs[runs["file"] == ""]
    table = dataset.limits[(runs if records.empty else records)["limits_hash"].iloc[-1]]
    places = {name: place for place, name in enumerate(by_id(table))}
    spreads = spreads_in(dataset, all_attempts)
    for each in spreads:
        places.setdefault(each.limit.id, len(places))
    spreads.sort(key=lambda each: places[each.limit.id])
    if groups:
        compared = side_by_side(dataset, groups, spreads, table, current)
        spreads = [each for match, _ in compared.series for each in match.spreads]
    corners = across_corners(spreads)
    return Lot(
        dataset=dataset,
        spreads=spreads,
        account=account,
        all_attempts=all_attempts,
        pareto=pareto_of(dataset),
        table=table,
        corners=corners,
        shmoos=list(shmoos(corners)),
        compared=compared,
        again=again,
    )


def in_groups(dataset: Dataset, by: str | None) -> tuple[Dataset, Groups | None]:
    """The runs gain `group`."""
    if by is None:
        return replace(dataset, runs=dataset.runs.assign(group=0)), None
    return grouped(dataset, by)


def spreads_in(dataset: Dataset, all_attempts: bool) -> list[Spread]:
    """A lot's statistics without its yields, so the dataset may hold only some of the limits."""
    failed, run = rejected(dataset), dataset.measurements["run"].to_numpy()
    sound = ~failed & (_nameless(dataset) | (dataset.runs["verdict"] != "fail").to_numpy())[run]
    return list(spreads_of(dataset, _units(dataset), failed, sound, all_attempts))


def pareto_of(dataset: Dataset) -> list[tuple[str, int]]:
    """How many units each limit failed, the most first."""
    failed = rejected(dataset)
    limits = dataset.series["limit"].to_numpy()[dataset.measurements["series"].to_numpy()[failed]]
    units = pd.Series(_units(dataset)[failed]).groupby(limits).nunique()
    return [(str(x), int(n)) for x, n in units.sort_values(ascending=False, kind="stable").items()]


def _nameless(dataset: Dataset) -> NDArray[np.bool_]:
    """In a table with no serials, each row is a unit of its own."""
    runs = dataset.runs
    return ((runs["file"] != "") & (runs["serial"] == "") & (runs["id"] == "")).to_numpy()


def _units(dataset: Dataset) -> NDArray[np.int64]:
    """Of each measurement."""
    run, unit = dataset.measurements["run"].to_numpy(), dataset.runs["unit"].to_numpy()
    return np.where(_nameless(dataset)[run], -1 - np.arange(len(run)), unit[run])


def _account(dataset: Dataset, named: NDArray[np.bool_], project: Path) -> Account:
    """A unit's run in another group, as after stress, is no retest."""
    runs = dataset.runs
    apart = runs.assign(unit=runs["unit"] * (runs["group"].max() + 1) + runs["group"])
    return account_of(replace(dataset, runs=apart), named, project)

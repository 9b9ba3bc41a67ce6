"""What the reader of each format gives."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from guardband.limits.limit import Limit
from guardband.limits.sheets.sheet import first_few


class Series(NamedTuple):
    """The readings of one test under one set of conditions, and the row that judged them."""

    limit: Limit
    conditions: str
    # Whether the bounds came with the readings, and not from the part's limits.
    own: bool = True


class Source(NamedTuple):
    """A table, an STDF file, or a folder of OpenHTF records."""

    name: str
    # A row for each attempt, the earliest first, with any of a dataset's columns.
    runs: pd.DataFrame
    series: Sequence[Series]
    # `run` and `series`, which are places in the two above, `value` in base units, and `outcome`;
    # perhaps also `uncertainty`, `line` and `subgroup`.
    readings: pd.DataFrame
    # The filters that can choose among its runs.
    filters: Collection[str]
    warnings: Sequence[str] = ()
    # Whether `part` is only what a test program calls it, which may differ from the project's name.
    part_is_a_label: bool = False


def remarks(name: str, found: dict[str, Collection[str]]) -> list[str]:
    """A sentence for each remark that is about anything."""
    return [f"In {name}, {text}: {first_few([*about])}." for text, about in found.items() if about]


def failed_in(readings: pd.DataFrame, series: Sequence[Series], runs: int) -> list[str]:
    """For each run, the tests that it failed, with commas between: their names may have spaces."""
    failed: list[dict[str, None]] = [{} for _ in range(runs)]
    failures = readings[readings["outcome"] == "fail"]
    for run, place in zip(failures["run"].tolist(), failures["series"].tolist(), strict=True):
        failed[run][series[place].limit.id] = None
    return [", ".join(names) for names in failed]

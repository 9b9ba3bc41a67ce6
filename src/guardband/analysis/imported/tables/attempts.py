"""Which rows of a table of readings are one attempt on a unit, and in which order those came."""

from typing import NamedTuple

import pandas as pd


class Attempts(NamedTuple):
    """Each has an entry for each row."""

    # Counted from 0, the earliest first.
    number: "pd.Series[int]"
    # Whether the column of verdicts turns out to speak of each reading, and not of the unit.
    by_reading: "pd.Series[bool]"


def attempts_in(
    about: pd.DataFrame,
    verdicts: "pd.Series[str]",
    tests: "pd.Series[int]",
    times: "pd.Series[pd.Timestamp] | None",
) -> Attempts:
    """Rows that agree in `about` are one attempt, unless the verdict changes as the tests restart.

    `tests` has a number for each limit and its conditions.
    """
    alike = about.groupby(list(about), sort=False).ngroup()
    said = verdicts.where(verdicts != "").groupby(alike).ffill().groupby(alike).bfill().fillna("")
    changes = said != said.groupby(alike).shift()
    restarts = tests.where(changes).groupby(alike).transform("nunique") == 1
    restarts &= (about["serial"] != "") | (about["run"] != "")
    stretch = changes.groupby(alike).cumsum().where(restarts, 0)
    attempt = alike.groupby([alike, stretch], sort=False).ngroup()
    mixed = changes.groupby(alike).transform("sum") > 1
    return Attempts(_in_order(attempt, about, times), mixed & ~restarts)


def _in_order(
    attempt: "pd.Series[int]", about: pd.DataFrame, times: "pd.Series[pd.Timestamp] | None"
) -> "pd.Series[int]":
    """By their numbers where a unit's all differ, since a clock can be set back; else by time."""
    first = about[["lot", "serial", "attempt"]].groupby(attempt).first()
    first["attempt"] = pd.to_numeric(first["attempt"], errors="coerce")
    of_unit = first.groupby(["lot", "serial"])["attempt"]
    numbered = of_unit.transform("nunique") == of_unit.transform("size")
    keys = pd.DataFrame(
        {
            "number": of_unit.rank().where(numbered, 1),
            "time": 0 if times is None else times.groupby(attempt).min(),
            "place": first.index,
        }
    )
    order = keys.sort_values(["number", "time", "place"]).index
    return attempt.map(pd.Series(range(len(order)), order))

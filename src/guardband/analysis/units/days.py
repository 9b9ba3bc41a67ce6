"""Verdicts and first-pass yield, day by day."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from guardband.analysis.statistics.yields import Yield, yield_of
from guardband.results.attempts.units import units_of
from guardband.results.rows import RunRow


class Day(NamedTuple):
    """One day in UTC."""

    day: date
    # Of all its runs.
    verdicts: Counter[str]
    # By plan, of the units that got their first verdict on this day. A failure that a later pass
    # did not clear is not looked for, so only the first pass may be shown.
    yields: dict[str, Yield]


def days_of(runs: Sequence[RunRow]) -> list[Day]:
    """`runs` are in order, and none is voided. A partial one counts in no yield."""
    verdicts: defaultdict[date, Counter[str]] = defaultdict(Counter)
    firsts: dict[tuple[int, str], date] = {}
    attempts: defaultdict[date, defaultdict[str, list[tuple[int, str]]]]
    attempts = defaultdict(lambda: defaultdict(list))
    for run, unit in zip(runs, units_of(runs), strict=True):
        day = run.started.date()
        verdicts[day][run.verdict] += 1
        if run.verdict != "none" and not run.partial and not unit.unplaced:
            first = firsts.setdefault((unit.number, run.plan), day)
            attempts[first][run.plan].append((unit.number, run.verdict))
    return [
        Day(day, verdicts[day], {plan: yield_of(own) for plan, own in attempts[day].items()})
        for day in sorted(verdicts)
    ]

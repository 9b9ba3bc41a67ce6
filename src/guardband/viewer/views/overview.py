"""The overview: how each part stands, and what needs attention."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import pandas as pd
from starlette.responses import Response

from guardband.analysis.corners import across_corners
from guardband.analysis.drift.comparison import Comparison
from guardband.analysis.drift.history import Key
from guardband.analysis.lot import in_groups, pareto_of, spreads_in
from guardband.analysis.spreads import Spread
from guardband.analysis.statistics.drift import FEWEST_NIGHTS
from guardband.analysis.units.days import days_of
from guardband.reports import wording
from guardband.reports.lot.page import SeriesCells, series_cells
from guardband.reports.run.appendix import instrument_name
from guardband.reports.studies.comparison import WORDS, largest_first, shift_cells
from guardband.results.attempts.order import name_key
from guardband.results.record import InstrumentUsed
from guardband.results.rows import RunRow
from guardband.results.selection import Selection
from guardband.viewer.figures.days import days_figure
from guardband.viewer.figures.layout import Json
from guardband.viewer.history import comparison_of
from guardband.viewer.query import kind_of, url
from guardband.viewer.views.lists import unfinished
from guardband.viewer.visit import Visit

# Failures and margins are those of a part's latest runs: so many, within so long of the newest.
_RECENT_RUNS, _RECENT_DAYS = 500, timedelta(30)
_LISTED, _MOST_WATCHED, _MOST_ALARMS, _MOST_DAYS = 6, 3, 8, 366
_DUE_SOON = timedelta(60)


class Alarm(NamedTuple):
    """A finding of `compare`, with the address of its trend."""

    what: str
    key: Key
    words: str
    href: str


class Watched(NamedTuple):
    """The latest run of a unit that is tested again and again."""

    run: RunRow
    verdict: str
    word: str
    nights: int
    alarms: list[Alarm]
    more: int


class Recent(NamedTuple):
    """What the lot report says of a part's latest runs."""

    runs: int
    # Each limit's id and parameter, and how many units it failed.
    failures: list[tuple[str, str, int]]
    margins: list[tuple[Spread, SeriesCells]]


class Part(NamedTuple):
    """One part's section."""

    name: str
    runs: int
    latest: list[RunRow]
    watched: list[Watched]
    days: Json | None
    recent: Recent


def view(visit: Visit) -> Response:
    snapshot, simulated = visit.snapshot, visit.simulated(Selection())
    names = sorted(name for name, kind in snapshot.parts if kind == simulated)
    parts = visit.viewer.summaries.of(
        ("overview", simulated), snapshot, lambda: [_part(visit, x, simulated) for x in names]
    )
    return visit.page(
        "overview.html",
        simulated and bool(names or snapshot.unfinished),
        parts=[each for each in parts if each],
        others=sum(count for (_, kind), count in snapshot.parts.items() if kind != simulated),
        unfinished=unfinished(visit, Selection(), simulated),
        due=list(_falling_due(visit, simulated)),
        soon=_DUE_SOON.days,
        kind=kind_of(simulated),
    )


def _part(visit: Visit, name: str, simulated: bool) -> Part | None:
    snapshot = visit.snapshot
    if not (keys := snapshot.counted(Selection(part=name), simulated)):
        return None
    rows = [*map(snapshot.row, keys)]
    days = days_of([row for row in rows if pd.notna(row.started)])[-_MOST_DAYS:]
    dates = (each.day.isoformat() for each in days)
    links = {x: url("/runs", part=name, kind=kind_of(simulated), since=x, until=x) for x in dates}
    return Part(
        name=name,
        runs=len(keys),
        latest=rows[: -_LISTED - 1 : -1],
        watched=list(_watched(visit, keys, rows)),
        days=days_figure(days, links) if days else None,
        recent=_recent(visit, keys[-_RECENT_RUNS:]),
    )


def _recent(visit: Visit, keys: Sequence[int]) -> Recent:
    snapshot, newest = visit.snapshot, visit.snapshot.row(keys[-1])
    # A run with no time is neither before nor after.
    keys = [x for x in keys if not snapshot.row(x).started < newest.started - _RECENT_DAYS]

    def make() -> Recent:
        dataset = snapshot.dataset(Selection(part=newest.part), newest.simulated, keys)
        dataset, _ = in_groups(dataset, None)
        corners = across_corners(spreads_in(dataset, all_attempts=False))
        parameters = {each.limit.id: each.limit.parameter for each in corners}
        failures = [(x, parameters[x], units) for x, units in pareto_of(dataset)[:_LISTED]]
        worst = [x.worst for x in corners if x.worst and x.worst.relative_margin is not None]
        worst.sort(key=lambda each: each.relative_margin or 0.0)
        margins = [(each, series_cells(each, (), "")) for each in worst[:_LISTED]]
        return Recent(len(keys), failures, margins)

    # Another tester's runs are named by their places, which say nothing of their readings.
    rests_on = snapshot if any(map(snapshot.file, keys)) else [*map(snapshot.row, keys)]
    return visit.viewer.summaries.of(("recent", newest.part, newest.simulated), rests_on, make)


def _watched(visit: Visit, keys: Sequence[int], rows: Sequence[RunRow]) -> Iterator[Watched]:
    """Units with a history long enough for drift, and the newest run if it is a regression."""
    histories: dict[tuple[str, str, str], list[int]] = {}
    for key, row in zip(reversed(keys), reversed(rows), strict=True):
        histories.setdefault((name_key(row.serial), row.plan, row.bench), []).append(key)
    long = [own[0] for own in histories.values() if len(own) > FEWEST_NIGHTS][:_MOST_WATCHED]
    for key in dict.fromkeys((keys[-1], *long)):
        comparison = comparison_of(visit, key)
        if comparison and (key in long or comparison.verdict == "fail"):
            run, verdict = visit.snapshot.row(key), comparison.verdict
            alarms = list(_alarms(comparison, run))
            more = len(alarms[_MOST_ALARMS:])
            yield Watched(
                run, verdict, WORDS[verdict], comparison.nights, alarms[:_MOST_ALARMS], more
            )


def _alarms(comparison: Comparison, run: RunRow) -> Iterator[Alarm]:
    def alarm(what: str, key: Key, words: str) -> Alarm:
        filters = {"part": run.part, "serial": run.serial, "plan": run.plan, "bench": run.bench}
        own = {"id": key.limit, "at": key.conditions, "run": run.id, "kind": kind_of(run.simulated)}
        return Alarm(what, key, words, url("/limit", **filters, **own))

    limits = comparison.record.limits
    for key, each in comparison.new_failures.items():
        yield alarm("New failure", key, wording.describe(each, limits[each.row]))
    for shift in largest_first(comparison):
        now, expected, change = shift_cells(shift)
        where = shift.key.conditions and f" ({shift.key.conditions})"
        yield alarm("Moved", shift.key, f"{now} is {change} from the expected {expected}{where}")
    for key in comparison.vanished:
        yield alarm("Vanished", key, f"no valid reading{key.conditions and ' at '}{key.conditions}")
    for key, each in comparison.still_failing.items():
        yield alarm("Still failing", key, wording.describe(each, limits[each.row]))


def _falling_due(
    visit: Visit, simulated: bool
) -> Iterator[tuple[InstrumentUsed, str, RunRow, bool]]:
    """By the latest run that used each instrument, with whether it is overdue."""
    snapshot, today = visit.snapshot, datetime.now(UTC).date()
    latest: dict[tuple[str, ...], tuple[InstrumentUsed, RunRow]] = {}
    seen: set[int] = set()
    for key in reversed(snapshot.chosen(Selection(), simulated)):
        row, _, instruments = snapshot.runs[key]
        # A store's runs share one copy of the same instruments.
        if id(instruments) not in seen:
            seen.add(id(instruments))
            for x in instruments:
                latest.setdefault((x.model, x.serial or f"{row.station} {x.role}"), (x, row))
    for used, row in sorted(latest.values(), key=lambda each: each[0].calibration_due):
        if "" < used.calibration_due <= (today + _DUE_SOON).isoformat():
            yield used, instrument_name(used), row, used.calibration_due < today.isoformat()

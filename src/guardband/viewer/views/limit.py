"""One limit over many runs: its trend, its histograms and its capability."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd
from markupsafe import Markup
from starlette.responses import Response

from guardband.analysis.dataset import Dataset
from guardband.analysis.drift.changes import changes_over_time
from guardband.analysis.drift.comparison import Shift
from guardband.analysis.groups.grouping import FIELDS
from guardband.analysis.lot import in_groups, spreads_in
from guardband.analysis.population import rejected
from guardband.analysis.spreads import Spread
from guardband.errors import BadInput
from guardband.reports import wording
from guardband.reports.lot.cells import amount, text_of
from guardband.reports.lot.charts import histogram_svg
from guardband.reports.lot.page import capability_in_words, safety_of, series_cells
from guardband.reports.lot.summary import basis_remark
from guardband.reports.quantities import printed_scale
from guardband.reports.studies.comparison import shift_cells
from guardband.viewer.figures.layout import Json
from guardband.viewer.figures.trend import Trend, trend_figure
from guardband.viewer.history import comparison_of
from guardband.viewer.pages import as_json
from guardband.viewer.query import NotFound, kind_of, url
from guardband.viewer.visit import Visit

_MOST_DRAWN, _MOST_CORNERS, _MOST_CHANGES = 24, 300, 30
# These choose what is drawn or listed, and change no figure.
_OF_THE_PAGE = ("page", "rows", "from", "to", "pixels", "fit", "run")


class Analysed(NamedTuple):
    """A limit's readings under the filters."""

    dataset: Dataset
    # Each with its group's name: the worst first, unless there are groups.
    spreads: list[tuple[str, Spread]]
    # All conditions at which it was read, also those that `at` leaves out.
    corners: list[str]
    changes: Mapping[int, Sequence[tuple[str, str, str]]]
    all_attempts: bool


def view(visit: Visit) -> Response:
    found, query = _analysed(visit), visit.query
    runs, drawn, shift = found.dataset.runs, _drawn(found), _shift(visit)
    rows = query.paged(found.spreads, "rows", "#statistics")
    readings = query.paged(range(len(found.dataset.measurements))[::-1], anchor="#readings")
    marked = visit.snapshot.keys.get(query["run"])
    return visit.page(
        "limit.html",
        found.dataset.simulated,
        limit=drawn[0][1].limit,
        part=max(runs["part"]),
        remark=basis_remark(drawn[0][1]),
        found=found,
        figure=_figure(visit, found),
        undrawn=len(found.spreads) - len(drawn),
        rows=rows,
        cells=[series_cells(spread, (), group) for group, spread in rows.items],
        histograms=[
            (wording.joined((name, *capability_in_words(x))), Markup(histogram_svg(x)))
            for name, x in drawn
            if x.capability.n and x.limit.kind != "function"
        ],
        readings=readings,
        lines=_lines(found, readings.items),
        changes=[
            (runs.iloc[key], found.changes[key])
            for key in [*found.changes][: -_MOST_CHANGES - 1 : -1]
        ],
        marked=None if marked is None else visit.snapshot.row(marked),
        moved=shift and shift_cells(shift),
        corners=found.corners[:_MOST_CORNERS],
        groupings=groupings(runs),
        kind=kind_of(found.dataset.simulated),
    )


def figure(visit: Visit) -> Response:
    return as_json(_figure(visit, _analysed(visit)))


def groupings(runs: pd.DataFrame) -> list[str]:
    """What `by` can take: the fields that some run has, and the tags."""
    own = [x for x in FIELDS if x not in runs or any(runs[x].unique())]
    fields = [x for x in own if x in runs or any(runs["file"].unique())]
    return [*dict.fromkeys([*fields, *sorted({name for tags in runs["tags"] for name in tags})])]


def _analysed(visit: Visit) -> Analysed:
    name = ("limit", *visit.query.pairs(*_OF_THE_PAGE))
    return visit.viewer.analyses.of(name, visit.snapshot, lambda: _analyse(visit))


def _analyse(visit: Visit) -> Analysed:
    query, selection = visit.query, visit.query.selection()
    simulated = visit.simulated(selection)
    visit.check_one_part(selection, simulated)
    dataset = visit.snapshot.dataset(selection, simulated, limit=query["id"])
    measurements = dataset.measurements
    conditions = dataset.series["conditions"].to_numpy()
    corners = [*filter(None, dict.fromkeys(conditions[measurements["series"].unique()]))]
    if query["at"]:
        measurements = measurements[(conditions == query["at"])[measurements["series"]]]
    if measurements.empty:
        where = query["at"] and f" at {query['at']}"
        raise NotFound(f"none of these runs has a reading of {query['id']!r}{where}")
    dataset = replace(dataset, measurements=measurements.reset_index(drop=True))
    try:
        dataset, groups = in_groups(dataset, query["by"].strip() or None)
    except BadInput as error:
        raise BadInput(str(error).replace("--", "")) from None
    # One unit has one last attempt, and that is no distribution.
    asked = query.one_of("attempts", ("all", "last"))
    all_attempts = asked == "all" if asked else dataset.runs["unit"].nunique() == 1
    spreads = spreads_in(dataset, all_attempts)
    if not groups:
        spreads.sort(key=safety_of)
    named = [(groups.names[x.group] if groups else "", x) for x in spreads]
    return Analysed(dataset, named, corners, changes_over_time(dataset.runs), all_attempts)


def _drawn(found: Analysed) -> list[tuple[str, Spread]]:
    """The worst few, each with a name. Readings in another unit cannot share their axis."""
    ranked = sorted(found.spreads, key=lambda each: safety_of(each[1]))
    worst = {
        id(x)
        for _, x in [x for x in ranked if x[1].limit.unit == ranked[0][1].limit.unit][:_MOST_DRAWN]
    }
    # Groups at one corner need not each name it.
    one_corner = len({spread.conditions for _, spread in ranked}) == 1
    return [
        (
            (one_corner and group) or wording.joined((group, spread.conditions)) or spread.limit.id,
            spread,
        )
        for group, spread in found.spreads
        if id(spread) in worst
    ]


def _shift(visit: Visit) -> Shift | None:
    key, query = visit.snapshot.keys.get(visit.query["run"]), visit.query
    comparison = None if key is None else comparison_of(visit, key)
    shifts = comparison.moved if comparison else []
    return next((x for x in shifts if x.key[:2] == (query["id"], query["at"])), None)


def _figure(visit: Visit, found: Analysed) -> Json:
    query = visit.query
    rest = cache(lambda conditions: url("/run", limit=query["id"], at=conditions))

    def link(run: str, conditions: str) -> str:
        return f"{rest(conditions)}&id={quote(run, errors='backslashreplace')}"

    trend = Trend(found.dataset, _drawn(found), found.changes, link, query["run"], _shift(visit))
    return trend_figure(trend, query["from"], query["to"], bool(query["fit"]))


def _lines(found: Analysed, places: Sequence[int]) -> list[dict[str, object]]:
    """The readings as rows of a table, which a keyboard can reach."""
    dataset, at = found.dataset, np.asarray(places)
    own = dataset.measurements.iloc[at].assign(failed=rejected(dataset)[at])
    spread_at = np.zeros(len(dataset.measurements), int)
    for number, (_, spread) in enumerate(found.spreads):
        spread_at[spread.places] = number
    runs = dataset.runs.iloc[own["run"]][["name", "started", "serial", "lot", "station", "part"]]
    lines = []
    for place, reading, run in zip(
        at, own.to_dict("records"), runs.to_dict("records"), strict=True
    ):
        spread = found.spreads[spread_at[place]][1]
        limit, uncertainty = spread.limit, reading["uncertainty"]
        value = amount(
            reading["value"],
            limit,
            None if np.isnan(uncertainty) else uncertainty,
            (limit.low, limit.high),
        )
        words = f"{text_of(value)} {printed_scale(limit)[1]}" if value is not None else "no value"
        lines.append(
            {
                "run": run,
                "conditions": spread.conditions,
                "value": words,
                "outcome": reading["outcome"],
                "failed": reading["failed"],
            }
        )
    return lines

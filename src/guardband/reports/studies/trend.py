"""One series over the nights, with tonight's value and limits."""

from datetime import datetime

import numpy as np
from markupsafe import Markup

from guardband.analysis.drift.comparison import Comparison, Shift
from guardband.analysis.drift.history import Key, mean_of, readings_of
from guardband.measure.plot import Cursor, Plot, Series
from guardband.reports import wording
from guardband.reports.charts.judged import Judged
from guardband.reports.charts.svg import plot_svg


def trend_svg(comparison: Comparison, key: Key, shift: Shift | None) -> Markup:
    record = comparison.record
    readings = readings_of(record)[key]
    failure = comparison.new_failures.get(key) or comparison.still_failing.get(key)
    # A mean of several may lie inside the limit that one of them broke.
    value = mean_of([failure] if failure else readings)
    reading, now = failure or readings[0], datetime.fromisoformat(record.started).timestamp()
    nights = zip(comparison.earlier, comparison.trends[key].tolist(), strict=True)
    points = sorted((night.started.timestamp(), y) for night, y in nights if not np.isnan(y))
    tonight = "this run: no value" if np.isnan(value) else "this run"
    series = (
        Series(
            "earlier", tuple(x for x, _ in points), tuple(y for _, y in points), key.unit, "points"
        ),
        Series(tonight, (now,), (value,), key.unit, "points"),
    )
    cursors = [Cursor("x", now, "")] if np.isnan(value) else []
    if shift:
        cursors += [Cursor("y", shift.centre + side * shift.reach, "") for side in (-1, 1)]
    unjudged = "no limit applies" if reading.outcome == "info" else ""
    title = wording.joined((key.limit, key.conditions, unjudged))
    plot = Plot(title, series, tuple(cursors), x_label="Started")
    # With no value, the point is there for its bounds alone.
    point = Judged.of(now, value, reading, record.rule)
    if np.isnan(value):
        point = point._replace(y=0.0, failed=False)
    return Markup(plot_svg(plot, record.limits[reading.row], judged=[point], dates=True))

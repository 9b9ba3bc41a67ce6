"""A gauge study's grr.csv, and what gauge.html is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from guardband.analysis.gauge_study import GaugeStudy
from guardband.analysis.statistics.capability import Floats
from guardband.analysis.statistics.gauge import POOL_ABOVE
from guardband.analysis.statistics.ranges import range_limits
from guardband.measure.plot import Cursor, Plot, Series
from guardband.reports.charts.svg import plot_svg
from guardband.reports.quantities import counted, listed, prefix_for
from guardband.reports.tables import Table
from guardband.results.csv_files import csv_text, mark

COLUMNS = (
    *("limit", "repeatability", "reproducibility", "grr", "part", "total"),
    *("grr_percent", "ndc"),
)
_MOST_DETAILED = 100


class Detail(NamedTuple):
    """The section on one limit in a gauge report."""

    name: str
    design: str
    components: Table
    variance: Table
    remark: str
    charts: list[Markup]


def grr_csv(studies: Sequence[GaugeStudy], simulated: bool) -> str:
    rows = [(x.name, *(getattr(x.gauge, name) for name in COLUMNS[1:])) for x in studies]
    return csv_text((*COLUMNS, "simulated"), [(*row, mark(simulated)) for row in rows])


def gauge_lines(studies: Sequence[GaugeStudy]) -> list[tuple[str, str, str, str]]:
    """Each study's name, %GRR, ndc, and what the AIAG's customary thresholds make of them."""
    return [
        (x.name, _fixed(x.gauge.grr_percent), str(x.gauge.ndc if x.gauge.grr else ""), _rating(x))
        for x in studies
    ]


def gauge_page(
    studies: Sequence[GaugeStudy], about: str, simulated: bool, warnings: Sequence[str]
) -> dict[str, object]:
    worst = sorted(studies, key=lambda each: -(each.gauge.grr_percent or 0))[:_MOST_DETAILED]
    title = f"Gauge R&R · {about}"
    headings = ("Limit", "%GRR", "ndc", "The gauge is")
    return {
        "title": title,
        "running_title": title,
        "simulated": simulated,
        "warnings": warnings,
        "summary": Table("Summary", "gauges", headings, gauge_lines(studies)),
        "details": list(map(_detail, worst)),
    }


def _rating(study: GaugeStudy) -> str:
    percent, ndc = study.gauge.grr_percent, study.gauge.ndc
    if percent is None or ndc is None:
        return "not rated: repeats never differ, so its resolution hides its noise"
    rating = "acceptable" if percent < 10 else "marginal" if percent <= 30 else "NOT ACCEPTABLE"
    return rating + ("; it tells fewer than 5 categories apart" if ndc < 5 else "")


def _fixed(number: float | None) -> str:
    return "" if number is None else f"{number:.2f}"


def _detail(study: GaugeStudy) -> Detail:
    g, (units, operators, repeats) = study.gauge, study.readings.shape
    power, unit = prefix_for(g.total, study.unit)
    parts = {"Repeatability": g.repeatability, "Reproducibility": g.reproducibility}
    parts |= {"Gauge R&R": g.grr, "Part to part": g.part, "Total": g.total}
    components = [
        (
            name,
            f"{sd / 10.0**power:#.7g} {unit}".strip(),
            _fixed(100 * sd / g.total if g.total else None),
            _fixed(100 * (sd / g.total) ** 2 if g.total else None),
            _fixed(study.window and 600 * sd / study.window),
        )
        for name, sd in parts.items()
        if sd is not None
    ]
    headings = ("Component", "SD", "% of total", "% of variance", "6 SD, % of window")
    shown = len(headings) - (study.window is None)
    sources = [
        (x.name.replace("operator", study.by), x.freedom, x.squares, x.mean_square)
        for x in g.sources
    ]
    remark = f"With one {study.by} or none, reproducibility is not known."
    if g.interaction_p is not None:
        fate = "pooled into repeatability" if g.interaction_p > POOL_ABOVE else "reproducibility"
        remark = f"The interaction of unit and {study.by} has p = {g.interaction_p:.3g}, "
        remark += f"so it is {fate}."
    across = f"{operators} benches" if study.by == "bench" else counted(operators, study.by)
    design = [counted(units, "unit"), *([across] if operators > 1 else [])]
    return Detail(
        study.name,
        " × ".join([*design, counted(repeats, "reading")]),
        Table("", "components", headings[:shown], [row[:shown] for row in components]),
        Table("", "variance", ("Source", "DF", "Sum of squares", "Mean square"), sources),
        f"{remark}{_out_of_control(study)} The units, as plotted: {listed(study.serials, 30)}.",
        _charts(study),
    )


def _range_lines(ranges: Floats, repeats: int) -> list[Cursor]:
    lower, upper = range_limits(mean := float(ranges.mean()), repeats)
    lines = {"UCL": upper, "mean": mean, "LCL": lower}
    return [Cursor("y", at, name) for name, at in lines.items() if at or name == "mean"]


def _out_of_control(study: GaugeStudy) -> str:
    ranges = np.ptp(study.readings, axis=2)
    upper = range_limits(float(ranges.mean()), study.readings.shape[2])[1]
    if names := [study.serials[at] for at in np.flatnonzero((ranges > upper).any(axis=1))]:
        return f" A range is above its control limit (UCL) for {listed(names)}; measure again."
    return ""


def _charts(study: GaugeStudy) -> list[Markup]:
    def chart(title: str, values: Floats, *cursors: Cursor) -> Markup:
        order = tuple(range(1, len(values) + 1))
        series = tuple(
            Series(name, order, tuple(values[:, at].tolist()), study.unit, "points")
            for at, name in enumerate(study.operators)
        )
        y_label = " " if len(series) == 1 else ""
        plot = Plot(title, series, cursors, x_label="Unit", x_unit="", y_label=y_label)
        return Markup(plot_svg(plot, small=True))

    means, ranges = study.readings.mean(axis=2), np.ptp(study.readings, axis=2)
    charts = [
        chart("Mean of each unit", means),
        chart("Range of the repeats", ranges, *_range_lines(ranges, study.readings.shape[2])),
    ]
    if len(study.operators) > 1:
        charts.append(chart("Offset from the unit's mean", means - means.mean(1, keepdims=True)))
    return charts

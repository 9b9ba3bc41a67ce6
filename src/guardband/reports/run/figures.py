"""The figures of a run's report, each with the rows and readings that it shows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from guardband.limits.rules import rejects
from guardband.reports import wording
from guardband.reports.charts.trends import trends
from guardband.reports.run.files import Files
from guardband.reports.run.summary import Row, short_name
from guardband.results.record import Measurement, Record

_MOST_LINKS = 6


class Picture(NamedTuple):
    """One figure on the page."""

    number: int
    svg: Markup
    failed: bool
    # The places in the record's `limits` of the rows that it shows, those that fail in it first.
    rows: Sequence[int]
    limit: str
    caption: str
    files: Markup


def pictures(record: Record, rows: Sequence[Row], files: Files) -> dict[str, list[Picture]]:
    """Under each heading that has any."""
    curves = list(trends(rows, record.rule))
    if not record.figures and not curves:
        return {}
    from guardband.reports.charts.figures import figure_svg, shown_in
    from guardband.reports.charts.svg import plot_svg

    found: list[Picture] = []

    def add(svg: str, limit: str, shown: Sequence[Measurement], test: str = "") -> None:
        failed = [each for each in shown if rejects(each.outcome, record.rule)]
        places = list(dict.fromkeys(each.row for each in (*failed, *shown)))
        limits = [record.limits[place] for place in places]
        when = " or ".join(x.when.text for x in limits if x.when.text and x.has_bounds)
        caption = wording.joined((when and f"Judged only when {when}", short_name(test)))
        links = files.of(shown[0]) if len(shown) == 1 else Markup()
        found.append(
            Picture(len(found) + 1, Markup(svg), bool(failed), places, limit, caption, links)
        )

    of_test, wanted = defaultdict(list), {figure.limit for figure in record.figures}
    for each in record.measurements:
        if each.limit in wanted:
            of_test[each.test, each.limit].append(each)
    for figure in record.figures:
        readings, index = of_test[figure.test, figure.limit], figure.measurement
        # After a torn journal, the index may have lost its reading.
        own = [] if index is None else record.measurements[index : index + 1]
        readings = [each for each in own if each.limit == figure.limit] or readings
        svg = figure_svg(figure.plot, readings, record.limits, record.rule)
        add(svg, figure.limit, shown_in(figure.plot, readings), figure.test)
    for plot, limit, points, readings in curves:
        add(plot_svg(plot, limit, small=True, judged=points), limit.id, readings)
    count = len(record.figures)
    headed = {"Figures": found[:count], "Against supply and temperature": found[count:]}
    return {heading: own for heading, own in headed.items() if own}


def links_by_row(headed: dict[str, list[Picture]]) -> dict[int, Markup]:
    """For each row that has figures, links to them. The failing ones come first."""
    of_row = defaultdict(list)
    for picture in (each for own in headed.values() for each in own):
        for row in picture.rows:
            of_row[row].append(picture)
    return {row: _links_to(own) for row, own in of_row.items()}


def _links_to(own: Sequence[Picture]) -> Markup:
    link = Markup('<a href="#figure-{0}"{1}>{0}{2}</a>')
    links = [
        link.format(x.number, *((Markup(' class="alert"'), " (FAIL)") if x.failed else ("", "")))
        for x in sorted(own, key=lambda each: not each.failed)[:_MOST_LINKS]
    ]
    more = f" and {len(own) - len(links):,} more" if len(own) > len(links) else ""
    return ("Figures " if own[1:] else "Figure ") + Markup(", ").join(links) + more

"""What lot.html is given."""

import heapq
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from guardband.analysis.groups.shifts import Shifts
from guardband.analysis.lot import Lot
from guardband.analysis.spreads import Spread
from guardband.limits.limit import COUNTED, Limit
from guardband.reports import wording
from guardband.reports.charts.shmoo import shmoo_svg
from guardband.reports.lot import again, corners, groups, sections
from guardband.reports.lot.cells import Link, is_alert, text_of
from guardband.reports.lot.charts import corner_svgs, histogram_svg, trend_svg
from guardband.reports.lot.group_charts import group_svgs
from guardband.reports.lot.overview import Overview
from guardband.reports.lot.summary import CAPABLE, basis_remark, cautions
from guardband.reports.quantities import is_whole, printed_bound, printed_scale, rounded
from guardband.reports.tables import Table
from guardband.results.csv_files import Cell

# Of a limit with more series than the first number, the page lists the worst few.
_ALL_LISTED, _WORST_LISTED, _ALL_PLOTTED = 12, 6, 3
_MOST_PLOTTED_LIMITS, _MOST_ROWS, _MOST_SHMOOS = 500, 100, 12
# With up to this many series in all, groups are drawn for every series that is listed.
_ALL_COMPARED = 300
# One name=value, or the whole of a text that is not of that form.
_TERM = re.compile(r'\w+=(?:"(?:[^"\\]|\\.)*"|\S+)|\S.*', re.DOTALL)


class SeriesCells(NamedTuple):
    """One series, as a row of the lot's table."""

    conditions: str
    group: str
    # From n to the margin.
    numbers: list[str]
    unit: str
    # Cpk and Ppk, each with a class for the style sheet.
    indices: list[tuple[str, str]]
    fails: int
    cautions: list[str]


class Block(NamedTuple):
    """A row of the limits table, with its series."""

    limit: Limit
    # The conditions that all of its series share.
    shared: str
    remark: str
    lines: list[SeriesCells]
    left_out: int
    # Rows of pictures, each with a caption.
    charts: list[tuple[str, list[Markup]]]


class _Series(NamedTuple):
    """One limit under one set of conditions: a spread for each group, and its units' shifts."""

    conditions: str
    spreads: list[Spread]
    shifts: list[Shifts]

    def safety(self) -> tuple[float, ...]:
        drifted = sum(int(each.rejected.sum()) for each in self.shifts)
        return -drifted, *min(map(safety_of, self.spreads))


def lot_page(
    lot: Lot, overview: Overview, href: Callable[[str], str | None] = lambda run: None
) -> dict[str, object]:
    """`href` gives the address of a run's report by its id, if it has one."""
    alike: dict[tuple[str, ...], list[_Series]] = {}
    if lot.compared:
        for match, shifts in lot.compared.series:
            limit = match.spreads[0].limit
            own = alike.setdefault((limit.id, limit.unit), [])
            own.append(_Series(match.conditions, match.spreads, shifts))
    else:
        for x in lot.spreads:
            own = alike.setdefault((x.limit.id, x.limit.when.text, x.limit.unit, x.basis), [])
            own.append(_Series(x.conditions, [x], []))
    rows = list(alike.values())
    worst = sorted(range(len(rows)), key=lambda at: min(map(_Series.safety, rows[at])))
    plotted = set(worst[:_MOST_PLOTTED_LIMITS])
    runs = sections.runs_of(lot)
    if len(runs.rows) > _MOST_ROWS:
        runs = runs._replace(rows=sorted(runs.rows, key=lambda row: row[-3] == "PASS"))

    def shown(table: Table, most: int = _MOST_ROWS) -> Table:
        title, rows = table.title, table.rows[:most]
        if len(table.rows) > most:
            title += f": {most} of {len(table.rows):,}; report.xlsx has more"
        return table._replace(title=title, rows=[[_cell(x, href) for x in row] for row in rows])

    return {
        **overview._asdict(),
        "running_title": overview.title,
        "all_attempts": lot.all_attempts,
        "by": lot.compared.groups.by if lot.compared else "",
        "changes": [shown(again.units_table(lot)), shown(again.limits_table(lot))],
        "yields": shown(sections.yields(lot)),
        "bins": [*map(shown, sections.bins(lot)), shown(sections.voided(lot))],
        "pareto": shown(sections.pareto(lot)),
        "shifts": shown(groups.shifts_table(lot, brief=True)),
        "drifted": shown(groups.units_table(lot)),
        "differences": shown(groups.differences_table(lot)),
        "corners": shown(corners.corners_table(lot), _MOST_PLOTTED_LIMITS),
        "blocks": [_block(lot, series, at in plotted) for at, series in enumerate(rows)],
        "unplotted": len(rows) - len(plotted),
        "outliers": shown(sections.outliers(lot)),
        "screened": sum(x.part_average is not None for x in lot.spreads),
        "series": len(lot.spreads),
        "tables": [shown(x) for x in (sections.not_measured(lot), *sections.basis(lot), runs)],
    }


def _cell(cell: Cell, href: Callable[[str], str | None]) -> Cell:
    if isinstance(cell, Link) and (address := href(cell)):
        return Markup('<a href="{}">{}</a>').format(address, cell)
    if is_alert(cell):
        return Markup('<span class="alert">{}</span>').format(text_of(cell))
    return getattr(cell, "text", cell)


def safety_of(spread: Spread) -> tuple[float, ...]:
    """The worst series sorts first."""
    numbers = (spread.capability.ppk, spread.margin)
    return -spread.fails, *(math.inf if x is None else x for x in numbers), -spread.invalid


def _block(lot: Lot, series: Sequence[_Series], plotted: bool) -> Block:
    listed = series
    if len(series) > _ALL_LISTED:
        listed = heapq.nsmallest(_WORST_LISTED, series, key=_Series.safety)
    spreads = [each for own in series for each in own.spreads]
    worst = min(spreads, key=safety_of)
    charts = []
    if plotted and worst.limit.kind != "function":
        charts = list(_shmoos(lot, worst.limit)) or list(
            _group_charts(lot, series) if lot.compared else _charts(spreads)
        )
    terms = [_TERM.findall(each.conditions) for each in series]
    shared = [term for term in terms[0] if all(term in own for own in terms)]
    lines = [
        series_cells(x, shared, lot.group_name(x.group)) for own in listed for x in own.spreads
    ]
    if worst.limit.kind == "function" and series[1:] and not worst.fails and not worst.invalid:
        # A list of steps that were all met tells no more than their count.
        listed, line, lines = series, lines[0], []
        for group in sorted({each.group for each in spreads}):
            counts = [each.capability.n for each in spreads if each.group == group]
            where, numbers = f"{len(counts):,} conditions", [f"{sum(counts):,}", *line.numbers[1:]]
            lines.append(
                line._replace(conditions=where, group=lot.group_name(group), numbers=numbers)
            )
    left_out = len(series) - len(listed)
    return Block(worst.limit, " ".join(shared), basis_remark(worst), lines, left_out, charts)


def series_cells(spread: Spread, shared: Sequence[str], group: str) -> SeriesCells:
    limit, c = spread.limit, spread.capability
    power, unit = printed_scale(limit)
    bounds = (limit.low, limit.high)
    printed = wording.printed_numbers((limit.low, limit.typ, limit.high), limit, spread.basis)
    numbers = [(c.min, bounds), (c.mean, bounds), (c.max, bounds), (c.sd, (None, None))]
    numbers.append((spread.margin, (0.0, None)))
    cells = printed + ["" if x is None else rounded(x, power, c.sd, by) for x, by in numbers]
    for at, code in enumerate((c.min, c.mean, c.max), len(printed)):
        # The mean of codes that differ is no code.
        single = at != len(printed) + 1 or c.min == c.max
        if single and code is not None and limit.unit in COUNTED and is_whole(code):
            cells[at] = printed_bound(code, limit)
    if limit.kind == "function":
        cells, unit = [""] * len(cells), "met or not"
    indices = [_index(c.cpk), _index(c.ppk)]
    own = " ".join(term for term in _TERM.findall(spread.conditions) if term not in shared)
    return SeriesCells(
        own, group, [f"{c.n:,}", *cells], unit, indices, spread.fails, cautions(spread)
    )


def _index(index: float | None) -> tuple[str, str]:
    if index is None:
        return "", ""
    kind = "alert" if index < 1 else "caution" if index < CAPABLE else ""
    return f"{index:.2f}" if abs(index) < 100 else f"{index:.3g}", kind


def _charts(spreads: Sequence[Spread]) -> Iterator[tuple[str, list[Markup]]]:
    read = [each for each in spreads if each.capability.n and len(each.every) > 1]
    shown = read if len(read) <= _ALL_PLOTTED else [min(read, key=safety_of)]
    corners = [Markup(svg) for svg in corner_svgs(spreads)]
    for each in shown:
        which = "the worst" if each.limit.has_bounds else "one"
        among = f" ({which} of {len(read):,})" if len(shown) < len(read) else ""
        caption = wording.joined((each.conditions + among, *capability_in_words(each)))
        beside, corners = (corners[:1], corners[1:]) if len(corners) == 1 else ([], corners)
        yield caption, [Markup(histogram_svg(each)), Markup(trend_svg(each)), *beside]
    if corners:
        yield "All conditions", corners


def _group_charts(lot: Lot, series: Sequence[_Series]) -> Iterator[tuple[str, list[Markup]]]:
    assert lot.compared is not None
    read = [own for own in series if any(each.capability.n for each in own.spreads)]
    most = _ALL_LISTED if len(lot.compared.series) <= _ALL_COMPARED else _ALL_PLOTTED
    shown = read if len(read) <= most else [min(read, key=_Series.safety)]
    among = f" (the worst of {len(read):,})" if len(shown) < len(read) else ""
    for own in shown:
        pictures = group_svgs(own.spreads, own.shifts, lot.compared.groups.names)
        yield own.conditions + among, list(map(Markup, pictures))


def _shmoos(lot: Lot, limit: Limit) -> Iterator[tuple[str, list[Markup]]]:
    own = [each for each in lot.shmoos if each.limit.id == limit.id and limit.kind == "log"]
    more = f"; {len(own) - _MOST_SHMOOS:,} more are in report.xlsx" if own[_MOST_SHMOOS:] else ""
    maps = [
        Markup("<figure><figcaption>{}</figcaption>{}</figure>").format(
            wording.joined((lot.group_name(each.group), each.at)), Markup(shmoo_svg(each))
        )
        for each in own[:_MOST_SHMOOS]
    ]
    if maps:
        yield f"Shmoo, not judged{more}", maps


def capability_in_words(spread: Spread) -> Iterator[str]:
    c = spread.capability
    yield f"n {c.n:,}"
    indices = {"Cp": (c.cp, c.cp_interval), "Cpk": (c.cpk, c.cpk_interval)}
    for name, (index, interval) in (indices | {"Pp": (c.pp, None), "Ppk": (c.ppk, None)}).items():
        if index is not None:
            yield f"{name} {index:.3f}" + (
                " ({:.3f} to {:.3f})".format(*interval) if interval else ""
            )
    if c.sd_within:
        power, unit = printed_scale(spread.limit)
        yield f"short-term SD {c.sd_within / 10.0**power:.4g} {unit}".strip()

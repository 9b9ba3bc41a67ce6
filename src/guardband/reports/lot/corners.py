"""The table across corners, corners.csv, and shmoos as tables."""

from collections.abc import Sequence

from guardband.analysis.corners import AcrossCorners
from guardband.analysis.lot import Lot
from guardband.reports.charts.shmoo import level_text, shmoo_scale
from guardband.reports.lot.cells import Number, amount, bound, failures, group_heading, in_group
from guardband.reports.lot.summary import marks
from guardband.reports.quantities import printed_scale
from guardband.reports.tables import Table
from guardband.reports.wording import joined
from guardband.results.csv_files import Cell, csv_text

COLUMNS = (
    *("limit", "unit", "corners", "low", "high", "min", "min_at", "max", "max_at"),
    *("worst_corner", "margin", "least_cpk", "fails"),
)


def corners_table(lot: Lot) -> Table:
    """Empty where no limit was read under two sets of conditions."""
    rows: list[Sequence[Cell]] = []
    for x in lot.corners if any(each.conditions > 1 for each in lot.corners) else ():
        limit, worst, graded = x.limit, x.worst, x.limit.kind != "function"
        bounds = (limit.low, limit.high) if graded else (None, None)
        sd, margin = (worst.capability.sd, worst.margin) if worst else (None, None)
        cpk = x.least_cpk
        rows.append(
            (
                *(limit.id, *in_group(lot, x.group), worst.conditions if worst else ""),
                *(bound(each, limit) for each in bounds),
                *(amount(each, limit, sd, bounds) for each in _extremes(x)),
                amount(margin, limit, sd, (0.0, None)),
                printed_scale(limit)[1] if graded else "met or not",
                None
                if cpk is None
                else Number(cpk, f"{cpk:.2f}" if abs(cpk) < 100 else f"{cpk:.3g}"),
                failures(x.fails),
                *(x.conditions, _remark(x)),
            )
        )
    numbers = ("Low", "High", "Min", "Max", "Margin", "Unit", "Cpk", "Fails")
    headings = ("Limit", *group_heading(lot), "Worst corner", *numbers, "Corners", "Remarks")
    return Table("Across corners", "corners", headings, rows)


def corners_csv(lot: Lot) -> str:
    rows = (
        (
            *(x.limit.id, x.limit.unit, x.conditions, x.limit.low, x.limit.high),
            *(least, x.lowest and x.lowest.conditions, most, x.highest and x.highest.conditions),
            *(x.worst and x.worst.conditions, x.worst and x.worst.margin, x.least_cpk, x.fails),
            *marks(lot, x.group).values(),
        )
        for x in lot.corners
        for least, most in [_extremes(x)]
    )
    return csv_text((*COLUMNS, *marks(lot, 0)), rows)


def shmoo_tables(lot: Lot) -> list[Table]:
    tables = []
    for x in lot.shmoos:
        scale, what = shmoo_scale(x)
        rows = [
            [
                level_text(row),
                *(
                    x.cells[row, at][0] * scale if (row, at) in x.cells else None
                    for at in x.columns
                ),
            ]
            for row in reversed(x.rows)
        ]
        headings = [f"{x.down} \\ {x.across}", *map(level_text, x.columns)]
        title = joined((x.limit.id, x.at, lot.group_name(x.group), what))
        tables.append(Table(title, "", headings, rows))
    return tables


def _extremes(limit: AcrossCorners) -> tuple[float | None, float | None]:
    lowest, highest = limit.lowest, limit.highest
    return lowest.capability.min if lowest else None, highest.capability.max if highest else None


def _remark(limit: AcrossCorners) -> str:
    """A reading outside every `when` fails nobody, and may still be the one to know of."""
    if not any(each.limit.has_bounds for each in limit.spreads):
        ends = {"lowest": limit.lowest, "highest": limit.highest} if limit.conditions > 1 else {}
        return "; ".join(["not judged", *(f"{k} at {x.conditions}" for k, x in ends.items() if x)])
    (least, most), low, high = _extremes(limit), limit.limit.low, limit.limit.high
    outside = {
        "below Low": least is not None and low is not None and least < low and limit.lowest,
        "above High": most is not None and high is not None and most > high and limit.highest,
    }
    remarks = [f"{limit.unjudged:,} not judged"] if limit.unjudged else []
    remarks += [
        f"{side} at {x.conditions}" for side, x in outside.items() if x and not x.limit.has_bounds
    ]
    if limit.worst and limit.worst.valueless:
        remarks.append(f"{limit.worst.valueless:,} failed there with no value")
    if any(each.brackets for each in limit.spreads):
        remarks.append("brackets are left out")
    return "; ".join(remarks)

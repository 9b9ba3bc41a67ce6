"""A lot report in a few lines. Each figure is a cell of a table that the page has too."""

from collections.abc import Sequence

from guardband.analysis.lot import Lot
from guardband.reports.lot import again, corners, groups, sections
from guardband.reports.lot.cells import is_alert, text_of
from guardband.reports.lot.overview import Overview
from guardband.reports.tables import Table
from guardband.reports.terminal.console import Console
from guardband.reports.terminal.tables import table_lines
from guardband.reports.wording import joined

_MOST_ROWS = 12


def lot_lines(lot: Lot, overview: Overview, console: Console) -> list[str]:
    sentences = [
        overview.title + (" (SIMULATED)" if overview.simulated else ""),
        overview.scope,
        *overview.judged_again,
        *(
            f"Yield, {joined(map(str, by))}: first pass {first} of {units}, final pass {final}, "
            f"no verdict {none}."
            for *by, units, first, _, _, final, _, none in sections.yields(lot).rows
        ),
        *overview.findings,
        *overview.warnings,
    ]
    across = corners.corners_table(lot)
    failed = across._replace(
        title="Worst corners of the limits that failed",
        rows=[row for row in across.rows if any(map(is_alert, row))],
    )
    tables = [
        *_lines(console, again.units_table(lot), "Serial Group Recorded Judged Why"),
        *_lines(
            console,
            groups.shifts_table(lot, brief=True),
            "Limit From To Mean Largest Unit Result Conditions",
        ),
        *_lines(console, groups.differences_table(lot), "Limit From To Difference Unit Conditions"),
        *_lines(console, failed, "Limit Group Margin Unit Fails Worst"),
    ]
    wrapped = [line for text in sentences for line in console.wrap(text, "", "  ")]
    return wrapped + ([*tables, ""] if tables else [])


def _lines(console: Console, table: Table, wanted: str) -> Sequence[str]:
    """`wanted` has the first word of each heading."""
    places = {heading.split()[0]: place for place, heading in enumerate(table.headings)}
    columns = [places[word] for word in wanted.split() if word in places]
    rows = [[text_of(row[at]) for at in columns] for row in table.rows[:_MOST_ROWS]]
    cut = f": {_MOST_ROWS} of {len(table.rows):,}" if len(table.rows) > _MOST_ROWS else ""
    return table_lines(console, table.title + cut, [table.headings[at] for at in columns], rows)

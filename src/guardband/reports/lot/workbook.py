"""report.xlsx. Text is always written as text, so that no cell becomes a formula or a link."""

import io
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import xlsxwriter

from guardband.analysis.lot import Lot
from guardband.analysis.spreads import Spread
from guardband.reports import wording
from guardband.reports.lot import again, corners, groups, sections
from guardband.reports.lot.cells import group_heading, in_group, is_alert
from guardband.reports.lot.overview import Overview
from guardband.reports.lot.summary import CAPABLE, basis_remark, cautions
from guardband.reports.quantities import exact, printed_scale
from guardband.reports.tables import Table
from guardband.results.csv_files import Cell

_MOST_ROWS = 50_000
_WIDEST = 46
_HEADING = {"bold": True, "font_color": "#ffffff", "bg_color": "#1c2430"}
_RULED = {"bottom": 1, "bottom_color": "#d9dee5", "valign": "top"}
_BAD = {"font_color": "#b3261e", "bg_color": "#fdf1f0", "bold": True}
_RESULTS = (
    *("Limit", "Parameter", "Conditions", "Unit", "Low", "Typ", "High", "n", "Min", "Mean", "Max"),
    *("SD", "Margin", "Cp", "Cpk", "Pp", "Ppk", "Fails", "Remarks"),
)


def workbook(lot: Lot, overview: Overview) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        writer = _Writer(book, overview)
        writer.summary([sections.yields(lot), sections.pareto(lot)])
        writer.results(lot)
        others = {
            "Judged again": [again.limits_table(lot), again.units_table(lot)],
            "Shifts": [groups.shifts_table(lot)],
            "Beyond drift": [groups.units_table(lot)],
            "Differences": [groups.differences_table(lot)],
            "Corners": [corners.corners_table(lot)],
            "Shmoo": corners.shmoo_tables(lot),
            "Bins": [*sections.bins(lot), sections.voided(lot)],
            "Outliers": [sections.outliers(lot)],
            "Untested": [sections.not_measured(lot)],
            "Basis": sections.basis(lot),
            "Runs": [sections.runs_of(lot)],
        }
        for name, tables in others.items():
            if any(table.rows for table in tables):
                writer.tables(writer.sheet(name), 2, tables)
    return file.getvalue()


class _Writer:
    """Fills the sheets of report.xlsx."""

    def __init__(self, book: Any, overview: Overview) -> None:
        self._book, self._overview = book, overview
        self._style = cache(lambda **properties: book.add_format(properties))

    def sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&RPage &P of &N")
        sheet.write_string(0, 0, self._overview.title, self._style(bold=True, font_size=14))
        if self._overview.simulated:
            sheet.set_header("&CSIMULATED: not a measurement of a real chip")
            mark = self._style(bold=True, font_color="#5b2d91")
            sheet.write_string(1, 0, f"SIMULATED. {wording.SIMULATED}", mark)
        return sheet

    def summary(self, tables: Sequence[Table]) -> None:
        sheet, about = self.sheet("Summary"), self._overview
        lines = [about.scope, *about.judged_again, *about.findings, *about.warnings]
        for row, text in enumerate(lines, 2):
            colour = "#b3261e" if text in about.findings else "#1c2430"
            style = self._style(text_wrap=True, valign="top", font_color=colour)
            sheet.merge_range(row, 0, row, 7, "", style)
            sheet.write_string(row, 0, text, style)
            # A spreadsheet does not fit a row to merged cells.
            sheet.set_row(row, 15 * math.ceil(len(text) / 110) + 3)
        self.tables(sheet, len(lines) + 3, tables, least_width=14)

    def results(self, lot: Lot) -> None:
        sheet, group = self.sheet("Results"), group_heading(lot)
        headings = (*_RESULTS[:3], *group, *_RESULTS[3:])
        rows = [_result(each, in_group(lot, each.group)) for each in lot.spreads]
        formats = [["General"] * len(group) + _formats(each) for each in lot.spreads]
        self.tables(sheet, 2, [Table("Results", "", headings, rows)], formats)
        last = 3 + min(len(rows), _MOST_ROWS)
        sheet.freeze_panes(4, 1)
        sheet.repeat_rows(3)
        sheet.autofilter(3, 0, last, len(headings) - 1)
        for name, test in (("Cpk", f"<{CAPABLE}"), ("Ppk", f"<{CAPABLE}"), ("Fails", ">0")):
            column = _RESULTS.index(name) + len(group)
            cell = f"{chr(ord('A') + column)}5"
            rule = {"type": "formula", "criteria": f"=AND(ISNUMBER({cell}),{cell}{test})"}
            sheet.conditional_format(
                4, column, last, column, rule | {"format": self._style(**_BAD)}
            )

    def tables(
        self,
        sheet: Any,
        row: int,
        tables: Sequence[Table],
        formats: Sequence[Sequence[str]] = (),
        least_width: int = 9,
    ) -> None:
        """`formats` has each cell's number format, for a sheet of one table."""
        widths: dict[int, int] = {}
        for title, _, headings, rows in (table for table in tables if table.rows):
            cut = f": the first {_MOST_ROWS:,} of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
            sheet.write_string(row, 0, title + cut, self._style(bold=True, font_size=12))
            for column, heading in enumerate(headings):
                side = "left" if isinstance(rows[0][column], str) else "right"
                sheet.write_string(row + 1, column, heading, self._style(**_HEADING, align=side))
                longest = max(
                    len(x) if isinstance(x := cells[column], str) else 0 for cells in rows
                )
                widths[column] = max(widths.get(column, least_width), len(heading), longest)
            for at, cells in enumerate(rows[:_MOST_ROWS]):
                for column, cell in enumerate(cells):
                    form = formats[at][column] if formats else "General"
                    self._cell(sheet, row + 2 + at, column, cell, form)
            row += min(len(rows), _MOST_ROWS) + 3
        for column, width in widths.items():
            sheet.set_column(column, column, min(width, _WIDEST) + 3)

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell, form: str) -> None:
        look = _RULED | _BAD if is_alert(cell) else _RULED
        if cell is None or cell == "":
            sheet.write_blank(row, column, None, self._style(**_RULED))
        elif isinstance(cell, str):
            style = self._style(**look, text_wrap=True, num_format="@", indent=min(column, 1))
            sheet.write_string(row, column, cell, style)
        else:
            sheet.write_number(row, column, cell, self._style(**look, num_format=form))


def _result(spread: Spread, group: Sequence[str]) -> list[Cell]:
    limit, c = spread.limit, spread.capability
    power, unit = printed_scale(limit)

    def printed(*numbers: float | None) -> list[Cell]:
        return [None if x is None else float(exact(x, power)) for x in numbers]

    # The cells stay numbers, which a spreadsheet cannot show in hex.
    codes = limit.hex_digits and limit.has_bounds
    in_hex = f"In hex: {wording.window((limit.low, limit.high), limit)}." if codes else ""
    return [
        *(limit.id, limit.parameter, wording.joined((limit.conditions, spread.conditions))),
        *group,
        "1 = met" if limit.kind == "function" else unit,
        *printed(limit.low, limit.typ, limit.high),
        c.n,
        *printed(c.min, c.mean, c.max, c.sd, spread.margin),
        *(c.cp, c.cpk, c.pp, c.ppk, spread.fails),
        wording.joined((", ".join(cautions(spread)), basis_remark(spread), in_hex, limit.note)),
    ]


def _formats(spread: Spread) -> list[str]:
    """Readings are shown to the second digit of their deviation; the cells keep every digit."""
    form, sd = "General", spread.capability.sd
    if sd:
        places = 1 + printed_scale(spread.limit)[0] - math.floor(math.log10(sd))
        form = "0." + "0" * min(places, 15) if places > 0 else "0"
    return [*["General"] * 8, *[form] * 5, *["0.00"] * 4, "General", "General"]

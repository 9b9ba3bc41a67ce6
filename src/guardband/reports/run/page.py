"""What report.html is given. The work is done here, so that the template compiles quickly."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from guardband.limits.limit import Conditions
from guardband.limits.rules import Rule, rejects
from guardband.reports import wording
from guardband.reports.charts.bars import bar_svg
from guardband.reports.quantities import counted, listed, show_conditions
from guardband.reports.run.appendix import appendix
from guardband.reports.run.figures import links_by_row, pictures
from guardband.reports.run.files import Files, Href
from guardband.reports.run.summary import Row, summarise, worst_of
from guardband.reports.tables import Table
from guardband.results.bins import bins
from guardband.results.dispositions import of_kind
from guardband.results.record import Bracket, Record
from guardband.results.verdict import VERDICTS

# Readings are listed in full only this far, in one row and in the whole report.
_MOST_IN_A_ROW, _MOST_IN_ALL = 300, 2000
_WORST_OF_A_GOOD_ROW, _WORST_OF_ANY_OTHER = 3, 20


class ResultRow(NamedTuple):
    """A row of the datasheet's table."""

    row: Row
    cells: wording.Cells
    bar: Markup
    # Each a class for the style sheet and a sentence.
    remarks: list[tuple[str, str]]
    readings: Table | None


def page(record: Record, href: Href | None = None) -> dict[str, object]:
    summary = summarise(record)
    statuses = [row.status for row in summary.results]
    serial, lot = record.serial and f"serial {record.serial}", record.lot and f"lot {record.lot}"
    unit = wording.joined((record.part, serial, lot))
    usual, void = _usual_conditions(summary.results), of_kind("void", record.dispositions)
    files = Files(record, href)
    figures = pictures(record, summary.results, files)
    to_figures = links_by_row(figures)
    return {
        "record": record,
        "title": wording.joined(("VOID" if void else "", VERDICTS[record.verdict], unit)),
        "verdict": VERDICTS[record.verdict],
        "unit": unit,
        "void": void,
        "bin": bins(record),
        "running_title": wording.joined((unit, record.id)),
        "scope": wording.scope(record, summary.coverage),
        "tally": " · ".join(
            f"{statuses.count(status):,} {word.lower()}"
            for status, word in wording.RESULTS.items()
            if status in statuses
        ),
        "simulated": record.simulated,
        "failures": [(x, wording.failures(x, record.rule, 5)) for x in summary.rows if x.failed],
        "reasons_heading": wording.reasons_heading(record),
        "reasons": summary.reasons,
        "warnings": summary.warnings,
        "results": _results(summary.results, record.rule, usual, files),
        "leads": {
            row.number: Markup(" · ").join(filter(None, links))
            for row in (summary.results if figures or record.attachments else ())
            if any(links := (to_figures.get(row.number), files.of(row.worst)))
        },
        "usual": show_conditions(usual),
        "figures": figures,
        "tables": [x for x in (files.table(), *appendix(record, summary.rows)) if x.rows],
    }


def _usual_conditions(rows: Sequence[Row]) -> Conditions:
    """Of the conditions that every lone reading states, each value that most of them share."""
    lone = [row.readings[0].conditions for row in rows if len(row.readings) == 1]
    uses = Counter(pair for conditions in lone for pair in conditions.items())
    return {
        name: value
        for (name, value), count in uses.items()
        if count > max(1, len(lone) / 2) and all(name in conditions for conditions in lone)
    }


def _results(rows: Sequence[Row], rule: Rule, usual: Conditions, files: Files) -> list[ResultRow]:
    # The rows with the fewest readings are the first to have them all listed.
    in_full = total = 0
    for size, alike in sorted(Counter([len(row.readings) for row in rows]).items()):
        total += size * alike
        if size <= _MOST_IN_A_ROW and total <= _MOST_IN_ALL:
            in_full = size
    return [
        ResultRow(
            row,
            cells,
            Markup(bar_svg(row)),
            remarks_on(row),
            _readings(row, cells, rule, in_full, usual, files),
        )
        for row, cells in zip(rows, map(wording.cells, rows), strict=True)
    ]


def remarks_on(row: Row) -> list[tuple[str, str]]:
    limit, worst = row.limit, row.worst
    remarks = [("", _sentence(text)) for text in wording.answers(row)]
    if limit.expressions:
        which = "; the numbers are those for the reading under Measured" if row.bounds_vary else ""
        remarks.append(("", f"Its {wording.following(limit)}{which}."))
    if limit.kind == "log":
        remarks.append(("", "Only logged: it has no bounds."))
    if limit.kind == "threshold":
        judged = wording.window((limit.bound("low"), limit.bound("high")), limit)
        remarks.append(("", f"Threshold, so the sides swap: the switching point must be {judged}."))
        if any(cell.startswith("(") for cell in wording.cells(row)[:3]):
            remarks.append(("", "The bound in parentheses is not judged."))
    if limit.basis != "datasheet":
        what = "The check is" if limit.kind == "function" else "The bounds are"
        remarks.append(("basis", f"{what} {wording.BASES[limit.basis]}."))
    if limit.widened:
        remarks.append(("alert", "It is WIDER than the datasheet."))
    if limit.replaces:
        remarks.append(("basis", f"Without it: {wording.window(limit.replaces, limit)}."))
    if limit.note:
        remarks.append(("", _sentence(limit.note)))
    if row.status == "rejected":
        remarks.append(("alert", "Marginal, which the guarded rule rejects."))
    if row.too_uncertain:
        remarks.append(("caution", "The uncertainty exceeds a quarter of the tolerance."))
    if isinstance(worst, Bracket):
        remarks.append(("", "Tried at its limits, so it is a bracket and is in no statistic."))
    elif worst and worst.value is None and worst.outcome == "fail":
        remarks.append(("alert", _sentence(f"No value: {worst.note or 'nothing to measure'}")))
    if "invalid" in row.outcomes:
        first = next(each for each in row.readings if each.outcome == "invalid")
        count = counted(row.outcomes["invalid"], "invalid reading")
        remarks.append(("caution", _sentence(f"{count}: {first.note}".rstrip(": "))))
    if limit.when.text and limit.has_bounds:
        remarks.append(("", f"Judged only when {limit.when.text}."))
    return remarks


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else text + "."


def _readings(
    row: Row, cells: wording.Cells, rule: Rule, in_full: int, usual: Conditions, files: Files
) -> Table | None:
    readings = row.readings
    conditions = row.worst.conditions if row.worst else {}
    if len(readings) < 2:
        own = {name: value for name, value in conditions.items() if usual.get(name) != value}
        return Table(f"Read at {show_conditions(own)}", "readings", (), ()) if own else None
    where = show_conditions(conditions)
    title = counted(len(readings), "reading")
    if len(row.outcomes) > 1:
        title += f" ({listed(f'{n:,} {outcome}' for outcome, n in row.outcomes.items())})"
    if cells.range:
        some = f" the {len(row.values):,} that count are" if len(row.values) < len(readings) else ""
        title += f",{some} {cells.range} {cells.unit}".rstrip()
    if where and (cells.range or row.failed):
        title += f"; {wording.singled_out(row)} at {where}"
    most = _WORST_OF_A_GOOD_ROW if row.status in ("pass", "info") else _WORST_OF_ANY_OTHER
    if len(readings) > max(in_full, most):
        readings = worst_of(readings, row.limit, most)
        which = f"worst {most}" if row.bounded else f"{most} {wording.singled_out(row)}"
        title += f"; the {which} are listed"
    lines = [
        (
            show_conditions(each.conditions),
            *wording.reading_cells(each, row.limit),
            (each.outcome.upper() if rejects(each.outcome, rule) else each.outcome)
            + (each.note and f": {each.note}"),
            each.test.partition("::")[2] or each.test,
            files.of(each),
        )
        for each in readings
    ]
    headings = ("Conditions", "Value", "±", "Margin", "Outcome", "Test", "Files")
    shown = None if any(line[-1] for line in lines) else -1
    return Table(title, "readings", headings[:shown], [line[:shown] for line in lines])

"""What the HTML templates are given. The work is done here, so that they compile quickly."""

import heapq
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from guardband.limits.limit import Limit
from guardband.limits.rules import rejects
from guardband.reports import wording
from guardband.reports.bars import bar_svg
from guardband.reports.quantities import counted, exact, listed, show_conditions, show_seconds
from guardband.reports.summary import (
    VERDICTS,
    Row,
    declaring_tests,
    short_name,
    summarise,
    time_by_cause,
    worst_of,
)
from guardband.reports.trends import trends
from guardband.results.record import InstrumentUsed, Record

# A row lists all of its readings up to the first number, or in a large run up to the second.
_ALL_READINGS, _ALL_IN_A_LARGE_RUN, _LARGE_RUN = 300, 30, 3000
_WORST_OF_A_GOOD_ROW, _WORST_OF_ANY_OTHER = 3, 20
_SLOWEST_TESTS = 8


class Table(NamedTuple):
    title: str
    # A class for the style sheet.
    kind: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Result(NamedTuple):
    """A row of the datasheet's table."""

    row: Row
    cells: wording.Cells
    bar: Markup
    # Each a class for the style sheet and a sentence.
    remarks: list[tuple[str, str]]
    readings: Table | None


def page(record: Record) -> dict[str, object]:
    summary = summarise(record)
    statuses = [row.status for row in summary.results]
    return {
        "record": record,
        "verdict": VERDICTS[record.verdict],
        "unit": record.part
        + f" · serial {record.serial}" * bool(record.serial)
        + f" · lot {record.lot}" * bool(record.lot),
        "scope": wording.scope(record, summary.coverage),
        "tally": " · ".join(
            f"{statuses.count(status):,} {word.lower()}"
            for status, word in wording.RESULTS.items()
            if status in statuses
        ),
        "simulated": wording.SIMULATED * record.simulated,
        "failures": [(x, wording.failures(x, record.rule, 5)) for x in summary.rows if x.failed],
        "reasons": summary.reasons,
        "warnings": summary.warnings,
        "results": [_result(row, record) for row in summary.results],
        "figures": _figures(record, summary.results),
        "tables": [
            table
            for table in (*_coverage(record, summary.rows), *_bench(record), _audit(record))
            if table.rows
        ],
    }


def _result(row: Row, record: Record) -> Result:
    cells = wording.cells(row)
    return Result(row, cells, Markup(bar_svg(row)), _remarks(row), _readings(row, cells, record))


def _remarks(row: Row) -> list[tuple[str, str]]:
    limit, worst = row.limit, row.worst
    remarks = []
    if limit.kind == "threshold":
        judged = wording.window((limit.low, limit.high), limit)
        remarks.append(("", f"Threshold, so the sides swap: it must switch at {judged}."))
    if limit.basis != "datasheet":
        what = "The check is" if limit.kind == "function" else "The bounds are"
        remarks.append(("basis", f"{what} {wording.BASES[limit.basis]}."))
    if limit.widened:
        remarks.append(("alert", "It is WIDER than the datasheet."))
    if limit.replaces:
        remarks.append(("basis", f"Without it: {wording.window(limit.replaces, limit)}."))
    if limit.note:
        remarks.append(("", limit.note))
    if row.status == "rejected":
        remarks.append(("alert", "Marginal, which the guarded rule rejects."))
    if row.too_uncertain:
        remarks.append(("caution", "The uncertainty exceeds a quarter of the tolerance."))
    if worst and worst.value is None and worst.outcome == "fail":
        remarks.append(("alert", wording.describe(worst, limit)))
    if "invalid" in row.outcomes:
        first = next(each for each in row.readings if each.outcome == "invalid")
        count = counted(row.outcomes["invalid"], "invalid reading")
        remarks.append(("caution", f"{count}: {first.note}" if first.note else count))
    if limit.when.text:
        remarks.append(("", f"Judged only when {limit.when.text}."))
    return remarks


def _readings(row: Row, cells: wording.Cells, record: Record) -> Table | None:
    readings = row.readings
    if not readings or (len(readings) == 1 and not readings[0].conditions):
        return None
    title = counted(len(readings), "reading")
    if len(row.outcomes) > 1:
        title += f" ({listed(f'{n:,} {outcome}' for outcome, n in row.outcomes.items())})"
    if cells.range:
        title += f", {cells.range} {cells.unit}".rstrip()
    if row.worst and row.worst.conditions and row.status != "invalid":
        where = " at " if len(readings) == 1 else "; worst at "
        title += (where + show_conditions(row.worst.conditions)) * (
            len(readings) == 1 or bool(cells.range) or row.failed
        )
    headings = ("Conditions", "Value", "±", "Margin", "Outcome", "Test")
    if len(readings) == 1:
        return Table(title, "readings", headings, ())
    large = len(record.measurements) > _LARGE_RUN
    if len(readings) > (_ALL_IN_A_LARGE_RUN if large else _ALL_READINGS):
        most = _WORST_OF_A_GOOD_ROW if row.status in ("pass", "info") else _WORST_OF_ANY_OTHER
        readings = worst_of(readings, row.limit, most)
        title += f"; the worst {most} are listed"
    lines = [
        (
            show_conditions(each.conditions),
            *wording.reading_cells(each, row.limit),
            (each.outcome.upper() if rejects(each.outcome, record.rule) else each.outcome)
            + (each.note and f": {each.note}"),
            each.test.partition("::")[2] or each.test,
        )
        for each in readings
    ]
    return Table(title, "readings", headings, lines)


def _figures(record: Record, rows: Sequence[Row]) -> dict[str, list[tuple[Markup, str]]]:
    """Under each heading, the pictures with their captions."""
    curves = list(trends(rows))
    if not record.figures and not curves:
        return {}
    from guardband.reports.svg import plot_svg

    def caption(limit: Limit | None) -> str:
        return f"Judged only when {limit.when.text}" if limit and limit.when.text else ""

    # An id with several rows has no one pair of bounds to draw.
    only: dict[str, Limit | None] = {}
    for limit in record.limits:
        only[limit.id] = None if limit.id in only else limit
    figures = {
        "Figures": [
            (
                Markup(plot_svg(each.plot, only.get(each.limit))),
                _joined((each.limit, caption(only.get(each.limit)), short_name(each.test))),
            )
            for each in record.figures
        ],
        "Against supply and temperature": [
            (Markup(plot_svg(plot, limit, small=True)), caption(limit)) for plot, limit in curves
        ],
    }
    return {heading: pictures for heading, pictures in figures.items() if pictures}


def _coverage(record: Record, rows: Sequence[Row]) -> list[Table]:
    tests = declaring_tests(record.tests)
    measured, missed, untested = [], [], []
    for row in rows:
        limit = row.limit
        name = f"{limit.id} ({limit.when.text})" if limit.when.text else limit.id
        declared = listed(tests.get(limit.id, ()))
        if row.measured:
            measured.append((name, limit.source, declared))
        elif limit.kind == "untested":
            untested.append((name, limit.parameter, limit.note))
        else:
            why = _why_missed(row, record, bool(declared))
            missed.append((name, limit.parameter, _joined((why, declared))))
    return [
        Table("Coverage: measured", "ids", ("Limit", "Source", "Declared by"), measured),
        Table("Coverage: not measured in this run", "ids", ("Limit", "Parameter", "Why"), missed),
        Table("Coverage: untested on this bench", "ids", ("Limit", "Parameter", "Why"), untested),
    ]


def _why_missed(row: Row, record: Record, declared: bool) -> str:
    if row.readings:
        return (
            "read only under other conditions" if row.status == "unjudged" else "no valid reading"
        )
    if not row.limit.in_plan(record.plan):
        return f"only in plan {listed(row.limit.plans or ())}"
    if record.partial and not row.required:
        return "not selected"
    return "no reading was recorded" if declared else "no test that ran declares it"


def _bench(record: Record) -> list[Table]:
    causes = time_by_cause(record.tests)
    if (outside := record.bench_seconds - sum(spent for _, spent in causes)) >= 0.005:
        causes.append(("outside the tests", outside))
    total = sum(spent for _, spent in causes)
    slowest = heapq.nlargest(_SLOWEST_TESTS, record.tests, key=lambda x: sum(x.seconds.values()))
    return [
        Table(
            f"Bench time: {show_seconds(total)}",
            "time",
            ("Cause", "Time", "Share"),
            [
                (cause, show_seconds(spent), f"{100 * spent / total:.0f} %")
                for cause, spent in causes
            ],
        ),
        Table(
            "Slowest tests",
            "time",
            ("Test", "Time", "Mostly"),
            [
                (short_name(test.id), show_seconds(sum(test.seconds.values())), own[0][0])
                for test in slowest
                if (own := time_by_cause([test]))
            ],
        ),
        Table(
            "Instruments",
            "instruments",
            ("Role", "Instrument", "Serial", "Firmware", "Address", "Calibration"),
            [_instrument(each, record.started[:10]) for each in record.instruments],
        ),
        Table(
            "Figures that the makers' documents do not confirm",
            "pairs",
            (),
            [
                (f"{each.role} ({each.model})", "; ".join(each.unconfirmed))
                for each in record.instruments
                if each.unconfirmed
            ],
        ),
    ]


def _instrument(used: InstrumentUsed, today: str) -> tuple[str, ...]:
    due = used.calibration_due
    calibration = (
        used.calibrated,
        due and f"due {due}" + " (OVERDUE)" * (due < today),
        used.certificate and f"certificate {used.certificate}",
    )
    name = f"{used.maker} {used.model}".strip() + " (SIMULATED)" * used.simulated
    address = _joined((used.address, f"retries: {used.retries}" * bool(used.retries)))
    return (
        used.role,
        name,
        used.serial,
        used.firmware,
        address,
        _joined(calibration) or "none given",
    )


def _audit(record: Record) -> Table:
    software, simulation = record.software, record.simulation
    rules = {
        "simple": "simple: a reading inside its limits is accepted",
        "guarded": "guarded: a reading must be inside its limits by its uncertainty",
    }
    commit = software.commit and software.commit + " (modified)" * software.modified
    facts = [
        ("Run", record.id),
        ("Started (UTC)", record.started),
        ("Finished (UTC)", record.finished or "never"),
        ("Operator", record.operator or "not given"),
        ("Station", _joined((record.station, f"site {record.site}", f"attempt {record.attempt}"))),
        ("Bench", _joined((record.bench, record.board and f"board {record.board}")) or "none"),
        ("Decision rule", rules[record.rule]),
        ("Software", f"guardband {software.version} · Python {software.python}"),
        ("Suite commit", commit or "not in a git checkout"),
        ("Limits hash", record.limits_hash),
        *((f"Tag {key}", text) for key, text in record.tags.items()),
    ]
    if simulation:
        options = [f"--unit {simulation.unit} --noise {simulation.noise}"]
        options += [f"--set {name}={exact(value, 0)}" for name, value in simulation.set.items()]
        facts.append(("Simulation", " ".join(options)))
    return Table("Audit", "pairs", (), facts)


def _joined(parts: Iterable[str]) -> str:
    return " · ".join(filter(None, parts))

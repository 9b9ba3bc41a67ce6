"""What certificate.html is given: one unit's certificate of conformance."""

import hashlib
from dataclasses import replace

from guardband.analysis.units.certifying import Certified
from guardband.limits.when import When
from guardband.reports import wording
from guardband.reports.quantities import show_conditions
from guardband.reports.run.appendix import instruments_table, left_out
from guardband.reports.run.links import Links
from guardband.reports.run.page import remarks_on
from guardband.reports.run.summary import Row, summarise
from guardband.reports.tables import Table
from guardband.results.record import Record
from guardband.results.verdict import VERDICTS

_RULES = {
    "simple": "Simple acceptance (ILAC-G8): a reading conforms if it is within its limits. One "
    "that is nearer to a limit than its expanded uncertainty is accepted, and marked marginal.",
    "guarded": "Guarded acceptance (ILAC-G8): a reading conforms if it is within its limits by at "
    "least its expanded uncertainty.",
}


def certificate_page(certified: Certified, source: bytes, links: Links) -> dict[str, object]:
    """`source` is the run's record.json."""
    record, attempts, voided = certified
    summary = summarise(record)
    unit = wording.joined((record.part, f"serial {record.serial}"))
    missed = [row.limit for row in summary.rows if not row.measured]
    instruments = instruments_table(record)
    # An instrument's address on the lab's network is nothing to send to a customer.
    kept = [at for at, heading in enumerate(instruments.headings) if heading != "Address"]
    headings = [instruments.headings[at] for at in kept]
    rows = [[row[at] for at in kept] for row in instruments.rows]
    tries = [
        (
            f"{run.started:%Y-%m-%d %H:%M}",
            run.plan + (" (partial)" if run.partial else ""),
            VERDICTS.get(run.verdict, VERDICTS["none"]),
            run.failed,
            run.id
            + (" (this one)" if run.id == record.id else "")
            + (" · " + links.to(run.id, "report") if links.href(run.id) else ""),
        )
        for run in attempts
    ]
    void = [(VERDICTS[run.verdict], run.failed, x.by, x.reason, run.id) for run, x in voided]
    return {
        "record": record,
        "title": f"Certificate of conformance · {unit}",
        "running_title": wording.joined((unit, record.id)),
        "simulated": record.simulated,
        "record_link": links.to(record.id),
        "record_hash": hashlib.sha256(source).hexdigest(),
        "rule": _RULES[record.rule],
        "grade": _grade(record),
        "coverage": summary.coverage,
        "warnings": summary.warnings,
        "results": [
            (row, wording.cells(row), _where(row), _remarks(row))
            for row in summary.results
            if row.measured
        ],
        "tables": [
            Table("Attempts", "runs", ("Started (UTC)", "Plan", "Verdict", "Failed", "Run"), tries),
            Table("Voided scans", "pairs", ("Verdict", "Failed", "Voided by", "Why", "Run"), void),
            left_out("Not covered by this certificate", record.limits, missed, "Not in this plan"),
            Table(instruments.title, "calibration", headings, rows),
        ],
    }


def _grade(record: Record) -> str:
    """The one that the unit has earned, with the bounds that it stands for."""
    grade = next((each for each in record.grades if each.name == record.grade), None)
    if grade is None:
        return "None of the station's grades was met" if record.grades else ""
    bounds = [
        x.id
        + (f" ({x.when.text}) " if x.when.text else " ")
        + wording.window((x.bound("low"), x.bound("high")), x)
        for x in grade.limits
    ]
    return f"{grade.name}, bin {grade.bin}" + (f": {'; '.join(bounds)}" if bounds else "")


def _remarks(row: Row) -> list[tuple[str, str]]:
    """The conditions of the reading are stated, so those that the row allows need not be."""
    return remarks_on(row._replace(limit=replace(row.limit, when=When())))


def _where(row: Row) -> str:
    conditions = show_conditions(row.worst.conditions) if row.worst else ""
    if len(row.values) > 1:
        which = f"The {wording.singled_out(row)} of {len(row.values):,} readings"
        return f"{which}{conditions and ', at '}{conditions}."
    return conditions and f"Read at {conditions}."

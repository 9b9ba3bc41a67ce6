"""What certificate.html is given: one unit's certificate of conformance."""

import hashlib

import pandas as pd

from guardband.reports import wording
from guardband.reports.appendix import Table, instruments_table
from guardband.reports.page import remarks_on
from guardband.reports.quantities import show_conditions
from guardband.reports.summary import VERDICTS, Row, summarise
from guardband.results.record import Record

_RULES = {
    "simple": "Simple acceptance (ILAC-G8): a reading conforms if it is within its limits. One "
    "that is nearer to a limit than its expanded uncertainty is accepted, and marked marginal.",
    "guarded": "Guarded acceptance (ILAC-G8): a reading conforms if it is within its limits by at "
    "least its expanded uncertainty.",
}


def certificate_page(record: Record, source: bytes, attempts: pd.DataFrame) -> dict[str, object]:
    """`source` is the run's record.json, and `attempts` are the unit's runs."""
    summary = summarise(record)
    unit = wording.joined((record.part, f"serial {record.serial}"))
    unmeasured = [
        (
            f"{x.limit.id} {x.limit.when.text}".strip(),
            x.limit.parameter,
            f"untested: {x.limit.note}" if x.status == "untested" else "not in this plan",
        )
        for x in summary.rows
        if not x.measured
    ]
    tries = [
        (
            f"{run['started']:%Y-%m-%d %H:%M}",
            run["plan"] + " (partial)" * run["partial"],
            VERDICTS[run["verdict"]],
            run["failed"],
            run["id"] + " (this one)" * (run["id"] == record.id),
        )
        for run in attempts.to_dict("records")
    ]
    return {
        "record": record,
        "title": f"{'SPECIMEN: ' * record.simulated}Certificate of conformance · {unit}",
        "running_title": wording.css_string(wording.joined((unit, record.id))),
        "simulated": wording.SIMULATED * record.simulated,
        "record_hash": hashlib.sha256(source).hexdigest(),
        "rule": _RULES[record.rule],
        "coverage": summary.coverage,
        "warnings": summary.warnings,
        "results": [
            (row, wording.cells(row), _where(row), remarks_on(row))
            for row in summary.results
            if row.measured
        ],
        "tables": [
            Table("Attempts", "runs", ("Started (UTC)", "Plan", "Verdict", "Failed", "Run"), tries),
            Table(
                "Not covered by this certificate", "ids", ("Limit", "Parameter", "Why"), unmeasured
            ),
            instruments_table(record),
        ],
    }


def _where(row: Row) -> str:
    conditions = show_conditions(row.worst.conditions) if row.worst else ""
    if len(row.values) > 1:
        return f"The worst of {len(row.values):,} readings{conditions and ', at '}{conditions}."
    return conditions and f"Read at {conditions}."

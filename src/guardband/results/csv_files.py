"""The CSV files that we write. Numbers keep every digit, and text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence

from guardband.limits.when import conditions_text
from guardband.results.record import Measurement

Cell = str | float | None
# Of measurements.csv. They are a measurement's first fields.
COLUMNS = (
    *("limit", "conditions", "value", "unit", "low", "typ", "high"),
    *("uncertainty", "basis", "outcome", "test"),
)


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """None is an empty cell."""
    return _written(columns, ([inert(x) if isinstance(x, str) else x for x in row] for row in rows))


def measurements_csv(measurements: Iterable[Measurement]) -> str:
    """Every run writes this, so only the cells that hold free text are looked at."""
    rows = (
        (m.limit, inert(conditions_text(m.conditions)), *m[2:10], inert(m.test))
        for m in measurements
    )
    return _written(COLUMNS, rows)


def inert(text: str) -> str:
    """A spreadsheet takes a cell that starts so for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _written(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(rows)
    return out.getvalue()

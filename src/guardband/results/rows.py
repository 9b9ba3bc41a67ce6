"""A record as rows of tables: the same for a store and for a folder of runs."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

from guardband.limits.when import conditions_text
from guardband.results.bins import bins
from guardband.results.record import InstrumentUsed, Record, Verdict
from guardband.results.verdict import failed_limits


class RunRow(NamedTuple):
    """A run, as a row of the store."""

    id: str
    part: str
    plan: str
    serial: str
    lot: str
    verdict: Verdict
    simulated: bool
    partial: bool
    aborted: bool
    # In UTC.
    started: datetime
    bench_seconds: float
    station: str
    site: int
    attempt: int
    operator: str
    bench: str
    board: str
    rule: str
    limits_hash: str
    version: str
    commit: str
    hard_bin: int
    soft_bin: int
    # The ids of the limits that failed, in the order of the run, with spaces between.
    failed: str
    # The ids of runs known to have begun before it, with spaces between.
    follows: str = ""
    # Of the hard bin. Empty where an earlier version stored the run.
    bin_name: str = ""


# A run, its tags and its instruments.
Run = tuple[RunRow, dict[str, str], tuple[InstrumentUsed, ...]]


class SeriesRow(NamedTuple):
    """One limit under one set of conditions and bounds."""

    part: str
    limit: str
    conditions: str
    unit: str
    low: float | None
    typ: float | None
    high: float | None
    basis: str


def storable(value: Any) -> Any:
    """Text with NUL and lone surrogates spelled as escapes, since no database takes those."""
    if not isinstance(value, str):
        return value
    return value.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def as_float(number: float | None) -> float | None:
    """A column of numbers holds floats. Only the record keeps every digit of a long int."""
    return None if number is None else float(number)


def run_row(record: Record) -> RunRow:
    derived = {
        "started": datetime.fromisoformat(record.started).astimezone(UTC),
        "version": record.software.version,
        "commit": record.software.commit,
        "failed": " ".join(failed_limits(record)),
        "follows": " ".join(record.follows),
        **dict(zip(("hard_bin", "soft_bin", "bin_name"), bins(record), strict=True)),
    }
    values = (derived[n] if n in derived else getattr(record, n) for n in RunRow._fields)
    return RunRow(*map(storable, values))


def run_of(record: Record) -> Run:
    used = tuple(instrument_from(instrument_row(each)) for each in record.instruments)
    return run_row(record), tags_of(record), used


def series_rows(record: Record) -> list[SeriesRow]:
    """One for each measurement."""
    part = storable(record.part)
    return [
        SeriesRow(
            part,
            m.limit,
            storable(conditions_text(m.conditions)),
            m.unit,
            as_float(m.low),
            as_float(m.typ),
            as_float(m.high),
            m.basis,
        )
        for m in record.measurements
    ]


def tags_of(record: Record) -> dict[str, str]:
    return {storable(name): storable(text) for name, text in record.tags.items()}


def instrument_row(used: InstrumentUsed) -> dict[str, Any]:
    row = asdict(used) | {"unconfirmed": "\n".join(used.unconfirmed)}
    return {name: storable(value) for name, value in row.items()}


def instrument_from(row: Mapping[str, Any]) -> InstrumentUsed:
    unconfirmed = tuple(filter(None, row["unconfirmed"].split("\n")))
    return InstrumentUsed(**{**row, "unconfirmed": unconfirmed})

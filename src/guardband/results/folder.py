"""A run's folder: `record.json`, `measurements.csv` and `report.html` beside the journal."""

import csv
import io
import json
import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from guardband.errors import BadInput
from guardband.limits.rules import Outcome
from guardband.limits.when import conditions_text
from guardband.results import journal
from guardband.results.codec import record_from
from guardband.results.record import FORMAT, Measurement, Record, Verdict

if TYPE_CHECKING:
    import pandas

RECORD, TABLE, REPORT = "record.json", "measurements.csv", "report.html"
COLUMNS = (
    *("limit", "conditions", "value", "unit", "low", "typ", "high"),
    *("uncertainty", "basis", "outcome", "test"),
)
_NUMBERS = {float, int, type(None)}


def refuse_if_used(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"--out {folder} is a file, not a folder")
    for name in (RECORD, journal.NAME, TABLE, REPORT):
        if (folder / name).exists():
            raise BadInput(f"{folder} holds a run already ({name}); give --out a new folder")


def write_whole(path: Path, text: str | bytes) -> None:
    """The file appears complete and on disk, or not at all."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("wb") as file:
            file.write(text.encode(errors="backslashreplace") if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def table_csv(measurements: Iterable[Measurement]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(
        (m.limit, inert(conditions_text(m.conditions)), *m[2:10], inert(m.test))
        for m in measurements
    )
    return out.getvalue()


def inert(text: str) -> str:
    """A spreadsheet takes a cell that starts so for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def read_record(folder: Path) -> Record:
    path = folder if folder.is_file() else folder / RECORD
    return parse_record(record_bytes(path), path)


def record_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInput(f"no run in {path.parent}: {path.name}: {error.strerror}") from error


def parse_record(source: bytes, origin: Path | str) -> Record:
    try:
        data = json.loads(source)
        if data["format"] > FORMAT:
            raise BadInput(f"{origin} has format {data['format']}; it needs a newer guardband")
        record = record_from(data)
        _check(record)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BadInput(f"{origin} is not a guardband record: {error!r:.200}") from error
    return record


def _check(record: Record) -> None:
    """What a store or a report computes with must be of its kind, however the file was edited."""
    datetime.fromisoformat(record.started)
    texts = (record.id, record.part, record.plan, record.serial, record.lot, *record.tags.values())
    if record.verdict not in get_args(Verdict) or {type(text) for text in texts} != {str}:
        raise ValueError("its heading is damaged")
    outcomes, rows = get_args(Outcome), range(len(record.limits))
    for m in record.measurements:
        numbers = {*map(type, (m.value, m.low, m.typ, m.high, m.uncertainty))} <= _NUMBERS
        named = type(m.limit) is type(m.unit) is str and type(m.conditions) is dict
        if not (numbers and named and m.outcome in outcomes and m.row in rows):
            raise ValueError(f"a measurement of {m.limit} is damaged")


def records_in(path: Path) -> list[Path]:
    """The record that `path` is, or all that are below it."""
    if not path.exists():
        raise BadInput(f"{path} does not exist")
    found = [path] if path.is_file() else sorted(path.rglob(RECORD))
    if not found:
        raise BadInput(f"no run in {path}: there is no {RECORD} in it or below it")
    return found


def load(folder: str | os.PathLike[str]) -> "pandas.DataFrame":
    """A run's measurements, one a row, in base units.

    The columns are those of measurements.csv, then `time`, `note`, and one for each condition.
    A condition named like another column gets the suffix `_condition`. `attrs` has the run's
    part, serial, verdict, and whether it was simulated or partial.
    """
    import pandas

    record = read_record(Path(folder))
    frame = pandas.DataFrame(list(record.measurements), columns=list(Measurement._fields))
    conditions = pandas.DataFrame([dict(each.conditions) for each in record.measurements])
    frame["conditions"] = frame["conditions"].map(conditions_text)
    frame["time"] = pandas.to_datetime(frame["time"], utc=True, format="ISO8601")
    frame = frame.astype(dict.fromkeys(("value", "low", "typ", "high", "uncertainty"), float))
    frame = frame[[*COLUMNS, "time", "note"]]
    frame = frame.join(conditions.rename(columns={n: f"{n}_condition" for n in frame.columns}))
    for name in ("id", "part", "serial", "verdict", "simulated", "partial"):
        frame.attrs[name] = getattr(record, name)
    return frame

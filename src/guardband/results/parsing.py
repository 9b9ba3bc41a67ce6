"""Reading records back. Keys that a later version has added are passed over."""

import json
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.when import When
from guardband.measure.plot import Cell, Cursor, Grid, Plot, Series
from guardband.results.record import (
    FORMAT,
    Bracket,
    Figure,
    Grade,
    InstrumentUsed,
    Record,
)
from guardband.results.verdict import failed_limits

# What a file with other content raises.
DAMAGE = (ValueError, LookupError, TypeError, AttributeError)
# A default for these would let a simulation or a selection count as the real, whole thing.
_REQUIRED = {"simulated", "partial", "aborted", "tests", "measurements"}
_when = lru_cache(maxsize=1024)(When.parse)


def parse_record(source: bytes, origin: Path | str) -> Record:
    try:
        data = json.loads(source)
        refuse_later_format(data, origin)
        return record_from(data)
    except DAMAGE as error:
        raise BadInput(f"{origin} is not a guardband record: {error!r:.200}") from error


def refuse_later_format(data: dict[str, Any], origin: Path | str) -> None:
    if data["format"] > FORMAT:
        raise BadInput(
            f"{origin} has format {data['format']}, and this guardband knows up to {FORMAT}; "
            "it needs a newer guardband"
        )


def record_from(data: dict[str, Any]) -> Record:
    """Raises DAMAGE."""
    if missing := _REQUIRED - data.keys():
        raise ValueError(f"it lacks {min(missing)}")
    apart: dict[str, Any] = dict.fromkeys(("limits", "instruments", "figures", "grades"), ())
    record = replace(
        msgspec.convert(data | apart, Record),
        grades=tuple(map(_grade, data.get("grades", ()))),
        limits=tuple(map(limit_from, data["limits"])),
        # Labs' own drivers and plans fill these in, with whatever types they like.
        instruments=_each(InstrumentUsed, data["instruments"]),
        figures=tuple(_built(Figure, x, plot=_plot(x["plot"])) for x in data["figures"]),
    )
    if any("between" in each for each in data["measurements"]):
        pairs = zip(data["measurements"], record.measurements, strict=True)
        read = (msgspec.convert(x, Bracket) if "between" in x else plain for x, plain in pairs)
        record = replace(record, measurements=tuple(read))
    if datetime.fromisoformat(record.started).tzinfo is None:
        raise ValueError("its start has no time zone")
    if not {each.row for each in record.measurements}.issubset(range(len(record.limits))):
        raise ValueError("a measurement names a row that its limits do not have")
    linked = (index for each in record.attachments for index in each.measurements)
    if not all(0 <= index < len(record.measurements) for index in linked):
        raise ValueError("an attachment names a measurement that it does not have")
    if record.verdict == "pass" and (record.aborted or failed_limits(record)):
        raise ValueError("it says pass, and was aborted or has a failure")
    return record


def limit_from(data: dict[str, Any]) -> Limit:
    return msgspec.convert(data | {"when": _when(data["when"])}, Limit)


def _grade(data: dict[str, Any]) -> Grade:
    grade = msgspec.convert(data | {"limits": ()}, Grade)
    return replace(grade, limits=tuple(map(limit_from, data["limits"])))


def _plot(data: dict[str, Any]) -> Any:
    grid = data["grid"] and _built(Grid, data["grid"], cells=_each(Cell, data["grid"]["cells"]))
    series, cursors = _each(Series, data["series"]), _each(Cursor, data["cursors"])
    return _built(Plot, data, series=series, cursors=cursors, grid=grid)


def _each(kind: Any, entries: list[dict[str, Any]]) -> tuple[Any, ...]:
    return tuple(_built(kind, entry) for entry in entries)


def _built(kind: Any, data: dict[str, Any], **nested: Any) -> Any:
    known = (name for name in kind.__dataclass_fields__ if name in data and name not in nested)
    plain = {name: tuple(x) if isinstance(x := data[name], list) else x for name in known}
    return kind(**plain, **nested)

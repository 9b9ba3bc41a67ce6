"""What is read of an OpenHTF test record, and how a file of them is parsed."""

import json
import re
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from guardband.errors import BadInput
from guardband.text import read_text

_SPACE = re.compile(r"\s*")


class Unit(Struct):
    """A unit, or a dimension."""

    name: str | None = None
    suffix: str | None = None


class Measurement(Struct):
    outcome: Literal["PASS", "FAIL", "UNSET", "PARTIALLY_SET", "SKIPPED"]
    measured_value: Any = None
    validators: list[str] = []
    conditional_validators: list[Any] = []
    units: Unit | None = None
    dimensions: list[Unit] | None = None
    docstring: str | None = None


class Options(Struct):
    repeat_on_measurement_fail: bool = False
    repeat_on_timeout: bool = False


class Phase(Struct):
    name: str
    measurements: dict[str, Measurement] | None = None
    outcome: str | None = None
    options: Options | None = None


class TestRecord(Struct):
    dut_id: str | int | None
    start_time_millis: float
    phases: list[Phase]
    # None while the test still runs.
    outcome: Literal["PASS", "FAIL", "ERROR", "TIMEOUT", "ABORTED"] | None = None
    end_time_millis: float | None = None
    station_id: str | int | None = None
    metadata: dict[str, Any] = {}


def records_in(path: Path) -> tuple[list[TestRecord], str]:
    """The whole records, of which a file may have several or a list; and why there are no more."""
    records: list[TestRecord] = []
    try:
        text, at = read_text(path), 0
    except BadInput as error:
        return [], str(error)
    try:
        # msgspec does not read the NaN that OpenHTF writes if it is allowed to.
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            data, at = json.JSONDecoder().raw_decode(text, at)
            for each in data if isinstance(data, list) else [data]:
                records.append(msgspec.convert(each, TestRecord))
    except json.JSONDecodeError as error:
        cut = not text.rstrip().endswith(("}", "]")) or error.pos >= len(text.rstrip())
        what = "is cut off" if cut else f"is not valid JSON ({error.msg})"
        return records, f"{path.name} {what} at line {error.lineno}"
    except (ValueError, RecursionError) as error:
        return records, f"{path.name} is not an OpenHTF test record ({error})"
    return records, ""

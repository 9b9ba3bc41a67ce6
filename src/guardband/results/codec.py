"""Writing records as JSON. Floats keep every digit, and NaN is never written."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import msgspec

from guardband.limits.limit import Bound, Limit
from guardband.limits.when import When
from guardband.results.record import FORMAT, Measurement, Record


def _plain(value: Any) -> Any:
    if isinstance(value, When):
        return value.text
    if isinstance(value, Mapping):
        return dict(value)
    return {name: getattr(value, name) for name in value.__dataclass_fields__}


to_json = json.JSONEncoder(default=_plain, allow_nan=False, separators=(",", ":")).encode


# A numpy number is the one thing in a measurement that msgspec does not know.
_encode = msgspec.json.Encoder(enc_hook=float).encode


def measurement_json(measurement: Measurement) -> str:
    """This is the hot path of a run. Files stay ASCII, which msgspec cannot write."""
    try:
        return _encode(measurement).decode("ascii")
    except UnicodeError:
        return to_json(msgspec.structs.asdict(measurement))


def heading(record: Record) -> dict[str, Any]:
    """Everything in a record that is written, but its measurements."""
    data = {"format": FORMAT, **_plain(record)}
    del data["measurements"], data["dispositions"]
    return data


def record_parts(record: Record) -> Iterator[str]:
    """The text of record.json in pieces, so that a long run is never in memory as text."""
    yield f'{to_json(heading(record))[:-1]},\n"measurements":['
    remaining, before = map(measurement_json, record.measurements), "\n"
    while piece := ",\n".join(islice(remaining, 1000)):
        yield before + piece
        before = ",\n"
    yield "\n]}\n"


def limits_hash(limits: Iterable[Limit]) -> str:
    """SHA-256 of what decides an outcome. Wording and the order of rows do not enter."""
    rows = (
        (x.id, x.when.text, x.kind, x.basis, x.unit, *_hashed_numbers(x), x.plans) for x in limits
    )
    return hashlib.sha256("\n".join(sorted(map(to_json, rows))).encode()).hexdigest()


def _hashed_numbers(limit: Limit) -> Iterator[Bound | None]:
    """A number is the same whether it was written in hex or not, and kept as an int or not."""
    for each in map(limit.bound, ("low", "typ", "high")):
        yield float(each) if isinstance(each, int) and float(each) == each else each

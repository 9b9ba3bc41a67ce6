"""Opening a file of traces, whoever wrote it, and choosing among its channels."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from guardband.errors import BadInput
from guardband.measure.trace_files.kept import unpacked
from guardband.measure.trace_files.scope_csv import scope_channels
from guardband.measure.traces.accuracy import TraceAccuracy
from guardband.measure.traces.columns import Columns, captured

_NUMBERED = re.compile(r"(?:c|ch|chan|channel)?[ _]?(\d+)", re.IGNORECASE)


def channels_in(path: Path) -> dict[str, Columns]:
    if path.is_dir():
        raise BadInput(f"{path} is a folder; `guardband trace {path}` lists a run's traces")
    try:
        with path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
        return unpacked(path) if zipped else scope_channels(path)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error


def one_channel(path: Path, channel: str | int | None, accuracy: TraceAccuracy | None) -> Columns:
    channels = channels_in(path)
    found = channels[chosen(channels, channel, path)]
    if accuracy is None:
        return found
    stated = captured(found.seconds, found.volts, found.clipped, accuracy, found.unit)
    return replace(stated, simulated=found.simulated)


def chosen(names: Collection[str], channel: str | int | None, path: Path) -> str:
    """2, "ch2" and "C2" all name a scope's second input, wherever its column stands."""
    if channel in names:
        return str(channel)
    fitting = [name for name in names if channel is None or _key(name) == _key(str(channel))]
    if len(fitting) != 1:
        what = "several traces" if channel is None else f"no trace {channel!r}"
        raise BadInput(f"{path} has {what}; name one of {', '.join(names)}")
    return fitting[0]


def _key(name: str) -> str:
    numbered = _NUMBERED.fullmatch(name.strip())
    return numbered[1] if numbered else name.strip().casefold()

"""The file in which a run keeps a capture: a NumPy .npz that gives back every bit.

`about.json` lists the channels. For channel N, the times are `start + i * interval + N.seconds[i]`
and the levels are `N.levels[N.codes]`, or else `N.volts`; `N.clipped` has a flag for each sample.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from guardband.errors import BadInput
from guardband.measure.traces.accuracy import TraceAccuracy
from guardband.measure.traces.arrays import Floats
from guardband.measure.traces.columns import Columns, captured

_FORMAT, _ABOUT = 1, "about.json"
_MOST_CODES = 2**16
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError)


def packed(channels: Mapping[str, Columns], run: str, simulated: bool) -> bytes:
    arrays: dict[str, NDArray[Any]] = {}
    listed = []
    for n, (name, columns) in enumerate(channels.items()):
        start, interval, rest = _times(columns.seconds)
        accuracy = columns.accuracy
        own = {"seconds": rest, **_levels(columns), "clipped": columns.clipped}
        arrays |= {f"{n}.{key}": array for key, array in own.items()}
        facts = {"name": name, "unit": columns.unit, "start": start, "interval": interval}
        listed.append(facts | {"accuracy": accuracy and _floats(asdict(accuracy))})
    about = {"format": _FORMAT, "run": run, "simulated": simulated, "channels": listed}
    out = io.BytesIO()
    # A higher level saves a fifth of the room, and takes five times as long.
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_ABOUT, json.dumps(about))
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                np.save(member, array, allow_pickle=False)
    return out.getvalue()


def unpacked(path: Path) -> dict[str, Columns]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            about = json.loads(arrays[_ABOUT])
            if about["format"] > _FORMAT:
                raise BadInput(f"{path} has format {about['format']}; it needs a newer guardband")
            return {
                facts["name"]: replace(_channel(arrays, n, facts), simulated=about["simulated"])
                for n, facts in enumerate(about["channels"])
            }
    except _DAMAGE as error:
        raise BadInput(
            f"{path} is damaged, or is not a trace that a run kept; "
            "save a workbook's samples as CSV"
        ) from error


def _channel(arrays: Any, n: int, facts: dict[str, Any]) -> Columns:
    rest = arrays[f"{n}.seconds"]
    seconds = _even(facts["start"], facts["interval"], len(rest)) + rest
    coded = f"{n}.codes" in arrays.files
    volts = arrays[f"{n}.levels"][arrays[f"{n}.codes"]] if coded else arrays[f"{n}.volts"]
    accuracy = facts["accuracy"] and TraceAccuracy(**facts["accuracy"])
    return captured(seconds, volts, arrays[f"{n}.clipped"], accuracy, facts["unit"])


def _floats(numbers: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(number) for name, number in numbers.items()}


def _even(start: float, interval: float, count: int) -> Floats:
    return start + np.arange(count, dtype=float) * interval


def _times(seconds: Floats) -> tuple[float, float, NDArray[Any]]:
    """A scope's times differ from even steps only by rounding, which takes little room."""
    start, count = float(seconds[0]), len(seconds)
    interval = (float(seconds[-1]) - start) / max(count - 1, 1)
    even = _even(start, interval, count)
    rest = (seconds - even).astype(np.float32)
    return (start, interval, rest) if np.array_equal(even + rest, seconds) else (0.0, 0.0, seconds)


def _levels(columns: Columns) -> dict[str, NDArray[Any]]:
    """As the scope's codes, where each code has one level."""
    volts, step = columns.volts, columns.scope.step
    if step and np.ptp(volts) < (_MOST_CODES - 1) * step:
        steps = np.rint((volts - volts.min()) / step)
        codes = steps.astype(np.uint8 if steps.max() < 256 else np.uint16)
        levels = np.zeros(int(codes.max()) + 1)
        levels[codes] = volts
        if np.array_equal(levels[codes], volts):
            return {"codes": codes, "levels": levels}
    return {"volts": volts}

"""What the rows above a scope's samples say: its settings, and each column's name and unit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from guardband.measure.trace_files.cells import Row, is_number, number
from guardband.units import parse_unit

# Each setting that matters here, as the makers name it.
_SETTINGS = {
    "length": ("record length", "points", "number of data points"),
    "interval": ("sample interval", "xinc", "tinc", "increment"),
    "origin": ("xorg", "t0"),
    "x unit": ("horizontal units", "xunits"),
    "y unit": ("vertical units", "yunits"),
    "either unit": ("units",),
    "names": ("source", "channel data"),
}
_MEANINGS = {name: meaning for meaning, names in _SETTINGS.items() for name in names}
_UNITS = {"": "", "s": "s", "sec": "s", "second": "s", "volt": "V", "amp": "A", "ampere": "A"}
_UNITS |= {"watt": "W", "hertz": "Hz", "value": "", "unknown": "", "unk": ""}
_COUNTING = ("sequence", "counter")
_TIME = re.compile(
    r"(?i:t|x|x-axis|x\(.*\)|secs?|seconds?|time|time tags.*|zeit|temps|tiempo|时间)"
    r"(?:[ _/](?:in )?(?P<unit>[mµμunp]?s))?"
)
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(CH\d)([VAW])")


class Heading(NamedTuple):
    """What stands above one column."""

    name: str = ""
    # None where nothing is said of it.
    unit: str | None = None
    is_time: bool = False
    # It numbers the samples.
    counts: bool = False


class Top:
    """The rows above the samples."""

    def __init__(self, rows: Sequence[Row], has_headings: bool) -> None:
        self._settings: defaultdict[str, list[str]] = defaultdict(list)
        for row in rows:
            self._note(row)
        names, units = _heading_rows(rows) if has_headings else ([], [])
        # Rigol gives the times in two further columns, in the row of the units.
        for name, cell in zip(map(str.lower, names), units, strict=False):
            if name in ("start", "increment"):
                self._settings["origin" if name == "start" else "interval"] = [cell]
        for unit in self._settings["either unit"]:
            self._settings["x unit" if unit_in(unit) in ("s", "Hz") else "y unit"].append(unit)
        self.headings = [
            _heading("".join(names[place : place + 1]), "".join(units[place : place + 1]))
            for place in range(max(len(names), len(units)))
        ]

    def texts(self, setting: str) -> list[str]:
        return self._settings[setting]

    def number(self, setting: str) -> float | None:
        return next((number(x) for x in self._settings[setting] if is_number(x)), None)

    def _note(self, row: Row) -> None:
        """Tektronix repeats a setting's name for each channel, and Siglent writes CH1:V CH2:V."""
        for cell in row:
            if found := re.fullmatch(r"(t0|tInc) *= *(\S+?)s?", cell):
                self._settings[_MEANINGS[found[1].lower()]].append(found[2])
        name, _, value = row[0].partition(":")
        if meaning := _meaning(name):
            cells = (x for x in (value.strip(), *row[1:]) if x and _meaning(x) != meaning)
            self._settings[meaning] += [
                each for x in cells for each in re.findall(r"\w+: *(\S+)", x) or [x]
            ]


def unit_in(text: str) -> str | None:
    """As guardband spells it, with any prefix; None if it is no unit."""
    for word in (text.lower(), text.lower().removesuffix("s")):
        if word in _UNITS:
            return _UNITS[word]
    try:
        parse_unit(text)
    except ValueError:
        return None
    return text


def _meaning(cell: str) -> str:
    return _MEANINGS.get(cell.lower().strip(" :="), "")


def _heading_rows(rows: Sequence[Row]) -> tuple[Row, Row]:
    """The row of names and the row of units. Either may be absent."""
    before, last = [[], [], *rows][-2:]
    first = last[0].lower() if last else ""
    said = [cell for cell in last[1:] if cell and not is_number(cell)]
    is_unit = first in _COUNTING or _is_time_unit(unit_in(last[0].strip("()[]")) if last else None)
    if is_unit and all(unit_in(cell.strip("()[]")) is not None for cell in said):
        is_setting = not before or any(is_number(x.rpartition(":")[2]) for x in before[1:])
        named = before and (before[0].lower() in ("", "source") or _TIME.fullmatch(before[0]))
        return before if named or not is_setting else [], last
    # Keysight's Infiniium ends its settings with "Data:".
    is_setting = first.endswith(":") or (bool(_meaning(first)) and first != "source")
    return [] if is_setting or not any(last[1:]) else last, []


def _is_time_unit(unit: str | None) -> bool:
    return bool(unit) and parse_unit(unit or "").name == "s"


def _heading(name: str, below: str) -> Heading:
    unit = (unit_in(below.strip("()[]")) or None) if below else None
    found = _WITH_UNIT.fullmatch(name)
    if found and (own := unit_in(found[2] or found[4] or "")) is not None:
        name, unit = found[1] or found[3] or "", unit or own
    time = _TIME.fullmatch(name)
    if time and time["unit"]:
        unit = unit or time["unit"]
    counts = below.lower() in _COUNTING
    return Heading(
        name.removeprefix("'"), unit, bool(time) if unit is None else _is_time_unit(unit), counts
    )

"""Which of the parts in STDF files are one unit, and what that unit is called."""

from collections import Counter
from typing import NamedTuple

from guardband.analysis.imported.stdf.datalog import Part
from guardband.results.attempts.order import name_key

# PART_FLG
_REPEATS_ID, _REPEATS_POSITION = 0x01, 0x02


class _Earlier(NamedTuple):
    """The latest part that had some id or position."""

    serial: str
    file: str
    group: str
    passed: bool


class UnitNames:
    """Give it the parts in the order of testing.

    A PART_ID is often only a count, which begins again in each file or on each wafer. So within a
    file only PART_FLG makes a retest, as the format says. A gauge study takes every name at its
    word, and so does a comparison of files in different groups.
    """

    def __init__(self, gauge_study: bool, by: str | None) -> None:
        self._gauge_study, self._by = gauge_study, name_key(by or "")
        self._latest: dict[tuple[object, ...], _Earlier] = {}
        self._times: Counter[tuple[str, str]] = Counter()

    def serial(self, part: Part, file: str, passed: bool) -> tuple[str, str]:
        """The unit's name; and that of an earlier unit which it resembles, or else nothing."""
        lot, wafer = name_key(part.lot.said.get("lot", "")), part.wafer.id if part.wafer else ""
        name, is_count = _name(part, wafer)
        if not name:
            return "", ""
        by_name, by_id, by_position = (
            (lot, name),
            (lot, wafer, part.id),
            (lot, part.position, wafer),
        )
        flags, group, earlier = part.flags or 0, self._group(part, file), None
        if flags & _REPEATS_POSITION and part.position:
            earlier = self._latest.get(by_position)
        elif flags & _REPEATS_ID and part.id:
            earlier = self._latest.get(by_id)
        alike = self._latest.get(by_name)
        if alike and not earlier:
            again = not is_count or group != alike.group
            again |= part.lot.is_retest and not alike.passed
            flagged = flags & (_REPEATS_ID | _REPEATS_POSITION)
            earlier = (
                alike if flagged or self._gauge_study or (alike.file != file and again) else None
            )
        if earlier:
            serial = earlier.serial
        else:
            self._times[lot, name_key(name)] += 1
            times = self._times[lot, name_key(name)]
            serial = name if times == 1 else f"{name} #{times}"
        for key in (by_name, by_id, by_position):
            self._latest[key] = _Earlier(serial, file, group, passed)
        return serial, name if alike and not earlier else ""

    def _group(self, part: Part, file: str) -> str:
        if self._by == "tester":
            return part.lot.said.get("station", file)
        return file if self._by == "source" else part.lot.said.get(self._by, "")


def _name(part: Part, wafer: str) -> tuple[str, bool]:
    """With whether it may be only a count."""
    if part.id and not part.id.isdigit():
        return part.id, False
    # Away from a wafer, a handler may write the same position for every part.
    if part.position and (wafer or not part.id):
        return "{} ({},{})".format(wafer, *part.position).lstrip(), False
    return f"{wafer}/{part.id}" if wafer and part.id else part.id, True

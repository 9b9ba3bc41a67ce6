"""What an aborted run's journal says, and its record does not."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from guardband.results import journal
from guardband.run.resuming.noting import NOTE


class Beyond(NamedTuple):
    """What is needed beyond the record."""

    note: dict[str, Any]
    # The record's reasons as they stood when its last whole test ended.
    reasons: tuple[str, ...]
    # The tests that may have lost a reading in a damaged line.
    torn: set[str]


def beyond_the_record(folder: Path) -> Beyond:
    note: dict[str, Any] = {}
    reasons = standing = ()
    torn, damaged, previous = set(), False, ""
    with (folder / journal.NAME).open("rb") as lines:
        for line in lines:
            try:
                entry = dict(json.loads(line))
            except (ValueError, TypeError):
                torn.add(previous)
                damaged = True
                continue
            if "limit" in entry:
                previous = entry["test"]
                torn.update([previous] if damaged else ())
            elif result := entry.get("tests"):
                torn.update([result["id"]] if damaged else ())
                damaged, previous = False, ""
                standing = standing if result.get("cut_off") else reasons
            elif fields := entry.get("run") or entry.get("update"):
                note, reasons = fields.get(NOTE, note), fields.get("reasons", reasons)
    return Beyond(note, tuple(standing), torn)

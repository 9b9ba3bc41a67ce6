"""CPU time of each part's `full` plan on the virtual `keysight` bench, beside its bench time.

It is the median of three units, with start-up and the report. Exits 1 if the goal is missed.
Name parts on the command line to time only those.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from timing import GUARDBAND, cost, report

PARTS, GOAL_SECONDS = ("mp3313", "is31fl3733", "mp3387a"), 30


def seconds(part: str, unit: int) -> tuple[float, float]:
    """Of CPU, and on the bench."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"--bench keysight --virtual --unit {unit} --noise {unit} --out run"
        spent = cost([*GUARDBAND, "run", part, *options.split()], Path(folder))
        record = json.loads(Path(folder, "run", "record.json").read_text("utf-8"))
    return spent.seconds, record["bench_seconds"]


def misses(part: str) -> bool:
    cpu, bench = map(median, zip(*(seconds(part, unit) for unit in range(3)), strict=True))
    report(f"{part}, full", cpu, "s", GOAL_SECONDS, f"{cpu / bench:.3f} of its {bench:.0f} s")
    return cpu > GOAL_SECONDS


if __name__ == "__main__":
    missed = [misses(part) for part in sys.argv[1:] or PARTS]
    sys.exit(any(missed))

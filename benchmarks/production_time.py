"""Bench time of a station's second unit in the `production` plan, and where it goes.

A virtual station opens its instruments anew for each unit. A real one keeps them open, so that
time is left out. The floor is from the run itself: the time of the busiest instrument, or that of
the chip's own timers. Exits 1 if a goal is missed.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import GUARDBAND, report

HERE = Path(__file__).resolve().parent
# On `rigol` the goal is half of what release 0.1 (378dad3) took, counted in the same way.
RELEASED = {"mp3313": 43.7, "is31fl3733": 63.9, "mp3387a": 94.6}
GOALS = {
    "keysight": {"mp3313": 7.5, "is31fl3733": 12.0, "mp3387a": 14.0},
    "rigol": {part: round(seconds / 2, 1) for part, seconds in RELEASED.items()},
}


class Row(NamedTuple):
    """Some of a unit's time. `line` is the suite's, and `call` is what it asked of the engine."""

    cause: str
    line: str
    call: str
    purpose: str
    instrument: str
    operation: str
    seconds: float


def second_unit(folder: Path, part: str, *options: str, **variables: str) -> dict:
    """Its record. Both units must pass, since one that fails takes another time."""
    command = [*GUARDBAND, "station", part, "--terminal", *options]
    said = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | variables,
        input="U1\nU2\n",
        stdout=subprocess.PIPE,
        text=True,
        check=False,
    )
    files = folder.glob("reports/runs/*/record.json")
    records = {x["serial"]: x for x in (json.loads(file.read_text("utf-8")) for file in files)}
    if [x["verdict"] for x in records.values()] != ["pass", "pass"]:
        raise SystemExit(f"two good units did not both pass:\n{said.stdout}")
    return records["U2"]


def profiled(folder: Path, part: str, bench: str, *options: str) -> tuple[dict, list[Row]]:
    (hook := folder / "hook").mkdir()
    shutil.copy(HERE / "time_profile.py", hook / "sitecustomize.py")
    path = os.pathsep.join(filter(None, (str(hook), os.environ.get("PYTHONPATH"))))
    variables = {"PYTHONPATH": path, "TIME_PROFILE": str(file := hook / "profile.json")}
    virtual = f"--bench={bench}", "--virtual", "--noise=1"
    record = second_unit(folder, part, *virtual, *options, **variables)
    return record, [Row(*each) for each in json.loads(file.read_text("utf-8"))]


def follow_cpu(process: subprocess.Popen, samples: list[tuple[float, float]]) -> None:
    """Its CPU time against the wall clock's, until it ends. Only Linux tells."""
    with suppress(OSError):
        while process.poll() is None:
            user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
            samples.append((time.time(), (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")))
            time.sleep(0.1)


def served(folder: Path, part: str, bench: str, *options: str) -> tuple[float, float]:
    """The second unit's seconds by the wall clock, and the server's CPU time within them."""
    samples = [(0.0, math.nan)]
    file = folder / "served.toml"
    command = [*GUARDBAND, "serve", part, f"--bench={bench}", f"--write={file}"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any(line == "ready\n" for line in server.stdout):
                raise SystemExit("guardband serve did not start")
            threading.Thread(target=follow_cpu, args=(server, samples), daemon=True).start()
            record = second_unit(folder, part, f"--bench={file}", *options)
        finally:
            server.terminate()
    began, ended = (datetime.fromisoformat(record[x]).timestamp() for x in ("started", "finished"))
    before, after = np.interp((began, ended), *zip(*samples, strict=True))
    return ended - began, after - before


def summed(rows: list[Row], *fields: str) -> Counter[str]:
    sums: Counter[str] = Counter()
    for row in rows:
        sums[" ".join(filter(None, (getattr(row, field) for field in fields)))] += row.seconds
    return sums


def in_a_line(sums: Counter[str]) -> str:
    return ", ".join(f"{name} {seconds:.2f}" for name, seconds in sums.most_common() if name)


def table(title: str, sums: Counter[str], most: int | None = None) -> None:
    print(f"  {title}")
    for name, seconds in sums.most_common(most):
        print(f"  {seconds:8.3f}  {name}")


def show(record: dict, rows: list[Row], total: float, detail: int) -> None:
    busy = summed([row for row in rows if row.instrument], "instrument")
    floors = busy + Counter({"chip's timers": summed(rows, "cause")["chip"]})
    ((name, floor),) = floors.most_common(1)
    print(
        f"  floor       {floor:.2f} s, of the {name}; the unit takes {total / floor:.1f} times that"
    )
    print(f"  cause       {in_a_line(summed(rows, 'cause'))}")
    print(f"  purpose     {in_a_line(summed(rows, 'purpose'))}")
    print(f"  instrument  {in_a_line(busy)}")
    tests = Counter(
        {x["id"].rpartition("/")[2]: sum(x["seconds"].values()) for x in record["tests"]}
    )
    table("by test", tests + Counter({"(outside the tests)": total - tests.total()}))
    if detail:
        at_work = [row for row in rows if row.instrument]
        table("by operation", summed(at_work, "instrument", "operation", "cause"), detail)
        table("by line of the suite, with what it called", summed(rows, "line", "call"), detail)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(RELEASED), metavar="PART")
    parser.add_argument("--bench", action="append", help="by default keysight and rigol")
    parser.add_argument("--project", type=Path, help="a lab's own, with its parts and benches")
    parser.add_argument("--plan", default="production")
    parser.add_argument(
        "--detail",
        type=int,
        nargs="?",
        const=30,
        default=0,
        metavar="N",
        help="the N dearest lines",
    )
    parser.add_argument("--served", action="store_true", help="by the wall clock, over `serve`")
    given, missed = parser.parse_args(), False
    for part, bench in ((x, y) for x in given.parts for y in given.bench or GOALS):
        goal, job = GOALS.get(bench, {}).get(part, float("inf")), f"{part} on {bench}, second unit"
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            if given.project:
                left_out = shutil.ignore_patterns(".*", "reports")
                shutil.copytree(given.project, folder, ignore=left_out, dirs_exist_ok=True)
            if given.served:
                total, cpu = served(folder, part, bench, f"--plan={given.plan}")
                report(job, total, "s", goal, f"by the wall clock; the simulator took {cpu:.2f} s")
            else:
                record, rows = profiled(folder, part, bench, f"--plan={given.plan}")
                opening = summed(rows, "purpose")["opening"]
                total = record["bench_seconds"] - opening
                report(job, total, "s", goal, f"opening would add {opening:.2f} s")
                show(record, [row for row in rows if row.purpose != "opening"], total, given.detail)
        missed |= total > goal
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""How quickly `guardband view` answers, with 10,000 runs and 1,000,000 measurements stored.

    python benchmarks/viewer.py [FOLDER] [sqlite|postgresql]

FOLDER keeps the runs for the next time; making them takes a minute. PostgreSQL is filled from it.
Each view is asked three times: for the first time, again, and after a new run has been stored,
which is of another lot.
The goal is 0.5 s by the clock. The viewer's CPU time, which leaves out PostgreSQL's, is beside it.
"""

import json
import random
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode

from timing import GUARDBAND

from guardband.results.store import schema
from guardband.results.store.address import address_of
from guardband.results.store.database import Store

GOAL, RUNS, LIMITS, CORNERS, NIGHTS, LOT, SAMPLES = 0.5, 10_000, 50, (3.0, 5.0), 100, 500, 10**6
PLAN = f"""
import numpy as np
import pytest
from guardband import Reading, Waveform

@pytest.mark.limits(*(f"L{{n}}" for n in range({LIMITS})))
def test_all(check, attach):
    for n in range({LIMITS}):
        for vin in {CORNERS}:
            check(f"L{{n}}", Reading(1.0, "V", 0.001), vin=vin)
        if n == 0:
            volts = np.sin(np.arange({SAMPLES}) / 2e4) + np.random.normal(0, 0.02, {SAMPLES})
            volts[[123_457, 876_543]] = 5.0, -4.0
            attach("SW", Waveform(np.arange({SAMPLES}) * 1e-9, volts), limit="L0")
"""
INSTRUMENTS = [
    {"role": role, "model": f"Model {n}", "address": "", "maker": "Maker", "serial": f"SN{n}"}
    | {"firmware": "1.0", "simulated": False, "calibration_due": f"{2027 + n}-01-20"}
    for n, role in enumerate(("supply", "dmm", "scope", "load", "relays", "adapter"))
]


def run_number(n: int, template: dict) -> dict:
    """A golden unit each night, and lots at three stations. One unit in fifty is tested again."""
    noise, golden = random.Random(n), (n + 1) % (RUNS // NIGHTS) == 0
    unit = n - (n % 50 == 1)
    readings = [
        x | {"value": noise.gauss(1, 0.002 if golden else 0.03)} for x in template["measurements"]
    ]
    if n % 50 == 0:
        readings[int(noise.expovariate(0.1)) % len(readings)] |= {"value": 1.25}
    if n == RUNS - 1:
        readings[1] |= {"value": 1.05}
    for each in readings:
        each["outcome"] = "pass" if 0.8 <= each["value"] <= 1.2 else "fail"
    started = datetime(2026, 6, 1, tzinfo=UTC) + timedelta(days=n * NIGHTS / RUNS)
    return template | {
        "id": f"{started:%Y%m%dT%H%M%SZ}-{n:012x}",
        "started": started.isoformat(),
        "serial": "GOLDEN-1" if golden else f"U{unit:05}",
        "lot": "" if golden else f"A{unit // LOT:02}",
        "plan": "full" if golden else "production",
        "station": "lab" if golden else f"line-{n % 3}",
        "tags": {"rev": "AB"[2 * n >= RUNS]},
        "verdict": "fail" if any(x["outcome"] == "fail" for x in readings) else "pass",
        "instruments": [
            x | {"firmware": f"1.{int(n > 6000 and x['role'] == 'dmm')}"} for x in INSTRUMENTS
        ],
        "attachments": template["attachments"] if golden else [],
        "folder": str(Path(template["folder"]).with_name(f"night-{n}")) if golden else "",
        "measurements": readings,
    }


def make(folder: Path) -> dict:
    """The store runs.db, unless it is there. Gives the record that its runs are made from."""
    if not (folder / "run").exists():
        (plans := folder / "testplans" / "wide").mkdir(parents=True)
        rows = "".join(f"L{n},Level {n},0.8,1.2,V\n" for n in range(LIMITS))
        (plans / "limits.csv").write_text(f"id,parameter,min,max,unit\n{rows}")
        (plans / "test_wide.py").write_text(PLAN)
        run = [*GUARDBAND, "run", "wide", "--out", "run", "--store", "sqlite:///first.db"]
        subprocess.run(run, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    template = json.loads((folder / "run" / "record.json").read_bytes())
    if not (folder / "runs.db").exists():
        store = Store(address_of(f"sqlite:///{folder}/unfinished.db", folder))
        for start in range(0, RUNS, 200):
            records = (run_number(n, template) for n in range(start, start + 200))
            store.add_many({Path(x["id"]): json.dumps(x).encode() for x in records})
        for record in (run_number(n, template) for n in (RUNS - 1, RUNS - 1 - RUNS // NIGHTS)):
            night = shutil.copytree(folder / "run", record["folder"], dirs_exist_ok=True)
            Path(night, "record.json").write_text(json.dumps(record))
        (folder / "unfinished.db").rename(folder / "runs.db")
    return template


def fill(postgres, url: str, file: Path) -> None:
    Store(address_of(url, file.parent)).check()
    with closing(sqlite3.connect(file)) as source, postgres.connect(url) as target:
        target.execute("SET session_replication_role = replica")
        for table in schema.metadata.sorted_tables:
            names = ", ".join(f'"{column.name}"' for column in table.c)
            target.execute("SET timezone = 'UTC'")
            with target.cursor().copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
                for row in source.execute(f"SELECT {names} FROM {table.name}"):
                    copy.write_row(row)
        for table, key in (("runs", "run"), ("series", "series"), ("limit_tables", "table")):
            sequence = f"pg_get_serial_sequence('{table}', '{key}_key')"
            target.execute(f"SELECT setval({sequence}, max({key}_key)) FROM {table}")
        target.execute("VACUUM ANALYZE")


def views(template: dict) -> dict[str, tuple[str, dict]]:
    night = run_number(RUNS - 1, template)["id"]
    trace = {"run": night, "file": template["attachments"][0]["file"]}
    golden = {"serial": "GOLDEN-1", "at": "vin=5", "run": night}
    return {
        "overview": ("/", {}),
        "runs": ("/runs", {"page": 100}),
        "runs, searched": ("/runs", {"q": "U012", "tag": "rev=A", "verdict": "pass"}),
        "lots": ("/lots", {}),
        "limits": ("/limits", {}),
        "a run": ("/run", {"id": night}),
        "a unit": ("/unit", {"serial": "U05000"}),
        "a limit, 100 nights": ("/limit", {"id": "L0", **golden}),
        "a limit, 20,000 readings": ("/limit", {"id": "L7"}),
        "a limit, by lot": ("/limit", {"id": "L8", "by": "lot"}),
        f"a lot of {LOT} runs": ("/lot", {"lot": "A07"}),
        "two traces of 1,000,000": ("/trace", trace),
        "zooming in them": ("/trace.json", trace | {"from": 1e-4, "to": 9e-4}),
        "the report on all runs": ("/lot", {}),
    }


def cpu_seconds(process: subprocess.Popen) -> float:
    """NaN where there is no /proc."""
    stat = Path(f"/proc/{process.pid}/stat")
    return sum(map(int, stat.read_text().split()[13:15])) / 100 if stat.exists() else float("nan")


def measure(name: str, url: str, folder: Path, template: dict) -> bool:
    command, began = [*GUARDBAND, "view", "--port=0", "--store", url], time.perf_counter()
    store, missed = Store(address_of(url, folder)), False
    with (
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as viewer,
        ExitStack() as stack,
    ):
        stack.callback(viewer.terminate)
        home = next(line for line in viewer.stdout if "http://" in line).split()[4].rstrip("/")
        print(
            f"{name}: ready in {time.perf_counter() - began:.1f} s, CPU {cpu_seconds(viewer):.1f} s"
        )
        print(f"{'seconds (CPU)':<28}{'first':<14}{'again':<14}after a new run")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def ask(path: str, query: dict) -> tuple[float, float, bytes]:
            cpu, began = cpu_seconds(viewer), time.perf_counter()
            with opener.open(f"{home}{path}?{urlencode(query)}") as reply:
                content = reply.read()
            return time.perf_counter() - began, cpu_seconds(viewer) - cpu, content

        for n, (job, address) in enumerate(views(template).items()):
            answers = [ask(*address), ask(*address)]
            store.add(json.dumps(run_number(RUNS + n, template)).encode(), Path("record.json"))
            answers.append(ask(*address))
            slow = max(seconds for seconds, _, _ in answers) > GOAL
            cells = "".join(f"{seconds:.2f} ({cpu:.2f})".ljust(14) for seconds, cpu, _ in answers)
            print(f"{job:<28}{cells}{'MISSED' if slow else 'met'}", flush=True)
            missed |= slow
            if address[0] == "/trace.json":
                drawn = [each["y"] for each in json.loads(answers[0][2])["data"]]
                assert [(min(y), max(y), len(y) <= 2400) for y in drawn] == [(-4, 5, True)] * 2
    return missed


def main(kept: str = "", only: str = "") -> bool:
    server = runpy.run_path(str(Path(__file__).parents[1] / "tests/postgres_server.py"))["Server"]
    with tempfile.TemporaryDirectory() as scratch:
        folder, missed = Path(kept or scratch).resolve(), False
        template = make(folder)
        if only != "postgresql":
            copy = shutil.copyfile(folder / "runs.db", Path(scratch, "copy.db"))
            missed |= measure("SQLite", f"sqlite:///{copy}", folder, template)
        if only != "sqlite" and server.binaries() is None:
            print("PostgreSQL is not installed, and was left out")
        elif only != "sqlite":
            with server() as postgres:
                fill(postgres, url := postgres.new_database(), folder / "runs.db")
                missed |= measure("PostgreSQL", url, folder, template)
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""What `guardband report` costs on a full store.

python benchmarks/lot_report.py [RUNS]    # of 500 measurements each; 2000 by default
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from store import SERIES, add, one_run
from timing import GUARDBAND, cost, report

from guardband.results.store.address import address_of
from guardband.results.store.database import Store


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record, url = one_run(folder), f"sqlite:///{folder}/full.db"
        store, stored, costs = Store(address_of(url, folder)), 0, []
        for size in (runs // 10, runs):
            for n in range(stored, size):
                add(store, record | {"tags": {"stress": ("before", "after")[n % 2]}}, n)
            stored = size
            costs.append(cost([*GUARDBAND, "report", "--store", url, "--out", "report"], folder))
        tenth, whole = costs
        scale, job = max(runs * SERIES / 1e6, 1), f"report on {runs * SERIES:,}"
        report(f"{job}, CPU", whole.seconds, "s", 10 * scale)
        report(f"{job}, memory", whole.megabytes, "MB", 1000 * scale)
        report(f"{job} against a tenth, CPU", whole.seconds / tenth.seconds, "×", 10)
        report(f"{job} against a tenth, memory", whole.megabytes / tenth.megabytes, "×", 10)
        # The worst cases: every bound changes, and every unit is in both groups and has a drift.
        rows = "".join(f"L{n},0.81,1.19,V,0.3\n" for n in range(SERIES))
        (folder / "new.csv").write_text(f"id,min,max,unit,drift\n{rows}")
        (folder / "testplans" / "wide" / "limits.csv").write_text(f"id,min,max,unit,drift\n{rows}")
        for options in (["--limits", "new.csv"], ["--by", "stress"]):
            taken = cost([*GUARDBAND, "report", "--store", url, "--out", "more", *options], folder)
            report(f"{job} with {options[0]}, CPU", taken.seconds, "s", 20 * scale)
            report(f"{job} with {options[0]}, memory", taken.megabytes, "MB", 1000 * scale)
            with closing(sqlite3.connect(folder / "full.db")) as database, database:
                database.execute("UPDATE runs SET serial = 'S' || ((run_key - 1) / 2)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)

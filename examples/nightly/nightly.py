"""One night: test a unit, compare it with the nights before, and build the Allure report.

    python nightly.py PART [--keep DIR] [--out DIR] [OPTIONS OF guardband run]

It exits as guardband does: 0 pass, 1 a failure or a regression, 2 bad input, 3 no verdict.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

WORST_FIRST = (1, 2, 3, 0)
OF_THE_RUN = ("traces", "attachments")
MADE = (
    *("junit.xml", "report.html", *OF_THE_RUN, "compare.md", "compare.html", "run-reports"),
    *("allure-results", "allure-report"),
)


def guardband(*arguments: object) -> int:
    command = [sys.executable, "-m", "guardband", *map(str, arguments)]
    status = subprocess.run(command, stdin=subprocess.DEVNULL).returncode
    # A process that was killed has judged nothing.
    return status if status in WORST_FIRST else 3


def allure_report(out: Path, history: Path) -> None:
    """Allure 2 hands its history on as a folder; Allure 3 appends to a file."""
    allure = shutil.which("allure")
    if allure is None:
        print(f"allure is not installed; its results are in {out / 'allure-results'}")
        return
    results, report = out / "allure-results", out / "allure-report"
    history.mkdir(parents=True, exist_ok=True)
    version = subprocess.run([allure, "--version"], capture_output=True, text=True, check=True)
    command = [allure, "generate", str(results), "--output", str(report)]
    if version.stdout.startswith("2."):
        shutil.copytree(history, results / "history")
        subprocess.run(command, check=True)
        shutil.copytree(report / "history", history, dirs_exist_ok=True)
    else:
        settings = out / "allurerc.json"
        settings.write_text(json.dumps({"historyPath": str(history / "history.jsonl")}))
        subprocess.run([*command, "--config", str(settings)], check=True)


def clear(out: Path) -> None:
    """Last night's files must not pass for tonight's."""
    out.mkdir(parents=True, exist_ok=True)
    for path in (out / name for name in MADE):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("part")
    parser.add_argument(
        "--keep",
        type=Path,
        default=Path.home() / "guardband-nightly",
        help="for the runs, the store and Allure's history; outside the checkout",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("reports/nightly"), help="for CI to publish"
    )
    parser.add_argument(
        "--store", help="a store's URL; by default GUARDBAND_STORE, or one in --keep"
    )
    parser.add_argument("--since", metavar="RUN", help="history starts with this run")
    given, run_options = parser.parse_known_args()
    keep, out = given.keep.resolve(), given.out.resolve()
    store = given.store or os.environ.get("GUARDBAND_STORE") or f"sqlite:///{keep / 'store.sqlite'}"
    os.environ.update(GUARDBAND_STORE=store, ALLURE_NO_ANALYTICS="true")
    clear(out)
    runs = keep / "runs" / given.part
    run = runs / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"

    files = ["--out", run, "--junitxml", out / "junit.xml", "--alluredir", out / "allure-results"]
    statuses = [guardband("run", given.part, *files, *run_options)]
    if not (run / "record.json").exists():
        return statuses[0] or 3
    # The comparison names a run by its id, so its folder is named so too.
    with suppress(OSError):
        run = run.rename(runs / json.loads((run / "record.json").read_bytes())["id"])
        print(f"Its folder is now {run}", flush=True)
    if (run / "report.html").exists():
        shutil.copy(run / "report.html", out)
    for name in OF_THE_RUN:
        if (run / name).is_dir():
            shutil.copytree(run / name, out / name)
    # A night that waited for a store that was down is lost from the queue with its checkout.
    guardband("sync", runs)
    shift = ["--since", given.since] if given.since else []
    files = ["--out", out, "--publish", "--junitxml", out / "junit.xml"]
    statuses.append(guardband("compare", given.part, "--run", run, *files, *shift))
    try:
        allure_report(out, keep / "allure-history" / given.part)
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"no Allure report: {error}", file=sys.stderr)
    return min(statuses, key=WORST_FIRST.index)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except OSError as error:
        # Python's own status for this is 1, which here would mean a bad chip.
        print(f"nightly.py: {error}", file=sys.stderr)
        sys.exit(3)

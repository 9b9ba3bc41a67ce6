"""The whole proof of the bundled parts: every defect under every plan, then many good units.

The stated uncertainty should cover the truth in 94 % of all readings, and in 177 of every 200
for each limit. Only the tests that have a truth to compare with are run for that.
"""

import argparse
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

from timing import GUARDBAND

from guardband.limits.table import read_limits
from guardband.proof.campaign import Campaign
from guardband.proof.tally import agreements
from guardband.proof.tasks import measure_unit
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.run.workers import Workers
from guardband.suite import Suite

SUITE = Suite(Path(__file__).resolve().parents[1])
BATCH = 20


def defects(part: str, plan: str, sample: int | None) -> None:
    """Structural defects are asked of `production`, which should catch 98 % of them."""
    command = [*GUARDBAND, "prove", part, "--plan", plan]
    command += ["--at-least=98"] if plan == "production" else ["--only=*"]
    command += [f"--sample={sample}"] if sample else []
    said = subprocess.run(command, cwd=SUITE.project, capture_output=True, text=True, check=False)
    ending = said.stdout.rpartition("\n\n")[2] if said.returncode == 0 else said.stdout
    print(ending + said.stderr, flush=True)


def coverage(part: str, plan: str, units: range, workers: Workers) -> None:
    job = prepare_job(SUITE, part, Options(plan=plan, virtual=True))
    baseline = measure_unit(job, 0, 0)
    job = replace(job, only=frozenset(job.limits[row].id for row in baseline.errors))
    samples = []
    for first in range(0, len(units), BATCH):
        seeds = units[first : first + BATCH]
        samples += workers.each([partial(measure_unit, job, n, n) for n in seeds], lambda *_: None)
        rows = agreements(Campaign(job, baseline, [], samples))
        readings = sum(row.readings for row in rows)
        shares = sorted((row.covered / row.readings, job.limits[row.row].id) for row in rows)
        share = sum(row.covered for row in rows) / readings
        rejected = [sample.seed for sample in samples if sample.record.verdict != "pass"]
        met = share >= 0.94 and shares[0][0] >= 177 / 200 and not rejected
        lowest = ", ".join(f"{name} {100 * each:.1f} %" for each, name in shares[:4])
        print(
            f"{part}, {plan}, {len(samples)} units: {100 * share:.1f} % of {readings:,} readings; "
            f"lowest {lowest}; rejected {rejected or 'none'}; {'met' if met else 'MISSED'}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=sorted(SUITE.named("testplans", "*/")))
    parser.add_argument("--plan", action="append", help="by default, each of the part's plans")
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--first", type=int, default=1, help="the seed to start from, to resume")
    parser.add_argument("--no-defects", action="store_true")
    parser.add_argument("--sample", type=int, help="only so many defects of each plan")
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    with Workers(asked.workers) as workers:
        for part in asked.parts:
            table = read_limits(SUITE.plans(part) / "limits.csv")
            plans = {plan for row in table for plan in row.plans or () if row.in_plan(plan)}
            for plan in asked.plan or sorted(plans):
                if not asked.no_defects:
                    defects(part, plan, asked.sample)
                if asked.units:
                    coverage(part, plan, range(asked.first, asked.units + 1), workers)


if __name__ == "__main__":
    main()

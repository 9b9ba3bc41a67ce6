"""Bench time of the MP3313's production plan on the virtual `keysight` bench, and its floor.

The floor is counted from the methods in docs/mp3313.md, not from a run: what each must do once,
at the times of the model files and the twins. A setting counts with its `*OPC?` and its look at
the error queue, without which no result could be trusted. Exits 1 if a goal is missed.
"""

import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from timing import GUARDBAND, report

GOAL_SECONDS, GOAL_RATIO = 15.0, 1.5

# Each step: its cause, its seconds, and what it is.
STEPS = {
    "open": ("commands", 0.5, "identify nine instruments, reset them, confirm them off"),
    "i2c": ("commands", 0.0023, "I2C transfer"),
    "supply": ("commands", 0.03, "supply setting"),
    "generator": ("commands", 0.016, "generator setting"),
    "load": ("commands", 0.025, "load setting"),
    "smu": ("commands", 0.007, "SMU setting"),
    "screen": ("commands", 0.024, "scope channel or timebase setting"),
    "relays": ("relays", 0.021, "break or make of a group of relays"),
    "short": ("aperture", 0.008, "DMM reading, 0.2 cycles with autozero"),
    "cycle": ("aperture", 0.042, "DMM reading, one cycle with autozero"),
    "amps": ("aperture", 0.064, "SMU or supply reading"),
    "capture": ("aperture", 0.066, "arm the scope and fetch a trace"),
    "span": ("aperture", 0.02, "20 ms of trace"),
    "rise": ("settling", 0.08, "supply rising"),
    "fall": ("settling", 0.15, "supply turning off"),
    "drop": ("settling", 0.24, "supply falling from 5.5 V to 2.7 V"),
    "coupling": ("settling", 0.2, "scope changing to AC"),
    "bleed": ("settling", 0.052, "OUT discharging"),
    "start": ("settling", 0.02, "converter starting"),
    "settle": ("settling", 0.01, "loop settling"),
    "timer": ("chip", 0.006, "power-on delay, EN low time or short delay"),
}

# A bisection takes log2(range / resolution) steps and its two ends. Half of the steps trip the
# chip, and need one more to release it: 15 for a logic pin, 18 for UVLO and for the LED pin.
WORK = {
    "opening": "open=1",
    "contact check": "supply=4 rise=2 amps=3 generator=3 timer=2 i2c=16 start=1 relays=9 short=6 "
    "cycle=2 screen=6 capture=2 span=5 bleed=1",
    "accuracy, matching": "relays=6 i2c=33 start=6 settle=3 cycle=3 short=6",
    "V_OL, F_SCL": "relays=2 short=2 i2c=13",
    "PWM thresholds": "relays=12 smu=30 start=31 short=32 i2c=5",
    "EN thresholds": "relays=6 generator=2 smu=30 timer=30 short=2 i2c=42",
    "frequency": "i2c=3 start=1 settle=1 screen=3 capture=2",
    "input range": "relays=2 start=1 supply=6 rise=4 drop=2 settle=2 short=3",
    "I_Q, I_ST, UVLO": "relays=7 generator=4 smu=20 timer=21 i2c=32 capture=1 screen=1 amps=2 "
    "short=1",
    "OVP": "relays=4 load=3 coupling=1 screen=2 i2c=18 start=6 amps=1 capture=4 span=4 cycle=4 "
    "short=5 bleed=5",
    "current limit": "relays=6 load=3 i2c=5 start=1 settle=3 screen=2 capture=5 short=6",
    "V_OVP_LED": "relays=4 i2c=40 start=1 smu=18 timer=18 short=1",
    "registers": "i2c=100",
    "maximum duty": "supply=6 fall=2 rise=2 generator=3 relays=2 timer=1 i2c=5 start=1 settle=1 "
    "screen=3 capture=2",
}


def floor() -> float:
    counts: Counter[str] = Counter()
    for work in WORK.values():
        counts.update({step: int(n) for step, n in (term.split("=") for term in work.split())})
    for step, (cause, seconds, what) in STEPS.items():
        print(f"  {cause:<9}{counts[step]:4} × {seconds * 1e3:5.1f} ms = ", end="")
        print(f"{counts[step] * seconds:5.2f} s  {what}")
    total = sum(counts[step] * seconds for step, (_, seconds, _) in STEPS.items())
    print(f"  {'floor':<27}{total:5.2f} s")
    return total


def bench_seconds(unit: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = f"--plan production --bench keysight --virtual --unit {unit} --noise {unit}"
        command = [*GUARDBAND, "run", "mp3313", *options.split(), "--out", "run"]
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        record = json.loads(Path(folder, "run", "record.json").read_text("utf-8"))
    return float(record["bench_seconds"])


def main() -> int:
    least = floor()
    times = [bench_seconds(unit) for unit in range(5)]
    slowest = max(times)
    report("production, slowest of 5 units", slowest, "s", GOAL_SECONDS, f"from {min(times):.2f} s")
    report("production over its floor", slowest / least, "×", GOAL_RATIO)
    return int(slowest > GOAL_SECONDS or slowest > GOAL_RATIO * least)


if __name__ == "__main__":
    raise SystemExit(main())

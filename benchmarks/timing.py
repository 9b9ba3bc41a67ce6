"""CPU time and peak memory of a command, from the operating system's own account."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO, NamedTuple

GUARDBAND = [sys.executable, "-m", "guardband"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(command: list[str], folder: Path, stdin: IO[str] | None = None) -> Cost:
    """Children count too. A command that fails measures nothing."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    streams = {"stdin": stdin, "stdout": subprocess.DEVNULL}
    process = subprocess.Popen(command, cwd=folder, env=environment, **streams)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} ended with {os.waitstatus_to_exitcode(status)}")
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Cost(usage.ru_utime + usage.ru_stime, kilobytes / 1024)


def report(job: str, figure: float, unit: str, goal: float, detail: str = "") -> None:
    met = "met" if figure <= goal else "MISSED"
    print(f"{job:<44}{figure:7.2f} {unit:<2} goal {goal:<5g} {met:<7}{detail}", flush=True)

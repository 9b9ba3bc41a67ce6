"""A lot's report, for the link in its summary. It is `guardband report`, in a process of its own.

So the station never loads pandas, and a long report holds up no abort.
"""

import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from guardband.errors import BadInput
from guardband.results.store.address import VARIABLE
from guardband.station.line.line import Line

_LONGEST_SECONDS = 600
# On disk it leads to the run's folder, which a browser at the station cannot open.
_LINK_TO_A_RUN = re.compile(rb'<a href="[^"]*">(\d{8}T\d{6}Z-[0-9a-f]{12})</a>')


def report_arguments(line: Line, lot: str) -> list[str]:
    kind = "--simulated" if line.simulated else "--real"
    return ["report", line.job.part, f"--lot={lot}", f"--plan={line.job.plan}", kind]


class LotReports:
    """`store` is the option as it was given, with any password."""

    def __init__(self, line: Line, store: str | None) -> None:
        self._line, self._store = line, store
        self._one_at_a_time = threading.Lock()

    def page(self, lot: str) -> bytes:
        """Raises BadInput. With the store down, it is of this project's runs."""
        line = self._line
        with line.lock:
            if not line.logbook.history.counted(lot):
                raise BadInput("this station knows no unit of that lot")
            lot = line.logbook.history.spelling_of(lot)
        down = line.uploader and line.uploader.trouble
        source = ["--from", str(line.job.suite.project / "reports" / "runs")] if down else []
        with self._one_at_a_time, tempfile.TemporaryDirectory() as out:
            self._run([*report_arguments(line, lot), *source, "--out", out])
            page = Path(out, "report.html").read_bytes()
        return _LINK_TO_A_RUN.sub(rb'<a href="report/\1">\1</a>', page)

    def _run(self, arguments: list[str]) -> None:
        # In a command line, the password would show in the list of processes.
        environment = os.environ | ({VARIABLE: self._store} if self._store else {})
        try:
            ran = subprocess.run(
                [sys.executable, "-m", "guardband", *arguments],
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_LONGEST_SECONDS,
                check=False,
            )
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            raise BadInput(f"the report could not be made: {error}") from error
        if ran.returncode:
            why = ran.stderr.decode(errors="replace").strip().rpartition("guardband: ")[2]
            raise BadInput(f"the report could not be made: {why[-500:]}")

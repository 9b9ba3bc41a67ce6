"""The journal: a run as it happens, one JSON object a line, so that a crash loses nothing.

The first line is `{"run": …}`, the record before any test. After it come measurements as
they stand in the record, `{"tests": …}` and `{"figures": …}` with one entry each, and
`{"update": …}` with fields of the record that have changed. `{"attachments": …}` comes again for
each further measurement of one file. `{"amended": [index, …]}` replaces a
measurement once the self-check has proved its paths. If the run is meant for another store than
the project's own, the second line is an update that names it as `store`.
"""

import errno
import os
from pathlib import Path
from typing import Any, Literal

from guardband.results.codec import heading, measurement_json, to_json
from guardband.results.record import Measurement, Record

NAME = "journal.jsonl"


class Journal:
    """A run's journal, open for writing."""

    def __init__(self, folder: Path, record: Record) -> None:
        """Raises FileExistsError if another run has the folder."""
        # Unbuffered, so each line survives the process. An fsync for each would halve our speed.
        self._file = (folder / NAME).open("xb", buffering=0)
        self.count = 0
        self.error: OSError | None = None
        self.note("run", heading(record))

    def add(self, measurement: Measurement) -> None:
        self.count += 1
        self._write(measurement_json(measurement))

    def amend(self, index: int, measurement: Measurement) -> None:
        """Replace the run's measurement at `index`."""
        self._write(f'{{"amended":[{index},{measurement_json(measurement)}]}}')

    def note(
        self, kind: Literal["run", "tests", "figures", "attachments", "update"], entry: Any
    ) -> None:
        self._write(to_json({kind: entry}))

    def sync(self) -> None:
        """What it holds so far will outlast a power cut."""
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            # Some file systems cannot.
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                self.error = self.error or error

    def close(self) -> None:
        self._file.close()

    def _write(self, line: str) -> None:
        # A full disk must not stop the run from ending safely. `error` denies it a pass.
        if self.error:
            return
        data = f"{line}\n".encode()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self.error = error

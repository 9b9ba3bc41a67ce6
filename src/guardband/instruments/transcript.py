"""Every byte exchanged with the instruments, with times, for a bug report."""

from contextlib import suppress
from pathlib import Path

from guardband.clock import Clock
from guardband.errors import BadInput


class Transcript:
    """A line for each exchange: bench seconds, role, `>` sent or `<` received, escaped bytes."""

    def __init__(self, path: Path, clock: Clock, simulated: bool) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Line by line, so that a crash keeps the exchange that caused it.
            self._file = path.open("a", encoding="ascii", buffering=1)
        except OSError as error:
            raise BadInput(f"cannot write the transcript {path}: {error.strerror}") from error
        self._clock = clock
        self._began = clock.now()
        self._write("# guardband transcript" + ", SIMULATED" * simulated)

    def __call__(self, role: str, direction: str, data: bytes) -> None:
        text = data.decode("latin-1").encode("unicode_escape").decode("ascii")
        arrow = ">" if direction == "sent" else "<"
        self._write(f"{self._clock.now() - self._began:12.6f} {role:<9} {arrow} {text}")

    def say_simulated(self) -> None:
        """For a bench that was not known to be so when the transcript began."""
        self._write("# SIMULATED")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _write(self, line: str) -> None:
        # A full disk must not keep a command from reaching an instrument.
        with suppress(OSError, ValueError):
            self._file.write(line + "\n")

"""Every byte exchanged with the instruments, with times, for a bug report or a replay."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from guardband.clock import Clock
from guardband.errors import BadInput
from guardband.instruments.call_notation import DriverCall, written
from guardband.instruments.connection import Connection
from guardband.instruments.declarations import in_place_of

T = TypeVar("T")
HEADING = "# guardband transcript"
# What a driver's commands depend on. The address is left out, so that a file can be passed on.
_OF_THE_ENTRY = {"model", "channels", "cards", "timeout", "stand_in"}
_OF_THE_ENTRY |= {"read_termination", "write_termination"}


class Transcript:
    """A line for each exchange: bench seconds, instrument, `>` sent or `<` received, escaped bytes.

    Around those, `open` or `call` is what the driver was asked, and `gave` or `fail` how it ended.
    """

    def __init__(self, path: Path, clock: Clock, simulated: bool) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Line by line, so that a crash keeps the exchange that caused it.
            self._file = path.open("a", encoding="ascii", buffering=1)
        except OSError as error:
            raise BadInput(f"cannot write the transcript {path}: {error.strerror}") from error
        self._clock = clock
        self._began = clock.now()
        self._at_work: set[str] = set()
        self._write(f"{HEADING}, SIMULATED" if simulated else HEADING)

    def __call__(self, instrument: str, direction: str, data: bytes) -> None:
        text = data.decode("latin-1").encode("unicode_escape").decode("ascii")
        self._note(instrument, ">" if direction == "sent" else "<", text)

    def opening(self, connection: Connection, open_driver: Callable[[Connection], T]) -> T:
        """Open a driver, and from then on note each call that is made of it."""
        instrument, entry = connection.name, connection.entry
        given = entry.model_dump(include=_OF_THE_ENTRY, exclude_defaults=True)
        facts = {"transport": entry.transport, "mains_hz": connection.backends.mains_hz}
        self._note(instrument, "open", json.dumps(given | facts))
        driver = self._noting_the_end(
            instrument, partial(open_driver, connection), lambda _: "None"
        )
        for name, _ in inspect.getmembers_static(type(driver), inspect.isfunction):
            if not name.startswith("_") and name != "close":
                method = getattr(driver, name)
                noting = partial(self._call, instrument, name, method)
                setattr(driver, name, in_place_of(method, noting))
        return driver

    def say_simulated(self) -> None:
        """For a bench that was not known to be so when the transcript began."""
        self._write("# SIMULATED")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _call(self, instrument: str, name: str, method: Any, /, *given: Any, **named: Any) -> Any:
        if instrument in self._at_work:
            return method(*given, **named)
        named = {key: list(x) if isinstance(x, Iterator) else x for key, x in named.items()}
        self._note(instrument, "call", str(DriverCall(name, given, named)))
        return self._noting_the_end(instrument, partial(method, *given, **named), written)

    def _noting_the_end(
        self, instrument: str, work: Callable[[], T], show: Callable[[T], str]
    ) -> T:
        self._at_work.add(instrument)
        try:
            result = work()
        except Exception as error:
            self._note(instrument, "fail", ascii(str(error)))
            raise
        finally:
            self._at_work.discard(instrument)
        self._note(instrument, "gave", show(result))
        return result

    def _note(self, instrument: str, kind: str, text: str) -> None:
        self._write(f"{self._clock.now() - self._began:12.6f} {instrument:<9} {kind} {text}")

    def _write(self, line: str) -> None:
        # A full disk must not keep a command from reaching an instrument.
        with suppress(OSError, ValueError):
            self._file.write(line + "\n")

"""The instruments of a bench file: each opened when first needed, and all made safe together."""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from itertools import groupby
from typing import Any, cast

from guardband.errors import BenchError, nearest
from guardband.files.bench import BenchFile
from guardband.files.kinds import ADAPTERS, BUNDLED_KINDS
from guardband.files.model import Model
from guardband.files.terminals import Terminal
from guardband.instruments.channel import Channel
from guardband.instruments.connection import Backends, Connection, SetupError
from guardband.instruments.driver_loader import open_driver
from guardband.instruments.drivers.scpi_instrument import ScpiInstrument
from guardband.instruments.overlap import wait_before_each_call
from guardband.instruments.protocols import Console, Instrument
from guardband.instruments.shutdown import ShutdownStep, ShutdownTimeouts, attempt, turn_off
from guardband.instruments.transcript import Transcript
from guardband.instruments.transport.visa_port import on_its_usb_bus


class InstrumentPool:
    """The open instruments of a bench, by name."""

    def __init__(
        self,
        file: BenchFile,
        models: Mapping[str, Model],
        backends: Backends,
        timeouts: ShutdownTimeouts | None = None,
    ) -> None:
        self.entries = file.entries
        self.models = models
        self.kinds = {name: models[name].kind for name in self.entries}
        self.opened: dict[str, Instrument] = {}
        self.closed = False
        # GPIO lines that are outputs. They stay so from one unit to the next.
        self.driven_lines: set[str] = set()
        # Whether any instrument has said that it is a twin.
        self.simulated = False
        self.clock, self.mains_hz = backends.clock, backends.mains_hz
        # Whether `work_ahead` was called, and whether every driver so far can wait for a deadline.
        self.working_ahead, self._all_can_wait = False, True
        self._backends = backends
        self._timeouts = timeouts
        # A shutdown that was interrupted may still be at work when the next one begins.
        self._turns = {name: threading.Lock() for name in self.entries}
        self._refusals: dict[str, BenchError] = {}
        # Those that the last shutdown tried for its whole time, in vain.
        self._given_up: set[str] = set()

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, each in self.kinds.items() if each.name == kind]

    def with_outputs(self) -> list[str]:
        """In the order in which they go off: by kind, and then from the file's end."""
        found = [name for name, kind in reversed(self.kinds.items()) if kind.off_with]
        return sorted(found, key=lambda name: self.kinds[name].turn)

    def silent_sources(self) -> list[str]:
        """Why each source that could not be opened was not. Nobody knows whether those are on."""
        return [str(why) for name, why in self._refusals.items() if self.kinds[name].off_with]

    def get(self, name: str) -> Any:
        """The instrument's driver. One that could not be opened is not waited for again."""
        if self.closed:
            raise BenchError("the bench has been made safe and closed")
        if name in self._refusals:
            raise BenchError(str(self._refusals[name]))
        if name not in self.opened:
            if name not in self.entries:
                raise BenchError(
                    f"the bench has no {name}; add a [{name}] table to its file"
                    + self._others_than(name)
                )
            connection = Connection(name, self.entries[name], self.models[name], self._backends)
            self.clock.settle()
            try:
                self.opened[name] = self._open(connection)
            except BenchError as error:
                self._refusals[name] = error
                raise
            self.simulated |= self.opened[name].simulated
            self._all_can_wait &= wait_before_each_call(self.opened[name], self.clock)
            if self.working_ahead:
                self.work_ahead()
        return self.opened[name]

    def work_ahead(self) -> None:
        """For a run, which calls `check_errors` before its results stand.

        From now on a call may return while its output still settles, and a setting that reads
        back as it should leaves the error queue for later.
        """
        self.working_ahead = True
        self.clock.overlaps = self._all_can_wait
        for driver in self._scpi_drivers():
            driver.defer_errors()

    @property
    def errors_unchecked(self) -> bool:
        return any(driver.errors_unchecked for driver in self._scpi_drivers())

    def check_errors(self) -> None:
        """Raises BenchError if an instrument reports an error in a command that it has taken."""
        with self.clock.meanwhile():
            for driver in self._scpi_drivers():
                if driver.errors_unchecked:
                    driver.check_errors()

    def channel(self, terminal: Terminal) -> Any:
        """The terminal's driver, whose methods then need no channel."""
        return Channel(self.get(terminal.instrument), terminal)

    def visit(self, name: str) -> None:
        """Make safe one that the run may never use, and let it go again."""
        with suppress(BenchError):
            instrument = self.get(name)
            # Opening turns a source off, but leaves relays as they are.
            rails_are_off = not any(self.kinds[each].is_rail for each in self._refusals)
            if self.kinds[name].name == "switch" and rails_are_off:
                attempt(instrument.make_safe)
            attempt(self.opened.pop(name).close)

    def check_setup(self, wired: Collection[str]) -> None:
        """Before any power: open the meters too, and stop at whatever is set up wrongly.

        With no wiring file nothing is `wired`, and a plan may use any instrument.
        """
        for name in [x for x in self.entries if x not in (*self.with_outputs(), *self.opened)]:
            if name in wired:
                with suppress(BenchError):
                    self.get(name)
            elif not wired:
                self.visit(name)
        for error in self._refusals.values():
            if isinstance(error, SetupError):
                raise error

    def make_safe(self, rails: Sequence[tuple[str, Callable[[], None]]] = ()) -> dict[str, str]:
        """Turn off all that is open, whatever fails on the way. Returns what was not confirmed.

        `rails` are the instrument and the way to turn off each rail, in the board's own order.
        """

        def step(name: str, offs: list[Callable[[], None]], last: bool) -> None:
            with self._turns[name]:
                any(map(attempt, offs))
                try:
                    if last:
                        # Outputs are confirmed off while the rails fall. Relays wait for that.
                        relays = self.kinds[name].off_with == "switch"
                        with nullcontext() if relays else self.clock.meanwhile():
                            self.clock.settle()
                            self.opened[name].make_safe()
                finally:
                    if offs:
                        self.clock.settle()

        turns = [(name, [x[1] for x in group]) for name, group in groupby(rails, lambda x: x[0])]
        turns += [(x, []) for x in self.with_outputs() if x not in dict(rails)]
        last = {name: place for place, (name, _) in enumerate(turns)}
        steps = [
            ShutdownStep(name, self.kinds[name], partial(step, name, offs, last[name] == place))
            for place, (name, offs) in enumerate(turns)
            if name in self.opened
        ]
        troubles = turn_off(steps, self._timeouts, self._given_up)
        self._given_up = set(troubles)
        self.clock.settle()
        return troubles

    def discard_console_text(self) -> None:
        """What a chip said before must not pass for what it says next."""
        for name in self.opened.keys() & self.of_kind("console"):
            # A port that has failed says so when it is next used.
            with suppress(BenchError):
                cast(Console, self.opened[name]).discard()

    def close(self) -> None:
        self.closed = True
        for instrument in self.opened.values():
            attempt(instrument.close)

    def _scpi_drivers(self) -> list[ScpiInstrument]:
        return [each for each in self.opened.values() if isinstance(each, ScpiInstrument)]

    def _others_than(self, name: str) -> str:
        """The end of a message. A kind is no misspelling, but may be there under another name."""
        if name not in BUNDLED_KINDS:
            return f" ({nearest(name, self.entries)})"
        alike = [each for each, kind in self.kinds.items() if kind.name == name]
        return f", or use instrument({alike[0]!r})" if alike else ""

    def _open(self, connection: Connection) -> Instrument:
        transcript = self._backends.listener
        with on_its_usb_bus(connection.entry):
            # An adapter's lines are the chip's bytes and not USB's, so they cannot be replayed.
            if isinstance(transcript, Transcript) and connection.model.kind.name not in ADAPTERS:
                return transcript.opening(connection, open_driver)
            return open_driver(connection)

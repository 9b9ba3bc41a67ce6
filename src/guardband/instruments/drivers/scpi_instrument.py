"""What all drivers over VISA share: opening, making safe, checking and closing."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

from guardband.errors import BenchError
from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.accuracy import Accuracy
from guardband.instruments.drivers.checks import NotOffered, SelfChecks, findings
from guardband.instruments.protocols import Finding
from guardband.instruments.transport import replies
from guardband.instruments.transport.pacing import Dialect
from guardband.instruments.transport.scpi import ScpiSession
from guardband.instruments.transport.settings import RemoteSense, Setting
from guardband.measure.reading import OVERLOAD, Reading

T = TypeVar("T")
# No model here reads further past a range than this without calling it an overload.
_OVERRANGE = 1.25
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
# These would undo the model file's setup, on which the meaning of "off" depends.
_RESET = re.compile(r"\*(RST|RCL|LANG\s)|SYST(EM)?:PRES|\b(reset|recall)\s*\(", re.IGNORECASE)
# SCPI's question mark, or one of TSP's ways to print.
_ASKS = re.compile(r"\?|\bprint(number|buffer)?\s*\(")


class ScpiFacts(Schema):
    """What the model file of every SCPI instrument has."""

    scpi: Dialect = Dialect()


class ScpiInstrument(ABC):
    """The base of every driver that talks through VISA."""

    def __init__(self, connection: Connection, dialect: Dialect) -> None:
        self._connection = connection
        self._clock = connection.backends.clock
        self._dialect = dialect
        self._scpi = ScpiSession(connection, dialect)
        # The keys of the settings that may no longer be as opening left them.
        self._departed: set[str] = set()
        # Whether a raw command may have changed any setting since opening.
        self._touched = False
        try:
            self.identity = self._scpi.open()
            self.simulated = self.identity.simulated
            self.after_opening()
        except BaseException:
            self._scpi.close()
            raise

    def make_safe(self) -> None:
        if off := self.off_commands():
            self._scpi.make_safe(*off)
        else:
            self._scpi.doubt_settings()
        if self._touched:
            # A raw command may have set a mode that no ordinary setting ends.
            self._touched = False
            try:
                self.after_opening()
            except BaseException:
                self._touched = True
                raise

    def defer_errors(self) -> None:
        """From now on the caller promises to `check_errors` before any result stands."""
        self._scpi.deferring = True

    @property
    def errors_unchecked(self) -> bool:
        return self._scpi.unchecked

    def check_errors(self) -> None:
        self._scpi.check_errors()

    def write(self, text: str) -> None:
        """Send a command as it stands, and check the error queue."""
        self._send_raw(text, asks=False)

    def query(self, text: str) -> str:
        """As `write`, and give the line that comes back."""
        return self._send_raw(text, asks=True)

    def self_check(self) -> list[Finding]:
        found = findings({"outputs off": self.make_safe}) if self.off_commands() else []
        # The checks change levels, which is safe only with the outputs off.
        if not all(each.ok for each in found):
            return found
        if self._dialect.language:
            found += findings({"language mode": self._scpi.check_language})
        return found + findings(self.self_check_steps())

    def close(self) -> None:
        self._scpi.close()

    @abstractmethod
    def self_check_steps(self) -> SelfChecks:
        """What a self-check tries, by name. None may turn an output on."""

    def off_commands(self) -> Sequence[Setting]:
        return ()

    def forget_settings(self) -> None:  # noqa: B027
        """A raw command is about to be sent, so drop what the driver itself remembers."""

    def after_opening(self) -> None:
        with self._scpi.explaining(";".join(each.command for each in self.off_commands())):
            self.make_safe()
        for command in self._dialect.setup:
            self._scpi.apply(command.fixed(), again=True, takes=self._dialect.setup_seconds)

    def _send_raw(self, text: str, *, asks: bool) -> str:
        check_raw(text, asks)
        self._touched = True
        self.forget_settings()
        return self._scpi.raw(text, asks)

    def _restore_setup(self) -> None:
        """After a raw command: the model file's setup again, but for its reset."""
        if self._touched:
            kept = (x.fixed() for x in self._dialect.setup if not _RESET.search(x.send))
            self._scpi.apply(*kept, takes=self._dialect.setup_seconds)

    def _if_needed(self, *settings: Setting, as_opened: bool) -> list[Setting]:
        """Settings that are `as_opened` need sending only once they have been otherwise."""
        if not as_opened:
            self._departed.update(each.key for each in settings)
        return [each for each in settings if self._touched or each.key in self._departed]

    def _offered(self, key: str, table: T | None) -> T:
        if table is None:
            path = self._connection.model.path
            raise self._connection.error(f"has no [{key}] table; add one to {path}", NotOffered)
        return table

    def _sense_remotely(self, facts: RemoteSense | None, on: bool, own: int | None = None) -> None:
        if on or facts:
            settings = self._offered("remote_sense", facts).turned(on, own)
            self._scpi.apply(*self._if_needed(*settings, as_opened=not on))

    def _is_on(self, output: Callable[[bool], Setting]) -> bool:
        """After a failure only the instrument knows, so then it is asked."""
        on = output(True)
        if self._scpi.holds(output(False)):
            return False
        return self._scpi.holds(on) or self._scpi.ask(str(on.query), replies.flag)

    def _switch_output(self, state: Setting, settle_seconds: float) -> None:
        """The command is always sent. The wait is left out if the output was already so."""
        changes = not self._scpi.holds(state)
        self._scpi.apply(state, again=True)
        if changes:
            self._clock.settles_in(settle_seconds)

    def _fresh(self, query: str, refresh_seconds: float) -> float:
        """A meter that runs by itself gives its last reading, so wait until there is a new one."""
        with self._clock.spending("aperture"):
            self._clock.sleep(refresh_seconds)
            return self._scpi.ask(query, self._scpi.reading)

    def _reading(
        self,
        value: float,
        unit: str,
        accuracy: Accuracy,
        full_scale: float,
        *where: object,
        noise: float = 0.0,
    ) -> Reading:
        """`where` tells this instrument's meters and sources apart."""
        if full_scale * _OVERRANGE < abs(value) < OVERLOAD:
            return Reading.invalid(unit, f"{value:g} is beyond the {full_scale:g} {unit} range")
        source = (self.identity.model, self.identity.serial, *where)
        return accuracy.reading(value, unit, full_scale, source, noise)


def is_raw(driver: object, name: str) -> bool:
    """Whether this is the bundled `write` or `query`, and not a lab's own method of that name."""
    return (
        name in ("write", "query")
        and getattr(type(driver), name, None) is vars(ScpiInstrument)[name]
    )


def check_raw(text: object, asks: bool) -> None:
    """Refuse a line that would put replies out of step with their queries."""
    if not (isinstance(text, str) and text.strip() and text.isascii() and text.isprintable()):
        raise BenchError(f"a raw command is one line of ASCII text, not {text!r}")
    bare = _QUOTED.sub("", text)
    if bool(_ASKS.search(bare)) != asks:
        has, use = ("no", "write") if asks else ("a", "query")
        raise BenchError(f"{text!r} has {has} reply, so send it with {use}()")
    if _RESET.search(bare):
        raise BenchError(f"refused: {text!r} would undo the setup that the driver relies on")

"""A conversation with one instrument, in which a reply is only ever taken for its own query."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import NonNegativeFloat

from guardband.errors import BenchError
from guardband.files.toml import Schema
from guardband.instruments.ports import Connection
from guardband.instruments.roles import Identity
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Command, Setting
from guardband.instruments.transport.visa import Resource

T = TypeVar("T")
# A query, and what reads its reply.
Query = tuple[str, Callable[[str], Any]]

# An instrument that reports an error on every poll must not hold the run for ever.
_MOST_ERRORS = 5
_MOST_LATE_REPLIES = 8
_FIRST_POLL = 1e-3


class Dialect(Schema):
    """The [scpi] table of a model file."""

    # How the model prints a measured value.
    reading: re.Pattern[str] = re.compile(r"[+-]?\d+\.\d+[eE][+-]\d\d")
    # It takes several commands and queries on one line.
    compound: bool = False
    # It has *CLS, *OPC? and SYST:ERR?. Without them only read-backs confirm a command.
    status: bool = True
    # What *LANG? must say, on a model that has several command sets.
    language: str | None = None
    # Sent once on opening, when the outputs are off, and how long each may take.
    setup: tuple[Command, ...] = ()
    setup_seconds: NonNegativeFloat = 5.0


class Conversation:
    """After any failure it forgets the settings, and reconnects before the next exchange."""

    def __init__(self, connection: Connection, dialect: Dialect) -> None:
        self._connection = connection
        self._dialect = dialect
        self._resource = Resource(connection)
        self._held: dict[str, tuple[str, Hashable]] = {}
        self._in_step = False
        self._closed = False

    def open(self) -> Identity:
        """Connect and identify. A wrong model is sent nothing but *IDN?."""
        self._resource.connect()
        self._resource.write("*IDN?")
        with self._understanding("*IDN?"):
            self._identity = self._resource.read_line("*IDN?")
            identity = replies.identity(self._identity)
        self._connection.expect_model(identity.model)
        self._clear_errors()
        self._in_step = True
        self.check_language()
        return identity

    def check_language(self) -> None:
        if not (wanted := self._dialect.language):
            return
        # On a line of its own: in another language SYST:ERR? means nothing.
        if (spoken := self.state("*LANG?", str)) != wanted:
            raise self._connection.error(
                f"is in the {spoken!r} command set; send it *LANG {wanted} and restart it"
            )

    def close(self) -> None:
        self._closed = True
        self.forget()
        self._resource.close()

    def send(self, *commands: str, takes: float = 0.0) -> None:
        self.exchange(commands, (), takes=takes)

    def ask(self, query: str, read: Callable[[str], T], *, takes: float = 0.0) -> T:
        answer: T = self.exchange((), [(query, read)], takes=takes)[0]
        return answer

    def reading(self, reply: str) -> float:
        return replies.number(reply, self._dialect.reading)

    def holds(self, *settings: Setting) -> bool:
        """Whether the instrument is known to be set so."""
        return all(self._held.get(each.key) == (each.command, each.context) for each in settings)

    def forget(self) -> None:
        """Trust neither the settings nor the connection any longer."""
        self._in_step, self._held = False, {}

    def doubt_settings(self) -> None:
        """Somebody may use the front panel before we do."""
        self._held = {}

    def apply(self, *settings: Setting, again: bool = False, takes: float = 0.0) -> bool:
        """Send in order those that do not hold yet, or all `again`. Returns whether any was."""
        held, due = dict(self._held), []
        for each in settings:
            if again or held.get(each.key) != (each.command, each.context):
                held[each.key] = (each.command, each.context)
                due.append(each)
        if due:
            last = {each.key: each for each in due}.values()
            self.exchange([each.command for each in due], self._read_backs(*last), takes=takes)
            self._held = held
        return bool(due)

    def confirm(self, *settings: Setting) -> None:
        """Read settings back without sending them."""
        queries = self._read_backs(*settings)
        if len(queries) == 1:
            self.state(*queries[0])
        else:
            self.exchange((), queries)

    def state(self, query: str, read: Callable[[str], T]) -> T:
        """A lone query that starts nothing. Its reply proves it, so the error queue is spared."""
        with self._turn(), self._understanding(query):
            return read(self._query(query))

    def exchange(
        self,
        commands: Sequence[str],
        queries: Sequence[Query],
        *,
        takes: float = 0.0,
        wait: bool = True,
    ) -> list[Any]:
        """Send `commands`, `wait` until they are done, and return the answers to `queries`."""
        waits = bool(wait and commands and self._dialect.status)
        asked = [("*OPC?", _complete), *queries] if waits else queries
        lines = [*commands, *(query for query, _ in asked)]
        with self._turn(), self._understanding(";".join(lines)):
            if self._dialect.compound and self._dialect.status:
                answers = self._in_one_line(lines, takes)
                if len(answers) != len(asked):
                    raise ValueError(f"{len(answers)} answers to {len(asked)} queries")
            else:
                answers = self._line_by_line(commands, asked, takes)
            return [read(each) for (_, read), each in zip(asked, answers, strict=True)][waits:]

    def block(self, query: str, count: int) -> bytes:
        with self._turn(), self._understanding(query):
            self._resource.write(query)
            return self._resource.read_block(query, count)

    def poll(self, done: Callable[[], bool], seconds: float, every: float = 0.02) -> bool:
        """Whether `done` comes true within `seconds`. It is asked once more at the very end."""
        clock = self._connection.ports.clock
        began = clock.now()
        while True:
            waited = clock.now() - began
            if done():
                return True
            if waited >= seconds:
                return False
            # The pause grows with the wait, so that little is lost on either a short or a long one.
            clock.sleep(min(max(_FIRST_POLL, waited / 10), every))

    def make_safe(self, *off: Setting) -> None:
        """Send all of `off` before listening: one that no longer answers may still obey."""
        try:
            self._turn_off(off)
        except BenchError:
            # The connection may have been dead without our knowing.
            self._turn_off(off)

    def _turn_off(self, off: Sequence[Setting]) -> None:
        in_step = self._in_step
        self.forget()
        if not in_step:
            self._reconnect()
        for each in off:
            self._resource.write(each.command)
        if not in_step:
            self._find_step()
        # The error queue is left out: an output that reads back as off is off.
        for query, read in self._read_backs(*off):
            with self._understanding(query):
                read(self._query(query))
        self._clear_errors()
        self._in_step, self._held = True, {each.key: (each.command, each.context) for each in off}

    def _read_backs(self, *settings: Setting) -> list[Query]:
        def check(setting: Setting) -> Callable[[str], None]:
            def read(reply: str) -> None:
                if not setting.shows(reply):
                    raise self._connection.error(
                        f"is not set to {setting.command}: {setting.query} gives {reply!r}; "
                        "check its front panel, and that nothing else is controlling it"
                    )

            return read

        return [(each.query, check(each)) for each in settings if each.query]

    def _in_one_line(self, lines: Sequence[str], takes: float) -> list[str]:
        rooted = [each if each[0] in ":*" else f":{each}" for each in (*lines, "SYST:ERR?")]
        answers, error = replies.with_error(self._query(";".join(rooted), takes))
        self._refuse(error, lines)
        return answers

    def _line_by_line(self, sent: Sequence[str], asked: Sequence[Query], takes: float) -> list[str]:
        for command in sent:
            self._resource.write(command)
        answers = [self._query(query, takes) for query, _ in asked]
        # A query that fails has no reply, so only commands need the error queue.
        if sent and self._dialect.status:
            self._refuse(self._next_error(), sent)
        return answers

    def _refuse(self, error: str, lines: Sequence[str]) -> None:
        errors = []
        while error:
            errors.append(error)
            error = self._next_error() if len(errors) < _MOST_ERRORS else ""
        if errors:
            raise self._connection.error(
                f"reported {', '.join(dict.fromkeys(errors))} after {';'.join(lines)}; "
                "look the error up in its manual"
            )

    def _next_error(self) -> str:
        return replies.with_error(self._query("SYST:ERR?"))[1]

    def _query(self, query: str, takes: float = 0.0) -> str:
        self._resource.write(query)
        return self._resource.read_line(query, takes)

    def _clear_errors(self) -> None:
        if self._dialect.status:
            self._resource.write("*CLS")

    def _reconnect(self) -> None:
        if self._closed:
            raise self._connection.error("has been closed; open the bench again")
        self._resource.connect()

    def _find_step(self) -> None:
        """A serial line or a gateway keeps late replies across a reconnection: read past them."""
        self._resource.write("*IDN?")
        with self._understanding("*IDN?"):
            for _ in range(_MOST_LATE_REPLIES):
                if self._resource.read_line("*IDN?") == self._identity:
                    return
            raise ValueError("none of its replies is the identity that it had")

    @contextmanager
    def _turn(self) -> Iterator[None]:
        # Both are restored only on success, so Ctrl-C in mid-exchange counts as a failure too.
        in_step, held = self._in_step, self._held
        self.forget()
        if not in_step:
            self._reconnect()
            self._find_step()
            self._clear_errors()
        yield
        self._in_step, self._held = True, held

    @contextmanager
    def _understanding(self, query: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self._connection.error(
                f"gave a garbled reply to {query}: {str(error)[:200]}; "
                "check the cable, and that nothing else is talking to it"
            ) from error


def _complete(reply: str) -> None:
    if replies.integer(reply) != 1:
        raise ValueError(f"*OPC? gave {reply!r}")

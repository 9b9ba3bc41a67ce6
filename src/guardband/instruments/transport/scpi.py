"""A conversation with one instrument, in which a reply is only ever taken for its own query."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from guardband.errors import BenchError
from guardband.instruments.connection import Connection
from guardband.instruments.protocols import Identity
from guardband.instruments.transport import replies
from guardband.instruments.transport.error_queue import ErrorQueue
from guardband.instruments.transport.pacing import Dialect, PacedPort
from guardband.instruments.transport.settings import Setting

T = TypeVar("T")
# A query, and what reads its reply.
Query = tuple[str, Callable[[str], Any]]

_MOST_LATE_REPLIES = 8
_FIRST_POLL = 1e-3
# Within so many seconds, nobody has turned an output on again at the front panel.
_JUST_NOW = 1.0
# Our own wait for a reply that never came puts these in the queue. They are not the cause.
_QUERY_ERRORS = ("-410 ", "-420 ", "410 ", "420 ")


class ScpiSession:
    """After any failure it forgets the settings, and reconnects before the next exchange."""

    def __init__(self, connection: Connection, dialect: Dialect) -> None:
        self._connection = connection
        self._dialect = dialect
        self._line = PacedPort(connection, dialect)
        self._held: dict[str, Setting] = {}
        self._applied_at: dict[str, float] = {}
        self._in_step = False
        self._closed = False
        # Whether the caller will `check_errors` before a result stands. A command that its
        # read-back proves then leaves the error queue for later.
        self.deferring = False
        self._errors = ErrorQueue(connection, dialect, self._line)
        # When the last `timed` commands had taken effect.
        self.done_at = 0.0

    @property
    def unchecked(self) -> bool:
        return bool(self._errors.unchecked or self._errors.late)

    @property
    def _in_order(self) -> bool:
        """Whether the reply to a query shows that the commands before it on its line are done."""
        return self.deferring and self._dialect.compound and self._dialect.sequential

    def open(self) -> Identity:
        """Connect and identify. A wrong model is sent nothing but *IDN?."""
        self._line.connect()
        with self._understanding("*IDN?"):
            self._identity = self._line.query("*IDN?")
            identity = replies.identity(self._identity)
        self._connection.expect_model(identity.model[: self._dialect.identity_length])
        self._line.take_control()
        self._errors.clear()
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
        self._line.close()

    def send(self, *commands: str, wait: bool = True) -> None:
        self.exchange(commands, (), wait=wait)

    def ask(self, query: str, read: Callable[[str], T]) -> T:
        answer: T = self.exchange((), [(query, read)])[0]
        return answer

    def reading(self, reply: str) -> float:
        return replies.number(reply, self._dialect.reading)

    def holds(self, *settings: Setting) -> bool:
        """Whether the instrument is known to be set so."""
        return all(self._held.get(each.key) == each for each in settings)

    def forget(self) -> None:
        """Trust neither the settings nor the connection any longer."""
        self._in_step, self._held = False, {}

    def doubt_settings(self) -> None:
        """Somebody may use the front panel before we do."""
        self._held = {}

    def apply(
        self, *settings: Setting, again: bool = False, takes: float = 0.0, timed: bool = False
    ) -> bool:
        """Send in order those that do not hold yet, or all `again`. Returns whether any was.

        If `timed`, `done_at` is when they took effect, so that settling runs during the read-back.
        """
        held, due = dict(self._held), []
        for each in settings:
            if again or held.get(each.key) != each:
                held[each.key] = each
                due.append(each)
        if due:
            commands = [each.command for each in due]
            queries = self._read_backs(*{each.key: each for each in due}.values())
            proved = len(queries) == len(due)
            if self.deferring and self._dialect.status and (proved or timed):
                self._set(commands, queries, takes, proved, timed)
            else:
                self.exchange(commands, queries, takes=takes)
                self.done_at = self._now()
            self._held = held
            self._applied_at |= dict.fromkeys((each.key for each in due), self._now())
        return bool(due)

    def carry_out(self, setting: Setting, takes: float, read_back: bool = True) -> None:
        """Send one whose read-back shows the command at once, and so can share the time it `takes`.

        `done_at` is when it has taken effect. With no `read_back`, only `check_errors` may tell
        that it was refused.
        """
        if not (self.deferring and self._dialect.status and self._dialect.compound):
            self.apply(setting, again=True, takes=takes, timed=True)
            return
        queries = self._read_backs(setting) if read_back else []
        asked = [*(query for query, _ in queries), "*OPC?"]
        line = joined([setting.command, *asked])
        with self._turn(), self._understanding(line):
            with self.explaining(line):
                *shown, done = self._answers([setting.command], asked, takes)
                if not replies.flag(done):
                    self._finish([setting.command], takes)
            self.done_at = self._now()
            self._prove([setting.command], queries, shown)
        self._held[setting.key] = setting

    def keep(self, setting: Setting) -> None:
        """Make sure of a setting that the front panel may have changed."""
        trusted = self.deferring and self.holds(setting)
        if not (trusted and self.state(str(setting.query), setting.shows)):
            self.apply(setting, again=True)

    def check_errors(self) -> None:
        """Raise what the instrument has reported since the commands that were only read back."""
        try:
            if self._errors.unchecked:
                with self._turn(), self._understanding(self._dialect.error_query):
                    self._errors.expect_empty(())
            if self._errors.late:
                raise self._errors.late
        finally:
            self._errors.unchecked, self._errors.late = [], None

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
            with self.explaining(query):
                reply = self._line.query(query)
            return read(reply)

    def states(self, *queries: Query) -> list[Any]:
        """Several such queries, on one line where the model takes that."""
        if not self._dialect.compound:
            return [self.state(*each) for each in queries]
        line = joined([query for query, _ in queries])
        with self._turn(), self._understanding(line):
            with self.explaining(line):
                answers = self._line.query(line).split(";")
                if len(answers) != len(queries):
                    raise ValueError(f"{len(answers)} answers to {len(queries)} queries")
            return [read(each.strip()) for (_, read), each in zip(queries, answers, strict=True)]

    def look(self, *queries: Query) -> list[Any]:
        """Queries of status, as in a poll. A reading follows them, and reads the error queue."""
        return self.states(*queries) if self.deferring else self.exchange((), queries)

    def exchange(
        self,
        commands: Sequence[str],
        queries: Sequence[Query],
        *,
        takes: float = 0.0,
        wait: bool = True,
    ) -> list[Any]:
        """Send `commands`, `wait` until they are done, and return the answers to `queries`."""
        waits = bool(wait and commands and self._dialect.status and not self._in_order)
        asked = [query for query, _ in queries]
        with self._turn(), self._understanding(";".join([*commands, *["*OPC?"] * waits, *asked])):
            if not (self._dialect.compound and self._dialect.status):
                answers = self._line_by_line(commands, waits, asked, takes)
            elif not waits:
                answers = self._in_one_line(commands, asked, takes)
            else:
                done, *answers = self._in_one_line(commands, ["*OPC?", *asked], takes)
                if not replies.flag(done):
                    self._finish(commands, takes)
                    answers = self._in_one_line((), asked, takes)
            return [read(each) for (_, read), each in zip(queries, answers, strict=True)]

    def raw(self, text: str, asks: bool) -> str:
        """A line of the user's own, on which nothing else rides. Returns the reply if it `asks`."""
        self.doubt_settings()
        with self._turn(), self._understanding(text):
            if not asks:
                self._line_by_line([text], self._dialect.status, (), 0.0)
                return ""
            (reply,) = self._line_by_line((), False, [text], 0.0)
            if self._dialect.status:
                self._errors.expect_empty([text])
            return reply

    def block(self, query: str, count: int) -> bytes:
        with self._turn(), self._understanding(query), self.explaining(query):
            return self._line.block(query, count)

    @contextmanager
    def explaining(self, sent: str) -> Iterator[None]:
        """After an error an instrument drops the rest of the line, so its reply is short or never
        comes. If that happens inside, report the instrument's error in place of the symptom."""
        try:
            yield
        except (BenchError, ValueError):
            errors = []
            if self._dialect.status:
                self.forget()
                with suppress(BenchError, ValueError):
                    self._reconnect()
                    self._find_step()
                    errors = self._errors.read()
            self._errors.refuse(
                [each for each in errors if not each.startswith(_QUERY_ERRORS)], [sent]
            )
            raise

    def poll(self, done: Callable[[], bool], seconds: float, every: float = 0.02) -> bool:
        """Whether `done` comes true within `seconds`. It is asked once more at the very end."""
        clock = self._connection.backends.clock
        clock.settle()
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
        """Send all of `off` before listening: one that no longer answers may still obey.

        Those that have just been applied and read back are left out, unless anything goes wrong.
        """
        applied, self._applied_at = self._applied_at, {}
        recent = [x for x in off if self._now() - applied.get(x.key, -math.inf) < _JUST_NOW]
        done = [each for each in recent if each.query and self.holds(each)]
        try:
            self._turn_off([each for each in off if each not in done])
        except BenchError:
            # The connection may have been dead without our knowing.
            self._turn_off(off)
        self._held = {each.key: each for each in off}

    def _turn_off(self, off: Sequence[Setting]) -> None:
        in_step, self._errors.late = self._in_step, None
        self.forget()
        if not in_step:
            self._reconnect()
        with self._understanding("*OPC?"):
            for each in off:
                self._line.send(each.command)
        if not in_step:
            self._find_step()
        # The error queue is left out: an output that reads back as off is off.
        for query, read in self._read_backs(*off):
            with self._understanding(query):
                read(self._line.query(query))
        self._errors.clear()
        self._in_step = True

    def _read_backs(self, *settings: Setting) -> list[Query]:
        return [(each.query, partial(self._expect_set, each)) for each in settings if each.query]

    def _expect_set(self, setting: Setting, reply: str) -> None:
        if not setting.shows(reply):
            raise self._connection.error(
                f"is not set to {setting.command}: {setting.query} gives {reply!r}; "
                "check its front panel, and that nothing else is controlling it"
            )

    def _set(
        self,
        commands: Sequence[str],
        queries: Sequence[Query],
        takes: float,
        proved: bool,
        timed: bool,
    ) -> None:
        """As `exchange`, but commands that are `proved` by their queries spare the error queue."""
        asked = [query for query, _ in queries]
        line = ";".join([*commands, "*OPC?", *asked])
        with self._turn(), self._understanding(line):
            with self.explaining(line):
                answers = self._carry_out(commands, () if timed else asked, takes)
                self.done_at = self._now()
                answers = answers or self._answers((), asked, takes)
            if not proved:
                self._errors.expect_empty(commands)
            self._prove(commands if proved else (), queries, answers)

    def _prove(
        self, commands: Sequence[str], queries: Sequence[Query], answers: Sequence[str]
    ) -> None:
        """Commands that read back as they should leave the error queue for later."""
        try:
            for (_, read), answer in zip(queries, answers, strict=True):
                read(answer)
        except BenchError:
            # The instrument's own word says more than the read-back does.
            self._errors.expect_empty(commands)
            raise
        self._errors.leave_for_later(commands)

    def _carry_out(self, commands: Sequence[str], asked: Sequence[str], takes: float) -> list[str]:
        """Returns once they are done, with the answers if those could share their line."""
        if self._in_order and asked:
            return self._answers(commands, asked, takes)
        if self._dialect.compound:
            done, *answers = self._answers(commands, ["*OPC?", *asked], takes)
            if replies.flag(done):
                return answers
        else:
            for command in commands:
                self._line.send(command, takes)
        self._finish(commands, takes)
        return []

    def _answers(self, sent: Sequence[str], asked: Sequence[str], takes: float) -> list[str]:
        if not (asked and self._dialect.compound):
            return [self._line.query(query, takes) for query in asked]
        answers = self._line.query(joined([*sent, *asked]), takes).split(";")
        if len(answers) != len(asked):
            raise ValueError(f"{len(answers)} answers to {len(asked)} queries")
        return [each.strip() for each in answers]

    def _now(self) -> float:
        return self._connection.backends.clock.now()

    def _in_one_line(self, sent: Sequence[str], asked: Sequence[str], takes: float) -> list[str]:
        lines, error_query = [*sent, *asked], self._dialect.error_query
        with self.explaining(";".join(lines)):
            answers, error = replies.with_error(
                self._line.query(joined([*lines, error_query]), takes)
            )
        self._errors.expect_empty(lines, error)
        if len(answers) != len(asked) + error_query.count(";"):
            raise ValueError(f"{len(answers)} answers to {len(asked)} queries")
        for register in answers[len(asked) :]:
            replies.integer(register)
        return answers[: len(asked)]

    def _line_by_line(
        self, sent: Sequence[str], waits: bool, asked: Sequence[str], takes: float
    ) -> list[str]:
        with self.explaining(";".join([*sent, *asked])):
            for command in sent:
                self._line.send(command, takes)
            if waits:
                self._finish(sent, takes)
            answers = [self._line.query(query, takes) for query in asked]
        # A query that fails has no reply, so only commands need the error queue.
        if sent and self._dialect.status:
            self._errors.expect_empty(sent)
        return answers

    def _finish(self, sent: Sequence[str], takes: float) -> None:
        """Most instruments hold back the reply to *OPC?. Rigol's scopes give 0 until done."""
        seconds = takes + self._connection.timeout
        if not self.poll(lambda: replies.flag(self._line.query("*OPC?", takes)), seconds):
            raise self._connection.error(
                f"did not finish {';'.join(sent)} within {seconds:g} s; look for a dialog on its "
                "screen, or raise its timeout in the bench file"
            )

    def _reconnect(self) -> None:
        if self._closed:
            raise self._connection.error("has been closed; open the bench again")
        self._line.connect()

    def _find_step(self) -> None:
        """A serial line or a gateway keeps late replies across a reconnection: read past them."""
        with self._understanding("*IDN?"):
            reply, late = self._line.query("*IDN?"), 0
            while reply != self._identity:
                if (late := late + 1) == _MOST_LATE_REPLIES:
                    raise ValueError("it no longer answers *IDN? as it did before")
                reply = self._line.read("*IDN?")
        self._line.take_control()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        self._connection.backends.clock.settle()
        # Both are restored only on success, so Ctrl-C in mid-exchange counts as a failure too.
        in_step, held = self._in_step, self._held
        self.forget()
        if not in_step:
            self._reconnect()
            self._find_step()
            self._errors.clear()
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


def joined(lines: Sequence[str]) -> str:
    """One line, in which each starts from the root."""
    return ";".join(each if each[0] in ":*" else f":{each}" for each in lines)

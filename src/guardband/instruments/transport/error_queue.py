"""An instrument's error queue, and the commands that an error in it may belong to."""

from collections.abc import Sequence

from guardband.errors import BenchError
from guardband.instruments.connection import Connection
from guardband.instruments.transport import replies
from guardband.instruments.transport.pacing import Dialect, PacedPort

# An instrument that reports an error on every poll must not hold the run for ever.
_MOST_ERRORS = 5
# Of the commands that an error may belong to.
_MOST_NAMED = 12


class ErrorQueue:
    """A command that its read-back has proved may leave the queue unread until later."""

    def __init__(self, connection: Connection, dialect: Dialect, line: PacedPort) -> None:
        self._connection, self._dialect, self._line = connection, dialect, line
        # The commands since the queue was last read.
        self.unchecked: list[str] = []
        # An error that may belong to such a command, and that their check has yet to raise.
        self.late: BenchError | None = None

    def leave_for_later(self, commands: Sequence[str]) -> None:
        self.unchecked = [*dict.fromkeys([*self.unchecked, *commands])]

    def read(self, first: str | None = None) -> list[str]:
        """Its entries. The `first` may have come with a reply already."""
        errors, error = [], self._next() if first is None else first
        while error:
            errors.append(error)
            error = self._next() if len(errors) < _MOST_ERRORS else ""
        return list(dict.fromkeys(errors))

    def expect_empty(self, lines: Sequence[str], first: str | None = None) -> None:
        self.refuse(self.read(first), lines)

    def refuse(self, errors: Sequence[str], lines: Sequence[str]) -> None:
        """The queue has been read after these `lines`, and had these `errors`."""
        earlier, self.unchecked = self.unchecked, []
        if errors:
            named = ["…"] if earlier[_MOST_NAMED:] else []
            error = self._connection.error(
                f"reported {', '.join(errors)} after "
                f"{';'.join([*named, *earlier[-_MOST_NAMED:], *lines])}; "
                "look the error up in its manual"
            )
            self.late = error if earlier else self.late
            raise error from None

    def clear(self) -> None:
        self.unchecked = []
        if self._dialect.status:
            self._line.send("*CLS")

    def _next(self) -> str:
        return replies.with_error(self._line.query(self._dialect.error_query))[1]

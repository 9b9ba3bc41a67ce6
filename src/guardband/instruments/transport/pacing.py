"""A model's dialect, and lines sent at the pace that it can take."""

import math
import re

from pydantic import NonNegativeFloat, PositiveInt

from guardband.files.port import Transport
from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Command, Template
from guardband.instruments.transport.visa import Resource


class Dialect(Schema):
    """The [scpi] table of a model file."""

    # How the model prints a measured value.
    reading: re.Pattern[str] = re.compile(r"[+-]?\d+\.\d+[eE][+-]\d\d")
    # It takes several commands and queries on one line.
    compound: bool = False
    # It finishes each setting before it starts the next command, so a read-back needs no *OPC?.
    sequential: bool = False
    # It has *CLS, *OPC? and SYST:ERR?. Without them only read-backs confirm a command.
    status: bool = True
    # What takes the oldest entry of the error queue. Queries of registers may stand before it.
    error_query: Template = "SYST:ERR?"
    # Where the model field of *IDN? is a part number: how many of its characters name the model.
    identity_length: PositiveInt | None = None
    # What *LANG? must say, on a model that has several command sets.
    language: str | None = None
    # Sent once on opening, when the outputs are off, and how long each may take.
    setup: tuple[Command, ...] = ()
    setup_seconds: NonNegativeFloat = 5.0
    # Sent after *IDN? on a serial port, which has no line to put it in remote mode.
    serial_setup: tuple[Template, ...] = ()
    # The least time from a command to whatever is sent next: on every transport, or on some.
    pause_seconds: NonNegativeFloat | dict[Transport, NonNegativeFloat] = 0.0
    # It loses commands that come in a row, so each is followed by *OPC?.
    confirm_each: bool = False
    # Any reply may be this much later than the bench file's timeout.
    stall_seconds: NonNegativeFloat = 0.0


class PacedPort:
    """A reply that is no line of text is a ValueError, and any other failure a BenchError."""

    def __init__(self, connection: Connection, dialect: Dialect) -> None:
        self._resource = Resource(connection)
        self._clock, self._dialect = connection.backends.clock, dialect
        transport, pause = connection.entry.transport, dialect.pause_seconds
        self._pause = pause.get(transport, 0.0) if isinstance(pause, dict) else pause
        self._greeting = dialect.serial_setup if transport == "serial" else ()
        self._quiet_until = -math.inf
        self._unconfirmed = False

    def connect(self) -> None:
        self._unconfirmed = False
        self._resource.connect()

    def close(self) -> None:
        self._resource.close()

    def take_control(self) -> None:
        """Once the instrument is known to be the right one."""
        for command in self._greeting:
            self.send(command)

    def send(self, command: str, takes: float = 0.0) -> None:
        """`takes` is how long the command before it may still need."""
        if self._unconfirmed and self._dialect.confirm_each:
            replies.flag(self.query("*OPC?", takes))
        self._write(command)
        self._unconfirmed = True
        if self._pause:
            self._quiet_until = self._clock.now() + self._pause

    def query(self, query: str, takes: float = 0.0) -> str:
        self._write(query)
        return self.read(query, takes)

    def read(self, query: str, takes: float = 0.0) -> str:
        return self._resource.read_line(query, takes + self._dialect.stall_seconds)

    def block(self, query: str, count: int) -> bytes:
        self._write(query)
        return self._resource.read_block(query, count)

    def _write(self, line: str) -> None:
        self._clock.settle()
        if self._pause:
            self._clock.sleep(self._quiet_until - self._clock.now())
        self._unconfirmed = False
        self._resource.write(line)

"""Lines and binary blocks to and from one VISA resource."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, cast

from guardband.errors import BenchError, crash, place_of
from guardband.instruments.ports import Connection

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

# A peer that talks without end must not hold a read for ever.
_LONGEST_LINE = 4096


class Resource:
    """Whatever goes wrong beneath is raised as a BenchError that names role and address."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._open: MessageBasedResource | None = None
        self._timeout = connection.entry.timeout

    def connect(self) -> None:
        """Start afresh. On a socket that sheds late replies; elsewhere a device clear does."""
        import pyvisa

        self.close()
        entry = self._connection.entry
        with self._attempt("could not be opened"):
            # The manager is shared by every instrument on this backend, so it is never closed.
            manager = pyvisa.ResourceManager(self._connection.ports.visa)
            opened = manager.open_resource(entry.address, open_timeout=round(entry.timeout * 1e3))
            self._open = resource = cast("MessageBasedResource", opened)
            resource.read_termination = "\n"
            self._timeout = entry.timeout
            resource.timeout = entry.timeout * 1e3
            if resource.resource_class == "SOCKET":
                # No clear() here: pyvisa-py's never returns once the peer has closed.
                _send_at_once(resource)
            elif resource.interface_type != pyvisa.constants.InterfaceType.asrl:
                resource.clear()

    def close(self) -> None:
        resource, self._open = self._open, None
        if resource is not None:
            # A connection that is already dead is as closed as it can be.
            with suppress(Exception):
                resource.close()

    def write(self, line: str) -> None:
        with self._attempt(f"could not be sent {line}"):
            data = line.encode("ascii") + b"\n"
            self._connection.transcribe("sent", data)
            self._opened.write_raw(data)

    def read_line(self, query: str, takes: float = 0.0) -> str:
        """The reply to `query`, which may take `takes` seconds beyond the usual timeout."""
        with self._reading(query, takes):
            data = self._opened.read_bytes(_LONGEST_LINE, break_on_termchar=True)
        self._connection.transcribe("received", data)
        if len(data) == _LONGEST_LINE:
            raise ValueError("a reply without end")
        return data.decode("ascii", "replace").strip(" \r\n")

    def read_block(self, query: str, count: int) -> bytes:
        """An IEEE 488.2 block that must hold `count` bytes. Raises ValueError if it does not."""
        with self._reading(query, 0.0):
            # The data may hold line feeds, and looking for them makes a read ten times slower.
            self._opened.read_termination = None
        head = self._take(query, 2)
        if head[:1] != b"#" or not head[1:].isdigit():
            raise ValueError(f"{head!r} does not start a block")
        # A block that starts #0 states no length.
        if digits := int(head[1:]):
            stated = self._take(query, digits)
            if not stated.isdigit() or int(stated) != count:
                raise ValueError(f"a block of {stated!r} bytes where {count} were announced")
        data = self._take(query, count + 1)
        if data[-1:] != b"\n":
            raise ValueError(f"a block that does not end after {count} bytes")
        with self._reading(query, 0.0):
            self._opened.read_termination = "\n"
        return data[:-1]

    @property
    def _opened(self) -> "MessageBasedResource":
        if self._open is None:
            raise ConnectionError("the connection is closed")
        return self._open

    def _take(self, query: str, count: int) -> bytes:
        with self._reading(query, 0.0):
            data = self._opened.read_bytes(count)
        self._connection.transcribe("received", data)
        return data

    @contextmanager
    def _reading(self, query: str, takes: float) -> Iterator[None]:
        timeout = self._connection.entry.timeout + takes
        with self._attempt(f"did not answer {query} within {timeout:g} s"):
            if timeout != self._timeout:
                self._opened.timeout = timeout * 1e3
                self._timeout = timeout
            yield

    @contextmanager
    def _attempt(self, failure: str) -> Iterator[None]:
        try:
            yield
        # Backends raise VisaIOError, OSError, ValueError and even bare Exception.
        except Exception as error:
            if place_of(error):
                raise BenchError(f"the suite {crash(error)}") from error
            cause = " ".join(str(error).split()) or type(error).__name__
            if cause.startswith("VI_ERROR_TMO"):
                cause = "timeout"
            raise self._connection.error(
                f"{failure} ({cause}); check that it is on and connected, "
                "and its address in the bench file"
            ) from error


def _send_at_once(resource: "MessageBasedResource") -> None:
    """Without TCP_NODELAY a query after a write waits 40 ms. pyvisa-py ignores the attribute."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    if isinstance(interface, socket.socket):
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

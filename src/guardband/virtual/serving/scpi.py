"""A message-based twin on a raw socket."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from guardband.virtual.scpi.connection import Connection
from guardband.virtual.scpi.instrument import Instrument
from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.serving.pace import Pace
from guardband.virtual.serving.port import receive

# How often a command that waits for a trigger looks again.
_LOOK_SECONDS = 0.005


class ScpiService:
    """Like the real one, it obeys one message at a time, whichever client sent it."""

    def __init__(self, twin: Instrument, pace: Pace, complain: Callable[[Exception], None]) -> None:
        self._twin = twin
        self._pace = pace
        self._complain = complain
        self._busy = threading.Lock()

    def talk(self, client: socket.socket) -> None:
        """When the client goes, its whole messages are still obeyed, and half of one is not."""
        connection = self._twin.connect(handshake=False)
        while (data := self._listen(client, connection.held)) != b"":
            # Writing nothing tries a held command again.
            for line in data.splitlines(keepends=True) if data else [b""]:
                self._obey(connection, partial(connection.write, line))
                if connection.unread:
                    with suppress(OSError):
                        client.sendall(connection.read())
        if connection.held:
            self._obey(connection, connection.clear)

    def keep_up(self) -> None:
        """Inside a turn. An armed scope must find its trigger before the circuit forgets it."""
        if self._busy.acquire(blocking=False):
            try:
                self._twin.catch_up()
            except Exception as error:  # The other instruments go on.
                self._complain(error)
            finally:
                self._busy.release()

    def _listen(self, client: socket.socket, held: bool) -> bytes | None:
        """None if a held command is due for another try."""
        if held:
            client.settimeout(_LOOK_SECONDS)
            try:
                client.recv(1, socket.MSG_PEEK)
            except TimeoutError:
                return None
            except OSError:
                return b""
            finally:
                client.settimeout(None)
        return receive(client)

    def _obey(self, connection: Connection, step: Callable[[], None]) -> None:
        with self._busy:
            try:
                with self._pace.turn():
                    step()
            # What the simulation cannot do is this client's error, and must not end the others.
            except Exception as error:
                self._complain(error)
                connection.clear()
                self._twin.status.report(ScpiError(-300))

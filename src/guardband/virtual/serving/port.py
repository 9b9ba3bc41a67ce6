"""A free loopback port, with a thread for each client."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_HOST = "127.0.0.1"
_AFTER_A_FAILED_ACCEPT = 0.05


class Port:
    def __init__(self) -> None:
        self._socket = socket.create_server((_HOST, 0))
        self.address = f"TCPIP::{_HOST}::{self._socket.getsockname()[1]}::SOCKET"
        self._closed = False

    def serve(self, talk: Callable[[socket.socket], None]) -> None:
        threading.Thread(target=self._accept, args=(talk,), daemon=True).start()

    def close(self) -> None:
        self._closed = True
        # Closing alone does not wake a thread in accept().
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _accept(self, talk: Callable[[socket.socket], None]) -> None:
        while not self._closed:
            try:
                client, _ = self._socket.accept()
            except OSError:
                time.sleep(_AFTER_A_FAILED_ACCEPT)
            else:
                threading.Thread(target=_attend, args=(client, talk), daemon=True).start()


def receive(client: socket.socket) -> bytes:
    """What has arrived, or nothing once the client has gone."""
    try:
        data = client.recv(1 << 16)
        # A client with default settings holds its query back until its write is acknowledged,
        # which would take 40 ms. Linux forgets the option, so it is set after every read.
        if quick := getattr(socket, "TCP_QUICKACK", None):
            client.setsockopt(socket.IPPROTO_TCP, quick, 1)
    except OSError:
        return b""
    return data


def _attend(client: socket.socket, talk: Callable[[socket.socket], None]) -> None:
    with client, suppress(OSError):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        talk(client)

"""One MPSSE of an FTDI chip over pyftdi, whichever bus it makes (FTDI AN_108)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from guardband.errors import BenchError, crash, place_of
from guardband.instruments.connection import Connection, SetupError
from guardband.instruments.transport.ftdi import ACCESS, find_device

SET_LOW, GET_LOW, SET_HIGH, GET_HIGH, _SEND_NOW = 0x80, 0x81, 0x82, 0x83, 0x87
# No command. The MPSSE answers it with FAh and an echo, which marks the end of a reply.
_MARK, _ECHO = b"\xaa", b"\xfa\xaa"


# USB reads, of a millisecond each, before a reply counts as missing.
_TRIES = 8


class Stalled(Exception):
    """The MPSSE may still be waiting for a clock, and only a reset frees it."""


class Mpsse:
    """After a USB failure it is set up again, so that no late byte is ever read.

    `new_controller` makes pyftdi's controller of the bus. `set_up` is given the pyusb device, and
    configures that controller.
    """

    def __init__(
        self,
        connection: Connection,
        new_controller: Callable[[], Any],
        set_up: Callable[[Any], None],
    ) -> None:
        self._connection, self._new_controller, self._set_up = connection, new_controller, set_up
        self.controller: Any = None
        self._in_step = self._closed = False

    def open(self, make_safe: Callable[[], None]) -> None:
        try:
            with self.in_use():
                pass
        except BenchError:
            # A reset that got no further leaves it a serial port, which drives AD4 high.
            if self.controller is not None:
                with suppress(BenchError):
                    make_safe()
            self.close()
            raise

    def close(self) -> None:
        self._closed = True
        self._release()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Encloses every use of the controller."""
        if self._closed:
            raise self._connection.error("has been closed; open the bench again")
        in_step, self._in_step = self._in_step, False
        try:
            if not in_step:
                self._configure()
            yield
        except Stalled as stalled:
            raise self._connection.error(str(stalled)) from None
        except BenchError:
            # Our own errors come between whole transfers.
            self._in_step = in_step
            raise
        # pyftdi and pyusb raise OSError, ValueError, NotImplementedError and more.
        except Exception as error:
            if place_of(error):
                raise BenchError(f"the suite {crash(error)}") from error
            raise self._connection.error(
                f"failed on USB ({error}); check the cable; {ACCESS}"
            ) from error
        self._in_step = True

    def replies(
        self, commands: bytes, count: int, patience: Callable[[float], None] | None = None
    ) -> bytes:
        """The echo in its place also proves that all earlier replies were in theirs.

        With `patience` it waits for more, until that raises. It is told when the wait began.
        """
        ftdi, sent = self.controller.ftdi, self._connection.backends.clock.now()
        ftdi.write_data(commands + _MARK + bytes([_SEND_NOW]))
        reply = bytes(ftdi.read_data_bytes(size := count + len(_ECHO), _TRIES))
        while patience and len(reply) < size:
            patience(sent)
            reply += ftdi.read_data_bytes(size - len(reply), _TRIES)
        if reply[count:] != _ECHO:
            raise OSError("its replies do not match its commands" if reply else "no answer")
        return reply[:count]

    def _configure(self) -> None:
        self._release()
        self._device, self.identity = find_device(self._connection)
        self.controller = self._new_controller()
        model, found = self._connection.model, self.identity.model
        if model.kind.name == "spi" and not model.header.accepts(found):
            raise self._connection.error(
                f"answers as a {found!r}; correct the address in the bench file, or the model, "
                "which is FT232H-SPI, FT2232H-SPI or FT4232H-SPI",
                SetupError,
            )
        self._connection.expect_model(found)
        self._set_up(self._device)

    def _release(self) -> None:
        from usb.util import dispose_resources

        controller, self.controller, self._in_step = self.controller, None, False
        if controller is not None:
            # An adapter that is gone needs no closing. Lines that are let go would float high.
            with suppress(Exception):
                controller.close(freeze=True)
            with suppress(Exception):
                dispose_resources(self._device)

"""I2C as MPSSE commands, for what pyftdi does not do: to see a stretched clock, or wait for it.

pyftdi's own clock stretching reads a bit before the chip has let SCL rise (its issues 271 and
373), waits only 4 ms, and does not wait before a STOP or a repeated START.
"""

from typing import Protocol

from guardband.instruments.connection import Connection
from guardband.instruments.drivers.i2c_master import NotAcknowledged
from guardband.instruments.drivers.mpsse import GET_LOW, Stalled

# AD0, AD1, and AD2, which is wired to AD1 and reads it. AD7 may be wired to AD0.
SCL, SDA, SDA_IN, _SCL_IN = 1, 2, 4, 0x80
# MPSSE commands (FTDI AN_108).
_WRITE_BYTES, _READ_BITS = 0x11, 0x22
READ_BIT = bytes([_READ_BITS, 0])
_WRITE_BITS, _READ_BYTES_FALLING, _READ_BITS_FALLING = 0x13, 0x24, 0x26
_ADAPTIVE_ON, _ADAPTIVE_OFF = b"\x96", b"\x97"
# Of a read, in one USB transfer. At the slowest clock their replies still come in time.
_BYTES_AT_ONCE = 2
_POLL_SECONDS = 0.5e-3


class Adapter(Protocol):
    """What the I2C commands need of the adapter's driver."""

    def pins(self, high: int) -> bytes:
        """Commands that let these of SCL and SDA go, and pull the others low, for a set-up time."""

    def take_sda(self) -> bytes:
        """Commands after which a bit that is written reaches SDA."""

    def replies(self, commands: bytes, count: int) -> bytes: ...

    def lines(self, after: bytes) -> int:
        """The levels of AD0 to AD7 once these commands have run."""


def start(adapter: Adapter) -> bytes:
    return adapter.pins(SCL | SDA) + adapter.pins(SCL) + adapter.pins(0)


def write(byte: int) -> bytes:
    return bytes([_WRITE_BYTES, 0, 0, byte])


def stop(adapter: Adapter) -> bytes:
    return adapter.pins(0) + adapter.pins(SCL) + adapter.pins(SCL | SDA)


def send(adapter: Adapter, before: bytes, data: bytes, *, last: bool) -> int:
    """A START, an address and its bytes. If they are the `last`, a STOP: gives the lines after it.

    Nothing is sent after a byte that is not acknowledged, since a chip that has lost count would
    store it wrongly. Only the first byte goes with the address: alone it can change no register.
    """
    # One pin state is enough to let SDA go while SCL is low.
    acknowledge = adapter.pins(SDA)[:3] + READ_BIT
    frames = [adapter.take_sda() + write(byte) + acknowledge for byte in data]
    turns = [before + start(adapter) + b"".join(frames[:2]), *frames[2:]]
    for turn, commands in enumerate(turns):
        count, ends = 1 if turn else len(frames[:2]), last and turn == len(turns) - 1
        replies = adapter.replies(commands + (_end(adapter) if ends else b""), count + ends)
        if any(reply & 1 for reply in replies[:count]):
            if not ends:
                adapter.replies(stop(adapter), 0)
            raise NotAcknowledged
    return replies[-1]


def read_watching_the_clock(
    adapter: Adapter, count: int, holds: int, counted: bool
) -> tuple[bytes | None, int]:
    """The data of a read, and the lines after its STOP. None if the chip stretched the clock.

    Each byte's first clock is made by hand, `holds` set-up times high, so that SCL can be read.
    A `counted` read's first byte is answered only once it is known, since it may be the last.
    """
    low = adapter.pins(SDA)
    byte = adapter.pins(SCL | SDA) * holds + bytes([GET_LOW]) + low * holds + bytes([_READ_BITS, 6])
    more = adapter.take_sda() + _answer(more=True) + low * holds
    replies, commands = b"", b""
    if counted:
        replies = adapter.replies(byte, 2)
        # A count that was read through a stretch is not the chip's.
        count = count - 1 + _value(*replies) if replies[0] & SCL else 0
        commands = more if count else b""
    while count > _BYTES_AT_ONCE:
        replies += adapter.replies(commands + (byte + more) * _BYTES_AT_ONCE, 2 * _BYTES_AT_ONCE)
        count, commands = count - _BYTES_AT_ONCE, b""
    commands += more.join([byte] * count) + _answer(more=False) + _end(adapter)
    replies += adapter.replies(commands, 2 * count + 1)
    firsts, rests = replies[:-1:2], replies[1::2]
    clean = all(lines & SCL for lines in firsts)
    return bytes(map(_value, firsts, rests)) if clean else None, replies[-1]


def _end(adapter: Adapter) -> bytes:
    return stop(adapter) + bytes([GET_LOW])


def _value(lines: int, rest: int) -> int:
    return (0x80 if lines & SDA_IN else 0) | rest & 0x7F


class WaitingMaster:
    """Transfers with adaptive clocking, in which each edge of SCL waits to come back on AD7.

    A bit is read as SCL falls, since only then has the chip surely let it rise.
    """

    def __init__(self, adapter: Adapter, connection: Connection) -> None:
        self._adapter, self._connection = adapter, connection
        self._sees_clock = False

    def write(self, first: int, data: bytes) -> None:
        self._send(bytes([first]) + data)
        self.stop()

    def read(self, first: int, pointer: bytes, count: int, counted: bool) -> bytes:
        if pointer:
            self._send(bytes([first]) + pointer)
            self.wait_for_scl(self._adapter.pins(SDA) + self._adapter.pins(SCL | SDA))
        self._send(bytes([first | 1]))
        byte = self._adapter.pins(SDA) + bytes([_READ_BYTES_FALLING, 0, 0])
        data = bytearray()
        if counted:
            data.append(self._clock(byte))
            count += data[0] - 1
            self._adapter.replies(_ADAPTIVE_ON + _answer(more=count > 0) + _ADAPTIVE_OFF, 0)
        data.extend(self._clock(byte + _answer(more=left > 0)) for left in reversed(range(count)))
        self.stop()
        return bytes(data)

    def stop(self, before: bytes = b"") -> None:
        pins = self._adapter.pins
        self.wait_for_scl(before + pins(0) + pins(SCL))
        self.wait_for_scl(pins(SCL) + pins(SCL | SDA))

    def wait_for_scl(self, commands: bytes) -> int:
        """Run commands that let SCL go. Gives the lines once it is high."""
        clock = self._connection.backends.clock
        began = clock.now()
        while not (lines := self._adapter.lines(commands)) & SCL:
            self.expect_time_left(began)
            clock.sleep(_POLL_SECONDS)
            commands = b""
        return lines

    def expect_time_left(self, began: float) -> None:
        if self._connection.backends.clock.now() - began > (most := self._connection.entry.timeout):
            raise Stalled(
                f"finds SCL held low for over {most:g} s; check its pull-up and for a short, or "
                "raise the timeout for a chip that stretches it so long"
            )

    def expect_returned_clock(self) -> None:
        """Adaptive clocking would wait for ever. SDA stays high, so no chip sees a START."""
        low, high = (self._adapter.lines(self._adapter.pins(SDA | level)) for level in (0, SCL))
        if any(bool(lines & SCL) != bool(lines & _SCL_IN) for lines in (low, high)):
            raise self._connection.error(
                "does not see SCL on AD7, which clock_stretching needs; join the two"
            )
        self._sees_clock = True

    def _send(self, data: bytes) -> None:
        if not self._sees_clock:
            self.expect_returned_clock()
        before = start(self._adapter)
        acknowledge = self._adapter.pins(SDA) + bytes([_READ_BITS_FALLING, 0])
        for byte in data:
            if self._clock(before + write(byte) + acknowledge) & 1:
                self.stop()
                raise NotAcknowledged
            before = b""

    def _clock(self, commands: bytes) -> int:
        return self._adapter.replies(_ADAPTIVE_ON + commands + _ADAPTIVE_OFF, 1)[0]


def _answer(*, more: bool) -> bytes:
    """The master's acknowledge, which asks for one more byte."""
    return bytes([_WRITE_BITS, 0, 0x00 if more else 0xFF])

"""An FT232H, FT2232H or FT4232H as an I2C master, over pyftdi (FTDI AN_108 and AN_255).

Only the FT232H has open-drain outputs. On the others pyftdi drives both lines high, and makes SDA
an input while the chip has it. Here a line is let go in that way wherever it is to be read.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pydantic import PositiveFloat

from guardband.files.pinout import ftdi_interface
from guardband.instruments.connection import Connection, SetupError
from guardband.instruments.drivers import mpsse_i2c, mpsse_timing
from guardband.instruments.drivers.checks import NotOffered, findings, whole, within
from guardband.instruments.drivers.i2c_master import I2cFacts, I2cMaster, NotAcknowledged
from guardband.instruments.drivers.mpsse import GET_LOW, SET_LOW, Mpsse
from guardband.instruments.drivers.mpsse_gpio import MpsseGpio
from guardband.instruments.drivers.mpsse_i2c import SCL, SDA, SDA_IN
from guardband.instruments.protocols import I2C_TIMES, Finding

T = TypeVar("T")

_FIRST_LINE = 3
# Repeats of a pin state that outlast standard mode's longest set-up time, 4.7 µs.
_HOLD, _HOLD_SECONDS = 40, 4.7e-6
# SCL is high for one phase of three (AN_108). Standard mode needs 4.0 µs, and SCL takes time to
# rise. A third of a period is enough for the faster modes (NXP UM10204).
_STANDARD_HERTZ, _STANDARD_HIGH_SECONDS = 100e3, 4.3e-6
_TO_WAIT = "join AD7 to SCL, and write clock_stretching = true under [{name}] in the bench file"
_CANNOT_WAIT = "use an FT232H or Linux's i2c-dev, since this adapter drives SCL high"


class AdapterFacts(I2cFacts):
    """The model file of an FTDI chip as an I2C adapter."""

    # SCL is this divided by a whole number.
    base_hertz: PositiveFloat
    min_hertz: PositiveFloat
    max_hertz: PositiveFloat
    first_hertz: PositiveFloat


class FT232H(I2cMaster):
    """One interface of an FTDI chip, with an I2C bus and GPIO lines."""

    reads_blocks = True
    step_seconds = mpsse_timing.TICK_SECONDS

    def __init__(self, connection: Connection) -> None:
        from pyftdi.i2c import I2cController

        self._facts = facts = connection.model.facts(AdapterFacts)
        waits = connection.entry.clock_stretching
        if waits and not facts.open_drain:
            raise connection.error(f"cannot do clock_stretching; {_CANNOT_WAIT}", SetupError)
        self._to_wait = _TO_WAIT.format(name=connection.name) if facts.open_drain else _CANNOT_WAIT
        self._hint = "" if waits else f"; if the chip stretches the clock, {self._to_wait}"
        super().__init__(
            connection, facts, f"SDA and SCL, and that AD1 is joined to AD2{self._hint}"
        )
        self._hertz = self._clock_for(facts.first_hertz)
        self._waiting = mpsse_i2c.WaitingMaster(self, connection) if waits else None
        self._holding = False
        self._mpsse = Mpsse(connection, I2cController, self._set_up)
        self._gpio = MpsseGpio(self._mpsse, connection, _FIRST_LINE, self._write_gpio)
        self._mpsse.open(self.make_safe)
        self.identity = self._mpsse.identity
        self.simulated = self.identity.simulated

    def set_clock(self, at_most: float) -> float:
        facts = self._facts
        at_most = within(self._connection, "a clock", at_most, facts.min_hertz, math.inf, "Hz")
        if (hertz := self._clock_for(at_most)) != self._hertz:
            with self._mpsse.in_use():
                # Not by configuring again, which lets go of the GPIO lines. A bit has 3 phases.
                self._mpsse.controller.ftdi.set_frequency(hertz * 3 / 2)
            self._hertz = hertz
        return hertz

    def write_once(self, address: int, data: bytes) -> None:
        if waiting := self._waiting:
            self._attempt(lambda: waiting.write(address << 1, data))
            self._attempt(self._expect_idle)
        else:
            sent = bytes([address << 1]) + data
            self._attempt(lambda: self._expect_idle(mpsse_i2c.send(self, b"", sent, last=True)))

    def read_once(self, address: int, pointer: bytes, count: int, counted: bool) -> bytes:
        if waiting := self._waiting:
            data = self._attempt(lambda: waiting.read(address << 1, pointer, count, counted))
            self._attempt(self._expect_idle)
            return data
        return self._attempt(lambda: self._read_without_waiting(address, pointer, count, counted))

    def drive(self, line: int, high: bool) -> None:
        self._refuse_while_holding()
        self._gpio.drive(line, high)

    def sense(self, line: int) -> bool:
        return self._gpio.sense(line)

    @contextmanager
    def acknowledging(self, address: int) -> Iterator[None]:
        first = self._first_byte(address)
        self._refuse_while_holding()
        self._connection.transcribe("sent", bytes([first]))
        with self._mpsse.in_use():
            self._expect_idle()
            # The chip takes SDA after the eighth clock, and keeps it until a ninth has passed.
            lines = self.lines(mpsse_i2c.start(self) + mpsse_i2c.write(first) + self.pins(SDA))
            if self._waiting:
                # The ninth clock stays high, and the acknowledge lasts as long.
                lines = self._waiting.wait_for_scl(self.pins(SCL | SDA))
        self._holding = True
        try:
            if lines & SDA_IN:
                raise self._no_acknowledge(address, 1)
            yield
        finally:
            self._holding = False
            with self._mpsse.in_use():
                if self._waiting:
                    self._waiting.stop(self.pins(SDA))
                else:
                    self.replies(mpsse_i2c.READ_BIT + self.pins(SDA) + mpsse_i2c.stop(self), 1)

    def read_timed(
        self, address: int, register: int, time: str | None = None, steps: int = 0
    ) -> int | None:
        first, connection = self._first_byte(address), self._connection
        register = whole(connection, "register", register, 0, 255)
        steps = whole(connection, "count of steps", steps, 0, 65535)
        if time not in (None, *I2C_TIMES):
            raise connection.error(f"cannot set {time}; it sets {', '.join(I2C_TIMES)}", NotOffered)
        if self._waiting or not self._facts.open_drain:
            raise connection.error(
                "cannot set the bus's times; use an FT232H with no clock_stretching", NotOffered
            )
        self._refuse_while_holding()
        ticks = round(1 / (3 * self._hertz * self.step_seconds))
        read = mpsse_timing.TimedRead(self._state, ticks, time, steps)
        connection.transcribe("sent", bytes([first, register]))
        with self._mpsse.in_use():
            self._expect_idle()
            byte = read.byte_in(self.replies(read.commands(first, register), mpsse_timing.BITS))
            self._expect_idle(self.lines(read.bus_clear()) if byte is None else None)
        if byte is not None:
            connection.transcribe("received", bytes([byte]))
        return byte

    def make_safe(self) -> None:
        self._holding = False
        self._gpio.all_low()

    def self_check(self) -> list[Finding]:
        def idle() -> None:
            with self._mpsse.in_use():
                self._expect_idle()

        def linked() -> None:
            # SCL falls first and rises last, so that no chip sees a START.
            with self._mpsse.in_use():
                lines = self.lines(self.pins(SDA) + self.pins(0))
                self.lines(self.pins(SDA) + self.pins(SCL | SDA))
            if lines & SDA_IN:
                raise self._connection.error("cannot read back its own SDA; join AD1 to AD2")

        def returned() -> None:
            assert self._waiting
            with self._mpsse.in_use():
                self._waiting.expect_returned_clock()

        checks = {"outputs low": self.make_safe, "idle bus": idle, "AD1 to AD2": linked}
        return findings(checks | ({"SCL to AD7": returned} if self._waiting else {}))

    def close(self) -> None:
        self._mpsse.close()

    def pins(self, high: int) -> bytes:
        levels, outputs = (high, SCL | SDA) if self._facts.open_drain else (0, (SCL | SDA) & ~high)
        return self._state(levels, outputs) * _HOLD

    def take_sda(self) -> bytes:
        return b"" if self._facts.open_drain else self.pins(0)

    def lines(self, after: bytes) -> int:
        return self.replies(after + bytes([GET_LOW]), 1)[0]

    def replies(self, commands: bytes, count: int) -> bytes:
        patience = self._waiting.expect_time_left if self._waiting else None
        return self._mpsse.replies(commands, count, patience)

    def _state(self, levels: int, outputs: int) -> bytes:
        gpio = self._gpio
        return bytes([SET_LOW, levels | gpio.levels & 0xFF, outputs | gpio.outputs & 0xFF])

    def _clock_for(self, at_most: float) -> float:
        if at_most <= _STANDARD_HERTZ:
            at_most = min(at_most, 1 / (3 * _STANDARD_HIGH_SECONDS))
        base = self._facts.base_hertz
        return base / math.ceil(base / min(at_most, self._facts.max_hertz))

    def _read_without_waiting(
        self, address: int, pointer: bytes, count: int, counted: bool
    ) -> bytes:
        if pointer:
            mpsse_i2c.send(self, b"", bytes([address << 1]) + pointer, last=False)
        repeated = self.pins(SDA) if pointer else b""
        mpsse_i2c.send(self, repeated, bytes([address << 1 | 1]), last=False)
        holds = math.ceil(1 / (2 * self._hertz * _HOLD_SECONDS))
        data, lines = mpsse_i2c.read_watching_the_clock(self, count, holds, counted)
        if data is None:
            raise self._connection.error(
                f"finds that address 0x{address:02X} stretches the clock; {self._to_wait}"
            )
        self._expect_idle(lines)
        return data

    def _set_up(self, device: Any) -> None:
        if self._facts.open_drain and (chip := self._mpsse.identity.model) != "FT232H":
            raise self._connection.error(
                f"is a {chip}, which drives SDA and SCL high; write open_drain = false in "
                f"{self._connection.model.path}",
                SetupError,
            )
        controller = self._mpsse.controller
        controller.set_retry_count(1)
        # The slowest mode's START and STOP times suit every clock.
        controller.configure(device, interface=ftdi_interface(self._connection.entry), latency=1)
        controller.ftdi.set_frequency(self._hertz * 3 / 2)
        self._write_gpio(self._gpio.outputs, self._gpio.levels)

    def _attempt(self, transfer: Callable[[], T]) -> T:
        self._refuse_while_holding()
        with self._mpsse.in_use():
            with suppress(NotAcknowledged):
                return transfer()
            # A stray byte can pass for a NACK, and would spoil every transfer after it.
            self._expect_idle()
        raise NotAcknowledged

    def _expect_idle(self, lines: int | None = None) -> None:
        """An SDA that is stuck low acknowledges everything and reads as zeros."""
        lines = self.lines(self.pins(SCL | SDA)) if lines is None else lines
        if lines & (SCL | SDA_IN) != SCL | SDA_IN:
            raise self._connection.error(
                "finds SDA or SCL held low; check the pull-ups and their supply, and for a short"
                + self._hint
            )

    def _write_gpio(self, outputs: int, levels: int) -> None:
        self._gpio.through_pyftdi(outputs, levels)
        if not self._facts.open_drain:
            # pyftdi has made outputs of both bus lines.
            self._mpsse.controller.ftdi.write_data(self.pins(SCL | SDA))

    def _refuse_while_holding(self) -> None:
        if self._holding:
            raise self._connection.error("is holding an acknowledge; leave that block first")

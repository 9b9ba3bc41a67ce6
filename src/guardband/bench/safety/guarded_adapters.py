"""The I2C and SPI adapters as boards and plans get them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, TypeVar

from guardband.bench.safety.interlock import Interlock, Output
from guardband.bench.safety.wrappers import GuardedSource
from guardband.bench.stamps.stamper import Stamper
from guardband.errors import BenchError
from guardband.files.kinds import GPIO
from guardband.instruments.drivers.checks import NotOffered
from guardband.instruments.protocols import Gpio, I2c, Spi

Adapter = TypeVar("Adapter", bound=Gpio)


class GuardedGpio(GuardedSource[Adapter]):
    """An adapter's rail and its GPIO lines, behind the guard."""

    def __init__(self, name: str, driver: Adapter, interlock: Interlock, stamper: Stamper) -> None:
        super().__init__(name, driver, interlock, stamper)
        volts = interlock.pinouts[name].volts
        interlock.always[self._terminal(pin="3v3")] = volts, volts

    def drive(self, line: int, high: bool) -> None:
        terminal, output = self._line(line), self._output(line)
        if high:
            volts = self._interlock.pinouts[self._name].volts
            self._interlock.spans[terminal] = volts, volts
            self._interlock.turn_on(terminal, output)
        else:
            self._interlock.turn_off(terminal, output.off)

    def sense(self, line: int) -> bool:
        self._stamper.transfer(terminal := self._line(line))
        high = self._driver.sense(line)
        self._stamper.usage.sensed(terminal, high)
        return high

    def _line(self, line: int) -> str:
        terminal = self._terminal(line, GPIO)
        if line not in self._interlock.pinouts[self._name].lines:
            raise BenchError(f"the {self._name} has no line {line!r}")
        return terminal

    def _output(self, channel: int) -> Output:
        return Output(*(partial(self._driver.drive, channel, high) for high in (True, False)))


class GuardedI2c(GuardedGpio[I2c]):
    """An I2C adapter, whose transfers the self-check follows."""

    _harmless = ("set_clock",)

    def acknowledging(self, address: int) -> AbstractContextManager[None]:
        self._allow_transfer()
        return self._driver.acknowledging(address)

    def probe(self, address: int) -> bool:
        self._allow_transfer()
        self._stamper.transfer(self._terminal(pin="sda"), self._terminal(pin="scl"))
        answered = self._driver.probe(address)
        self._stamper.usage.transfer((self._name, address), answered)
        return answered

    def read(self, address: int, *args: Any, **named: Any) -> bytes:
        self._allow_transfer()
        self._stamper.transfer(self._terminal(pin="sda"), self._terminal(pin="scl"))
        with self._stamper.usage.transferring((self._name, address)):
            return self._driver.read(address, *args, **named)

    def read_timed(self, address: int, *args: Any, **named: Any) -> int | None:
        if (read := getattr(self._driver, "read_timed", None)) is None:
            raise NotOffered(f"the {self._name} cannot set the bus's times; use an FT232H")
        self._allow_transfer()
        self._stamper.transfer(self._terminal(pin="sda"), self._terminal(pin="scl"))
        byte: int | None = read(address, *args, **named)
        self._stamper.usage.transfer((self._name, address), byte is not None)
        return byte

    def write(self, address: int, *args: Any, **named: Any) -> None:
        self._allow_transfer()
        with self._stamper.usage.transferring((self._name, address)):
            self._driver.write(address, *args, **named)

    def _allow_transfer(self) -> None:
        """With no open drain, SDA and SCL are sources."""
        if not (pins := self._interlock.pinouts[self._name]).open_drain:
            lines = (self._terminal(pin=pin) for pin in ("sda", "scl"))
            self._interlock.allow_for_a_moment(dict.fromkeys(lines, (0.0, pins.volts)))


class GuardedSpi(GuardedGpio[Spi]):
    """An SPI adapter. Its bus pins are sources from the first transfer until the power goes off."""

    def write(self, select: int, data: bytes, **how: Any) -> None:
        self._begin(select, "mosi")
        self._driver.write(select, data, **how)

    def read(self, select: int, sent: bytes, count: int, **how: Any) -> bytes:
        self._begin(select, "miso", *(["mosi"] if sent else []))
        return self._noted(select, self._driver.read(select, sent, count, **how))

    def exchange(self, select: int, data: bytes, **how: Any) -> bytes:
        self._begin(select, "miso")
        return self._noted(select, self._driver.exchange(select, data, **how))

    def prove_by(self, select: int, answers: Callable[[], bool]) -> None:
        """`answers` talks to that chip, and is true only if every lead must have worked."""
        self._stamper.usage.unacknowledged.prove_by(answers, self._select(select))

    def _noted(self, select: int, reply: bytes) -> bytes:
        self._stamper.usage.unacknowledged.replied(self._select(select), reply)
        return reply

    def _select(self, select: int) -> str:
        selects = self._interlock.pinouts[self._name].selects
        if type(select) is not int or f"cs{select}" not in selects:
            raise BenchError(
                f"the {self._name} has no chip select {select!r}, but only "
                f"{', '.join(x.removeprefix('cs') for x in selects)}; see chip_selects in the "
                "bench file"
            )
        return self._terminal(pin=f"cs{select}")

    def _begin(self, select: int, *data_pins: str) -> None:
        interlock, chip = self._interlock, self._select(select)
        pinout = interlock.pinouts[self._name]
        used = [chip, *(self._terminal(pin=pin) for pin in ("sck", *data_pins))]
        interlock.expect_linked(used)
        for terminal in (self._terminal(pin=pin) for pin in ("sck", "mosi", *pinout.selects)):
            if terminal not in interlock.live:
                interlock.spans[terminal] = 0.0, pinout.volts
                # The driver takes the pins with the transfer, once the guard has allowed them all.
                interlock.turn_on(terminal, Output(lambda: None, self._driver.make_safe))
        if "miso" in data_pins:
            self._stamper.transfer(*used)
        self._stamper.usage.used_unacknowledged(chip)

"""A supply for guardband, made of PyMeasure's driver. It needs `pip install pymeasure`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymeasure.instruments.keysight import KeysightE36312A
from pyvisa import VisaIOError

from guardband import Connection, Identity, Reading, expanded


class WrappedSupply:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._in_step = True
        self._open()
        try:
            self.identity = Identity(*self._supply.id.split(","))
            connection.expect_model(self.identity.model)
            self.make_safe()
            with self._checked():
                self._supply.reset()
        except BaseException:
            self.close()
            raise

    def set(self, channel: int, volts: float, amps: float) -> None:
        output = self._output(channel)
        with self._checked():
            output.current_limit = amps
            output.voltage_setpoint = volts
        self._settle()

    def on(self, channel: int) -> None:
        self._turn(self._output(channel), True)
        self._settle()

    def off(self, channel: int) -> None:
        self._turn(self._output(channel), False)
        self._settle()

    def volts(self, channel: int) -> Reading:
        with self._checked():
            return self._reading(self._output(channel).voltage, "V", "read_volts")

    def amps(self, channel: int) -> Reading:
        with self._checked():
            return self._reading(self._output(channel).current, "A", "read_amps")

    def limiting(self, channel: int) -> bool:
        # PyMeasure has no property for this. 1 is constant current.
        with self._checked():
            return int(self._output(channel).ask("STAT:QUES:INST:ISUM{ch}:COND?")) == 1

    def make_safe(self) -> None:
        # A new connection, so that no late reply is taken for the confirmation.
        self.close()
        self._open()
        self._in_step = True
        self._supply.write("*CLS;:OUTP OFF,(@1,2,3)")
        for output in self._supply.channels.values():
            self._turn(output, False)

    def close(self) -> None:
        self._supply.adapter.close()

    def _open(self) -> None:
        self._supply = KeysightE36312A(
            self._connection.address,
            visa_library=self._connection.visa,
            timeout=self._connection.timeout * 1000,
            read_termination="\n",
            write_termination="\n",
        )

    def _output(self, channel: int) -> Any:
        if (own := self._connection.channel(channel)) not in self._supply.channels:
            raise self._connection.error(f"has no channel {own}")
        return self._supply.channels[own]

    def _turn(self, output: Any, on: bool) -> None:
        with self._checked():
            output.output_enabled = on
            if output.output_enabled != on:
                raise self._connection.error("did not switch its output; look at its front panel")

    def _settle(self) -> None:
        # Never time.sleep: on the virtual bench, time passes only here.
        self._connection.sleep(self._connection.facts["settle_seconds"])

    def _reading(self, value: float, unit: str, accuracy: str) -> Reading:
        figures = self._connection.facts[accuracy]
        if not math.isfinite(value := float(value)):
            return Reading.invalid(unit, "the supply gave no number")
        bound = figures["percent"] / 100 * abs(value) + figures["offset"]
        return Reading(value, unit, expanded(bound))

    @contextmanager
    def _checked(self) -> Iterator[None]:
        """Whatever goes wrong is the bench's fault, and so never the chip's failure."""
        if not self._in_step:
            raise self._connection.error("may still owe a reply, so it must be made safe first")
        try:
            yield
            errors = self._supply.check_errors()
        except (VisaIOError, OSError) as error:
            self._in_step = False
            raise self._connection.error(f"does not answer ({error}); check its cable") from error
        except ValueError as error:
            raise self._connection.error(f"refused a value: {error}") from error
        if errors:
            raise self._connection.error(f"reports {errors}")

"""A virtual bench with a port for each instrument."""

import time
from collections.abc import Callable
from typing import NoReturn

from guardband.errors import BenchError
from guardband.files.bench import BenchFile, Served
from guardband.version import __version__
from guardband.virtual.bench import VirtualBench
from guardband.virtual.ft232h import FT232H
from guardband.virtual.serving.calls import Calls, CallService, usb_calls
from guardband.virtual.serving.pace import Pace
from guardband.virtual.serving.port import Port
from guardband.virtual.serving.scpi import ScpiService

# With no client talking, the circuit moves on this often, so that the next has little to wait for.
_TICK_SECONDS = 0.25


class Server:
    """`file` is the bench file that reaches it. `warn` hears of what it could not simulate.

    Build a virtual bench from `file` and `pace.clock_for`, and give it to `start`.
    """

    def __init__(
        self, bench: BenchFile, part: str, board: str, warn: Callable[[str], None]
    ) -> None:
        self._warn, self._last_warning = warn, ""
        self._ports = {role: Port() for role in bench.entries}
        self._control = Port()
        entries = {
            role: entry.model_copy(update={"address": self._ports[role].address})
            for role, entry in bench.entries.items()
        }
        served = Served(part=part, board=board, control=self._control.address)
        self.file = BenchFile.model_validate(
            {"mains_hz": bench.mains_hz, "served": served, **entries}
        )
        self.pace = Pace()
        self._scpi: list[ScpiService] = []

    def start(self, bench: VirtualBench) -> None:
        pace = self.pace
        pace.start()
        for role, twin in bench.twins.items():
            if isinstance(twin, FT232H):
                adapter = CallService(f"FTDI,FT232H,{twin.serial},0900", usb_calls(twin.usb), pace)
                self._ports[role].serve(adapter.talk)
            else:
                self._scpi.append(service := ScpiService(twin, pace, self._complain))
                self._ports[role].serve(service.talk)
        calls: Calls = {"move_by_hand": bench.move_by_hand, "outputs_on": bench.outputs_on}
        identity = f"guardband,serve,VIRTUAL,{__version__}"
        self._control.serve(CallService(identity, calls, pace).talk)

    def keep_time(self) -> NoReturn:
        while True:
            time.sleep(_TICK_SECONDS)
            try:
                with self.pace.turn():
                    for service in self._scpi:
                        service.keep_up()
            except BenchError as error:
                self._complain(error)

    def close(self) -> None:
        for port in (*self._ports.values(), self._control):
            port.close()

    def _complain(self, error: Exception) -> None:
        text = str(error) or repr(error)
        if text != self._last_warning:
            self._last_warning = text
            self._warn(text)

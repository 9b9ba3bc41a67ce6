"""The instruments of a bench file: each opened when first needed, and all made safe together."""

from collections.abc import Callable, Mapping
from typing import Any

from guardband.errors import BenchError
from guardband.files.bench import BenchFile, Role
from guardband.files.model import Model
from guardband.instruments.ports import Connection, Ports
from guardband.instruments.roles import Instrument
from guardband.suite import load_object

# Signals go before the rails, so that no pin is driven on a chip without power.
# The relays go last, so that none breaks a current.
SAFE_ORDER: tuple[Role, ...] = ("generator", "smu", "load", "i2c", "supply", "switch", "forcer")


class Rack:
    def __init__(self, file: BenchFile, models: Mapping[Role, Model], ports: Ports) -> None:
        self.entries = file.entries
        self.models = models
        self.opened: dict[Role, Instrument] = {}
        self.closed = False
        self._ports = ports
        self._refusals: dict[Role, str] = {}

    def get(self, role: Role) -> Any:
        """The role's driver. One that could not be opened is not waited for again."""
        if self.closed:
            raise BenchError("the bench has been made safe and closed")
        if role in self._refusals:
            raise BenchError(self._refusals[role])
        if role not in self.opened:
            if role not in self.entries:
                raise BenchError(f"the bench has no {role}; add a [{role}] table to its file")
            model = self.models[role]
            driver = load_object(model.header.driver, model.path)
            try:
                self.opened[role] = driver(Connection(role, self.entries[role], model, self._ports))
            except BenchError as error:
                self._refusals[role] = str(error)
                raise
        return self.opened[role]

    def make_safe(self, rails_off: Callable[[], None]) -> dict[Role, str]:
        """Turn off all that is open, whatever fails on the way. Returns what was not confirmed.

        `rails_off` takes the supply's channels down in the board's own order.
        """
        troubles: dict[Role, str] = {}
        for role in SAFE_ORDER:
            if role not in self.opened or (
                role == "switch" and troubles.keys() & {"supply", "smu"}
            ):
                continue
            if role == "supply":
                _attempt(rails_off)
            if trouble := _attempt(self.opened[role].make_safe):
                troubles[role] = trouble
        return troubles

    def close(self) -> None:
        self.closed = True
        for instrument in self.opened.values():
            _attempt(instrument.close)


def _attempt(step: Callable[[], None]) -> str:
    try:
        step()
    except Exception as error:  # A lab's own driver may raise anything; the rest must go off.
        return str(error) or repr(error)
    return ""

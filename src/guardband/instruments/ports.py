"""What a driver is given to reach its instrument. It cannot tell what lies beneath."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from guardband.clock import Clock
from guardband.files.bench import Entry, Role
from guardband.files.model import Model

# Called with the role, the direction and the bytes of every exchange.
Listener = Callable[[Role, Literal["sent", "received"], bytes], None]


@dataclass(frozen=True)
class Ports:
    clock: Clock
    # What pyvisa.ResourceManager takes: a backend's name, or a library object.
    visa: Any = "@py"
    # A pyusb backend; None is libusb.
    usb: Any = None
    mains_hz: int = 50
    listener: Listener | None = None


@dataclass(frozen=True)
class Connection:
    """The argument of every driver's constructor."""

    role: Role
    entry: Entry
    model: Model
    ports: Ports

"""The bench, simulated beneath pyvisa and pyftdi.

These names are all that a part's virtual.py needs; docs/reference/virtual-chips.md explains them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from guardband.errors import BadInput
from guardband.virtual.amplifier import amplifier_input
from guardband.virtual.circuit import (
    GROUND,
    Branch,
    Circuit,
    Comparator,
    Lag,
    Law,
    LiveShape,
    Shape,
    Timer,
    Tracker,
    V,
)
from guardband.virtual.console import ConsoleTarget
from guardband.virtual.defects.kinds import Channel, StuckBits
from guardband.virtual.harness import AIR
from guardband.virtual.hidden import Conditions, Hidden, Value
from guardband.virtual.i2c import I2cFigures, I2cTarget, bus_demand
from guardband.virtual.memory import OneTimeMemory
from guardband.virtual.ratings import Ratings
from guardband.virtual.spi import SpiTarget
from guardband.virtual.unit import VirtualUnit

if TYPE_CHECKING:
    from guardband.virtual.pmbus import PmBusTarget
    from guardband.virtual.smbus import SmBusCommand, SmBusTarget
else:

    def __getattr__(name: str) -> object:
        """Most chips are on neither bus, so their runs do not load these."""
        homes = {"PmBusTarget": "pmbus", "SmBusCommand": "smbus", "SmBusTarget": "smbus"}
        if name not in homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)


__all__ = [
    "AIR",
    "GROUND",
    "BadInput",
    "Branch",
    "Channel",
    "Circuit",
    "Comparator",
    "Conditions",
    "ConsoleTarget",
    "Hidden",
    "I2cFigures",
    "I2cTarget",
    "Lag",
    "Law",
    "LiveShape",
    "OneTimeMemory",
    "PmBusTarget",
    "Ratings",
    "Shape",
    "SmBusCommand",
    "SmBusTarget",
    "SpiTarget",
    "StuckBits",
    "Timer",
    "Tracker",
    "V",
    "Value",
    "VirtualUnit",
    "amplifier_input",
    "bus_demand",
]

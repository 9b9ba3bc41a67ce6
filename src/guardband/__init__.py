"""Check a chip against its datasheet on a lab bench.

The names in `__all__` are the public API. Each is imported on first use, so that a run with no
instruments loads neither numpy nor pyvisa.
"""

from importlib import import_module

from guardband.version import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband.analysis.frame import load
    from guardband.bench.bench import Bench
    from guardband.bench.captures import Edge
    from guardband.bench.connect import connect
    from guardband.buses.pmbus.device import PmBus
    from guardband.buses.pmbus.formats import Direct, Linear11
    from guardband.buses.pmbus.status import PmBusStatus
    from guardband.buses.register_map import Field, Register
    from guardband.buses.registers import RegisterBus
    from guardband.buses.smbus import SmBus
    from guardband.buses.spi_registers import SpiChip
    from guardband.errors import (
        BadInput,
        BenchError,
        ChipFailure,
        NoAcknowledge,
        NoReply,
        OutOfRange,
    )
    from guardband.files.kinds import Kind
    from guardband.instruments.connection import Connection
    from guardband.instruments.declarations import applies, read_only
    from guardband.instruments.protocols import Finding, Identity, Trigger, Window
    from guardband.measure.plot import Cursor, Plot, Series
    from guardband.measure.reading import Reading, expanded
    from guardband.measure.search import find_threshold
    from guardband.measure.traces.waveform import TraceAccuracy, Waveform
    from guardband.run.checking.attach import Attach
    from guardband.run.checking.check import Check
    from guardband.run.checking.curves import Curves
    from guardband.run.steps.unit import Unit

_HOMES = {
    "analysis.frame": ("load",),
    "bench.bench": ("Bench",),
    "bench.captures": ("Edge",),
    "bench.connect": ("connect",),
    "buses.pmbus.device": ("PmBus",),
    "buses.pmbus.formats": ("Direct", "Linear11"),
    "buses.pmbus.status": ("PmBusStatus",),
    "buses.register_map": ("Field", "Register"),
    "buses.registers": ("RegisterBus",),
    "buses.smbus": ("SmBus",),
    "buses.spi_registers": ("SpiChip",),
    "errors": ("BadInput", "BenchError", "ChipFailure", "NoAcknowledge", "NoReply", "OutOfRange"),
    "files.kinds": ("Kind",),
    "instruments.connection": ("Connection",),
    "instruments.declarations": ("applies", "read_only"),
    "instruments.protocols": ("Finding", "Identity", "Trigger", "Window"),
    "measure.plot": ("Cursor", "Plot", "Series"),
    "measure.reading": ("Reading", "expanded"),
    "measure.search": ("find_threshold",),
    "measure.traces.waveform": ("TraceAccuracy", "Waveform"),
    "run.checking.attach": ("Attach",),
    "run.checking.check": ("Check",),
    "run.checking.curves": ("Curves",),
    "run.steps.unit": ("Unit",),
}

__all__ = [
    "Attach",
    "BadInput",
    "Bench",
    "BenchError",
    "Check",
    "ChipFailure",
    "Connection",
    "Cursor",
    "Curves",
    "Direct",
    "Edge",
    "Field",
    "Finding",
    "Identity",
    "Kind",
    "Linear11",
    "NoAcknowledge",
    "NoReply",
    "OutOfRange",
    "Plot",
    "PmBus",
    "PmBusStatus",
    "Reading",
    "Register",
    "RegisterBus",
    "Series",
    "SmBus",
    "SpiChip",
    "TraceAccuracy",
    "Trigger",
    "Unit",
    "Waveform",
    "Window",
    "__version__",
    "applies",
    "connect",
    "expanded",
    "find_threshold",
    "load",
    "read_only",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = found = getattr(import_module(f"guardband.{home}"), name)
            return found
    raise AttributeError(f"module 'guardband' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

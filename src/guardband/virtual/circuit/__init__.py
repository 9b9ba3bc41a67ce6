"""The piecewise-linear circuit that twins, boards and chips live in (docs/virtual-chips.md)."""

from guardband.virtual.circuit.circuit import Circuit
from guardband.virtual.circuit.elements import Branch, Comparator, Timer
from guardband.virtual.circuit.law import GROUND, Law, V
from guardband.virtual.circuit.shape import LiveShape, Shape
from guardband.virtual.circuit.sources import Lag, SignalSource, Sink, Source
from guardband.virtual.circuit.tracker import Tracker

__all__ = [
    "GROUND",
    "Branch",
    "Circuit",
    "Comparator",
    "Lag",
    "Law",
    "LiveShape",
    "Shape",
    "SignalSource",
    "Sink",
    "Source",
    "Timer",
    "Tracker",
    "V",
]

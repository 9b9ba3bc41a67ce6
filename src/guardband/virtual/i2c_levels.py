"""The bus as it is at one chip's pins: its two levels, and how fast it moves between them."""

import math
from dataclasses import dataclass
from functools import cached_property

from guardband.virtual.circuit import GROUND, Circuit
from guardband.virtual.i2c import I2cFigures

# Estimates: an adapter's or a translator's output, and two pins with their tracks.
DRIVE_OHMS, BARE_FARADS = 40.0, 20e-12
# UM10204 times an edge between 30 % and 70 %, which takes this many time constants.
EDGE_TAUS = math.log(0.7 / 0.3)


@dataclass(frozen=True)
class Line:
    """SDA or SCL. `low` is what the master pulls it to, and `ohms` is its pull-up."""

    high: float
    low: float
    ohms: float
    farads: float

    @classmethod
    def at(cls, circuit: Circuit, net: str, terminal: str, pulled_to: str) -> "Line":
        """`net` as it is while the bus is idle. Where `terminal` is not on it, a translator is."""
        (own, mutual), (_, masters) = circuit._impedances(net, terminal)
        high = circuit.volts(net)
        if mutual > 1e-3 * own:
            low = high - circuit.volts(terminal) * mutual / (masters + DRIVE_OHMS)
        else:
            floor = 0.0 if pulled_to == GROUND else circuit.volts(pulled_to)
            low = floor + (high - floor) * DRIVE_OHMS / (own + DRIVE_OHMS)
        return cls(high, low, own, BARE_FARADS + circuit._capacitance(net))

    @property
    def rise_tau(self) -> float:
        return self.ohms * self.farads

    @property
    def fall_tau(self) -> float:
        return self.farads * DRIVE_OHMS * self.ohms / (DRIVE_OHMS + self.ohms)

    def seconds_to(self, volts: float) -> float:
        """From being let go until it has risen to this level."""
        return self.rise_tau * math.log(max((self.high - self.low) / (self.high - volts), 1.0))


@dataclass(frozen=True)
class Reception:
    """What a chip with these figures makes of these two lines."""

    figures: I2cFigures
    sda: Line
    scl: Line

    @cached_property
    def legible(self) -> bool:
        """Whether the levels and the edges are ones that it can follow at all."""
        figures = self.figures
        return all(
            line.low < figures.v_il
            and line.high > figures.v_ih
            and line.farads <= figures.most_farads
            and line.rise_tau * EDGE_TAUS <= figures.slowest.get(f"R_{name}", math.inf)
            and line.fall_tau * EDGE_TAUS <= figures.slowest.get(f"F_{name}", math.inf)
            for name, line in (("SDA", self.sda), ("SCL", self.scl))
        )

    @cached_property
    def needs(self) -> dict[str, float]:
        """The least times at the master, whose rising edges reach the chip late."""
        sda, scl = (line.seconds_to(self.figures.v_ih) for line in (self.sda, self.scl))
        lost = {
            "HIGH": scl,
            "LOW": -scl,
            "SU_STA": scl,
            "SU_STO": scl - sda,
            "SU_DAT": sda - scl,
            "BUF": sda,
        }
        return {name: least + lost.get(name, 0.0) for name, least in self.figures.least.items()}

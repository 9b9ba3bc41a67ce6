"""Plain sources around the virtual MP3387A: no instruments and no driver.

Each state that a test waits in must also pass the guard, so the board can really do it.
"""

from pathlib import Path

import numpy as np
import pytest

from fixtures.mp3387a.virtual import build
from guardband.bench.safety.guard import refuse_harm
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.virtual import Shape
from guardband.virtual.circuit import SignalSource
from tests.parts.virtual_rig import ChipRig, Source

WIRING = read_toml(Path(__file__).parents[4] / "fixtures/mp3387a/wiring.toml", Wiring)
# What both example benches can give.
CHANNELS = {"supply1": (6.0, 3.0), "supply2": (25.0, 1.0), "supply3": (5.0, 1.0)}


class Rig(ChipRig):
    def __init__(self, seed=1, **overrides):
        super().__init__(WIRING, build, seed, overrides)
        circuit = self.circuit
        self.sources = {name: Source(circuit, name) for name in (*CHANNELS, "smu", "air")}
        self.en, self.pwmi = (SignalSource(circuit, f"generator{n}") for n in (2, 1))
        self.spans, self.guarded = {}, True
        for name in CHANNELS:
            circuit.capacitor(name, 22e-6)  # A bench supply's own.
        for n in (1, 2, 3, 4):
            circuit.resistor(f"scope{n}", "GND", 10e6)

    def wait(self, seconds=0.02):
        if self.guarded:
            closed = [name for name in WIRING.links if self.harness.is_closed(name)]
            refuse_harm(WIRING, closed, self.spans)
        return super().wait(seconds)

    def supply(self, channel, volts):
        name = f"supply{channel}"
        assert volts <= CHANNELS[name][0]
        self.sources[name].force_volts(volts, CHANNELS[name][1], sink=0.05)
        self.spans[name] = volts, volts
        return self.wait()

    def smu(self, volts, limit=0.1):
        self.sources["smu"].force_volts(volts, limit, sink=limit)
        self.spans["smu"] = volts, volts
        return self.wait()

    def smu_amps(self):
        return self.sources["smu"].branch.amps

    def enable(self, volts=5.0):
        self.en.hold(volts)
        return self.wait(0.05)

    def on(self, volts=12.0):
        self.pwmi.hold(3.3)
        return self.supply(2, volts).enable()

    def open_loop(self, **links):
        self.links(**{"power_stage": False, "ovp_hold": True, "lx_pullup": True} | links)
        return self.on()

    def strings(self, closed):
        return self.links(strings_odd=closed, strings_even=closed)

    def hold(self, net, volts):
        """From a source that the board does not have."""
        Source(self.circuit, net).force_volts(volts, 1.0)
        return self

    def dim(self, hertz, percent):
        self.pwmi.play(Shape.pulse(0, 3.3, 1 / hertz, percent / 100 / hertz, 1e-11))
        return self.wait()

    def amps(self, string=1):
        return self.volts(f"CATHODE{string}", f"LED{string}") / self.harness.ohms[f"sense{string}"]

    def currents(self):
        return np.array([self.amps(n) for n in range(1, 7)])

    def lit(self):
        return [n for n, amps in enumerate(self.currents(), 1) if amps > 1e-3]

    def trace(self, net, seconds, points=4001):
        return super().trace(net, seconds, points)

    def switching(self):
        return np.ptp(self.trace("scope1", 4e-6, 401)) > 2

    def timing(self, net, level, seconds):
        """A waveform's period, and its time above `level`."""
        since = self.circuit.now
        self.wait(seconds)
        rises = self.past.first_edge(net, level, True, since)
        falls = self.past.first_edge(net, level, False, rises + 1e-9)
        return self.past.first_edge(net, level, True, falls) - rises, falls - rises

    def brackets(self, limit_id, is_past, by, offset=0.0):
        """`is_past` turns true within `by` of the true value. A negative `by` comes from above."""
        truth = self.truth(limit_id) + offset
        return [bool(is_past(truth - by)), bool(is_past(truth + by))] == [False, True]


@pytest.fixture
def new_rig():
    return Rig


@pytest.fixture
def rig():
    return Rig()

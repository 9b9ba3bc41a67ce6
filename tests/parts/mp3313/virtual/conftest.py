"""A rig of plain sources around the virtual MP3313: no instruments and no driver."""

from pathlib import Path

import numpy as np
import pytest

from fixtures.mp3313.virtual import build
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.virtual import Shape
from guardband.virtual.circuit import SignalSource
from tests.parts.virtual_rig import ChipRig, Sink, Source

WIRING = read_toml(Path(__file__).parents[4] / "fixtures/mp3313/wiring.toml", Wiring)


class Rig(ChipRig):
    def __init__(self, seed=1, **overrides):
        super().__init__(WIRING, build, seed, overrides)
        circuit = self.circuit
        (self.chip,) = self.unit.targets
        self.vl, self.vin, self.smu, self.air, self.bus = (
            Source(circuit, net) for net in ("supply1", "supply2", "smu", "air", "i2c_3v3")
        )
        self.en, self.a0, self.pwm = (
            SignalSource(circuit, net) for net in ("gpio4", "gpio5", "generator1")
        )
        self.load = Sink(circuit, "load")
        for n in (1, 2, 3, 4):
            circuit.resistor(f"scope{n}", "GND", 10e6)
        circuit.resistor("dmm_hi", "dmm_lo", 10e6)
        self.address = 0x36

    def supply(self, volts):
        self.vl.force_volts(volts, 5.0, sink=0.1)
        self.vin.force_volts(volts, 0.1, sink=0.1)

    def on(self, volts=3.6):
        self.supply(volts)
        self.pwm.hold(3.3)
        self.wait(0.01)
        self.en.hold(3.3)
        self.wait(0.03)
        return self

    def open_loop(self):
        self.links(inductor=False, sw_pullup=True)
        return self.on()

    def answers(self, clock=400e3):
        acknowledged = self.chip.start(self.address, False, clock)
        self.chip.stop()
        return acknowledged

    def write(self, register, byte, settle=0.03):
        assert self.chip.start(self.address, False, 400e3)
        assert self.chip.write(register) and self.chip.write(byte)
        self.chip.stop()
        self.wait(settle)

    def read(self, register, clock=400e3):
        assert self.chip.start(self.address, False, clock) and self.chip.write(register)
        assert self.chip.start(self.address, True, clock)
        byte = self.chip.read()
        self.chip.stop()
        return byte

    def configure(self, registers):
        self.write(0x10, 0x0E, settle=1e-3)
        for register, byte in registers.items():
            self.write(register, byte, settle=1e-3)
        self.write(0x10, 0x0F)

    def code(self, code, settle=0.03):
        self.write(0x18, code & 7, settle=0)
        self.write(0x19, code >> 3, settle)

    def pulses(self, hertz, duty, settle=0.06):
        self.pwm.play(Shape.pulse(0, 3.3, 1 / hertz, duty / hertz, 1e-9, origin=self.circuit.now))
        self.wait(settle)

    def amps(self, string=1, aperture=0.02):
        volts = self.volts(f"CATHODE{string}", f"LED{string}", aperture)
        return volts / self.harness.ohms[f"sense{string}"]

    def switching(self):
        return np.ptp(self.trace("scope1", 50e-6)) > 2

    def timing(self, level=2.0):
        """The switch's period and on time, from three edges."""
        since = self.circuit.now
        self.wait(20e-6)
        on = self.past.first_edge("scope1", level, False, since)
        off = self.past.first_edge("scope1", level, True, on + 1e-9)
        return self.past.first_edge("scope1", level, False, off) - on, off - on

    @staticmethod
    def search(is_above, low, high, steps=14):
        for _ in range(steps):
            middle = (low + high) / 2
            low, high = (low, middle) if is_above(middle) else (middle, high)
        return (low + high) / 2


@pytest.fixture
def new_rig():
    return Rig


@pytest.fixture
def unclamped(monkeypatch):
    """The board without the clamps that protect the chip."""
    monkeypatch.setitem(build.__globals__, "_clamp", lambda *_, **__: None)


@pytest.fixture
def rig():
    return Rig().on()

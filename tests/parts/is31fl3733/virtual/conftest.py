"""A rig of plain sources around the virtual IS31FL3733: no instruments and no driver."""

from pathlib import Path

import pytest

from fixtures.is31fl3733.virtual import build
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.virtual.circuit import SignalSource
from tests.parts.virtual_rig import ChipRig, Source

WIRING = read_toml(Path(__file__).parents[4] / "fixtures/is31fl3733/wiring.toml", Wiring)


class Rig(ChipRig):
    def __init__(self, overrides=(), seed=1, vin=3.6):
        super().__init__(WIRING, build, seed, dict(overrides))
        circuit = self.circuit
        self.chip = self.unit.targets[0]
        self.supply, self.smu, self.air = (Source(circuit, n) for n in ("supply1", "smu", "air"))
        self.generator = SignalSource(circuit, "generator1")
        self.gpio = {n: SignalSource(circuit, f"gpio{n}") for n in (3, 5, *range(8, 16))}
        self.address = 0x50
        self.supply.force_volts(vin, 1.0, sink=0.1)
        self.gpio[3].hold(3.3)
        self.wait(0.1)

    def select(self, sw=1, cs=1):
        for bit in range(8):
            self.gpio[8 + bit].hold(3.3 * ((sw - 1 | cs - 1 << 4) >> bit & 1))

    def answers(self, address=0x50, clock=400e3):
        acknowledged = self.chip.start(address, False, clock)
        self.chip.stop()
        return acknowledged

    def send(self, *data):
        assert self.chip.start(self.address, False, 400e3) and all(map(self.chip.write, data))
        self.chip.stop()

    def write(self, page, register, *data):
        self.send(0xFE, 0xC5)
        self.send(0xFD, page)
        self.send(register, *data)

    def read(self, register, count=1):
        assert self.chip.start(self.address, False, 400e3) and self.chip.write(register)
        assert self.chip.start(self.address, True, 400e3)
        data = [self.chip.read() for _ in range(count)]
        self.chip.stop()
        return data if count > 1 else data[0]

    def run(self, gcc=255):
        """Scanning, with every dot switched on at PWM 0."""
        self.write(0, 0, *[0xFF] * 24)
        self.write(3, 0, 1, gcc)
        return self

    def pwm(self, sw, cs, code=255, page=1):
        self.write(page, 16 * (sw - 1) + cs - 1, code)

    def breathe(self, *registers, mode=1):
        self.pwm(2, 3, mode, page=2)
        self.write(3, 4 * mode - 2, *registers)
        self.send(0, 3)
        self.send(0x0E, 0)

    def detect(self):
        """The open and the shorted dots, as (SW, CS)."""
        self.write(3, 0, 1)
        self.send(0, 5)
        self.wait(0.004)
        self.write(0, 0x18)
        data = self.read(0x18, 48)
        dots = [(n // 16 + 1, n % 16 + 1) for n in range(384) if data[n // 8] >> n % 8 & 1]
        return [d for d in dots if d[0] <= 12], [(y - 12, x) for y, x in dots if y > 12]

    def volts(self, net, minus="GND", aperture=None):
        """By default over twenty of the unit's frames, which leaves no part of a pulse over."""
        aperture = aperture or 240 * (self.truth("T_SCAN") + self.truth("T_NOL"))
        return super().volts(net, minus, aperture)

    def amps(self, cs, aperture=None):
        volts = self.volts(f"FEED{cs}", f"ANODE{cs}", aperture)
        return volts / self.harness.ohms[f"sense{cs}"]

    def row_amps(self, sw):
        """By the drop in its pole of the link leds."""
        return self.volts(f"ROW{sw}", f"SW{sw}") / self.harness.link_ohms["leds"][15 + sw]

    def lit(self, sw, cs):
        return self.amps(cs) > 1e-6 and self.row_amps(sw) > 1e-6

    def smu_amps(self, aperture=0.2):
        self.wait(aperture + 0.01)
        now = self.circuit.now
        return self.past.mean_amps(self.smu.branch, now - aperture, now)

    def timing(self):
        """SW_A's low time, and the gap until SW_B falls."""
        self.write(3, 0x0F, 1)
        since, edge = self.circuit.now + 1e-6, self.past.first_edge
        self.wait(0.01)
        fell = edge("SW_A", 0.5, False, since)
        rose = edge("SW_A", 0.5, True, fell + 1e-7)
        return rose - fell, edge("SW_B", 0.5, False, rose) - rose

    @property
    def interrupting(self):
        return self.circuit.volts("gpio6") < 1


@pytest.fixture
def wiring():
    return WIRING


@pytest.fixture
def new_rig():
    return Rig


@pytest.fixture
def rig():
    return Rig().run()

"""What drivers in the field send, as raw bytes through unmodified pyftdi."""

import pytest
import pyvisa
import usb.core
from pyftdi.i2c import I2cController
from pytest import approx

from guardband.files.bench import BenchFile
from guardband.files.toml import read_toml
from guardband.suite import Suite
from guardband.virtual.bench import VirtualBench
from guardband.virtual.circuit import Past

POWER_ON = {"keysight": "APPL CH1,3.6,1;:OUTP 1,(@1)", "rigol": ":APPL CH1,3.6,1;:OUTP CH1,ON"}


class Host:
    def __init__(self, checkout, wiring, make):
        file = read_toml(checkout / f"instruments/{make}.toml", BenchFile)
        self.bench = bench = VirtualBench(
            Suite(checkout), "is31fl3733", "default", wiring, file, unit=3, noise=1, overrides={}
        )
        self.wait = bench.clock.sleep
        controller = I2cController()
        controller.set_retry_count(1)
        controller.configure(usb.core.find(backend=bench.usb), frequency=1e6, latency=1)
        self.port, self.gpio = controller.get_port(0x50), controller.get_gpio()
        pyvisa.ResourceManager(bench.visa).open_resource(file.supply.address).write(POWER_ON[make])
        self.wait(0.2)
        self.gpio.set_direction(1 << 3 | 1 << 6, 1 << 3)
        self.gpio.write(1 << 3)

    def send(self, *data):
        self.port.write(bytes(data))

    def page(self, page):
        self.send(0xFE, 0xC5)
        self.send(0xFD, page)

    def light(self, sw, cs):
        self.page(1)
        self.send(16 * sw + cs - 17, 255)

    def dots(self, cs, seconds=0.1):
        """A column's current, in fully lit dots."""
        self.wait(seconds)
        circuit = self.bench.circuit
        volts = Past(circuit).mean_volts(
            f"FEED{cs}", circuit.now - seconds, circuit.now, f"ANODE{cs}"
        )
        return volts / self.bench.unit.truth("I_LED", {"cs": cs})

    def start(self, gcc=0xFF):
        self.page(0)
        self.send(0, *[0xFF] * 24)
        self.page(3)
        self.send(1, gcc)
        self.send(0, 1)


@pytest.fixture(params=POWER_ON)
def host(request, checkout, wiring):
    host = Host(checkout, wiring, request.param)
    yield host
    assert host.bench.unit.destroyed is None
    host.bench.close()


def test_qmk(host):
    for page, count in ((0, 0x18), (1, 0xC0)):
        host.page(page)
        for register in range(count):
            host.send(register, 0)
    host.page(3)
    for register, byte in ((0x0F, 0), (0x10, 0), (1, 0xFF), (0, 1)):
        host.send(register, byte)
    host.wait(0.01)
    host.page(0)
    for register in range(10):
        host.send(register, 0x7F)
    host.page(1)
    for first in range(0, 0xC0, 16):
        host.send(first, *[255] * 16)
    assert [host.dots(cs) for cs in (7, 8, 9)] == approx([5, 0, 5], abs=0.1)


def test_zephyr(host):
    host.start()
    host.light(1, 2)
    host.page(3)
    host.port.read_from(0x11, 1)
    host.send(1, 0x80)
    host.send(0, 1)
    host.page(0)
    host.send(0, *[0xFF] * 24)
    host.light(4, 3)
    assert [host.dots(2), host.dots(3)] == approx([0, 0.5], abs=0.02)


@pytest.mark.parametrize("loops", [0, 1])
def test_breathing(host, loops):
    host.start()
    host.send(0xF0, 4)
    host.page(2)
    host.send(0, *[1] * 0xC0)
    host.page(3)
    host.send(2, 0x46, 0x46, 0x30, loops)
    for register, byte in ((0, 1), (0, 3), (0x0E, 0)):
        host.send(register, byte)
    levels = []
    for _ in range(7):
        host.wait(0.4)
        levels.append(host.dots(16, 0.02) / 12)
        host.wait(0.42)
    cycle = [0, 0.3, 1, 0.3]
    assert levels == approx(cycle + ([0] * 3 if loops else cycle[:3]), abs=0.12)
    assert bool(host.gpio.read() & 1 << 6) == (not loops)
    assert host.port.read_from(0xF1, 1)[0] == 4 * loops


def test_open_and_short(host):
    host.bench.harness.set_link("dot4_11", False)
    host.bench.harness.set_link("short9_6", True)
    host.start(gcc=1)
    host.send(0, 5)
    host.wait(0.01)
    host.page(0)
    opens, shorts = (int.from_bytes(host.port.read_from(at, 24), "little") for at in (0x18, 0x30))
    assert (opens, shorts) == (1 << 3 * 16 + 10, 1 << 8 * 16 + 5)


def test_a_page_change_without_the_unlock_has_no_effect(host):
    host.start()
    host.light(1, 2)
    host.send(0xFD, 3)
    # On page 3 this would halve the global current; on page 1 it halves one dot.
    host.send(1, 0x80, 0xFF)
    assert [host.dots(2), host.dots(3)] == approx([0.5, 1], abs=0.03)

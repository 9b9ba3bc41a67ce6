"""A target that states its figures holds the master to them, and a scope sees its edges."""

from contextlib import suppress

import pytest
import usb.core
from pyftdi.i2c import I2cController, I2cIOError
from pytest import approx

from guardband.virtual import I2cFigures, I2cTarget

BUS = {"bus": {"joins": {"i2c_sda": "SDA", "i2c_scl": "SCL"}}}
PULL_UPS = {("i2c_3v3", "SDA"): 1000, ("i2c_3v3", "SCL"): 1000}


class Port(I2cTarget):
    def __init__(self, **figures):
        self._figures = I2cFigures("SDA", "SCL", **{"v_il": 0.7, "v_ih": 1.0} | figures)

    def figures(self):
        return self._figures

    def start(self, address, read, clock_hz):
        return address == 0x36

    def write(self, byte):
        return True

    def read(self):
        return 0x5A


@pytest.fixture
def plug(rig):
    def make(farads=0.0, scope=False, **figures):
        def chip(circuit):
            for net in ("SDA", "SCL") if farads else ():
                circuit.capacitor(net, farads)
            return [Port(**figures)]

        wires = {"scope1": "SDA", "scope2": "SCL"} if scope else {}
        r = rig("FT232H", links=BUS, wires=wires, ohms=PULL_UPS, chip=chip)
        r.sleep(1e-3)
        i2c = I2cController()
        i2c.set_retry_count(1)
        i2c.configure(usb.core.find(backend=r.bench.usb), frequency=1e6, latency=1)
        return r, i2c.get_port(0x36)

    return make


def works(port):
    with suppress(I2cIOError):
        return [port.read_from(0, 1) for _ in range(2)] == [b"\x5a"] * 2
    return False


@pytest.mark.parametrize("name", ["SU_STA", "HD_STA", "SU_STO", "BUF", "LOW", "HIGH", "SU_DAT"])
def test_a_time_that_is_too_short_for_it(plug, name):
    assert works(plug(least={name: 100e-9})[1])
    assert not works(plug(least={name: 1.0 if name in ("BUF", "SU_STA") else 20e-6})[1])


@pytest.mark.parametrize(
    "figures",
    [
        {"v_ih": 3.4},
        {"v_il": 0.1},
        {"farads": 200e-12, "most_farads": 150e-12},
        {"farads": 200e-12, "slowest": {"R_SCL": 120e-9}},
        {"farads": 200e-12, "least": {"HIGH": 300e-9}},
    ],
)
def test_levels_and_loads_that_it_cannot_follow(plug, figures):
    assert not works(plug(**figures)[1])
    assert works(plug(**figures | {"farads": 0.0, "v_ih": 1.0, "v_il": 0.7})[1])


@pytest.mark.parametrize("farads", [40e-12, 180e-12])
def test_a_scope_sees_the_chips_hold_and_fall_and_the_lines_rise(plug, farads):
    r, port = plug(farads, scope=True, hold_seconds=50e-9)
    load = farads + 20e-12
    time, edge = r.circuit.now, r.past.first_edge
    with suppress(I2cIOError):
        port.read(1)
    rail = r.circuit.volts("i2c_3v3")
    # The START, nine clocks, and two bits of 5Ah: the chip then pulls SDA low again.
    for _ in range(12):
        time = edge("scope2", rail / 2, False, time + 1e-8)
    early, late = (edge("scope1", share * rail, False, time) for share in (0.7, 0.3))
    fall = 30e-9 * (1 + load / 100e-12) / 2
    assert late - early == approx(fall, rel=0.02)
    assert early - edge("scope2", 0.3 * rail, False, time - 1e-8) == approx(50e-9, rel=0.05)
    rose = edge("scope2", 0.3 * rail, True, time)
    assert edge("scope2", 0.7 * rail, True, time) - rose == approx(847 * load, rel=0.02)
    r.sleep(1e-3)
    assert r.past.sample("scope1", r.circuit.now)[0] == approx(rail)

"""The board's hot loop and methods in ngspice, with the parasitics that its wiring file allows.

Each also runs on a careless board, where it must go wrong.
"""

import re
import shutil
import subprocess

import pytest
from pytest import approx

from fixtures.mp3387a.open_loop import LATE_SECONDS, Switching, resistance
from fixtures.mp3387a.power_stage import AMPLIFIER_AMPS
from guardband import Reading

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

# 3 A, turned off in 5 ns. The loop's tracks and the switch lose a little at 300 MHz.
HOT_LOOP = """
Il 0 lx 3
Bswitch lx 0 i=3*v(gate)*tanh(v(lx))
Vgate gate 0 pwl(0 1 10n 1 15n 0)
Clx lx damped 50p
Rdamp damped 0 1
D1 lx cathode schottky
.model schottky d is=1e-8 n=1.05 rs=0.1
Lloop cathode out {henries}
Vout out 0 {volts}
.control
tran 20p 60n
meas tran peak max v(lx)
"""
# The switch takes 0.1 nC from its gate, and LX has the DMM's cable behind its resistor.
OPEN_LOOP = """
Vaux aux 0 5
Rfeed aux lx {feed}
Rshunt lx loop {shunt}
Lshunt loop 0 {henries}
Clx lx 0 {farads}
Rtap lx cable 4.7k
Ccable cable 0 500p
Bswitch lx 0 i=v(lx)*v(gate)**4/0.18
Vgate gate 0 pulse(1 0 {{{period}/2}} 3n 3n {{0.07*{period}-3n}} {period})
Cgate gate lx 10p
.control
tran 0.5n {end} 0 0.5n
meas tran mean avg v(lx) from={period} to={end}
meas tran off trig v(lx) val=2.5 rise=2 targ v(lx) val=2.5 fall=2
"""
# The inductor's current at 90 % duty, through the shunt and an amplifier with one pole.
AMPLIFIER = """
Il 0 a pwl(0 2.32 720n 2.5 800n 2.32 1520n 2.5 1600n 2.32 2320n 2.5 2400n 2.32 3120n 2.5 3200n 2.32)
Rshunt a b 0.02
Lshunt b 0 {henries}
Eamp c 0 a 0 50
Rpole c il 1k
Cpole il 0 {{1/(6283*{hertz})}}
.control
tran 2n 3200n
meas tran peak max v(il) from=2400n to=3200n
"""


@pytest.fixture
def simulate(tmp_path):
    def run(netlist, **values):
        path = tmp_path / "board.cir"
        path.write_text(f"board{netlist.format(**values)}quit\n.endc\n.end\n")
        ran = subprocess.run(["ngspice", "-b", path], capture_output=True, text=True, timeout=120)
        return {name: float(x) for name, x in re.findall(r"^(\w+)\s+=\s+(\S+)", ran.stdout, re.M)}

    return run


@pytest.fixture
def open_loop(simulate):
    def run(hertz, feed=205, shunt=1.05, henries=30e-9, farads=80e-12):
        values = {"feed": feed, "shunt": shunt, "henries": henries, "farads": farads}
        return simulate(OPEN_LOOP, period=1 / hertz, end=3 / hertz, **values)

    return run


def test_lx_stays_under_its_rating_on_an_open_string(simulate):
    """Into the clamp, with no OVP. A relay before the capacitor is too much even at 40 V."""
    assert simulate(HOT_LOOP, henries=4e-9, volts=44.5)["peak"] < 50
    assert simulate(HOT_LOOP, henries=4e-9 + 15e-9, volts=40)["peak"] > 50


@pytest.mark.parametrize("henries", [10e-9, 30e-9])
def test_two_frequencies_cancel_the_shunts_inductance(open_loop, henries):
    def seen(hertz):
        pulled_up = open_loop(hertz, feed=49.9, shunt=1e9)
        duty = Reading(100 * (1 - pulled_up["off"] * hertz), "%", 0)
        mean = open_loop(hertz, henries=henries)["mean"]
        return Switching(Reading(hertz, "Hz", 0), duty), Reading(mean, "V", 0)

    amps, off = Reading(5 / 205, "A", 0), Reading(5 * 1.05 / 206.05, "V", 0)
    found = resistance(amps, off, seen(1.25e6), seen(625e3))
    assert found.value == approx(0.18, abs=found.uncertainty)


def test_one_frequency_through_a_relay_card_fails_a_good_switch(open_loop):
    off = 5 * 1.05 / 206.05
    on = (open_loop(625e3, henries=200e-9)["mean"] - 0.07 * off) / 0.93
    assert on / (5 / 205 * (1 - on / off)) > 0.3


def test_the_duty_is_within_its_uncertainty_only_with_no_cable_on_lx(open_loop):
    on_the_board, with_a_cable = (
        56e-9 - open_loop(1.25e6, feed=49.9, shunt=1e9, farads=farads)["off"]
        for farads in (80e-12, 380e-12)
    )
    assert abs(on_the_board) < LATE_SECONDS < with_a_cable


@pytest.mark.parametrize("henries", [1e-12, 0.5e-9])
def test_the_current_limit_needs_the_amplifiers_bandwidth(simulate, henries):
    fast, slow = (simulate(AMPLIFIER, henries=henries, hertz=x)["peak"] for x in (5e6, 400e3))
    assert abs(fast - 2.5) < AMPLIFIER_AMPS < abs(slow - 2.5)

"""The board with its parasitics. Each test also shows what goes wrong on a careless one.

The figures are those that `[components]` in the wiring file asks for. The parts' models are our
own estimates.
"""

import re
import shutil
import subprocess

import numpy as np
import pytest

from fixtures.boost.open_loop import low_time
from fixtures.mp3313.power_stage import PEAK_ERROR_AMPS
from guardband import Waveform

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

SCHOTTKY = ".model schottky d is=3e-6 n=1.05 rs=0.12"


@pytest.fixture
def spice(tmp_path):
    def simulate(circuit, analysis, **measures):
        lines = [f"meas tran {name} {what}" for name, what in measures.items()]
        text = "\n".join(
            ["board", circuit, SCHOTTKY, ".control", analysis, *lines, "quit", ".endc"]
        )
        (path := tmp_path / "board.cir").write_text(text + "\n.end\n")
        run = subprocess.run(
            ["ngspice", "-b", path], cwd=tmp_path, capture_output=True, text=True, timeout=60
        )
        found = dict(re.findall(r"^(\w+)\s+=\s+(\S+)", run.stdout, re.M))
        return [float(found[name]) for name in measures]

    return simulate


def test_the_hot_loop_keeps_sw_within_its_rating(spice):
    """The lowest current limit's 0.9 A is turned off in 5 ns, into the clamp's 39.7 V."""

    def peak(henries, snubber):
        circuit = f"""
            Iinductor 0 sw 0.9
            Iswitch sw 0 pwl(0 0.9 1n 0.9 6n 0)
            Rsnubber sw snubber 4.7
            Csnubber snubber 0 {snubber}
            Csw sw 0 50p
            D1 sw cathode schottky
            Lloop cathode out {henries}
            Rloss cathode out 10
            Vout out 0 39.7
        """
        return spice(circuit, "tran 0.02n 30n uic", peak="max v(sw)")[0]

    assert peak(2e-9, 100e-12) < 42 < min(peak(2e-9, 1e-15), peak(15e-9, 100e-12))


def test_the_clamp_holds_out_within_its_rating(spice):
    """A chip with no OVP gives 0.25 A at its highest current limit, into 8 µF."""

    def peak(lag):
        circuit = f"""
            Iboost 0 out 0.25
            Cout out 0 8u ic=38
            Bask ask 0 v=max(v(out)-39.6,0)/0.5
            Rlag ask sunk 1
            Clag sunk 0 {lag}
            Bclamp out 0 i=v(sunk)
        """
        return spice(circuit, "tran 0.2u 300u uic", peak="max v(out)")[0]

    # An electronic load that holds a voltage takes 100 µs or more.
    assert peak(2e-6) < 40 < peak(100e-6)


def open_loop(farads, henries):
    """A duty of 89 % at 1 MHz, and 0.3 Ω. The inductor hangs on SW, with its relay open."""
    return f"""
        Vrail rail 0 3.6
        Rpull rail a 33.2
        Lpull a sw {henries}
        Csw sw 0 {farads}
        L1 sw feed 10u
        Rcore sw feed 5k
        Cfeed feed 0 3p
        S1 sw 0 gate 0 fet
        .model fet sw ron=0.3 roff=1e9 vt=0.5
        Vgate gate 0 pulse(0 1 0 0.1n 0.1n 889.9n 1u)
    """


@pytest.mark.parametrize("farads", [170e-12, 300e-12])
def test_the_duty_is_the_switchs_own(spice, tmp_path, farads):
    """On this board, and with SW on two cards. At half its height SW alone would read high."""
    table = tmp_path / "sw.txt"
    spice(open_loop(farads, 30e-9), f"tran 0.5n 4.5u\nlinearize\nwrdata {table.name} v(sw)")
    trace = Waveform(*np.loadtxt(table).T)
    assert trace.pulse_width(high=False).value > 893e-9
    assert low_time(trace).value == pytest.approx(890e-9, abs=1e-9)


def test_the_low_level_gives_the_on_resistance(spice):
    """It is read in the middle of the on time."""
    (low,) = spice(open_loop(170e-12, 30e-9), "tran 1n 1.9u", low="avg v(sw) from=1.3u to=1.8u")
    assert low / ((3.6 - low) / 33.2) == pytest.approx(0.3, rel=0.005)


def test_the_amplifier_follows_the_inductors_peak(spice):
    """The ripple at 3.6 V in and 5.4 V out, through a shunt of 20 mΩ."""

    def error(hertz, henries):
        circuit = f"""
            Iripple 0 shunt pulse(0.6 0.75 0 0.42u 0.579u 1n 1u)
            Lshunt shunt a {henries}
            Rshunt a 0 0.02
            Egain wide 0 shunt 0 50
            Rlag wide il 1k
            Clag il 0 {1 / (6.283e3 * hertz)}
        """
        return abs(spice(circuit, "tran 1n 4u", peak="max v(il) from=3u to=4u")[0] - 0.75)

    assert max(error(10e6, 0), error(10e6, 0.2e-9), error(1e8, 0.2e-9)) < PEAK_ERROR_AMPS
    # A usual current-sense amplifier.
    assert error(400e3, 0.2e-9) > 5 * PEAK_ERROR_AMPS

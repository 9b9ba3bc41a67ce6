"""The board with its parasitics. Most tests also show what goes wrong on a careless one.

The figures are those that `[components]` in the wiring file asks for. The parts' models are our
own estimates.
"""

import shutil
import subprocess

import numpy as np
import pytest
from pytest import approx

from fixtures.is31fl3733.headroom import HEADROOM_SHARE, pulse_height
from fixtures.is31fl3733.scan import RISE
from fixtures.is31fl3733.stuck_bits import SLOW_SECONDS
from fixtures.is31fl3733.view import pulses_alone
from fixtures.is31fl3733.virtual_filter import filtered
from guardband import Waveform
from guardband.virtual import Shape

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

# A red LED with 1.9 V at 42 mA.
MODELS = ".model led d is=2e-17 n=1.85 rs=5 cjo=6p"
# A square-law source that gives 95 % of its 42 mA at the limit of 0.2 V, while `on` is 1 V.
SOURCE = "Bsource vcc cs i=v(on)*0.042*(1-max(1-v(vcc,cs)/0.2576,0)**2)"


@pytest.fixture
def spice(tmp_path):
    def simulate(circuit, analysis, *nets):
        keep = "wrdata table.txt " + " ".join(f"v({net})" for net in nets)
        lines = ["board", circuit, MODELS, ".control", analysis, keep, "quit", ".endc", ".end\n"]
        (tmp_path / "board.cir").write_text("\n".join(lines))
        subprocess.run(
            ["ngspice", "-b", "board.cir"], cwd=tmp_path, capture_output=True, timeout=60
        )
        table = np.loadtxt(tmp_path / "table.txt").T
        (tmp_path / "table.txt").unlink()
        return table[0], *table[1::2]

    return simulate


def supply(volts, ohms, damper=38e-6):
    """1.5 m of lead, and the least that C_DAMPER and C_VCC may have."""
    return f"""
        Vsupply bench 0 {volts}
        Llead bench lead 1.5u
        Rlead lead board {ohms - 0.01}
        Rdamper board damper 0.33
        Cdamper damper 0 {damper}
        Rrelay board vcc 0.01
        Rcapacitor vcc capacitor 0.005
        Cvcc capacitor 0 8u
    """


def turns(seconds):
    """`on` is high for so long in each turn, from 8 µs on."""
    return f"Von on 0 pulse(0 1 8u 0.1u 0.1u {seconds - 0.1e-6} 136u)"


def amplifier(plus, minus):
    """Behind ways that differ by 1 Ω, with 90 dB of rejection; and then the filter."""
    return f"""
        Rplus {plus} plus 5
        Cplus plus 0 200p
        Rminus {minus} minus 4
        Cminus minus 0 200p
        Bgain wide 0 v=50*(v(plus,minus)+3.2e-5*v(plus))
        Rwide wide i_cs 1k
        Cwide i_cs 0 32p
        Efirst first 0 i_cs 0 1
        Rfirst first pole 1k
        Cfirst pole 0 2.7n
        Esecond second 0 pole 0 1
        Rsecond second i_slow 1k
        Csecond i_slow 0 2.7n
    """


def matrix(volts, ohms, seconds, switch_ohms=0.45, **board):
    """One column, which stands for all 16. Every row's turn is taken by the same LED."""
    return f"""
        {supply(volts, ohms, **board)}
        {turns(seconds)}
        {SOURCE}
        Cpin cs 0 50p
        Vcolumn cs feed 0
        Fothers vcc sw Vcolumn 15
        Rsense feed anode 1
        D1 anode sw led
        Cdark anode 0 80p
        Rswitch sw 0 {switch_ohms + 0.1}
        {amplifier("feed", "anode")}
    """


def sampled(seconds, volts, interval, start, end):
    times = np.arange(start, end, interval)
    return Waveform(times, np.interp(times, seconds, volts))


@pytest.mark.parametrize("hertz", [0.5e6, 1.5e6])
def test_the_clamp_holds_the_pin_through_the_gaps(spice, hertz):
    """At both ends of its loop's speed, with the DMM's cable on the pin."""

    def clamped(level, feedback="cs"):
        circuit = f"""
            {supply(3.6, 0.35)}
            {turns(128e-6)}
            {SOURCE}
            Cpin cs 0 50p
            Rmeter cs meter 2k
            Cmeter meter vcc 500p
            Rforce cs in 5.5
            Cforce in 0 200p
            Rclamp in out 1
            Rfeedback {feedback} sensed 5.5
            Cfeedback sensed 0 200p
            Bloop 0 loop i=v(vcc)-{level}-v(sensed)
            Cloop loop 0 {1 / (6.283 * hertz)}
            Rloop loop 0 1e5
            Rlag loop lagged 1k
            Clag lagged 0 30p
            Eoutput drive 0 lagged 0 1
            Routput drive out 5
            {amplifier("in", "out")}
        """
        seconds, vcc, cs, shown = spice(circuit, "tran 0.2u 280u", "vcc", "cs", "i_cs")
        assert (cs - vcc).max() < 0.3 and cs.min() > 0
        meter = sampled(seconds, vcc - cs, 0.05e-6, 140e-6, 276e-6).volts.mean()
        return pulse_height(sampled(seconds, shown, 4e-6, 0.3e-6, 280e-6)).value, meter

    (full, _), (height, meter) = clamped(0.8), clamped(0.2)
    assert meter == approx(0.2, abs=1e-3)
    assert height / full == approx(HEADROOM_SHARE, abs=2e-3)
    # With no way of its own, the feedback would leave the selector's drop to the source.
    assert clamped(0.2, feedback="in")[0] < 0.7 * full


def test_the_height_of_a_pulse_comes_through_the_selector_and_the_amplifier(spice):
    """From 10 % to 90 % of the turn, above the level of a dark dot."""
    seconds, shown = spice(matrix(3.6, 0.04, 127.5e-6), "tran 0.2u 136u", "i_cs")
    height = sampled(seconds, shown, 1e-6, 20.8e-6, 123.2e-6).volts.mean() - shown[0]
    assert height == approx(50 * 0.042, rel=2e-3)


@pytest.mark.parametrize(("volts", "code"), [(5.5, 4), (2.7, 3)])
def test_the_area_behind_the_filter_gives_the_code(spice, volts, code):
    """Wherever the samples fall, and with both headrooms at their limits."""
    circuit = matrix(volts, 0.35, code * 0.5e-6, switch_ohms=0.4 / 0.672)
    seconds, fast, slow = spice(circuit, "tran 0.1u 280u", "i_cs", "i_slow")

    def errors(volts):
        for start in np.linspace(140e-6, 140e-6 + SLOW_SECONDS, 9):
            turn = sampled(seconds, volts, SLOW_SECONDS, start, start + 135e-6).volts
            area = pulses_alone(turn, SLOW_SECONDS).sum() * SLOW_SECONDS
            yield abs(area / (50 * 0.042 * 0.5e-6) - code)

    assert max(errors(slow)) < 0.2
    assert code == 4 or max(errors(fast)) > 1


def test_the_virtual_filter_is_the_real_one(spice):
    seconds, slow = spice(matrix(3.6, 0.35, 2e-6), "tran 0.1u 136u", "i_slow")
    drawn = filtered(Shape.pulse(0, 2.1, 136e-6, 2e-6, 0.1e-6, origin=8e-6), 2.7e-6)
    assert drawn.at(seconds) == approx(slow - slow[0], abs=0.025)


@pytest.mark.parametrize("ohms", [0.04, 0.35])
def test_the_supply_stays_within_bounds_in_the_gaps(spice, ohms):
    """All dots are lit, as for V_HR_SW."""
    seconds, vcc, sw = spice(matrix(3.6, ohms, 127.5e-6), "tran 0.5u 544u", "vcc", "sw")
    assert 3.3 < vcc.min() < vcc.max() < 3.8
    low = sampled(seconds, sw, 1e-6, 416e-6 + 37e-6, 416e-6 + 104e-6).volts
    assert low == approx(0.672 * 0.55, rel=1e-3)


def test_the_damper_keeps_vcc_within_its_rating(spice):
    """At 5.5 V on a lead with little loss. A stuck bit makes the 2 µs of all dots last 10 µs."""

    def peak(**board):
        return spice(matrix(5.5, 0.04, 10e-6, **board), "tran 0.5u 816u", "vcc")[1].max()

    assert peak() < 5.75 and peak(damper=1e-12) > 6.0


@pytest.mark.parametrize(("ohms", "share"), [(500, 1.0), (400, 0.85), (600, 1.15)])
def test_the_rise_of_a_switchs_line_is_as_corrected(spice, ohms, share):
    """The selector's way that is on and the probe have more capacitance than the line itself."""
    circuit = f"""
        Vcc vcc 0 3.6
        Rpull vcc sw {ohms}
        S1 sw 0 gate 0 fet
        .model fet sw ron=0.45 roff=1e9 vt=0.5
        Vgate gate 0 pwl(0 1 99n 1 101n 0)
        Cline sw 0 {150e-12 * share}
        Rway sw sw_a 4.5
        Cway sw_a 0 {180e-12 * share}
        Cprobe sw_a 0 {20e-12 * share}
    """
    seconds, line = spice(circuit, "tran 1n 500n", "sw_a")
    late = np.interp(1.8, line, seconds) - 100e-9
    assert late == approx(RISE.value, abs=RISE.uncertainty * (0.1 if share == 1 else 1.1))

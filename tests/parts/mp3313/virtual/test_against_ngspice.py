"""The averaged stage beside a switched one in ngspice, which finds its own duty.

The netlist has a clocked latch, a peak-current comparator with a ramp, a junction diode and a
voltage loop. It is told the board's parts and the operating point, and none of our results.
"""

import re
import shutil
import subprocess

import pytest
from pytest import approx

from fixtures.mp3313.virtual import IL_REFERENCE_VOLTS

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

NETLIST = """boost
Vin vl 0 {vin}
* The lead, the relay, the shunt and the winding
Rfeed vl a {feed}
L1 a sw 10u
S1 sw 0 gate 0 fet
.model fet sw ron=0.3 roff=1e9 vt=0.5 vh=0.1
Rsnub sw snub 450
Csw snub 0 50p
D1 sw out schottky
.model schottky d is=3e-6 n=1.05 rs=0.12
Cout out 0 {farads} ic={start}
Iload out 0 {load}
Vclock clock 0 pulse(0 1 0 1n 1n 30n {period})
Vramp ramp 0 pulse(0 {ramp} 0 {{{period}-2n}} 1n 0 {period})
Bloop 0 integral i={gain}*2e4*({vout}-v(out))
Cloop integral 0 1 ic=0
Btrip trip 0 v=-i(Vin)-({command})
Vone one 0 1
Sset one gate clock 0 logic
Sreset gate 0 trip 0 comparator
.model logic sw ron=100 roff=1e12 vt=0.5
.model comparator sw ron=10 roff=1e12 vt=0
Cgate gate 0 10p
.control
tran 4n {end} 0 4n uic
let il = -i(Vin)
{measures}
quit
.endc
.end
"""


def feed_ohms(rig):
    return sum(rig.harness.link_ohms[name][0] for name in ("supply_vl", "inductor")) + 0.02 + 0.049


def simulate(tmp_path, measures, **values):
    path = tmp_path / "boost.cir"
    path.write_text(NETLIST.format(measures="\n".join(measures), **values))
    run = subprocess.run(["ngspice", "-b", path], capture_output=True, text=True, timeout=120)
    return {name: float(x) for name, x in re.findall(r"^(\w+)\s+=\s+(\S+)", run.stdout, re.M)}


@pytest.mark.parametrize(
    ("vin", "hertz", "code", "extra", "continuous"),
    [
        (3.6, 1e6, 2047, 0.0, True),
        (2.7, 1e6, 2047, 0.1, True),
        (5.0, 500e3, 2047, 0.15, True),
        (3.6, 500e3, 800, 0.0, False),
        (5.0, 1e6, 600, 0.0, False),
    ],
)
def test_duty_and_peak_current(new_rig, tmp_path, vin, hertz, code, extra, continuous):
    rig = new_rig(R_DS_ON=0.3, F_SW_1M=1e6, F_SW_500K=500e3).on(vin)
    rig.write(0x13, 0x6F if hertz == 1e6 else 0x4F)
    rig.links(load_out=True)
    rig.load.draw_amps(extra)
    rig.code(code, settle=0.1)
    vout, load = rig.volts("OUT"), extra + sum(rig.amps(n) for n in (1, 2, 3))
    amps = rig.trace("IL", 2 / hertz) - IL_REFERENCE_VOLTS
    assert (amps.min() > 0.01) == continuous
    # Up to the peak, the inductor's current rises for as long as the switch is on.
    duty = (amps[1:] > amps[:-1] + 1e-9).mean()

    # A small capacitor settles in few cycles, and changes neither duty nor peak.
    window = "from=380u to=400u"
    spice = simulate(
        tmp_path,
        [
            f"meas tran duty avg v(gate) {window}",
            f"meas tran peak max il {window}",
            f"meas tran vout avg v(out) {window}",
        ],
        vin=vin,
        feed=feed_ohms(rig),
        vout=vout,
        start=vout,
        load=load,
        farads=2e-6,
        period=1 / hertz,
        ramp=0.6e6 / hertz,
        gain=0.6,
        command=f"v(integral)+0.6*({vout}-v(out))-v(ramp)",
        end="400u",
    )
    assert spice["vout"] == approx(vout, rel=0.002)
    assert duty == approx(spice["duty"], rel=0.05)
    assert amps.max() == approx(spice["peak"], rel=0.05)


@pytest.mark.parametrize(
    ("vin", "byte", "ovp", "limit"),
    [(3.6, 0x60, 17, 0.75), (5.0, 0x6B, 30, 1.5), (5.0, 0x40, 17, 0.75)],
)
def test_ovp_overshoot(new_rig, tmp_path, vin, byte, ovp, limit):
    fixed = {f"V_OVP_{ovp}": ovp, f"I_LIM_{round(100 * limit):03}": limit}
    rig = new_rig(R_DS_ON=0.3, F_SW_1M=1e6, F_SW_500K=500e3, **fixed).on(vin)
    rig.write(0x13, byte)
    rig.links(string1=False, string2=False, string3=False)
    since = rig.circuit.now
    rig.wait(0.01)
    # Just above the ripple, so that only the last charge passes it.
    tripped = rig.past.first_edge("OUT", ovp + 0.012, True, since)
    overshoot = rig.past.sample("OUT", [tripped + 2e-6])[0] - ovp

    # The worst case: the output is at the threshold as the last pulse reaches the current limit.
    spice = simulate(
        tmp_path,
        [f"let rise = v(out) - {ovp}", "meas tran overshoot max rise"],
        vin=vin,
        feed=feed_ohms(rig),
        vout=ovp,
        start=ovp,
        load=0,
        farads=10e-6,
        period=1.0,
        ramp=0,
        gain=0,
        command=limit,
        end="10u",
    )
    assert overshoot == approx(spice["overshoot"], rel=0.05)

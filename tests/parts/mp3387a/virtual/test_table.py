"""Each row of the datasheet's table, measured at the pins, is the unit's true value."""

import numpy as np
import pytest
from pytest import approx

from fixtures.mp3387a.virtual import build
from guardband.virtual import Circuit, Hidden

INF = float("inf")
# The table's bounds. For a threshold, the window in which the input must switch.
BOUNDS = {
    "I_ST": (0, 1e-6),
    "V_CC": (4.5, 5.5),
    "V_CC_UVLO": (2.4, 2.7),
    "V_EN_ON": (0.6, 1.5),
    "V_EN_OFF": (0.6, 1.5),
    "R_DS_ON": (0, 0.3),
    "I_SW_LK": (0, 1e-6),
    "F_SW_49K9": (0.82e6, 1.43e6),
    "F_SW_100K": (532e3, 718e3),
    "D_MAX": (90, 96),
    "I_SW_LIMIT": (2, INF),
    **dict.fromkeys(("V_PWMI_LO", "V_PWMI_HI", "V_MIX_LO", "V_MIX_HI"), (0.4, 1.5)),
    "F_PWMO": (24e3, 27.5e3),
    "I_PWMI_LK_5V": (0, 15e-6),
    "I_PWMI_LK_0V": (0, 1e-6),
    "I_LED": (19.7e-3, 20.3e-3),
    "I_MATCH": (0, 1.5),
    "V_LEDX_20MA": (0.4, 0.6),
    "V_LEDX_65MA": (0.72, 0.92),
    "V_OVP_OV": (1.16, 1.24),
    "V_OVP_UV": (0.05, 0.11),
    "V_LEDX_OV": (5.1, 5.9),
    "V_LEDX_UV": (0.18, 0.37),
    "T_LEDX_OV": (1.3e-3, 1.9e-3),
}


def test_unset_units_are_good_at_every_corner():
    for seed in range(20):
        unit = build(Circuit(), Hidden(seed), "default")
        for vin, temp in ((12, 25), (6, -40), (26, 125)):
            for name, (low, high) in BOUNDS.items():
                assert low < unit.truth(name, {"vin": vin, "temp": temp}) < high, (seed, name)


def test_supply_currents(rig):
    rig.links(main_vin=False, smu_vin=True).supply(2, 12).smu(12).wait(0.1)
    assert rig.smu_amps() == approx(rig.truth("I_ST"), rel=2e-3)
    assert rig.enable().smu_amps() == approx(rig.truth("I_Q"), rel=1e-4)


@pytest.mark.parametrize("vin", [6, 26])
def test_vcc_over_input_and_load(rig, vin):
    rig.links(main_vin=False, smu_vin=True).smu(vin).enable()
    assert rig.volts("VCC") == approx(rig.truth("V_CC", vin=vin), abs=1e-4)
    loaded = rig.links(vcc_bleed=True).wait().volts("VCC")
    assert loaded == approx(rig.truth("V_CC", vin=vin, i_vcc=loaded / 448), abs=1e-4)


def test_uvlo(rig):
    rig.links(main_vin=False, smu_vin=True, vcc_tie=True).smu(2).on()
    assert rig.brackets("V_CC_UVLO", lambda volts: rig.smu(volts).lit(), 2e-3)
    hysteresis = rig.truth("V_CC_UVLO_HYS")
    assert rig.brackets("V_CC_UVLO", lambda volts: not rig.smu(volts).lit(), -2e-3, -hysteresis)


def test_en_thresholds(rig):
    rig.on().enable(0)
    assert rig.brackets("V_EN_ON", lambda volts: rig.enable(volts).lit(), 1e-3)
    assert rig.brackets("V_EN_OFF", lambda volts: not rig.enable(volts).lit(), -1e-3)


def test_pwmi_thresholds_and_leakage(rig):
    rig.links(generator_pwmi=False, smu_pwmi=True).on()
    assert -rig.smu(0).smu_amps() == approx(rig.truth("I_PWMI_LK_0V"), rel=1e-3)
    assert rig.brackets("V_PWMI_HI", lambda volts: rig.smu(volts).lit(), 1e-3)
    assert rig.brackets("V_PWMI_LO", lambda volts: not rig.smu(volts).lit(), -1e-3)
    assert rig.smu(5).smu_amps() == approx(rig.truth("I_PWMI_LK_5V"), rel=1e-4)


def test_mix_thresholds(rig):
    def analog(volts):
        return np.ptp(rig.smu(volts).trace("ISTRING", 1e-3)) < 0.1

    rig.links(smu_mix=True).smu(0).on().dim(2e3, 50)
    assert rig.brackets("V_MIX_HI", analog, 1e-3)
    assert rig.brackets("V_MIX_LO", lambda volts: not analog(volts), -1e-3)


@pytest.mark.parametrize(("row", "slow"), [("F_SW_49K9", False), ("F_SW_100K", True)])
def test_frequency_and_duty_in_open_loop(rig, row, slow):
    rig.links(freq_49k9=not slow).open_loop().supply(3, 5)
    assert rig.volts("OVP") == approx(0.5, abs=0.03)
    period, off = rig.timing("scope1", 2.5, 1e-5)
    assert 1 / period == approx(rig.truth(row), rel=1.1e-3)
    assert 100 * (1 - off / period) == approx(rig.truth("D_MAX"), abs=0.02)
    period, off = (
        rig.links(leds_joined=True)
        .hold("LED1", 4)
        .wait()
        .supply(3, 4.9)
        .timing("scope1", 2.5, 1e-5)
    )
    assert period - off == approx(rig.truth("T_ON_MIN"), rel=0.01)


@pytest.mark.parametrize("overrides", [{}, {"R_DS_ON": 0.31}])
def test_on_resistance_from_two_mean_voltages(new_rig, overrides):
    rig, amps = new_rig(**overrides), 5 / 205
    rig.open_loop(lx_pullup=False, lx_shunt=True).supply(3, 5)
    mean, duty = rig.wait().volts("LX"), rig.truth("D_MAX") / 100
    off = rig.enable(0).volts("LX")
    on = (mean - (1 - duty) * off) / duty
    assert on / (amps * (1 - on / off)) == approx(rig.truth("R_DS_ON"), rel=3e-3)


def test_switch_leakage(rig):
    rig.links(power_stage=False, scope_lx=False, smu_lx=True).supply(2, 12).smu(45.5, 0.01)
    rig.smu(45, 1e-4)
    assert rig.smu_amps() == approx(rig.truth("I_SW_LK"), abs=3e-9)
    assert rig.unit.destroyed is None


def test_current_limit_at_90_percent_duty(rig):
    rig.links(main_vl=False, low_vl=True, load_out=True).supply(1, 2.9)
    rig.on()
    assert rig.trace("IL", 2e-6).max() == approx(rig.truth("I_SW_LIMIT"), rel=0.012)
    period, off = rig.timing("scope1", 14, 1e-5)
    assert 100 * (1 - off / period) == approx(90, abs=1)
    assert rig.sources["supply1"].branch.in_force == 0


def test_error_amplifier(rig):
    rig.links(iset_20=False, iset_65=True).open_loop(leds_joined=True, smu_comp=True).smu(2.0)
    level = rig.truth("V_LEDX_65MA")
    below, above = (
        (rig.supply(3, level + step).volts("LED1"), -rig.smu_amps()) for step in (-0.05, 0.05)
    )
    assert (below[1] - above[1]) / (above[0] - below[0]) == approx(rig.truth("G_COMP"), rel=1e-4)
    lost = 2.0 / rig.harness.ohms["comp_probe"]
    assert lost - rig.supply(3, 0.1).smu_amps() == approx(rig.truth("I_COMP_SOURCE"), rel=1e-4)
    assert rig.supply(3, 1.5).smu_amps() - lost == approx(rig.truth("I_COMP_SINK"), rel=1e-4)


@pytest.mark.parametrize("overrides", [{}, {"I_LED": 0.0196, "I_MATCH": 1.6}])
def test_string_currents(new_rig, overrides):
    rig = new_rig(**overrides).on()
    amps = rig.currents() * rig.harness.ohms["iset_20"] / 62e3
    assert amps == approx([rig.truth("I_LED", string=n) for n in range(1, 7)], rel=1e-5)
    assert amps.mean() == approx(rig.truth("I_LED"), rel=1e-5)
    assert 100 * np.ptp(amps) / (2 * 0.02) == approx(rig.truth("I_MATCH"), rel=1e-4)
    assert rig.volts("ISET") == approx(rig.truth("V_ISET"), abs=1e-5)


@pytest.mark.parametrize(("row", "feed"), [("20", 12), ("65", 24)])
def test_the_lowest_pin_is_regulated(rig, row, feed):
    rig.links(iset_20=False, main_vin=False, smu_vin=True).links(**{f"iset_{row}": True})
    rig.smu(12).on(feed)
    lowest = min(rig.volts(f"LED{n}") for n in range(1, 7))
    assert lowest == approx(rig.truth(f"V_LEDX_{row}MA"), abs=1e-5)


def test_ovp_pin_thresholds(rig):
    rig.open_loop(smu_ovp=True, leds_joined=True).hold("LED1", 4).smu(0.5).supply(3, 4)
    assert rig.brackets("V_OVP_UV", lambda volts: not rig.smu(volts).switching(), -1e-4)
    assert rig.brackets("V_OVP_OV", lambda volts: not rig.smu(volts).switching(), 1e-4)
    assert rig.smu(1.1).switching()


@pytest.mark.parametrize("overrides", [{}, {"V_OUT_OVP": 42.5}, {"V_OVP_OV": 1.15}])
def test_output_ovp(new_rig, overrides):
    rig = new_rig(**overrides).strings(False).hold("LED1", 4)
    rig.open_loop(ovp_hold=False, smu_out=True, leds_joined=True).supply(3, 4).smu(30)
    assert rig.brackets("V_OUT_OVP", lambda volts: not rig.smu(volts).switching(), 0.09)


def test_ledx_thresholds(rig):
    def marked(volts):
        return rig.smu(volts).smu_amps() < 0.01

    rig.links(strings_odd=False, smu_led1=True).smu(1.0).on()
    drop = 1.0 - rig.volts("LED1")
    assert rig.brackets("V_LEDX_OV", marked, 1e-2, drop)
    assert not marked(1.0)
    assert rig.brackets("V_LEDX_UV", marked, -3e-3, drop)
    assert rig.lit() == [2, 4, 6]


@pytest.mark.parametrize(("row", "slow"), [("F_SW_49K9", False), ("F_SW_100K", True)])
def test_the_short_timer_counts_periods(rig, row, slow):
    start = rig.links(freq_49k9=not slow).on().circuit.now
    end = rig.links(short12=True).wait().past.first_edge("ISTRING", 0.5, False, start)
    assert (end - start) * rig.truth(row) / 1.25e6 == approx(rig.truth("T_LEDX_OV"), rel=1.1e-3)


def test_thermal_shutdown(rig):
    def dark(celsius):
        rig.sources["air"].force_volts(celsius, 10, sink=10)
        return rig.wait(30).amps() < 1e-4

    rig.links(main_vin=False, smu_vin=True).smu(6).on().dim(2e3, 5)
    # The chip's own 30 mW are 1.3 °C.
    assert rig.brackets("T_ST", dark, 1.0, -1.3)
    assert rig.brackets("T_ST", lambda c: not dark(c), -1.0, -rig.truth("T_ST_HYS") - 0.5)

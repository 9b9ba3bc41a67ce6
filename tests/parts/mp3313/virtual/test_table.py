"""Each row of the electrical table, measured at the pins, is the value that the chip publishes."""

import numpy as np
import pytest
from pytest import approx

from fixtures.mp3313.virtual import IL_REFERENCE_VOLTS
from guardband.virtual import Shape

RATES = [(0, "800K"), (1, "4M"), (2, "24M")]


def smu_amps(rig):
    rig.wait(0.05)
    return rig.smu.branch.amps


def flagged(rig, bit, settle=0.02):
    rig.wait(settle)
    rig.read(0x1F)
    rig.wait(settle)
    return bool(rig.read(0x1F) & bit)


def test_supply_currents(rig):
    rig.smu.force_volts(3.6, 0.01, sink=0.01)
    rig.links(smu_vin=True, supply_vin=False)
    switching = smu_amps(rig)
    rig.code(0)
    assert not rig.switching()
    assert smu_amps(rig) == approx(rig.truth("I_Q"), rel=1e-4)
    assert switching > 1.1 * rig.truth("I_Q")
    rig.en.hold(0.0)
    assert smu_amps(rig) == approx(rig.truth("I_ST"), rel=1e-3)


@pytest.mark.parametrize("overrides", [{}, {"V_IN_UVLO": 2.62, "V_IN_UVLO_HYS": 0.35}])
def test_uvlo(new_rig, overrides):
    rig = new_rig(**overrides).on()

    def awake_after(first, volts):
        for each in (first, volts):
            rig.vin.force_volts(each, 0.1, sink=0.1)
            rig.wait(1e-3)
        return rig.vin.branch.amps > 1e-3

    rising = rig.search(lambda volts: awake_after(1.5, volts), 1.5, 3.0)
    falling = rig.search(lambda volts: awake_after(3.0, volts), 1.5, 3.0)
    assert rising == approx(rig.truth("V_IN_UVLO"), abs=1e-3)
    falling -= rig.truth("I_Q") * rig.harness.link_ohms["supply_vin"][0]
    assert rising - falling == approx(rig.truth("V_IN_UVLO_HYS"), abs=1e-3)


@pytest.mark.parametrize("pin", ["EN", "PWM"])
@pytest.mark.parametrize("fixed", [None, ("LO", 0.39), ("LO", 1.1), ("HI", 1.21), ("HI", 0.5)])
def test_logic_thresholds_stay_in_order(new_rig, pin, fixed):
    rig = new_rig(**({f"V_{pin}_{fixed[0]}": fixed[1]} if fixed else {})).on()
    source = rig.en if pin == "EN" else rig.pwm

    def on_after(first, volts):
        for each in (first, volts):
            source.hold(each)
            rig.wait(4e-3)
        return rig.vin.branch.amps > 1e-3 if pin == "EN" else rig.amps(aperture=1e-4) > 1e-3

    rising = rig.search(lambda volts: on_after(0.0, volts), 0.0, 2.0, 10)
    falling = rig.search(lambda volts: on_after(2.0, volts), 0.0, 2.0, 10)
    assert (falling, rising) == approx([rig.truth(f"V_{pin}_{x}") for x in ("LO", "HI")], abs=2e-3)
    assert falling < rising


def test_the_port_wakes_below_the_lockout(rig):
    rig.vin.force_volts(2.0, 0.1, sink=0.1)
    rig.wait(1e-3)
    assert rig.answers() and rig.vin.branch.amps < 1e-5


def test_pull_downs_and_sda(rig):
    rig.smu.force_volts(3.0, 1e-3)
    rig.links(smu_en=True, gpio_en=False)
    assert 3.0 / smu_amps(rig) == approx(rig.truth("R_PD_EN"), rel=1e-4)
    rig.bus.force_volts(3.0 + rig.truth("V_OL"), 0.1)
    rig.chip.hold_sda(True)
    assert rig.volts("SDA") == approx(rig.truth("V_OL"), rel=0.011)
    rig.chip.hold_sda(False)
    assert rig.volts("SDA") > 3.0


def test_frequencies(rig):
    hertz = {}
    for byte in (0x6F, 0x4F, 0x2F):
        rig.write(0x13, byte)
        hertz[byte] = 1 / rig.timing(8.0)[0]
    assert hertz[0x6F] == approx(rig.truth("F_SW_1M"))
    assert hertz[0x4F] == approx(rig.truth("F_SW_500K"))
    assert 100 * (hertz[0x2F] / hertz[0x6F] - 1) == approx(rig.truth("F_SW_SHIFT"), abs=1e-3)


def test_open_loop(new_rig):
    rig = new_rig().open_loop()
    for byte, name in ((0x4F, "D_MAX_500K"), (0x6F, "D_MAX_1M")):
        rig.write(0x13, byte)
        # The pull-up charges the node slowly, so the switch's own time shows at its foot.
        period, on = rig.timing(0.5)
        assert 100 * on / period == approx(rig.truth(name), abs=0.02)
    node = rig.trace("scope1", 5e-6)
    ohms = rig.harness.ohms["sw_pullup"] + rig.harness.link_ohms["sw_pullup"][0]
    assert ohms * node.min() / (rig.volts("L_FEED") - node.min()) == approx(
        rig.truth("R_DS_ON"), rel=1e-3
    )
    assert node.max() == approx(rig.volts("L_FEED"), abs=0.01) and 3.2 < rig.volts("OUT") < 3.4
    rig.smu.force_volts(1.0, 0.05)
    rig.links(smu_led1=True)
    rig.write(0x10, 0x03)
    assert rig.timing(0.5)[1] == approx(rig.truth("T_ON_MIN"), rel=2e-3)


def test_regulation_voltages_and_the_ends_of_the_range(rig):
    for code, name in ((2047, "V_REG_25MA"), (407, "V_REG_5MA")):
        rig.code(code)
        lowest = min(rig.volts(f"LED{n}") for n in (1, 2, 3))
        assert lowest == approx(rig.truth(name), abs=2e-4)
    for code, name in ((1, "I_LED_MIN"), (2047, "I_LED_MAX")):
        rig.code(code)
        assert rig.amps(2) == approx(rig.truth(name, string=2), rel=1e-4)


def test_light_load_skips_pulses_and_rings(rig):
    rig.code(1, settle=0.5)
    node = rig.trace("scope1", 100e-6, 100_001)
    pulses = np.count_nonzero((node[:-1] < 10) & (node[1:] >= 10))
    assert 5 < pulses < 40
    assert np.count_nonzero((node[:-1] < 4) & (node[1:] >= 4)) > 3 * pulses
    assert node.min() > -0.35


def test_pin_thresholds_that_raise_flags(new_rig):
    rig = new_rig().on()
    rig.configure({0x13: 0x60, 0x1E: 0x93})
    rig.write(0x10, 0x03)
    rig.links(string1=False, smu_led1=True, bleed=True)

    def forced(volts, bit):
        rig.smu.force_volts(volts, 0.1, sink=0.1)
        return flagged(rig, bit)

    short = rig.search(lambda volts: forced(volts, 0x08), 4.0, 6.0, 9)
    assert short == approx(rig.truth("V_OVP_LED"), abs=0.01)
    rig.code(1)
    low = rig.search(lambda volts: not forced(volts, 0x10), 0.0, 0.08, 9)
    assert low == approx(rig.truth("V_LEDX_UV"), abs=2e-4)
    rig.links(smu_led1=False, inductor=False, smu_out=True)
    output = rig.search(lambda volts: not forced(volts, 0x20), 0.5, 2.0, 10)
    assert output == approx(rig.truth("V_OUT_UV"), abs=2e-3)


def test_short_delay(rig):
    rig.write(0x1E, 0x63)
    rig.links(short1=True, scope_istring=True)
    since = rig.circuit.now
    rig.wait(0.01)
    off = rig.past.first_edge("scope4", 0.25, False, since)
    assert off - since == approx(rig.truth("T_SHORT_DELAY"), rel=1e-3)


@pytest.mark.parametrize(("bits", "name"), list(enumerate(["075", "100", "125", "150"])))
def test_current_limit(rig, bits, name):
    rig.write(0x13, 0x6C | bits)
    rig.links(load_out=True)
    rig.load.draw_amps(0.15 + 0.07 * bits)
    rig.wait(0.1)
    amps = rig.trace("VL", 5e-6) - rig.past.sample(
        "L_FEED", rig.circuit.now + np.linspace(-5e-6, 0, 20001)
    )
    amps /= rig.harness.ohms["shunt"]
    assert amps.max() == approx(rig.truth(f"I_LIM_{name}"), rel=1e-3)
    assert rig.trace("IL", 5e-6).max() - IL_REFERENCE_VOLTS == approx(amps.max(), rel=0.011)
    assert rig.read(0x1F) & 0x02


@pytest.mark.parametrize(("bit", "name"), [(0, "250"), (1, "300")])
def test_an_overload_meets_the_flash_limit_and_ends_the_flash(rig, bit, name):
    rig.write(0x14, bit << 7 | 0x28)
    rig.write(0x17, 0x51)
    rig.links(load_out=True)
    rig.load.draw_amps(0.7)
    assert rig.trace("IL", 5e-3, 500_001).max() - IL_REFERENCE_VOLTS == approx(
        rig.truth(f"I_LIM_FLASH_{name}"), rel=0.02
    )
    assert rig.read(0x17) == 0x50


def test_flash_current_and_time(rig):
    rig.write(0x14, 100)
    since = rig.circuit.now
    rig.write(0x17, 0x31)
    assert 100 * (rig.amps(3) / 0.1 - 1) == approx(rig.truth("I_FLASH_ERROR"), abs=1e-3)
    rig.wait(0.3)
    edges = [rig.past.first_edge("ISTRING", 1.25, rising, since) for rising in (True, False)]
    assert 100 * ((edges[1] - edges[0]) / 0.2 - 1) == approx(rig.truth("T_FLASH_ERROR"), abs=0.03)


@pytest.mark.parametrize("exponential", [0, 1])
def test_ramp(rig, exponential):
    rig.code(1024)
    rig.configure({0x11: exponential << 7 | 0x0B})
    first = rig.amps()
    rig.code(2047, settle=0)
    rig.wait(1.022 * (1 + rig.truth("T_RAMP_ERROR") / 100) / 2)
    middle = rig.amps(aperture=1e-5)
    rig.wait(0.6)
    last = rig.amps()
    assert middle == approx(np.sqrt(first * last) if exponential else (first + last) / 2, rel=3e-3)


@pytest.mark.parametrize(
    ("byte", "name"),
    [(bits << 6 | 0x20, f"T_MIN_{x}_{rate}") for bits, rate in RATES for x in ("ON", "OFF")]
    + [(0xA0 | bits, f"T_GLITCH_{80 * bits}") for bits in (1, 2, 3)],
)
def test_narrowest_pulses(rig, byte, name):
    rig.configure({0x11: 0x10, 0x12: byte})
    full = rig.amps()
    seen = []
    for factor in (0.98, 1.02):
        duty = factor * rig.truth(name) * 50e3
        rig.pulses(50e3, 1 - duty if "OFF" in name else duty)
        seen.append(rig.amps() < 0.999 * full if "OFF" in name else rig.amps() > 1e-5)
    assert seen == [False, True]


@pytest.mark.parametrize(("width", "wakes"), [(300e-9, False), (400e-9, True)])
def test_one_pulse_wakes_the_chip_for_the_shutdown_time(rig, width, wakes):
    rig.pwm.hold(0.0)
    rig.wait(0.01)
    since = rig.circuit.now
    rig.pwm.play(Shape.pulse(0, 3.3, 1e-5, width, 1e-8, origin=since), cycles=1)
    rig.wait(0.01)
    end = since + width + rig.truth("T_PWM_SD_4M")
    assert (rig.past.first_edge("scope1", 1.0, False, since) is not None) == wakes
    assert rig.past.first_edge("scope1", 1.0, False, end + 1e-7) is None


def test_slow_pwm_needs_the_slow_sample_rate(rig):
    rig.pulses(50, 0.5)
    assert rig.trace("ISTRING", 0.04).min() < 0.01
    rig.configure({0x12: 0x33})
    assert rig.trace("ISTRING", 0.08)[10000:].min() > 0.24


@pytest.mark.parametrize("off_for", [0.003, 5.0])
def test_power_on_delay(rig, off_for):
    rig.en.hold(0.0)
    rig.wait(off_for)
    since = rig.circuit.now
    rig.en.hold(3.3)
    rig.wait(0.01)
    first = rig.past.first_edge("scope1", 1.8, False, since)
    assert first - since == approx(rig.truth("T_POWERON"), abs=1e-7)


def test_thermal_shutdown_follows_the_die_not_the_air(rig):
    rig.code(1)
    self_heating = 110 * 3.6 * (rig.truth("I_Q") + 0.6e-3)

    def hot_after(first, celsius):
        for each in (first, celsius):
            rig.air.force_volts(each, 1.0, sink=1.0)
            rig.wait(30.0)
        return flagged(rig, 0x04)

    trips = rig.search(lambda celsius: hot_after(110, celsius), 140, 160, 6)
    recovers = rig.search(lambda celsius: hot_after(160, celsius), 115, 135, 6)
    assert trips + self_heating == approx(rig.truth("T_ST"), abs=0.4)
    assert trips - recovers == approx(rig.truth("T_ST_HYS"), abs=0.6)


def test_values_follow_supply_and_temperature(new_rig):
    rig = new_rig().on(5.5)
    rig.air.force_volts(85.0, 1.0)
    rig.wait(30.0)
    hertz = 1 / rig.timing(8.0)[0]
    assert hertz == approx(rig.truth("F_SW_1M", vin=5.5, temp=85), rel=2e-5)
    assert hertz != approx(rig.truth("F_SW_1M"), rel=1e-3)


def test_efficiency_is_believable_and_power_is_never_made(rig):
    for code in (2047, 400, 40):
        rig.code(code, settle=0.2)
        delivered = rig.volts("OUT") * sum(rig.amps(n) for n in (1, 2, 3))
        assert 0.85 < delivered / (3.6 * rig.vl.branch.amps) < 0.97


BOUNDS = {
    "I_Q": (0, 2.65e-3),
    "I_ST": (0, 0.8e-6),
    "V_IN_UVLO": (0, 2.5),
    "F_SW_1M": (965e3, 1035e3),
    "F_SW_500K": (482e3, 518e3),
    "D_MAX_500K": (94, 100),
    "D_MAX_1M": (91.5, 100),
    "V_EN_LO": (0.5, 1.1),
    "V_PWM_HI": (0.5, 1.1),
    "V_OVP_38": (37.5, 38.5),
    "I_LIM_075": (0.68, 0.82),
    "V_OVP_LED": (4.8, 5.2),
    "T_PWM_SD_4M": (2.85e-3, 3.15e-3),
    "T_POWERON": (0, 4e-3),
    "V_OL": (0, 0.3),
    "I_ACCURACY": (-1.8, 1.8),
    "I_MATCH_LOW": (0, 0.7),
}


def test_unset_units_are_well_inside_the_datasheet(new_rig):
    for seed in range(25):
        rig = new_rig(seed)
        for name, (low, high) in BOUNDS.items():
            for vin, temp in ((2.7, -40), (2.7, 85), (5.5, -40), (5.5, 85)):
                assert low < rig.truth(name, vin=vin, temp=temp, code=18, string=1) < high, name

"""Each measured value, recovered from the pins."""

import numpy as np
import pytest
from pytest import approx

from fixtures.is31fl3733.virtual import build
from guardband.virtual import BadInput, Circuit, Hidden

# The datasheet's limits, brought in by a guard band.
GOOD = {
    "I_CC": (0, 2.9e-3),
    "I_SD_HW": (0, 4.8e-6),
    "I_SD_SW": (0, 4.8e-6),
    "I_OUT": (39e-3, 45e-3),
    "I_LED": (3.1e-3, 3.55e-3),
    "V_HR_SW": (0, 0.38),
    "V_HR_CS": (0, 0.19),
    "T_SCAN": (120e-6, 136e-6),
    "T_NOL": (7.5e-6, 8.5e-6),
    "V_OL": (0, 0.35),
}


def unit(overrides=(), seed=1):
    return build(Circuit(), Hidden(seed, dict(overrides)), "default")


@pytest.mark.parametrize("seed", range(12))
def test_an_unset_unit_is_good_at_every_corner(seed):
    truth = unit(seed=seed).truth
    for vin, temp in ((2.7, -40), (2.7, 125), (3.6, 25), (5.5, -40), (5.5, 125)):
        for n in range(192):
            at = {"vin": vin, "temp": temp, "sw": n // 16 + 1, "cs": n % 16 + 1}
            for name, (low, high) in GOOD.items() if n % 17 == 0 else [("I_LED", GOOD["I_LED"])]:
                assert low < truth(name, at) < high, (name, at)
        vio = min(vin, 3.6)
        assert 0.3 * vio < truth("V_IL", at) < truth("V_IH", at) < 0.65 * vio
        assert truth("V_OH", at) > 0.82 * vio


@pytest.mark.parametrize(
    "overrides",
    [
        {"I_LED@SW13.CS1": 0},
        {"I_LED@SW1.CS1": -1e-3},
        {"DOT_MAP@SW1.CS1": 0.5},
        {"I_LED": 3e-3, "I_OUT": 40e-3},
        {"V_IL": 2.0, "V_IH": 1.0},
        {"T_SCAN": 0},
    ],
)
def test_an_impossible_setting_is_bad_input(overrides):
    with pytest.raises(BadInput):
        unit(overrides)


def test_every_dot_has_its_own_current_in_its_own_row(rig):
    found = set()
    for sw in range(1, 13):
        for cs in range(1, 17):
            rig.pwm(sw, cs)
            amps = rig.amps(cs)
            assert amps == approx(rig.truth("I_LED", sw=sw, cs=cs), rel=1.2e-3)
            assert rig.row_amps(sw) == approx(amps, rel=6e-3)
            found.add(round(amps, 9))
            rig.pwm(sw, cs, 0)
    assert len(found) > 180


def test_one_line_cycle_holds_twelve_or_thirteen_pulses(new_rig):
    rig = new_rig({"T_SCAN": 128e-6, "T_NOL": 8e-6}).run()
    rig.pwm(5, 5)
    errors = np.array([rig.amps(5, 0.02) for _ in range(30)]) / rig.amps(5) - 1
    assert (errors.min(), errors.max()) == approx((-0.021, 0.061), abs=1e-3)


@pytest.mark.parametrize("vin", [2.7, 5.5])
def test_the_whole_matrix_lit(new_rig, vin):
    rig = new_rig({"V_HR_SW@SW7": 0.35}, vin=vin).run()
    rig.write(1, 0, *[255] * 192)
    rig.write(3, 0x0F, 1)
    rig.select(7, 9)
    rig.wait(0.1)
    assert rig.trace("I_CS", 2e-3).max() / 50 == approx(rig.truth("I_OUT", cs=9, vin=vin), rel=0.01)
    row = rig.trace("SW_A", 2e-3)
    assert np.median(row[row < 1]) == approx(0.35, rel=2e-3)
    assert row.max() == approx(rig.circuit.volts("VCC"), abs=3e-3)
    total = 192 * rig.truth("I_LED", vin=vin) + rig.truth("I_CC", vin=vin)
    assert rig.supply.branch.amps == approx(total, rel=2e-3)
    assert rig.unit.destroyed is None


def test_a_supply_in_its_limit_sags_and_harms_nothing(rig):
    rig.supply.force_volts(3.6, 0.3)
    rig.write(1, 0, *[255] * 192)
    rig.wait(0.5)
    assert rig.amps(4) == approx(0.3 / 16, rel=0.03)
    assert rig.circuit.volts("VCC") < 2.5 and rig.unit.destroyed is None


def test_scan_times_and_the_slot_of_a_pulse(new_rig):
    rig = new_rig({"T_SCAN": 141e-6, "T_NOL": 7e-6}).run()
    rig.select(12, 6)
    assert rig.timing() == approx((141e-6, 7e-6), abs=20e-9)
    rig.pwm(12, 6, 64)
    since, edge = rig.circuit.now + 1e-6, rig.past.first_edge
    rig.wait(0.005)
    fell = edge("SW_A", 1.8, False, since)
    on, off = (edge("I_CS", 1.05, rising, fell) for rising in (True, False))
    assert 0 < on - fell < 0.2e-6
    assert off - on == approx(141e-6 / 4, rel=5e-3)


def test_pwm_and_global_current_errors(new_rig):
    rig = new_rig({"PWM_ERROR": 5, "GCC_ERROR": -4}).run()
    rig.pwm(1, 2)
    full = rig.amps(2)
    for code in (16, 200):
        rig.pwm(1, 2, code)
        error = 100 * (rig.amps(2) / full * 255 / code - 1)
        assert error == approx(rig.truth("PWM_ERROR", pwm=code), abs=0.02)
    rig.pwm(1, 2)
    rig.write(3, 1, 64)
    assert rig.amps(2) / full * 255 / 64 == approx(0.96, rel=1e-3)


def test_supply_currents(rig):
    rig.supply.off()
    rig.links(supply_vcc=False, smu_vcc=True)
    rig.smu.force_volts(3.6, 0.1)
    assert rig.smu_amps() == approx(rig.truth("I_CC"), rel=1e-3)
    rig.write(3, 0, 0)
    assert rig.smu_amps() == approx(rig.truth("I_SD_SW"), rel=1e-3)
    rig.gpio[3].hold(0)
    assert rig.smu_amps() == approx(rig.truth("I_SD_HW"), rel=1e-3)


def test_source_headroom(new_rig):
    rig = new_rig({"V_HR_CS": 0.21}).run()
    rig.links(leds=False, smu_cs1=True)
    for sw in range(1, 13):
        rig.pwm(sw, 1)
    rig.smu.force_volts(2.6, 0.1, sink=0.1)
    full = -rig.smu_amps()
    assert full == approx(12 * rig.truth("I_LED", cs=1), rel=1.5e-3)
    rig.smu.force_volts(3.6 - 0.214, 0.1, sink=0.1)
    share = -rig.smu_amps() / full
    assert rig.volts("VCC", "CS1") * 0.95 / share == approx(0.21, rel=2e-3)


@pytest.mark.parametrize("code", range(1, 8))
def test_pull_resistors(rig, code):
    rig.write(3, 0x0F, code, code)
    rig.select(code)
    rig.links(sw_load=True, leds=False, smu_cs1=True)
    rig.smu.force_volts(1.0, 0.01)
    ohms = 250 * 2**code
    assert 1 / rig.smu_amps() == approx(ohms * (1 + rig.truth("R_PD_ERROR") / 100), rel=1e-3)
    found = 4020 * (3.6 / rig.trace("SW_A", 2e-3).max() - 1) - 4.5
    assert found == approx(ohms * (1 + rig.truth("R_PU_ERROR") / 100), rel=5e-3)


def test_thresholds_and_leakage_of_sdb(new_rig):
    rig = new_rig({"V_IL": 0.6}).run()
    rig.pwm(1, 2)
    rig.links(drive_sdb=False, smu_sdb=True)
    rising = rig.truth("V_IH")
    for volts, runs in ((3, 1), (0.61, 1), (0.59, 0), (rising - 0.01, 0), (rising + 0.01, 1)):
        rig.smu.force_volts(volts, 1e-3, sink=1e-3)
        assert rig.lit(1, 2) == runs
    assert rig.truth("V_HYS") == approx(rising - 0.6)
    for volts, amps in ((0, -rig.truth("I_IL")), (3.6, rig.truth("I_IH"))):
        rig.smu.force_volts(volts, 1e-3, sink=1e-3)
        assert rig.smu_amps() == approx(amps, rel=5e-3)


def test_sync_levels_at_8_ma(new_rig):
    rig = new_rig({"V_OL": 0.45}).run()
    rig.write(3, 0, 0x41)
    rig.links(smu_sync=True)
    for name, drive, level in (("V_OL", 1.6, np.min), ("V_OH", -1.6, np.max)):
        rig.smu.force_volts(rig.truth(name) + drive, 0.02, sink=0.02)
        assert level(rig.trace("SYNC", 2e-6)) == approx(rig.truth(name), abs=2e-3)


def test_heat_reaches_the_pins(rig):
    rig.air.force_volts(125, 1e3)
    rig.wait(30)
    assert rig.timing()[0] == approx(rig.truth("T_SCAN", temp=125), rel=5e-4)
    assert rig.truth("T_SCAN", temp=125) > 1.01 * rig.truth("T_SCAN")


@pytest.mark.parametrize(
    ("link", "volts"), [("smu_sdb", 3.45), ("smu_cs1", 3.45), ("smu_vcc", 6.1)]
)
def test_a_pin_past_its_maximum_destroys_the_unit(new_rig, link, volts):
    rig = new_rig(vin=2.7)
    rig.links(**{link: True, "supply_vcc": link != "smu_vcc"})
    rig.smu.force_volts(volts - 0.15, 0.1)
    rig.wait(0.01)
    assert rig.answers()
    rig.smu.force_volts(volts, 0.1)
    rig.wait(0.01)
    assert link[4:].upper() in rig.unit.destroyed
    assert not rig.answers()


@pytest.mark.parametrize("vin", [2.7, 5.5])
def test_losing_power_while_lit_resets_and_harms_nothing(new_rig, vin):
    rig = new_rig(vin=vin).run()
    rig.write(1, 0, *[255] * 192)
    rig.write(3, 0, 0x41)
    rig.supply.force_volts(0, 1.0, sink=0.1)
    rig.wait(0.1)
    rig.supply.force_volts(vin, 1.0)
    rig.wait(0.1)
    assert rig.answers() and not rig.lit(1, 1)

import numpy as np
import pytest
from pytest import approx

from guardband.errors import BadInput


def ideal(code, mapping):
    return 40.806e-6 + 12.195e-6 * code if mapping == "linear" else 51.1e-6 * 1.003040572**code


def open_strings(rig):
    rig.links(string1=False, string2=False, string3=False, bleed=True)


@pytest.mark.parametrize(("bits", "name"), list(enumerate(["17", "23", "30", "38"])))
def test_the_output_saws_below_the_ovp_threshold(rig, bits, name):
    rig.write(0x13, 0x60 | bits << 2)
    open_strings(rig)
    rig.wait(2.0)
    out = rig.trace("scope2", 0.02, 200_001)
    assert 0 < out.max() - rig.truth(f"V_OVP_{name}") < 0.04
    assert 0.6 < np.ptp(out) < 1.25
    assert rig.volts("OUT", aperture=2.0) == approx((out.max() + out.min()) / 2, abs=0.01)
    assert rig.unit.destroyed is None


def test_an_ovp_threshold_past_the_rating_destroys_the_unit(unclamped, new_rig):
    rig = new_rig(V_OVP_38=41.0).on()
    open_strings(rig)
    rig.wait(0.1)
    assert rig.unit.destroyed == "OUT went above its absolute maximum of 40 V"
    assert not rig.answers() and not rig.switching()


def test_the_boards_clamp_saves_that_unit(new_rig):
    rig = new_rig(V_OVP_38=62.0).on(5.5)
    open_strings(rig)
    assert 39.4 < rig.wait(0.05).volts("OUT") < 39.8
    assert rig.unit.destroyed is None


@pytest.mark.parametrize("pin", ["vin", "en", "pwm", "a0", "sda", "scl"])
def test_a_welded_relay_of_the_dmm_takes_no_high_voltage_to_a_pin(rig, pin):
    open_strings(rig)
    rig.wait(0.01).links(dmm_out=True, **{f"dmm_{pin}": True})
    assert rig.wait(0.005).unit.destroyed is None


@pytest.mark.parametrize("mapping", ["linear", "exponential"])
@pytest.mark.parametrize("vin", [2.7, 5.0])
def test_string_currents_are_what_the_chip_says_they_are(new_rig, mapping, vin):
    rig = new_rig(seed=5).on(vin)
    rig.configure({0x11: 0x80 if mapping == "exponential" else 0})
    for code in (2040, 523, 18, 1510):
        rig.code(code)
        amps = [rig.amps(n) for n in (1, 2, 3)]
        conditions = {"vin": vin, "mapping": mapping, "code": code}
        for n in (1, 2, 3):
            error = 100 * (amps[n - 1] / ideal(code, mapping) - 1)
            assert error == approx(rig.truth("I_ACCURACY", string=n, **conditions), abs=2e-3)
        matching = 100 * np.ptp(amps) / (2 * np.mean(amps))
        assert matching == approx(rig.truth("I_MATCH_HIGH", **conditions), abs=2e-3)


def test_set_accuracy_and_matching_are_exact(new_rig):
    rig = new_rig(I_ACCURACY=-3.1).on()
    assert [rig.amps(n) for n in (1, 2, 3)] == approx([0.969 * ideal(2047, "linear")] * 3, rel=1e-5)
    rig = new_rig(I_MATCH_HIGH=1.1, I_MATCH_LOW=0.0).on()
    for code, matching in ((407, 1.1), (406, 0.0)):
        rig.code(code)
        amps = [rig.amps(n) for n in (1, 2, 3)]
        assert 100 * np.ptp(amps) / (2 * np.mean(amps)) == approx(matching, abs=1e-3)


def test_a_reading_before_settling_is_wrong(rig):
    rig.code(18, settle=2e-3)
    assert rig.amps(aperture=1e-3) > 2 * ideal(18, "linear")


@pytest.mark.parametrize(("bits", "name"), [(0, "800K"), (1, "4M"), (2, "24M")])
def test_switching_goes_on_until_the_pwm_shutdown_time(rig, bits, name):
    rig.configure({0x12: bits << 6 | 0x33})
    fell = rig.circuit.now
    rig.pwm.hold(0.0)
    rig.wait(0.1)
    end = fell + rig.truth(f"T_PWM_SD_{name}")
    assert rig.past.first_edge("scope1", 8.0, True, end - 1.1e-6) is not None
    assert rig.past.first_edge("scope1", 8.0, True, end + 1e-9) is None
    assert rig.amps() < 1e-7 and rig.answers()


@pytest.mark.parametrize(
    "overrides",
    [
        {"I_MATCH_HIGH": -1.0},
        {"T_PWM_SD_4M": -1e-3},
        {"D_MAX_1M": 101.0},
        {"V_EN_LO": 1.0, "V_EN_HI": 0.9},
        {"V_OVP_18": 18.0},
    ],
)
def test_what_no_chip_can_be_is_refused(new_rig, overrides):
    with pytest.raises(BadInput, match=next(iter(overrides))):
        new_rig(**overrides)

"""The behaviours of the datasheet's text, and that each defect breaks its own alone."""

import numpy as np
import pytest
from pytest import approx

from fixtures.mp3387a.virtual_values import DEFECTS
from guardband.errors import BadInput

ALL = [1, 2, 3, 4, 5, 6]


def strings(rig, closed):
    return rig.strings(closed).wait()


def chopping(rig, seconds):
    """The amplitude in volts of ISTRING, the duty in % and the frequency."""
    trace = rig.trace("ISTRING", seconds)
    if np.ptp(trace) < 0.05:
        return trace.mean(), 100.0, None
    period, high = rig.timing("ISTRING", (trace.max() + trace.min()) / 2, seconds)
    return np.ptp(trace), 100 * high / period, 1 / period


def input_range(rig):
    rig.links(main_vin=False, smu_vin=True, vcc_tie=True, main_vl=False, low_vl=True)
    low = rig.hold("MIX", 3).smu(3).supply(1, 3).on().dim(2e3, 25).currents()
    rig.links(vcc_tie=False, low_vl=False, main_vl=True).smu(26).on()
    return low == approx(0.005, rel=0.03) and rig.currents() == approx(0.02, rel=0.03)


def most_current(rig):
    return rig.links(iset_65=True).on(24).currents().min() > 0.08


def direct(rig):
    return chopping(rig.links(mix_low=True).on().dim(2e3, 50), 2e-3)[2] == approx(2e3)


def mixed(rig):
    return chopping(rig.hold("MIX", 3).on().dim(2e3, 50), 2e-3) == (
        approx(0.5, rel=0.03),
        100,
        None,
    )


def mix_default(rig):
    return chopping(rig.on().dim(2e3, 10), 2e-3)[2] > 24e3


def open_string(rig):
    before = rig.on().volts("OUT")
    rig.links(strings_odd=False).wait()
    return rig.lit() == [2, 4, 6] and rig.volts("OUT") < before + 0.01


def all_open(rig):
    strings(rig.on(), False)
    return not rig.switching() and rig.volts("OUT") > 39 and not strings(rig, True).lit()


def reset_by_en(rig):
    strings(strings(rig.on(), False), True)
    return rig.enable(0).enable().lit() == ALL


def skips(rig):
    period, _ = rig.hold("MIX", 3).on().dim(2e3, 1).timing("scope1", 29, 50e-6)
    return period > 1.5 / rig.truth("F_SW_49K9")


def lights_again_when_cool(rig):
    rig.on()
    for celsius in (200, 25):
        rig.sources["air"].force_volts(celsius, 10, sink=10)
        rig.wait(30)
    return rig.lit() == ALL


CHECKS = {
    "V_IN_RANGE": input_range,
    "I_LED_MAX": most_current,
    "DIM_DIRECT": direct,
    "DIM_MIX": mixed,
    "F_PWMI_L": lambda rig: rig.hold("MIX", 3).on().dim(100, 50).amps() == approx(0.01, rel=0.03),
    "F_PWMI_H": lambda rig: rig.hold("MIX", 3).on().dim(20e3, 50).amps() == approx(0.01, rel=0.03),
    "MIX_DEFAULT": mix_default,
    "VCC_SHUTDOWN": lambda rig: rig.on().enable(0).volts("VCC") < 0.05,
    "OPEN_STRING": open_string,
    "OPEN_STRING_RECOVER": lambda rig: (
        rig.on().links(strings_odd=False).wait().links(strings_odd=True).wait().lit() == ALL
    ),
    "OPEN_ALL": all_open,
    "OPEN_ALL_RESET": reset_by_en,
    "SHORT_STRING": lambda rig: rig.on().links(short12=True).wait().lit() == ALL[2:],
    "SHORT_STRING_RECOVER": lambda rig: (
        rig.on().links(short12=True).wait().links(short12=False).wait().amps() > 0.019
    ),
    "PULSE_SKIP": skips,
    "THERMAL_RECOVER": lights_again_when_cool,
}


@pytest.mark.parametrize("name", DEFECTS)
def test_a_function_fails_with_its_own_defect_and_with_no_other(new_rig, name):
    assert CHECKS[name](new_rig())
    assert not CHECKS[name](new_rig(**{name: 0}))
    assert CHECKS[name](new_rig(2, **{other: 0 for other in DEFECTS if other != name}))


@pytest.mark.parametrize(
    ("mode", "overrides"),
    [
        ("DIRECT", {}),
        ("MIX", {}),
        ("DIRECT", {"DIRECT_AMPLITUDE_ERROR": -6, "DIRECT_DUTY_ERROR": 4}),
        ("MIX", {"MIX_MEAN_ERROR": 7}),
    ],
)
def test_dimming_errors_are_in_the_waveform(new_rig, mode, overrides):
    rig = new_rig(**overrides).links(mix_low=mode == "DIRECT")
    offset = rig.volts("ISTRING")
    full, full_amps = rig.on().volts("ISTRING") - offset, rig.amps()
    for hertz, duty in ((100, 1), (100, 50), (2e3, 10), (20e3, 10), (20e3, 90)):
        errors = {
            f"{mode}_{what}_ERROR": rig.truth(f"{mode}_{what}_ERROR", hertz=hertz, duty=duty)
            for what in ("AMPLITUDE", "DUTY", "MEAN")
        }
        assert {name: errors[name] for name in overrides} == approx(overrides)
        gain, stretch, mean = (1 + error / 100 for error in errors.values())
        share = 1 if mode == "DIRECT" else max(duty / 100, 0.25)
        rate = hertz if mode == "DIRECT" else rig.truth("F_PWMO") if duty < 25 else None
        seen = chopping(rig.dim(hertz, duty), 3 / (rate or hertz))
        assert seen[0] == approx(full * share * gain + (0 if rate else offset), abs=6e-4)
        assert seen[1:] == (approx(duty / share * stretch, rel=1e-4), rate and approx(rate))
        assert rig.amps() == approx(full_amps * duty / 100 * mean, rel=2e-3)


def test_a_chopped_pin_is_regulated_while_it_is_on_and_is_not_taken_for_a_short(rig):
    rig.links(mix_low=True, iset_65=True).on(24)
    steady = rig.volts("LED1")
    assert rig.dim(200, 5).trace("LED1", 0.01).min() == approx(steady, abs=0.05)
    assert rig.lit() == ALL


def test_the_transfer_point_has_hysteresis(rig):
    def analog(duty):
        return np.ptp(rig.dim(2e3, duty).trace("ISTRING", 1e-4)) < 0.05

    rig.on().dim(2e3, 20)
    assert rig.brackets("D_TRANSFER", analog, 0.005)
    assert rig.brackets("D_TRANSFER", lambda d: not analog(d), -0.005, -rig.truth("D_TRANSFER_HYS"))


def test_vin_also_resets_a_chip_that_found_all_strings_open(new_rig):
    rig = new_rig(OPEN_ALL_RESET=0).on()
    strings(strings(rig, False), True)
    assert rig.supply(2, 0).on().lit() == ALL


def test_with_the_diode_away_it_does_not_switch(rig):
    assert not rig.open_loop(ovp_hold=False).supply(3, 5).switching()


def test_efficiency_is_believable(rig):
    watts_out = rig.on().volts("OUT") * rig.currents().sum()
    watts_in = rig.volts("VL") * rig.volts("VL", "L_FEED") / 0.02
    assert 0.9 < watts_out / watts_in < 0.98


def test_a_mean_error_cannot_be_set_beside_its_factors(new_rig):
    with pytest.raises(BadInput, match="set it alone"):
        new_rig(MIX_MEAN_ERROR=3, MIX_DUTY_ERROR=1)

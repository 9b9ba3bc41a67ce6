"""Each behaviour of the datasheet's text holds on a good unit, and not once it is broken."""

from dataclasses import replace
from functools import partial

import pytest
from pytest import approx

from fixtures.mp3313 import virtual
from fixtures.mp3313.virtual import IL_REFERENCE_VOLTS
from fixtures.mp3313.virtual_values import DEFECTS

RESET = {0x00: 0x01, 0x01: 0, 0x10: 0x0F, 0x11: 0x30, 0x12: 0x73, 0x13: 0x6F, 0x14: 0x28}
RESET |= {0x15: 0, 0x16: 0, 0x17: 0x50, 0x18: 0x07, 0x19: 0xFF, 0x1E: 0x43, 0x1F: 0}
OVP, OCP, OTP, SLP, OLP, UVP = (1 << bit for bit in range(6))


def near(amps):
    return approx(amps, rel=0.02)


def lit(rig):
    return [rig.amps(n) > 1e-3 for n in (1, 2, 3)]


def input_range(rig):
    rig.supply(5.5)
    rig.wait(0.03)
    return rig.amps() == near(25e-3)


def pwm_frequency(byte, hertz, rig):
    rig.configure({0x12: byte})
    rig.pulses(hertz, 0.4)
    return rig.amps() == near(10.03e-3)


def soft_reset(rig):
    before = [rig.read(register) for register in RESET]
    rig.configure({0x11: 0x01, 0x14: 0x30, 0x19: 0x10})
    rig.write(0x01, 0x01)
    return [rig.read(register) for register in RESET] == before


def reads_back(written, expected, rig):
    rig.write(0x10, 0x00)
    for register, byte in written.items():
        rig.write(register, byte)
    return [rig.read(register) for register in written] == expected


def address(rig):
    rig.a0.hold(3.3)
    at_old = rig.answers()
    rig.address = 0x37
    return rig.answers() and not at_old


def string_enable(rig):
    seen = []
    for byte in (0x03, 0x05, 0x09):
        rig.write(0x10, byte)
        seen += lit(rig)
    return seen == [True, False, False, False, True, False, False, False, True]


def lsb_latch(rig):
    rig.code(8)
    before = rig.amps()
    rig.write(0x18, 7)
    held = rig.amps() == approx(before, rel=1e-3)
    rig.write(0x19, 1)
    return held and rig.amps() > 1.5 * before


def monotonic(rig):
    rig.code(1023)
    before = rig.amps()
    rig.code(1024)
    return rig.amps() > before


def brightness_mode(mode, rig):
    rig.configure({0x11: 0x80 | mode << 4})
    rig.code(1600)
    rig.pulses(1e3, 0.6)
    code, factor = ((1600, 1), (2047 * 0.6, 1), (960, 1), (960, 1), (1600, 0.6))[mode]
    return rig.amps() == near(51.1e-6 * 1.003040572**code * factor)


def pwm_shutdown(rig):
    rig.pwm.hold(0.0)
    return not any(lit(rig.wait(0.01)))


def polarity(rig):
    rig.configure({0x12: 0x53})
    rig.pulses(1e3, 0.25)
    return rig.amps() == near(18.76e-3)


def hysteresis(rig):
    """Four clocks are 1 µs: 1 % of this period."""
    amps = []
    for duty in (0.4, 0.5, 0.505, 0.5, 0.49):
        rig.pulses(10e3, duty)
        amps.append(rig.amps())
    return amps[1] < amps[2] == approx(amps[3]) and amps[4] < amps[1]


def auto_frequency(rig):
    rig.configure({0x15: 0xC0, 0x16: 0x80})
    hertz = []
    for code in (0x70, 0xA0, 0xF0):
        rig.code(code << 3)
        hertz.append(1 / rig.timing(10.0)[0])
    return hertz == approx([250e3, 500e3, 1e6], rel=0.03)


def flash_clears(rig):
    rig.write(0x17, 0x11)
    during = rig.read(0x17), rig.amps()
    rig.wait(0.1)
    return (*during, rig.read(0x17), rig.amps()) == (0x11, near(0.04), 0x10, near(0.025))


def en_low_time(rig):
    kept = []
    for seconds in (2e-3, 2.5e-3):
        rig.write(0x19, 0x55)
        rig.en.hold(0.0)
        rig.wait(seconds)
        rig.en.hold(3.3)
        kept.append(rig.read(0x19))
    return kept == [0x55, 0xFF]


def ovp_flag(rig):
    rig.write(0x13, 0x63)
    before = rig.read(0x1F)
    for closed in (False, True):
        rig.links(string1=closed)
        rig.wait(0.05)
    return [before, rig.read(0x1F) & OVP, rig.read(0x1F)] == [0, OVP, 0]


def uvp_flag(rig):
    rig.links(inductor=False, bleed=True)
    rig.wait(0.3)
    return rig.read(0x1F) == rig.read(0x1F) == UVP and not rig.switching()


def recovers(rig, byte, link, fault):
    """The flags that a fault on string 1 raises, and what is lit once it has gone."""
    rig.configure({0x13: 0x63, 0x1E: byte})
    for state in (fault, not fault):
        rig.links(**{link: state})
        rig.wait(0.05)
    outcome = rig.read(0x1F), lit(rig)
    rig.configure({})
    assert lit(rig) == [True] * 3
    return outcome


def ovp_mode(mode, rig):
    expected = [(OVP | OLP, [True] * 3), (OVP | OLP, [False, True, True]), (OVP, [False] * 3)]
    return recovers(rig, 0x43 | mode << 2, "string1", False) == expected[mode]


def short_mode(mode, rig):
    strings = [[True] * 3, [True] * 3, [False, True, True], [False] * 3]
    return recovers(rig, 0x43 | mode << 4, "short1", True) == (SLP * (mode > 0), strings[mode])


def ocp_mode(recoverable, rig):
    rig.write(0x1E, 0x42 | recoverable)
    rig.links(load_out=True)
    for amps in (0.4, 0.0):
        rig.load.draw_amps(amps)
        rig.wait(0.02)
    return (rig.read(0x1F), lit(rig)) == (OCP, [bool(recoverable)] * 3)


def otp_mode(recoverable, rig):
    rig.write(0x1E, 0x41 | recoverable << 1)
    seen = []
    for celsius in (160, 100):
        rig.air.force_volts(celsius, 1.0, sink=1.0)
        rig.wait(20.0)
        seen.append(all(lit(rig)))
    return (rig.read(0x1F), seen) == (OTP, [False, bool(recoverable)])


def ocp_counter(rig):
    """About one period of 128 µs at the limit is no fault, and five are."""
    rig.links(load_out=True)
    flags = []
    for seconds in (100e-6, 640e-6):
        rig.load.draw_amps(0.45)
        rig.wait(seconds)
        rig.load.draw_amps(0.0)
        rig.wait(0.02)
        flags.append(rig.read(0x1F))
    return flags == [0, OCP]


def soft_start(rig):
    rig.write(0x10, 0x0E, settle=0)
    rig.circuit.charge_to("OUT", 3.3)
    rig.write(0x10, 0x0F, settle=0)
    return rig.trace("IL", 2e-3).max() - IL_REFERENCE_VOLTS < 0.9


def switches_evenly(l_min, rig):
    """With the 25 V of eight LEDs, which the load holds while the strings are open."""
    rig.write(0x13, 0x6F | l_min << 4)
    rig.links(load_out=True, string1=False, string2=False, string3=False)
    rig.load.hold_volts(25.0, 1.0)
    rig.wait(0.03)
    widths = [rig.wait(n * 1e-6).timing()[1] for n in range(4)]
    return max(widths) - min(widths) < 20e-9


def l_min(rig):
    """On a board with the smaller inductor."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(virtual, "PARTS", replace(virtual.PARTS, henries=4.7e-6))
        small = type(rig)(L_MIN=rig.truth("L_MIN")).on(2.7)
    return switches_evenly(0, small)


def pwmsr_11(rig):
    rig.configure({0x12: 0xF3})
    rig.pwm.hold(0.0)
    return rig.wait(1e-3).amps(aperture=1e-4) < 1e-4


CHECKS = {
    "OCP_COUNTER": ocp_counter,
    "SOFT_START": soft_start,
    "SLOPE_COMPENSATION": partial(switches_evenly, 1),
    "L_MIN": l_min,
    "PWMSR_11": pwmsr_11,
    "V_IN_RANGE": input_range,
    "F_PWM_L": partial(pwm_frequency, 0x33, 50),
    "F_PWM_H": partial(pwm_frequency, 0xB3, 50e3),
    "F_SCL": lambda rig: rig.read(0x13, clock=1.176e6) == 0x6F,
    "CHIP_ID": lambda rig: rig.read(0x00) == 0x01,
    "RESET_VALUES": lambda rig: {register: rig.read(register) for register in RESET} == RESET,
    "SOFT_RESET": soft_reset,
    "REG_READBACK": partial(reads_back, {0x11: 0xAA, 0x13: 0x55, 0x16: 0x5A}, [0xAA, 0x55, 0x5A]),
    "REG_RESERVED": partial(reads_back, {0x13: 0x80, 0x17: 0x0E, 0x18: 0xF8}, [0, 0, 0]),
    "I2C_ADDRESS": address,
    "STRING_ENABLE": string_enable,
    "BRT_LSB_LATCH": lsb_latch,
    "DIM_MONOTONIC": monotonic,
    **{f"BRT_MODE_{mode}": partial(brightness_mode, mode) for mode in range(5)},
    "PWM_SHUTDOWN": pwm_shutdown,
    "PWM_POLARITY": polarity,
    "PWM_HYSTERESIS": hysteresis,
    "AUTO_FREQUENCY": auto_frequency,
    "FLASH_SELF_CLEAR": flash_clears,
    "EN_LOW_TIME": en_low_time,
    "OVP_FLAG": ovp_flag,
    "UVP_FLAG": uvp_flag,
    **{f"OVP_MODE_{mode}": partial(ovp_mode, mode) for mode in range(3)},
    **{f"SLP_MODE_{mode}": partial(short_mode, mode) for mode in range(4)},
    "OCP_MODE_LATCH": partial(ocp_mode, 0),
    "OCP_MODE_RECOVER": partial(ocp_mode, 1),
    "OTP_MODE_LATCH": partial(otp_mode, 0),
    "OTP_MODE_RECOVER": partial(otp_mode, 1),
}


@pytest.mark.parametrize("name", DEFECTS)
@pytest.mark.parametrize("works", [1, 0])
def test_function(new_rig, name, works):
    rig = new_rig(**{name: works}).on()
    assert CHECKS[name](rig) == bool(works) == rig.truth(name)


def test_some_registers_change_only_while_disabled(rig):
    for disable in (None, 0x0E, 0x01):
        rig.write(0x01, 0x01)
        if disable:
            rig.write(0x10, disable)
        for register in (0x11, 0x12, 0x15, 0x16):
            rig.write(register, 0x21, settle=0)
            assert rig.read(register) == (0x21 if disable else RESET[register])


def test_pwm_is_ignored_when_dimming_by_register(rig):
    rig.configure({0x11: 0x00})
    rig.pwm.hold(0.0)
    rig.wait(0.1)
    assert lit(rig) == [True] * 3


def test_a_logic_pin_that_follows_vin_destroys_the_unit(unclamped, new_rig):
    rig = new_rig().on()
    rig.en.hold(5.5)
    rig.wait(1e-4)
    assert rig.unit.destroyed == "EN went above its absolute maximum of 5.3 V"
    rig.en.hold(3.3)
    rig.wait(0.1)
    assert not rig.answers() and lit(rig) == [False] * 3

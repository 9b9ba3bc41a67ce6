"""Each behaviour holds on a good unit, and not on one with that function broken."""

import numpy as np
import pytest
from pytest import approx

from fixtures.is31fl3733.virtual_values import FUNCTIONS
from guardband.virtual import Shape


def v_cc_range(rig):
    rig.pwm(1, 1)
    rig.supply.force_volts(2.7, 1.0, sink=0.1)
    rig.wait(0.01)
    return rig.lit(1, 1)


def f_scl(rig):
    return rig.answers(clock=1e6) and not rig.answers(clock=3e6)


def i2c_address(rig):
    found = []
    for code in range(16):
        for pin, strap in ((1, code & 3), (2, code >> 2)):
            for n, net in enumerate(("scl", "sda", "vcc"), 1):
                rig.links(**{f"addr{pin}_{net}": strap == n})
        found += [address for address in range(0x48, 0x68) if rig.answers(address)]
    return found == list(range(0x50, 0x60))


def i2c_own_address(rig):
    return [address for address in range(0x48, 0x68) if rig.answers(address)] == [0x50]


def write_lock(rig):
    rig.write(1, 0, 0)
    rig.send(0xFD, 2)
    rig.send(0, 255)
    return rig.lit(1, 1) and rig.read(0xFE) == 0


def auto_increment(rig):
    rig.write(1, 0, *[0] * 191, 255)
    return rig.lit(12, 16)


def reg_reset(rig):
    rig.write(3, 0x11)
    rig.read(0x11)
    rig.send(0, 1)
    rig.write(0, 0, 1)
    rig.pwm(1, 1)
    return not rig.lit(1, 1)


def iicrst(rig):
    rig.pwm(1, 1)
    assert rig.chip.start(0x50, False, 400e3) and rig.chip.write(0)
    rig.gpio[5].hold(3.3)
    deaf = not rig.answers()
    rig.gpio[5].hold(0)
    return deaf and rig.answers() and rig.lit(1, 1)


def keeps(rig, enable):
    rig.pwm(1, 1)
    before = rig.amps(1)
    enable(0)
    assert not rig.lit(1, 1)
    enable(1)
    return rig.amps(1) == approx(before, rel=1e-3)


def shutdown_sw_keeps(rig):
    return keeps(rig, lambda on: rig.write(3, 0, on))


def shutdown_hw_keeps(rig):
    return keeps(rig, lambda on: rig.gpio[3].hold(3.3 * on))


def sdb_low_registers(rig):
    rig.pwm(1, 1)
    rig.gpio[3].hold(0.0)
    rig.write(3, 1, 0)
    rig.gpio[3].hold(3.3)
    return not rig.lit(1, 1)


def pull_none(rig):
    rig.links(leds=False, smu_cs1=True)
    rig.smu.force_volts(1.0, 0.01)
    return rig.smu_amps() < 1e-7


def faults(rig, mask=0, **links):
    rig.send(0xF0, mask)
    rig.links(**links)
    rig.write(3, 1, 1)
    return rig.detect()


def open_detect(rig):
    return faults(rig, dot1_16=False, dot4_11=False) == ([(1, 16), (4, 11)], [])


def short_detect(rig):
    return faults(rig, short12_1=True, short9_6=True) == ([], [(9, 6), (12, 1)])


def detect_off_dots(rig):
    faults(rig, dot1_1=False)
    rig.write(0, 0, 0xFE)
    return faults(rig, dot1_1=True) == ([(1, 1)], [])


def detect_once(rig):
    faults(rig)
    rig.links(dot1_1=False)
    rig.write(3, 0, 5)
    rig.wait(0.01)
    rig.write(0, 0x18)
    return rig.read(0x18) == 0


def int_mask(rig):
    faults(rig, 0, dot1_1=False, short9_6=True)
    return not rig.interrupting and rig.read(0xF1) == 0


def int_status(rig):
    faults(rig, 3, short9_6=True)
    return rig.read(0xF1) == 2


def int_pin(rig):
    faults(rig, 3, short9_6=True)
    return rig.interrupting


def int_read_clear(rig):
    faults(rig, 1, dot1_1=False)
    return rig.read(0xF1) == 1 and not rig.interrupting and rig.read(0xF1) == 0


def int_auto_clear(rig):
    faults(rig, 1, dot1_1=False)
    rig.wait(0.05)
    return rig.interrupting


def brightness(rig, seconds):
    """Dot (2, 3) after this long, as a part of full scale."""
    rig.wait(seconds)
    return rig.amps(3) / rig.truth("I_LED", sw=2, cs=3)


def abm_enable(rig):
    rig.pwm(2, 3, 1, page=2)
    rig.pwm(2, 3)
    return rig.lit(2, 3)


def abm_select(rig):
    rig.breathe(0x10, 0, 0x10, 0, mode=3)
    return brightness(rig, 0) > 0.99


def abm_update(rig):
    rig.breathe(0x10, 0, 0x10, 0)
    rig.send(2, 0, 0x10, 0x30)
    return brightness(rig, 1) > 0.99


def abm_finish(rig):
    rig.send(0xF0, 4)
    rig.breathe(0, 0, 0, 1, mode=3)
    rig.wait(0.5)
    return rig.interrupting and rig.read(0xF1) == 0x10


def abm_loop_start(rig):
    rig.breathe(0, 0xE2, 0x20, 0)
    return brightness(rig, 0) > 0.99


def abm_loop_end(rig):
    rig.breathe(0, 0, 0x40, 1)
    return brightness(rig, 5) > 0.99 and brightness(rig, 0.2) > 0.99


def abm_loop_count(rig):
    rig.send(0xF0, 4)
    rig.write(3, 2, 0, 0, 2, 100)
    rig.send(0x0E, 0)
    rig.send(0, 3)
    rig.wait(612 * 0.42 * (1 + rig.truth("T_ABM_ERROR") / 100) - 0.1)
    early = rig.interrupting
    rig.wait(0.2)
    return rig.interrupting and not early


def sync_master(rig):
    rig.write(3, 0, 0x41)
    return 256 * rig.circuit.shape("SYNC").period == approx(rig.timing()[0], rel=1e-3)


def sync_slave(rig):
    rig.write(3, 0, 0x81)
    rig.links(generator_sync=True)
    rig.generator.play(Shape.pulse(0, 3.3, 0.625e-6, 0.3e-6, 1e-8))
    follows = rig.timing()[0] == approx(160e-6, rel=1e-3)
    rig.pwm(1, 1)
    rig.generator.hold(0)
    return follows and not rig.lit(1, 1)


def sync_high_z(rig):
    rig.write(3, 0, 0xC1)
    return np.ptp(rig.trace("SYNC", 2e-6)) < 0.01


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function(new_rig, name):
    holds = globals()[name.lower()]
    assert holds(new_rig().run())
    assert not holds(new_rig({name: 0}).run())


def test_write_only_registers_read_as_zero(rig):
    rig.send(0xF0, 0x0F)
    for page in range(4):
        rig.write(page, 1, 0x55)
        assert rig.read(0, 0x11) == [0] * 0x11
    assert rig.read(0xF0) == rig.read(0xFD) == 0


def test_only_page_3_is_written_in_hardware_shutdown(rig):
    rig.pwm(1, 1)
    full = rig.amps(1)
    rig.gpio[3].hold(0)
    rig.pwm(1, 1, 0)
    rig.write(3, 1, 51)
    rig.gpio[3].hold(3.3)
    assert rig.amps(1) == approx(full / 5, rel=0.02)


def test_detection_needs_the_least_current(rig):
    rig.links(dot1_1=False)
    assert rig.detect() == ([], [])


def test_the_auto_clear_takes_its_time(new_rig):
    rig = new_rig({"T_INT_CLEAR": 11e-3}).run()
    faults(rig, 9, dot12_16=False)
    rig.wait(0.02)
    fell, rose = (rig.past.first_edge("INTB", 1.8, up, 0.05) for up in (False, True))
    assert rose - fell == approx(11e-3)
    assert rig.read(0xF1) == 0


def test_the_four_phases_of_a_long_breath(new_rig):
    rig = new_rig({"T_ABM_ERROR": 10}).run()
    rig.select(2, 3)
    rig.send(0xF0, 4)
    # T4 of 107.52 s first, then 26.88 s up, 0.42 s on and 3.36 s down.
    rig.breathe(0xE4, 0x94, 0x30, 1, mode=2)
    began = rig.circuit.now
    level = rig.trace("I_MEAN", 160, 16001) / 50 / rig.truth("I_LED", sw=2, cs=3)
    level -= level[5000]
    for share, along in ((47 / 255, 24 / 63), (209 / 255, 56 / 63)):
        above = np.flatnonzero(level > share * level.max()) * 0.01
        expected = 107.52 + 26.88 * along, 138.18 - 3.36 * along
        assert above[[0, -1]] == approx(1.1 * np.array(expected) + 0.01, abs=0.02)
    assert level.max() == approx(1, abs=0.01)
    assert rig.past.first_edge("INTB", 1.8, False, began) - began == approx(1.1 * 138.18)


def test_a_breath_is_pulses_that_widen(rig):
    rig.select(2, 3)
    rig.breathe(0x60, 0, 0, 0)
    rig.wait(1.68 * 32 / 63 * (1 + rig.truth("T_ABM_ERROR") / 100))
    volts = rig.trace("I_CS", 12 * (rig.truth("T_SCAN") + rig.truth("T_NOL")))
    assert (volts > 1).mean() == approx(77 / 256 / 12.75, rel=0.03)
    assert volts.max() == approx(50 * rig.truth("I_OUT", cs=3), rel=0.01)


def test_single_dot_defects(new_rig):
    rig = new_rig(
        {
            "I_LED@SW3.CS7": 2e-3,
            "I_LED@SW5.CS2": 0,
            "DOT_SHORT@SW6.CS13": 0,
            "DOT_MAP@SW7.CS9": 0,
            "DOT_ON_OFF@SW10.CS4": 0,
            "DOT_PWM@SW11.CS5": 0,
        }
    ).run()
    for dot in ((3, 7), (5, 2), (7, 9), (10, 4)):
        rig.pwm(*dot)
    rig.pwm(11, 5, 0x20)
    assert rig.amps(7) == approx(2e-3, rel=1.2e-3)
    assert rig.amps(5) == approx(rig.truth("I_LED", sw=11, cs=5) / 4, rel=0.02)
    assert not rig.lit(5, 2)
    assert rig.lit(8, 9) and not rig.lit(7, 9)
    assert [rig.truth("DOT_MAP", sw=sw, cs=9) for sw in (6, 7, 8)] == [1, 0, 0]
    assert faults(rig) == ([(5, 2)], [(6, 13)])
    rig.write(0, 0, *[0] * 24)
    assert rig.lit(10, 4) and not rig.lit(3, 7)


def test_a_dot_function_with_no_place_strikes_one_dot(new_rig):
    rig = new_rig({"DOT_OPEN": 0}).run()
    ((sw, cs),), _ = faults(rig)
    assert rig.truth("DOT_OPEN", sw=sw, cs=cs) == rig.truth("I_LED", sw=sw, cs=cs) == 0

"""A relay or a lead that fails is the bench's error: never a reading, never the chip's failure."""

import importlib
import re

import pytest

import guardband
from guardband.suite import Suite
from guardband.virtual import faults


def high_threshold(i2c_port, board):
    with i2c_port.through_the_translator(board) as bus:
        bus.high_threshold()


METHODS = {
    "check": ("board", lambda m, board: board.check_board()),
    "EFFICIENCY": ("power_budget", lambda m, board: m.feed_vin_from_the_smu(board)),
    "I_Q": ("supply", lambda m, board: m.VinPin(board).quiescent_current()),
    "I_ST": ("supply", lambda m, board: m.VinPin(board).shutdown_current()),
    "UVLO": ("supply", lambda m, board: m.VinPin(board).rising_threshold()),
    "F_SW": ("power_stage", lambda m, board: m.switching_frequency(board, 1e6)),
    "D_MAX": ("power_stage", lambda m, board: m.OpenLoop(board).frequency_and_duty(1e6)),
    "T_ON_MIN": ("power_stage", lambda m, board: m.OpenLoop(board).minimum_on_time()),
    "R_DS_ON": ("power_stage", lambda m, board: m.OpenLoop(board).on_resistance()),
    "V_REG": ("power_stage", lambda m, board: m.regulation_voltage(board, 2047)),
    "I_LIM": ("power_stage", lambda m, board: m.CurrentLimit(board).at(0.75)),
    "V_EN": ("logic_pins", lambda m, board: m.LogicPin(board, "EN").rising_threshold()),
    "V_PWM": ("logic_pins", lambda m, board: m.LogicPin(board, "PWM").falling_threshold()),
    "R_PD": ("logic_pins", lambda m, board: m.LogicPin(board, "EN").pull_down()),
    "V_OL": ("i2c_port", lambda m, board: m.sda_low_level(board, 3e-3)),
    "T_POWERON": ("logic_pins", lambda m, board: m.power_on_delay(board)),
    "V_OUT_UV": ("fault_thresholds", lambda m, board: m.output_undervoltage(board)),
    "V_OVP_LED": ("fault_thresholds", lambda m, board: m.led_overvoltage(board, 5)),
    "V_LEDX_UV": ("fault_thresholds", lambda m, board: m.led_undervoltage(board)),
    "F_PWM": ("pwm_timing", lambda m, board: m.follows_duty(board, 50e3, 24e6, 60)),
    "T_MIN_ON": ("pwm_timing", lambda m, board: m.least_high_time(board, 24e6)),
    "ISTRING": ("string_trace", lambda m, board: m.check_amplifier(board)),
    "V_IH": ("i2c_port", lambda m, board: high_threshold(m, board)),
    "SOFT_START": ("inductor_current", lambda m, board: m.soft_start(board)),
    "L_MIN": ("inductor_current", lambda m, board: m.add_second_inductor(board)),
    "T_PWM_SD": ("board", lambda m, board: board.pwm_shutdown_time(24e6)),
}
STUCK_OPEN = (
    "I_Q:smu_vin I_ST:smu_vin UVLO:smu_vin D_MAX:sw_pullup T_ON_MIN:smu_led1 R_DS_ON:dmm_sw "
    "R_DS_ON:dmm_vl V_REG:dmm_led2 I_LIM:smu_out I_LIM:scope_il I_LIM:dmm_shunt V_EN:smu_en "
    "V_PWM:smu_pwm R_PD:smu_en V_OL:dmm_sda T_POWERON:scope_en V_OUT_UV:smu_out "
    "V_OVP_LED:smu_led1 V_LEDX_UV:smu_led1 F_PWM:generator_pwm T_MIN_ON:generator_pwm "
    "check:generator_pwm EFFICIENCY:smu_vin ISTRING:scope_istring R_DS_ON:smu_sw "
    "V_IH:translator SOFT_START:scope_il L_MIN:second_inductor"
)
STUCK_CLOSED = (
    "I_Q:supply_vin I_ST:supply_vin D_MAX:inductor V_EN:gpio_en V_PWM:generator_pwm R_PD:gpio_en "
    "T_ON_MIN:inductor check:sw_pullup check:smu_pwm check:smu_out check:smu_led1 "
    "check:smu_vin check:scope_led1 EFFICIENCY:supply_vin ISTRING:scope_il V_IH:bus "
    "check:second_inductor check:scope_il check:bus_33p check:bus_330p"
)
LEADS_OFF = "I_Q:scope1 F_SW:scope1 D_MAX:scope1 T_POWERON:scope1 T_PWM_SD:scope1"
KINDS = {
    "open": (STUCK_OPEN, lambda link: faults.stuck(link, closed=False)),
    "closed": (STUCK_CLOSED, lambda link: faults.stuck(link, closed=True)),
    "off": (LEADS_OFF, faults.open_lead),
}
CASES = [(*case.split(":"), how) for how, (cases, _) in KINDS.items() for case in cases.split()]


@pytest.mark.parametrize(("method", "where", "how"), CASES)
def test_a_fault_after_the_self_check(method, where, how, checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    module, measure = METHODS[method]
    if method != "check":
        Suite(checkout).make_importable()
        # With no fault yet, it would only take time.
        own = importlib.import_module("fixtures.mp3313.board").Board
        monkeypatch.setattr(own, "check_board", own.prepare)
    with (
        faults.injected() as built,
        guardband.connect("mp3313", bench="keysight", virtual=True, noise=1) as board,
    ):
        KINDS[how][1](where)(built[0])
        with pytest.raises(guardband.BenchError) as raised:
            measure(importlib.import_module(f"fixtures.mp3313.{module}"), board)
    assert not re.search(r"\bnan\b|cannot be compared", str(raised.value))
    assert built[0].unit.destroyed is None


def test_a_charge_that_was_left_on_out_is_no_ovp_threshold(checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    with faults.injected() as built, guardband.connect("mp3313", virtual=True, noise=1) as board:
        from fixtures.mp3313.held_output import peaks

        built[0].harness.jam("string2", False)
        found = peaks(board)[0]
    assert not found[17].valid
    assert found[38].value == pytest.approx(38, abs=1)


def test_the_search_for_a_short_first_empties_the_supply_pin(project):
    script = """
        from guardband.cli.main import main
        from guardband.virtual import faults

        lost = faults.from_step("i2c", 41, faults.stuck("supply_vin", closed=False))
        with faults.injected(lost) as built:
            print(main(["run", "mp3313", "--only=CHIP_ID", "--noise=1", "--virtual"]), end=" ")
        print(built[0].unit.overstressed)
    """
    assert project.python(project.write("lost.py", script)).stdout.endswith("3 None\n")

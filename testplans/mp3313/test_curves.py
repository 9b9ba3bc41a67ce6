"""Typical performance characteristics. They are measured and plotted, and not judged."""

import pytest

from fixtures.mp3313 import dimming, power_budget
from fixtures.mp3313.board import Board
from fixtures.mp3313.chip import FULL_SCALE, Mapping, ideal_current
from fixtures.mp3313.power_stage import regulation_voltage
from guardband import Check, Curves

MAPPINGS: tuple[Mapping, ...] = ("linear", "exponential")
FREQUENCIES = {"1 MHz": 1e6, "500 kHz": 500e3}
CODE_20_MA = 1637

needs_the_smu = pytest.mark.needs("smu_vin", "dmm_shunt", "dmm_vl")


@pytest.mark.limits("DIMMING_BY_CODE")
def test_current_against_code(board: Board, check: Check, plot: Curves) -> None:
    """LED current for each channel with register code."""
    board.select_string(1)
    for mapping in MAPPINGS:
        board.chip.configure(mapping=mapping)
        for code in (1, *range(128, FULL_SCALE, 128), FULL_SCALE):
            current = dimming.current_at(board, mapping, code)
            check("DIMMING_BY_CODE", current, string=1, mapping=mapping, code=code)
    plot("DIMMING_BY_CODE", against="code", by="mapping", title="Dimming by code only")


@pytest.mark.limits("DIMMING_BY_PWM")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
def test_current_against_duty(board: Board, check: Check, plot: Curves) -> None:
    """LED current for each channel with PWM input duty."""
    board.select_string(1)
    for mapping in MAPPINGS:
        board.chip.configure(mode="pwm", mapping=mapping)
        for duty in (1, *range(10, 101, 10)):
            dimming.set_duty(board, duty)
            check("DIMMING_BY_PWM", board.string_current(1), string=1, mapping=mapping, duty=duty)
    plot("DIMMING_BY_PWM", against="duty", unit="%", by="mapping", title="Dimming by PWM only")


@pytest.mark.limits("V_REG_CURVE")
@pytest.mark.needs("dmm_led1")
def test_pin_voltage_against_current(board: Board, check: Check, plot: Curves) -> None:
    """LEDx voltage against LED current."""
    for code in (80, 407, 817, 1227, CODE_20_MA, FULL_SCALE):
        current = round(ideal_current("linear", code), 4)
        check("V_REG_CURVE", regulation_voltage(board, code), current=current)
    plot("V_REG_CURVE", against="current", unit="A", title="LEDx voltage against LED current")


@pytest.mark.limits("EFFICIENCY_LOAD")
@needs_the_smu
def test_efficiency_against_load(board: Board, check: Check, plot: Curves) -> None:
    """Efficiency against the three strings' current, at both frequencies."""
    power_budget.feed_vin_from_the_smu(board)
    for name, hertz in FREQUENCIES.items():
        board.chip.configure(frequency=hertz)
        for code in (80, 160, 320, 560, 880, 1240, CODE_20_MA, FULL_SCALE):
            iout, efficiency = power_budget.efficiency_at(board, board.vin, code)
            check("EFFICIENCY_LOAD", efficiency, fsw=name, code=code, iout=round(iout.value, 3))
    plot("EFFICIENCY_LOAD", against="iout", unit="A", by="fsw", title="Efficiency against IOUT")


@pytest.mark.limits("EFFICIENCY_VIN")
@needs_the_smu
def test_efficiency_against_vin(board: Board, check: Check, plot: Curves) -> None:
    """Efficiency against VIN at 20 mA a string, at both frequencies."""
    power_budget.feed_vin_from_the_smu(board)
    for vin in (2.7, 3.0, 3.6, 4.2, 5.0, 5.5):
        for name, hertz in FREQUENCIES.items():
            board.chip.configure(frequency=hertz)
            _, efficiency = power_budget.efficiency_at(board, vin, CODE_20_MA)
            check("EFFICIENCY_VIN", efficiency, fsw=name, vin=vin)
    plot("EFFICIENCY_VIN", against="vin", unit="V", by="fsw", title="Efficiency against VIN")

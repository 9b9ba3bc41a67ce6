"""Electrical characteristics: protection."""

from functools import partial

import pytest

from fixtures.mp3313 import fault_thresholds, held_output
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.power_stage import CurrentLimit
from fixtures.mp3313.quick_first import check_quick
from guardband import Check

CURRENT_LIMITS = {"I_LIM_075": 0.75, "I_LIM_100": 1.0, "I_LIM_125": 1.25, "I_LIM_150": 1.5}


@pytest.mark.limits("OVP_FLAG")
@pytest.mark.not_in("production")
def test_ovp_flag(board: Board, check: Check) -> None:
    """FT_OVP is clear before the fault, set after it, and cleared by reading."""
    board.light()
    check("OVP_FLAG", not board.chip.faults().ovp, step="clear_before")

    board.chip.disable()
    board.open_strings()
    board.run_into_ovp(17)
    # With the converter stopped and OUT discharged, the fault is gone.
    board.stop_and_discharge()
    check("OVP_FLAG", board.chip.faults().ovp, step="set_after")
    check("OVP_FLAG", not board.chip.faults().ovp, step="cleared_by_reading")


@pytest.mark.limits("V_OVP_{ovp}")
@pytest.mark.parametrize("ovp", [17, 23, 30, 38])
@pytest.mark.not_in("production")
def test_output_stops_at_ovp_threshold(board: Board, check: Check, ovp: int) -> None:
    """With every string open, OUT peaks at the selected OVP threshold."""
    check(f"V_OVP_{ovp}", board.ovp_peak(ovp))


@pytest.mark.limits("V_OVP_17", "V_OVP_23", "V_OVP_30", "V_OVP_38", "OVP_FLAG")
@pytest.mark.needs("switch")
@pytest.mark.only_in("production")
def test_ovp_in_one_climb(board: Board, check: Check) -> None:
    """With the strings open OUT stops at each threshold in turn, which sets FT_OVP."""
    peaks, (before, after, again) = held_output.peaks(board)
    for ovp, peak in peaks.items():
        check_quick(check, f"V_OVP_{ovp}", peak, partial(board.ovp_peak, ovp))
    check("OVP_FLAG", not before, step="clear_before")
    check("OVP_FLAG", after, step="set_after")
    check("OVP_FLAG", not again, step="cleared_by_reading")


@pytest.mark.limits("V_OUT_UV")
@pytest.mark.needs("smu_out", "inductor")
def test_output_undervoltage(board: Board, check: Check) -> None:
    """Below this level on OUT, the chip sets FT_UVP when it is enabled."""
    check("V_OUT_UV", fault_thresholds.output_undervoltage(board))


@pytest.mark.limits(*CURRENT_LIMITS, "OCP_MODE_RECOVER")
@pytest.mark.needs("smu_out", "scope_il")
def test_current_limit(board: Board, check: Check, plan: str) -> None:
    """Under an overload, the inductor's current peaks at the selected limit."""
    peak = CurrentLimit(board)
    if plan == "production":
        quick = peak.with_one_capture([*CURRENT_LIMITS.values()])
        for limit, setting in CURRENT_LIMITS.items():
            check_quick(check, limit, quick[setting], partial(peak.at, setting))
    else:
        for limit, setting in CURRENT_LIMITS.items():
            check(limit, peak.at(setting))
    check("OCP_MODE_RECOVER", board.chip.faults().overcurrent, step="ft_ocp_is_set_at_the_limit")


@pytest.mark.limits("V_OVP_LED", "V_OVP_LED_2V", "V_OVP_LED_3V")
@pytest.mark.needs("smu_led1", "smu_led2", "smu_led3")
def test_led_overvoltage(board: Board, check: Check, plan: str) -> None:
    """Above this level on an LED pin, the chip sets FT_SLP."""
    for string in STRINGS:
        search = partial(fault_thresholds.led_overvoltage, board, 5, string)
        check.threshold("V_OVP_LED", search, string=string)
    if plan != "production":
        check("V_OVP_LED_2V", fault_thresholds.led_overvoltage(board, 2), string=1)
        check("V_OVP_LED_3V", fault_thresholds.led_overvoltage(board, 3), string=1)


@pytest.mark.limits("V_LEDX_UV")
@pytest.mark.needs("smu_led1")
def test_led_undervoltage(board: Board, check: Check) -> None:
    """Below this level on an LED pin, the chip sets FT_OLP."""
    check("V_LEDX_UV", fault_thresholds.led_undervoltage(board))


@pytest.mark.limits("T_ST", "T_ST_HYS")
@pytest.mark.needs("forcer")
def test_thermal_shutdown(board: Board, check: Check) -> None:
    """The strings go dark above one temperature, and light again below another."""
    threshold, hysteresis = fault_thresholds.thermal_shutdown(board)
    check("T_ST", threshold)
    check("T_ST_HYS", hysteresis)

"""Electrical characteristics and operation: open-string and short-string protection."""

from functools import partial

import pytest

from fixtures.mp3387a import faults
from fixtures.mp3387a.board import LEAST_MAIN, MOST_MAIN, Board
from fixtures.mp3387a.led_pins import SINKS, JoinedPins
from guardband import Check


@pytest.mark.limits("V_LEDX_OV")
@pytest.mark.needs("smu_led1")
@pytest.mark.parametrize("supply", ["low", "high"])
def test_led_overvoltage(board: Board, check: Check, corner: dict[str, float], supply: str) -> None:
    """Above this level on an LED pin, its string is marked off as shorted."""
    vin = LEAST_MAIN if supply == "low" else MOST_MAIN
    pins = JoinedPins(board, clear=2.0, vin=None if "vin" in corner else vin)
    for sink in SINKS:
        check.threshold("V_LEDX_OV", partial(pins.overvoltage, sink), sink=sink, vin=board.vin)


@pytest.mark.limits("V_LEDX_UV")
@pytest.mark.needs("smu_led1")
def test_led_undervoltage(board: Board, check: Check) -> None:
    """Below this level on an LED pin, its string is marked off as open when OVP trips."""
    pins = JoinedPins(board, clear=0.7)
    with pins.starting_into_ovp():
        for sink in SINKS:
            check.threshold("V_LEDX_UV", partial(pins.undervoltage, sink), sink=sink)


@pytest.mark.limits("T_LEDX_OV", "SHORT_STRING", "SHORT_STRING_RECOVER")
@pytest.mark.needs("short1")
def test_one_string_shorted(board: Board, check: Check) -> None:
    """The string is turned off after a time, the others regulate, and it resumes afterwards."""
    check("T_LEDX_OV", faults.short_delay(board), string=1)
    check("SHORT_STRING", faults.only_the_shorted_string_goes_dark(board), string=1)
    check("SHORT_STRING_RECOVER", faults.shorted_string_resumes(board), string=1)


@pytest.mark.limits("OPEN_STRING", "OPEN_STRING_RECOVER", "OPEN_ALL", "OPEN_ALL_RESET")
@pytest.mark.needs("strings_odd")
def test_open_strings(board: Board, check: Check, plan: str) -> None:
    """Some are marked off at OVP, the others regulate, and they resume when they are back.
    With all open, the chip stops at OVP, and stays off until VIN or EN is reset."""
    strings = faults.OpenStrings(board)
    for group in faults.GROUPS:
        check("OPEN_STRING", strings.others_regulate_without(group), strings=group)
        check("OPEN_STRING_RECOVER", resumed := strings.resume(group), strings=group)
        if not resumed:
            board.reset_by_en()

    resets = {"VIN": board.reset_by_vin, "EN": board.reset_by_en}
    for reset in ["EN"] if plan == "production" else resets:
        check("OPEN_ALL", faults.stays_off_after_all_were_open(board), reset=reset)
        check("OPEN_ALL_RESET", faults.lights_after(board, resets[reset]), reset=reset)

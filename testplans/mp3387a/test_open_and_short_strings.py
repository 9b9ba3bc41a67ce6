"""Electrical characteristics and operation: open-string and short-string protection."""

from functools import partial

import pytest

from fixtures.mp3387a import faults, strings
from fixtures.mp3387a.board import LEAST_MAIN, MOST_MAIN, Board
from fixtures.mp3387a.led_pins import SINKS, JoinedPins
from guardband import Check


@pytest.mark.limits("V_LEDX_OV")
@pytest.mark.needs("smu_led1")
@pytest.mark.parametrize(
    "supply", [pytest.param("low", marks=pytest.mark.limits("SHORT_STRING_RECOVER")), "high"]
)
def test_led_overvoltage(board: Board, check: Check, corner: dict[str, float], supply: str) -> None:
    """Above this level on an LED pin, its string is marked off as shorted. Below, it resumes."""
    vin = LEAST_MAIN if supply == "low" else MOST_MAIN
    pins = JoinedPins(board, clear=2.0, vin=None if "vin" in corner else vin)
    for sink in SINKS:
        check.threshold("V_LEDX_OV", partial(pins.overvoltage, sink), sink=sink, vin=board.vin)
    if supply == "low":
        check("SHORT_STRING_RECOVER", pins.all_resume(), vin=board.vin)


@pytest.mark.limits("V_LEDX_UV")
@pytest.mark.needs("smu_led1")
def test_led_undervoltage(board: Board, check: Check) -> None:
    """Below this level on an LED pin, its string is marked off as open when OVP trips."""
    pins = JoinedPins(board, clear=0.7)
    with board.charging():
        for sink in SINKS:
            check.threshold("V_LEDX_UV", partial(pins.undervoltage, sink), sink=sink)


@pytest.mark.limits("OPEN_STRING", "OPEN_STRING_RECOVER", "OPEN_ALL", "OPEN_ALL_RESET")
@pytest.mark.limits("V_LEDX_20MA", "V_LEDX_65MA", "SHORT_STRING")
@pytest.mark.needs("strings_odd")
def test_open_and_shorted_strings(board: Board, check: Check, plan: str) -> None:
    """Three open strings are marked off at OVP, and resume when they are back. Meanwhile each of
    the others is made the lowest, which the loop regulates, and two of them are shorted.
    With all open, the chip stops at OVP, and stays off until VIN or EN is reset."""
    opened = faults.OpenStrings(board)
    with board.charging():
        for group in faults.GROUPS:
            check("OPEN_STRING", regulates := opened.others_regulate_without(group), strings=group)
            if regulates:
                others = faults.all_but(group)
                pins = strings.regulation_voltages(board, others)
                check("SHORT_STRING", faults.only_the_last_stays_lit(board, others), open=group)
                for string in others:
                    check("V_LEDX_20MA", pins[20][string], string=string)
                    check("V_LEDX_65MA", pins[65][string], string=string)
            check("OPEN_STRING_RECOVER", resumed := opened.resume(group), strings=group)
            if not resumed:
                board.reset_by_en()

        resets = {"VIN": board.reset_by_vin, "EN": board.reset_by_en}
        for reset in ["EN"] if plan == "production" else resets:
            check("OPEN_ALL", faults.stays_off_after_all_were_open(board), reset=reset)
            check("OPEN_ALL_RESET", faults.lights_after(board, resets[reset]), reset=reset)

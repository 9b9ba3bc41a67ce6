"""Electrical characteristics: protection against over-voltage and heat."""

import pytest

from fixtures.mp3387a import protection
from fixtures.mp3387a.board import Board
from fixtures.mp3387a.plain_board import PlainBoard
from guardband import Check


@pytest.mark.limits("V_OVP_OV", "V_OVP_UV")
def test_ovp_pin(board: Board, check: Check, plan: str) -> None:
    """The chip switches only while OVP is between its two thresholds."""
    if isinstance(board, PlainBoard):
        check("V_OVP_OV", board.ovp_threshold())
        return
    pin = protection.OvpPin(board)
    if plan != "bringup":
        check.threshold("V_OVP_UV", pin.undervoltage)
    check.threshold("V_OVP_OV", pin.overvoltage)


@pytest.mark.limits("V_OUT_OVP")
@pytest.mark.needs("smu_out")
def test_output_overvoltage(board: Board, check: Check) -> None:
    """Through the board's divider, switching stops at the output voltage of equation 5."""
    check("V_OUT_OVP", protection.output_overvoltage(board))


@pytest.mark.limits("T_ST", "T_ST_HYS")
@pytest.mark.needs("forcer", "smu_vin")
def test_thermal_shutdown(board: Board, check: Check) -> None:
    """The strings go dark above one temperature, and light again below another."""
    threshold, hysteresis = protection.thermal_shutdown(board)
    check("T_ST", threshold)
    check("T_ST_HYS", hysteresis)


@pytest.mark.limits("THERMAL_RECOVER")
@pytest.mark.needs("forcer")
def test_resumes_after_overheating(board: Board, check: Check) -> None:
    """The strings go dark in hot air, and light again by themselves when it has cooled."""
    check("THERMAL_RECOVER", protection.recovers_from_overheating(board))

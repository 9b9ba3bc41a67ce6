"""Electrical characteristics: protection."""

import pytest

from fixtures.mp3313.board import Board
from guardband import Check


@pytest.mark.limits("V_OVP_{ovp}")
@pytest.mark.parametrize("ovp", [17, 23, 30, 38])
def test_output_stops_at_ovp_threshold(board: Board, check: Check, ovp: int) -> None:
    """With every string open, OUT peaks at the selected OVP threshold."""
    check(f"V_OVP_{ovp}", board.ovp_peak(ovp))


@pytest.mark.limits("OVP_FLAG")
def test_ovp_flag(board: Board, check: Check) -> None:
    """FT_OVP is clear before the fault, set after it, and cleared by reading."""
    board.light()
    check("OVP_FLAG", not board.chip.faults().ovp, step="clear_before")

    board.chip.disable()
    board.open_strings()
    board.run_into_ovp(23)
    # With the converter stopped and OUT discharged, the fault is gone.
    board.stop_and_discharge()
    check("OVP_FLAG", board.chip.faults().ovp, step="set_after")
    check("OVP_FLAG", not board.chip.faults().ovp, step="cleared_by_reading")

"""Trim the output, and make that last. Each step waits for all the tests before it."""

import os

import pytest

from fixtures.ldo.board import Board
from fixtures.ldo.chip import TRIM_CODES, TRIM_STEP
from guardband import Check

TARGET_VOLTS = 3.3


@pytest.mark.step
def test_trim(board: Board) -> None:
    """Find the trim code"""
    if board.is_locked():
        return
    board.set_trim(0)
    code = round((TARGET_VOLTS / board.output().value - 1) / TRIM_STEP)
    board.set_trim(min(max(code, TRIM_CODES[0]), TRIM_CODES[-1]))


@pytest.mark.limits("V_OUT_TRIM")
def test_trim_is_good_enough(board: Board, check: Check) -> None:
    """Try the code before it is burnt"""
    check("V_OUT_TRIM", board.output())


# It runs only on a unit that has passed so far, and never twice.
@pytest.mark.step(irreversible=True)
def test_burn(board: Board) -> None:
    """Burn the trim code"""
    # If a run dies in this step, a supervisor may have it repeated. The chip knows best.
    if not board.is_locked():
        board.burn()
    if os.environ.get("DIE") == "burn":
        os._exit(9)


@pytest.mark.limits("OTP_LOCKED", "V_OUT_BURNT")
def test_trim_has_stayed(board: Board, check: Check) -> None:
    """Check the burn after a power cycle"""
    board.cycle_power()
    check("OTP_LOCKED", board.is_locked())
    check("V_OUT_BURNT", board.output())

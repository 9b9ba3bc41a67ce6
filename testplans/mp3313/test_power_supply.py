"""Electrical characteristics: power supply."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.supply import VinPin, regulates_at
from guardband import Check


@pytest.mark.limits("V_IN_RANGE")
def test_regulates_over_the_input_range(board: Board, check: Check) -> None:
    """At full brightness, the current is the same at both ends of the input range."""
    reference = board.select_string(1)
    for vin in (5.5, 2.7):
        check("V_IN_RANGE", regulates_at(board, vin, reference), vin=vin)


@pytest.mark.limits("I_Q", "I_ST", "V_IN_UVLO", "V_IN_UVLO_HYS")
@pytest.mark.needs("smu_vin")
def test_supply_current_and_lockout(board: Board, check: Check, plan: str) -> None:
    """The current into VIN in standby and in shutdown, and the levels of its lockout."""
    pin = VinPin(board)
    check("I_Q", pin.quiescent_current())
    check("I_ST", pin.shutdown_current())
    check("V_IN_UVLO", rising := pin.rising_threshold())
    if plan != "production":
        check("V_IN_UVLO_HYS", rising - pin.falling_threshold())

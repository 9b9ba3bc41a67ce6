"""Electrical characteristics: power supply."""

import pytest

from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.supply import VinPin, current_at, is_same_current
from guardband import Check


@pytest.mark.limits("V_IN_RANGE")
@pytest.mark.not_in("production")
def test_regulates_over_the_input_range(board: Board, check: Check) -> None:
    """At full brightness, each string's current is the same at both ends of the input range."""
    for string in STRINGS:
        board.set_vin(board.bench.corner["vin"])
        reference = board.select_string(string)
        for vin in (5.5, 2.7):
            same = is_same_current(current_at(board, vin, string), reference)
            check("V_IN_RANGE", same, vin=vin, string=string)


@pytest.mark.limits("I_Q", "I_ST", "V_IN_UVLO", "V_IN_UVLO_HYS")
@pytest.mark.needs("smu_vin")
@pytest.mark.not_in("production")
def test_supply_current_and_lockout(board: Board, check: Check) -> None:
    """The current into VIN in standby and in shutdown, and the levels of its lockout."""
    pin = VinPin(board)
    check("I_Q", pin.quiescent_current())
    check("I_ST", pin.shutdown_current())
    check("V_IN_UVLO", rising := pin.rising_threshold())
    check("V_IN_UVLO_HYS", rising - pin.falling_threshold())

"""Electrical characteristics: supply current."""

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.pins import SupplyPin
from guardband import Check


@pytest.mark.limits("I_CC", "I_SD_HW", "I_SD_SW")
@pytest.mark.needs("smu_vcc")
def test_supply_current(board: Board, check: Check) -> None:
    """Running with all LEDs off, with SDB low, and with the Configuration Register at 0."""
    pin = SupplyPin(board)
    check("I_CC", pin.current(sdb=True, running=True))
    check("I_SD_HW", pin.current(sdb=False, running=True))
    check("I_SD_SW", pin.current(sdb=True, running=False))

"""What the chip does over I2C. A row of the kind `function` takes True or False."""

import pytest

from fixtures.ldo.board import Board
from fixtures.ldo.chip import ID, VSEL
from guardband import Check


@pytest.mark.limits("CHIP_ID")
def test_chip_id(board: Board, check: Check) -> None:
    check("CHIP_ID", board.registers.read(ID) == ID.reset)


@pytest.mark.limits("V_OUT_1V8")
def test_lower_output(board: Board, check: Check) -> None:
    board.registers.set((VSEL, 1.8))
    check("V_OUT_1V8", board.output())

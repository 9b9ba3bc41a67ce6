"""The plan. Each marker names rows of limits.csv, and `check` records and judges a reading."""

import pytest

from fixtures.ldo.board import Board
from guardband import Check


@pytest.mark.limits("V_OUT")
def test_output_voltage(board: Board, check: Check) -> None:
    check("V_OUT", board.output())


@pytest.mark.limits("LOAD_REG")
@pytest.mark.needs("load")
def test_load_regulation(board: Board, check: Check) -> None:
    unloaded = board.output()
    board.load_output(0.1)
    # Arithmetic on readings carries their units and uncertainties along.
    fall = (unloaded - board.output()) / unloaded
    # Any keyword is a condition, and is kept with the reading.
    check("LOAD_REG", fall.percent(), load=0.1)


@pytest.mark.limits("V_EN_ON")
def test_enable_threshold(board: Board, check: Check) -> None:
    check("V_EN_ON", board.enable_threshold())


@pytest.mark.limits("I_Q")
def test_quiescent_current(board: Board, check: Check) -> None:
    check("I_Q", board.input_current())

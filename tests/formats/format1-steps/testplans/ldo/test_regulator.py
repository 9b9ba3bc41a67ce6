"""The plan. Each marker names rows of limits.csv, and `check` records and judges a reading."""

import os

import pytest

from fixtures.ldo.board import Board
from guardband import Bench, Check, Waveform, methods


@pytest.mark.limits("CONTACT_SHORT")
def test_contact(unpowered: Bench, check: Check) -> None:
    # It runs before the chip has power. Opens and leakage need more links than this board has.
    methods.check_pins(unpowered, check, opens=False, leakage=False)


@pytest.mark.limits("V_OUT")
def test_output_voltage(board: Board, check: Check, attach) -> None:
    check("V_OUT", board.output())
    attach("OUT", Waveform([0, 1e-6, 2e-6], [0, 1.5, 3.3]), limit="V_OUT")
    attach("note.txt", "Socket 2")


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
    check.threshold("V_EN_ON", board.enable_threshold)


@pytest.mark.limits("I_Q")
def test_quiescent_current(board: Board, check: Check) -> None:
    if os.environ.get("DIE") == "test":
        os._exit(9)
    check("I_Q", board.input_current())

"""Electrical characteristics: I2C interface."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.logic_pins import sda_low_level, works_at_clock
from guardband import Check


@pytest.mark.limits("V_OL")
@pytest.mark.needs("dmm_sda")
def test_output_logic_low(board: Board, check: Check) -> None:
    """SDA's level while the chip acknowledges and sinks 3 mA."""
    check("V_OL", sda_low_level(board, amps=3e-3))


@pytest.mark.limits("F_SCL")
def test_fastest_clock(board: Board, check: Check) -> None:
    """A register reads back at the adapter's fastest clock within 1.2 MHz."""
    works, clock = works_at_clock(board, at_most=1.2e6)
    check("F_SCL", works, clock=round(clock))

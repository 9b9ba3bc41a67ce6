"""Electrical characteristics: oscillator."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.power_stage import switching_frequency
from guardband import Check


@pytest.mark.limits("F_SW_1M", "F_SW_500K", "F_SW_SHIFT")
@pytest.mark.not_in("production")
def test_switching_frequency(board: Board, check: Check) -> None:
    """SW runs at the frequency that FS selects, and FS_SHFT lowers it."""
    check("F_SW_1M", unshifted := switching_frequency(board, 1e6))
    check("F_SW_500K", switching_frequency(board, 500e3))
    check("F_SW_SHIFT", switching_frequency(board, 1e6, shifted=True).error_from(unshifted))

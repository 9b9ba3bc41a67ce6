"""Electrical characteristics: PWM input."""

import pytest

from fixtures.mp3313.board import Board
from guardband import Check

SAMPLE_RATES = {"24M": 24e6, "4M": 4e6, "800K": 800e3}


@pytest.mark.limits("T_PWM_SD_{rate}")
@pytest.mark.parametrize("rate", SAMPLE_RATES)
def test_low_pwm_shuts_down(board: Board, check: Check, rate: str) -> None:
    """Switching ends a fixed time after PWM goes low and stays there."""
    check(f"T_PWM_SD_{rate}", board.pwm_shutdown_time(SAMPLE_RATES[rate]))

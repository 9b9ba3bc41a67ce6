"""Electrical characteristics: EN and PWM logic."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.logic_pins import LogicPin
from guardband import Check


@pytest.mark.limits("V_{pin}_LO", "V_{pin}_HI")
@pytest.mark.needs("smu_pwm", "smu_en")
@pytest.mark.parametrize("pin", ["PWM", "EN"])
def test_input_thresholds(board: Board, check: Check, pin: str) -> None:
    """The levels at which the chip takes a falling pin for low, and a rising one for high."""
    forced = LogicPin(board, pin)
    check.threshold(f"V_{pin}_LO", lambda: board.bench.in_one_go(forced.falling_threshold))
    check.threshold(f"V_{pin}_HI", lambda: board.bench.in_one_go(forced.rising_threshold))


@pytest.mark.limits("R_PD_{pin}")
@pytest.mark.needs("smu_pwm", "smu_en")
@pytest.mark.parametrize("pin", ["EN", "PWM"])
def test_pull_down(board: Board, check: Check, pin: str) -> None:
    """The pin's voltage over its current, while it is high."""
    check(f"R_PD_{pin}", LogicPin(board, pin).pull_down())

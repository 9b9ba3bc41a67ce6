"""Electrical characteristics: EN and PWM logic."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.logic_pins import en_pin, pwm_pin
from guardband import Check

PINS = {"PWM": pwm_pin, "EN": en_pin}


@pytest.mark.limits("V_{pin}_LO", "V_{pin}_HI")
@pytest.mark.needs("smu_pwm", "smu_en")
@pytest.mark.parametrize("pin", PINS)
def test_input_thresholds(board: Board, check: Check, pin: str) -> None:
    """The levels at which the chip takes a falling pin for low, and a rising one for high."""
    forced = PINS[pin](board)
    check(f"V_{pin}_LO", forced.falling_threshold())
    check(f"V_{pin}_HI", forced.rising_threshold())


@pytest.mark.limits("R_PD_{pin}")
@pytest.mark.needs("smu_pwm", "smu_en")
@pytest.mark.parametrize("pin", ["EN", "PWM"])
def test_pull_down(board: Board, check: Check, pin: str) -> None:
    """The pin's voltage over its current, while it is high."""
    check(f"R_PD_{pin}", PINS[pin](board).pull_down())

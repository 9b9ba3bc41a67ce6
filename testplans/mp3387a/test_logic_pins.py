"""Electrical characteristics: EN, PWMI and MIX."""

import pytest

from fixtures.mp3387a import pins
from fixtures.mp3387a.board import Board
from guardband import Check


@pytest.mark.limits("V_EN_ON", "V_EN_OFF")
@pytest.mark.needs("generator_en")
def test_enable_thresholds(board: Board, check: Check) -> None:
    """The levels at which a falling EN darkens the strings, and a rising one lights them."""
    en = pins.en_input(board)
    check.threshold("V_EN_OFF", en.falling_threshold)
    check.threshold("V_EN_ON", en.rising_threshold)


@pytest.mark.limits("V_MIX_LO", "V_MIX_HI")
@pytest.mark.needs("smu_mix")
@pytest.mark.not_in("production")
def test_mix_thresholds(board: Board, check: Check) -> None:
    """The levels at which a falling MIX chops the current, and a rising one makes it steady."""
    mix = pins.mix_input(board)
    check.threshold("V_MIX_LO", mix.falling_threshold)
    check.threshold("V_MIX_HI", mix.rising_threshold)


@pytest.mark.limits("I_PWMI_LK_5V", "I_PWMI_LK_0V", "V_PWMI_HI", "V_PWMI_LO")
@pytest.mark.needs("smu_pwmi")
def test_pwmi(board: Board, check: Check) -> None:
    """The levels that darken and light the strings, and PWMI's current while it is high and low."""
    pwmi = pins.pwmi_input(board)
    check.threshold("V_PWMI_LO", pwmi.falling_threshold)
    check.threshold("V_PWMI_HI", pwmi.rising_threshold)
    high, low = pins.leakage(board, pwmi.pin)
    check("I_PWMI_LK_5V", high)
    check("I_PWMI_LK_0V", low)

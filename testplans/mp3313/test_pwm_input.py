"""Electrical characteristics: PWM input."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.chip import PWMSR_LOW
from fixtures.mp3313.logic_pins import power_on_delay
from fixtures.mp3313.pwm_timing import follows_duty, least_high_time, least_low_time
from guardband import Check

SAMPLE_RATES = {"24M": 24e6, "4M": 4e6, "800K": 800e3}


@pytest.mark.limits("F_PWM_L", "F_PWM_H")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
def test_frequency_range(board: Board, check: Check) -> None:
    """The current follows the duty at both ends of the frequency range."""
    for duty in (60, 85):
        # At a faster sample rate, the low time of 50 Hz would shut the chip down.
        check("F_PWM_L", follows_duty(board, 50, sample_rate=800e3, duty=duty), duty=duty)
        check("F_PWM_H", follows_duty(board, 50e3, sample_rate=24e6, duty=duty), duty=duty)


@pytest.mark.limits("T_MIN_ON_{rate}")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
@pytest.mark.parametrize("rate", SAMPLE_RATES)
def test_minimum_on_time(board: Board, check: Check, rate: str) -> None:
    """The narrowest high pulse that the chip sees, with its filter off."""
    check(f"T_MIN_ON_{rate}", least_high_time(board, SAMPLE_RATES[rate]))


@pytest.mark.limits("T_MIN_OFF_{rate}")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
@pytest.mark.parametrize("rate", SAMPLE_RATES)
def test_minimum_off_time(board: Board, check: Check, rate: str) -> None:
    """The narrowest low pulse that the chip sees, with its filter off."""
    check(f"T_MIN_OFF_{rate}", least_low_time(board, SAMPLE_RATES[rate]))


@pytest.mark.limits("T_PWM_SD_{rate}")
@pytest.mark.parametrize("rate", SAMPLE_RATES)
def test_low_pwm_shuts_down(board: Board, check: Check, rate: str) -> None:
    """Switching ends a fixed time after PWM goes low and stays there."""
    check(f"T_PWM_SD_{rate}", board.pwm_shutdown_time(SAMPLE_RATES[rate]))


@pytest.mark.limits("T_GLITCH_{nanoseconds}")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
@pytest.mark.parametrize("nanoseconds", [80, 160, 240])
def test_glitch_rejection(board: Board, check: Check, nanoseconds: int) -> None:
    """The narrowest high pulse that passes the filter, at the fastest sample rate."""
    check(f"T_GLITCH_{nanoseconds}", least_high_time(board, 24e6, nanoseconds / 1e9))


@pytest.mark.limits("T_POWERON")
@pytest.mark.needs("scope_en")
def test_delay_at_power_on(board: Board, check: Check) -> None:
    """Switching starts this long after EN rises."""
    check("T_POWERON", power_on_delay(board))


@pytest.mark.limits("PWMSR_11")
def test_both_codes_for_24_mhz(board: Board, check: Check) -> None:
    """PWMSR = 11 shuts the chip down as soon as 10 does. 4 MHz takes five times as long."""
    usual = board.pwm_shutdown_time(24e6)
    board.chip.disable()
    board.chip.registers.set((PWMSR_LOW, True))
    check("PWMSR_11", board.time_pwm_shutdown(24e6) < 2 * usual)

"""Electrical characteristics: maximum duty, minimum on time and the power switch."""

import pytest

from fixtures.mp3313.board import Board
from fixtures.mp3313.power_stage import OpenLoop
from guardband import Check


@pytest.mark.limits("D_MAX_500K", "D_MAX_1M")
@pytest.mark.needs("sw_pullup")
@pytest.mark.not_in("production")
def test_maximum_duty(board: Board, check: Check) -> None:
    """With the loop open and the feedback low, the switch stays on as long as it can."""
    loop = OpenLoop(board)
    check("D_MAX_500K", loop.maximum_duty(500e3))
    check("D_MAX_1M", loop.maximum_duty(1e6))


@pytest.mark.limits("T_ON_MIN")
@pytest.mark.needs("sw_pullup", "smu_led1")
def test_minimum_on_time(board: Board, check: Check) -> None:
    """With the loop open and the feedback high, the switch turns off as soon as it can."""
    check("T_ON_MIN", OpenLoop(board).minimum_on_time())


@pytest.mark.limits("R_DS_ON")
@pytest.mark.needs("sw_pullup", "smu_sw")
@pytest.mark.not_in("production")
def test_switch_on_resistance(board: Board, check: Check) -> None:
    """The switch's drop at the known current of a pull-up resistor."""
    check("R_DS_ON", OpenLoop(board).on_resistance())


@pytest.mark.limits("D_MAX_1M", "D_MAX_500K", "R_DS_ON", "UVP_FLAG")
@pytest.mark.needs("sw_pullup", "smu_sw", "smu_out")
@pytest.mark.only_in("production")
def test_open_loop(board: Board, check: Check) -> None:
    """All that needs the inductor away, for one cycle of the power."""
    loop = OpenLoop(board)
    check("D_MAX_1M", loop.maximum_duty(1e6))
    check("D_MAX_500K", loop.maximum_duty(500e3))
    check("R_DS_ON", loop.on_resistance())
    check("UVP_FLAG", loop.flags_a_low_output(), step="ft_uvp_is_set")

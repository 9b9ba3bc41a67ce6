"""Electrical characteristics: maximum duty, minimum on time and the power switch."""

import pytest

from fixtures.mp3313.auto_frequency import is_lowest_shifted
from fixtures.mp3313.board import Board
from fixtures.mp3313.power_stage import OpenLoop
from fixtures.mp3313.quick_first import check_quick
from guardband import Check


@pytest.mark.limits("D_MAX_500K", "D_MAX_1M")
@pytest.mark.needs("sw_pullup")
@pytest.mark.not_in("production")
def test_maximum_duty(board: Board, check: Check) -> None:
    """With the loop open and the feedback low, the switch stays on as long as it can."""
    loop = OpenLoop(board)
    for limit, setting in (("D_MAX_500K", 500e3), ("D_MAX_1M", 1e6)):
        _, duty = loop.frequency_and_duty(setting)
        check(limit, duty)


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


@pytest.mark.limits(
    "F_SW_1M", "D_MAX_1M", "F_SW_500K", "D_MAX_500K", "R_DS_ON", "AUTO_FREQUENCY", "UVP_FLAG"
)
@pytest.mark.needs("sw_pullup", "smu_sw", "smu_out")
@pytest.mark.only_in("production")
def test_open_loop(board: Board, check: Check) -> None:
    """With the inductor away, each trace of SW gives a frequency and one row of the switch."""
    loop = OpenLoop(board)
    (hertz, resistance), found = board.bench.in_one_go(
        lambda: (loop.at_the_lowest_frequency(), [*map(loop.frequency_and_duty, (1e6, 500e3))])
    )
    for name, (frequency, duty) in zip(("1M", "500K"), found, strict=True):
        check(f"F_SW_{name}", frequency)
        check(f"D_MAX_{name}", duty)
    check("AUTO_FREQUENCY", is_lowest_shifted(hertz), step="switches_at_220_kHz")
    check_quick(check, "R_DS_ON", resistance, loop.on_resistance)
    check("UVP_FLAG", loop.flags_a_low_output(), step="ft_uvp_is_set")

"""Electrical characteristics and operation: the step-up converter."""

import pytest

from fixtures.mp3387a import open_loop, power_stage
from fixtures.mp3387a.board import Board
from fixtures.mp3387a.open_loop import ErrorAmplifier, OpenLoop
from fixtures.mp3387a.plain_board import PlainBoard
from guardband import Check


@pytest.mark.limits("I_SW_LIMIT")
@pytest.mark.needs("load_out")
def test_current_limit(board: Board, check: Check) -> None:
    """Under an overload at 90 % duty, the inductor's current peaks at the switch's limit."""
    peak, duty = power_stage.current_limit(board)
    check("I_SW_LIMIT", peak, duty=duty)


@pytest.mark.limits("F_SW_49K9", "F_SW_100K", "D_MAX", "CONTACT_SWITCH", "R_DS_ON")
def test_oscillator_and_switch(board: Board, check: Check, plan: str) -> None:
    """LX runs at the frequency that FREQ sets and, with the loop open, at its maximum duty."""
    if isinstance(board, PlainBoard):
        check("F_SW_49K9", board.frequency())
        return
    loop = OpenLoop(board)
    fast = loop.switching(fast=True)
    check("F_SW_49K9", fast.frequency)
    if plan == "bringup":
        return
    check("D_MAX", fast.duty, r_freq=49.9e3)
    slow = loop.switching(fast=False)
    check("F_SW_100K", slow.frequency)
    check("D_MAX", slow.duty, r_freq=100e3)
    for pin, drop in loop.contact_drops().items():
        check("CONTACT_SWITCH", drop, pin=pin)
    check("R_DS_ON", loop.on_resistance(fast, slow))


@pytest.mark.limits("I_SW_LK")
@pytest.mark.needs("smu_lx")
def test_switch_leakage(board: Board, check: Check) -> None:
    """The current into LX at 45 V, with the chip shut down."""
    check("I_SW_LK", open_loop.switch_leakage(board, volts=45))


@pytest.mark.limits("T_ON_MIN")
@pytest.mark.needs("smu_led1")
def test_minimum_on_time(board: Board, check: Check) -> None:
    """With the loop open and the feedback high, the switch turns off as soon as it can."""
    check("T_ON_MIN", open_loop.minimum_on_time(board))


@pytest.mark.limits("I_COMP_SOURCE", "G_COMP", "I_COMP_SINK")
@pytest.mark.needs("smu_comp")
def test_error_amplifier(board: Board, check: Check) -> None:
    """COMP's current at 2 V, with the feedback far below, near and far above its reference."""
    amplifier = ErrorAmplifier(board)
    check("I_COMP_SOURCE", amplifier.source_limit())
    check("G_COMP", amplifier.transconductance(swing=10e-6))
    check("I_COMP_SINK", amplifier.sink_limit())

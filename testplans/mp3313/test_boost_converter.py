"""System start-up, boost converter operation, minimum inductor selection and the OCP counter."""

import pytest

from fixtures.mp3313 import inductor_current
from fixtures.mp3313.board import Board
from guardband import Check

# Eight LEDs, as in the datasheet's curves, and the ten that it can drive.
EIGHT_LEDS, TEN_LEDS = 25.0, 32.0


@pytest.mark.limits("SOFT_START")
@pytest.mark.needs("scope_il", "bleed")
def test_soft_start(board: Board, check: Check) -> None:
    """From a discharged output, the inrush stays below the current limit."""
    check("SOFT_START", inductor_current.soft_start(board))


@pytest.mark.limits("SLOPE_COMPENSATION")
@pytest.mark.needs("scope_il", "load_out")
def test_no_subharmonic_oscillation(board: Board, check: Check) -> None:
    """At the voltage of eight LEDs the duty is far over 50 %, and every pulse is alike."""
    for henries in (4.7e-6, 10e-6):
        even = inductor_current.switches_evenly(board, henries, vin=board.vin, out=EIGHT_LEDS)
        check("SLOPE_COMPENSATION", even, l_min=henries)


@pytest.mark.limits("L_MIN")
@pytest.mark.needs("scope_il", "load_out", "second_inductor")
def test_small_inductor(board: Board, check: Check) -> None:
    """With L_MIN = 0, every pulse is alike on 5 µH, at the voltage of ten LEDs."""
    inductor_current.add_second_inductor(board)
    even = inductor_current.switches_evenly(board, 4.7e-6, vin=5.0, out=TEN_LEDS)
    check("L_MIN", even, vin=5.0)


@pytest.mark.limits("OCP_COUNTER")
@pytest.mark.needs("scope_il", "load_out")
def test_overcurrent_counter(board: Board, check: Check) -> None:
    """Two periods at the current limit do not set FT_OCP, and seven do."""
    check("OCP_COUNTER", not inductor_current.flags_a_burst(board, long=False), step="short_burst")
    check("OCP_COUNTER", inductor_current.flags_a_burst(board, long=True), step="long_burst")

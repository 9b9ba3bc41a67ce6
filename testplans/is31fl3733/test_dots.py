"""LED control and PWM registers: every dot of the matrix."""

import pytest

from fixtures.is31fl3733 import dots
from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.chip import DOTS
from fixtures.is31fl3733.detection import Detector
from guardband import Check, Curves

METHODS = {"MAP": dots.is_in_its_place, "PWM": dots.has_every_pwm_bit}


@pytest.mark.limits("DOT_OPEN", "DOT_SHORT")
@pytest.mark.needs("dot9_6")
def test_no_dot_is_open_or_shorted(board: Board, check: Check, plot: Curves) -> None:
    """The chip's own detection finds nothing in the whole matrix."""
    found = Detector(board).detect()
    for limit, reported in (("DOT_OPEN", found.open), ("DOT_SHORT", found.short)):
        for dot in DOTS:
            check(limit, dot not in reported, sw=dot.sw, cs=dot.cs)
        plot.map(limit, rows="sw", columns="cs", title=f"{limit}: is the dot sound?")


@pytest.mark.limits("DOT_{what}")
@pytest.mark.parametrize("what", METHODS)
@pytest.mark.needs("scope_i_cs")
def test_each_dot_obeys(board: Board, check: Check, plot: Curves, what: str) -> None:
    """Each dot follows its own address, and each bit of its PWM register."""
    for dot, right in METHODS[what](board).items():
        check(f"DOT_{what}", right, sw=dot.sw, cs=dot.cs)
    plot.map(f"DOT_{what}", rows="sw", columns="cs", title=f"DOT_{what}: does the dot obey?")

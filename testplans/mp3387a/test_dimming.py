"""Electrical characteristics: current dimming; and operation: dimming control."""

import pytest

from fixtures.mp3387a import dimming
from fixtures.mp3387a.board import Board
from fixtures.mp3387a.dimming import Dimmed, StringCurrent
from guardband import Check, Curves

ERRORS = ("AMPLITUDE_ERROR", "DUTY_ERROR", "MEAN_ERROR")
DIRECT_ERRORS = [f"DIRECT_{error}" for error in ERRORS]
MIX_ERRORS = [f"MIX_{error}" for error in ERRORS]

pytestmark = pytest.mark.needs("smu_mix")


def check_errors(check: Check, mode: str, found: Dimmed, **conditions: float) -> None:
    check(f"{mode}_AMPLITUDE_ERROR", found.amplitude_error, string=1, **conditions)
    if found.duty_error is not None:
        check(f"{mode}_DUTY_ERROR", found.duty_error, string=1, **conditions)
    check(f"{mode}_MEAN_ERROR", found.mean_error, string=1, **conditions)


@pytest.mark.limits("DIM_DIRECT", *DIRECT_ERRORS)
def test_direct_dimming(board: Board, check: Check, plan: str) -> None:
    """With MIX low the current is ISET, chopped with PWMI's duty and frequency."""
    string = StringCurrent(board, mixed=False)
    for duty in (50,) if plan == "production" else (10, 50, 90):
        found = string.at(duty, hertz=2e3)
        check("DIM_DIRECT", found.as_promised, duty=duty, hertz=2e3)
        if plan != "production":
            check_errors(check, "DIRECT", found, duty=duty, hertz=2e3)


@pytest.mark.limits("DIM_MIX", "F_PWMO", *MIX_ERRORS)
def test_mixed_dimming(board: Board, check: Check, plot: Curves, plan: str) -> None:
    """With MIX high the current is ISET × D from 25 % up. Below, ISET / 4 is chopped at 4 × D."""
    string = StringCurrent(board)
    for duty in (10, 50) if plan == "production" else (10, 20, 30, 50, 90):
        found = string.at(duty, hertz=2e3)
        check("DIM_MIX", found.as_promised, duty=duty, hertz=2e3)
        if found.duty_error is not None:
            check("F_PWMO", found.frequency, duty=duty, hertz=2e3)
        if plan != "production":
            check_errors(check, "MIX", found, duty=duty, hertz=2e3)
    plot("MIX_MEAN_ERROR", against="duty", unit="%", title="Mixed dimming: error of the mean")


@pytest.mark.limits("F_PWMI_{end}", *DIRECT_ERRORS, *MIX_ERRORS)
@pytest.mark.parametrize(("end", "hertz"), [("L", 100), ("H", 20e3)])
def test_ends_of_the_frequency_range(board: Board, check: Check, end: str, hertz: float) -> None:
    """Both modes work from 100 Hz to 20 kHz."""
    for mode, duties in {"DIRECT": (50,), "MIX": (10, 50)}.items():
        string = StringCurrent(board, mixed=mode == "MIX")
        for duty in duties:
            found = string.at(duty, hertz)
            check(f"F_PWMI_{end}", found.as_promised, mode=mode, duty=duty)
            if found.as_promised:
                check_errors(check, mode, found, duty=duty)


@pytest.mark.limits("D_TRANSFER", "D_TRANSFER_HYS")
def test_transfer_point(board: Board, check: Check) -> None:
    """Chopping ends as the duty rises through one point, and begins as it falls through another."""
    string = StringCurrent(board)
    check("D_TRANSFER", rising := string.transfer_point(rising=True))
    check("D_TRANSFER_HYS", rising - string.transfer_point(rising=False))


@pytest.mark.limits("MIX_DEFAULT")
def test_mix_is_high_by_default(board: Board, check: Check) -> None:
    """With nothing on MIX, half duty gives a steady current."""
    check("MIX_DEFAULT", dimming.is_mixed_with_mix_floating(board))

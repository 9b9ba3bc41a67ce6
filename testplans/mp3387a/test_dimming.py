"""Electrical characteristics: current dimming; and operation: dimming control."""

import pytest

from fixtures.mp3387a import pins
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


@pytest.mark.limits("DIM_DIRECT", "MIX_DEFAULT", "DIM_MIX", "V_MIX_LO", "V_MIX_HI")
@pytest.mark.only_in("production")
def test_dimming_and_mix(board: Board, check: Check) -> None:
    """One point of each mode, and MIX's thresholds, in one start."""
    string = StringCurrent(board, rough=True)
    string.choose(mixed=False)
    check("DIM_DIRECT", string.at(50, hertz=2e3).as_promised, string=1, duty=50, hertz=2e3)
    for other, follows in string.others_follow(duty=50).items():
        check("DIM_DIRECT", follows, string=other, duty=50, hertz=2e3)

    check("MIX_DEFAULT", (found := string.with_mix_floating()).steady)
    string.choose(mixed=True)
    if not found.steady:
        found = string.at(50, hertz=2e3)
    check("DIM_MIX", found.as_promised, duty=50, hertz=2e3)

    mix = pins.mix_as_it_is(board, steady=found.steady)
    check.threshold("V_MIX_LO", mix.falling_threshold)
    check.threshold("V_MIX_HI", mix.rising_threshold)


@pytest.mark.limits("DIM_DIRECT", "MIX_DEFAULT", "DIM_MIX", "F_PWMO", *DIRECT_ERRORS, *MIX_ERRORS)
@pytest.mark.not_in("production")
def test_both_modes(board: Board, check: Check, plot: Curves) -> None:
    """With MIX low the current is ISET, chopped as PWMI is. With MIX high or open it is ISET × D
    from 25 % up; below that, ISET / 4 is chopped at 4 × D."""
    string = StringCurrent(board)
    string.choose(mixed=False)
    for duty in (10, 90, 50):
        found = string.at(duty, hertz=2e3)
        check("DIM_DIRECT", found.as_promised, string=1, duty=duty, hertz=2e3)
        check_errors(check, "DIRECT", found, duty=duty, hertz=2e3)
    for other, follows in string.others_follow(duty=50).items():
        check("DIM_DIRECT", follows, string=other, duty=50, hertz=2e3)

    check("MIX_DEFAULT", string.with_mix_floating().steady)

    string.choose(mixed=True)
    for duty in (10, 20, 30, 50, 90):
        found = string.at(duty, hertz=2e3)
        check("DIM_MIX", found.as_promised, duty=duty, hertz=2e3)
        if found.duty_error is not None:
            check("F_PWMO", found.frequency, duty=duty, hertz=2e3)
        check_errors(check, "MIX", found, duty=duty, hertz=2e3)
    plot("MIX_MEAN_ERROR", against="duty", unit="%", title="Mixed dimming: error of the mean")


@pytest.mark.limits("F_PWMI_{end}", *DIRECT_ERRORS, *MIX_ERRORS)
@pytest.mark.not_in("production")
@pytest.mark.parametrize(("end", "hertz"), [("L", 100), ("H", 20e3)])
def test_ends_of_the_frequency_range(board: Board, check: Check, end: str, hertz: float) -> None:
    """Both modes work from 100 Hz to 20 kHz."""
    string = StringCurrent(board)
    for mode, duties in {"DIRECT": (50,), "MIX": (10, 50)}.items():
        string.choose(mixed=mode == "MIX")
        for duty in duties:
            found = string.at(duty, hertz)
            check(f"F_PWMI_{end}", found.as_promised, mode=mode, duty=duty)
            if found.as_promised:
                check_errors(check, mode, found, duty=duty)


@pytest.mark.limits("D_TRANSFER", "D_TRANSFER_HYS")
def test_transfer_point(board: Board, check: Check) -> None:
    """Chopping ends as the duty rises through one point, and begins as it falls through another."""
    string = StringCurrent(board)
    string.choose(mixed=True)
    check("D_TRANSFER", rising := string.transfer_point(rising=True))
    check("D_TRANSFER_HYS", rising - string.transfer_point(rising=False))

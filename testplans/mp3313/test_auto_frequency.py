"""Auto-switching frequency: table 1."""

import pytest

from fixtures.mp3313.auto_frequency import frequency_at, is_near, same_shift, shift
from fixtures.mp3313.board import Board
from guardband import Check

# Both are bright enough that no pulse is skipped. A code equal to either is left undefined.
LOW, HIGH = 160, 208
# The FS bit's frequency, the two thresholds, and the frequency for each value of the MSBs.
CASES = (
    (1e6, LOW, HIGH, {LOW - 1: 250e3, LOW + 1: 500e3, HIGH - 1: 500e3, HIGH + 1: 1e6}),
    (500e3, LOW, HIGH, {HIGH + 1: 1e6, HIGH - 1: 500e3, LOW + 1: 500e3, LOW - 1: 250e3}),
    # One threshold is enough to turn the function on.
    (1e6, 0, HIGH, {LOW - 1: 500e3, HIGH + 1: 1e6}),
    (500e3, LOW, 0, {LOW + 1: 1e6}),
    # With both at zero it is off.
    (500e3, 0, 0, {LOW - 1: 500e3, HIGH + 1: 500e3}),
    (1e6, 0, 0, {LOW - 1: 1e6, HIGH + 1: 1e6}),
)


@pytest.mark.limits("AUTO_FREQUENCY")
@pytest.mark.not_in("production")
def test_brightness_selects_the_frequency(board: Board, check: Check) -> None:
    """The code's MSBs choose 250 kHz, 500 kHz or 1 MHz, and FS_SHFT still shifts them."""
    board.select_string(1)
    for fixed, low, high, bands in CASES:
        board.chip.configure(frequency=fixed, auto_low=low, auto_high=high)
        for msbs, hertz in bands.items():
            chosen = is_near(frequency_at(board, msbs), hertz)
            point = {"fs": fixed, "auto_low": low, "auto_high": high, "msbs": msbs}
            check("AUTO_FREQUENCY", chosen, step=f"switches_at_{hertz / 1e3:g}_kHz", **point)

    usual = shift(board, HIGH + 1)
    board.chip.configure(auto_low=LOW, auto_high=HIGH)
    for msbs in (LOW - 1, LOW + 1, HIGH + 1):
        check("AUTO_FREQUENCY", same_shift(shift(board, msbs), usual), step="shifts", msbs=msbs)

"""Flash mode."""

import pytest

from fixtures.mp3313 import faults, flash, string_trace, strings
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.flash_limit import flash_current_limit
from guardband import Check, Curves

CURRENT_LIMITS = {"250": 2.5, "300": 3.0}
# The string for each current. Each bit of IFL6:0 is 0 in one and 1 in another, where it weighs
# over 7 % of the current.
SCREENING_FLASHES = {0.010: 1, 0.013: 1, 0.019: 2, 0.099: 3}


@pytest.mark.limits("I_FLASH_ERROR")
@pytest.mark.not_in("production")
def test_flash_current(board: Board, check: Check, plot: Curves) -> None:
    """Each string flashes at the current that IFL6:0 sets."""
    for string in STRINGS:
        strings.enable_only(board, STRINGS)
        flash.light_alone(board, string)
        # Both ends, the default, and a code that completes the set of bits.
        for amps in (0.010, 0.021, 0.040, 0.099):
            error = flash.current(board, string, amps).error_from(amps)
            check("I_FLASH_ERROR", error, string=string, current=amps)
    plot("I_FLASH_ERROR", against="current", unit="A", by="string", title="Flash current")


@pytest.mark.limits("T_FLASH_ERROR")
@pytest.mark.needs("scope_istring")
def test_flash_time(board: Board, check: Check) -> None:
    """A flash lasts as long as FL_T3:0 says: with no bit set, with each alone, and with all."""
    string_trace.check_amplifier(board)
    flash.light_alone(board, 1)
    for seconds in (0.05, 0.1, 0.15, 0.25, 0.45, 0.8):
        check("T_FLASH_ERROR", flash.length(board, seconds).error_from(seconds), time=seconds)


@pytest.mark.limits("I_LIM_FLASH_{setting}")
@pytest.mark.needs("load_out", "scope_il", "dmm_shunt")
@pytest.mark.parametrize("setting", CURRENT_LIMITS)
def test_flash_current_limit(board: Board, check: Check, setting: str) -> None:
    """During a flash the inductor's current stops at the limit that FL_CL selects."""
    check(f"I_LIM_FLASH_{setting}", flash_current_limit(board, CURRENT_LIMITS[setting]))


@pytest.mark.limits("FLASH_SELF_CLEAR")
@pytest.mark.not_in("production")
def test_flash_ends_on_its_timeout(board: Board, check: Check) -> None:
    """FL_EN reads 1 during a flash. Afterwards it reads 0, and the backlight is as before."""
    flash.light_alone(board, 1)
    backlight = board.string_current(1)
    board.chip.configure(flash_time=0.3)
    flash.fire(board)
    check("FLASH_SELF_CLEAR", flash.is_requested(board), step="set_during_the_flash")
    flash.wait_out(board, 0.3)
    check("FLASH_SELF_CLEAR", not flash.is_requested(board), step="clear_after_the_timeout")
    check("FLASH_SELF_CLEAR", flash.is_over(board, 1, backlight), step="backlight_returns")


@pytest.mark.limits("FLASH_SELF_CLEAR")
@pytest.mark.needs("switch")
@pytest.mark.not_in("production")
def test_flash_ends_on_a_fault(board: Board, check: Check) -> None:
    """An open string ends a flash long before its time, and clears FL_EN."""
    board.chip.configure(ovp=17, flash_time=0.8)
    strings.light_all(board)
    backlight = board.string_current(2)
    flash.fire(board)
    with faults.open_string(board, 1):
        check("FLASH_SELF_CLEAR", not flash.is_requested(board), step="clear_after_a_fault")
        check("FLASH_SELF_CLEAR", flash.is_over(board, 2, backlight), step="fault_ends_the_flash")


@pytest.mark.limits("I_FLASH_ERROR", "FLASH_SELF_CLEAR")
@pytest.mark.only_in("production")
def test_flash_with_every_bit(board: Board, check: Check) -> None:
    """Each bit of IFL6:0 counts, and the shortest flash clears FL_EN."""
    currents, cleared = board.bench.in_one_go(
        lambda: (flash.screen(board, SCREENING_FLASHES), flash.clears_itself(board, 0.05))
    )
    for amps, current in currents.items():
        string = SCREENING_FLASHES[amps]
        check("I_FLASH_ERROR", current.error_from(amps), string=string, current=amps)
    check("FLASH_SELF_CLEAR", cleared, step="clear_after_the_timeout")

"""What the chip does about each fault, in each mode of the fault control register."""

import pytest

from fixtures.mp3313 import faults, strings
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.strings import ALL_DARK, ALL_LIT
from guardband import Check


def start(board: Board, check: Check, limit: str, flag: str) -> None:
    """Light the strings. Whatever the start itself has flagged, the flag must then be clear."""
    strings.light_all(board)
    board.chip.faults()
    check(limit, not getattr(board.chip.faults(), flag), step="no_flag_before")


def check_clears(board: Board, check: Check, limit: str, flag: str) -> None:
    """With the fault gone, one reading clears its flag."""
    board.chip.faults()
    check(limit, not getattr(board.chip.faults(), flag), step="flag_clears_on_reading")


@pytest.mark.limits("OVP_MODE_0")
@pytest.mark.needs("switch")
def test_open_string_is_flagged(board: Board, check: Check) -> None:
    """FT_OVP and FT_OLP are set, and OUT stays up at the threshold until the string is back."""
    board.chip.configure(ovp=17, current_limit=0.75, on_ovp="flag")
    start(board, check, "OVP_MODE_0", "open")
    normal = faults.output(board)
    with faults.open_string(board, 1):
        check("OVP_MODE_0", faults.driven_up(board, normal), step="string_is_not_marked_off")
        check("OVP_MODE_0", strings.states(board) == ALL_LIT | {1: "dark"}, step="others_lit")
        flags = board.chip.faults()
        check("OVP_MODE_0", flags.ovp, step="ft_ovp_is_set")
        check("OVP_MODE_0", flags.open, step="ft_olp_is_set")
    check("OVP_MODE_0", strings.states(board) == ALL_LIT, step="all_lit_after")
    check_clears(board, check, "OVP_MODE_0", "open")


@pytest.mark.limits("OVP_MODE_1")
@pytest.mark.needs("switch")
@pytest.mark.parametrize("string", STRINGS)
@pytest.mark.not_in("production")
def test_open_string_is_marked_off(board: Board, check: Check, string: int) -> None:
    """FT_OVP and FT_OLP are set, and OUT comes back down to regulate the other strings."""
    board.chip.configure(ovp=17, current_limit=0.75, on_ovp="mark_off")
    start(board, check, "OVP_MODE_1", "open")
    normal = faults.output(board)
    with faults.open_string(board, string):
        check("OVP_MODE_1", not faults.driven_up(board, normal), step="string_is_marked_off")
        check("OVP_MODE_1", strings.states(board) == ALL_LIT | {string: "dark"}, step="others_lit")
        flags = board.chip.faults()
        check("OVP_MODE_1", flags.ovp, step="ft_ovp_is_set")
        check("OVP_MODE_1", flags.open, step="ft_olp_is_set")


@pytest.mark.limits("OVP_MODE_2")
@pytest.mark.needs("switch")
def test_open_string_latches_off(board: Board, check: Check) -> None:
    """FT_OVP is set, and every string goes dark and stays so."""
    board.chip.configure(ovp=17, current_limit=0.75, on_ovp="latch_off")
    start(board, check, "OVP_MODE_2", "ovp")
    with faults.open_string(board, 1):
        check("OVP_MODE_2", strings.states(board) == ALL_DARK, step="all_dark")
    check("OVP_MODE_2", strings.states(board) == ALL_DARK, step="all_dark_after")
    check("OVP_MODE_2", board.chip.faults().ovp, step="ft_ovp_is_set")


@pytest.mark.limits("SLP_MODE_0")
@pytest.mark.needs("short1", "dmm_led1")
def test_shorted_string_is_ignored(board: Board, check: Check) -> None:
    """With detection off, a short sets no flag and darkens nothing."""
    board.chip.configure(on_short="ignore")
    start(board, check, "SLP_MODE_0", "short")
    with faults.shorted_string(board, 1):
        check("SLP_MODE_0", strings.states(board) == ALL_LIT, step="all_lit")
        check("SLP_MODE_0", not board.chip.faults().short, step="ft_slp_is_clear")


@pytest.mark.limits("SLP_MODE_1")
@pytest.mark.needs("short1", "dmm_led1")
def test_shorted_string_is_flagged(board: Board, check: Check) -> None:
    """FT_SLP is set, and every string stays lit."""
    board.chip.configure(on_short="flag")
    start(board, check, "SLP_MODE_1", "short")
    with faults.shorted_string(board, 1):
        check("SLP_MODE_1", strings.states(board) == ALL_LIT, step="all_lit")
        check("SLP_MODE_1", board.chip.faults().short, step="ft_slp_is_set")
    check_clears(board, check, "SLP_MODE_1", "short")


@pytest.mark.limits("SLP_MODE_2")
@pytest.mark.needs("short{string}", "dmm_led{string}")
@pytest.mark.parametrize("string", STRINGS)
@pytest.mark.not_in("production")
def test_shorted_string_is_marked_off(board: Board, check: Check, string: int) -> None:
    """FT_SLP is set, and only the shorted string goes dark."""
    board.chip.configure(on_short="mark_off")
    start(board, check, "SLP_MODE_2", "short")
    with faults.shorted_string(board, string):
        alone = strings.states(board) == ALL_LIT | {string: "dark"}
        check("SLP_MODE_2", alone, step="only_that_string_is_dark")
        check("SLP_MODE_2", board.chip.faults().short, step="ft_slp_is_set")


@pytest.mark.limits("SLP_MODE_3")
@pytest.mark.needs("short1", "dmm_led1")
def test_shorted_string_latches_off(board: Board, check: Check) -> None:
    """FT_SLP is set, and every string goes dark and stays so."""
    board.chip.configure(on_short="latch_off")
    start(board, check, "SLP_MODE_3", "short")
    with faults.shorted_string(board, 1):
        check("SLP_MODE_3", strings.states(board) == ALL_DARK, step="all_dark")
    check("SLP_MODE_3", strings.states(board) == ALL_DARK, step="all_dark_after")
    check("SLP_MODE_3", board.chip.faults().short, step="ft_slp_is_set")


@pytest.mark.limits("T_SHORT_DELAY")
@pytest.mark.needs("short1", "scope_led1", "scope_istring")
def test_short_must_last(board: Board, check: Check) -> None:
    """A shorted string is turned off once its pin has been high for a fixed time."""
    check("T_SHORT_DELAY", faults.short_delay(board))


@pytest.mark.limits("OCP_MODE_LATCH")
@pytest.mark.needs("load_out")
def test_overcurrent_latches_off(board: Board, check: Check) -> None:
    """FT_OCP is set, and the strings stay dark once the overload is gone."""
    board.chip.configure(current_limit=0.75, on_overcurrent="latch_off")
    start(board, check, "OCP_MODE_LATCH", "overcurrent")
    faults.overload(board)
    check("OCP_MODE_LATCH", strings.states(board) == ALL_DARK, step="all_dark_after")
    check("OCP_MODE_LATCH", board.chip.faults().overcurrent, step="ft_ocp_is_set")


@pytest.mark.limits("OCP_MODE_RECOVER")
@pytest.mark.needs("load_out")
@pytest.mark.not_in("production")
def test_overcurrent_recovers(board: Board, check: Check) -> None:
    """FT_OCP is set, and the strings light again once the overload is gone."""
    board.chip.configure(current_limit=0.75, on_overcurrent="recover")
    start(board, check, "OCP_MODE_RECOVER", "overcurrent")
    faults.overload(board)
    check("OCP_MODE_RECOVER", strings.states(board) == ALL_LIT, step="all_lit_after")
    check("OCP_MODE_RECOVER", board.chip.faults().overcurrent, step="ft_ocp_is_set")
    check_clears(board, check, "OCP_MODE_RECOVER", "overcurrent")


@pytest.mark.limits("OTP_MODE_LATCH")
@pytest.mark.needs("forcer")
def test_overheating_latches_off(board: Board, check: Check) -> None:
    """FT_OTP is set, and the strings stay dark once the chip has cooled."""
    board.chip.configure(on_overheat="latch_off")
    start(board, check, "OTP_MODE_LATCH", "overheat")
    with faults.overheated(board):
        check("OTP_MODE_LATCH", strings.states(board) == ALL_DARK, step="all_dark")
    check("OTP_MODE_LATCH", strings.states(board) == ALL_DARK, step="all_dark_after")
    check("OTP_MODE_LATCH", board.chip.faults().overheat, step="ft_otp_is_set")


@pytest.mark.limits("OTP_MODE_RECOVER")
@pytest.mark.needs("forcer")
def test_overheating_recovers(board: Board, check: Check) -> None:
    """FT_OTP is set, and the strings light again once the chip has cooled."""
    board.chip.configure(on_overheat="recover")
    start(board, check, "OTP_MODE_RECOVER", "overheat")
    with faults.overheated(board):
        check("OTP_MODE_RECOVER", strings.states(board) == ALL_DARK, step="all_dark")
    check("OTP_MODE_RECOVER", strings.states(board) == ALL_LIT, step="all_lit_after")
    check("OTP_MODE_RECOVER", board.chip.faults().overheat, step="ft_otp_is_set")
    check_clears(board, check, "OTP_MODE_RECOVER", "overheat")


@pytest.mark.limits("UVP_FLAG")
@pytest.mark.needs("supply_vin", "bleed")
@pytest.mark.not_in("production")
def test_low_output_prevents_start(board: Board, check: Check) -> None:
    """With OUT below its under-voltage level the chip sets FT_UVP and does not switch."""
    start(board, check, "UVP_FLAG", "undervoltage")
    with faults.started_with_low_output(board):
        check("UVP_FLAG", not faults.boosts_the_low_feed(board), step="no_switching")
        check("UVP_FLAG", board.chip.faults().undervoltage, step="ft_uvp_is_set")
    check_clears(board, check, "UVP_FLAG", "undervoltage")


@pytest.mark.limits("OVP_MODE_1", "SLP_MODE_2")
@pytest.mark.needs("short1")
@pytest.mark.only_in("production")
def test_strings_are_marked_off(board: Board, check: Check) -> None:
    """Each string is marked off when it opens, and string 1 when it is shorted."""
    opened, (shorted, other, flagged) = board.bench.in_one_go(
        lambda: (faults.marks_off_each_open_string(board), faults.marks_off_a_short(board))
    )
    for string, marked in opened.items():
        check("OVP_MODE_1", marked, string=string, step="string_is_marked_off")
    check("SLP_MODE_2", shorted == "dark", step="string_is_dark")
    check("SLP_MODE_2", other == "lit", step="another_is_lit")
    check("SLP_MODE_2", flagged, step="ft_slp_is_set")

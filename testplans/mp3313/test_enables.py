"""LED string selection, the EN bit and pin, and PWM shutdown."""

from itertools import combinations

import pytest

from fixtures.mp3313 import strings
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.strings import ALL_DARK
from guardband import Check


@pytest.mark.limits("STRING_ENABLE")
@pytest.mark.not_in("production")
def test_each_string_has_its_own_enable(board: Board, check: Check) -> None:
    """In every combination the enabled strings light, and the others stay dark."""
    strings.light_all(board)
    for count in (2, 1, 0, 3):
        for enabled in combinations(STRINGS, count):
            strings.enable_only(board, enabled)
            named = "+".join(map(str, enabled)) or "none"
            for string, state in strings.states(board).items():
                wanted = "lit" if string in enabled else "dark"
                check("STRING_ENABLE", state == wanted, enabled=named, step=f"{string}_is_{wanted}")


@pytest.mark.limits("EN_LOW_TIME")
@pytest.mark.needs("scope_en")
def test_low_en_shuts_down(board: Board, check: Check) -> None:
    """EN low for longer than its time stops the converter and darkens the strings."""
    strings.light_all(board)
    check("EN_LOW_TIME", strings.stops_while_en_is_low(board), step="switching_ends_in_time")
    check("EN_LOW_TIME", strings.states(board) == ALL_DARK, step="strings_are_dark")


@pytest.mark.limits("STRING_ENABLE")
@pytest.mark.only_in("production")
def test_each_string_turns_off(board: Board, check: Check) -> None:
    """A string is dark while it alone is disabled, and then lights again."""
    for string, (disabled, enabled) in strings.each_disabled_alone(board).items():
        check("STRING_ENABLE", disabled == "dark", step=f"{string}_is_dark")
        check("STRING_ENABLE", enabled == "lit", step=f"{string}_is_lit")


@pytest.mark.limits("PWM_SHUTDOWN")
@pytest.mark.not_in("production")
def test_low_pwm_darkens(board: Board, check: Check) -> None:
    """PWM low darkens the strings, and PWM high lights them again."""
    board.chip.configure(mode="ramped_register")
    board.light(strings.HALF_SCALE)
    low, high = strings.as_pwm_falls_and_rises(board)
    check("PWM_SHUTDOWN", low == "dark", step="low_darkens")
    check("PWM_SHUTDOWN", high == "lit", step="high_lights")

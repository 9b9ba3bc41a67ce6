"""Electrical characteristics: LED current regulation; and regulation at light load."""

import pytest

from fixtures.mp3387a import power_stage, strings
from fixtures.mp3387a.board import Board
from guardband import Check


@pytest.mark.limits("I_LED", "I_MATCH", "V_ISET")
def test_strings_at_20_ma(board: Board, check: Check, plan: str) -> None:
    """With 62 kΩ on ISET: the six currents, and ISET's own voltage."""
    board.light()
    currents = board.currents()
    check("I_LED", strings.mean_at_nominal_resistance(board, currents))
    check("I_MATCH", strings.matching(board, currents))
    if plan not in ("production", "bringup"):
        check("V_ISET", strings.iset_voltage(board))


@pytest.mark.limits("I_LED_MAX")
@pytest.mark.needs("smu_vin")
def test_maximum_current(board: Board, check: Check) -> None:
    """Every string can carry the greatest current that the chip is sold for."""
    for string, carries in strings.carry_their_rating(board).items():
        check("I_LED_MAX", carries, string=string)


@pytest.mark.limits("PULSE_SKIP")
@pytest.mark.needs("smu_vin")
def test_pulse_skipping(board: Board, check: Check) -> None:
    """At light load, with VOUT near VIN, the converter skips pulses and still regulates."""
    check("PULSE_SKIP", power_stage.skips_pulses(board))

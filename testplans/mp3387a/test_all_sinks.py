"""Electrical characteristics: the dimming frequency and the fault timer, of all six sinks."""

import pytest

from fixtures.mp3387a.all_sinks import AllSinks
from fixtures.mp3387a.board import Board
from guardband import Check


@pytest.mark.limits("F_PWMI_L", "F_PWMI_H", "F_PWMO", "T_LEDX_OV")
@pytest.mark.needs("smu_out")
def test_all_sinks_together(board: Board, check: Check) -> None:
    """At both ends of PWMI's range, mixed dimming is analog at 30 % and chops all six at 10 %.
    When their pins rise, each sink turns off after the fault timer."""
    sinks = AllSinks(board, hertz=20e3)
    for row, hertz in {"F_PWMI_H": 20e3, "F_PWMI_L": 100}.items():
        found = sinks.mixed_dimming(hertz)
        check(row, found.chops, mode="MIX", duty=10, hertz=hertz)
        check(row, found.steady, mode="MIX", duty=30, hertz=hertz)
        if found.frequency is not None:
            check("F_PWMO", found.frequency, duty=10, hertz=hertz)
    for sink, seconds in sinks.short_timers().items():
        check("T_LEDX_OV", seconds, sink=sink)

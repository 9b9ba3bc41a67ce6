"""Electrical characteristics: a source's headroom."""

import pytest

from fixtures.is31fl3733 import currents
from fixtures.is31fl3733.board import Board
from guardband import Check


@pytest.mark.limits("V_HR_CS")
@pytest.mark.needs("smu_cs1")
def test_source_headroom(board: Board, check: Check) -> None:
    """The least voltage across CS1 at which it still gives 95 % of its current."""
    check.threshold("V_HR_CS", lambda: currents.source_headroom(board), cs=1)

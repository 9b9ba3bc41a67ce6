"""Electrical characteristics: the sources' headroom."""

from functools import partial

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.chip import COLUMNS
from fixtures.is31fl3733.headroom import Clamp
from guardband import Check


@pytest.mark.limits("V_HR_CS")
@pytest.mark.needs("smu_level", "scope_i_cs")
def test_source_headroom(board: Board, check: Check) -> None:
    """The least voltage across each source at which it still gives 95 % of its current."""
    with Clamp(board) as clamp:
        for cs in COLUMNS:
            check.threshold("V_HR_CS", partial(clamp.headroom, cs), cs=cs)

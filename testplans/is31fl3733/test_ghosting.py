"""De-ghost function."""

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.chip import PULL_OHMS, ROWS
from fixtures.is31fl3733.pins import PullDown, PullUps
from guardband import Check


@pytest.mark.limits("R_PU_ERROR", "PULL_NONE")
@pytest.mark.needs("sw_load")
def test_pull_ups(board: Board, check: Check) -> None:
    """Each of Table 19's settings on SW1, and the recommended one on every other switch."""
    pulls = PullUps(board)
    for sw in ROWS:
        for ohms in PULL_OHMS if sw == 1 else PULL_OHMS[-1:]:
            check("R_PU_ERROR", pulls.ohms(sw, ohms).error_from(ohms), sw=sw, ohms=ohms)
    check("PULL_NONE", pulls.absent(sw=1), sw=1)


@pytest.mark.limits("R_PD_ERROR", "PULL_NONE")
@pytest.mark.needs("smu_cs1")
def test_pull_down(board: Board, check: Check, plan: str) -> None:
    """Each of Table 20's settings on CS1."""
    pull = PullDown(board)
    for ohms in PULL_OHMS[-1:] if plan == "production" else PULL_OHMS:
        check("R_PD_ERROR", pull.ohms(ohms).error_from(ohms), cs=1, ohms=ohms)
    if plan != "production":
        check("PULL_NONE", pull.absent(), cs=1)

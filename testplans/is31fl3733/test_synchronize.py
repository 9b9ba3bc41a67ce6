"""Synchronize function."""

import pytest

from fixtures.is31fl3733 import sync
from fixtures.is31fl3733.board import Board
from guardband import Check

pytestmark = pytest.mark.needs("smu_sync")


@pytest.mark.limits("SYNC_MASTER")
def test_master(board: Board, check: Check) -> None:
    """As master, the chip gives a steady clock."""
    check("SYNC_MASTER", sync.master_clock(board) is not None)


@pytest.mark.limits("SYNC_SLAVE")
@pytest.mark.needs("generator_sync")
def test_slave(board: Board, check: Check) -> None:
    """As slave, the scan keeps step with a master that is slower or faster, as one may be."""
    for ratio, right in sync.follows(board, ratios=(0.92, 1.08)).items():
        check("SYNC_SLAVE", right, ratio=ratio)


@pytest.mark.limits("SYNC_HIGH_Z")
def test_high_impedance(board: Board, check: Check) -> None:
    """With the SYNC bits at 00 or 11, the pin takes no current."""
    check("SYNC_HIGH_Z", sync.floats(board, "off"), bits="00")
    check("SYNC_HIGH_Z", sync.floats(board, "also_off"), bits="11")

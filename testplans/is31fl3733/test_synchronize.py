"""Synchronize function."""

import pytest

from fixtures.is31fl3733 import sync
from fixtures.is31fl3733.board import Board
from guardband import Check

pytestmark = pytest.mark.needs("smu_sync", "generator_sync")


@pytest.mark.limits("SYNC_MASTER")
def test_master(board: Board, check: Check) -> None:
    """As master, the chip gives a clock that keeps a slave in step with it."""
    check("SYNC_MASTER", sync.leads(board))


@pytest.mark.limits("SYNC_SLAVE")
def test_slave(board: Board, check: Check) -> None:
    """As slave, the scan keeps step with a master that is slower or faster, as one may be."""
    check("SYNC_SLAVE", sync.follows(board, slower=0.92, faster=1.08))


@pytest.mark.limits("SYNC_HIGH_Z")
def test_high_impedance(board: Board, check: Check) -> None:
    """With the SYNC bits at 00 or 11, the pin takes no current."""
    check("SYNC_HIGH_Z", sync.floats(board, "off"), bits="00")
    check("SYNC_HIGH_Z", sync.floats(board, "also_off"), bits="11")

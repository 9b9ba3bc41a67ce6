"""Files run by name, so this one is first: a unit should be known before it is tested."""

import pytest

from fixtures.ldo.board import Board
from guardband import Unit


@pytest.mark.step
def test_identify(board: Board, unit: Unit) -> None:
    """Read the chip's unique id"""
    # A bare chip has no barcode. One that was scanned, or given --serial, keeps that name.
    if not unit.serial:
        unit.identify(board.unique_id())

"""Logic electrical characteristics."""

from functools import partial

import pytest

from fixtures.is31fl3733 import sync
from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.inputs import PINS, LogicInputs
from fixtures.is31fl3733.pins import ShutdownPin
from guardband import Check


@pytest.mark.limits("V_OL", "V_OH")
@pytest.mark.needs("smu_sync", "scope_sync", "dmm_sync")
def test_output_levels(board: Board, check: Check) -> None:
    """The levels of the master's clock while SYNC sinks 8 mA, and while it sources 8 mA."""
    low, high = sync.output_levels(board, amps=8e-3)
    check("V_OL", low)
    check("V_OH", high)


@pytest.mark.limits("V_IL", "V_IH", "V_HYS")
@pytest.mark.needs("smu_level", "dmm_level")
def test_input_thresholds(board: Board, check: Check, plan: str) -> None:
    """The levels at which the chip takes each pin for low as it falls, and for high as it rises."""
    with LogicInputs(board) as inputs:
        for pin in PINS:
            falling, rising = (partial(inputs.threshold, pin, rising=x) for x in (False, True))
            if plan == "production":
                check.threshold("V_IL", falling, pin=pin)
                check.threshold("V_IH", rising, pin=pin)
            else:
                check("V_IL", low := falling(), pin=pin)
                check("V_IH", high := rising(), pin=pin)
                check("V_HYS", high - low, pin=pin)


@pytest.mark.limits("I_IL", "I_IH")
@pytest.mark.needs("smu_sdb")
def test_input_current(board: Board, check: Check) -> None:
    """SDB's current at 0 V and at VIO."""
    with ShutdownPin(board) as pin:
        check("I_IL", pin.leakage(high=False))
        check("I_IH", pin.leakage(high=True))

"""Interrupt control."""

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.detection import EVENTS, FLAGS, Interrupts
from guardband import Check


@pytest.mark.limits("INT_PIN", "INT_STATUS", "INT_READ_CLEAR")
def test_interrupt(board: Board, check: Check) -> None:
    """Each event pulls INTB low and sets its own bit. Reading the status undoes both."""
    interrupts = Interrupts(board)
    for event in EVENTS:
        interrupts.provoke(event, event)
        check("INT_PIN", board.interrupting(), event=event)
        check("INT_STATUS", board.chip.interrupts() == {FLAGS[event]}, event=event)
        released = not board.interrupting()
        check("INT_READ_CLEAR", released and not board.chip.interrupts(), event=event)


@pytest.mark.limits("INT_MASK")
def test_mask(board: Board, check: Check) -> None:
    """An event leaves INTB high while only the other two are enabled."""
    interrupts = Interrupts(board)
    for event in EVENTS:
        interrupts.provoke(event, *(other for other in EVENTS if other != event))
        check("INT_MASK", not board.interrupting(), event=event)


@pytest.mark.limits("INT_AUTO_CLEAR", "T_INT_CLEAR")
def test_auto_clear(board: Board, check: Check) -> None:
    """INTB stays low without IAC. With it, INTB and the status clear after about 8 ms."""
    interrupts = Interrupts(board)
    interrupts.provoke("open", "open")
    interrupts.outlast_auto_clear()
    check("INT_AUTO_CLEAR", board.interrupting(), step="stays without IAC")
    interrupts.provoke("open", "open", auto_clear=True)
    interrupts.outlast_auto_clear()
    released = not board.interrupting()
    check("INT_AUTO_CLEAR", released and not board.chip.interrupts(), step="clears with IAC")
    check("T_INT_CLEAR", interrupts.auto_clear_time())

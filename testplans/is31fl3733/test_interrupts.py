"""Interrupt control."""

from functools import partial

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.breakout.board import Breakout
from fixtures.is31fl3733.chip import Event
from fixtures.is31fl3733.detection import EVENTS, FLAGS, Interrupts
from guardband import Check


def interrupts_of(board: Board | Breakout, plan: str) -> Interrupts | Breakout:
    """Relays make a dot open or shorted. A breakout has such dots soldered in."""
    if isinstance(board, Breakout):
        return board
    return Interrupts(board, ("short",) if plan == "production" else EVENTS)


@pytest.mark.limits("INT_PIN", "INT_STATUS", "INT_READ_CLEAR")
def test_interrupt(board: Board | Breakout, check: Check, plan: str) -> None:
    """Each event pulls INTB low and sets its own bit. Reading the status undoes both."""
    interrupts = interrupts_of(board, plan)

    def look(event: Event) -> tuple[bool, frozenset[str], bool]:
        interrupts.provoke(event, event)
        low, flags = board.interrupting(), board.chip.interrupts()
        return low, flags, not board.interrupting() and not board.chip.interrupts()

    for event in interrupts.events:
        low, flags, cleared = board.bench.in_one_go(partial(look, event))
        check("INT_PIN", low, event=event)
        check("INT_STATUS", flags == {FLAGS[event]}, event=event)
        check("INT_READ_CLEAR", cleared, event=event)


@pytest.mark.limits("INT_MASK")
def test_mask(board: Board | Breakout, check: Check, plan: str) -> None:
    """An event leaves INTB high while only the other two are enabled."""
    interrupts = interrupts_of(board, plan)
    for event in interrupts.events:
        interrupts.provoke(event, *(other for other in EVENTS if other != event))
        check("INT_MASK", not board.interrupting(), event=event)


@pytest.mark.limits("INT_AUTO_CLEAR")
def test_auto_clear(board: Board | Breakout, check: Check, plan: str) -> None:
    """INTB stays low without IAC. With it, INTB and the status clear themselves."""
    interrupts = interrupts_of(board, plan)
    event = interrupts.events[0]
    interrupts.provoke(event, event)
    interrupts.outlast_auto_clear()
    check("INT_AUTO_CLEAR", board.interrupting(), step="stays without IAC")
    interrupts.provoke(event, event, auto_clear=True)
    interrupts.outlast_auto_clear()
    released = not board.interrupting()
    check("INT_AUTO_CLEAR", released and not board.chip.interrupts(), step="clears with IAC")


@pytest.mark.limits("T_INT_CLEAR")
@pytest.mark.needs("scope_intb")
def test_auto_clear_time(board: Board, check: Check) -> None:
    """With IAC, INTB stays low for about 8 ms."""
    check("T_INT_CLEAR", Interrupts(board).auto_clear_time())

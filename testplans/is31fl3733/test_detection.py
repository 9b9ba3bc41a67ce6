"""Open/short detect function."""

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.breakout.board import Breakout
from fixtures.is31fl3733.breakout.methods import detect_everywhere, expect_right_lists
from fixtures.is31fl3733.breakout.settings import named
from fixtures.is31fl3733.chip import DOTS
from fixtures.is31fl3733.contacts import RELAY_DOTS
from fixtures.is31fl3733.detection import Detector
from guardband import Check

# Neither half is its own mirror image, so a bit in the wrong row or column shows.
HALVES = RELAY_DOTS[::2], RELAY_DOTS[1::2]
CORNERS = RELAY_DOTS[1:2], RELAY_DOTS[2:3]
ONE, OTHER = RELAY_DOTS[-2:]


@pytest.mark.limits("OPEN_DETECT", "SHORT_DETECT")
def test_finds_the_right_dots(board: Board | Breakout, check: Check, plan: str) -> None:
    """Just the bits of the dots that are open or shorted are set."""
    if isinstance(board, Breakout):
        reported = detect_everywhere(board)
        kinds = zip(("OPEN", "SHORT"), reported, board.faults, board.listed, strict=True)
        for kind, dots, at_the_start, listed in kinds:
            if listed and listed == at_the_start:
                check(f"{kind}_DETECT", dots == listed, reported=named(dots))
        expect_right_lists(board)
        return
    # Relays open three dots and short three, then the reverse.
    turns = [CORNERS] if plan == "production" else [HALVES, HALVES[::-1]]
    opens, shorts = ([dot for each in side for dot in each] for side in zip(*turns, strict=True))
    detector = Detector(board, opens, shorts)
    for turn, (opened, shorted) in enumerate(turns, 1):
        detector.damage(open=opened, short=shorted)
        found = detector.detect()
        check("OPEN_DETECT", found.open == set(opened), turn=turn)
        check("SHORT_DETECT", found.short == set(shorted), turn=turn)


@pytest.mark.limits("DETECT_OFF_DOTS")
@pytest.mark.needs("dot9_6")
def test_off_dots_are_not_refreshed(board: Board, check: Check) -> None:
    """Two dots trade their faults while they are off. Their bits stay until they are on."""
    detector = Detector(board, [ONE, OTHER], [ONE, OTHER])
    detector.damage(open=[ONE], short=[OTHER])
    before = detector.detect()
    board.light(set(DOTS) - {ONE, OTHER})
    detector.damage(open=[OTHER], short=[ONE])
    check("DETECT_OFF_DOTS", detector.detect() == before, step="kept while off")
    board.light(DOTS)
    check("DETECT_OFF_DOTS", detector.detect() != before, step="refreshed once on")


@pytest.mark.limits("DETECT_ONCE")
@pytest.mark.needs("dot9_6")
def test_detection_is_one_off(board: Board, check: Check) -> None:
    """A fault that comes while OSD stays set is found only after OSD rises again."""
    detector = Detector(board, [ONE, OTHER], [ONE, OTHER])
    before = detector.detect()
    detector.damage(open=[ONE], short=[OTHER])
    check("DETECT_ONCE", detector.stored_later() == before, step="OSD stays set")
    board.chip.rewrite_configuration()
    check("DETECT_ONCE", detector.stored_later() == before, step="OSD is written as 1 again")
    check("DETECT_ONCE", detector.detect() != before, step="OSD rises")

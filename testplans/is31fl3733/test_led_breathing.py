"""Auto breath mode."""

import pytest

from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.breathing import Breather, follows_its_enable, selects_its_dots
from fixtures.is31fl3733.chip import MODES, Breath, Phase
from guardband import Check

# One phase is lengthened at a time. Between them, the modes set each bit of each time alone.
BREATHS = {
    1: [Breath(), Breath(T1=0.42), Breath(T2=0.42), Breath(T3=3.36), Breath(T4=26.88)],
    2: [Breath(T1=0.84), Breath(T2=1.68), Breath(T2=26.88), Breath(T3=0.42), Breath(T4=0.21)],
    3: [Breath(T1=3.36), Breath(T2=0.21), Breath(T3=0.84), Breath(T4=0.42), Breath(T4=1.68)],
}
BEGINNINGS: dict[int, list[Phase]] = {1: ["T1", "T2"], 2: ["T3"], 3: ["T4"]}
LOOPS = {1: 1, 2: 2, 3: 5}

pytestmark = pytest.mark.needs("dmm_sense2")
each_mode = pytest.mark.parametrize("mode", MODES)


@pytest.mark.limits("T_ABM_ERROR")
@each_mode
def test_times(board: Board, check: Check, mode: int) -> None:
    """A breath lasts T1 + T2 + T3 + T4."""
    breather = Breather(board, mode)
    for breath in BREATHS[mode]:
        error = breather.period(breath).error_from(breath.period)
        check("T_ABM_ERROR", error, T1=breath.T1, T2=breath.T2, T3=breath.T3, T4=breath.T4)


@pytest.mark.limits("ABM_ENABLE")
def test_enable(board: Board, check: Check, plan: str) -> None:
    """Dots that select a mode follow their PWM registers unless B_EN is set."""
    quick = plan == "production"
    check("ABM_ENABLE", follows_its_enable(board) if quick else Breather(board, 1).needs_enabling())


@pytest.mark.limits("ABM_SELECT")
@each_mode
def test_selection(board: Board, check: Check, mode: int) -> None:
    """With the four selections spread over the matrix, each dot follows its own."""
    check("ABM_SELECT", selects_its_dots(board, mode))


@pytest.mark.limits("ABM_UPDATE")
@each_mode
def test_update(board: Board, check: Check, mode: int) -> None:
    """New times take effect with the write to the Time Update Register, and not before."""
    check("ABM_UPDATE", Breather(board, mode).waits_for_update())


@pytest.mark.limits("ABM_LOOP_START")
@each_mode
def test_loop_beginning(board: Board, check: Check, mode: int) -> None:
    """The first loop begins with the phase that LB names."""
    breather = Breather(board, mode)
    for phase in BEGINNINGS[mode]:
        check("ABM_LOOP_START", breather.begins_at(phase), begin=phase)


@pytest.mark.limits("ABM_LOOP_END")
@each_mode
def test_loop_end(board: Board, check: Check, mode: int) -> None:
    """After the last loop the dots stay off or on, as LE says."""
    breather = Breather(board, mode)
    check("ABM_LOOP_END", breather.ends(lit=False), end="off")
    check("ABM_LOOP_END", breather.ends(lit=True), end="on")


@pytest.mark.limits("ABM_LOOP_COUNT")
@each_mode
def test_loop_count(board: Board, check: Check, mode: int) -> None:
    """A few loops are counted on the scope. A count that needs LTA is timed, in one mode."""
    breather = Breather(board, mode)
    check("ABM_LOOP_COUNT", breather.counts(LOOPS[mode]), loops=LOOPS[mode])
    if mode == 1:
        check("ABM_LOOP_COUNT", breather.finishes(loops=257), loops=257)


@pytest.mark.limits("ABM_FINISH")
@each_mode
def test_finish(board: Board, check: Check, mode: int) -> None:
    """The mode's own bit is set after its last loop, and not before."""
    check("ABM_FINISH", Breather(board, mode).finishes(loops=2))

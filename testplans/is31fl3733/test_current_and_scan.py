"""Electrical characteristics: the matrix."""

import pytest

from fixtures.is31fl3733 import currents, stuck_bits
from fixtures.is31fl3733.board import WATCHED, Board
from fixtures.is31fl3733.chip import FULL_SCALE, column
from fixtures.is31fl3733.scan import switch_timings, well_inside
from guardband import Check, Curves

# Each bit is a tenth or more of one of these. The last is the datasheet's example.
CODES = (9, 10, 12, 16, 32, 64, 128, 181)


@pytest.mark.limits("I_OUT", "I_LED", "DOT_ON_OFF")
@pytest.mark.needs("dmm_sense2", "scope_i_cs")
def test_currents(board: Board, check: Check, plot: Curves) -> None:
    """Each source's pulses and each dot's mean, from a chequerboard and its reverse."""
    found = currents.matrix_currents(board)
    for cs, amps in found.sources.items():
        check("I_OUT", amps, cs=cs)
    for dot, amps in found.dots.items():
        check("I_LED", amps, sw=dot.sw, cs=dot.cs)
    for dot, right in found.switches.items():
        check("DOT_ON_OFF", right, sw=dot.sw, cs=dot.cs)
    plot("I_OUT", against="cs")
    plot.map("I_LED", rows="sw", columns="cs", title="Average current of each dot")
    plot.map("DOT_ON_OFF", rows="sw", columns="cs", title="DOT_ON_OFF: does the dot obey?")


@pytest.mark.limits("{register}_ERROR")
@pytest.mark.parametrize("register", ["GCC", "PWM"])
@pytest.mark.needs("dmm_sense2")
def test_dimming(board: Board, check: Check, plot: Curves, register: str) -> None:
    """The current is in proportion to GCC (formula 3) and to the PWM code (formula 1)."""
    name = register.lower()
    full, *dimmed = board.bench.in_one_go(
        lambda: [currents.dimmed_current(board, **{name: code}) for code in (FULL_SCALE, *CODES)]
    )
    for code, amps in zip(CODES, dimmed, strict=True):
        error = (amps / full).error_from(code / FULL_SCALE)
        check(f"{register}_ERROR", error, cs=WATCHED, **{name: code})
    plot(f"{register}_ERROR", against=name, log=True)


@pytest.mark.limits("V_CC_RANGE", "DOT_PWM_STUCK")
@pytest.mark.needs("dmm_sense2", "scope_i_cs", "scope_i_slow")
def test_supply_range(board: Board, check: Check, plot: Curves) -> None:
    """At both ends of the range, each source keeps its current and each dot gives a PWM code."""
    for dot, right in stuck_bits.reaches_full_scale(board).items():
        check("DOT_PWM_STUCK", right, pwm=FULL_SCALE, sw=dot.sw, cs=dot.cs)
    nominal = currents.nominal_heights(board)
    # Highest first: a supply is slow to fall, and so it falls only once.
    ends = filter(None, reversed(check.printed("V_CC_RANGE")))
    for vin, code in zip(ends, stuck_bits.LOW_CODES, strict=True):
        heights = currents.diagonal_heights(board, vin)
        for cs, height in heights.items():
            check("V_CC_RANGE", abs(height - nominal[cs]) < nominal[cs] / 10, vin=vin, cs=cs)
        for dot, right in stuck_bits.gives_code(board, code, heights).items():
            check("DOT_PWM_STUCK", right, vin=vin, pwm=code, sw=dot.sw, cs=dot.cs)
    plot.map("DOT_PWM_STUCK", rows="sw", columns="cs", title="DOT_PWM_STUCK: does the dot obey?")


@pytest.mark.limits("V_HR_SW")
@pytest.mark.needs("smu_sync", "scope_sync", "dmm_sync")
def test_switch_headroom(board: Board, check: Check) -> None:
    """Each switch's level while all 16 dots of its row are lit."""
    for sw, volts in currents.switch_headrooms(board).items():
        check("V_HR_SW", volts, sw=sw)


@pytest.mark.limits("T_SCAN", "T_NOL")
@pytest.mark.needs("scope_sw_a")
def test_scan_timing(board: Board, check: Check, plan: str) -> None:
    """How long each switch is on, and the blanking until the next one is."""
    board.light(column(WATCHED))
    found = switch_timings(board, quick=(quick := plan == "production"))
    if quick and not (
        well_inside((x.scan for x in found.values()), check.printed("T_SCAN"))
        and well_inside((x.blanking for x in found.values()), check.printed("T_NOL"))
    ):
        found = switch_timings(board)
    for sw, timing in found.items():
        check("T_SCAN", timing.scan, sw=sw)
        check("T_NOL", timing.blanking, sw=sw)

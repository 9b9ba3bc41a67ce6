"""Electrical characteristics: I2C interface."""

import pytest

from fixtures.mp3313 import i2c_port
from fixtures.mp3313.board import Board
from fixtures.mp3313.i2c_port import (
    AROUND_100_PF,
    AROUND_400_PF,
    PULL_UPS,
    sda_low_level,
    works_at_clock,
)
from fixtures.mp3313.quick_first import check_threshold
from guardband import Check


@pytest.mark.limits("V_OL")
@pytest.mark.needs("dmm_sda")
def test_output_logic_low(board: Board, check: Check) -> None:
    """SDA's level while the chip acknowledges and sinks 3 mA."""
    check("V_OL", sda_low_level(board, amps=3e-3))


@pytest.mark.limits("F_SCL")
def test_fastest_clock(board: Board, check: Check) -> None:
    """A register reads back at the adapter's fastest clock within 1.2 MHz."""
    works, clock = board.bench.in_one_go(lambda: works_at_clock(board, at_most=1.2e6))
    check("F_SCL", works, clock=round(clock))


@pytest.mark.limits("V_IL", "V_IH")
@pytest.mark.needs("translator", "scope_sda", "generator_pwm")
def test_input_levels(board: Board, check: Check, plan: str) -> None:
    """The highest low level and the lowest high level at which the chip communicates."""
    with i2c_port.through_the_translator(board) as bus:
        if plan == "production":
            check_threshold(check, "V_IL", bus.rough_low_threshold, bus.low_threshold)
            check_threshold(check, "V_IH", bus.rough_high_threshold, bus.high_threshold)
        else:
            check("V_IL", bus.low_threshold())
            check("V_IH", bus.high_threshold())


@pytest.mark.limits("T_HD_DAT", "T_F_SDA")
@pytest.mark.needs("scope_sda")
def test_output_times(board: Board, check: Check) -> None:
    """As the chip acknowledges: its hold time at the least load, and its fall near the most."""
    port = i2c_port.port(board)
    check("T_HD_DAT", port.output_times()[0])
    board.bench.route(close=["bus_47p"])
    load = port.capacitance(PULL_UPS)[0]
    check("T_F_SDA", port.output_times()[1], c_b=float(f"{load.value:.3g}"))


@pytest.mark.limits("T_LOW")
@pytest.mark.needs("scope_sda")
def test_clock_low_time(board: Board, check: Check) -> None:
    """The chip communicates with SCL low for no longer than the limit."""
    i2c_port.port(board).check_time(check, "T_LOW")


@pytest.mark.limits("T_R_SCL1", "T_R_SDA")
@pytest.mark.needs("scope_sda", "bus_33p", "bus_47p")
def test_rise_times(board: Board, check: Check) -> None:
    """The chip communicates with capacitors that slow both lines to the limit."""
    port = i2c_port.port(board)
    for limit in ("T_R_SCL1", "T_R_SDA"):
        port.check_rise(check, limit, AROUND_100_PF)


@pytest.mark.limits("C_B_HS", "C_B")
@pytest.mark.needs("scope_sda", "bus_33p", "bus_47p", "bus_330p")
def test_bus_load(board: Board, check: Check) -> None:
    """The chip communicates with the most capacitance on both lines."""
    port = i2c_port.port(board)
    port.check_load(check, "C_B_HS", AROUND_100_PF, PULL_UPS)
    port.check_load(check, "C_B", AROUND_400_PF, PULL_UPS)

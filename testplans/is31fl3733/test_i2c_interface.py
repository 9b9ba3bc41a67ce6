"""I2C interface, the registers' lock and reset, and shutdown mode."""

import pytest

from fixtures.is31fl3733 import interface
from fixtures.is31fl3733.board import Board
from fixtures.is31fl3733.breakout import methods as by_adapter
from fixtures.is31fl3733.breakout.board import Breakout
from fixtures.is31fl3733.dots import takes_whole_pages
from guardband import Check


@pytest.mark.limits("F_SCL")
@pytest.mark.needs("dmm_sense2")
def test_clock(board: Board, check: Check) -> None:
    """Writes and a read work at the fastest clock of each mode."""
    for at_most in (400e3, 1e6):
        works, clock = interface.works_at_clock(board, at_most)
        check("F_SCL", works, clock=round(clock))


@pytest.mark.limits("T_{time}")
@pytest.mark.parametrize("time", ["BUF", "HD_STA", "SU_STA", "SU_STO", "LOW", "HIGH"])
@pytest.mark.needs("scope_sda", "scope_scl")
def test_timing(board: Board, check: Check, time: str) -> None:
    """A read works with this one of the master's times at its minimum, as the scope shows it."""
    with interface.port(board) as port:
        port.check_time(check, f"T_{time}")


@pytest.mark.limits("I2C_ADDRESS")
@pytest.mark.needs("addr1_scl", "addr1_sda")
def test_address(board: Board, check: Check) -> None:
    """Each of Table 1's sixteen straps gives its own address."""
    for addr2, addr1, right in interface.answers_by_its_straps(board):
        check("I2C_ADDRESS", right, addr2=addr2, addr1=addr1)


@pytest.mark.limits("I2C_OWN_ADDRESS")
def test_own_address(board: Board | Breakout, check: Check) -> None:
    """With the straps as they are, the chip answers at its own address and at no other."""
    address = board.chip.registers.address
    check("I2C_OWN_ADDRESS", board.chip.answers_only_at(address), address=f"{address:02X}h")


@pytest.mark.limits("AUTO_INCREMENT")
@pytest.mark.needs("scope_i_cs")
def test_auto_increment(board: Board, check: Check) -> None:
    """A single burst sets the PWM of every dot, and another turns them all on."""
    check("AUTO_INCREMENT", takes_whole_pages(board))


@pytest.mark.limits("WRITE_LOCK")
def test_write_lock(board: Board | Breakout, check: Check) -> None:
    """The Command Register takes one write after each unlock, and no other."""
    found = (
        by_adapter.write_lock(board) if isinstance(board, Breakout) else interface.write_lock(board)
    )
    for step, right in found.items():
        check("WRITE_LOCK", right, step=step)


@pytest.mark.limits("REG_RESET")
def test_reset_register(board: Board | Breakout, check: Check) -> None:
    """Reading the Reset Register clears each register whose effect the board can see."""
    found = (
        by_adapter.register_reset(board)
        if isinstance(board, Breakout)
        else interface.register_reset(board)
    )
    for register, cleared in found.items():
        check("REG_RESET", cleared, register=register)


@pytest.mark.limits("IICRST")
def test_i2c_reset(board: Board | Breakout, check: Check) -> None:
    """The chip leaves the bus while IICRST is high, and comes back."""
    found = (
        by_adapter.bus_reset(board) if isinstance(board, Breakout) else interface.bus_reset(board)
    )
    for step, right in found.items():
        check("IICRST", right, step=step)


@pytest.mark.limits("SHUTDOWN_{kind}_KEEPS")
@pytest.mark.parametrize("kind", ["SW", "HW"])
@pytest.mark.needs("dmm_sense2")
def test_shutdown(board: Board, check: Check, plan: str, kind: str) -> None:
    """The matrix is dark in shutdown, and every register has the same effect afterwards."""
    method = interface.quick_shutdown if plan == "production" else interface.shutdown
    for step, right in method(board, by_pin=kind == "HW").items():
        check(f"SHUTDOWN_{kind}_KEEPS", right, step=step)


@pytest.mark.limits("SDB_LOW_REGISTERS")
@pytest.mark.needs("dmm_sense2")
def test_registers_in_hardware_shutdown(board: Board, check: Check) -> None:
    """The function registers take writes while SDB is low."""
    check("SDB_LOW_REGISTERS", interface.takes_functions_in_shutdown(board))

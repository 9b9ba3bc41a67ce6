"""I2C chip address, and the register map of tables 3 to 17."""

from collections.abc import Callable

import pytest

from fixtures.mp3313 import register_access as access
from fixtures.mp3313.board import Board
from fixtures.mp3313.chip import ADDRESS, CHIP_ID
from guardband import Check

Tag = Callable[[str, object], None]


def check_chip_id(check: Check, tag: Tag, found: int) -> None:
    tag("chip_id", f"{found:02X}h")
    check("CHIP_ID", found == CHIP_ID.reset, step="read")


def check_echoes(check: Check, echoes: list[tuple[access.Contents, access.Contents]]) -> None:
    for pattern, found in echoes:
        for register, byte in pattern.items():
            where = {"register": access.name(register), "wrote": f"{byte:02X}h"}
            check("REG_READBACK", found[register] == byte, **where)


@pytest.mark.limits("CHIP_ID")
@pytest.mark.not_in("production")
def test_chip_id(board: Board, check: Check, tag: Tag) -> None:
    """Register 00h holds the device and the revision of table 4."""
    check_chip_id(check, tag, board.chip.registers.read(CHIP_ID))


@pytest.mark.limits("RESET_VALUES")
def test_reset_values(board: Board, check: Check) -> None:
    """After power-on every register holds its default, whatever it held before."""
    access.leave_the_defaults(board)
    access.power_cycle(board)
    for register, byte in access.read_all(board).items():
        if register != CHIP_ID:
            check("RESET_VALUES", byte == register.reset, register=access.name(register))


@pytest.mark.limits("SOFT_RESET")
@pytest.mark.not_in("production")
def test_soft_reset(board: Board, check: Check) -> None:
    """SRST takes every register, itself too, back to what it held after power-on."""
    access.power_cycle(board)
    at_power_on = access.read_all(board)
    access.leave_the_defaults(board)
    access.soft_reset(board)
    for register, byte in access.read_all(board).items():
        check("SOFT_RESET", byte == at_power_on[register], register=access.name(register))


@pytest.mark.limits("REG_READBACK")
@pytest.mark.not_in("production")
def test_registers_read_back(board: Board, check: Check) -> None:
    """Every writable bit holds both a 0 and a 1, while the other registers are written."""
    check_echoes(check, [(each, access.echo(board, each)) for each in access.patterns()])


@pytest.mark.limits("REG_RESERVED")
def test_read_only_bits_ignore_writes(board: Board, check: Check) -> None:
    """Writing to a reserved bit, the chip id or a fault flag changes nothing."""
    for register in access.READ_ONLY:
        ignored = access.ignores_writes(board, register)
        check("REG_RESERVED", ignored, register=access.name(register))


@pytest.mark.limits("I2C_ADDRESS")
@pytest.mark.needs("dmm_a0")
@pytest.mark.parametrize("a0", [0, 1])
@pytest.mark.not_in("production")
def test_a0_selects_the_address(board: Board, check: Check, a0: int) -> None:
    """The chip answers at the address that A0 selects, and at none of its neighbours."""
    answered = access.addresses_answered(board, a0)
    check("I2C_ADDRESS", ADDRESS + a0 in answered, step="answers_at_its_own")
    check("I2C_ADDRESS", answered <= {ADDRESS + a0}, step="silent_at_the_others")


@pytest.mark.limits("CHIP_ID", "REG_READBACK", "SOFT_RESET")
@pytest.mark.only_in("production")
def test_registers_in_one_go(board: Board, check: Check, tag: Tag) -> None:
    """Every writable bit holds a 0 and a 1, and SRST gives each register its default."""
    echoes, found = board.bench.in_one_go(lambda: access.echoes_and_reset(board))
    check_chip_id(check, tag, found[CHIP_ID])
    check_echoes(check, echoes)
    for register in access.WRITABLE:
        check("SOFT_RESET", found[register] == register.reset, register=access.name(register))


@pytest.mark.limits("I2C_ADDRESS")
@pytest.mark.needs("dmm_a0")
@pytest.mark.only_in("production")
def test_a0_moves_the_address(board: Board, check: Check) -> None:
    """With A0 high the chip answers at its other address."""
    moved = board.bench.in_one_go(lambda: access.follows_a0(board))
    check("I2C_ADDRESS", moved, a0=1, step="answers_at_its_own")

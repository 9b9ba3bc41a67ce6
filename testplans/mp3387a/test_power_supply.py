"""Electrical characteristics: the supply, the regulator and its lockout."""

import pytest

from fixtures.mp3387a.board import Board
from fixtures.mp3387a.supply import InputRange, Lockout, VinPin, vcc_falls_in_shutdown
from guardband import Check, Curves


@pytest.mark.limits("I_Q", "I_ST", "V_CC")
@pytest.mark.needs("smu_vin")
def test_supply_current_and_vcc(
    board: Board, check: Check, plot: Curves, plan: str, corner: dict[str, float]
) -> None:
    """The current into VIN, enabled and shut down; and VCC at the corners of its conditions."""
    pin = VinPin(board)
    if plan != "production":
        check("I_Q", pin.quiescent_current())
    check("I_ST", pin.shutdown_current())
    supplies = (6, 26) if plan == "production" else (6, 12, 26)
    for (vin, i_vcc), vcc in pin.vcc_at([board.vin] if "vin" in corner else supplies).items():
        check("V_CC", vcc, vin=vin, i_vcc=i_vcc, load="bleed" if i_vcc else "none")
    plot("V_CC", against="vin", unit="V", by="load", title="VCC against VIN")


@pytest.mark.limits("V_CC_UVLO", "V_CC_UVLO_HYS")
@pytest.mark.needs("smu_vin")
def test_lockout(board: Board, check: Check, plan: str) -> None:
    """With VCC tied to VIN, the strings light above one level and go dark below another."""
    lockout = Lockout(board)
    if plan == "production":
        check.threshold("V_CC_UVLO", lockout.rising)
    else:
        check("V_CC_UVLO", rising := lockout.rising())
        check("V_CC_UVLO_HYS", rising - lockout.falling())


@pytest.mark.limits("VCC_SHUTDOWN")
def test_vcc_in_shutdown(board: Board, check: Check) -> None:
    """VCC drops to 0 V when the chip shuts down."""
    falls = vcc_falls_in_shutdown(board)
    check("VCC_SHUTDOWN", falls, vin=board.vin)


@pytest.mark.limits("V_IN_RANGE")
@pytest.mark.needs("smu_vin")
def test_regulates_over_the_input_range(board: Board, check: Check) -> None:
    """Each dimmed string has the same current at both ends of the input range as at 12 V."""
    inputs = InputRange(board, nominal=12)
    for vin in (26, 3):
        for string, regulates in inputs.regulates_at(vin).items():
            check("V_IN_RANGE", regulates, vin=vin, string=string)

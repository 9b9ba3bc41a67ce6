"""Typical performance characteristics. They are measured and plotted, and not judged."""

import pytest

from fixtures.mp3387a.board import Board
from fixtures.mp3387a.supply import efficiency_at
from guardband import Check, Curves

pytestmark = pytest.mark.needs("smu_vin")


@pytest.mark.limits("EFFICIENCY_LOAD")
def test_efficiency_against_load(board: Board, check: Check, plot: Curves) -> None:
    """Efficiency against the six strings' current, over the range of analog dimming."""
    for duty in (30, 45, 60, 80, 100):
        iout, efficiency = efficiency_at(board, duty=duty)
        check("EFFICIENCY_LOAD", efficiency, duty=duty, iout=round(iout.value, 3))
    plot("EFFICIENCY_LOAD", against="iout", unit="A", title="Efficiency against IOUT")


@pytest.mark.limits("EFFICIENCY_VIN")
def test_efficiency_against_vin(board: Board, check: Check, plot: Curves) -> None:
    """Efficiency against VIN at 20 mA a string."""
    for vin in (8, 12, 16, 20, 24):
        check("EFFICIENCY_VIN", efficiency_at(board, vin=vin)[1], vin=vin)
    plot("EFFICIENCY_VIN", against="vin", unit="V", title="Efficiency against VIN")

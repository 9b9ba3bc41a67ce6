"""Shorts, opens and leakage at each pin, before the chip has power."""

import pytest

from guardband import Bench, Check, methods


@pytest.mark.limits("CONTACT_SHORT", "CONTACT_OPEN", "CONTACT_LEAKAGE")
@pytest.mark.needs("smu_vin")
def test_contact(unpowered: Bench, check: Check) -> None:
    """Each pin has its protection diode, and nothing else to ground or to another pin."""
    methods.check_pins(unpowered, check)

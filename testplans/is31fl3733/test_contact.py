"""Shorts, opens and leakage at each pin, before the chip has power."""

import pytest

from fixtures.is31fl3733.probing import Prober
from guardband import Bench, Check


@pytest.mark.limits("CONTACT_SHORT", "CONTACT_OPEN", "CONTACT_LEAKAGE")
@pytest.mark.needs("smu_probe", "dmm_probe")
def test_contact(unpowered: Bench, check: Check) -> None:
    """Each pin's diode to ground, and then its current at 0.2 V."""
    prober = Prober(unpowered)
    drops = prober.drops()
    sound = [check("CONTACT_SHORT", x.volts, pin=pin, to=x.to) for pin, x in drops.items()]
    sound += [check("CONTACT_OPEN", x.volts, pin=pin) for pin, x in drops.items()]
    if all(sound):
        _, most = check.printed("CONTACT_LEAKAGE")
        for pin, amps in prober.leakages(most or 0.0).items():
            check("CONTACT_LEAKAGE", amps, pin=pin)

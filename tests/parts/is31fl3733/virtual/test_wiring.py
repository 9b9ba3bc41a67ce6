"""The guard lets each method's state through, and stops what the datasheet forbids."""

import pytest

from guardband.bench.safety.guard import refuse_harm
from guardband.errors import BenchError

LOGIC = {"i2c_3v3": 3.3} | {f"gpio{n}": 3.3 for n in (3, 5, *range(8, 16))}


def allow(wiring, moved, **volts):
    at_rest = {name for name, link in wiring.links.items() if link.closed_at_rest}
    spans = {name: (level, level) for name, level in (LOGIC | volts).items()}
    refuse_harm(wiring, at_rest ^ set(moved.split()), spans)


@pytest.mark.parametrize("vin", [2.7, 3.6, 5.5])
def test_every_method_passes_the_guard(wiring, vin):
    for name, link in wiring.links.items():
        if link.relay and name not in ("smu_vcc", "smu_probe"):
            allow(wiring, name, supply1=vin, smu=vin, generator1=min(vin, 3.6))
    allow(wiring, "supply_vcc smu_vcc", smu=vin)
    allow(wiring, "drive_sdb smu_sdb dmm_sdb", supply1=vin, smu=min(vin, 3.6))
    allow(wiring, "leds smu_cs1 dmm_headroom", supply1=vin, smu=vin - 0.05)
    allow(wiring, "smu_level dmm_level", supply1=vin, smu=min(vin, 3.6), generator1=min(vin, 3.6))
    allow(wiring, "addr1_vcc addr2_sda", supply1=vin)
    allow(wiring, "supply_vcc smu_probe dmm_probe", smu=-2.0)
    allow(wiring, "")


@pytest.mark.parametrize(
    ("moved", "volts"),
    [
        ("", {"supply1": 6.1}),
        ("smu_vcc", {"supply1": 3.6, "smu": 3.6}),
        ("smu_sdb", {"supply1": 2.7, "smu": 3.3}),
        ("smu_sync", {"smu": 1.0}),
        ("smu_probe", {"smu": 1.0}),
        ("smu_cs1", {"supply1": 3.6, "smu": 4.0}),
        ("generator_sync", {"supply1": 2.7, "generator1": 3.3}),
    ],
)
def test_harm_is_refused(wiring, moved, volts):
    with pytest.raises(BenchError, match="refused"):
        allow(wiring, moved, **volts)

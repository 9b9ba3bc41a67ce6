"""Each kind of structural defect has its physical effect."""

import pytest
from pytest import approx

FULL = 25e-3


@pytest.mark.parametrize(
    ("defect", "shares", "out"),
    [
        ("open:LED2", (1, 0, 1), 37.6),
        ("open:SW", (0, 0, 0), 3.3),
        ("open:OUT", (0, 0, 0), 3.3),
        ("short:SW+OUT", (0, 0, 0), 3.6),
        ("short:LED1+VIN", (0, 1, 1), 12.9),
        ("dead:string3", (1, 1, 0), 12.9),
        ("low:string1", (0.95, 1, 1), 12.9),
        ("stuck-low:brightness.10", (0.5, 0.5, 0.5), 12.3),
    ],
)
def test_the_strings_and_the_output(new_rig, defect, shares, out):
    rig = new_rig(defects=[defect]).on()
    assert [rig.amps(n, 1e-3) / FULL for n in (1, 2, 3)] == approx(shares, abs=0.015)
    assert (rig.volts("OUT", aperture=1e-3), rig.unit.destroyed) == (approx(out, abs=0.6), None)


def test_the_switch_nodes_crest_destroys_its_neighbour(new_rig):
    assert new_rig(defects=["short:SDA+SW"]).on().unit.destroyed.startswith("SDA went above")


def test_the_truth_follows_a_defect_at_one_end_of_the_supply(new_rig):
    rig = new_rig(defects=["low-supply:string2"]).on(2.7)
    assert rig.amps(2) == approx(FULL / 2, rel=0.02)
    errors = [rig.truth("I_ACCURACY", code=2047, string=2, vin=vin) for vin in (2.7, 3.6)]
    assert errors == approx([-50, 0], abs=1)

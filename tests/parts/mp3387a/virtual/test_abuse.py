"""What the guard would refuse destroys the unit, and the circuit solves whatever it is told."""

import random

import numpy as np
import pytest

from fixtures.mp3387a.virtual_values import MEASURED
from guardband.errors import BadInput

HARM = {
    "VCC": lambda rig: rig.links(mix_low=True, vcc_tie=True),
    "MIX": lambda rig: rig.links(smu_mix=True).smu(6.2),
    "VIN": lambda rig: rig.links(main_vin=False, smu_vin=True).smu(30.5),
}


@pytest.mark.parametrize("pin", HARM)
def test_a_pin_past_its_maximum_destroys_the_unit(rig, pin):
    rig.on().guarded = False
    HARM[pin](rig).wait()
    assert rig.unit.destroyed.startswith(f"{pin} went above")
    assert not rig.lit() and not rig.switching()


def test_the_clamp_saves_a_chip_whose_ovp_is_held(rig):
    rig.on().links(smu_ovp=True).smu(0.5).links(strings_even=False).wait(0.002)
    assert 43 < rig.trace("OUT", 1e-3).max() < 44.6
    assert rig.unit.destroyed is None


@pytest.mark.parametrize("victim", ["vcc", "iset", "en"])
@pytest.mark.parametrize("source", ["vin", "out", "lx", "led1"])
def test_a_welded_relay_of_the_multiplexer_harms_no_pin(rig, source, victim):
    rig.on(25).links(strings_even=False).guarded = False
    rig.links(**{f"dmm_{source}": True, f"dmm_{victim}": True}).wait()
    assert rig.unit.destroyed is None


def test_a_charge_left_on_vin_does_not_harm_vcc(rig):
    rig.links(main_vin=False, smu_vin=True).smu(26).links(smu_vin=False, vcc_tie=True).wait()
    assert rig.unit.destroyed is None


def test_a_pwmi_that_follows_the_light_still_simulates(rig):
    rig.on().guarded = False
    rig.links(generator_pwmi=False, scope_pwmi=True, scope_led1=True).wait(0.05)
    assert 0 < rig.amps(2) < 0.021


def meddle(rig, chance):
    """Nothing here destroys the unit at once, since a dead one would be too easy to solve."""
    action, links = chance.randrange(9), rig.wiring.links
    if action < 4:
        spared = ("dmm", "vcc_tie", "leds_joined", "smu")
        relays = [name for name in links if links[name].relay and not name.startswith(spared)]
        for name in chance.sample(relays, chance.choice([1, 1, 2, 4])):
            # Links go back to rest more readily than they leave it.
            rig.links(**{name: links[name].closed_at_rest ^ (chance.random() < 0.6)})
    elif action == 4:
        name, most = chance.choice([("supply1", 6), ("supply2", 25), ("supply3", 5)])
        rig.sources[name].force_volts(chance.uniform(0, most), 10 ** chance.uniform(-2.5, 0.5))
    elif action == 5:
        pins = [name for name in links if name.startswith("smu")]
        rig.links(**dict.fromkeys(pins, False)).links(**{chance.choice(pins): True})
        rig.smu(5.9 * chance.random() ** 3, 10 ** chance.uniform(-6, -1))
    elif action == 6:
        rig.links(load_out=chance.random() < 0.5)
    elif action == 7:
        rig.dim(10 ** chance.uniform(2, 4.3), 10 ** chance.uniform(-1, 1.99))
    else:
        rig.enable(0).enable()


@pytest.mark.parametrize("seed", range(8))
def test_random_routings(new_rig, seed):
    chance, overrides = random.Random(seed), {}
    if seed % 2:
        names = chance.sample(sorted(set(MEASURED) - {"D_MAX"}), 8)
        overrides = {name: MEASURED[name][0] * 2 ** chance.uniform(-1, 1) for name in names}
    try:
        rig = new_rig(seed, **overrides).on()
    except BadInput as error:
        assert "set only one" in str(error)
        return
    rig.guarded = False
    for _ in range(20):
        meddle(rig, chance)
        rig.wait(10 ** chance.uniform(-4, 0))
        out = rig.trace("OUT", 1e-3, 101)
        assert out.min() > -0.1 and out.max() < 52
        assert np.isfinite(rig.trace("scope1", 2e-6, 51)).all()
        assert np.abs(rig.trace("ISTRING", 1e-3, 51)).max() < 10

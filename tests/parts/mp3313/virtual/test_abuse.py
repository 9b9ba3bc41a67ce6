"""The circuit solves whatever the relays and sources are told to do."""

import random

import numpy as np
import pytest
from pytest import approx

from fixtures.mp3313.virtual import build
from fixtures.mp3313.virtual_values import MEASURED
from guardband.errors import BadInput
from guardband.files.wiring import Wiring
from guardband.virtual import Circuit, Hidden
from guardband.virtual.circuit import Past, SignalSource
from guardband.virtual.harness import Harness
from tests.parts.virtual_rig import Source


def meddle(rig, chance):
    action = chance.randrange(8)
    if action < 3:
        relays = [name for name, link in rig.wiring.links.items() if link.relay]
        for name in chance.sample(relays, chance.choice([1, 1, 2, 6])):
            rig.links(**{name: not rig.harness.is_closed(name)})
    elif action == 3:
        supply = chance.choice([rig.vl, rig.vin])
        supply.force_volts(chance.uniform(0, 5.2), 10 ** chance.uniform(-3.5, 0.7))
    elif action == 4:
        limit = 10 ** chance.uniform(-6, -1)
        if chance.random() < 0.5:
            rig.smu.force_volts(chance.uniform(0, 5), limit, sink=limit)
        else:
            rig.smu.force_amps(limit, chance.uniform(0.1, 5))
    elif action == 5:
        rig.load.draw_amps(10 ** chance.uniform(-3, 0.3))
    elif action == 6:
        rig.pulses(10 ** chance.uniform(2, 5), chance.uniform(0.01, 0.99), settle=0)
    elif rig.answers():
        rig.write(chance.choice([0x10, 0x11, 0x13, 0x17, 0x19, 0x1E]), chance.randrange(256), 0)


@pytest.mark.parametrize("seed", range(12))
def test_random_routings(new_rig, seed):
    chance, rig = random.Random(seed), new_rig(seed).on()
    for _ in range(25):
        meddle(rig, chance)
        seconds = 10 ** chance.uniform(-4, -1)
        out = rig.trace("OUT", seconds, 201)
        assert out.min() > -0.1 and out.max() < 41
        mean = rig.past.mean_volts("OUT", rig.circuit.now - seconds, rig.circuit.now)
        assert out.min() - 1.5 < mean < out.max() + 1.5
        assert np.isfinite(rig.trace("scope1", 2e-6, 51)).all()


@pytest.mark.parametrize("seed", range(8))
def test_units_far_from_the_datasheet_still_simulate(new_rig, seed):
    chance = random.Random(seed)
    names = chance.sample(sorted(name for name in MEASURED if "D_MAX" not in name), 12)
    overrides = {name: MEASURED[name][0] * 3 ** chance.uniform(-1, 1) for name in names}
    try:
        rig = new_rig(seed, **overrides).on()
    except BadInput as error:
        assert "set only one" in str(error)
        return
    for _ in range(10):
        meddle(rig, chance)
        assert np.isfinite(rig.trace("scope1", 0.01, 101)).all()
    assert {name: rig.truth(name, vin=5, temp=85) for name in names} == overrides


def test_a_starved_vin_hiccups(rig):
    rig.vin.force_volts(3.6, 1e-3)
    rig.wait(60.0)
    vin = rig.trace("VIN", 0.01)
    assert vin.max() == approx(rig.truth("V_IN_UVLO"), abs=1e-3)
    assert np.ptp(vin) == approx(rig.truth("V_IN_UVLO_HYS"), abs=2e-3)


def test_a_supply_in_current_limit_dims_the_strings(rig):
    rig.vl.force_volts(3.6, 0.1)
    rig.wait(10.0)
    assert rig.vl.branch.amps == 0.1 and rig.volts("VL") < 2 and 0 < rig.amps() < 5e-3
    rig.supply(3.6)
    rig.wait(0.05)
    assert rig.amps() == approx(25e-3, rel=0.02)


def test_the_plain_board_runs_from_one_supply(rig):
    wiring = rig.wiring.model_dump()
    del wiring["resistors"]["shunt"], wiring["resistors"]["string_shunt"], wiring["components"]
    wiring["links"] = {name: wiring["links"][name] for name in ("string1", "string2", "string3")}
    wiring["links"]["feed"] = {"joins": {"VIN": "supply1", "L_IN": "supply1"}}
    circuit = Circuit()
    Harness(circuit, Wiring.model_validate(wiring), 1)
    build(circuit, Hidden(1), "plain")
    supply = Source(circuit, "supply1")
    supply.force_volts(3.6, 1.0)
    for pin in ("EN", "PWM"):
        SignalSource(circuit, pin).hold(3.3)
    circuit.advance(0.1)
    assert circuit.volts("CATHODE2", "LED2") == approx(0.25, rel=0.02)
    assert supply.branch.amps == approx(0.3, rel=0.1)
    supply.force_volts(3.6, 0.05)
    circuit.advance(10.0)
    assert Past(circuit).mean_amps(supply.branch, 9.0, 10.0) < 0.0501
    assert Past(circuit).mean_volts("CATHODE2", 9.0, 10.0, "LED2") < 0.05

import math
from pathlib import Path

import pytest
from pytest import approx

from guardband.errors import BadInput, BenchError
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.virtual import AIR, Circuit, Hidden, Ratings, Shape, VirtualUnit
from guardband.virtual.circuit import SignalSource
from guardband.virtual.harness import Harness
from tests.parts.virtual_rig import Source

WIRING = read_toml(Path(__file__).parents[3] / "fixtures/mp3313/wiring.toml", Wiring)


def test_a_value_depends_on_its_seed_and_name_alone():
    alone, second = Hidden(7), Hidden(7)
    second.value("OTHER", 1.0, 0.1)
    assert alone.value("X", 1.0, 0.1) == second.value("X", 1.0, 0.1)
    drawn = [Hidden(seed).value("X", 1.0, 0.1).nominal for seed in range(200)]
    assert 0.9 < min(drawn) < 0.95 and 1.05 < max(drawn) < 1.1


def unit_of(hidden):
    return VirtualUnit(hidden, Ratings(Circuit(), {}, print))


def test_an_override_holds_at_every_corner():
    free, fixed = Hidden(1), Hidden(1, {"X": 2.0})
    for hidden in (free, fixed):
        hidden.nominal_vin = 3.6
        hidden.value("X", 1.0, 0.0, per_volt=0.1, per_degree=0.001)
    assert unit_of(free).truth("X", {}) == 1.0
    assert unit_of(free).truth("X", {"vin": 4.6, "temp": 125}) == approx(1.2)
    assert unit_of(fixed).truth("X", {"vin": 4.6, "temp": 125}) == 2.0
    assert unit_of(free).truth("Y", {}) is None


def test_a_drift_with_the_supply_needs_the_nominal_supply():
    with pytest.raises(ValueError, match="nominal_vin"):
        Hidden(1).value("X", 1.0, 0.0, per_volt=0.1)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"T_DELAI": 1.0}, "did you mean 'T_DELAY'"),
        ({"T_DELAY": -1.0}, "no chip can have T_DELAY = -1"),
        ({"T_DELAY": math.nan}, "no chip can have"),
        ({"FLAG": 0.5}, "0 breaks it"),
    ],
)
def test_bad_overrides(overrides, message):
    hidden = Hidden(1, overrides)
    with pytest.raises(BadInput, match=message):
        hidden.value("T_DELAY", 1.0, 0.1)
        hidden.works("FLAG")
        unit_of(hidden)


@pytest.mark.parametrize(("low", "high", "word"), [(0, 5.4, "above"), (-0.8, 3, "below")])
def test_a_brief_pulse_past_a_rating_destroys_for_good(low, high, word):
    circuit, wakes = Circuit(), []
    ratings = Ratings(circuit, {"PWM": (-0.3, 5.3)}, lambda: wakes.append(1))
    generator = SignalSource(circuit, "PWM")
    generator.hold(5.3)
    assert ratings.destroyed is None
    generator.play(Shape.pulse(low, high, 1e-3, 5e-4, 1e-8))
    circuit.advance(1e-3)
    generator.off()
    assert ratings.destroyed.startswith(f"PWM went {word}") and wakes == [1]


def test_links_start_at_rest_and_move():
    circuit = Circuit()
    harness = Harness(circuit, WIRING, seed=3)
    Source(circuit, "supply2").force_volts(3.0, 1.0)
    assert (circuit.volts("VIN"), circuit.volts("dmm_hi")) == (approx(3.0), 0.0)
    harness.set_link("dmm_vin", True)
    circuit.advance(1e-4)
    assert circuit.volts("dmm_hi", "dmm_lo") == approx(3.0)
    assert circuit.volts(AIR) == approx(25.0)
    with pytest.raises(BenchError, match="did you mean 'dmm_vin'"):
        harness.set_link("dmm_vim", True)


def test_resistors_fill_their_tolerance():
    drawn = [Harness(Circuit(), WIRING, seed).ohms["sense1"] for seed in range(60)]
    assert 9.995 <= min(drawn) < 9.996 and 10.004 < max(drawn) <= 10.005

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.errors import ChipFailure
from guardband.measure.reading import Reading, expanded
from guardband.measure.search import find_threshold


class Comparator:
    def __init__(self, threshold, hysteresis=0.0, sign=1):
        self.threshold, self.hysteresis, self.sign = threshold, hysteresis, sign
        self.tripped, self.applied = False, []

    def __call__(self, setting):
        self.applied.append(setting)
        self.tripped = self.sign * (setting - self.threshold) >= -self.hysteresis * self.tripped
        return self.tripped

    def clear(self):
        self.tripped = False


def search(chip, **options):
    usual = {"name": "UVLO", "unit": "V", "inactive": 1, "active": 5, "resolution": 0.001}
    return find_threshold(chip, **usual | {"measure": lambda v: Reading(v, "V", 0)} | options)


@given(
    threshold=st.floats(1.001, 4.999),
    hysteresis=st.sampled_from([0, 0.0005]),
    rising=st.booleans(),
    resolution=st.floats(1e-6, 10),
    guess=st.none() | st.floats(-1, 7),
    log=st.booleans(),
)
def test_threshold_lies_within_half_a_step(threshold, hysteresis, rising, resolution, guess, log):
    chip = Comparator(threshold, hysteresis, 1 if rising else -1)
    ends = {"inactive": 1, "active": 5} if rising else {"inactive": 5, "active": 1}
    found = search(chip, **ends, resolution=resolution, guess=guess, log=log, reset=hysteresis > 0)
    assert abs(found.value - threshold) <= found.uncertainty <= expanded(resolution / 2)
    assert chip.applied[:2] == list(ends.values())
    assert all(1 <= setting <= 5 for setting in chip.applied)


@given(st.floats(2, 4.9))
def test_hysteresis_and_latches_do_not_drag_the_result(threshold):
    latch = Comparator(threshold, 100)
    for found in search(Comparator(threshold, 0.5), reset=True), search(latch, reset=latch.clear):
        assert found.value == pytest.approx(threshold, abs=0.001)


@pytest.mark.parametrize(
    ("threshold", "message"),
    [(0.5, "UVLO: the chip already responds at 1 V"), (6, "does not respond even at 5 V")],
)
def test_threshold_beyond_an_end_fails_the_chip(threshold, message):
    with pytest.raises(ChipFailure, match=message):
        search(Comparator(threshold), guess=3)


@pytest.mark.parametrize("reset", [False, True, lambda: None])
def test_chip_that_stays_tripped_gives_no_threshold(reset):
    with pytest.raises(ChipFailure, match="still responds when back at 1 V"):
        search(Comparator(3, 100), reset=reset)


def steps(threshold, **options):
    chip = Comparator(threshold)
    search(chip, **options)
    return len(chip.applied)


def test_good_guess_saves_steps_and_a_bad_one_costs_few():
    assert steps(2.42) == 2 + math.ceil(math.log2(4000))
    assert steps(2.42, guess=2.4) <= steps(2.42) - 5
    assert steps(4.9, guess=1.1) <= steps(4.9) + 6


def test_logarithmic_scale_suits_a_short_pulse():
    wide = {"inactive": 1e-9, "active": 1e-2, "resolution": 1e-9}
    assert steps(8e-8, **wide, log=True) <= steps(8e-8, **wide) - 10


def test_resolution_finer_than_a_float_still_ends():
    assert search(Comparator(2.5), resolution=1e-300).value == pytest.approx(2.5)


def test_stimulus_gives_the_value_and_its_accuracy():
    found = search(Comparator(2.3), resolution=0.5, measure=lambda v: Reading(v + 0.01, "V", 0.2))
    assert found.value == pytest.approx(2.26)
    assert found.uncertainty == pytest.approx(math.hypot(0.2, expanded(0.25)))
    assert not search(Comparator(2.3), measure=lambda v: Reading(9.9e37, "V", 0)).valid
    assert search(Comparator(2.3), measure=lambda v: Reading(v, "V")).uncertainty is None


@pytest.mark.parametrize(
    "options",
    [
        {"active": 1},
        {"active": math.nan},
        {"resolution": 0},
        {"log": True, "inactive": 0},
        {"unit": "mV"},
        {"unit": "A"},
    ],
)
def test_mistake_in_the_plan_is_not_the_chips_failure(options):
    with pytest.raises(ValueError, match="search"):
        search(Comparator(3), **options)


def test_function_that_returns_nothing_is_not_the_chips_failure():
    with pytest.raises(TypeError, match="None"):
        search(lambda volts: None)

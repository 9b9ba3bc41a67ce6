"""Wires that are only as good as a real bench's must lose no good unit, and hide no bad one."""

import math
from pathlib import Path

from pytest import approx

from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.virtual import GROUND, Circuit, Hidden
from guardband.virtual.harness import Harness
from tests.parts.virtual_rig import Source

FIXTURES = Path(__file__).parents[3] / "fixtures"
STRING_1 = """
    @pytest.mark.limits("I_LEAK")
    def test_string_1(board, check):
        board.select_string(1)
        board.chip.enable_strings([2, 3])
        board.bench.wait(0.02)
        check("I_LEAK", abs(board.string_current(1, upto=1e-3)))
"""


def wiring_of(part):
    return read_toml(FIXTURES / part / "wiring.toml", Wiring)


def test_a_sample_of_the_good_units(project, checkout):
    benchmark = checkout / "benchmarks" / "good_units.py"
    ran = project.python(benchmark, "--units", 1, "--first", 21, "--workers", 1)
    assert ran.status == 0, ran
    assert ran.stdout.count("1 of 1 pass") == 3


def test_a_supply_path_follows_the_noise_seed_and_reaches_300_milliohms():
    wiring = wiring_of("is31fl3733")
    ohms = [Harness(Circuit(), wiring, n).link_ohms["supply_vcc"][0] for n in (*range(20), 0)]
    assert 0.05 < min(ohms) < 0.15 and 0.3 < max(ohms) < 0.35
    assert len(set(ohms)) == 20


def test_a_link_can_state_its_own_resistance():
    links = {"feed": {"joins": {"supply1": "VIN"}, "relay": 201, "ohms": 0.02}}
    wiring = Wiring(nets={"VIN": {"max": 6}}, links=links)
    ohms = [Harness(Circuit(), wiring, n).link_ohms["feed"][0] for n in range(20)]
    assert 0.01 <= min(ohms) < max(ohms) <= 0.02


def test_an_open_dmm_input_holds_its_level_and_harms_no_pin_with_it():
    circuit = Circuit()
    harness = Harness(circuit, wiring_of("mp3313"), seed=3)
    circuit.resistor("dmm_hi", "dmm_lo", 10e6)
    Source(circuit, "OUT").force_volts(30.0, 1.0)
    harness.set_link("dmm_out", True)
    circuit.advance(1e-3)
    harness.set_link("dmm_out", False)
    circuit.advance(5e-3)
    farads = 5e-3 / math.log(30 / circuit.volts("dmm_hi", "dmm_lo")) / 10e6
    assert 330e-12 < farads < 505e-12
    harness.set_link("dmm_en", True)
    assert circuit.volts("EN") == approx(0, abs=1e-3)


def test_a_flaw_of_the_board_follows_the_noise_seed_and_not_the_unit():
    drawn = [
        Hidden(unit, noise=noise).draw_for_board("bias", 1, 2)
        for unit, noise in ((1, 1), (2, 1), (1, 2))
    ]
    assert drawn[0] == drawn[1] != drawn[2]


def test_the_amplifiers_bias_is_not_the_strings_current(broken):
    record = broken(plan=STRING_1)
    assert record.verdict == "pass", record.reasons
    assert record.measurements[0].value < 1e-6


def test_a_leak_of_the_pin_is_not_zeroed_away(broken):
    def leak(bench):
        bench.circuit.resistor("LED1", GROUND, 2.4 / 10e-6)

    assert broken(leak, plan=STRING_1).verdict == "fail"

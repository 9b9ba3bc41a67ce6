"""Boards with no checks of their own: a broken path has no verdict, and a bad chip still fails."""

import json
import shutil
import textwrap

import pytest

# One process runs the real command for each case.
RUNNER = """
import json, sys
from guardband.cli.main import main
from guardband.virtual.faults import *

def when_on(output, link, fault):
    def watch(bench):
        def look(step):
            if output in bench.outputs_on() and bench.harness.is_closed(link):
                fault(bench)
        at_each_step(look)(bench)
    return watch

def at_test_current(fault):
    def watch(bench):
        at_each_step(lambda step: fault(bench) if "RES:RANG 1000;" in step.sent else None)(bench)
    return watch

for name, (broken, arguments) in json.loads(sys.argv[1]).items():
    with injected(*eval(f"[{broken}]")) as built:
        status = main(["run", *arguments.split(), "--virtual", "--out", name])
    with open(f"{name}/bench.json", "w") as file:
        json.dump([status, built[0].unit.overstressed, built[0].outputs_on()], file)
"""
PASS, FAIL, NO_VERDICT = 0, 1, 3
OFF_THE_SHUNT = "on_making('dmm_shunt', open_lead('dmm_hi'))"
SWITCH = """
[switch]
model = "34970A"
address = "GPIB0::9::INSTR"
cards = { 200 = "34903A" }
"""


class Outcome:
    def __init__(self, folder):
        self.status, destroyed, left_on = json.loads((folder / "bench.json").read_text())
        assert (destroyed, left_on) == (None, [])
        self.record = json.loads((folder / "record.json").read_text("utf-8"))
        self.outcomes = {x["limit"]: x["outcome"] for x in self.record["measurements"]}
        self.said = " ".join(self.record["reasons"])

    def __repr__(self):
        return f"exit {self.status}, {self.outcomes}: {self.said}"


def run_all(project, **cases):
    for name, (broken, arguments) in cases.items():
        cases[name] = broken, arguments if "--noise" in arguments else f"{arguments} --noise 1"
    ran = project.python(project.write("runner.py", RUNNER), json.dumps(cases))
    assert ran.status == 0, ran
    return {name: Outcome(project.path / name) for name in cases}


def expect(outcome, status, *words):
    assert outcome.status == status, outcome
    assert all(word in outcome.said for word in words), outcome


def change(project, name, old, new):
    file = project.path / name
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new), "utf-8")


@pytest.fixture
def starter(project):
    assert project.guardband("init").status == 0
    assert "BenchError" not in (project.path / "fixtures/ldo/board.py").read_text("utf-8")
    return project


def test_a_lead_that_comes_off_in_a_move_passes_no_leaky_chip(starter):
    leaky = "ldo --only I_Q --set I_Q=5mA --noise"
    for outcome in run_all(
        starter, **{f"s{n}": (OFF_THE_SHUNT, f"{leaky} {n}") for n in range(8)}
    ).values():
        expect(outcome, NO_VERDICT, "open circuit across shunt")


def test_bad_chips_fail_on_sound_paths_and_good_ones_on_broken_paths_do_not(starter):
    found = run_all(
        starter,
        dead=("", "ldo --only V_OUT --set V_OUT=0.001"),
        never_on=("", "ldo --only V_OUT --set V_EN_ON=3"),
        shorted=("short('OUT')", "ldo --only V_OUT"),
        leaky=("", "ldo --only I_Q --set I_Q=100mA"),
        zero=("", "ldo --only I_Q --set I_Q=1nA"),
        meter=("open_lead('dmm_lo')", "ldo --only V_OUT"),
        rail=("open_lead('supply1')", "ldo --only V_OUT"),
        enable=("open_lead('supply2')", "ldo --only V_OUT"),
        no_power=("on_making('dmm_shunt', open_lead('supply1'))", "ldo --set I_Q=5mA"),
        load=("open_lead('load')", "ldo --only LOAD_REG --set LOAD_REG=2"),
        not_moved=("on_making('dmm_out', ignored_requests())", "ldo"),
    )
    for name, limit in (("dead", "V_OUT"), ("shorted", "V_OUT"), ("leaky", "I_Q")):
        assert (found[name].status, found[name].outcomes) == (FAIL, {limit: "fail"}), found[name]
    expect(found["never_on"], FAIL)
    expect(found["zero"], PASS)
    expect(found["meter"], NO_VERDICT, "DMM's leads")
    expect(found["rail"], NO_VERDICT, "supply1")
    expect(found["enable"], NO_VERDICT, "supply2")
    expect(found["no_power"], NO_VERDICT, "supply1")
    expect(found["load"], NO_VERDICT, "the load sees nothing")
    expect(found["not_moved"], NO_VERDICT, "put its leads on RAIL and IN")
    assert found["no_power"].outcomes["I_Q"] == found["meter"].outcomes["V_OUT"] == "invalid"


def test_a_lead_left_on_the_shunt_is_no_dead_output(starter):
    plan = """
        import pytest

        @pytest.mark.limits("V_OUT")
        def test_after_the_current(board, check):
            board.input_current()
            check("V_OUT", board.output())
    """
    starter.write("testplans/ldo/test_regulator.py", plan)
    found = run_all(
        starter, left=("on_making('dmm_shunt', ignored_requests())", "ldo --only V_OUT")
    )
    expect(found["left"], NO_VERDICT, "across shunt still")


@pytest.mark.parametrize("model", ["34461A", "DMM6500"])
def test_no_test_current_reaches_a_pin_that_it_could_harm(starter, model):
    """A pin that stands 2 V: held by 100 kΩ, or floating."""
    change(starter, "instruments/bench.toml", "34461A", model)
    change(starter, "fixtures/ldo/wiring.toml", "[nets]", "[nets]\nFLAG = { max = 2.0 }")
    link = 'dmm_flag = { joins = { dmm_hi = "FLAG", dmm_lo = "GND" }, by_hand = true }'
    change(starter, "fixtures/ldo/wiring.toml", "[links]", f"[links]\n{link}")
    change(starter, "fixtures/ldo/virtual.py", '{"IN": (', '{"FLAG": (-0.3, 2.0), "IN": (')
    plan = """
        def test_flag_is_low(board, check):
            check("V_FLAG", board.bench.volts("FLAG", upto=1))
    """
    starter.write("testplans/ldo/limits.csv", "id,max,unit\nV_FLAG,0.4,V\n")
    starter.write("testplans/ldo/test_regulator.py", plan)
    held, command = "short('FLAG', 1e5)", "ldo --bench bench"
    found = run_all(
        starter,
        held=(held, command),
        floats=("", command),
        loose=(f"{held}, open_lead('dmm_hi')", command),
    )
    expect(found["held"], PASS)
    expect(found["floats"], NO_VERDICT, "nothing on FLAG")
    expect(found["loose"], NO_VERDICT, "nothing on FLAG")


def test_no_test_current_relies_on_a_supplys_lead(starter):
    """The supply, which is off, holds EN down until its lead comes away."""
    breaks = "on_making('dmm_en', at_test_current(open_lead('supply2')))"
    found = run_all(starter, bad=(breaks, "ldo --only V_OUT --set V_OUT=3.5"))
    expect(found["bad"], FAIL)


def test_the_released_starter_and_model_files(project, checkout):
    released = checkout / "tests" / "formats" / "format1"
    shutil.copytree(released / "project", project.path, dirs_exist_ok=True)
    shutil.copytree(released / "instruments" / "models", project.path / "instruments" / "models")
    seeds = {
        f"s{n}": (OFF_THE_SHUNT, f"ldo --only I_Q --set I_Q=5mA --noise {n}") for n in range(3)
    }
    found = run_all(project, good=("", "ldo"), bad=("", "ldo --set V_EN_ON=0.5"), **seeds)
    expect(found["good"], PASS)
    expect(found["bad"], FAIL)
    assert {found[name].status for name in seeds} == {NO_VERDICT}


def test_a_meter_with_no_ohms(starter, checkout):
    model = (checkout / "tests/formats/format1/instruments/models/34461a.toml").read_text("utf-8")
    starter.write(
        "instruments/models/plain.toml", model.replace('name = "34461A"', 'name = "PLAIN"')
    )
    change(starter, "instruments/bench.toml", "34461A", "PLAIN")
    command = "ldo --bench bench"
    found = run_all(starter, good=("", command), loose=(OFF_THE_SHUNT, f"{command} --set I_Q=5mA"))
    expect(found["good"], PASS)
    expect(found["loose"], NO_VERDICT)


def test_a_silent_bus_fails_only_a_chip_that_a_power_cycle_wakes(project):
    assert project.guardband("init", "--i2c").status == 0
    # Writing 80h hangs this chip until its power goes.
    virtual = "fixtures/ldo/virtual.py"
    change(project, virtual, "and self._awake()", "and self._awake() and self.registers[1] < 0x80")
    wake = 'circuit.comparator("IN", lambda: port.registers.__setitem__(1, 0), rising=1.0)'
    change(project, virtual, "    return VirtualUnit(", f"    {wake}\n    return VirtualUnit(")
    plan = """
        import pytest
        from fixtures.ldo.chip import CONTROL, ID

        @pytest.mark.limits("CHIP_ID")
        def test_hangs(board, check):
            board.registers.write(CONTROL, 0x80)
            check("CHIP_ID", board.registers.read(ID) == ID.reset)

        @pytest.mark.limits("V_OUT_1V8")
        def test_reads(board, check):
            board.load_output(0.01)
            board.registers.read(ID)

        @pytest.mark.limits("ANSWERS")
        def test_answers(board, check):
            board.load_output(0.01)
            check("ANSWERS", board.registers.answers())
    """
    project.write("testplans/ldo/test_registers.py", plan)
    with (project.path / "testplans/ldo/limits.csv").open("a") as limits:
        limits.write("ANSWERS,It answers,,,,,,function,full,\n")
    silenced = "when_on('load', 'load_out', open_lead('i2c_sda'))"
    found = run_all(
        project,
        hung=("", "ldo --only CHIP_ID"),
        read=(silenced, "ldo --only V_OUT_1V8"),
        probed=(silenced, "ldo --only ANSWERS"),
    )
    expect(found["hung"], FAIL)
    expect(found["read"], NO_VERDICT, "even after a power cycle")
    expect(found["probed"], NO_VERDICT, "even after a power cycle")


def test_a_proof_leaves_the_bench_as_the_test_had_it(project):
    plan = """
        from fixtures.mp3313.chip import BRIGHTNESS_MSB

        def test_goes_on(board, check):
            board.light(1024)
            before = board.string_current(2), board.chip.registers.read(BRIGHTNESS_MSB)
            check("I_LOW", before[0])
            check("SAME", board.bench.made("dmm_sense2") and not board.bench.made("dmm_vin"))
            after = board.bench.dmm.volts(upto=1) / board.bench.ohms("sense2")
            check("SAME", abs(after - before[0]) < 1e-5)
            check("SAME", board.chip.registers.read(BRIGHTNESS_MSB) == before[1])
    """
    project.part("id,max,unit,kind\nI_LOW,1,mA,measured\nSAME,,,function\n", plan, name="mp3313")
    found = run_all(project, one=("", "mp3313"))["one"]
    assert [x["outcome"] for x in found.record["measurements"]] == ["fail", "pass", "pass", "pass"]


def test_a_contact_check_that_is_repeated_starts_from_rest(project):
    """These tests end with the SMU's relay on VIN at 26 V, and with OUT charged to 30 V."""
    found = run_all(
        project,
        low=("", "mp3387a --only V_CC --set V_CC=4.4"),
        lit=("", "mp3387a --only I_LED --set I_LED=20.45mA"),
    )
    expect(found["low"], FAIL)
    expect(found["lit"], FAIL)


def test_a_killed_run_keeps_only_proved_results_as_valid(starter):
    plan = """
        import os

        def test_proved(board, check):
            check("V_OUT", board.output())

        def test_killed(board, check):
            check("V_OUT", board.output())
            os._exit(9)
    """
    starter.write("testplans/ldo/test_regulator.py", textwrap.dedent(plan))
    killed = starter.run("ldo", "--set", "V_OUT=3.5")
    assert starter.guardband("recover", killed.out).status == 0
    assert [row["outcome"] for row in killed.rows] == ["fail", "invalid"]


def test_the_board_and_the_virtual_board_read_the_wirings_settings(starter):
    with (starter.path / "fixtures/ldo/wiring.toml").open("a", encoding="utf-8") as wiring:
        wiring.write("\n[settings]\nset_volts = 1.5\n")
    change(
        starter, "fixtures/ldo/virtual.py", '"V_OUT", 3.3', '"V_OUT", hidden.settings["set_volts"]'
    )
    plan = """
        def test_error(board, check):
            check("ERROR", board.output().error_from(board.bench.settings["set_volts"]))
    """
    starter.write("testplans/ldo/limits.csv", "id,min,max,unit\nERROR,-3,3,%\n")
    starter.write("testplans/ldo/test_regulator.py", plan)
    assert starter.run("ldo").status == PASS


def test_a_relay_between_two_nets_is_seen_to_move(starter):
    """A load resistor and a bypass of the shunt, each behind a relay."""
    with (starter.path / "instruments/bench.toml").open("a", encoding="utf-8") as bench:
        bench.write(SWITCH)
    wiring = "fixtures/ldo/wiring.toml"
    change(starter, wiring, "[nets]", "[nets]\nLOAD = { max = 6.0 }")
    resistor = 'heavy = { between = ["LOAD", "GND"], ohms = 33, tolerance_percent = 1 }'
    change(starter, wiring, "[resistors]", f"[resistors]\n{resistor}")
    links = (
        'heavy = { joins = { OUT = "LOAD" }, relay = 201 }\n'
        'bypass = { joins = { RAIL = "IN" }, relay = 202 }'
    )
    change(starter, wiring, "[links]", f"[links]\n{links}")
    plan = """
        import pytest

        @pytest.mark.limits("LOAD_REG")
        def test_load_regulation(board, check):
            unloaded = board.output()
            board.bench.route(close=["heavy", "bypass"])
            check("LOAD_REG", ((unloaded - board.output()) / unloaded).percent())

        @pytest.mark.limits("V_OUT")
        def test_output(board, check):
            check("V_OUT", board.output())

        @pytest.mark.limits("I_Q")
        def test_quiescent_current(board, check):
            check("I_Q", board.input_current())
    """
    starter.write("testplans/ldo/test_regulator.py", plan)
    sags, draws = "ldo --bench bench --only LOAD_REG", "ldo --bench bench --only I_Q"
    found = run_all(
        starter,
        good=("", "ldo --bench bench --only LOAD_REG,I_Q"),
        bad=("", f"{sags} --set LOAD_REG=2"),
        leaky=("", f"{draws} --set I_Q=5mA"),
        shorted=("short('OUT')", "ldo --bench bench --only V_OUT"),
        never_loaded=("stuck('heavy', closed=False)", f"{sags} --set LOAD_REG=2"),
        always_loaded=("stuck('heavy', closed=True)", f"{sags} --set LOAD_REG=2"),
        good_and_loaded=("stuck('heavy', closed=True)", draws),
        bypassed=(
            "when_on('supply1', 'dmm_shunt', stuck('bypass', closed=True))",
            f"{draws} --set I_Q=5mA",
        ),
    )
    expect(found["good"], PASS)
    expect(found["bad"], FAIL)
    expect(found["leaky"], FAIL)
    expect(found["shorted"], FAIL)
    for name in ("never_loaded", "always_loaded", "good_and_loaded"):
        expect(found[name], NO_VERDICT, "relay heavy (201)")
    expect(found["bypassed"], NO_VERDICT, "relay bypass (202)")


def test_a_lead_left_on_another_level(starter):
    """The DMM stays on EN, which a supply holds, or on a second output."""
    wiring, virtual = "fixtures/ldo/wiring.toml", "fixtures/ldo/virtual.py"
    change(starter, wiring, "[nets]", "[nets]\nREF = { max = 6.0 }")
    link = 'dmm_ref = { joins = { dmm_hi = "REF", dmm_lo = "GND" }, by_hand = true }'
    change(starter, wiring, "[links]", f"[links]\n{link}")
    divider = 'circuit.resistor("IN", "REF", 3e5), circuit.resistor("REF", GROUND, 1e5)'
    change(starter, virtual, "    pass_device = ", f"    {divider}\n    pass_device = ")
    plan = """
        import pytest

        @pytest.mark.limits("V_OUT")
        def test_after_the_enable_pin(board, check):
            board.bench.power("EN", 3.3, amps=0.01)
            board.bench.volts("EN", upto=10)
            output = board.output()
            board.input_current()
            check("V_OUT", output)

        @pytest.mark.limits("LOAD_REG")
        def test_after_the_reference(board, check):
            board.bench.wait(0.1)
            board.bench.volts("REF", upto=10)
            check("LOAD_REG", abs(board.output().error_from(3.3)))
    """
    starter.write("testplans/ldo/test_regulator.py", plan)
    on_en, on_ref = (f"on_making('{x}', ignored_requests())" for x in ("dmm_en", "dmm_ref"))
    found = run_all(
        starter,
        good=("", "ldo --only V_OUT,LOAD_REG --set V_OUT=3.3"),
        bad=("", "ldo --only LOAD_REG --set V_OUT=2"),
        hidden=(on_en, "ldo --only V_OUT --set V_OUT=2"),
        blamed=(on_ref, "ldo --only LOAD_REG --set V_OUT=3.3"),
    )
    expect(found["good"], PASS)
    expect(found["bad"], FAIL)
    expect(found["hidden"], NO_VERDICT, "follows supply2", "put its HI on OUT")
    expect(found["blamed"], NO_VERDICT, "what it read on REF")

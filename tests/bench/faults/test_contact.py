"""The contact test, and the short self-check of a lot's later units."""

import sys
from contextlib import chdir

import pytest

from guardband.virtual import faults
from guardband.virtual.scpi.status import ScpiError

PART = "ldo_relays"
LIMITS = "id,min,max,unit\nCONTACT_SHORT,0.05,,V\nCONTACT_OPEN,,0.9,V\nCONTACT_LEAKAGE,,10,µA\n"
PLAN = """
    from guardband import methods

    def test_contact(unpowered, check):
        methods.check_pins(unpowered, check)
"""
SEEN = """
    import pytest

    @pytest.mark.limits("LOAD_REG")
    def test_load_regulation(board, check):
        unloaded = board.output()
        board.bench.route(close=["heavy"])
        loaded = board.output()
        board.bench.route(open=["heavy"])
        assert loaded < board.output()
        board.bench.relay_moved("heavy")
        check("LOAD_REG", ((unloaded - loaded) / unloaded).percent())

    @pytest.mark.limits("V_OUT")
    def test_a_meters_relay(board, check):
        board.bench.relay_moved("dmm_out")
"""
CHECK_BOARD = """
    def check_board(self):
        self.prepare()
        if self.bench.volts("IN", upto=10) < 4:
            raise BenchError("IN is low")
        with open(self.bench.settings["log"], "a") as log:
            log.write("x")
"""


def capacitor(net, farads):
    return lambda bench: bench.circuit.capacitor(net, farads)


def _ours():
    return {k: v for k, v in sys.modules.items() if k.startswith(("fixtures", "testplans"))}


@pytest.fixture(scope="module")
def lab(new_project, checkout):
    """The sweeps' board with relays, and the same with only a DMM or only an SMU on its pins."""
    project, outside = new_project(), _ours()
    with pytest.MonkeyPatch.context() as patch, chdir(project.path):
        patch.syspath_prepend(checkout / "benchmarks")
        import board_faults
        import relay_board

        links = relay_board.LINKS.splitlines(keepends=True)
        reverse = 'diode = { joins = { dmm_hi = "GND", dmm_lo = "EN" }, relay = 105 }\n'
        tie = 'tie = { joins = { EN = "IN" }, relay = 208 }\n'
        relay_board.write()
        relay_board.write("tied", relay_board.LINKS + tie)
        relay_board.write("seen")
        relay_board.main(["init"])
        relay_board.write("by_dmm", "".join(x for x in links if "smu" not in x) + reverse)
        relay_board.write("by_smu", "".join(x for x in links if "dmm" not in x))
    for part in ("by_dmm", "by_smu"):
        project.write(f"testplans/{part}/limits.csv", LIMITS)
        project.write(f"testplans/{part}/test_regulator.py", PLAN)
    project.write("testplans/seen/test_regulator.py", SEEN)
    board, wiring = (project.path / "fixtures" / PART / x for x in ("board.py", "wiring.toml"))
    text = board.read_text("utf-8").replace("import Bench,", "import Bench, BenchError,")
    board.write_text(text + CHECK_BOARD, "utf-8")
    log = (project.path / "log").as_posix()
    wiring.write_text(f"{wiring.read_text('utf-8')}[settings]\nlog = '{log}'\n", "utf-8")

    def run(*broken, part=PART, line=None, **options):
        record, bench = board_faults.run(
            project.path, {"part": part, **options}, *broken, benches=line
        )
        assert (bench.unit.overstressed, bench.outputs_on()) == (None, [])
        assert "crashed" not in " ".join(record.reasons)
        return record

    run.new_line, run.log = board_faults.AfterOneUnit, project.path / "log"
    yield run
    for name in _ours():
        del sys.modules[name]
    sys.modules.update(outside)


def test_a_good_unit_has_each_pin_tested_first(lab):
    record = lab()
    assert (record.verdict, record.self_check, record.warnings) == ("pass", "full", ())
    assert record.tests[0].id.endswith("test_contact")
    drops = {x.conditions["pin"]: x.value for x in record.measurements if x.limit == "CONTACT_OPEN"}
    assert drops == pytest.approx(dict.fromkeys(("IN", "EN", "OUT"), 0.56), abs=0.02)


@pytest.mark.parametrize(
    ("part", "defect", "name", "number"),
    [
        (PART, "short:IN+GND", "SHORT", 9001),
        (PART, "short:OUT+IN", "SHORT", 9001),
        (PART, "open:OUT", "OPEN", 9002),
        (PART, "leak:EN", "LEAKAGE", 9003),
        ("tied", "short:EN+IN", "SHORT", 9001),
        ("by_dmm", "short:EN+IN", "SHORT", 9001),
        ("by_dmm", "open:EN", "OPEN", 9002),
        ("by_dmm", "leak:OUT", "LEAKAGE", 9003),
        ("by_smu", "open:EN", "OPEN", 9002),
    ],
)
def test_a_bad_pin_fails_in_its_bin_and_gets_no_power(lab, part, defect, name, number):
    record = lab(part=part, defect=[defect])
    assert (record.verdict, record.bin_name, record.hard_bin) == ("fail", name, number), (
        record.tests
    )
    assert (record.self_check, len(record.tests)) == ("", 1)


@pytest.mark.parametrize(
    ("part", "fault", "said"),
    [
        (PART, faults.stuck("smu_en", closed=False), "smu_en"),
        (PART, faults.stuck("heavy", closed=True), "heavy"),
        (PART, faults.stuck("supply_en", closed=True), "supply_en"),
        (PART, faults.short("RAIL"), "RAIL"),
        ("tied", faults.stuck("tie", closed=True), "tie"),
        ("by_smu", faults.stuck("smu_out", closed=False), "cannot be shown to be there"),
    ],
)
def test_the_same_reading_from_a_broken_bench_has_no_verdict(lab, part, fault, said):
    record = lab(fault, part=part)
    assert record.verdict == "none"
    assert said in record.reasons[0]
    assert {x.outcome for x in record.measurements} <= {"invalid"}


def test_pins_that_cannot_be_reached_are_named(lab):
    record = lab(part="by_dmm")
    assert record.verdict == "pass", record.reasons
    assert "on IN (no relay takes supply1 off it)" in record.warnings[0]


def test_a_plan_with_no_contact_test_still_fails_a_shorted_pin(lab):
    record = lab(only=["V_OUT"], defect=["short:IN+GND"])
    assert (record.verdict, record.bin_name) == ("fail", "SHORT")
    assert record.shorted.startswith("IN is shorted to ground")


def test_a_rail_that_only_a_capacitor_holds_passes_no_current(lab):
    def off_the_rail(bench):
        bench.circuit.capacitor("IN", 1e-3)
        faults.on_making("dmm_shunt", faults.open_lead("supply1"))(bench)

    assert lab(only=["I_Q"], set=["I_Q=1nA"]).verdict == "pass"
    record = lab(off_the_rail, only=["I_Q"], set=["I_Q=1nA"])
    assert record.verdict == "none"
    assert "supply1" in record.reasons[0]


def test_a_rail_that_sags_on_its_capacitor_passes_no_current(lab):
    off = faults.on_making("dmm_shunt", faults.stuck("supply_rail", closed=False))
    record = lab(capacitor("IN", 100e-6), off, only=["I_Q"], set=["I_Q=5mA"])
    assert record.verdict == "none"
    assert "supply_rail" in record.reasons[0]


def test_the_noise_of_a_probe_on_nothing_is_no_ripple(lab):
    options = {"part": "mp3313", "only": ["V_OVP_17"], "line": lab.new_line()}
    assert lab(**options).verdict == "pass"
    assert "scope2 sees nothing" in lab(faults.open_lead("scope2"), **options).reasons[0]


def test_a_generator_that_holds_the_smus_pin_fails_no_chip(lab):
    welded = faults.stuck("generator_pwmi", closed=True)
    record = lab(welded, part="mp3387a", only=["I_PWMI_LK_5V"])
    assert record.verdict == "none"
    assert "generator_pwmi is stuck" in record.reasons[0]


def test_later_units_of_a_lot_get_the_short_check(lab):
    def checks(*broken, **options):
        lab.log.write_text("")
        record = lab(*broken, line=line, **options)
        return record.verdict, record.self_check, bool(lab.log.read_text())

    def count_power_ups(bench):
        bench.circuit.comparator("IN", lambda: edges.append(1), 3.0, 2.0)

    line, edges = lab.new_line(), []
    assert checks() == ("pass", "full", True)
    assert checks(count_power_ups) == ("pass", "short", False)
    assert len(edges) <= 2
    assert checks(set=["V_OUT=3.5"]) == ("fail", "full", True)
    assert checks(faults.stuck("heavy", closed=False), set=["LOAD_REG=2"])[0] == "none"
    assert checks(lot="another") == ("pass", "full", True)


def test_the_boards_check_is_repeated_before_a_failure(lab):
    lab.log.write_text("")
    assert lab(only=["V_OUT"], set=["V_OUT=3.5"]).verdict == "fail"
    assert lab.log.read_text() == "xx"


@pytest.fixture(scope="module")
def line(lab):
    """Its first unit has passed."""
    line = lab.new_line()
    assert lab(line=line).verdict == "pass"
    return line


@pytest.mark.parametrize("farads", [1e-9, 10e-6])
def test_a_relay_that_sticks_during_a_later_unit_passes_no_bad_chip(lab, line, farads):
    def once_powered(bench):
        bench.circuit.comparator("OUT", lambda: bench.harness.jam("heavy", False), 3.0, 2.0)

    record = lab(capacitor("OUT", farads), once_powered, line=line, set=["LOAD_REG=2"])
    assert (record.verdict, record.self_check) == ("none", "short")
    assert "relay heavy" in record.reasons[0]
    assert {x.verdict for x in record.tests} == {"none"}
    assert {x.outcome for x in record.measurements} == {"invalid"}


def test_a_relay_that_a_test_has_seen_move_is_not_proved_again(lab):
    def watch(bench):
        move = bench.harness.set_link
        bench.harness.set_link = lambda *state: (told.append(state), move(*state))

    told = []
    assert lab(watch, part="seen", only=["LOAD_REG"]).verdict == "pass"
    assert told.count(("heavy", True)) == 1
    assert "no relay between two nets" in lab(part="seen", only=["V_OUT"]).reasons[0]


def test_a_later_unit_has_a_supply_proved_once(lab, line):
    def count(bench):
        def note(link, made, move=bench.harness.set_link):
            visits.extend([link] * (made and link == "dmm_en"))
            move(link, made)

        bench.circuit.comparator("OUT", lambda: setattr(bench.harness, "set_link", note), 3.0, 2.0)

    visits = []
    record = lab(count, line=line)
    assert (record.verdict, record.self_check, visits) == ("pass", "short", ["dmm_en"])


def test_a_lead_that_is_found_off_late_leaves_no_pass_standing(lab, line):
    record = lab(faults.on_making("dmm_shunt", faults.open_lead("supply2")), line=line)
    assert (record.verdict, record.self_check) == ("none", "short")
    assert "supply2" in " ".join(record.reasons)
    assert {x.outcome for x in record.measurements} == {"invalid"}


def test_a_unit_that_misses_the_last_chance_gets_the_full_check(lab):
    line = lab.new_line()
    assert lab(line=line).verdict == "pass"
    record = lab(line=line, only=["V_OUT"])
    assert (record.verdict, record.self_check) == ("pass", "full")


def test_an_error_that_is_read_at_the_end_withdraws_a_later_units_passes(lab, line):
    def complain(bench):
        bench.twins["switch"].status.report(ScpiError(-310, "System error"))

    record = lab(faults.on_making("dmm_shunt", complain), line=line)
    assert (record.verdict, record.self_check) == ("none", "short")
    assert "System error" in " ".join(record.reasons)
    assert {x.outcome for x in record.measurements} == {"invalid"}


@pytest.mark.parametrize(
    ("part", "faulty"),
    [
        ("ldo", [faults.slow_computer(0.02, seed=4)]),
        ("by_dmm", [faults.slow_computer(30), capacitor("OUT", 100e-6)]),
    ],
)
def test_a_computer_that_stalls_neither_harms_a_chip_nor_fails_it(lab, part, faulty):
    only = ["CONTACT_SHORT", "V_OUT"] if part == "ldo" else []
    record = lab(*faulty, part=part, only=only)
    assert record.verdict == "pass", record.reasons


def test_a_capacitor_that_empties_during_each_stall_is_no_short_and_no_leak(lab):
    faulty = faults.slow_computer(600), capacitor("EN", 470e-6), faults.short("EN", 1e5)
    record = lab(*faulty, part="by_dmm")
    assert {x.outcome for x in record.measurements} == {"pass"}
    assert record.reasons == ("not measured: CONTACT_LEAKAGE",)


@pytest.mark.parametrize("farads", [4.7e-6, 22e-6])
def test_what_the_ohmmeter_leaves_on_a_capacitor_proves_no_supply(lab, farads):
    faulty = capacitor("OUT", farads), faults.open_lead("supply1")
    record = lab(*faulty, part="ldo", only=["CONTACT_SHORT", "V_OUT"])
    assert record.verdict == "none"
    assert "supply1" in record.reasons[0]

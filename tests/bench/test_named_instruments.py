"""A bench with two of each: names, terminals, the guard, the shutdown and the self-check."""

import sys
from contextlib import chdir

import pytest

import guardband
from guardband import BadInput, BenchError
from guardband.cli.main import main
from guardband.virtual import faults

WIRING = """
    nominal = { vin = 5.0 }

    [instruments]
    vio = "supply"
    iin = "dmm"
    mux = "switch"
    aux = "load"
    fast = "scope"

    [nets]
    RAIL = { max = 6.0 }
    IN = { max = 6.0 }
    VIO = { max = 0.3, above = "RAIL" }
    EN = { max = 0.3, above = "VIO" }
    OUT = { max = 6.0 }

    [resistors]
    sense = { between = ["RAIL", "IN"], ohms = 1, tolerance_percent = 0.1 }

    [links]
    rail = { joins = { supply1 = "RAIL" } }
    io = { joins = { vio = "VIO" } }
    enable = { joins = { supply2 = "EN" } }
    shunt = { joins = { iin_hi = "RAIL", iin_lo = "IN" }, relay = 101 }
    iin_out = { joins = { iin_hi = "OUT", iin_lo = "GND" }, relay = 102 }
    low = { joins = { dmm_lo = "GND" } }
    dmm_out = { joins = { dmm_hi = "OUT" }, relay = "mux:201" }
    dmm_vio = { joins = { dmm_hi = "VIO" }, relay = "mux:202" }
    dmm_rail = { joins = { dmm_hi = "RAIL" }, relay = "mux:203" }
    sink = { joins = { aux1 = "OUT" } }
    probes = { joins = { scope1 = "OUT", fast1 = "OUT", fast2 = "IN", scope2 = "VIO" } }
"""
BOARD = """
    class Board:
        def __init__(self, bench):
            self.bench = bench

        def prepare(self):
            self.bench.release()
            self.bench.power("RAIL", 5.0, amps=0.5)
            self.bench.power("VIO", 1.8, amps=0.1)
            self.bench.power("EN", 1.2, amps=0.1)
"""
CHIP = """
    from guardband.virtual import GROUND, Ratings, V, VirtualUnit

    def build(circuit, hidden, board):
        out = hidden.value("V_OUT", 2.5, 0.0)
        circuit.branch("IN", "OUT", (out.nominal - V("OUT")) / 0.01, V("IN", "OUT"), floors=[0])
        for net in ("OUT", "VIO", "EN"):
            circuit.resistor(net, GROUND, 1e3)
            circuit.capacitor(net, 1e-7)
        return VirtualUnit(hidden, Ratings(circuit, {"IN": (-0.3, 6)}, lambda: None))
"""
LIMITS = "id,min,max,unit\nV_OUT,2.4,2.6,V\nI_IN,90,115,mA\nV_IO,1.7,1.9,V\n"
PLAN = """
    def test_output(board, check):
        check("V_OUT", board.bench.volts("OUT", using="dmm"))

    def test_current(board, check):
        board.bench.sink("OUT", 0.1)
        check("I_IN", board.bench.amps_through("sense", upto=0.5))

    @pytest.mark.needs("vio")
    def test_second_supply(board, instrument, check):
        check("V_IO", instrument("vio").volts(1))
"""
ENTRIES = {
    "supply": "E36312A",
    "vio": "DP832",
    "dmm": "34461A",
    "iin": "DMM6500",
    "switch": "34970A",
    "mux": "34970A",
    "aux": "DL3021",
    "scope": "DSOX1204G",
    "fast": "DS1000Z",
}
CARDS = {"switch": 'cards = { 100 = "34901A" }', "mux": 'cards = { 200 = "34903A" }'}


def bench_file(entries):
    return "".join(
        f'[{name}]\nmodel = "{model}"\naddress = "TCPIP::192.0.2.{n}::5025::SOCKET"\n'
        f"{CARDS.get(name, '')}\n"
        for n, (name, model) in enumerate(entries.items(), 1)
    )


@pytest.fixture
def lab(project):
    project.write("fixtures/dual/wiring.toml", WIRING)
    project.write("fixtures/dual/board.py", BOARD)
    project.write("fixtures/dual/virtual.py", CHIP)
    project.write("lab.toml", bench_file(ENTRIES))
    project.part(LIMITS, PLAN, "dual")
    before = dict(sys.modules)
    with chdir(project.path):
        yield project
    for name in [x for x in sys.modules if x.startswith(("fixtures", "testplans"))]:
        del sys.modules[name]
    sys.modules.update(before)


def connect():
    return guardband.connect("dual", bench="lab.toml", virtual=True, noise=1)


@pytest.fixture
def bench(lab):
    with connect() as board:
        yield board.bench


def test_a_run_uses_and_records_each_instrument(lab):
    ran = lab.run("dual", "--bench=lab.toml", "--virtual", "--transcript=said.txt")
    assert ran.status == 0, ran
    used = {each["role"]: each["model"] for each in ran.record["instruments"]}
    assert used.items() >= {"vio": "DP832", "supply": "E36312A", "aux": "DL3021"}.items()
    assert used.keys() == ENTRIES.keys()
    replayed = lab.guardband("replay", "said.txt")
    assert replayed.status == 0, replayed
    assert "vio DP832" in replayed.stdout


def test_with_no_bench_file_each_takes_the_default_model_of_its_kind(lab):
    ran = lab.run("dual", "--set=V_OUT=2.7")
    assert (ran.status, ran.failed) == (1, {"V_OUT"}), ran
    used = {each["role"]: each["model"] for each in ran.record["instruments"]}
    assert (used["vio"], used["iin"]) == (used["supply"], used["dmm"])


def test_doctor_lists_each_by_its_name(lab, capsys):
    assert main(["doctor", "dual", "--bench=lab.toml", "--wiring"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "vio channel 1 to VIO" in said
    assert "iin HI to RAIL" in said
    assert "34903A mux:201" in said
    assert main(["doctor", "dual", "--bench=lab.toml", "--virtual"]) == 0
    assert "iin MODEL DMM6500" in " ".join(capsys.readouterr().out.split())


def test_where_two_reach_a_net_the_call_says_which(bench):
    with pytest.raises(BenchError, match=r"iin and dmm each reach OUT against GND; .*using="):
        bench.volts("OUT")
    with pytest.raises(BenchError, match="did you mean 'iin'"):
        bench.volts("OUT", using="in")
    with pytest.raises(BenchError, match="the iin cannot reach VIO"):
        bench.volts("VIO", using="iin")
    for meter in ("iin", "dmm"):
        assert bench.volts("OUT", using=meter).value == pytest.approx(2.5, abs=0.01)
    assert bench.volts("VIO").value == pytest.approx(1.8, abs=0.03)


def test_a_capture_takes_the_scope_that_reaches_all_its_nets(bench):
    window = guardband.Window(-1, 7)
    traces = bench.capture({"OUT": window, "IN": window}, after=1e-3)
    assert traces["IN"].mean().value == pytest.approx(5, abs=0.3)
    with pytest.raises(BenchError, match="no one scope reaches IN and VIO"):
        bench.capture({"IN": window, "VIO": window}, after=1e-3)


def test_the_guard_holds_one_supply_against_the_other(bench):
    with pytest.raises(BenchError, match=r"refused: vio1 would put 5\.5 V on VIO"):
        bench.instrument("vio").set(1, 5.5, 0.1)
    with pytest.raises(BenchError, match=r"refused: supply2 would put 1\.2 V on EN"):
        bench.instrument("vio").off(1)
    with pytest.raises(BenchError, match="did you mean 'vio'"):
        bench.instrument("vi0")


def test_rails_go_off_in_the_reverse_of_their_order_across_supplies(lab):
    states = []
    watch = faults.at_each_step(lambda step: states.append(frozenset(built[0].outputs_on())))
    with faults.injected(watch) as built, connect():
        states.clear()
    assert [*dict.fromkeys(states)] == [
        {"supply1", "vio1", "supply2"},
        {"supply1", "vio1"},
        {"supply1"},
        set(),
    ]


@pytest.mark.parametrize(
    "fault",
    [
        *map(faults.open_lead, ("vio1", "iin_hi", "iin_lo", "dmm_lo", "aux")),
        faults.stuck("dmm_out", closed=False),
        faults.stuck("dmm_vio", closed=True),
        faults.stuck("shunt", closed=False),
        faults.stuck("iin_out", closed=True),
    ],
)
def test_a_broken_path_of_any_of_them_gives_no_verdict(lab, fault, capsys):
    with faults.injected(fault):
        status = main(["run", "dual", "--bench=lab.toml", "--virtual", "--noise=1"])
    assert status == 3, capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("lab.toml", "[vio]", "[v_io]", "no supply named 'vio'; did you mean 'v_io'"),
        ("lab.toml", "[supply]", "[suply]", "no supply named 'supply'; did you mean 'suply'"),
        ("lab.toml", "[vio]", "[supply2]", "ends in a digit.*'supply_b'"),
        ("lab.toml", "[iin]", "[supply3]", "could mean the supply"),
        ("lab.toml", "[vio]", "[VIO]", "lower-case"),
        ("lab.toml", "[supply]", 'mains_hz = "50"\n[supply]', "mains_hz: write 50 with no quotes"),
        ("lab.toml", "DP832", "34461A", "vio is to be a supply.*which is a dmm"),
        ("wiring", 'vio = "VIO"', 'vio4 = "VIO"', "no channel 4; the nearest is vio3"),
        ("wiring", "[nets]", '[nets]\nX = { max = 1, feeds = "VIO" }', "X.feeds: write a list"),
        ("wiring", "aux1", "aux2", "no channel 2; the nearest is aux"),
        ("wiring", "mux:201", "mux:221", "mux has no relay 221; the nearest is 220"),
        ("wiring", "mux:201", "max:201", "no switch 'max'; did you mean 'mux'"),
        ("wiring", "mux:201", "mux:202", "share relay mux:202"),
        ("wiring", "mux:201", "mux.201", 'a switch and a number: "mux:101"'),
        ("wiring", 'iin = "dmm"', "", r'add iin = "dmm" under \[instruments\]'),
        ("wiring", 'iin = "dmm"', 'iin = "dvm"', "unknown kind 'dvm'; did you mean 'dmm'"),
        ("wiring", "iin_lo", "iin_low", "unknown net 'iin_low'; did you mean 'iin_lo'"),
    ],
)
def test_a_name_that_is_not_there_is_refused_before_power(lab, file, old, new, words):
    path = lab.path / ("fixtures/dual/wiring.toml" if file == "wiring" else file)
    path.write_text(path.read_text().replace(old, new))
    with faults.injected() as built, pytest.raises(BadInput, match=words), connect():
        pass
    assert built == []


def test_a_net_may_have_the_name_of_a_terminal_that_few_benches_have(wired):
    bench, _ = wired({"load2": 5, "supply": 5}, '[links]\na = { joins = { supply1 = "load2" } }')
    with pytest.raises(BenchError, match="would put 6 V on load2"):
        bench.power("load2", 6, amps=0.1)


def test_a_misspelt_name_is_matched_against_every_instrument(bench):
    with pytest.raises(BenchError, match="did you mean 'dmm'"):
        bench.instrument("dmmm")

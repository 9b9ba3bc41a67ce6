"""What a run overlaps and puts off, and what it must not: one plan, run on each example bench."""

import pytest

WIRING = """
nominal = { vin = 5.0 }

[nets]
IN = { max = 8.0 }
AUX = { max = 8.0 }
CORE = { max = 4.0 }
PIN = { max = 0.3, above = "CORE" }
TAP = { max = 8.0 }
EN = { max = 3.6 }
GATE = { max = 3.6 }

[links]
rails = { joins = { supply1 = "IN", supply2 = "AUX", supply3 = "CORE" } }
enable = { joins = { gpio4 = "EN" } }
gate = { joins = { generator1 = "GATE" } }
feed = { joins = { AUX = "TAP" }, relay = 201 }
dmm_in = { joins = { dmm_hi = "IN", dmm_lo = "GND" }, relay = 101 }
dmm_aux = { joins = { dmm_hi = "AUX", dmm_lo = "GND" }, relay = 102 }
dmm_tap = { joins = { dmm_hi = "TAP", dmm_lo = "GND" }, relay = 103 }
probe = { joins = { scope1 = "IN" } }
"""
BOARD = """
    class Board:
        def __init__(self, bench):
            self.bench = bench

        def prepare(self):
            self.bench.drive("EN", False)
            self.bench.rest()
            self.bench.power("IN", 5.0, amps=0.1)
            self.bench.power("AUX", 2.0, amps=0.1)
"""
CHIP = """
    from guardband.virtual import GROUND, Ratings, VirtualUnit

    def build(circuit, hidden, board):
        for net in ("IN", "AUX", "CORE", "PIN", "TAP", "EN", "GATE"):
            circuit.resistor(net, GROUND, 1e4)
        return VirtualUnit(hidden, Ratings(circuit, {"IN": (-0.3, 8)}, lambda: None))
"""
LIMITS = "id,min,max,unit,kind\nV,4.9,5.1,V,measured\nOK,,,,function\n"
PLAN = """
    import contextlib
    from guardband import BenchError, Window, find_threshold
    from guardband.measure.screening import Screen, screening
    from guardband.virtual.circuit import Past
    from guardband.virtual.scpi.status import ScpiError

    holds, reads = pytest.mark.limits("OK"), pytest.mark.limits("V")

    @pytest.fixture
    def bench(board):
        return board.bench

    @pytest.fixture
    def twins(bench):
        return bench._pool._backends.devices

    @pytest.fixture
    def circuit(twins):
        return twins["supply"].place.circuit

    def meddle(twin, keysight, rigol):
        line = rigol if "RIGOL" in twin.identity.upper() else keysight
        twin.connect(False).write(f"{line}\\n".encode())

    def seconds(bench, step):
        began = bench.now()
        step()
        return bench.now() - began

    def warm_up(bench):
        for net in ("AUX", "IN", "IN"):
            bench.volts(net, upto=10)

    @holds
    def test_each_dependent_step_sees_a_settled_rail(board, bench, circuit, check):
        warm_up(bench)
        past = Past(circuit)
        for step, net in [
            (lambda: bench.drive("EN", True), "EN"),
            (lambda: bench.drive("GATE", True), "GATE"),
            (lambda: bench.route(close=["feed"]), "TAP"),
            (lambda: bench.power("CORE", 3.0, amps=0.1), "CORE"),
        ]:
            bench.power("IN", 3.0, amps=0.1)
            began = bench.now()
            bench.power("IN", 6.0, amps=0.1)
            step()
            bench.wait(0)
            assert past.first_edge("IN", 5.97, True, began) < past.first_edge(net, 1, True, began)
        bench.power("IN", 3.0, amps=0.1)
        assert bench.volts("IN", upto=10, aperture=0).value == pytest.approx(3, abs=0.03)
        bench.power("IN", 6.0, amps=0.1)
        assert bench.capture({"IN": Window(0, 8)}, after=1e-4, points=500)["IN"].mean() > 5.6
        bench.power("IN", 5.0, amps=0.1)
        bench.wait(1e-4, "chip")
        check("OK", circuit.volts("IN") == pytest.approx(5, abs=0.03))

    @holds
    def test_a_step_that_did_not_wait_would_show(board, bench, circuit, check):
        bench.wait(0)
        bench.supply.off(1)
        check("OK", circuit.volts("IN") > 0.1)

    @holds
    def test_a_meter_moves_in_the_last_of_a_wait(board, bench, circuit, check):
        warm_up(bench)
        alone = seconds(bench, lambda: bench.volts("IN", upto=10))
        began = bench.now()
        bench.wait(0.5, later=True)
        bench.volts("AUX", upto=10)
        assert Past(circuit).first_edge("dmm_hi", 4.5, False, began) > began + 0.47
        check("OK", bench.now() - began == pytest.approx(0.5 + alone, abs=0.003))

    @holds
    def test_a_scope_arms_in_a_wait_and_shows_only_what_follows_it(board, bench, circuit, check):
        look = lambda: bench.capture({"IN": Window(1, 3)}, before=1e-4, after=1e-4, points=500)
        bench.power("IN", 2.0, amps=0.1)
        warm_up(bench)
        alone = [seconds(bench, look) for _ in range(2)][1]
        assert seconds(bench, lambda: [bench.wait(0.5, later=True), look()]) < 0.47 + alone
        step = lambda: bench.power("IN", 2.5, amps=0.1)
        shown = bench.capture({"IN": Window(1, 3)}, after=1e-4, points=500, first=step)["IN"]
        assert shown.mean().value == pytest.approx(2.5, abs=0.15)
        bench.power("IN", 2.0, amps=0.1)
        # This spike triggers the scope that has armed early.
        spike = circuit.resistor("IN", "AUX", 0.01)
        spike.connect(False)
        bench.power("AUX", 5.0, amps=0.5)
        warm_up(bench)
        for delay, on in ((0.3, True), (0.31, False)):
            circuit.timer(lambda on=on: spike.connect(on)).start(delay)
        with bench.expect_limit("IN"), bench.expect_limit("AUX"):
            bench.wait(0.5, later=True)
            check("OK", abs(look()["IN"].volts - 2).max() < 0.5)

    @holds
    def test_rails_go_together_unless_a_pin_is_rated_against_one(board, bench, circuit, check):
        bench.power("CORE", 3.0, amps=0.1)
        began = bench.now()
        with bench.together():
            bench.power("IN", 1.0, amps=0.1)
            bench.power("AUX", 0.5, amps=0.1)
            bench.power("CORE", 1.0, amps=0.1)
        bench.wait(0)
        falls = lambda net, volts: Past(circuit).first_edge(net, volts, False, began)
        assert falls("AUX", 0.55) < falls("CORE", 2.9)
        in_turn = seconds(bench, lambda: [bench.power(x, 0.0, amps=0.1) for x in ("IN", "AUX")])
        board.prepare()
        with bench.together():
            at_once = seconds(bench, lambda: [bench.power(x, 0.0, amps=0.1) for x in ("IN", "AUX")])
        check("OK", at_once < in_turn)

    @holds
    def test_only_rails_that_came_together_go_together(board, bench, circuit, check):
        def gap(together, nets):
            bench.power_off()
            with bench.together() if together else contextlib.nullcontext():
                for net in nets:
                    bench.power(net, 3.0, amps=0.1)
            began = bench.now()
            bench.make_safe()
            last, first = (Past(circuit).first_edge(x, 2.9, False, began) for x in nets)
            return last - first

        in_turn = gap(False, ["IN", "AUX"])
        assert gap(True, ["CORE", "AUX"]) == pytest.approx(in_turn, abs=0.01)
        check("OK", 0 < gap(True, ["IN", "AUX"]) < in_turn - 0.1)

    @holds
    def test_a_reading_is_as_quick_as_its_uncertainty_allows(board, bench, circuit, check):
        warm_up(bench)
        spent = []
        for within in (0.01, 7e-4, 0.0):
            read = lambda: bench.volts("IN", within=within)
            assert (found := read()).uncertainty <= max(within, 4e-4)
            assert abs(found.value - circuit.volts("IN")) < found.uncertainty
            spent.append(seconds(bench, read))
        one_zero = lambda: bench.volts("IN", within=0.01, aperture=0.02)
        usual = lambda: bench.volts("IN", upto=8)
        assert one_zero().uncertainty > usual().uncertainty
        saved = seconds(bench, usual) - [seconds(bench, one_zero) for _ in range(2)][1]
        check("OK", spent == sorted(spent) and saved == pytest.approx(0.02, abs=0.002))

    @reads
    def test_a_scan_asks_the_supplies_once(board, bench, check):
        warm_up(bench)
        nets, found = ["AUX", "TAP", "IN"], {}
        singly = seconds(bench, lambda: [bench.volts(net, upto=10) for net in nets])
        assert seconds(bench, lambda: found.update(bench.scan(nets, upto=10))) < singly - 0.019
        check("V", found["IN"])

    @reads
    def test_a_scan_is_taken_again_after_a_passing_limit(board, bench, circuit, check):
        warm_up(bench)
        asked = []

        def before(net):
            asked.append(net)
            if len(asked) == 1:
                short = circuit.resistor("IN", "GND", 1)
                bench.wait(1e-3)
                short.connect(False)

        check("V", bench.scan(["IN", "AUX"], upto=10, before=before)["IN"])
        assert asked == ["IN", "AUX"] * 2

    @holds
    def test_a_repeated_search_keeps_its_screen(board, bench, circuit, check):
        warm_up(bench)
        tried = []

        def responds(volts):
            if not tried:
                short = circuit.resistor("IN", "GND", 1)
                bench.wait(1e-3)
                short.connect(False)
            tried.append(volts)
            return volts > bench.volts("AUX", upto=10).value

        how = {"name": "EN", "unit": "V", "inactive": 0, "active": 4, "resolution": 0.01}
        search = lambda: find_threshold(responds, measure=lambda x: Reading(x, "V", 0), **how)
        with screening(Screen("V", 1, 3)):
            bench.in_one_go(search)
        check("OK", len(tried) == 6 and tried[:3] == tried[3:])

    @holds
    def test_a_slow_computer_changes_no_results_conditions(board, bench, check):
        bench.power("IN", 4.0, amps=0.1)
        found = bench.volts("IN", upto=10)
        bench.power("IN", 5.0, amps=0.1)
        for n in range(3):
            check("OK", found > 3.9, vin=4.0, n=n)
            bench.wait(0.01 * n)

    @reads
    def test_a_slow_computer_loses_no_doubt(board, bench, circuit, check):
        short = circuit.resistor("AUX", "GND", 1)
        found = bench.volts("IN", upto=10)
        short.connect(False)
        for n in range(4):
            check("V", found.value, n=n)
            bench.wait(0.01)

    @reads
    def test_scan_in_a_limit(board, bench, circuit, check):
        warm_up(bench)
        short = circuit.resistor("AUX", "GND", 1)
        found = bench.scan(["IN", "TAP"], upto=10)
        short.connect(False)
        check("V", found["IN"])

    @reads
    def test_check_in_one_go(board, bench, check):
        bench.in_one_go(lambda: check("V", bench.volts("IN")))

    @reads
    @pytest.mark.parametrize("then", ["ends", "turns_it_off"])
    def test_rail_goes_off_by_itself(board, bench, twins, check, then):
        warm_up(bench)
        meddle(twins["supply"], "OUTP OFF,(@2)", ":OUTP CH2,OFF")
        check("V", bench.volts("IN", upto=10))
        if then == "turns_it_off":
            bench.power_off()

    @holds
    def test_a_shutdown_trusts_only_what_it_has_just_read_back(board, bench, twins, circuit, check):
        bench.power_off()
        bench.wait(1.5)
        meddle(twins["supply"], "OUTP ON,(@1)", ":OUTP CH1,ON")
        bench.wait(0.5)
        assert circuit.volts("IN") > 4
        bench.make_safe()
        bench.wait(0.5)
        check("OK", circuit.volts("IN") < 0.1)

    @reads
    def test_late_error(board, bench, twins, check):
        bench.drive("GATE", True)
        bench.drive("GATE", True, volts=2.5)
        twins["generator"].status.report(ScpiError(-221))
        check("V", bench.volts("IN", upto=10))

    @reads
    def test_refused_setting(board, bench, twins, check):
        def refuse(call):
            raise ScpiError(-222)

        twins["switch"].table.on("[ROUTe:]OPEN", refuse, 1)
        bench.route(close=["feed", "dmm_in"])
        with pytest.raises(BenchError, match="-222.*ROUT:OPEN"):
            bench.route(open=["feed"], close=["dmm_aux"])
        assert twins["switch"]._closed == {101, 201}
        raise BenchError("nothing was closed")
"""
REFUSED = {
    "test_scan_in_a_limit": "supply2 is in its current limit",
    "test_a_slow_computer_loses_no_doubt": "supply2 is in its current limit",
    "test_check_in_one_go": "check cannot be called inside",
    "test_rail_goes_off_by_itself[ends]": "not regulating on channel 2",
    "test_rail_goes_off_by_itself[turns_it_off]": "not regulating on channel 2",
    "test_late_error": "-221",
    "test_refused_setting": "nothing was closed",
}


@pytest.fixture(scope="module", params=["keysight", "rigol"])
def ran(request, new_project):
    project = new_project()
    for name, text in {"wiring.toml": WIRING, "board.py": BOARD, "virtual.py": CHIP}.items():
        project.write(f"fixtures/rails/{name}", text)
    project.part(LIMITS, PLAN, "rails")
    return project.run("rails", "--bench", request.param, "--virtual", "--noise", "1")


@pytest.fixture(scope="module")
def results(ran):
    return {test["id"].rpartition("::")[2]: test for test in ran.record["tests"]}


def test_steps_overlap_only_where_they_do_not_depend_on_each_other(results):
    others = [test for name, test in results.items() if name not in REFUSED]
    assert len(others) == 12
    assert {x["id"]: x["message"] for x in others if x["verdict"] != "pass"} == {}


@pytest.mark.parametrize("name", REFUSED)
def test_a_fault_that_is_found_late_still_leaves_no_valid_reading(ran, results, name):
    assert results[name]["verdict"] == "none" and REFUSED[name] in results[name]["message"]
    assert {row["outcome"] for row in ran.rows if row["test"].endswith(name)} <= {"invalid"}


def test_a_late_error_names_the_command(results):
    assert "2.5" in results["test_late_error"]["message"].partition("after")[2]

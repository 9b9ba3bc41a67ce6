"""A reading keeps the state of the bench at its own moment. One run holds all the cases."""

import textwrap

import pytest

LIMITS = """\
id,min,typ,max,unit,kind,when
V_OUT,3.2,3.3,3.4,V,,
I_IN,,,50,mA,,
V_EN_ON,0.6,0.9,1.2,V,,vin=5 temp=25
V_UVLO,2,,4,V,,vin=5
WORKS,,,,,function,
LOAD_REG,,0.3,1,%,,
I_Q,,1,2,mA,,
"""
PRELUDE = """
from guardband import Window, find_threshold

def overload(bench, limit):
    bench.supply.set(1, 5, limit)
    bench.load.sink_amps(0.1)
    bench.load.on()
    bench.wait(0.1)

def search(bench, net, active, responds):
    def responds_at(volts):
        bench.power(net, volts, amps=0.3)
        bench.wait(0.02)
        return responds()

    return find_threshold(
        responds_at, name="it", unit="V", inactive=1.5 * (net == "RAIL"), active=active,
        resolution=0.01, measure=lambda volts: Reading(volts, "V", 0.01), reset=True,
    )
"""
AT_25, AT_125 = {"temp": 25, "vin": 5}, {"temp": 125, "vin": 5}
# Each test's body, its one outcome, and its conditions or words of its note.
CASES = {
    "read_then_heated": (
        'r = board.output(); bench.forcer.go_to(125, soak=1); check("V_OUT", r)',
        ("pass", AT_25),
    ),
    "read_hot_then_cooled": (
        "bench.forcer.go_to(125, soak=1); r = board.output() * 1; bench.forcer.go_to(25, soak=1); "
        'check("V_OUT", r)',
        ("pass", AT_125),
    ),
    "a_truth_read_then_heated": (
        'ok = board.output() > 3; bench.forcer.go_to(125, soak=1); check("WORKS", ok)',
        ("pass", AT_25),
    ),
    "read_cold_and_stated_hot": (
        'r = board.output(); bench.forcer.go_to(125, soak=1); check("V_OUT", r, temp=125)',
        ("invalid", "was read at 25 °C"),
    ),
    "a_trace_read_then_heated": (
        "bench.scope.arm({1: Window(-1, 1)}, None, before=0, after=1e-3, points=500); "
        "trace = bench.scope.fetch()[1].between(0, 1); bench.forcer.go_to(125, soak=1); "
        'check("V_OUT", trace.mean() * 0 + 3.3)',
        ("pass", AT_25),
    ),
    "vin_follows_its_net": (
        'bench.power("RAIL", 4, amps=0.3); r = board.output(); board.prepare(); check("V_OUT", r)',
        ("pass", {"temp": 25, "vin": 4}),
    ),
    "vin_stated_and_not_applied": (
        'check("V_OUT", board.output(), vin=4.8)',
        ("invalid", "states vin=4.8, but the bench applied 5"),
    ),
    "vin_stated_nearly": (
        'check("V_OUT", board.output(), vin=4.95)',
        ("pass", {"temp": 25, "vin": 4.95}),
    ),
    "operands_differ": (
        'a = board.output(); bench.power("RAIL", 4, amps=0.3); '
        'check("V_OUT", (a + board.output()) / 2, vin=4.5)',
        ("pass", {"temp": 25, "vin": 4.5}),
    ),
    "a_search_of_vin_keeps_the_nominal": (
        'check("V_UVLO", search(bench, "RAIL", 5, lambda: bench.volts("OUT") > 3))',
        ("pass", AT_25),
    ),
    "a_search_of_another_pin_follows_vin": (
        'bench.power("RAIL", 4, amps=0.3); r = search(bench, "EN", 2, '
        'lambda: bench.volts("OUT") > 1); board.prepare(); check("V_EN_ON", r)',
        ("info", {"temp": 25, "vin": 4}),
    ),
    "a_reading_of_vin_itself": (
        'bench.power("RAIL", 3, amps=0.3); check("V_UVLO", bench.supply.volts(1))',
        ("pass", AT_25),
    ),
    "limited_then_unloaded": (
        'overload(bench, 0.02); r = bench.volts("OUT"); bench.load.off(); bench.wait(0.1); '
        'check("V_OUT", r)',
        ("invalid", "supply1 is in its current limit"),
    ),
    "a_plain_value_limited_then_unloaded": (
        'overload(bench, 0.02); r = bench.volts("OUT"); bench.load.off(); check("V_OUT", r.value)',
        ("invalid", "supply1 is in its current limit"),
    ),
    "read_then_limited": (
        'r = board.output(); overload(bench, 0.02); check("V_OUT", r)',
        ("pass", AT_25),
    ),
    "read_after_an_inrush": (
        'overload(bench, 0.02); bench.load.off(); bench.wait(0.1); check("V_OUT", board.output())',
        ("pass", AT_25),
    ),
    "clamped_below_the_maximum": (
        'overload(bench, 0.02); check("I_IN", bench.supply.amps(1))',
        ("invalid", "supply1 is in its current limit"),
    ),
    "clamped_above_the_maximum": (
        'overload(bench, 0.07); check("I_IN", bench.supply.amps(1))',
        ("fail", AT_25),
    ),
    "a_limit_that_is_expected": (
        'overload(bench, 0.02)\nwith bench.expect_limit("RAIL"): r = bench.supply.amps(1)\n'
        'check("I_IN", r)',
        ("pass", AT_25),
    ),
    "a_limit_that_is_asked_about": (
        "overload(bench, 0.02)\nwith bench.supply.expect_limit(1): hit = bench.supply.limiting(1)\n"
        'check("WORKS", hit)',
        ("pass", AT_25),
    ),
    "another_limit_than_the_expected": (
        'overload(bench, 0.02)\nwith bench.expect_limit("EN"): check("I_IN", bench.supply.amps(1))',
        ("invalid", "supply1 is in its current limit"),
    ),
}


def starter(project, plan):
    assert project.guardband("init").status == 0
    (project.path / "testplans/ldo/test_regulator.py").unlink()
    project.part(LIMITS, plan)


@pytest.fixture(scope="module")
def measured(new_project):
    tests = [
        f"def test_{name}(board, check):\n    bench = board.bench\n"
        + textwrap.indent(body + "\n", "    ")
        for name, (body, _) in CASES.items()
    ]
    starter(project := new_project(), "\n".join([PRELUDE, *tests]))
    ran = project.run("ldo", "--noise", "1")
    return {each["test"].partition("::test_")[2]: each for each in ran.record["measurements"]}, ran


@pytest.mark.parametrize("case", CASES)
def test_a_reading_is_judged_by_its_own_moment(measured, case):
    (outcome, expected), found = CASES[case][1], measured[0].get(case)
    assert found, measured[1]
    assert found["outcome"] == outcome, found
    assert expected in found["note"] if outcome == "invalid" else found["conditions"] == expected
    if case == "clamped_above_the_maximum":
        # `report --limits` needs to know that the true current was larger.
        assert "current limit" in found["note"]


PARAMETERS = """
@pytest.mark.parametrize("vin,temp", [(2.5, 125), (5.0, 125), (5.0, 23), (4.0, 25)])
def test_it(board, check, vin, temp):
    check("V_OUT", board.output())

def test_own_oven(board, check):
    check("V_OUT", board.output(), temp=Reading(85, "°C", 1))
"""


@pytest.mark.parametrize(
    ("corner", "valid"), [((), [0, 0, 1, 0, 1]), (("--corner", "vin=4"), [0, 0, 0, 1, 1])]
)
def test_a_parameter_is_not_believed_on_a_bench_with_no_forcer(project, corner, valid):
    starter(project, PARAMETERS)
    ran = project.run("ldo", "--bench", "bench", "--virtual", "--noise", "1", *corner)
    assert [row["outcome"] for row in ran.rows] == [("invalid", "pass")[x] for x in valid], ran
    assert ran.status == 3


HICCUP = """
    short = circuit.branch("IN", GROUND)

    def burst(on=[False]):
        on[0] = not on[0]
        short.set(*[V("IN") / 10] * on[0])
        timer.start(0.002 if on[0] else 0.15)

    timer = circuit.timer(burst)
    timer.start(0.15)
    update()
"""


def test_a_supply_that_hiccups_between_looks_is_noticed(project):
    body = '    board.bench.wait(0.4 + n / 50)\n    check("V_OUT", board.bench.volts("OUT"))'
    starter(project, f'@pytest.mark.parametrize("n", range(5))\ndef test(board, check, n):\n{body}')
    chip = project.path / "fixtures/ldo/virtual.py"
    before, _, after = chip.read_text("utf-8").rpartition("    update()\n")
    chip.write_text(before + HICCUP + after, "utf-8")
    ran = project.run("ldo", "--noise", "1")
    assert ran.status == 3, ran
    assert {row["outcome"] for row in ran.rows} == {"invalid"}, ran
    assert "supply1 is in its current limit" in ran.text

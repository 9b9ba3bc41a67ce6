"""In production a threshold is tried at its limits, and gives the verdict that a search would."""

import json
import random

import pytest

import guardband
from guardband.analysis.rejudging.readings import SEARCH_ENDED
from guardband.limits.brackets import judge_bracket
from guardband.limits.judging import Observation
from guardband.limits.limit import Limit
from guardband.measure.screening import Screen, screening
from guardband.results.folder import read_record

LIMITS = """\
id,min,max,unit,plans
BOTH,0.6,1.2,V,full production
LEAST,0.6,,V,full production
MOST,,1.2,V,full production
SCALED,0.6,1.2,V,full production
"""
PLAN = """
import json, pathlib
from guardband import find_threshold

def search(at, rising, steps, offset):
    "A comparator with 0.1 V of hysteresis, behind a source that is `offset` off."
    state = {"on": False}
    def responds(setting):
        steps.append(setting)
        beyond = (setting + offset - at) * (1 if rising else -1)
        state["on"] = beyond > (-0.1 if state["on"] else 0)
        return state["on"]
    ends = (0.0, 2.0) if rising else (2.0, 0.0)
    return find_threshold(
        responds, name="EN", unit="V", inactive=ends[0], active=ends[1], resolution=0.004,
        measure=lambda setting: Reading(setting + offset, "V", 0.01), reset=True,
    )

@pytest.mark.limits("BOTH", "LEAST", "MOST", "SCALED")
def test(check):
    counts = []
    for n, (row, at, rising, offset) in enumerate(json.loads(pathlib.Path("cases").read_text())):
        steps = []
        check.threshold(row, lambda: search(at, rising, steps, offset), n=n)
        counts.append(len(steps))
    check.threshold("SCALED", lambda: search(0.45, True, [], 0) * 2)
    pathlib.Path("steps").write_text(json.dumps(counts))
"""


def drawn(count):
    draw = random.Random(1)
    for _ in range(count):
        near_a_bound = draw.choice([0.6, 1.2]) + draw.uniform(-0.04, 0.04)
        at = draw.choice([near_a_bound, draw.uniform(0.3, 1.7)])
        row = draw.choice(["BOTH", "LEAST", "MOST"])
        yield row, at, draw.random() < 0.5, draw.uniform(-0.02, 0.02)


CASES = [("BOTH", 0.9, True, 0.0), ("MOST", 0.9, True, 0.0), ("BOTH", 1.3, True, 0.0), *drawn(400)]


@pytest.fixture(scope="module")
def runs(new_project):
    project = new_project()
    project.part(LIMITS, PLAN)
    project.write("cases", json.dumps(CASES))
    full = project.run("ldo", "--rule", "guarded")
    production = project.run("ldo", "--plan", "production", "--serial", "A")
    return project, full, production, json.loads((project.path / "steps").read_text())


def test_a_bracket_holds_the_truth_and_passes_only_what_is_inside(runs):
    _, full, production, _ = runs
    both = zip(CASES, full.record["measurements"], production.record["measurements"], strict=False)
    for (_, at, _, _), searched, bracket in both:
        (least, most), doubt = bracket["between"], bracket["uncertainty"]
        assert (bracket["value"], "between" in searched) == (None, False)
        assert (least or -9) - doubt <= at <= (most or 9) + doubt
        if least == most:
            assert (least, bracket["outcome"]) == (searched["value"], searched["outcome"])
        else:
            assert bracket["outcome"] == "pass"
            assert (bracket["low"] or -9) + doubt <= at <= (bracket["high"] or 9) - doubt
    assert {x["outcome"] for x in production.record["measurements"]} == {"pass", "marginal", "fail"}


@pytest.mark.parametrize("rising", [True, False])
def test_a_good_chip_passes_however_uncertain_either_end_is(rising):
    ends = (0.0, 2.0) if rising else (2.0, 0.0)
    with screening(screen := Screen("V", 0.6, 1.2)):
        guardband.find_threshold(
            lambda setting: (setting > 0.9) == rising,
            name="EN",
            unit="V",
            inactive=ends[0],
            active=ends[1],
            resolution=0.001,
            measure=lambda setting: guardband.Reading(setting, "V", 0.02 * setting),
        )
    least, most = screen.ends
    assert 0.6 + most.uncertainty <= least.value < most.value <= 1.2 - most.uncertainty


def test_a_bound_that_is_itself_uncertain_gets_a_search(project):
    plan = PLAN.partition("@pytest.mark")[0] + (
        "def test(check):\n"
        "    check.threshold('V', lambda: search(0.9, True, [], 0), vdd=Reading(2.0, 'V', 0.1))\n"
    )
    project.part("id,min,max,unit\nV,0.3*vdd,0.6*vdd,V\n", plan)
    [bracket] = project.run("ldo", "--plan", "production", "--serial", "A").record["measurements"]
    assert bracket["outcome"] == "pass"
    assert bracket["between"] == pytest.approx([0.9, 0.9], abs=0.01)


def test_a_search_that_found_nothing_says_how_far_it_went(project):
    plan = (
        PLAN.partition("@pytest.mark")[0]
        + "@pytest.mark.limits('V')\ndef test(check):\n    check('V', search(9, True, [], 0))\n"
    )
    project.part("id,min,max,unit\nV,0.6,1.2,V\n", plan)
    [failure] = project.run("ldo").record["measurements"]
    assert SEARCH_ENDED.search(failure["note"]).groups() == ("2", "V")


def test_a_good_chip_takes_a_few_steps(runs):
    both, one, searched = runs[3][:3]
    assert one < both <= 6 < 12 <= searched


def test_a_function_that_computes_with_the_result_gets_a_search(runs):
    least, most = runs[2].record["measurements"][-1]["between"]
    assert least == most == pytest.approx(0.9, abs=0.01)


def test_a_bracket_is_read_back_and_shown(runs):
    production = runs[2]
    first = read_record(production.out).measurements[0]
    assert first.between == pytest.approx((0.612, 1.188), abs=0.002)
    assert guardband.load(production.out)["note"][0].startswith("switches between 612")
    page = (production.out / "report.html").read_text(encoding="utf-8")
    assert "Tried at its limits" in page
    assert "is too high" in production.stdout


def test_brackets_count_for_the_yield_and_in_no_statistic(runs):
    project, _, production, _ = runs
    ran = project.guardband("report", "--from", production.out, "--out", "lot")
    assert "Traceback" not in ran.text, ran
    summary = (project.path / "lot" / "summary.csv").read_text(encoding="utf-8")
    assert "BOTH" in summary
    assert "0.612" not in summary


@pytest.mark.parametrize(
    ("between", "low", "high", "outcome"),
    [
        ((0.7, 1.1), 0.6, 1.2, "pass"),
        ((0.7, 1.1), 0.8, 1.2, "invalid"),
        ((0.7, 1.1), 0.8, 1.0, "invalid"),
        ((0.7, 1.1), 0.695, 1.2, "invalid"),
        ((0.7, 1.1), 1.15, 1.2, "fail"),
        ((0.7, 1.1), None, 0.5, "fail"),
        ((None, 1.1), None, 1.2, "pass"),
        ((None, 1.1), 0.1, 1.2, "invalid"),
        ((None, 1.1), None, 1.0, "invalid"),
        ((None, 1.1), 1.15, None, "fail"),
        ((0.7, 0.7), 0.695, 1.2, "marginal"),
    ],
)
def test_other_limits_decide_only_what_the_whole_bracket_shows(between, low, high, outcome):
    row = Limit(id="V", unit="V", printed_unit="V", low=low, high=high)
    assert judge_bracket([row], Observation(0, 0.01, {}), between, "guarded").outcome == outcome

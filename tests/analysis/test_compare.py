import random
import re
from pathlib import Path
from xml.etree.ElementTree import parse

import numpy as np
import pytest

from guardband.analysis.statistics.drift import predict
from guardband.analysis.statistics.steps import steps_of
from guardband.results.record import InstrumentUsed


@pytest.fixture
def nights(lab):
    noise = random.Random(1)

    def add(count, level=3.3, *others, **fields):
        return [lab.run(noise.gauss(level, 0.001), *others, **fields) for _ in range(count)][-1]

    return add


def compare(lab, status, *options):
    return lab.guardband(
        "compare", "ldo", "--from", "runs", "--out", "out", *options, status=status
    )


def test_history_is_of_the_same_serial_plan_and_bench_with_a_verdict(lab, nights):
    nights(4)
    for other in ({"serial": "U2"}, {"plan": "hot"}, {"bench": "b"}, {"simulated": True}):
        nights(1, **other)
    nights(1, aborted=True)
    nights(1)
    assert "Too little history" in compare(lab, 3)
    nights(1)
    assert "NO REGRESSION" in compare(lab, 0)


def test_a_shift_inside_the_limits_alarms_until_it_is_accepted(lab, nights):
    nights(20)
    first = nights(1, 3.32)
    assert "Moved" in compare(lab, 1) and "svg" in lab.page("compare.html").tags
    assert "| V_OUT | 3.32" in Path("out/compare.md").read_text(encoding="utf-8")
    nights(2, 3.32)
    compare(lab, 1)
    compare(lab, 0, "--since", first)
    compare(lab, 0, "--run", "run19")
    nights(1, 3.34)
    compare(lab, 1, "--since", first.name)


def test_one_bad_night_does_not_hide_the_next(lab, nights):
    nights(10)
    nights(1, 3.39)
    nights(9)
    compare(lab, 0)
    nights(1, 3.315)
    compare(lab, 1)


def test_nor_does_one_among_the_first_nights(lab, nights):
    nights(1, 3.39)
    nights(14)
    compare(lab, 0)
    nights(1, 3.33)
    compare(lab, 1)


def test_a_value_that_keeps_hopping_between_levels_is_noisy(lab, nights):
    for level in [3.3] * 8 + [3.33, 3.3, 3.3, 3.27, 3.3, 3.33]:
        nights(1, level)
    compare(lab, 0)


def test_failures_are_new_then_old_then_mended(lab, nights):
    lab.limits.append(lab.limit("FLAG", 1, 1, "", kind="function"))
    nights(6, 3.3, ("FLAG", 1.0))
    nights(1, 3.3, ("FLAG", 0.0))
    assert "New failures Limit Reading FLAG" in compare(lab, 1)
    nights(1, 3.3, ("FLAG", 0.0))
    assert "Still failing" in compare(lab, 0)
    nights(1, 3.3, ("FLAG", 1.0))
    assert "Fixed Limit FLAG" in compare(lab, 0)


def test_an_earlier_night_does_not_stand_in_for_one_that_was_killed(lab, nights):
    last = nights(6)
    lab.kill(nights(1))
    assert "guardband recover" in compare(lab, 3)
    compare(lab, 0, "--run", last)


def test_a_failure_needs_no_history(lab, nights):
    nights(1, 3.5)
    compare(lab, 1)


def test_a_limit_that_vanished_is_a_regression_unless_the_bench_broke(lab, nights):
    lab.limits.append(lab.limit("V_REF", 1, 2))
    nights(6, 3.3, ("V_REF", 1.5))
    nights(1, 3.3, ("V_REF", None))
    assert "incomplete" in compare(lab, 3)
    nights(1, partial=True)
    lab.limits.pop()
    nights(1)
    assert "Vanished Limit V_REF" in compare(lab, 1)


def test_what_else_changed_is_named_as_text(lab, nights):
    def meter(serial):
        return (InstrumentUsed("dmm", "34461a", "", "", serial, "", False),)

    nights(6, tags={"firmware": "1.0"}, instruments=meter("MY1"))
    lab.limits = [lab.limit("V_OUT", 3.2, 3.35)]
    nights(1, tags={"firmware": "<script>|[a](b)"}, instruments=meter("MY2"))
    said = compare(lab, 0)
    assert all(words in said for words in ("tag firmware 1.0", "serial MY2", "high 3.35 V"))
    assert "script" not in lab.page("compare.html").tags
    assert r"&lt;script&gt;\|\[a\](b)" in Path("out/compare.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("value", "uncertainty", "status"), [(3.301, 0.001, 0), (3.31, 0.001, 1), (3.301, None, 3)]
)
def test_against_a_baseline_with_no_history(lab, value, uncertainty, status):
    baseline = lab.run(3.3, uncertainty=uncertainty, serial="GOLDEN")
    lab.run(value, uncertainty=uncertainty)
    compare(lab, status, "--baseline", baseline)


def test_runs_that_cannot_be_compared(lab, nights):
    virtual, other, newest = nights(1, simulated=True), nights(1, part="buck"), nights(1)
    for run, why in (
        (virtual, "simulated"),
        (other, "buck"),
        (newest, "be judged"),
        ("x", "neither"),
    ):
        assert why in compare(lab, 2, "--baseline", run)


@pytest.mark.parametrize(("value", "status"), [(3.3, 0), (3.301, 0), (3.303, 1), (3.4, 1)])
def test_a_value_that_never_varied_may_move_by_one_step(lab, value, status):
    for _ in range(20):
        lab.run(3.3)
    lab.run(value)
    compare(lab, status)


@pytest.mark.parametrize("step", [0, 1, 5])
def test_the_rates_over_500_series(step):
    """benchmarks/drift_alarms.py measures them closely. The step is in standard deviations."""
    rng, unknown = np.random.default_rng(1), np.full(500, np.nan)
    alarms = caught = 0
    for _ in range(200):
        true = rng.uniform(5000, 9000, 500) + rng.normal(0, 1, (21, 500))
        true[-1, 0] += 10 + 3 * step
        *history, tonight = np.round(true / step) * step if step else true
        steps = steps_of(np.array(history), tonight, ["V"] * 500, unknown, unknown)
        moved = predict(np.array(history), steps).moved(tonight)
        caught, alarms = caught + moved[0], alarms + moved[1:].any()
    assert alarms <= 3 and caught >= 190


def test_a_new_failure_has_a_trend_links_and_a_junit_case(lab, nights):
    before = nights(6)
    lab.write(before / "report.html", "last night's own")
    failed = lab.run(3.5)
    junit = lab.write("junit.xml", '<testsuite name="run"><testcase name="own"/></testsuite>')
    for _ in range(2):
        compare(lab, 1, "--junitxml", junit)
    text, html = lab.page("compare.html").text, Path("out/compare.html").read_text("utf-8")
    assert "max 3.4 V" in text and len(re.findall(r">\d{4}-\d\d-\d\d</text>", html)) >= 2
    assert f'href="../runs/{before.name}/report.html#row-0"' in html
    assert f'href="run-reports/{failed.name}.html#row-0"' in html
    assert "too high by 0.1 V" in lab.page(f"run-reports/{failed.name}.html").text
    cases = [(x.get("name"), [y.tag for y in x]) for x in parse(junit).iter("testcase")]
    assert cases == [("own", []), ("new failure: V_OUT", ["failure"]), ("regression", ["failure"])]
    assert "would be lost" in compare(lab, 2, "--junitxml", before / "record.json")

import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

from guardband.analysis.statistics.means import mean_difference
from guardband.limits.when import When


def shifts(lab, *names):
    return [tuple(row[name] for name in names) for row in lab.rows("shifts.csv")]


def test_before_and_after_stress(lab, source):
    lab.limits = [lab.limit("V_OUT", 3.2, 3.4, drift=0.01)]
    stages = {"pre": [3.30, 3.31, 3.32, 3.33], "POST": [3.31, 3.29, None]}
    for stage, values in stages.items():
        for n, value in enumerate(values):
            lab.run(value, serial=f"U{n}", tags={"stress": stage})
    lab.run(3.39, serial="U0")
    said = lab.guardband("report", *source(), "--by", "stress", "--out", "out")
    first, second = lab.rows("shifts.csv")
    assert ", ".join(first).startswith(
        "limit, conditions, unit, serial, from, to, before, after, shift, "
    )
    assert shifts(lab, "serial", "from", "to", "before", "after", "outcome") == [
        ("U0", "pre", "POST", "3.3", "3.31", "pass"),
        ("U1", "pre", "POST", "3.31", "3.29", "fail"),
    ]
    assert float(second["shift"]) == pytest.approx(-0.02)
    groups = [(x["group"], x["n"]) for x in lab.rows("summary.csv")]
    assert groups == [("pre", "4"), ("POST", "2"), ("(no stress)", "1")]
    book = openpyxl.load_workbook("out/report.xlsx")
    cells = " ".join(str(x) for sheet in book for row in sheet.values for x in row if x)
    for text in (said, lab.page().text, cells):
        assert "Beyond their drift, in V_OUT: U1." in text and "1 beyond, 1 with no pair" in text
        assert "small enough uncertainty: U2." in text and "not known: U3." in text
        assert "Runs with no stress: 1." in text
    assert said.count("Yield,") == 3 and "Each unit, later against earlier" in lab.page().text


def test_each_unit_gives_its_last_attempt_against_its_first_group(lab):
    lab.run(3.25, serial="A", tags={"hours": "0"})
    lab.run(3.30, serial="A", tags={"hours": "0"})
    for hours, value in (("168", 3.31), ("1000", 3.33)):
        for serial in "AB":
            lab.run(value, serial=serial, tags={"Hours": hours})
    for options, n in (((), "1"), (("--all-attempts",), "2")):
        assert lab.report("--by", "hours", *options)[0]["n"] == n
        assert shifts(lab, "serial", "from", "to", "before") == [
            ("A", "0", "168", "3.3"),
            ("A", "0", "1000", "3.3"),
            ("B", "168", "1000", "3.31"),
        ]
    assert "shifts are not judged" in lab.said


@pytest.mark.parametrize(
    ("drift", "after", "uncertainty", "rule", "outcome", "beyond"),
    [
        ("1 %", 1009.9, None, "simple", "pass", False),
        ("1 %", 989.9, None, "simple", "fail", True),
        ("1 mV", 1000.001, None, "simple", "pass", False),
        ("1", 1000.9, 0.1, "simple", "marginal", False),
        ("1", 1000.9, 0.1, "guarded", "marginal", True),
        ("1", 1000.5, 2, "simple", "invalid", False),
        ("1", 1010, 2, "simple", "fail", True),
    ],
)
def test_a_shift_is_judged_as_a_reading_is(lab, drift, after, uncertainty, rule, outcome, beyond):
    lab.limits = [lab.limit("V", high=2000)]
    for station, value in (("one", 1000), ("two", after)):
        lab.run(value, serial="U", station=station, uncertainty=uncertainty, rule=rule)
    lab.report("--by", "station", "--limits", lab.write("d.csv", f"id,unit,drift\nV,V,{drift}"))
    assert shifts(lab, "outcome") == [(outcome,)]
    assert ("Beyond their drift" in lab.said) == beyond


def test_a_drift_that_was_added_after_the_runs(lab):
    for stage, value in (("pre", 3.3), ("post", 3.35)):
        lab.run(value, serial="U", tags={"stage": stage})
    lab.write("testplans/ldo/limits.csv", "id,min,max,unit,drift\nV_OUT,3.2,3.4,V,10 mV")
    lab.report("--by", "stage")
    assert shifts(lab, "drift", "outcome") == [("0.01", "fail")] and "present table" in lab.said


def test_a_tester_that_states_no_conditions_against_the_bench(lab):
    lab.limits = [lab.limit("V_OUT", 3.2, 3.4, when=When.parse("temp=25"))]
    lab.run(("V_OUT", 3.3, {"temp": 25}), ("V_OUT", 3.1, {"temp": 85}), serial="U1", bench="lab")
    lab.write("ate.csv", "serial,limit,value,unit,low,high\nu1,V_OUT,3310,mV,3220,3380")
    for by, first in (("source", "guardband"), ("tester", "lab")):
        lab.report("--by", by, "--from", "ate.csv")
        assert shifts(lab, "conditions", "from", "to", "before", "after") == [
            ("temp=25", first, "ate.csv", "3.3", "3.31")
        ]
    assert "A file has no times" in lab.said


def test_a_column_of_a_table_makes_the_groups(lab):
    rows = ["U1,T0,A,1", "U2,T0,A,2", "U1,T168,A,1.5", "U2,T168,A,1.75"]
    lab.write("t.csv", "\n".join(["serial,Stage,limit,value", *rows]))
    lab.report("--by", "stage", source="t.csv")
    assert shifts(lab, "serial", "from", "shift") == [("U1", "T0", "0.5"), ("U2", "T0", "-0.25")]


def test_conditions_that_a_meter_read_still_pair(lab):
    for stage, levels in (("pre", (3.6012, 3.6101)), ("post", (3.6009, 3.6105))):
        readings = [("V_OUT", 3.3 + n / 100, {"vin": vin}) for n, vin in enumerate(levels)]
        lab.run(*readings, serial="U", tags={"stage": stage})
    lab.report("--by", "stage")
    assert shifts(lab, "before", "shift") == [("3.3", "0.0"), (str(3.3 + 0.01), "0.0")]


def test_lots_share_no_unit_and_are_compared_by_their_means(lab):
    lab.limits.append(lab.limit("SAME", 0, 2))
    noise = random.Random(2)
    for lot, mean in (("A", 3.3), ("<b>", 3.33)):
        for n in range(8):
            lab.run(
                noise.gauss(mean, 0.005), ("SAME", noise.gauss(1, 0.1)), serial=f"U{n}", lot=lot
            )
    lab.report("--by", "lot")
    assert shifts(lab) == [] and "one serial in two lots is two units" in lab.said
    assert "The mean differs between groups: V_OUT." in lab.said
    assert "<b> (n 8)" in lab.page().text
    assert "did you mean 'lot'" in lab.refused("report", "--from", "runs", "--by", "lots")
    assert "has a board" in lab.refused("report", "--from", "runs", "--by", "board")
    lab.report()
    assert not Path("out/shifts.csv").exists()


def test_the_difference_of_means_is_welchs():
    noise = np.random.default_rng(1)
    for n in range(3, 12):
        first, second = noise.normal(0, 1, n), noise.normal(1, 3, 20 - n)
        found, expected = (
            mean_difference(first, second),
            stats.ttest_ind(second, first, equal_var=False),
        )
        assert (found.p, *found.interval) == pytest.approx(
            (expected.pvalue, *expected.confidence_interval())
        )

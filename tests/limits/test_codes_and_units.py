"""Logged values, codes, expressions and the units of the trade, through the commands."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband import BadInput
from guardband.limits.judging import Observation, judge
from guardband.limits.table import read_limits
from guardband.limits.when import When
from guardband.results.codec import limits_hash

UID = 0xFEDCBA9876543210
LIMITS = f"""
    id,min,max,unit,kind
    VOH,vdd - 0.4,,V,
    ID,0x5A,0x5A,,
    UID,{UID:#x},{UID:#x},,
    INL,-2,2,LSB,
    TRIM,,,count,log
    RIPPLE,,30,mVpp,
    CHARGE,900,,mAh,
    THETA,,60,K/W,
"""
PLAN = f"""
    import os
    OFF = int(os.path.exists("bad"))

    @pytest.mark.limits("VOH")
    def test_levels(check):
        for vdd, drop in ((1.8, 0.2), (3.3, 0.3 + 0.2 * OFF), (5, 0.2)):
            check("VOH", Reading(vdd - drop, "V", 0.01), vdd=Reading(vdd + OFF * 1e-4, "V", 1e-3))

    @pytest.mark.limits("ID", "UID", "INL", "TRIM")
    def test_codes(check):
        check("ID", 0x5A + OFF)
        check("UID", {UID} + OFF)
        check("INL", 2)
        check("TRIM", 12345678901)

    @pytest.mark.limits("RIPPLE", "CHARGE", "THETA")
    def test_units(check):
        check("RIPPLE", Reading(0.012, "V", 0.001))
        check("CHARGE", Reading(0.5, "A", 0.001) * Reading(7200, "s", 1))
        check("THETA", (Reading(70, "°C", 0.3) - Reading(25, "°C", 0.3)) / Reading(1, "W", 0.01))
"""


@pytest.fixture(scope="module")
def retested(new_project):
    """A unit that failed, and then passed."""
    project = new_project()
    project.part(LIMITS, PLAN)
    arguments = ("ldo", "--plan", "production", "--serial", "S1")
    marker = project.write("bad", "")
    bad = project.run(*arguments)
    marker.unlink()
    return project, bad, project.run(*arguments)


def test_a_good_unit_passes_the_guarded_rule(retested):
    good = retested[2]
    assert good.status == 0, good
    rows = {row["limit"]: row for row in good.rows}
    assert [row["low"] for row in good.rows[:3]] == ["1.4", "2.9", "4.6"]
    assert (rows["UID"]["value"], rows["UID"]["uncertainty"]) == (str(UID), "0.0")
    assert (rows["TRIM"]["value"], rows["TRIM"]["outcome"]) == ("12345678901", "info")
    assert (rows["CHARGE"]["value"], rows["CHARGE"]["unit"]) == ("1.0", "Ah")
    # The worst reading is neither the lowest nor the highest.
    assert "min is vdd - 0.4; shown at vdd=3.3" in good.stdout


def test_a_bad_unit_is_shown_as_its_table_is_written(retested):
    bad = retested[1]
    assert bad.failed == {"VOH", "ID", "UID"}
    for text in (bad.stdout, (bad.out / "report.html").read_text("utf-8")):
        assert "0x5B is too high; limit: exactly 0x5A" in text
        assert "0xFEDCBA9876543211" in text and "at least 2.9001 V" in text


def test_the_store_exports_and_lot_reports(retested):
    project = retested[0]
    assert project.guardband("export", "ldo", "--out", "lot.stdf").status == 0
    assert project.guardband("export", "ldo", "--out", "lot.csv").status == 0
    assert str(UID + 1) in (project.path / "lot.csv").read_text("utf-8")
    ran = project.guardband("report", "ldo", "--out", "lot")
    assert "first pass 0 of 1, final pass 1" in " ".join(ran.stdout.split()), ran
    page = (project.path / "lot/report.html").read_text("utf-8")
    assert "0x5A" in page and "min is vdd - 0.4" in page


def test_a_table_of_readings_is_judged_alike(retested):
    project = retested[0]
    rows = ["VOH,vdd=3.3,2.8,V,", "VOH,vdd=1.8,1.5,V,", "ID,,0x5A,,guarded", f"UID,,{UID + 1},,"]
    rows += ["OWN,vdd=5,3.4,V,,0.7*vdd", "OWN,vdd=3,3.4,V,,0.7*vdd"]
    project.write("own.csv", "\n".join(["limit,conditions,value,unit,rule,low", *rows]))
    assert project.guardband("report", "ldo", "--from", "own.csv", "--out", "own").status == 0
    summary = csv.DictReader((project.path / "own/summary.csv").read_text("utf-8").splitlines())
    assert [(x["n"], x["fails"]) for x in summary] == [("1", x) for x in "100110"]


def test_what_cannot_be_judged_gives_no_verdict(project):
    cases = {
        "A": ("Vrms", 'check("A", Reading(1, "Vpp"))', "signal's shape"),
        "B": ("°F", 'check("B", Reading(1, "°C"))', "convert differently"),
        "C": ("dBV", 'check("C", Reading(1, "V"))', "is in dBV"),
        "D": ("h", 'check("D", 7200.0)', "looks like a value in s"),
        "E": ("count", 'check("E", 10**400)', "overload"),
        "F": ("V", 'raise ChipFailure("it is silent")', "only logged"),
    }
    rows = [f"{id},1,{unit}," for id, (unit, _, _) in cases.items() if id != "F"]
    test = '@pytest.mark.limits("{0}")\ndef test_{0}(check):\n    {1}\n'
    tests = [test.format(id, line) for id, (_, line, _) in cases.items()]
    plan = "\n".join(["from guardband import ChipFailure", *tests])
    project.part("\n".join(["id,min,unit,kind", *rows, "F,,V,log"]), plan)
    ran = project.run("ldo")
    assert ran.status == 3, ran
    for test, (_, _, cause) in zip(ran.record["tests"], cases.values(), strict=True):
        assert test["verdict"] == "none" and cause in test["message"]


def test_a_plan_that_only_logs_has_no_verdict(project):
    plan = '@pytest.mark.limits("T")\ndef test_t(check):\n    check("T", 31.5)'
    project.part("id,unit,kind\nT,°C,log", plan)
    ran = project.run("ldo")
    assert ran.status == 3 and "nothing was judged" in ran.stdout
    assert ran.rows[0]["value"] == "31.5"


def test_an_overlay_that_proves_wider_is_flagged(project):
    plan = '@pytest.mark.limits("I")\ndef test_i(check):\n    check("I", -1.0, load=-1)'
    project.part("id,max,unit\nI,0.9*load,A", plan)
    ran = project.run("ldo", "--limits", project.write("own.csv", "id,max,unit\nI,0.8*load,A"))
    assert ran.status == 0 and ran.record["limits"][0]["widened"]


def test_codes_and_expressions_on_a_virtual_bench(project):
    project.guardband("init", ".", "--i2c")
    rows = "V_OUT,,vin - 1.6,V\nCHIP_ID,0x5A,0x5A,\n"
    rows += "".join(f"{x},,,V,untested\n" for x in ("LOAD_REG", "I_Q", "V_EN_ON", "V_OUT_1V8"))
    rows += "CONTACT_SHORT,,,V,untested\n"
    project.write("testplans/ldo/limits.csv", f"id,min,max,unit,kind\n{rows}")
    edits = {
        "testplans/ldo/test_registers.py": (" == ID.reset", ""),
        "fixtures/ldo/virtual.py": (
            '0x5A if hidden.works("CHIP_ID") else 0x5B',
            'round(hidden.value("CHIP_ID", 0x5A, 0).nominal)',
        ),
    }
    for name, edit in edits.items():
        project.write(name, (project.path / name).read_text("utf-8").replace(*edit))
    ran = project.guardband("prove", "ldo", "--rule", "guarded")
    assert ran.status == 0 and "3 defects caught" in ran.stdout, ran

    # Too small a move to change the reading's label still moves the bound.
    plan = project.path / "testplans/ldo/test_regulator.py"
    lowered = 'board.bench.power("RAIL", 4.92, amps=0.3)\n    check("V_OUT",'
    plan.write_text(plan.read_text("utf-8").replace('check("V_OUT",', lowered), "utf-8")
    (row,) = project.run("ldo", "--virtual", "--only", "V_OUT").rows
    assert row["high"] == "3.32"


@pytest.fixture(scope="module")
def limits(new_project):
    project = new_project()
    return lambda row: read_limits(project.write("own.csv", f"id,min,max,unit,kind\n{row}"))


@given(st.integers(1, 2**96), st.integers(-1, 1), st.sampled_from(["{:#x}", "{}"]))
def test_an_int_is_judged_to_its_last_digit(limits, code, off, form):
    rows = limits(f"A,{form.format(code)},{form.format(code)},count")
    found = judge(rows, Observation(code + off, 0.0, {}), "guarded")
    assert found.outcome == ("fail" if off else "pass")


def test_hex_does_not_change_the_hash(limits):
    assert limits_hash(limits(f"A,0x10,{2**60:#x},")) == limits_hash(limits(f"A,16.0,{2**60}.0,"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,,0x10,mV", "hex is for no unit"),
        ("A,,0x" + "F" * 32 + ",", "in parts"),
        ("A,,5Ah,", "0x5A"),
        ("A,0x20,0x10,", "swapped"),
        ("A,,5,V,log", "has no bounds"),
        ("A,,5,MOHM", "ambiguous"),
    ],
)
def test_refused(limits, row, cause):
    with pytest.raises(BadInput, match=cause):
        limits(row)


def test_a_condition_takes_no_unit_that_would_need_converting():
    assert not When.parse("temp=77°F").holds({"temp": 77})
    assert When.parse("rate=1Mbps").holds({"rate": "1Mbps"})
    with pytest.raises(ValueError, match="a condition is a number in"):
        When.parse("soak=1h..2h")

import json
import random
from pathlib import Path

import openpyxl
import pytest

from guardband.limits.table import read_limits
from guardband.limits.when import When
from guardband.results.record import TestResult

TABLE = "id,min,max,unit,kind,when,plans\n"
NO_VALUE = "it failed with no value, which may lie inside these wider limits"


def again(lab, table, *options, source="runs"):
    """Each unit's new verdict and its reason, by serial."""
    lab.report("--limits", lab.write("new.csv", table), *options, source=source)
    return {x["serial"]: (x["judged_again"], x["why"]) for x in lab.rows("verdicts.csv")}


def verdicts(*arguments, **more):
    return {serial: verdict for serial, (verdict, _) in again(*arguments, **more).items()}


def edit(run, change):
    record = json.loads((run / "record.json").read_text())
    change(record)
    (run / "record.json").write_text(json.dumps(record))


def test_every_output_says_which_units_change_and_no_record_does(lab, source):
    for serial, value in {"SAME": 3.3, "WORSE": 3.21, "BETTER": 3.45}.items():
        lab.run(value, serial=serial)
    stored = {path: path.read_bytes() for path in Path("runs").rglob("*.json")}
    new = lab.write("new.csv", "id,min,max,unit\nV_OUT,3250,3500,mV")
    said = lab.guardband("report", *source(), "--limits", new, "--out", "out")
    assert [(x["serial"], x["recorded"], x["judged_again"]) for x in lab.rows("verdicts.csv")] == [
        ("SAME", "pass", "pass"),
        ("WORSE", "pass", "fail"),
        ("BETTER", "fail", "pass"),
    ]
    (row,) = lab.rows("summary.csv")
    assert [row[x] for x in ("low", "high", "fails", "judged_again_by")] == [
        "3.25",
        "3.5",
        "1",
        "new.csv",
    ]
    book = openpyxl.load_workbook("out/report.xlsx")
    cells = " ".join(str(x) for sheet in book for row in sheet.values for x in row if x)
    for text in (said, lab.page().text, cells):
        assert "Units that change verdict: 2 of 3" in text and "WIDER" in text
        assert "FAIL failed: V_OUT" in text
    assert all("judged again by new.csv" in sheet["A1"].value for sheet in book)
    assert stored == {path: path.read_bytes() for path in stored}
    certify = ("report", *source(), "--certificate", "--serial", "BETTER")
    assert "takes no --limits" in lab.refused(*certify, "--limits", new)
    assert "no certificate" in lab.refused(*certify)
    lab.guardband("report", *source(), "--out", "out")
    assert not Path("out/verdicts.csv").exists()


@pytest.mark.parametrize("seed", range(4))
def test_it_gives_what_a_run_by_the_new_table_gives(lab, seed):
    chance = random.Random(seed)

    def table():
        def row(id):
            low, high = chance.choice(["", 1.2, 1.4]), chance.choice([2.6, 2.8])
            when = chance.choice(["", "", "vin=3", "vin=4..5"])
            return chance.choice([f"{id},{low},{high},V,,{when},"] * 4 + [f"{id},,,V,log,,"])

        return TABLE + "\n".join(map(row, "ABC"))

    old, new = table(), table()
    units = [
        [(id, chance.gauss(2, 0.35), {"vin": vin}) for id in "ABC" for vin in (3, 5)]
        for _ in range(25)
    ]
    rule = ("simple", "guarded")[seed % 2]
    fresh = {}
    for part, text in (("old", old), ("new", new)):
        lab.limits = read_limits(lab.write("table.csv", text))
        for n, readings in enumerate(units):
            about = {"serial": f"U{n}", "part": part, "rule": rule, "required": tuple("ABC")}
            run = lab.run(*readings, uncertainty=0.05, **about)
            fresh[f"U{n}"] = json.loads((run / "record.json").read_text())["verdict"]
    expected = lab.report("new")
    assert verdicts(lab, new, "old", "--whole-table") == fresh
    assert [x | {"judged_again_by": "new.csv"} for x in expected] == lab.rows("summary.csv")


def test_what_a_run_never_showed_makes_no_pass(lab):
    lab.limits.append(lab.limit("I_Q", high=1, unit="A"))
    both = {"required": ("V_OUT", "I_Q")}
    bad, good = ("V_OUT", 3.45), ("I_Q", 0.5)
    lab.run(
        bad, good, serial="WHOLE", tests=(TestResult("test", "fail", ("V_OUT", "I_Q")),), **both
    )
    lab.run(bad, serial="STOPPED", **both)
    lab.run(bad, good, serial="CORNERS", reasons=("2 of 4 tests did not run",), **both)
    lab.run(bad, good, serial="ABORTED", aborted=True, **both)
    lab.run(bad, ("I_Q", None), serial="INVALID", **both)
    lab.run(
        bad, good, serial="HUNG", tests=(TestResult("test_bus", "fail", message="NACK"),), **both
    )
    for serial, change in {"DEAD": {"value": None}, "LIMITED": {"note": "in its limit"}}.items():
        run = lab.run(bad, good, serial=serial, **both)
        edit(run, lambda record, change=change: record["measurements"][0].update(change))
    assert again(lab, "id,max,unit\nV_OUT,4,V") == {
        "WHOLE": ("pass", ""),
        "STOPPED": ("none", "not measured: I_Q"),
        "CORNERS": ("none", "2 of 4 tests did not run"),
        "ABORTED": ("none", "it was aborted"),
        "INVALID": ("none", "I_Q has an invalid reading"),
        "HUNG": ("fail", "test_bus: NACK"),
        "DEAD": ("none", f"V_OUT has an invalid reading: {NO_VALUE}"),
        "LIMITED": ("none", "V_OUT has an invalid reading: in its limit"),
    }


def test_a_whole_table_adds_and_drops_rows_and_an_overlay_cannot(lab):
    lab.limits += [lab.limit(id, high=1) for id in ("A", "B")]
    lab.run(3.3, ("A", 0.5), ("B", 2), serial="FAILS_B")
    lab.run(3.3, ("A", 0.5), ("B", None), serial="INVALID_B")
    kept = TABLE + "V_OUT,3.2,3.4,V\nA,,1,V\n"
    assert verdicts(lab, kept) == {"FAILS_B": "fail", "INVALID_B": "none"}
    assert "as an overlay" in lab.said
    assert verdicts(lab, kept, "--whole-table") == {"FAILS_B": "pass", "INVALID_B": "pass"}
    assert "no longer judged: B." in lab.said
    assert again(lab, kept + "NEW,,1,A")["FAILS_B"] == ("none", "not measured: NEW")
    assert "as a whole table" in lab.said and "no unit passes a plan that has one: NEW" in lab.said
    assert verdicts(lab, kept + "NEW,,1,A,,,thermal")["FAILS_B"] == "pass"
    for text, message in {
        TABLE + "V_OUTT,3.2,3.4,V\nA,,1,V\nB,,1,V": "did you mean 'V_OUT'",
        TABLE + "NEW,,1,V": "--whole-table",
        TABLE + "V_OUT,3.2,3.4,A\nA,,1,V\nB,,1,V\nNEW,,1,V": "is in A there, and was read in V",
    }.items():
        assert message in lab.refused(
            "report", "--from", "runs", "--limits", lab.write("n.csv", text)
        )


def test_new_conditions_expressions_and_units(lab):
    lab.limits = [lab.limit("T", high=7200, unit="s"), lab.limit("V", 2, when=When.parse("vdd=3"))]
    lab.run(("T", 5400), ("V", 2.5, {"vdd": 3}), ("V", 3, {"vdd": 5}), serial="U")

    def under(rows):
        return again(lab, TABLE + rows, "--whole-table")["U"]

    assert under("T,,1.5,h\nV,0.6*vdd,,V") == ("pass", "")
    assert [(x["mean"], x["low"]) for x in lab.rows("summary.csv")] == [
        ("1.5", ""),
        ("2.5", "1.8"),
        ("3.0", "3.0"),
    ]
    assert under("T,,1.4,h\nV,0.7*vdd,,V") == ("fail", "failed: T, V")
    assert under("T,,2,h\nV,2,,V,,vdd=4") == ("none", "not measured: V (vdd=4)")
    assert "does not state temp" in under("T,,2,h\nV,2,,V,,temp=25")[1]


def test_an_overlay_replaces_an_earlier_one(lab):
    lab.limits = [lab.limit("V_OUT", 3.0, 3.4, basis="overlay", replaces=(3.2, 3.4), widened=True)]
    lab.run(3.1, serial="U")
    assert verdicts(lab, "id,max,unit\nV_OUT,3.35,V") == {"U": "fail"}
    assert "WIDER" not in lab.said


def test_a_bracket_is_judged_only_where_it_decides(lab):
    run = lab.run(3.3, serial="U", uncertainty=0.001)
    edit(run, lambda record: record["measurements"][0].update(value=None, between=[3.21, 3.39]))
    (row,) = lab.report()
    assert row["n"] == "0" and "brackets count for verdicts" in lab.said
    assert "No valid reading" not in lab.page().text
    assert "only 1 bracket, so no statistics" in lab.page().text
    for export in ("lot.csv", "lot.stdf"):
        lab.guardband("export", "--from", "runs", "--out", export)
        lab.report(source=export)
        assert "first pass 1 of 1" in lab.said
    for bounds, verdict in {"3.1,3.5": "pass", "3.25,3.5": "none", "3,3.15": "fail"}.items():
        assert verdicts(lab, f"id,min,max,unit\nV_OUT,{bounds},V") == {"U": verdict}


@pytest.mark.parametrize(
    ("bounds", "outcomes"),
    [
        ("3.25,3.35", "fail fail fail"),
        ("3.2,4", "none fail fail"),
        ("3.2,4.1", "none none fail"),
        ("2,3.4", "none fail fail"),
        ("1.9,3.4", "none fail none"),
    ],
)
def test_a_failure_with_no_value_stands_only_where_it_is_outside(lab, bounds, outcomes):
    ended = "EN: the chip does not respond even at"
    for serial, note in {"DEAD": "no edge", "UP": f"{ended} 4 V", "DOWN": f"{ended} 2 V"}.items():
        run = lab.run(3.5, serial=serial)
        edit(run, lambda record, x=note: record["measurements"][0].update(value=None, note=x))
    assert [*verdicts(lab, f"id,min,max,unit\nV_OUT,{bounds},V").values()] == outcomes.split()


def test_an_overlay_with_no_unit_is_told_what_it_lacks(lab):
    lab.run(3.3)
    new = lab.write("new.csv", "id,max\nV_OUT,3.35")
    assert "add a column unit" in lab.refused("report", "--from", "runs", "--limits", new)


def test_another_testers_readings(lab):
    rows = {
        "GOOD": "A,1,pass;B,1,pass",
        "HIGH": "A,3,fail;B,1,pass",
        "STOPPED": "A,3,fail",
        "FLAGGED": "A,1,fail;B,1,pass",
        "OTHER": "A,1,pass;B,3,fail",
    }
    lines = [f"{serial},{x},V,2" for serial, own in rows.items() for x in own.split(";")]
    lab.write("t.csv", "\n".join(["serial,limit,value,outcome,unit,high", *lines]))
    expected = dict(zip(rows, ("pass", "pass", "none", "fail", "fail"), strict=True))
    for option in ("--overlay", "--whole-table"):
        assert verdicts(lab, "id,max,unit\nA,4,V", option, source="t.csv") == expected
    lab.write("bare.csv", "serial,limit,value,unit\nU1,A,1,V\nU2,A,5,V")
    assert verdicts(lab, "id,max,unit\nA,4,V", source="bare.csv") == {"U1": "pass", "U2": "fail"}
    wider = "id,max,unit,plans\nA,9,V,production\nB,1,V,production\nC,1,V,full"
    assert verdicts(lab, wider, source="bare.csv") == {"U1": "none", "U2": "none"}
    assert "that has one: B." in lab.said
    lab.write("some.csv", "serial,limit,value,unit,high\nU1,A,1,V,2\nU1,B,1,V,\nU2,A,1,V,2")
    assert verdicts(lab, "id,max,unit\nB,4,V", source="some.csv") == {"U1": "pass", "U2": "none"}


def test_a_unit_with_only_partial_runs_is_listed(lab):
    lab.run(3.39, serial="U", partial=True)
    lab.run(3.3, serial="U", partial=True)
    assert verdicts(lab, "id,max,unit\nV_OUT,3.35,V") == {"U": "fail"}
    assert "full (partial) PASS FAIL" in lab.page().text


PLAN = """
@pytest.mark.limits("V", "WORKS")
def test_first(check):
    check("WORKS", True, vdd=1)
    check("V", 1.5)

@pytest.mark.limits("I")
def test_second(check):
    check("I", 1.0)
"""


def test_real_runs_that_only_logged_or_stopped_early(project, lab):
    rows = "id,max,unit,kind\nWORKS,,,log\nV,{},V,{}\nI,{},A,{}"
    project.part(rows.format("", "log", "", "log"), PLAN)
    assert project.run("ldo", "--serial", "LOGGED").status == 3
    project.part(rows.format(1, "", 2, ""), "@pytest.mark.step" + PLAN)
    assert project.run("ldo", "--serial", "STOPPED").status == 1
    found = again(lab, rows.format(2, "", 2, ""), source=project.path)
    assert found["LOGGED"] == ("pass", "")
    assert found["STOPPED"][0] == "none" and "did not run" in found["STOPPED"][1]

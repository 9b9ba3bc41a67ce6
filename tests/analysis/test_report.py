import random
import statistics
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from guardband.limits.when import When
from guardband.results.record import InstrumentUsed

HOSTILE = ("<script>alert(1)</script>", "=1+1", "a\"b'c</style>")


def test_the_figures_of_a_series(lab):
    values = [3.31, 3.29, 3.33, 3.30, 3.45]
    for value in values:
        lab.run(value)
    (row,) = lab.report()
    assert ", ".join(row) == (
        "limit, conditions, unit, n, min, mean, max, sd, low, typ, high, cp, cpk, pp, ppk, fails, "
        "simulated"
    )
    sd, within = statistics.stdev(values), (0.02 + 0.04 + 0.03 + 0.15) / 4 / 1.128
    expected = {"n": 5, "min": 3.29, "mean": 3.336, "max": 3.45, "sd": sd, "fails": 1}
    expected |= {"cp": 0.2 / 6 / within, "cpk": 0.064 / 3 / within}
    expected |= {"pp": 0.2 / 6 / sd, "ppk": 0.064 / 3 / sd}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, rel=1e-12)
    assert "Fewer than 30 readings" in lab.page().text


def test_what_cannot_be_computed_is_empty(lab):
    lab.limits = [lab.limit(name, 0, 1) for name in ("ONCE", "FLAT", "NEVER")]
    lab.limits += [lab.limit("MAX", high=1), lab.limit("FLAG", 1, 1, "", kind="function")]
    for n in range(3):
        readings = [("FLAT", 0.1), ("NEVER", None), ("MAX", n / 10), ("FLAG", float(n > 0))]
        lab.run(*readings, *[("ONCE", 0.5)] * (n == 0))
    rows = lab.report()
    names = ("mean", "sd", "cp", "cpk", "pp", "ppk")
    assert {row["limit"]: [name for name in names if row[name]] for row in rows} == {
        "ONCE": ["mean"],
        "FLAT": ["mean", "sd"],
        "NEVER": [],
        "MAX": ["mean", "sd", "cpk", "ppk"],
        "FLAG": ["mean", "sd"],
    }


def test_readings_that_are_invalid_or_outside_their_conditions_are_not_judged(lab):
    lab.limits = [lab.limit("V_OUT", 3.2, 3.4, when=When.parse("vin=4..5"))]
    for value in (3.3, 3.31, None):
        lab.run(("V_OUT", value, {"vin": 5}), ("V_OUT", value and value - 1, {"vin": 3}))
    inside, outside = lab.report()
    assert (inside["n"], inside["fails"], bool(inside["cpk"])) == ("2", "0", True)
    assert (outside["n"], outside["fails"], outside["cpk"], outside["low"]) == ("2", "0", "", "")
    assert "Against supply" in lab.page().text


def test_only_a_verdict_on_a_whole_plan_counts_in_a_yield(lab):
    lab.run(3.3, serial="good")
    lab.run(3.5, serial="fixed")
    lab.run(3.3, serial="fixed")
    lab.run(3.5, serial="bad")
    lab.run(3.3, serial="bad", partial=True)
    lab.run(3.3, serial="bad", aborted=True)
    lab.run(None, serial="reseated")
    lab.run(3.3, serial="reseated")
    lab.run(3.3, serial="aborted", aborted=True)
    lab.run(3.3, serial="partial", partial=True)
    lab.report()
    assert "first pass 2 of 4, final pass 3, no verdict 1" in lab.said
    assert "Cumulative % V_OUT 2 100.0 100.0" in lab.page().text


@pytest.mark.parametrize(("rule", "fails"), [("simple", "0"), ("guarded", "1")])
def test_a_marginal_reading_fails_under_the_guarded_rule(lab, rule, fails):
    lab.run(3.399, uncertainty=0.01, rule=rule)
    assert lab.report()[0]["fails"] == fails


def test_parts_and_simulations_are_not_pooled(lab):
    lab.run(3.3)
    lab.run(3.35, simulated=True)
    lab.run(3.25, part="buck")
    assert "name one: buck, ldo" in lab.refused("report", "--from", "runs")
    assert "--real or --simulated" in lab.refused("report", "ldo", "--from", "runs")
    assert lab.report("ldo", "--real")[0]["mean"] == "3.3"
    assert "SIMULATED" not in lab.page().text + lab.said
    assert lab.report("ldo", "--simulated")[0]["mean"] == "3.35"
    assert "SIMULATED" in lab.page().text and "SIMULATED" in lab.said
    assert all("SIMULATED" in x["A2"].value for x in openpyxl.load_workbook("out/report.xlsx"))


def test_runs_judged_by_different_limits_are_kept_apart(lab):
    lab.run(3.45)
    lab.limits = [replace(lab.limits[0], high=3.5, basis="overlay", widened=True)]
    lab.run(3.45)
    assert [(x["high"], x["n"], x["fails"]) for x in lab.report()] == [
        ("3.4", "1", "1"),
        ("3.5", "1", "0"),
    ]
    assert lab.said.count("Yield,") == 2
    assert "2 different limits tables" in lab.said and "WIDER" in lab.page().text


def test_the_units_that_an_instrument_tested(lab):
    for serial, meter in (("U1", "MY1"), ("U2", "MY2")):
        used = InstrumentUsed("dmm", "34461a", "", "", meter, "", False, "2025-01-01", "2026-01-01")
        lab.run(3.3, serial=serial, instruments=(used,))
    lab.guardband("sync", "runs", "--store", "sqlite:///lab.db")
    lab.guardband("report", "--store", "sqlite:///lab.db", "--instrument", "MY2", "--out", "out")
    text = lab.page().text
    assert "U2" in text and "U1" not in text
    assert "due 2026-01-01" in text and "after its calibration was due: dmm MY2" in text


@pytest.mark.parametrize(("units", "found"), [(30, True), (29, False)])
def test_a_part_average_outlier(lab, units, found):
    noise = random.Random(1)
    lab.run(3.39, serial="ODD")
    lab.run(3.6, serial="BAD")
    for n in range(units - 1):
        lab.run(noise.gauss(3.3, 0.003), serial=f"U{n}")
    lab.report()
    text = lab.page().text
    assert ("ODD V_OUT 3.39 " in text) == found
    assert "BAD V_OUT" not in text and "Far from normal" in text


@pytest.mark.parametrize("text", HOSTILE)
def test_text_stays_text(lab, text):
    lab.limits = [lab.limit("V_OUT", 3.2, 3.4, note=text, parameter=text)]
    lab.run(3.3, lot=text, tags={text: text})
    quoted = '"{}"'.format(text.replace('"', '""'))
    rows = "".join(f"{quoted},{quoted},{quoted},{quoted},{n},0,9\n" for n in (1, 2))
    lab.write("t.csv", f"limit,serial,conditions,unit,value,low,high\n{rows}")
    row = lab.report("--from", "t.csv")[1]
    assert {row["limit"], row["conditions"], row["unit"]} == {"'" * (text[0] == "=") + text}
    assert "script" not in lab.page().tags and lab.page().text.count(text) >= 6
    assert Path("out/report.html").read_text(encoding="utf-8").count("</style>") == 1
    book = openpyxl.load_workbook("out/report.xlsx")
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert sum(cell.value == text for cell in cells) >= 6


def test_the_workbook_has_numbers_in_the_datasheets_unit(lab):
    lab.limits = [lab.limit("I_Q", high=0.0027, unit="A", printed_unit="mA")]
    lab.limits.append(lab.limit("T_R", high=1, kind="untested", note="too fast for the scope"))
    lab.run(0.0024)
    lab.run(0.0026)
    lab.report()
    book = openpyxl.load_workbook("out/report.xlsx")
    row = dict(zip(*list(book["Results"].values)[3:5], strict=True))
    assert [row[name] for name in ("Unit", "High", "n", "Min", "Cp")] == ["mA", 2.7, 2, 2.4, None]
    assert row["Margin"] == pytest.approx(0.1)
    assert "too fast for the scope" in lab.page().text


def test_nothing_that_matters_is_overwritten(lab):
    run, table = lab.run(3.3), lab.write("out/summary.csv", "limit,value\nA,1\n")
    assert "holds a run" in lab.guardband("report", "--from", run, "--out", run, status=2)
    assert "overwritten" in lab.guardband("report", "--from", table, "--out", "out", status=2)
    assert "cannot write" in lab.guardband("report", "--from", run, "--out", table, status=2)
    assert "no run matches" in lab.refused("report", "--from", run, "--lot", "other")


def test_copies_of_runs_reports_go_with_the_links_to_them(lab):
    lab.run(3.3, serial="A")
    lab.run(3.3, serial="B")
    lab.report()
    lab.guardband("report", "--from=runs", "--serial=B", "--certificate", "--out=out")
    mine = lab.write("out/run-reports/mine.html", "my own work")
    lab.run(3.3, serial="C")
    lab.report("--serial=C")
    assert {x.stem for x in mine.parent.iterdir()} == {"run1", "run2", "mine"}

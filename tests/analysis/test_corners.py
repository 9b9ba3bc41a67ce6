import re
from pathlib import Path

import openpyxl
import pytest

from guardband.limits.when import When


def test_one_row_for_each_limit_names_its_worst_corner(lab):
    lab.limits.append(lab.limit("I_Q", high=2, unit="A", when=When.parse("temp=..25")))
    at = {-40: (3.25, 1.0), 25: (3.3, 1.5), 85: (3.39, 2.5)}
    for more in (0, 0.02):
        readings = [
            (id, value + more, {"temp": temp})
            for temp, values in at.items()
            for id, value in zip(("V_OUT", "I_Q"), values, strict=True)
        ]
        lab.run(*readings)
    lab.report()
    names = ("limit", "corners", "min_at", "max_at", "worst_corner", "fails")
    out, quiescent = lab.rows("corners.csv")
    assert [out[x] for x in names] == ["V_OUT", "3", "temp=-40", "temp=85", "temp=85", "1"]
    assert [quiescent[x] for x in names] == ["I_Q", "3", "temp=-40", "temp=85", "temp=25", "0"]
    assert [float(x["margin"]) for x in (out, quiescent)] == pytest.approx([-0.01, 0.48])
    assert "V_OUT -0.010 V 1 temp=85" in lab.said
    assert "0 3 1 not judged; above High at temp=85" in lab.page().text
    rows = list(openpyxl.load_workbook("out/report.xlsx")["Corners"].values)
    assert [row[rows[3].index("Worst corner")] for row in rows[4:]] == ["temp=85", "temp=25"]


def test_a_shmoo_is_a_map_and_fails_nobody(lab):
    lab.limits += [lab.limit(id, unit="", kind="log") for id in ("WORKS", "CURVE")]
    for reach in (4, 5):
        grid = [
            ("WORKS", int(mhz <= vdd * reach), {"vdd": vdd, "mhz": mhz})
            for vdd in (1, 2)
            for mhz in (4, 5, 10)
        ]
        lab.run(3.3, *grid, *(("CURVE", n, {"a": n, "b": 2 * n}) for n in range(5)))
    lab.report()
    assert "first pass 2 of 2" in lab.said
    assert lab.page().text.count("Shmoo, not judged") == 1
    rows = list(openpyxl.load_workbook("out/report.xlsx")["Shmoo"].values)[3:]
    assert rows == [("vdd \\ mhz", "4", "5", "10"), ("2", 100, 100, 50), ("1", 100, 50, 0)]


def test_yields_are_rounded_and_runs_link_to_their_reports(lab):
    for value in (3.3, 3.3, 3.5):
        run = lab.run(value)
    moved = run.rename(run.with_name("a #1"))
    lab.write(moved / "report.html", "the run's own")
    lab.report()
    assert " 3 2 66.67 " in lab.page().text
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.findall(r'href="([^#"][^"]*)"', page)[2:] == ["../runs/a%20%231/report.html"]

"""The tutorial, followed to the letter."""

import csv
import re
import shlex

import pytest

BLOCK = re.compile(
    r"(?:`(?P<file>[^`\n]+)`:\n\n)?^```(?P<kind>\w+)\n(?P<text>.*?)^```", re.M | re.S
)


def test_the_tutorial_goes_from_a_table_to_a_lot_report(project, checkout):
    said = {}
    for block in BLOCK.finditer((checkout / "docs/tutorial.md").read_text(encoding="utf-8")):
        if block["kind"] == "sh":
            for line in block["text"].splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "guardband"
                ran = project.guardband(*arguments)
                assert ran.status == int(line.endswith("# exits 1")), (line, ran)
                said[" ".join(arguments)] = ran.text
        elif block["kind"] != "text":
            project.write(block["file"], block["text"])
    assert "3 rows read, 0 need a look" in next(x for c, x in said.items() if "import" in c)
    assert "3 of 3 limits measured" in said["run ref25"]
    assert said["prove ref25"].count("caught") >= 4
    project.run("ref25", "--set", "IQ=950").assert_refused("did you mean 950µA?")
    failed = []
    for path in project.path.glob("reports/runs/*/measurements.csv"):
        rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
        failed += [(row["limit"], float(row["value"])) for row in rows if row["outcome"] == "fail"]
    assert failed == [("IQ", pytest.approx(950e-6, rel=0.01))]
    lot = project.path / "lot-A1"
    rows = csv.DictReader((lot / "summary.csv").read_text(encoding="utf-8").splitlines())
    assert {row["limit"]: row["n"] for row in rows} == {"VOUT": "30", "LINE": "30", "IQ": "30"}
    assert "SIMULATED" in (lot / "report.html").read_text(encoding="utf-8")

import os
import re
import shutil
import sys
from pathlib import Path
from xml.etree.ElementTree import parse

import pytest

PLAN = """
@pytest.mark.limits("V_OUT")
def test_output(check):
    check("V_OUT", {})
"""
# Allure 2 as far as its history goes: it reads results/history and writes report/history.
ALLURE = """#!{}
import pathlib, sys
if sys.argv[1] == "--version":
    sys.exit(print("2.30.0"))
before, after = (pathlib.Path(x, "history", "nights") for x in sys.argv[2::2])
after.parent.mkdir(parents=True)
after.write_text((before.read_text() if before.exists() else "") + "night ")
"""


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for allure is a script with a #! line")
def test_nights_in_fresh_checkouts_share_their_history(lab, new_project, checkout, monkeypatch):
    lab.write("bin/allure", ALLURE.format(sys.executable)).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")
    keep = Path("keep").resolve()
    for value in (3.301, 3.299, 3.3, 3.302):
        lab.run(value, serial="U1", station="elsewhere")
    shutil.copytree("runs", keep / "runs/ldo")

    def night(value, *options):
        project = new_project()
        project.part("id,min,max,unit\nV_OUT,3.2,3.4,V", PLAN.format(value))
        script = checkout / "examples/nightly/nightly.py"
        ran = project.python(script, "ldo", "--keep", keep, "--serial", "U1", *options)
        return ran.status, project.path / "reports/nightly"

    assert night(3.3)[0] == 3
    status, out = night(3.35)
    assert status == 1 and "Moved" in (out / "compare.md").read_text(encoding="utf-8")
    cases = {x.get("name"): x.find("failure") for x in parse(out / "junit.xml").iter("testcase")}
    assert cases["test_output"] is None and "3.35" in cases["moved: V_OUT"].get("message")
    page = (out / "compare.html").read_text(encoding="utf-8")
    linked = {out / href for href in re.findall('href="([^"#]+)', page)}
    assert len(linked) == 6 and all(
        x.is_file() and (keep / "runs/ldo" / x.stem).is_dir() for x in linked
    )
    assert (out / "report.html").exists() and list(out.glob("allure-results/*-result.json"))
    assert night(3.3)[0] == 0
    assert (keep / "allure-history/ldo/nights").read_text() == "night " * 3
    assert night(3.3, "--only", "NO_SUCH")[0] == 2

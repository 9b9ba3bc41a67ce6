"""`run --count`."""

import json

from guardband.analysis.dataset import from_store
from guardband.results.selection import Selection

QUICK = ("--only", "V_OVP_17")


def test_each_unit_is_a_run_that_can_be_repeated_alone(project, sql):
    project.cold = True
    url = f"sqlite:///{project.path}/lot.db"
    ran = project.run("mp3313", *QUICK, "--count=3", "--unit=5", "--noise=9", "--store", url)
    assert ran.status == 0 and "PASS  SIMULATED" in ran.stdout, ran
    assert "3 of 3" in ran.stdout and "3 passed" in ran.stdout
    serials = ["SIM-0005", "SIM-0006", "SIM-0007"]
    assert sql(url, "SELECT serial FROM runs ORDER BY serial") == [(each,) for each in serials]
    records = [json.loads((ran.out / each / "record.json").read_text()) for each in serials]
    values = [record["measurements"][0]["value"] for record in records]
    alone = project.run("mp3313", *QUICK, "--unit=7", "--noise=11")
    assert len(set(values)) == 3 and values[2] == alone.record["measurements"][0]["value"]
    again = project.guardband("run", "mp3313", "--count=9", "--out", ran.out)
    again.assert_refused("SIM-0005", "holds a run")


def test_the_worst_verdict_is_the_status(project):
    ran = project.run("mp3313", *QUICK, "--count=1", "--serial=B", "--set=V_OVP_17=18.3")
    assert ran.status == 1 and "PASS" not in ran.stdout, ran
    assert ["B-0000", "FAIL", "2", "V_OVP_17"] in map(str.split, ran.stdout.splitlines())
    assert list(from_store(None, project.path, Selection()).runs["verdict"]) == ["fail"]


def test_only_virtual_units_can_be_counted(ldo):
    ldo.run("mp3313", "--count=2", "--bench=keysight").assert_refused("--count", "--virtual")
    ldo.run("ldo", "--count=2").assert_refused("no virtual chip")
    ldo.run("mp3313", "--count=2", "--junitxml=a.xml").assert_refused("--junitxml")

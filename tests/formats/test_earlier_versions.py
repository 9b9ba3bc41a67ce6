"""What users stored with an earlier version opens whole in this one."""

import csv
import shutil
from pathlib import Path

import pytest

import guardband

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def old(project):
    shutil.copytree(FORMAT_1 / "project", project.path, dirs_exist_ok=True)
    return project


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_project_runs_as_it_did(old):
    ran = old.run(
        "ldo", "--bench", "bench", "--virtual", "--limits", "customer.csv", "--noise", "1"
    )
    assert ran.status == 0, ran
    before = table(FORMAT_1 / "finished" / "measurements.csv")
    assert [row["limit"] for row in ran.rows] == [row["limit"] for row in before]
    for now, then in zip(ran.rows, before, strict=True):
        assert abs(float(now["value"]) - float(then["value"])) <= 2 * float(
            then["uncertainty"] or 0
        )


def test_a_station_file(old):
    ran = old.guardband("station", "ldo", "--virtual", "--terminal", input="B1\n")
    assert (ran.status, "REFUSED" in ran.stdout) == (0, True), ran


def test_a_record():
    frame = guardband.load(FORMAT_1 / "finished")
    before = table(FORMAT_1 / "finished" / "measurements.csv")
    assert list(frame["value"]) == [float(row["value"]) for row in before]
    assert (frame.attrs["serial"], frame.attrs["verdict"]) == ("A1", "pass")


def test_a_journal(old):
    killed = shutil.copytree(FORMAT_1 / "killed", old.path / "killed")
    assert old.guardband("recover", killed).status == 0
    frame = guardband.load(killed)
    assert (frame.attrs["verdict"], len(frame)) == ("fail", 5)


def test_a_store(old):
    shutil.copytree(FORMAT_1 / "store", old.path / "reports")
    assert old.guardband("report", "ldo", "--lot", "L1", "--out", "lot").status == 0
    summary = {row["limit"]: row for row in table(old.path / "lot" / "summary.csv")}
    assert (summary["V_OUT"]["n"], summary["V_OUT"]["fails"]) == ("2", "1")

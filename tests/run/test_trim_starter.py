"""`init --trim`, with the virtual chip's own count of its burns as the witness."""

import itertools
import json

import pytest

# The run dies just before its n-th write, counted from the start of the burn step.
KILLER = """
import os, pathlib, signal
from guardband.results.journal import Journal

left = [-1]

def counted(write):
    def write_or_die(*arguments):
        left[0] -= 1
        if left[0] == -1:
            os.kill(os.getpid(), signal.SIGKILL)
        return write(*arguments)
    return write_or_die

Journal._write = counted(Journal._write)
pathlib.Path.replace = counted(pathlib.Path.replace)

def pytest_runtest_logstart(nodeid):
    if nodeid.endswith("test_burn"):
        left[0] = int(os.environ.get("KILL_AT", -1))
"""
LOOSE = """
    def check_contact(self):
        import os
        assert "LOOSE" not in os.environ
        self.prepare()
"""


@pytest.fixture
def trim(project):
    assert project.guardband("init", "--trim").status == 0
    return project


def burns(project, serial):
    file = project.path / "reports" / "virtual" / "ldo" / f"unit-{serial.lower()}.json"
    return json.loads(file.read_text())["burns"] if file.exists() else 0


def keep_only_the_trim(project):
    plans = project.path / "testplans" / "ldo"
    for file in plans.glob("test_reg*.py"):
        file.unlink()
    heading, *rows = (plans / "limits.csv").read_text("utf-8").splitlines()
    (plans / "limits.csv").write_text("\n".join([heading, *rows[-3:]]), "utf-8")


def test_a_bare_chip_names_itself_and_is_burnt_once_if_it_is_good(trim):
    first = trim.run("ldo", "--unit", "3")
    serial = first.record["serial"]
    assert (first.status, burns(trim, serial)) == (0, 1), first
    again = trim.pytest("--serial", serial, "--bench=bench", "--virtual", "--plan=production")
    assert (again.status, again.record["simulation"]["unit"]) == (0, 3), again
    assert burns(trim, serial) == 1
    bad = trim.run("ldo", "--unit", "4", "--set", "I_Q=3mA")
    assert (bad.status, bad.failed, burns(trim, bad.record["serial"])) == (1, {"I_Q"}, 0), bad
    assert not (trim.path / "reports" / "steps" / "ldo" / "real").exists()


def test_a_resumed_run_that_meets_a_broken_bench_can_be_resumed_again(trim, monkeypatch):
    trim.write("conftest.py", KILLER)
    board = trim.path / "fixtures" / "ldo" / "board.py"
    board.write_text(board.read_text("utf-8") + LOOSE, "utf-8")
    monkeypatch.setenv("KILL_AT", "0")
    killed = trim.run("ldo", "--unit", "1")
    monkeypatch.delenv("KILL_AT")
    monkeypatch.setenv("LOOSE", "")
    assert trim.run("ldo", "--resume", killed.out).status == 3
    monkeypatch.delenv("LOOSE")
    # The trim code died with the first process, so the step that finds it must have run again.
    resumed = trim.run("ldo", "--resume", killed.out)
    assert (resumed.status, burns(trim, resumed.record["serial"])) == (0, 1), resumed
    assert len(resumed.record["resumed"]) == 2


def test_count_and_prove_use_fresh_units(trim):
    keep_only_the_trim(trim)
    serial = trim.run("ldo").record["serial"]
    lot = trim.guardband("run", "ldo", "--count", "1", "--out", "lot")
    record = json.loads((trim.path / "lot" / "SIM-0000" / "record.json").read_text())
    assert (lot.status, record["steps"], burns(trim, serial)) == (0, [], 1), lot
    proof = trim.guardband("prove", "ldo", "--only", "OTP_LOCKED", "--count", "1")
    assert proof.status == 0 and "1 defect caught" in proof.stdout, proof


def test_killed_at_each_write_no_unit_is_burnt_twice_or_passes_unburnt(trim, monkeypatch):
    keep_only_the_trim(trim)
    trim.write("conftest.py", KILLER)
    # Without its look at the lock bit, only guardband keeps this step from burning twice.
    plan = trim.path / "testplans" / "ldo" / "test_trim.py"
    plan.write_text(plan.read_text("utf-8").replace("if not board.is_locked()", "if True"), "utf-8")
    seen = []
    for point in itertools.count():
        serial = f"K{point}"
        monkeypatch.setenv("KILL_AT", str(point))
        killed = trim.run("ldo", "--serial", serial, "--unit", str(point))
        monkeypatch.delenv("KILL_AT")
        assert killed.status == -9, killed
        burnt, again = burns(trim, serial), ("--resume", killed.out)
        ran = trim.run("ldo", *(again if point % 2 else ("--serial", serial, "--unit", point)))
        if held := ran.status != 0:
            assert ran.status == 3 and burns(trim, serial) == burnt, ran
            answer = "--done" if burnt else "--repeat"
            assert trim.guardband("release", "ldo", serial, "--by", "Ana", answer).status == 0
            ran = trim.run("ldo", *(again if point % 2 else ("--serial", serial, "--unit", point)))
        assert (ran.status, burns(trim, serial)) == (0, 1), ran
        seen.append((burnt, held))
        if burnt and not held:
            break
    assert [*dict.fromkeys(seen)] == [(0, False), (0, True), (1, True), (1, False)]

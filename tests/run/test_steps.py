"""Steps, on a chip that is a file: `chip.log` has a line for all that was done to it."""

import json
import shutil

import pytest

LIMITS = """
id,min,max,unit,kind,when
V_PRE,1,2,V,measured,
I_BURN,1,5,mA,measured,
LOCKED,,,,function,
"""
PLAN = """
import os
import signal
from pathlib import Path

LOG = Path(os.environ.get("CHIP", "chip.log"))
HOW = os.environ.get("HOW", "").split()

def did(what):
    with LOG.open("a") as file:
        file.write(what + "\\n")
    if f"kill-{what}" in HOW:
        os.kill(os.getpid(), signal.SIGKILL)
    if f"crash-{what}" in HOW:
        raise RuntimeError(what)

@pytest.mark.step
def test_name(unit):
    if "bare" in HOW:
        unit.identify("U7")

@pytest.mark.limits("V_PRE")
def test_before(check, corner, unit):
    did(f"before{corner.get('vin', '')}")
    value = 3 if "fail" in HOW else None if "invalid" in HOW else Reading(1.5, "V", 0.01)
    assert check("V_PRE", value) is unit.passing is not bool({"fail", "invalid"} & {*HOW})

@pytest.mark.step
def test_trim():
    did("trim")

@pytest.mark.step(irreversible=True)
@pytest.mark.limits("I_BURN")
def test_burn(check):
    if "burn" not in LOG.read_text() or "careful" not in HOW:
        did("armed")
        did("burn")
    check("I_BURN", Reading(9e-3 if "hot" in HOW else 2e-3, "A", 1e-5))

@pytest.mark.limits("LOCKED")
def test_after(check, corner):
    did(f"after{corner.get('vin', '')}")
    check("LOCKED", "burn" in LOG.read_text().split())
"""


@pytest.fixture
def lab(project, monkeypatch):
    project.part(LIMITS, PLAN)
    log = project.write("chip.log", "")
    monkeypatch.setenv("CHIP", str(log))

    def run(*arguments, how="", at=project, command="run"):
        monkeypatch.setenv("HOW", how)
        before = len(log.read_text().split())
        ran = at.run("ldo", *arguments) if command == "run" else at.pytest(*arguments)
        ran.did = " ".join(log.read_text().split()[before:])
        return ran

    return run


def test_steps_run_once_between_the_corners_and_a_retest_takes_the_burns_readings_over(
    lab, project
):
    first = lab("--serial", "A1", "--corner", "vin=3,4")
    assert first.status == 0, first
    assert first.did == "before3.0 before4.0 trim armed burn after3.0 after4.0"
    again = lab("--serial", "a1", command="pytest")
    assert (again.status, again.did) == (0, "before trim after"), again
    assert "4 passed, 1 skipped" in again.stdout
    assert [x["value"] for x in again.rows if x["limit"] == "I_BURN"] == ["0.002"]
    project.write("tight.csv", "id,max,unit\nI_BURN,1.5,mA\n")
    tight = lab("--serial", "A1", "--limits", "tight.csv")
    assert (tight.status, tight.failed, tight.did) == (1, {"I_BURN"}, "before trim"), tight


@pytest.mark.parametrize(
    ("arguments", "how", "status", "why"),
    [
        ((), "fail", 1, "not everything before it has passed"),
        ((), "invalid", 3, "not everything before it has passed"),
        ((), "crash-trim", 3, "2 of 5 tests did not run"),
        (("--only", "LOCKED"), "", 3, "does not run in a partial run"),
        (("--only", "V_PRE"), "", 0, ""),
        (("--store", "sqlite:///chip.log/down.sqlite"), "", 3, "another station may have run it"),
    ],
)
def test_no_burn_is_unearned_and_no_test_after_it_fails_the_unit(lab, arguments, how, status, why):
    ran = lab("--serial", "A1", *arguments, how=how)
    assert ran.status == status, ran
    assert "armed" not in ran.did and "after" not in ran.did
    assert why in " ".join(ran.record["reasons"])
    assert ran.record["steps"] == []


def test_a_row_that_no_earlier_test_reached_stops_the_burn(lab, project):
    project.write("testplans/ldo/limits.csv", LIMITS.replace("V,measured,", "V,measured,vin=3"))
    ran = lab("--serial", "A1", "--corner", "vin=4")
    assert (ran.status, ran.did) == (3, "before4.0 trim"), ran


def test_a_serial_is_needed_and_the_chip_may_give_it(lab, project):
    assert "the unit has no serial" in " ".join(lab().record["reasons"])
    named = lab(how="bare")
    assert (named.status, named.record["serial"]) == (0, "U7"), named
    other = lab("--serial", "U8", how="bare")
    assert (other.status, other.did) == (3, ""), other
    # An id that the chip gives is unique, whatever the lot is called.
    again = lab("--lot", "L2", how="bare")
    assert (again.status, again.did) == (0, "before trim after"), again
    assert named.record["id"] in again.record["follows"]


def test_a_unit_is_held_at_every_station_until_a_supervisor_says_what_happened(
    lab, project, new_project
):
    other, store = new_project(), ("--store", f"sqlite:///{project.path / 'shared.sqlite'}")
    other.part(LIMITS, PLAN)
    assert lab("--serial", "A1", *store, how="kill-armed").status == -9
    held = lab("--serial", "A1", *store, at=other)
    assert (held.status, held.did) == (3, ""), held
    assert "A1 is held" in other.guardband("release", "ldo", *store).stdout
    release = ("release", "ldo", "A1", "--by", "Ana", *store)
    other.guardband(*release).assert_refused("--done", "--repeat")
    assert other.guardband(*release, "--repeat").status == 0
    burnt = lab("--serial", "A1", *store)
    assert (burnt.status, burnt.did) == (0, "before trim armed burn after"), burnt
    assert "Ana released this unit" in burnt.record["warnings"][0]
    assert "released to be repeated by Ana" in (burnt.out / "report.html").read_text("utf-8")
    retest = lab("--serial", "A1", *store, at=other)
    assert (retest.status, retest.did) == (0, "before trim after"), retest


def test_a_held_unit_cannot_be_resumed_past_its_step(lab, project):
    killed = lab("--serial", "A1", how="kill-burn")
    journal = map(json.loads, (killed.out / "journal.jsonl").read_text().splitlines())
    assert [*journal][-1]["update"]["steps"][0]["state"] == "started"
    held = lab("--resume", killed.out)
    assert (held.status, held.did) == (3, ""), held
    assert project.guardband("release", "ldo", "a1", "--by", "Ana", "--repeat").status == 0
    resumed = lab("--resume", killed.out, how="careful")
    assert (resumed.status, resumed.did) == (0, "trim after"), resumed


def test_what_may_be_the_same_step_or_the_same_unit_is_not_burnt_again(lab, project):
    hot = lab("--serial", "A1", "--lot", "L1", how="hot")
    assert (hot.status, hot.did) == (1, "before trim armed burn"), hot
    namesake = lab("--serial", "A1", "--lot", "L2")
    assert (namesake.status, namesake.did) == (3, "before trim"), namesake
    assert project.guardband("release", "ldo", "A1", "--by", "Ana", "--done").status == 0
    same = lab("--serial", "A1", "--lot", "L2")
    assert (same.failed, same.did) == ({"I_BURN"}, "before trim"), same
    project.part(LIMITS, PLAN.replace("test_burn", "test_program"))
    renamed = lab("--serial", "A1")
    assert (renamed.status, renamed.did) == (3, "before trim"), renamed
    assert "its old name" in renamed.stdout


def test_a_ledger_that_cannot_be_written_stops_the_burn(lab, project):
    project.write("reports/steps", "a file in the folder's place")
    ran = lab("--serial", "A1")
    assert (ran.status, ran.did) == (3, "before trim"), ran
    (project.path / "reports" / "steps").unlink()
    shutil.rmtree(project.path / "reports" / "queue")
    assert lab("--serial", "A1").status == 0


def test_a_fixture_of_the_step_is_part_of_it_and_other_tests_outlive_a_stop(lab, project):
    fuses = "@pytest.fixture\ndef fuses():\n    did('fuses')\n"
    project.part(LIMITS, PLAN.replace("test_burn(check)", "test_burn(check, fuses)") + fuses)
    project.write("testplans/other/limits.csv", "id,max,unit,kind\nOK,,,function\n")
    project.write("testplans/other/test_ok.py", "def test_ok(check):\n    check('OK', True)\n")
    assert lab("--serial", "A1", how="crash-fuses").status == 3
    both = project.python("-m", "pytest", "--serial", "A1")
    assert "1 passed, 1 error" in both.stdout and "A1 is held" in both.stdout, both


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("irreversible=True", "irreversable=True", "step(irreversible=True)"),
        ("unit", "plan", "needs a --serial"),
    ],
)
def test_bad_plans(lab, project, old, new, words):
    project.part(LIMITS, PLAN.replace(old, new))
    lab().assert_refused(words)

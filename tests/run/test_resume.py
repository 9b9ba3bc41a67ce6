import csv
import json

import pytest

from guardband.run.timing.time_left import TimeLeft

LIMITS = """
id,min,max,unit
V_A,1,2,V
V_B,1,2,V
"""
# STOP is the signal, and the count of readings after which it comes. BAD is the one that fails.
PLAN = """
import itertools, os, signal
count = itertools.count(1)

def measure(check, limit, **conditions):
    n = next(count)
    check(limit, 3.0 if os.environ.get("BAD") == str(n) else 1.5, **conditions)
    name, _, after = os.environ.get("STOP", "").partition(" ")
    if after == str(n):
        os.kill(os.getpid(), getattr(signal, name))

@pytest.mark.limits("V_A")
def test_a(check, corner, attach):
    measure(check, "V_A")
    attach("note.txt", str(dict(corner)))

@pytest.mark.limits("V_B")
def test_b(check, corner):
    for load in (0, 1):
        measure(check, "V_B", load=load)
"""
CORNERS = ("--corner", "vin=3,4,5", "--corner", "temp=0,25,85")


@pytest.fixture
def run(project, monkeypatch):
    project.part(LIMITS, PLAN)

    def run(*arguments, stop="", bad=""):
        monkeypatch.setenv("STOP", stop)
        monkeypatch.setenv("BAD", str(bad))
        return project.run("ldo", *arguments)

    return run


def series(ran):
    return {(row["limit"], row["conditions"]) for row in ran.rows}


def test_a_run_over_nine_corners_ends_as_an_unbroken_one(run, project):
    whole = run(*CORNERS)
    for stop, repeated in (("SIGKILL 1", 1), ("SIGKILL 14", 1), ("SIGINT 27", 2)):
        cut = run(*CORNERS, stop=stop)
        with (cut.out / "journal.jsonl").open("a") as journal:
            journal.write('{"limit":"V_B","condi')
        resumed = run("--resume", cut.out)
        assert (resumed.status, series(resumed)) == (0, series(whole)), resumed
        assert len(resumed.rows) == 27 + repeated
        tests = [[x["id"] for x in ran.record["tests"]] for ran in (resumed, whole)]
        assert tests[0] == tests[1]
        assert (cut.record["aborted"], cut.record["verdict"]) == (True, "none")
        assert "resumed at test_ldo.py::test_" in (resumed.out / "report.html").read_text("utf-8")
        notes = {(resumed.out / x["file"]).read_text() for x in resumed.record["attachments"]}
        assert len(notes) == 9
    run("--resume", cut.out).assert_refused("was resumed in", "ran to its end")


def test_a_test_that_has_lost_a_reading_is_repeated(run):
    cut = run("--corner", "vin=3,4", stop="SIGKILL 4")
    journal = cut.out / "journal.jsonl"
    journal.write_text(journal.read_text().replace('{"load":1,', "", 1))
    resumed = run("--resume", cut.out)
    assert (resumed.status, len(series(resumed))) == (0, 6), resumed


def test_resumed_twice_it_keeps_a_failure_and_is_one_attempt(run, project, monkeypatch):
    first = run(*CORNERS, "--serial", "A1", "--tag", "rev=B", stop="SIGKILL 5", bad=5)
    second = run("--resume", first.out, stop="SIGTERM 7")
    before = (first.out / "record.json").read_bytes()
    monkeypatch.setenv("STOP", "")
    # The first folder leads to the latest part, whose readings are thus never left out.
    last = project.pytest("--resume", first.out)
    record = last.record
    assert (record["verdict"], record["aborted"], last.failed) == ("fail", False, {"V_B"}), last
    assert [x["verdict"] for x in record["tests"]].count("fail") == 1
    assert [x["run"] for x in record["resumed"]] == [first.record["id"], second.record["id"]]
    assert (record["serial"], record["tags"], record["attempt"]) == ("A1", {"rev": "B"}, 1)
    assert (first.out / "record.json").read_bytes() == before
    retest = run(*CORNERS, "--serial", "A1")
    assert retest.record["earlier_failures"] == [record["id"]]
    for source in ((), ("--from", ".")):
        assert project.guardband("export", "ldo", "--out", "all.csv", *source).status == 0
        with (project.path / "all.csv").open(encoding="utf-8", newline="") as file:
            assert len({next(iter(row.values())) for row in csv.DictReader(file)}) == 2
        (project.path / "all.csv").unlink()
    certificate = project.guardband("report", "ldo", "--certificate", "--serial", "A1")
    assert certificate.status == 0, certificate


def test_it_is_refused_where_the_parts_would_not_be_one_run(run, project):
    cut = run(*CORNERS, "--serial", "A1", stop="SIGKILL 4")
    again = ("--resume", cut.out)
    run(*again, "--serial", "A2").assert_refused("serial differs")
    run(*again, "--corner", "vin=3").assert_refused("other tests")
    run("--resume", "testplans").assert_refused("no journal.jsonl")
    project.part(LIMITS.replace("V_B,1", "V_B,0"), PLAN)
    run(*again).assert_refused("limits differ", "V_B")
    project.part(LIMITS, PLAN.replace("1.5", "1.4"))
    run(*again).assert_refused("plans differ", "test_ldo.py")
    project.part(LIMITS, PLAN)
    project.write("fixtures/ldo/board.py", "")
    run(*again).assert_refused("board differs")
    (project.path / "fixtures" / "ldo" / "board.py").unlink()
    (project.path / "fixtures" / "ldo").rmdir()
    assert run("--serial", "A1", bad=1).status == 1
    run(*again).assert_refused("has failed since")


def test_a_real_run_expects_the_time_of_its_rehearsal_and_then_its_own(run, project):
    tests = {f"testplans/ldo/test_ldo.py::test_{name}": 3900 for name in "ab"}
    project.write("reports/durations/ldo.json", json.dumps({"full rehearsal": tests}))
    assert "about 2 h 10 min remaining" in run().stdout
    assert "remaining" not in run().stdout


def test_a_corner_that_was_never_timed_takes_the_time_of_the_others():
    left = TimeLeft(["a[1]", "b[1]", "a[2]", "b[2]", "c"], {"b[2]": 5.0})
    assert left.seconds is None
    left.ended("a[1]", 100.0)
    assert (left.seconds, left.is_whole) == (110.0, False)
    left.ended("b[1]", None)
    left.ended("a[2]", 80.0)
    assert left.seconds is None

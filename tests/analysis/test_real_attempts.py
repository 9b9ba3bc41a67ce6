"""Real runs of one unit, under a wrong clock, on a full disk, and at two stations."""

import shutil
import sys

import pytest

LIMITS = "id,min,max,unit\nV_OUT,3.2,3.4,V\n"
PLAN = """
import os

def test_output(check, corner):
    if "FULL" in os.environ:
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(os.environ["FULL"]), -1))
    check("V_OUT", float(os.environ["VOLTS"]))
"""
AT_ANOTHER_STATION = """
import datetime, platform, sys

class Behind(datetime.datetime):
    @classmethod
    def now(cls, tz=None):
        return super().now(tz) - datetime.timedelta(days=2)

datetime.datetime, platform.node = Behind, lambda: "another"
from guardband.cli.main import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def run(project, monkeypatch):
    def test_unit(volts, *options, where=project, behind=False):
        where.part(LIMITS, PLAN)
        monkeypatch.setenv("VOLTS", str(volts))
        start = ("-c", AT_ANOTHER_STATION) if behind else ("-m", "guardband")
        ran = where.python(*start, "run", "ldo", "--serial", "U1", *options)
        assert ran.status == (volts > 3.4), ran
        return ran

    return test_unit


def certify(lab, *options, status):
    return lab.guardband("report", "--serial", "U1", "--certificate", *options, status=status)


def test_the_clock_steps_back(lab, run):
    run(3.3, "--out", "runs/1")
    run(3.5, "--out", "runs/2", "--corner", "vin=3.4", behind=True)
    for where in ((), ("--from", "runs"), ("--from", "runs/1")):
        assert ", failed" in certify(lab, *where, status=2)
        assert "Yield" in lab.guardband("report", *where)
    assert "final pass 0" in lab.guardband("report")
    assert "so not counted, of: U1." in lab.guardband("report", "--from", "runs/1")
    run(3.3, "--out", "runs/3")
    for where in ((), ("--from", "runs/3")):
        assert "V_OUT at vin=3.4" in certify(lab, *where, status=2)
    run(3.3, "--out", "runs/4", "--corner", "vin=3.4")
    for where in ((), ("--from", "runs/4")):
        certify(lab, *where, status=0)
    shutil.rmtree("reports")
    assert "not among these runs" in certify(lab, "--from", "runs/4", status=2)


def test_two_stations_with_skewed_clocks_share_a_store(lab, run, new_project, postgres):
    store = ("--store", postgres.new_database())
    run(3.5, *store)
    run(3.3, *store, where=new_project(), behind=True)
    certify(lab, *store, status=0)
    assert "first pass 0 of 1, final pass 1" in lab.guardband("report", *store)


def test_a_failure_that_waits_for_another_store(lab, run):
    run(3.3)
    lab.write("broken.db", "not a database, and long enough to tell")
    assert "waits on disk" in run(3.5, "--store", "sqlite:///broken.db").text
    assert ", failed" in certify(lab, status=2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("room", [0, 1000])
def test_a_retest_fails_on_a_full_disk(lab, run, project, monkeypatch, room):
    run(3.3)
    # A forked run prints to a file, which the limit would cut short too.
    project.cold = True
    monkeypatch.setenv("FULL", str(room))
    assert "could not be saved" in run(3.5).text
    monkeypatch.delenv("FULL")
    assert "guardband recover" in certify(lab, status=2)
    assert "guardband recover" in lab.guardband("compare", "ldo", status=3)
    assert "Recovered" in lab.guardband("recover")
    assert ", failed" in certify(lab, status=2)
    assert "final pass 0" in lab.guardband("report")
    run(3.3)
    certify(lab, status=0)


def test_an_answer_stands_beside_its_check(lab, project):
    project.part(
        "id,kind,typ,unit\nCRACK,function,,\nID,function,,\nEFF,measured,85,%\n",
        """
        def test_look(check, ask):
            check("CRACK", not ask("Is it <b>cracked</b>?"))

        def test_others(check):
            check("ID", True)
            for load, percent in enumerate((84.0, 93.0)):
                check("EFF", percent, load=load)
        """,
    )
    ran = project.run("ldo", "--serial", "U1", input="n\n")
    certify(lab, "--out", "out", status=0)
    pages = (lab.page("certificate.html"), lab.page(ran.out / "report.html"))
    for text in (" ".join(ran.stdout.split()), *(page.text for page in pages)):
        row = text.partition("CRACK")[2].partition("ID")[0]
        assert 'Asked "Is it <b>cracked</b>?", answered no' in row
        assert "met" in row and "yes" not in row and "ID yes" in text
        assert "furthest from typical" in text and "worst" not in text

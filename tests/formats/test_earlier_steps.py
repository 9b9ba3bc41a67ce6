"""A line's project, with burns, a void, a hold, grades, traces and a run that was cut off."""

import json
import shutil
from pathlib import Path

import pytest

import guardband
from guardband import Waveform
from guardband.results.codec import record_parts
from guardband.results.folder import read_record
from tests.formats.stored import lost, record_in

LINE = Path(__file__).parent / "format1-steps"
BURNT, VOIDED, HELD = "U849DDFC8", "UD7097054", "U620DA824"


@pytest.fixture
def line(project):
    shutil.copytree(LINE, project.path, dirs_exist_ok=True)
    return project


def test_every_field_of_its_records_is_read_and_still_written():
    folders = [file.parent for file in LINE.rglob("record.json")]
    assert len(folders) == 6
    for folder in folders:
        again = json.loads("".join(record_parts(read_record(folder))))
        assert lost(record_in(folder), again) == []


def test_a_kept_trace():
    ((file,),) = guardband.load(LINE / "cut").query("limit == 'V_OUT'")["traces"]
    trace = Waveform.read(file)
    assert (list(trace.seconds), list(trace.volts)) == ([0, 1e-6, 2e-6], [0, 1.5, 3.3])


def test_a_station_knows_its_lot_its_burns_its_void_and_its_hold(line):
    scans = f"/SUMMARY L1\n/LOT L1\n/RELEASE Lead\n/RETEST {BURNT}\n{HELD}\n"
    ran = line.guardband("station", "ldo", "--virtual", "--terminal", "--noise=1", input=scans)
    assert ran.status == 0 and "production, lot L2, 1 site" in ran.stdout, ran
    assert "Final yield: 2 of 2" in ran.stdout and f"Voided: {VOIDED}, by Lead" in ran.stdout
    # Bundled models have changed since the lot began, and its logbook still tells which.
    assert "this lot was begun with (instruments/models/" in ran.stdout
    assert f"{BURNT}  PASS  bin 3, site 1, attempt 2, Low power" in ran.stdout
    (said,) = (x for x in ran.stdout.splitlines() if x.startswith(HELD))
    assert "REFUSED" in said and "held" in said
    chip = f"reports/virtual/ldo/unit-{BURNT.lower()}.json"
    assert json.loads((line.path / chip).read_bytes()) == json.loads((LINE / chip).read_bytes())


def test_its_store_leaves_out_the_void(line):
    shutil.rmtree(line.path / "reports" / "runs")
    ran = line.guardband("export", "ldo", "--lot=L1", "--simulated", "--out=export.csv")
    text = (line.path / "export.csv").read_text(encoding="utf-8-sig")
    assert (ran.status, BURNT in text, VOIDED in text) == (0, True, False), ran


def test_a_run_that_was_cut_off_is_resumed(line):
    ran = line.guardband("run", "ldo", "--resume", "cut", "--out", "resumed")
    assert ran.status == 0, ran
    then, now = (guardband.load(line.path / name) for name in ("cut", "resumed"))
    assert list(now["value"].dropna()[:3]) == list(then["value"].dropna()[:3])
    assert set(now["limit"]) > set(then["limit"])

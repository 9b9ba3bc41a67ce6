"""What users stored with an earlier version opens whole in this one."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import guardband
from guardband.results.codec import record_parts
from guardband.results.folder import read_record
from tests.formats.stored import lost, record_in

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def old(project):
    shutil.copytree(FORMAT_1 / "project", project.path, dirs_exist_ok=True)
    return project


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def tables_of(store):
    with closing(sqlite3.connect(store)) as connection:
        connection.row_factory = sqlite3.Row
        names = ["runs", "series", "measurements", "tags", "instruments", "records"]
        return {x: [*map(dict, connection.execute(f"SELECT * FROM {x}"))] for x in names}


def test_a_project_runs_as_it_did(old):
    ran = old.run(
        "ldo", "--bench", "bench", "--virtual", "--limits", "customer.csv", "--noise", "1"
    )
    assert ran.status == 0, ran
    before = table(FORMAT_1 / "finished" / "measurements.csv")
    assert list(ran.rows[0])[: len(before[0])] == list(before[0])
    assert [row["limit"] for row in ran.rows] == [row["limit"] for row in before]
    for now, then in zip(ran.rows, before, strict=True):
        assert abs(float(now["value"]) - float(then["value"])) <= 2 * float(
            then["uncertainty"] or 0
        )


def test_a_station_file(old):
    ran = old.guardband("station", "ldo", "--virtual", "--terminal", input="B1\n")
    assert (ran.status, "REFUSED" in ran.stdout) == (0, True), ran


@pytest.mark.parametrize("run", ["finished", "failed"])
def test_every_field_of_a_record_is_read_and_still_written(run):
    record = read_record(FORMAT_1 / run)
    again = "".join(record_parts(record))
    assert lost(record_in(FORMAT_1 / run), json.loads(again)) == []


def test_a_record_as_a_frame():
    frame = guardband.load(FORMAT_1 / "finished")
    before = table(FORMAT_1 / "finished" / "measurements.csv")
    assert list(frame["value"]) == [float(row["value"]) for row in before]
    assert {*before[0], "time", "note", "vin"} <= set(frame)
    assert (frame.attrs["serial"], frame.attrs["verdict"]) == ("A1", "pass")


def test_a_killed_runs_journal(old):
    killed = shutil.copytree(FORMAT_1 / "killed", old.path / "killed")
    assert old.guardband("recover", killed).status == 0
    frame = guardband.load(killed)
    assert (frame.attrs["verdict"], len(frame)) == ("fail", 5)


def test_a_whole_journal_gives_all_that_its_record_has(old):
    run = shutil.copytree(FORMAT_1 / "failed", old.path / "run")
    (run / "record.json").unlink()
    assert old.guardband("recover", run).status == 0
    assert lost(record_in(FORMAT_1 / "failed"), record_in(run)) == ["/reasons", "/aborted"]


def test_a_store_keeps_its_columns_and_gives_the_files_that_it_gave(old):
    store = shutil.copytree(FORMAT_1 / "store", old.path / "reports") / "store.sqlite"
    before = tables_of(store)
    assert old.guardband("report", "ldo", "--lot=L1", "--out=.").status == 0
    assert old.guardband("export", "ldo", "--out=export.csv").status == 0
    assert lost(before, tables_of(store)) == []
    assert lost(table(FORMAT_1 / "written/export.csv"), table(old.path / "export.csv")) == []
    then, now = (pd.read_csv(x / "summary.csv") for x in (FORMAT_1 / "written", old.path))
    pd.testing.assert_frame_equal(now[list(then)], then)


@pytest.mark.parametrize("bench", ["keysight", "rigol"])
def test_copies_of_the_bundled_bench_and_model_files(old, bench):
    shutil.copytree(FORMAT_1 / "instruments", old.path / "instruments", dirs_exist_ok=True)
    ran = old.guardband("doctor", "ldo", "--bench", bench, "--virtual")
    assert (ran.status, "FIT  SIMULATED" in ran.stdout) == (0, True), ran

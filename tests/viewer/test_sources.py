"""What the viewer reads, what it refuses, and that it writes nothing."""

import csv
import json
import shutil
import sqlite3
from contextlib import chdir, closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import pytest

from guardband.cli.analysed import loaded
from guardband.cli.main import main
from guardband.results.selection import Selection
from guardband.results.store.address import address_of
from guardband.results.store.database import Store
from guardband.viewer.catalog import stored
from guardband.viewer.catalog.sources import FromPaths

TOKEN = "a-token-of-some-length"
LISTS = ("/", "/runs", "/lots", "/limits")


def contents(folder):
    return {x: x.read_bytes() if x.is_file() else None for x in folder.rglob("*")}


def add(url, *records):
    sources = {Path(x["id"]): json.dumps(x).encode() for x in records}
    assert set(Store(address_of(url, Path())).add_many(sources).values()) == {True}


def later(record, minutes, **changes):
    started = datetime.fromisoformat(record["started"]) + timedelta(minutes=minutes)
    return (
        record | {"id": f"later{minutes}", "started": started.isoformat(), "follows": []} | changes
    )


def from_paths(*paths):
    return FromPaths(paths, partial(loaded, None, paths, Selection()))


def test_an_empty_project_says_what_to_do_and_stays_empty(serve, tmp_path):
    site = serve(tmp_path)
    for path in LISTS:
        assert "guardband run" in site.text(path)
    for path in (
        "/run",
        "/unit",
        "/limit",
        "/lot",
        "/trace",
        "/certificate",
        "/x",
        "/static/..%2Fapp.py",
    ):
        assert "Not found" in site.text(path, 404, id="x", serial="x", run="x")
    assert not contents(tmp_path)


def test_queued_runs_are_shown_and_left_and_the_figures_are_those_of_report(serve, lab, tmp_path):
    before, site = contents(lab.path), serve(lab.path)
    assert "11 real runs" in site.text("/runs")
    files = {
        name: site.ask(f"/lot{name}", lot="A1").content
        for name in ("-summary.csv", ".csv", ".stdf", ".xlsx")
    }
    assert "failed; a certificate needs" in site.text("/unit", serial="u2")
    site.text("/certificate", 404, serial="U2")
    assert contents(lab.path) == before
    with chdir(shutil.copytree(lab.path, tmp_path / "copy")):
        assert main(["report", "--lot=A1", "--out=report"]) == 0
        assert files["-summary.csv"] == Path("report/summary.csv").read_bytes()
        for ending in (".csv", ".stdf"):
            assert main(["export", "--lot=A1", f"--out=export{ending}"]) == 0
            assert files[ending] == Path(f"export{ending}").read_bytes()
    assert files[".xlsx"].startswith(b"PK")


def test_a_run_counts_once_as_it_moves_from_the_queue_to_the_store(serve, lab, tmp_path):
    shutil.copytree(lab.path / "reports", tmp_path / "reports")
    site, url = serve(tmp_path), f"sqlite:///{tmp_path}/reports/store.sqlite"
    expected = site.ask("/lot-summary.csv").content
    add(url, *lab.nights[:3])
    next((tmp_path / "reports" / "queue").rglob(f"{lab.nights[0]['id']}.json")).unlink()
    assert "11 real runs" in site.text("/runs")
    assert site.ask("/lot-summary.csv").content == expected


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_reader_sees_each_change_of_the_store_at_once(serve, lab, tmp_path, request, database):
    url = reader = f"sqlite:///{tmp_path}/a %23#é.db"
    if database == "postgres":
        server = request.getfixturevalue("postgres")
        url = server.new_database()
        with server.connect(url) as connection:
            connection.execute(
                "CREATE ROLE viewer LOGIN PASSWORD 'only-reads' IN ROLE pg_read_all_data"
            )
        reader = f"postgresql://viewer:only-reads@{url.rpartition('@')[2]}"
    else:
        address_of(url, tmp_path).file.touch()
    site = serve(tmp_path, reader)
    assert "no runs here yet" in site.text("/")
    add(url, *lab.nights[:6])
    assert "NO REGRESSION" in site.text("/") and "6 readings" in site.text("/limit", id="I_Q")
    add(url, *lab.nights[6:], *lab.units)
    assert "Moved: V_OUT" in site.text("/") and "11 readings" in site.text("/limit", id="I_Q")
    assert "1 real run." in site.text("/runs", tag=f"note={lab.markup}")
    assert "only-reads" not in site.text("/runs", serial=lab.markup, lot="\0")
    site.text("/run", 404, id=lab.markup + "\0")

    void = {"kind": "void", "run": lab.units[2]["id"], "by": "Ann", "reason": "<b>slip", "time": ""}
    assert "Output voltage 2 " in site.text("/")
    Store(address_of(url, tmp_path)).add(json.dumps(void).encode(), Path("void.json"))
    assert "Output voltage 1 " in site.text("/") and "10 readings" in site.text("/limit", id="I_Q")
    assert "voided by Ann: <b>slip" in site.text("/runs", verdict="void")
    assert "VOID" in site.text("/run", id=void["run"])

    resumption = {"run": lab.units[1]["id"], "time": "", "test": "", "place": 0}
    add(url, later(lab.units[1], 1, resumed=[resumption]))
    assert "2 attempts" in site.text("/unit", serial="U1")
    assert "counts nowhere" in site.text("/run", id=resumption["run"])

    if database == "postgres":
        with server.connect(url) as connection:
            connection.execute("ALTER ROLE viewer NOLOGIN")
    else:
        address_of(url, tmp_path).file.unlink()
    down = site.text("/", 503)
    assert "Cannot use the store" in down and "only-reads" not in down
    if database == "sqlite":
        assert not contents(tmp_path)
        add(url, lab.units[2])
        assert "1 reading " in site.text("/limit", id="I_Q")


def test_a_store_of_another_version_is_never_migrated(serve, checkout, tmp_path):
    file = shutil.copyfile(checkout / "tests/formats/format1/store/store.sqlite", tmp_path / "old")
    before, site = contents(tmp_path), serve(tmp_path, f"sqlite:///{file}")
    for path in LISTS:
        assert "no runs" not in site.text(path)
    assert contents(tmp_path) == before
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE guardband_version SET version_num = '9999'")
    assert "needs a newer guardband" in site.text("/", 503)


def test_simulated_runs_are_apart_and_changes_and_calibrations_show(
    serve, lab, tmp_path, monkeypatch
):
    # So that most readings are fetched from the store.
    monkeypatch.setattr(stored, "_MOST_READINGS_HELD", 300)
    url, night = f"sqlite:///{tmp_path}/a.db", lab.nights[0]
    add(url, night | {"simulated": True})
    site = serve(tmp_path, url)
    for path in LISTS:
        text = site.text(path)
        assert "SIMULATED" in text and "no runs" not in text
    due = (datetime.now(UTC) + timedelta(10)).date().isoformat()
    dmm = dict.fromkeys(("role", "model", "address", "maker"), "dmm") | {"simulated": False}
    dmm |= {"firmware": "1", "calibration_due": due}
    # Two stations take turns. One of them gets another meter, and the old one's date has passed.
    meters = [dmm | {"serial": "C" if n > 1100 and n % 2 else "AB"[n % 2]} for n in range(1200)]
    meters[1099] |= {"calibration_due": "2020-01-01"}
    runs = [
        later(night, n, serial=f"S{n}", station=f"line{n % 2}", instruments=[meter])
        for n, meter in enumerate(meters)
    ]
    add(url, *runs)
    overview = site.text("/")
    assert "SIMULATED" not in overview and "1 simulated run" in overview
    assert "2020-01-01, OVERDUE : dmm dmm, serial B" in overview and overview.count(due) >= 2
    assert "1,151 to 1,200 of 1,200" in site.text("/runs", page=99)
    assert "2,400 readings" in site.text("/limit", id="V_OUT")
    trend = site.json("/limit.json", id="V_OUT")
    assert "of 2,400 readings are drawn" in trend["note"]
    assert trend["data"][-1]["text"] == [
        "dmm: dmm, serial B, firmware 1 → dmm, serial C, firmware 1"
    ]
    assert trend["data"][-1]["customdata"][0].endswith("id=later1101")
    window = {"from": runs[10]["started"][:19], "to": runs[20]["started"][:19]}
    assert len(site.json("/limit.json", id="V_OUT", **window)["data"][-1]["x"]) == 10


def test_a_run_that_is_still_going(serve, lab, tmp_path):
    night = lab.nights[0]
    folder = shutil.copytree(night["folder"], tmp_path / "runs" / "going")
    record = (folder / "record.json").rename(tmp_path / "ended.json")
    (tmp_path / "reports" / "running").mkdir(parents=True)
    (tmp_path / "reports" / "running" / night["id"]).write_text(str(folder))
    lines = (folder / "journal.jsonl").read_text().splitlines()
    cut = next(n for n, line in enumerate(lines) if line.startswith('{"limit":"I_Q"'))
    (folder / "journal.jsonl").write_text("\n".join([*lines[:cut], '{"limit":"I_']))
    for site in (serve(tmp_path), serve(tmp_path, source=from_paths(tmp_path / "runs"))):
        assert "Not ended yet ldo, serial GOLDEN" in site.text("/")
        text = site.text("/run", id=night["id"])
        assert "RUNNING" in text and "3.301" in text and "killed" not in text
        assert site.ask("/run", id=night["id"]).headers["Refresh"]
        assert "may be missing" in site.text("/unit", serial="GOLDEN")
        site.text("/trace", run=night["id"], file=night["attachments"][0]["file"])
    record.rename(folder / "record.json")
    assert (
        "Not ended" not in site.text("/")
        and not site.ask("/run", id=night["id"]).headers["Refresh"]
    )
    (tmp_path / "runs" / "record.json").write_text("{")
    assert "is not a guardband record" in site.text("/runs")


def test_only_a_run_s_own_files_are_served_and_never_as_a_page(serve, lab, tmp_path):
    night, url = lab.nights[0], f"sqlite:///{tmp_path}/a.db"
    trace, _, page = night["attachments"]
    outside = ["../chip.json", str(lab.path / "chip.json"), "a\0b"]
    listed = [*night["attachments"], *(page | {"file": name} for name in outside)]
    add(url, night | {"attachments": listed}, later(night, 1, folder=str(lab.path), station="far"))
    site = serve(tmp_path, url)
    reply = site.ask("/run/file", run=night["id"], file=page["file"])
    assert (
        b"<script>" in reply.content and reply.headers["Content-Type"] == "application/octet-stream"
    )
    assert reply.headers["Content-Disposition"].startswith("attachment")
    for name in (*outside, "record.json"):
        site.text("/run/file", 404, run=night["id"], file=name)
    assert "not on this computer" in site.text("/trace", 404, run="later1", file=trace["file"])
    assert "page.html" in site.text("/run/files", run=night["id"])
    rows = site.ask("/trace.csv", run=night["id"], file=trace["file"]).content.decode().splitlines()
    assert max(float(row["OUT (V)"]) for row in csv.DictReader(rows)) == 9
    for bad in ({"from": 2, "to": 1}, {"a": "nan"}, {"pixels": "wide"}):
        site.text("/trace", 400, run=night["id"], file=trace["file"], **bad)
    for bad in ({"since": "May"}, {"tag": "x"}, {"verdict": "good"}, {"kind": "x"}):
        assert "--" not in site.text("/runs", 400, **bad)


def test_another_tester_s_table(serve, project):
    rows = "".join(f"U{n},L1,V_OUT,{3.3 + n / 25},3.2,3.4,V\n" for n in range(4))
    table = project.write("theirs.csv", f"serial,lot,limit,value,min,max,unit\n{rows}")
    site = serve(project.path, source=from_paths(table))
    for path in ("/", "/limits", "/lot"):
        assert "V_OUT" in site.text(path)
    assert "1 real run" in site.text("/runs", verdict="fail") and "L1" in site.text("/lots")
    assert "4 readings" in site.text("/limit", id="V_OUT", lot="L1")
    assert "FAIL" in site.text(site.json("/limit.json", id="V_OUT")["data"][-1]["customdata"][0])
    assert "another tester" in site.text("/unit", serial="U1")


def test_who_may_read(serve, tmp_path, monkeypatch, capsys):
    site = serve(tmp_path)
    assert site.ask("/", {"Host": "other.example"}).status == 403
    assert site.ask("/", {"Origin": "http://other.example"}).status == 403
    assert site.ask("/", method="POST").status == 405
    site = serve(tmp_path, token=TOKEN)
    for path in ("/", "/static/plots.js", "/runs?token=wrong"):
        assert str(tmp_path) not in site.text(path, 401)
    entered = site.ask("/runs", lot="A 1", token=TOKEN)
    assert (entered.status, entered.headers["Location"]) == (303, "/runs?lot=A+1")
    assert (
        site.ask("/runs", {"Cookie": entered.headers["Set-Cookie"].partition(";")[0]}).status == 200
    )

    monkeypatch.delenv("GUARDBAND_TOKEN", raising=False)
    monkeypatch.chdir(tmp_path)
    refusals = {
        "--host=0.0.0.0": "set GUARDBAND_TOKEN",
        "--store=sqlite:///absent.db": "there is no store",
        "--from=absent": "does not exist",
        f"--port={site.port}": "try --port",
    }
    for option, words in refusals.items():
        assert main(["view", option]) == 2 and words in capsys.readouterr().err

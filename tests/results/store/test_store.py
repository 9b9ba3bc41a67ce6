"""What goes into a store comes out again, on both databases."""

import re
from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from guardband.analysis.dataset import from_folders, from_store
from guardband.errors import BadInput
from guardband.results.folder import read_record
from guardband.results.selection import Selection, selection_of
from guardband.results.store import schema
from guardband.results.store.address import address_of
from guardband.results.store.database import Store

ODD = "<script>=1+1'\"); DROP TABLE runs; -- %s :x \0 \udcff \U0001f50c"
METER = {"role": "dmm", "model": "34461A", "address": "", "maker": "K", "serial": "MY1"}
METER |= {"firmware": "1", "simulated": False, "calibrated": "2026-01-05", "unconfirmed": ["a"]}


def filled(url, paths):
    store = Store(address_of(url, paths[0].parent))
    assert all(store.add(path.read_bytes(), path) for path in paths)
    return store


def failing(record):
    record["measurements"][1] |= {"value": None, "outcome": "fail", "conditions": {"mode": ODD}}
    record["limits"][0]["parameter"] = ODD
    record["verdict"] = "fail"


def test_a_store_and_the_folders_give_the_same_runs(url, saved, tmp_path):
    paths = [
        saved("c", failing, started="2026-03-03T00:00:00+00:00", serial="S1", lot=ODD * 200),
        saved("a", started="2026-03-01T23:59:59.5+00:00", serial="S1", tags={ODD: ODD, "fw": "2"}),
        saved("b", started="2026-03-02T09:00:00+09:00", lot="L", instruments=[METER], plan="x"),
        saved("d", started="2026-03-04T00:00:00+00:00", part="other", measurements=[]),
    ]
    filled(url, paths)
    tokyo = timezone(timedelta(hours=9))
    for selection, ids in [
        (Selection(), "abcd"),
        (Selection(part="ldo", serial="s1"), "ac"),
        (Selection(lot=ODD * 200), "ac"),
        (Selection(lot="l"), ""),
        (Selection(part="other"), "d"),
        (Selection(tags={ODD: ODD, "fw": "2"}), "a"),
        (Selection(tags={"fw": ODD}), ""),
        (Selection(instrument="MY1"), "b"),
        (Selection(since=datetime(2026, 3, 2, 9, tzinfo=tokyo)), "bcd"),
        (selection_of(None, since="2026-03-02", until="2026-03-02"), "b"),
        (selection_of(None, until="2026-03-02T00:00"), "a"),
        (selection_of("ldo", plan="X"), "b"),
    ]:
        stored = from_store(url, tmp_path, selection)
        loose = from_folders([tmp_path / "runs", paths[0]], selection)
        assert "".join(stored.runs["id"]) == ids
        for name in ("runs", "series", "measurements"):
            pd.testing.assert_frame_equal(getattr(stored, name), getattr(loose, name))
        assert stored.limits == loose.limits
    everything = from_store(url, tmp_path, Selection())
    assert everything.source("c") == paths[0].read_bytes()
    assert everything.record("a").tags[ODD] == ODD
    assert [table[0].parameter for table in everything.limits.values()] == [""]
    assert [
        t[0].parameter for t in from_store(url, tmp_path, Selection(part="ldo")).limits.values()
    ] == [ODD]
    last = everything.measurements.query("run == 2").join(everything.series, on="series")
    assert list(last["outcome"]) == ["pass", "fail", "pass"]
    assert list(last["value"].fillna(-1)) == [3.304, -1, 4e-5]
    assert list(last["uncertainty"].fillna(-1)) == [0.002, 0.002, -1]
    assert list(last["limit"]) == ["V_OUT", "V_OUT", "I_Q"]
    assert everything.runs["instruments"][1] == read_record(paths[2]).instruments


def test_a_station_asks_for_a_unit_and_a_lot(url, saved):
    store = filled(
        url,
        [
            saved("retest", serial="S1", lot="L", attempt=2, started="2026-03-02T00:00:00Z"),
            saved("first", failing, serial="S1", lot="L", started="2026-03-01T00:00:00Z"),
            saved("next", serial="S2", lot="L", started="2026-03-03T00:00:00Z"),
            saved("foreign", serial="S1", lot="L", part="other"),
        ],
    )
    first, second = store.attempts("ldo", "S1")
    assert (first.verdict, first.hard_bin, first.failed) == ("fail", 7, "V_OUT")
    assert (second.attempt, second.started) == (2, datetime(2026, 3, 2, tzinfo=UTC))
    assert [run.id for run in store.lot("ldo", "L")] == ["first", "retest", "next"]


def test_a_run_is_added_once_and_whole_or_not_at_all(url, saved, sql):
    path = saved("a")
    store = filled(url, [path])
    assert not store.add(path.read_bytes() + b"\n", path)
    with pytest.raises(BadInput, match="differs from the run a"):
        store.add(saved("a", lot="edited").read_bytes(), path)
    # It is refused only after its row, its record and its series have been written.
    late = saved("b", failing, instruments=[METER | {"maker": None}])
    with pytest.raises(BadInput, match="cannot be stored"):
        store.add(late.read_bytes(), late)
    counts = [sql(url, f"SELECT count(*) FROM {t}") for t in ("records", "series", "measurements")]
    assert counts == [[(1,)], [(3,)], [(3,)]]
    assert sql(url, "SELECT id, lot FROM runs") == [("a", "")]


@pytest.mark.filterwarnings("ignore:.*expression-based index")
def test_the_migrations_and_the_manual_describe_the_schema(url, saved, sql, checkout):
    store = filled(url, [saved("a", failing, instruments=[METER], serial="S1")])
    with store.reading() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": "guardband_version"}
        )
        assert compare_metadata(context, schema.metadata) == []
    manual = (checkout / "docs/reference/store.md").read_text("utf-8")
    for table in schema.metadata.tables.values():
        row = re.search(rf"^\| `{table.name}` \|.*", manual, re.MULTILINE)[0]
        assert [column.name for column in table.c if f"`{column.name}`" not in row] == []
    examples = re.findall(r"```sql\n(.*?)```", manual.replace("mp3313", "ldo"), re.DOTALL)
    assert examples and all(sql(url, example) for example in examples)


def test_the_first_schema_is_read_as_it_is_and_migrated_by_a_write(url, saved, sql, tmp_path):
    filled(url, [saved("a", serial="S1", started="2026-03-02T00:00:00Z")])
    sql(url, "DROP INDEX runs_by_serial")
    sql(url, "ALTER TABLE runs DROP COLUMN follows")
    sql(url, "ALTER TABLE runs DROP COLUMN bin_name")
    for table in ("dispositions", "resumed", "steps"):
        sql(url, f"DROP TABLE {table}")
    sql(url, "UPDATE guardband_version SET version_num = '0001'")
    assert list(from_store(url, tmp_path, Selection(serial="s1")).runs["id"]) == ["a"]
    assert sql(url, "SELECT version_num FROM guardband_version") == [("0001",)]
    store = filled(url, [saved("b", serial="S1", follows=["a"], started="2026-03-01T00:00:00Z")])
    assert [(x.id, x.follows) for x in store.attempts("ldo", "S1")] == [("a", ""), ("b", "a")]


def test_a_run_that_was_stored_whole_and_is_then_recovered_stays_whole(url, saved):
    store = filled(url, [saved("a")])
    recovered = saved("a", aborted=True, verdict="none")
    assert not store.add(recovered.read_bytes(), recovered)
    assert store.record("a").verdict == "pass"


def test_a_newer_store_is_refused_untouched(url, saved, sql, ldo):
    filled(url, [saved("a")])
    sql(url, "UPDATE guardband_version SET version_num = '9999'")
    files = {path: path.read_bytes() for path in ldo.path.glob("db/*")}
    ran = ldo.run("ldo", "--store", url)
    assert ran.status == 0 and "newer guardband" in ran.text
    ldo.guardband("sync", "--store", url).assert_refused("9999", "newer", "1 run waiting")
    with pytest.raises(BadInput, match="newer"):
        from_store(url, ldo.path, Selection())
    assert sql(url, "SELECT id, version_num FROM runs, guardband_version") == [("a", "9999")]
    assert files == {path: path.read_bytes() for path in ldo.path.glob("db/*")}


WRITERS = """
import multiprocessing, sys
from pathlib import Path
import alembic.command, psycopg
from guardband.results.store.address import address_of
from guardband.results.store.database import Store

def write(n, start, added):
    store = Store(address_of(sys.argv[1], Path()))
    paths = sorted(Path("runs").rglob("record.json"))
    start.wait()
    # Each run is offered by two writers.
    added.put(sum(store.add(path.read_bytes(), path) for path in paths[n % 4 :: 4]))

if __name__ == "__main__":
    start, added = multiprocessing.Barrier(8), multiprocessing.SimpleQueue()
    writers = [multiprocessing.Process(target=write, args=(n, start, added)) for n in range(8)]
    for each in writers:
        each.start()
    for each in writers:
        each.join()
    assert [each.exitcode for each in writers] == [0] * 8
    print(sum(added.get() for _ in writers))
"""


def test_eight_writers_race_to_create_and_fill_a_store(url, saved, sql, project):
    for n in range(16):
        # The same new series in opposite orders, which is how writers deadlock.
        def sweep(record, n=n):
            points = [record["measurements"][0] | {"conditions": {"k": k}} for k in range(60)]
            record["measurements"] = points[:: 1 if n % 2 else -1]

        saved(f"run{n:02}", sweep)
    ran = project.python(project.write("writers.py", WRITERS), url)
    assert (ran.status, ran.stdout) == (0, "16\n"), ran
    assert sql(url, "SELECT count(*) FROM measurements GROUP BY run_key") == [(60,)] * 16
    assert sql(url, "SELECT count(*) FROM series") == [(60,)]


def test_sync_rebuilds_a_store_past_a_damaged_record(saved, sql, project):
    saved("a"), saved("c")
    saved("b", lambda record: record["measurements"][0].update(value="3.3 V"))
    ran = project.guardband("sync", "runs")
    assert ran.status == 2 and "2 runs added" in ran.stdout, ran
    assert "not a guardband record" in ran.stderr and "Traceback" not in ran.stderr
    assert sql(f"sqlite:///{project.path}/reports/store.sqlite", "SELECT id FROM runs") == [
        ("a",),
        ("c",),
    ]


@pytest.mark.parametrize(
    "edit",
    [
        lambda record: record.pop("simulated"),
        lambda record: record.update(partial=None),
        lambda record: record.update(rule="Guarded"),
        lambda record: record.update(started="2026-03-01T00:00:00"),
        lambda record: record["measurements"][0].update(outcome="fail"),
    ],
)
def test_an_edited_record_is_not_taken_for_a_real_pass(saved, edit):
    with pytest.raises(BadInput, match="not a guardband record"):
        read_record(saved("a", edit))


def test_what_is_no_store_is_named_and_left_alone(tmp_path):
    assert from_store(None, tmp_path, Selection()).runs.empty
    with pytest.raises(BadInput, match="no store at"):
        from_store(f"sqlite:///{tmp_path}/typo.db", tmp_path, Selection())
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "notes.txt").write_text("not a database, and long enough to tell")
    with pytest.raises(BadInput, match=r"notes\.txt: file is not a database"):
        from_store(f"sqlite:///{tmp_path}/notes.txt", tmp_path, Selection())

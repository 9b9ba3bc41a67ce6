"""A unit is one unit in statistics, yields, certificates and comparisons, from any source."""

import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.results.attempts.order import in_order
from guardband.results.rows import RunRow


def report(lab, where, *options):
    said = lab.guardband("report", "ldo", *where, "--out", "out", *options)
    return said, lab.rows("summary.csv")


def certify(lab, where, serial, *options, status):
    arguments = ("--serial", serial, "--certificate", "--out", "paper", *options)
    said = lab.guardband("report", *where, *arguments, status=status)
    assert Path("paper/certificate.html").exists() == (status == 0)
    return said


def test_a_retest_does_not_change_cpk(lab, source):
    noise = random.Random(1)
    values = [noise.gauss(3.3, 0.03) for _ in range(12)]
    for n, value in enumerate(values):
        lab.run(value + 1e-4, serial=f"U{n}")
        lab.run(value, serial=f"U{n}")
    rows = "".join(f"V_OUT,{value!r},3.2,3.4\n" for value in values)
    (once,) = lab.report(source=lab.write("once.csv", f"limit,value,low,high\n{rows}"))
    where = source()
    said, (twice,) = report(lab, where)
    assert (twice["n"], twice["cpk"], twice["ppk"]) == ("12", once["cpk"], once["ppk"])
    assert "24 valid readings" in said and "first pass 12 of 12" in said
    _, (pooled,) = report(lab, where, "--all-attempts")
    assert pooled["n"] == "24" and float(pooled["cpk"]) > 1.8 * float(once["cpk"])


def test_a_units_value_is_the_worst_of_its_last_attempt_that_has_one(lab):
    lab.run(3.5, serial="U1")
    lab.run(3.31, 3.22, 3.35, serial="U1")
    lab.run(None, serial="U1")
    (row,) = lab.report()
    assert (row["n"], row["mean"], row["fails"]) == ("1", "3.22", "1")


def test_what_clears_a_failure(lab, source):
    strict, loose, tight = (
        lab.limits,
        [lab.limit("V_OUT", 3.2, 3.6)],
        [lab.limit("V_OUT", 3.25, 3.4)],
    )

    def run(serial, *points, limits=strict, **fields):
        lab.limits = limits
        lab.run(*(("V_OUT", value, {"vin": vin}) for value, vin in points), serial=serial, **fields)

    cleared = ("SAME", "TIGHTER", "GUARDED", "METERED", "SPLIT")
    refused = ("CORNER", "OVERLAY", "RULE", "PARTIAL", "NEAR")
    for serial in ("SAME", "TIGHTER", "GUARDED", "CORNER", "OVERLAY", "NEAR"):
        run(serial, (3.5, 3.4))
    run("SAME", (3.3, 3.4))
    run("TIGHTER", (3.3, 3.4), limits=tight)
    run("GUARDED", (3.3, 3.4), rule="guarded", uncertainty=0.001)
    run("CORNER", (3.3, 5))
    run("OVERLAY", (3.5, 3.4), limits=loose)
    run("NEAR", (3.3, 3.41))
    run("METERED", (3.5, 3.4012))
    run("METERED", (3.3, 3.3991))
    run("RULE", (3.399, 5), rule="guarded", uncertainty=0.01)
    run("RULE", (3.399, 5), uncertainty=0.01)
    run("SPLIT", (3.5, 3), (3.5, 4))
    run("SPLIT", (3.3, 3))
    run("SPLIT", (3.3, 4))
    run("PARTIAL", (3.5, 3.4), partial=True)
    run("PARTIAL", (3.3, 5))
    where = source()
    for serial in cleared:
        certify(lab, where, serial, status=0)
    said = {serial: certify(lab, where, serial, status=2) for serial in refused}
    assert "V_OUT at vin=3.4" in said["CORNER"] and "guarded rule" in said["RULE"]
    said, _ = report(lab, where)
    assert said.count("Yield,") == 2
    assert "first pass 1 of 9, final pass 5" in said and "first pass 0 of 1, final pass 0" in said
    assert set(said.partition("bounds and rule: ")[2].partition(".")[0].split(", ")) == {*refused}


def test_the_order_is_not_the_clocks_alone(lab, source):
    lab.run(3.3, serial="BACK")
    lab.run(3.5, serial="BACK", clock=-9, follows=("run0",))
    lab.run(3.5, serial="MENDED", station="a")
    lab.run(3.31, serial="MENDED", station="b", clock=-9, follows=("run2",))
    lab.run(3.3, serial="COUNTED")
    lab.run(3.5, serial="COUNTED", clock=-9, attempt=2)
    lab.run(3.3, serial="SKEWED", station="a", clock=9)
    lab.run(3.5, serial="SKEWED", station="b")
    lab.run(3.5, serial="AGREED", station="a")
    lab.run(3.3, serial="AGREED", station="b", attempt=2)
    where = source()
    assert "run1, failed" in certify(lab, where, "BACK", status=2)
    assert "run5, failed" in certify(lab, where, "COUNTED", status=2)
    assert "another station's clock" in certify(lab, where, "SKEWED", status=2)
    certify(lab, where, "MENDED", status=0)
    certify(lab, where, "AGREED", status=0)
    assert "is in doubt: SKEWED." in report(lab, where)[0]
    said, (row,) = report(lab, where, "--serial", "BACK")
    assert "first pass 1 of 1, final pass 0" in said and row["mean"] == "3.5"
    compared = lab.guardband("compare", "ldo", *where, "--serial", "BACK", status=1)
    assert "Run run1 against 1 earlier run" in compared


def test_a_retest_under_another_name_is_counted_or_named(lab, source):
    for serial in ("NOLOT", "CASE", "SPACED", "TWICE"):
        lab.run(3.3, serial=serial, lot="A1")
    lab.run(3.5, serial="TWICE", lot="B2")
    lab.run(3.5, serial="NOLOT")
    lab.run(3.5, serial="case", lot="A1")
    lab.run(3.5, serial="SPACED", lot="a1 ")
    lab.run(3.3, serial="TWICE")
    lab.run(3.3, serial="STRAY", lot="a1")
    lab.run(3.3, serial="NOLOT", lot="A1", simulated=True)
    where = source()
    said, (row,) = report(lab, where, "--lot", "A1", "--real")
    assert "first pass 4 of 4, final pass 1" in said and (row["n"], row["fails"]) == ("4", "3")
    for words in ("its serial: NOLOT.", "one unit: CASE, SPACED.", "differ, of: TWICE.", "'a1'."):
        assert words in said
    said, (row,) = report(lab, where, "--real")
    assert "first pass 5 of 6, final pass 2" in said and "no statistic: TWICE." in said
    assert row["n"] == "6"
    for serial, lot in (("NOLOT", "A1"), ("CASE", "A1"), ("SPACED", "A1"), ("TWICE", "B2")):
        assert "failed" in certify(lab, where, serial, "--lot", lot, status=2)
    assert "run run3" in certify(lab, where, "twice", "--lot", "A1", status=0)
    lab.guardband("export", *where, "--lot", "A1", "--real", "--out", "out/all.csv")
    assert len(lab.rows("all.csv")) == 7


def test_a_filter_that_hides_an_attempt_says_so(lab, source):
    lab.run(3.5, serial="U1", station="a")
    lab.run(3.3, serial="U1", station="b")
    lab.run(3.3, serial="U2", station="b")
    assert "may differ, of: U1." in report(lab, source(), "--station", "b")[0]


def test_a_run_in_two_places_counts_once(lab):
    lab.run(3.3, serial="U1", id="20260301T000000Z-0123456789ab")
    lab.run(3.5, id="20260302T000000Z-0123456789ab")
    shutil.copytree("runs", "backup")
    for name in ("a.csv", "b.csv"):
        lab.guardband("export", "--from", "runs", "--out", name)
    for others in (("backup", "a.csv", "runs"), ("a.csv", "b.csv")):
        more = [word for path in others[1:] for word in ("--from", path)]
        (row,) = lab.report(*more, "--all-attempts", source=others[0])
        assert (row["n"], row["fails"], lab.said.count("Yield,")) == ("2", "1", 1)


def test_a_retest_in_a_second_table_is_no_second_first_pass(lab):
    heading = "serial,limit,value,low,high\n"
    lab.write("first.csv", heading + "u 1,A,5,0,2\nU2,A,1,0,2\n")
    lab.write("again.csv", heading + "U1,A,1.5,0,2\n")
    lab.write("other.csv", heading + "U1,B,1,0,2\n")
    rows = lab.report("--from", "again.csv", "--from", "other.csv", source="first.csv")
    assert {row["limit"]: row["mean"] for row in rows} == {"A": "1.25", "B": "1.0"}
    assert "first.csv: first pass 1 of 2, final pass 2" in lab.said
    assert "other.csv: first pass 1 of 1" in lab.said and lab.said.count("Yield,") == 2


def test_a_failure_that_the_record_names_must_be_at_hand(lab):
    lab.run(3.3, serial="U1", follows=("far",), earlier_failures=("far",))
    assert "failed in far" in certify(lab, ("--from", "runs"), "U1", status=2)


def test_a_night_after_a_failure_and_a_night_that_lacks_a_corner(lab, source):
    noise = random.Random(1)

    def night(serial, level=3.3, corners=(3, 5)):
        readings = [("V_OUT", noise.gauss(level, 0.001), {"vin": vin}) for vin in corners]
        return lab.run(*readings, serial=serial)

    def compare(serial, status, *options):
        arguments = ("compare", "ldo", *where, "--serial", serial, *options)
        return lab.guardband(*arguments, status=status)

    for n in range(10):
        night("FAR")
        night("EARLY", 3.5 if n == 1 else 3.3)
        night("SICK", 3.5)
        baseline = night("CORNER")
        night("EXTRA", corners=(3, 5, 4)[: 2 + (n == 9)])
        night("METERED", corners=(5, 3.0001 + n / 1e4))
    night("FAR", 3.5)
    night("FAR", 3.39)
    night("EARLY", 3.39)
    night("SICK")
    dropped = night("CORNER", corners=(5,))
    night("CORNER", corners=(5,))
    night("EXTRA")
    metered = night("METERED", corners=(5, 2.9993))
    night("METERED", corners=(5,))
    where = source()
    assert all("Moved" in compare(serial, 1) for serial in ("FAR", "EARLY"))
    assert "Fixed" in compare("SICK", 0)
    for options in ((), ("--run", dropped), ("--baseline", baseline)):
        assert "Vanished Limit V_OUT no valid reading at vin=3 " in compare("CORNER", 1, *options)
    compare("CORNER", 0, "--since", dropped)
    compare("EXTRA", 0)
    compare("METERED", 0, "--run", metered)
    assert "Vanished" in compare("METERED", 1)


@pytest.mark.parametrize(
    ("before", "now", "vanished"),
    [
        ({"vin": 5}, {"vin": 5, "temp": 25}, False),
        ({"code": 80, "iout": 0.002}, {"code": 80, "iout": 0.003}, False),
        ({"code": 200}, {"code": 201}, True),
        ({"vin": 3.3}, {"vin": 3.4}, True),
    ],
)
def test_a_series_that_is_stated_differently(lab, before, now, vanished):
    for at in [before] * 3 + [now]:
        lab.run(("V_OUT", 3.3, at))
    said = lab.guardband("compare", "ldo", "--from", "runs", status=1 if vanished else 3)
    assert ("Vanished" in said) == vanished


def test_an_export_takes_its_place_among_later_runs(lab):
    old = lab.run(3.5, serial="U1", id="20260301T000000Z-0123456789ab")
    lab.guardband("export", "--from", old, "--out", "old.csv")
    shutil.rmtree(old)
    lab.run(3.3, serial="U1")
    assert lab.report("--from", "old.csv")[0]["mean"] == "3.3"
    assert "first pass 0 of 1, final pass 1" in lab.said


def test_a_folder_keeps_what_is_not_an_earlier_report_of_the_kind(lab):
    for value in (3.3, 3.31, 3.33, 3.35):
        lab.run(value, serial=f"U{value > 3.32}", simulated=True)
    for first, second in (("report --from", "grr"), ("grr", "report --from")):
        for _ in range(2):
            lab.guardband(*first.split(), "runs", "--out", "out")
        before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
        said = lab.guardband(*second.split(), "runs", "--out", "out", status=2)
        assert "would be lost" in said
        assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before
        table = max(Path("out").glob("*.csv"))
        assert {row["simulated"] for row in lab.rows(table.name)} == {"SIMULATED"}
        shutil.rmtree("out")
    for name in ("report.html", "report.xlsx", "summary.csv"):
        mine = lab.write(f"my{name}/{name}", "my own work")
        lab.guardband("report", "--from", "runs", "--out", mine.parent, status=2)
        assert [path.read_text() for path in mine.parent.iterdir()] == ["my own work"]


def test_a_refusal_leaves_no_stale_answer(lab):
    where = ("--from", "runs")
    lab.run(3.3, serial="U1")
    certify(lab, where, "U1", status=0)
    lab.guardband("compare", "ldo", *where, "--out", "paper", status=3)
    lab.kill(lab.run(3.5, serial="U1"))
    assert "was removed" in certify(lab, where, "U1", status=2)
    assert "was removed" in lab.guardband("compare", "ldo", *where, "--out", "paper", status=3)
    assert list(Path("paper").iterdir()) == []
    mine = lab.write("paper/certificate.html", "my own work")
    lab.guardband("report", *where, "--serial=U1", "--certificate", "--out=paper", status=2)
    assert mine.read_text() == "my own work"


def test_a_typical_value_has_no_worst_reading(lab):
    lab.limits.append(replace(lab.limit("EFF", unit="%"), typ=85.0))
    for _ in range(2):
        lab.run(3.3, *(("EFF", 80.0 + n, {"load": n}) for n in range(14)), serial="U1")
    certify(lab, ("--from", "runs"), "U1", status=0)
    lab.report()
    texts = lab.page("../paper/certificate.html").text, lab.page().text
    assert "The furthest from typical of 14 readings" in texts[0]
    assert not any(x in text for text in texts for x in ("worst of", "are the worst"))


@pytest.mark.parametrize("ring", [False, True])
@given(st.lists(st.integers(0, 9), min_size=1, max_size=8), st.randoms(use_true_random=False))
def test_no_clock_changes_the_order_of_runs_that_follow_each_other(ring, clocks, shuffler):
    blank = RunRow._make([""] * len(RunRow._fields))
    runs = [
        blank._replace(id=str(n), started=at, follows=str((n - 1) % len(clocks) if ring else n - 1))
        for n, at in enumerate(clocks)
    ]
    found = in_order(shuffler.sample(runs, len(runs)))
    assert (sorted(found) if ring else found) == runs

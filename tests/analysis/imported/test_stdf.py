"""STDF files through `--from`, against pystdf and the format's own rules."""

import csv
import gzip
import lzma
import random
import re
from pathlib import Path

import pandas as pd
import pytest
from pystdf.IO import Parser

from guardband.cli.analysed import loaded
from guardband.errors import BadInput
from guardband.results.selection import Selection


def yields(first, units, final=None, none=0):
    final = first if final is None else final
    return f"first pass {first} of {units}, final pass {final}, no verdict {none}"


def read(*paths, **more):
    """The runs, and each reading with its series."""
    dataset = loaded(None, paths, Selection(), **more)
    return dataset, dataset.measurements.join(dataset.series, on="series")


def by_pystdf(path):
    found = {}

    class Sink:
        def after_send(self, _, data):
            row = dict(zip(data[0].fieldNames, data[1], strict=True))
            found.setdefault(type(data[0]).__name__.upper(), []).append(row)

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return {kind: pd.DataFrame(rows) for kind, rows in found.items()}


def a_lot(stdf, order="<", touchdowns=8):
    """Two heads of two sites, interleaved. Only a test's first record has its limits."""
    noise, file, known = random.Random(1), stdf(order), set()
    sites = [{"HEAD_NUM": head, "SITE_NUM": site} for head in (1, 2) for site in (0, 1)]
    for touchdown in range(touchdowns):
        failed = [False] * len(sites)
        for site in sites:
            file.add("pir", **site)
        for number, size in ((10, 1.0), (20, 1e-6)):
            for at, site in noise.sample([*enumerate(sites)], len(sites)):
                value = size * noise.gauss(3.3, 0.07)
                out = not 3.2 <= value / size <= 3.4
                failed[at] |= out
                if number in known:
                    file.add("ptr", TEST_NUM=number, TEST_FLG=0x80 * out, RESULT=value, **site)
                else:
                    bounds = 3.2 * size, 3.4 * size
                    file.ptr(value, number, f"T{number}", *bounds, TEST_FLG=0x80 * out, **site)
                known.add(number)
        for at, site in enumerate(sites):
            file.end(str(4 * touchdown + at), failed[at], SOFT_BIN=51 if failed[at] else 1, **site)
    file.add("hbr", HBIN_NUM=5, HBIN_PF="F", HBIN_NAM="PARAMETRIC")
    file.add("sbr", SBIN_NUM=51, SBIN_PF="F", SBIN_NAM="DC")
    return file.save()


@pytest.mark.parametrize(
    ("order", "pack"), [("<", bytes), (">", gzip.compress), ("<", lzma.compress)]
)
def test_counts_yield_and_means_are_pystdfs(lab, stdf, order, pack):
    path = a_lot(stdf, order)
    theirs = by_pystdf(path)
    Path("any name").write_bytes(pack(path.read_bytes()))
    rows = lab.report(source="any name")
    good = (theirs["PRR"]["PART_FLG"] == 0).sum()
    assert 0 < good < 32 and yields(good, 32) in lab.said
    for row, (number, own) in zip(rows, theirs["PTR"].groupby("TEST_NUM"), strict=True):
        assert (row["limit"], int(row["n"])) == (f"T{number}", len(own))
        assert int(row["fails"]) == (own["TEST_FLG"] == 0x80).sum()
        assert float(row["mean"]) == pytest.approx(own["RESULT"].mean(), rel=1e-7)
    for bin in ("Bins", "5 PARAMETRIC"), ("Soft bins", "51 DC"):
        assert re.search(rf"{bin[0]} Plan .*? ft {bin[1]} FAIL {32 - good}\b", lab.page().text)
    assert [(row["low"], row["high"]) for row in rows] == [("3.2", "3.4"), ("3.2e-06", "3.4e-06")]


def test_each_result_goes_to_the_part_on_its_site(lab, stdf):
    dataset, readings = read(a_lot(stdf))
    runs = dataset.runs
    assert set(readings.groupby("run").size()) == {2}
    assert set(readings["run"][readings["outcome"] == "fail"]) == set(
        runs.index[runs["hard_bin"] == 5]
    )
    assert runs["site"].tolist()[:4] == ["1.0", "1.1", "2.0", "2.1"]


@pytest.mark.parametrize(
    ("fields", "bounds"),
    [
        ({"TEST_TXT": ""}, (1, 2)),
        ({"OPT_FLAG": 0x0E}, (1, 2)),
        ({"OPT_FLAG": 0x3E, "LO_LIMIT": 7, "HI_LIMIT": 8}, (1, 2)),
        ({"OPT_FLAG": 0x1E, "LO_LIMIT": 7, "HI_LIMIT": 8}, (1, 8)),
        ({"OPT_FLAG": 0x4E, "HI_LIMIT": 8}, (None, 8)),
        ({"OPT_FLAG": 0x9E, "HI_LIMIT": 8}, (1, None)),
        ({"OPT_FLAG": 0x0E, "LO_LIMIT": float("-inf"), "HI_LIMIT": 3.4e38}, (None, None)),
    ],
)
def test_limits_come_from_the_first_record_unless_one_has_its_own(lab, stdf, fields, bounds):
    file = stdf()
    file.ptr(0, low=1, high=2, TEST_FLG=0x10)
    file.add("ptr", TEST_NUM=1, RESULT=1.5, **fields)
    file.add("ptr", TEST_NUM=1, RESULT=1.5)
    file.end("1")
    dataset, readings = read(file.save())
    series = [dataset.series_rows()[key] for key in readings["series"]]
    assert [(x.limit, x.unit, x.low, x.high) for x in series] == [
        ("VOUT", "V", *bounds),
        ("VOUT", "V", 1, 2),
    ]


def test_flags(lab, stdf):
    nan = float("nan")
    cases = [
        *((3.3, bit, 0, "invalid", False) for bit in (0x01, 0x04, 0x08, 0x20, 0x42)),
        *((3.3, 0, bit, "invalid", False) for bit in (1, 2, 4)),
        (3.3, 0x02, 0, "pass", False),
        (3.3, 0x82, 0, "fail", False),
        (3.3, 0x81, 0, "fail", False),
        (3.3, 0xC0, 0, "pass", True),
        (3.5, 0x40, 0, "fail", True),
        (3.4, 0x40, 0, "pass", True),
        (3.4, 0x80, 0, "fail", True),
        (3.5, 0, 0x20, "pass", True),
        (nan, 0, 0, "invalid", False),
        (9.9e37, 0, 0, "invalid", False),
    ]
    file = stdf()
    for value, flags, parm, *_ in [*cases, (3.3, 0x10, 0)]:
        file.ptr(value, TEST_FLG=flags, PARM_FLG=parm)
    file.end("1", failed=True)
    dataset, readings = read(file.save())
    assert [*zip(readings["outcome"], readings["value"].notna(), strict=True)] == [
        x[3:] for x in cases
    ]
    assert ["are in no statistic, of: VOUT" in each for each in dataset.warnings] == [True]


@pytest.mark.parametrize(
    ("unit", "scale", "logged", "base", "printed", "value"),
    [
        ("a", 6, 2.5e-6, "A", "µA", 2.5e-6),
        ("mA", 0, 2.5, "A", "mA", 2.5e-3),
        ("mA", 3, 2.5e-3, "A", "mA", 2.5e-3),
        ("Khz ", 0, 2.5, "Hz", "kHz", 2500),
        ("OHMS", -3, 2500, "Ω", "kΩ", 2500),
        ("", 2, 0.025, "%", "%", 2.5),
        ("MA", 0, 2.5, "MA", "MA", 2.5),
    ],
)
def test_scales_and_units(lab, stdf, unit, scale, logged, base, printed, value):
    file = stdf()
    file.ptr(logged, low=0, high=logged, unit=unit, RES_SCAL=scale, TEST_FLG=0x40)
    file.end("1")
    dataset, readings = read(file.save())
    (row,), (reading,) = dataset.limits["lot.stdf"], readings.itertuples()
    assert (row.unit, row.printed_unit, row.high) == (base, printed, value)
    assert (reading.value, reading.outcome) == (value, "pass")


def test_pins_sweeps_and_functional_tests(lab, stdf):
    file = stdf(">")
    for index, name in enumerate(("SDA", "SCL", "EN"), 1):
        file.add("pmr", PMR_INDX=index, CHAN_NAM=name, LOG_NAM=str(index))
    pins = {"TEST_NUM": 1, "RTN_ICNT": 3, "RSLT_CNT": 3, "RTN_STAT": [0] * 3}
    first = {
        "TEST_TXT": "LEAK",
        "OPT_FLAG": 0x0E,
        "HI_LIMIT": 1,
        "RTN_INDX": [1, 2, 3],
        "UNITS": "A",
    }
    file.add("mpr", **pins, RTN_RSLT=[0.5] * 3, **first)
    sweep = {"OPT_FLAG": 0xCC, "START_IN": 2.7, "INCR_IN": 0.1}
    file.add("mpr", TEST_NUM=2, RSLT_CNT=2, RTN_RSLT=[7, 8], TEST_TXT="IQ", **sweep)
    vector = {"RTN_ICNT": 1, "RTN_INDX": [1], "RTN_STAT": [0], "FAIL_PIN": 9}
    file.add("ftr", TEST_NUM=3, **vector, VECT_NAM="p", TEST_TXT="SCAN")
    file.end("1")
    file.add("mpr", **pins, TEST_FLG=0x80, RTN_RSLT=[0.5, 2, 0.5])
    file.add("ftr", TEST_NUM=3, TEST_FLG=0x80)
    file.add("ftr", TEST_NUM=4, TEST_FLG=0)
    file.end("2", failed=True)
    file.add("tsr", TEST_NUM=4, TEST_NAM="BIST")
    rows = lab.report(source=file.save())
    assert [(x["limit"], x["conditions"], x["n"], x["max"], x["fails"]) for x in rows] == [
        ("LEAK", "pin=SDA", "2", "0.5", "0"),
        ("LEAK", "pin=SCL", "2", "2.0", "1"),
        ("LEAK", "pin=EN", "2", "0.5", "0"),
        ("IQ", "input=2.7", "1", "7.0", "0"),
        ("IQ", "input=2.8", "1", "8.0", "0"),
        ("SCAN", "", "2", "1.0", "1"),
        ("BIST", "", "1", "1.0", "0"),
    ]


def test_tests_are_told_apart_by_number_and_by_text(lab, stdf):
    file = stdf()
    for part in range(25):
        for number, text in ((1, "IDD"), (2, "IDD"), (0, "A"), (0, "B")):
            file.ptr(3.3, number, text)
        file.ptr(3.3, 5, "MOVING", high=4 + part)
        file.end(str(part))
    dataset, _ = read(file.save())
    assert dataset.series["limit"].tolist() == ["IDD #1", "IDD #2", "A", "B", "MOVING"]
    assert dataset.series["high"].iloc[-1] == 28 and "the widest are shown" in dataset.warnings[0]


def test_the_verdict_is_the_testers(lab, stdf):
    file = stdf()
    file.part("good bin 3", 3.3, HARD_BIN=3)
    file.part("no results", failed=True)
    file.part("aborted", 3.3, flags=0x04)
    file.part("unjudged", 3.3, flags=0x10, HARD_BIN=9)
    file.part("by its bin", 3.3, flags=0x10, HARD_BIN=3)
    file.part("in a bad bin", 3.3, HARD_BIN=7)
    file.part("outside", 3.9)
    file.add("hbr", HBIN_NUM=3, HBIN_PF="P", HBIN_NAM="SLOW")
    file.add("hbr", HBIN_NUM=7, HBIN_PF="F")
    dataset, _ = read(file.save())
    assert " ".join(dataset.runs["verdict"]) == "pass fail none none pass fail pass"
    assert dataset.runs["bin_name"][0] == "SLOW"
    assert "outside their bounds, of: VOUT" in dataset.warnings[0]


def test_a_file_of_bins_alone_has_a_yield(lab, stdf):
    file = stdf()
    file.part("1")
    file.part("2", failed=True)
    assert lab.report(source=file.save()) == [] and yields(1, 2) in lab.said
    said = lab.guardband("export", "--from", "lot.stdf", "--out", "lot.csv")
    assert "no reading have no row" in said


def test_only_a_flag_makes_a_retest_within_a_file(lab, stdf):
    file = stdf()
    for wafer in ("W1", "W2"):
        file.add("wir", WAFER_ID=wafer)
        for id, x, failed, flags in (("1", 0, 1, 0), ("2", 1, 1, 0), ("3", 2, 1, 0)):
            file.part(id, 3.5, failed=failed, flags=flags, X_COORD=x, Y_COORD=-1)
        for id, x, flags in (("4", 0, 2), ("2", 1, 1), ("5", 2, 0)):
            file.part(id, 3.3, flags=flags, X_COORD=x, Y_COORD=-1)
        file.add("wrr", HEAD_NUM=1)
    lab.report(source=file.save())
    assert yields(2, 8, final=6) in lab.said and "a final pass of 6 of 6" in lab.said
    lab.report("--tag", "wafer=W2", "--serial", "W2 (0,-1)", source="lot.stdf")
    assert yields(0, 1, final=1) in lab.said


@pytest.mark.parametrize(
    ("id", "code", "units"), [("1", " ", 2), ("1", "Y", 1), ("SN1", " ", 1), ("", "Y", 2)]
)
def test_a_count_begins_again_in_each_file_and_a_serial_does_not(lab, stdf, id, code, units):
    first, later = stdf(), stdf(START_T=1_790_000_000, RTST_COD=code)
    first.part(id, 3.5, failed=True)
    later.part(id, 3.3)
    Path("copy.std.gz").write_bytes(gzip.compress(later.save("a.stdf").read_bytes()))
    first.save("b.stdf")
    dataset, _ = read(Path())
    assert dataset.runs["verdict"].tolist() == ["fail", "pass"]
    assert dataset.runs["unit"].nunique() == units
    assert "copy.std.gz is a copy of a.stdf" in dataset.warnings[0]


def test_a_test_is_joined_by_its_number_so_bench_and_tester_correlate(lab, stdf):
    lab.limits = [
        lab.limit("I_Q", None, 50e-6, "A", printed_unit="µA", number=7),
        lab.limit("T_ON", None, 1, "s", printed_unit="ms", number=8),
        lab.limit("V_REF", 1, 2, number=9),
    ]
    file = stdf(PART_TYP="LDO-A1", NODE_NAM="ate1")
    for serial, microamps in (("1", 40), ("2", 42), ("3", 45)):
        lab.run(microamps * 1e-6, serial=serial, bench="lab")
        file.ptr(microamps + 1, 7, "Iq_active", 0, 48, "uA")
        file.ptr(0.5, 8, "Ton", 0, 1, "mS")
        file.ptr(0.5, 9, "Iref", 0, 1, "A")
        file.end(serial)
    rows = lab.report("--from", file.save(), "--by", "tester")
    assert {(x["limit"], x["unit"]) for x in rows} == {("I_Q", "A"), ("T_ON", "s"), ("Iref", "A")}
    shifts = lab.rows("shifts.csv")
    assert [(x["serial"], x["from"], x["to"]) for x in shifts] == [
        (x, "lab", "ate1") for x in "123"
    ]
    assert [float(x["shift"]) for x in shifts] == pytest.approx([1e-6] * 3)
    assert "test 9 (Iref is in A, and the row V_REF is in V)" in lab.said
    assert "'LDO-A1' is taken for ldo" in lab.said


def test_new_limits_judge_a_testers_readings_by_number(lab, stdf):
    file = stdf()
    for id, value in enumerate((3.3, 3.35, 3.39)):
        file.part(str(id), value)
    table = lab.write("new.csv", "id,min,max,unit,number\nV_OUT,3200,3350,mV,1")
    (row,) = lab.report("--limits", table, "--whole-table", source=file.save())
    assert (row["limit"], row["fails"]) == ("V_OUT", "1") and yields(2, 3) in lab.said


def test_a_gauge_study_of_sites(lab, stdf):
    file = stdf()
    for unit, site, repeat in ((u, s, r) for r in (0, 1) for s in (0, 1) for u in (1, 2, 3)):
        file.ptr(3 + unit / 10 + site / 50 + repeat / 1000, SITE_NUM=site)
        file.end(str(unit), SITE_NUM=site)
    file.ptr(3.3)
    lab.guardband("grr", "--from", file.save(), "--by", "site", "--out", "out")
    assert float(lab.rows("grr.csv")[0]["reproducibility"]) == pytest.approx(0.02 / 2**0.5, 0.01)


def test_our_export_reads_back_and_counts_once_beside_its_runs(lab):
    lab.limits.append(lab.limit("R_ON", None, 2, "Ω", number=4))
    for serial, lot, value in (
        ("A", "L 1", 3.5),
        ("A", "L 1", 3.3),
        ("", "L2", 3.25),
        ("B", "", None),
    ):
        readings = (value, ("R_ON", 1.5, {"vin": 3.6, "mode": "a b"}))
        lab.run(*readings, serial=serial, lot=lot, simulated=True)
    lab.guardband("export", "--from", "runs", "--out", "all.stdf")
    rows = lab.report()
    assert lab.report(source="all.stdf") == rows
    assert "SIMULATED" in lab.said and yields(1, 2, final=2, none=1) in lab.said
    assert lab.report("--from", "all.stdf") == rows


def test_an_export_keeps_the_testers_bins(lab, stdf):
    theirs = by_pystdf(a_lot(stdf))
    lab.guardband("export", "--from", "lot.stdf", "--out", "again.stdf")
    again = by_pystdf(Path("again.stdf"))
    columns = ["PART_ID", "PART_FLG", "HARD_BIN", "SOFT_BIN"]
    assert again["PRR"][columns].equals(theirs["PRR"][columns])
    assert again["SBR"][["SBIN_PF", "SBIN_NAM"]].to_numpy().tolist() == [["P", ""], ["F", "DC"]]
    lab.guardband("export", "--from", "lot.stdf", "--out", "lot.csv")
    rows = list(csv.DictReader(Path("lot.csv").read_text().splitlines()))
    assert {(x["verdict"], x["soft_bin"], x["bin_name"], x["number"]) for x in rows} == {
        (*each, number)
        for each in (("pass", "1", ""), ("fail", "51", "PARAMETRIC"))
        for number in ("10", "20")
    }
    assert "would be overwritten" in lab.guardband(
        "export", "--from", "lot.stdf", "--out", "lot.stdf", status=2
    )


def test_a_file_cut_anywhere_keeps_its_whole_parts_and_says_so(lab, stdf):
    file, ends = stdf(), []
    for id in "ABC":
        file.part(id, 3.3)
        ends.append(len(file.data))
    data = file.save().read_bytes()
    for size in [*ends, *range(1, len(data), 9)]:
        Path("cut.stdf").write_bytes(data[:size])
        if not (whole := sum(end <= size for end in ends)):
            with pytest.raises(BadInput, match=r"cut off|not an STDF file"):
                read(Path("cut.stdf"))
            continue
        dataset, _ = read(Path("cut.stdf"))
        assert (dataset.runs["verdict"] == "pass").sum() == whole
        assert "cut off" in dataset.warnings[0] and dataset.warnings[0].endswith(f"{whole}.")
    Path("cut.gz").write_bytes(gzip.compress(data)[:-9])
    lab.report(source="cut.gz")
    assert "compressed data is cut off" in lab.said and yields(3, 3) in lab.said


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.stdf", b"", "it is empty"),
        ("a.stdf", b"serial,value\n", "does not begin with a FAR"),
        ("a.atd", b"FAR:A|4|2|U\n", "ATDF"),
        ("a.stdf", b"\x02\x00\x00\x0a\x02\x03", "STDF version 3"),
        ("a.stdf", b"\x02\x00\x00\x0a\x00\x04", "VAX"),
        ("a.stdf", b"\x02\x00\x00\x0a\x02\x04" + bytes(9), "byte 6 is no STDF record"),
        ("a.csv.gz", gzip.compress(b"limit,value\n", mtime=0), "if it holds a table, unpack it"),
        ("a.gz", b"\x1f\x8b" + bytes(30), "cannot be unpacked"),
        ("a.zip", b"PK\x03\x04\0", "zip archive"),
        ("a.png", b"\x89PNG\0", "not STDF, JSON or a table"),
        ("a.json", b'{"name": 1}', "neither a guardband record nor one of OpenHTF"),
    ],
)
def test_a_foreign_file_is_refused_with_its_cause(lab, name, data, message):
    Path(name).write_bytes(data)
    said = lab.refused("report", "--from", name)
    assert name in said and message in said


def test_a_damaged_file_is_read_or_refused(lab, stdf):
    noise, data = random.Random(2), a_lot(stdf, touchdowns=2).read_bytes()
    for _ in range(30):
        damaged = bytearray(data)
        for at in noise.sample(range(6, len(data)), 6):
            damaged[at] = noise.choice((0, 15, 20, 255, noise.randrange(256)))
        Path("lot.stdf").write_bytes(damaged)
        try:
            dataset, readings = read(Path("lot.stdf"))
        except BadInput as refusal:
            assert "lot.stdf" in str(refusal)
        else:
            assert set(readings["run"]) <= set(dataset.runs.index)

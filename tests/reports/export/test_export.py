"""`guardband export`, read back by pystdf and by the csv module."""

import csv
import json
import re
import struct
import zlib
from collections import defaultdict
from dataclasses import replace

import pytest
from pystdf.IO import Parser

from guardband.analysis.imported.records import ImportedRecords
from guardband.cli.analysed import loaded
from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.reports.export.file import as_stdf
from guardband.reports.export.numbering import Numbering
from guardband.results.bins import bins
from guardband.results.folder import read_record
from guardband.results.selection import Selection

LIMITS = """
id,min,typ,max,unit,number,bin
V_OUT,3.2,3.3,3.4,V,100,7
I_Q,,,50,uA,,
R_OFF,1,,,MΩ,,
T_J,,40,,°C,,
"""
PLAN = """
import json, pathlib

@pytest.mark.limits("V_OUT", "I_Q", "R_OFF", "T_J")
def test_ldo(check):
    v, i, r = json.loads(pathlib.Path("unit.json").read_text())
    check("V_OUT", Reading(v, "V", 0.01))
    check("I_Q", Reading(i, "A", 1e-7), mode="=1+1")
    check("R_OFF", Reading(r, "Ω", 1e3))
    check("T_J", -5.0)
"""
NUMBER = 2041466105
LOT = '=1+1,"<script>\r\nΩ'
# Serial, readings and options, in the order of testing.
UNITS = [
    ("A", [3.5, 6e-5, 2e6], []),
    ("B", [3.3, 4e-5, 5e5], []),
    ("A", [3.399, 4e-5, 1e29], []),
    ("C", [float("nan"), 4e-5, 2e6], []),
    ("D", [3.399, 4e-5, 2e6], ["--rule=guarded"]),
    ("B", [3.3, 4e-5, 2e6], ["--only=V_OUT"]),
]


@pytest.fixture(scope="module")
def tested(new_project):
    project = new_project()
    project.part(LIMITS, PLAN)
    for serial, readings, options in UNITS:
        project.write("unit.json", json.dumps(readings))
        project.run("ldo", "--serial", serial, "--lot", LOT, *options)
    return project


def read_stdf(path):
    """The kinds in order, and the records by kind."""
    order, found = [], defaultdict(list)

    class Sink:
        def after_send(self, _, data):
            kind = type(data[0]).__name__.upper()
            order.append(kind)
            found[kind].append(dict(zip(data[0].fieldNames, data[1], strict=True)))

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return order, found


def columns(records, names):
    return [tuple(record[name] for name in names.split()) for record in records]


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def test_pystdf_reads_back_every_value_limit_unit_and_flag(tested):
    ran = tested.guardband("export", "ldo", "--format", "stdf", "--out", "new/lot.stdf")
    assert ran.status == 0 and "1 left out" in ran.stdout and "different limits" in ran.stdout, ran
    order, found = read_stdf(tested.path / "new/lot.stdf")
    assert [kind for kind in order if kind != "DTR"] == [
        *("FAR", "MIR", *(["PIR", *["PTR"] * 4, "PRR"] * 5)),
        *(*["TSR"] * 4, *["HBR"] * 4, *["SBR"] * 4, "PCR", "MRR"),
    ]
    assert columns(found["MIR"], "PART_TYP JOB_NAM LOT_ID EXEC_TYP USER_TXT") == [
        ("ldo", "full", LOT.replace("Ω", "Ohm"), "guardband", "")
    ]
    results = found["PTR"]
    assert columns(results[:4], "TEST_TXT RESULT LO_LIMIT HI_LIMIT UNITS OPT_FLAG") == [
        ("V_OUT", 3.5, single(3.2), single(3.4), "V", 0x0E),
        ('I_Q mode="=1+1"', single(6e-5), 0, single(5e-5), "A", 0x4E),
        ("R_OFF", 2e6, 1e6, 0, "Ohm", 0x8E),
        ("T_J", -5, 0, 0, "degC", 0xCE),
    ]
    flags = columns(results, "TEST_FLG PARM_FLG")
    # High, marginal but accepted, invalid, and marginal under the guarded rule.
    assert flags[::4] == [(0x80, 0xC8), (0, 0xC0), (0, 0xC0), (0x42, 0xC0), (0x80, 0xC0)]
    assert flags[6:8] == [(0x80, 0xD0), (0x40, 0xC0)]
    assert (results[10]["RESULT"], found["TSR"][2]["TST_SQRS"]) == (single(1e29), float("inf"))
    assert columns(results[:4], "TEST_NUM") * 5 == columns(results, "TEST_NUM")
    assert columns(found["PRR"], "PART_ID PART_FLG HARD_BIN NUM_TEST") == [
        *(("A", 0x08, 7, 4), ("B", 0x08, 2, 4), ("A", 0x01, 1, 4)),
        *(("C", 0x10, 0, 4), ("D", 0x08, 7, 4)),
    ]
    records = [read_record(tested.path / f"out{n}") for n in range(1, 6)]
    assert columns(found["PRR"], "HARD_BIN SOFT_BIN") == [(r.hard_bin, r.soft_bin) for r in records]
    assert columns(found["TSR"], "HEAD_NUM TEST_NUM EXEC_CNT FAIL_CNT TEST_MIN TEST_MAX")[0] == (
        *(255, 100, 5, 2, single(3.3), 3.5),
    )
    assert columns(found["HBR"], "HBIN_NUM HBIN_CNT HBIN_PF") == [
        *((0, 1, " "), (1, 1, "P"), (2, 1, "F"), (7, 2, "F"))
    ]
    assert [each["SBIN_NAM"] for each in found["SBR"]] == ["NO VERDICT", "PASS", "V_OUT", "R_OFF"]
    assert columns(found["PCR"], "PART_CNT RTST_CNT ABRT_CNT GOOD_CNT") == [(5, 1, 0, 1)]


def test_the_bins_that_a_station_shows_reach_the_file(project):
    plan = """
        units = iter([(3.3, 4e-5), (3.5, 4e-5), (3.3, 6e-5), (float("nan"), 4e-5), (3.3, 4e-5)])

        def test_ldo(check):
            volts, amps = next(units)
            check("V_OUT", Reading(volts, "V", 0.01))
            check("I_Q", Reading(amps, "A", 1e-7))
        """
    project.part("id,min,max,unit,bin\nV_OUT,3.2,3.4,V,7\nI_Q,,50,uA,", plan)
    ran = project.guardband("station", "ldo", "--terminal", "--lot=L1", input="A\nB\nC\nD\nB\n")
    shown = [(serial, int(n)) for serial, n in re.findall(r"(?m)^(\w)  .*  bin (\d+)", ran.stdout)]
    assert shown == [("A", 1), ("B", 7), ("C", 2), ("D", 0), ("B", 1)], ran
    assert project.guardband("export", "--lot=L1", "--out=L1.stdf").status == 0
    _, found = read_stdf(project.path / "L1.stdf")
    assert columns(found["PRR"], "PART_ID HARD_BIN") == shown
    soft = 10000 + zlib.crc32(b"I_Q") % 22768
    assert columns(found["PRR"], "SOFT_BIN PART_FLG") == [
        (1, 0),
        (7, 8),
        (soft, 8),
        (0, 16),
        (1, 1),
    ]
    assert columns(found["HBR"], "HBIN_NUM HBIN_CNT") == [(0, 1), (1, 2), (2, 1), (7, 1)]
    assert columns(found["MIR"], "LOT_ID MODE_COD") == [("L1", "P")]


def test_csv_has_each_reading_and_text_stays_text(tested):
    assert tested.guardband("export", "--from", ".", "--serial=B", "--out=b.csv").status == 0
    with (tested.path / "b.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["value"]) for row in rows] == [3.3, 4e-5, 5e5, -5, 3.3, 4e-5, 2e6, -5]
    assert {row["lot"] for row in rows} == {f"'{LOT}"}
    assert columns(rows[::4], "number verdict hard_bin partial simulated") == [
        ("100", "fail", "2", "", ""),
        ("100", "pass", "1", "partial", ""),
    ]


def copy_of(tested, project, name, **changes):
    record = json.loads((tested.path / "out3" / "record.json").read_text()) | changes
    project.write(f"{name}/record.json", json.dumps(record | {"id": name}))


def test_simulated_runs_are_marked_and_never_pooled_in_silence(tested, project):
    copy_of(tested, project, "real")
    copy_of(tested, project, "virtual", simulated=True, lot="L" * 300)
    export = ("export", "--from", ".", "--out")
    project.guardband(*export, "a.stdf").assert_refused("--real", "--simulated")
    assert not (project.path / "a.stdf").exists()
    assert project.guardband(*export, "a.stdf", "--simulated").status == 0
    _, found = read_stdf(project.path / "a.stdf")
    assert columns(found["MIR"], "USER_TXT LOT_ID") == [("SIMULATED", "L" * 255)]
    assert [each["PART_TXT"].split()[:2] for each in found["PRR"]] == [["SIMULATED", "virtual"]]
    assert "1 of 2 runs are SIMULATED" in project.guardband(*export, "a.csv").stdout
    assert (project.path / "a.csv").read_text("utf-8").count("SIMULATED") == 4


@pytest.mark.parametrize("field", ["part", "plan"])
def test_a_pass_cannot_replace_the_failure_of_another_part_or_plan(tested, project, field):
    copy_of(tested, project, "other", **{field: "other"})
    dataset = loaded(None, [project.path, tested.path / "out1"], Selection())
    with pytest.raises(BadInput, match=f"holds one {field}"):
        as_stdf(dataset.runs, ImportedRecords(dataset).of)


def test_numbers_depend_on_nothing_but_the_limit_and_its_conditions():
    limit, crowded = Limit(id="I_Q", unit="A"), Numbering()
    for n in range(500):
        crowded.number(Limit(id=f"L{n}", unit="V"), "vin=5")
    # Files that were exported earlier hold this number, so it may never change.
    assert Numbering().number(limit, "vin=5") == crowded.number(limit, "vin=5") == NUMBER
    assert crowded.number(limit, "vin=4") != NUMBER
    taken = Numbering()
    taken.number(Limit(id="V", unit="V", number=NUMBER), "")
    assert taken.number(limit, "vin=5") == NUMBER + 1 and taken.warnings
    with pytest.raises(BadInput, match="V and I_Q both"):
        taken.number(replace(limit, number=NUMBER), "")


def test_no_failure_gets_the_bin_of_a_pass(tested, project):
    record = read_record(tested.path / "out1")
    assert bins(replace(record, measurements=())) == (2, 2, "FAIL")
    assert bins(replace(record, limits=(replace(record.limits[0], bin=1),))).hard == 2
    project.part(LIMITS.replace("100,7", "100,1"), PLAN)
    project.run("ldo").assert_refused("bin 1", "pass")

"""Tables with a column for each parameter, trial or unit give what the long table does."""

import itertools
import random
from pathlib import Path

import pytest
import xlsxwriter

from guardband.cli.analysed import loaded
from guardband.errors import BadInput
from guardband.results.selection import Selection

LONG = """serial,test,value,low,high,unit
A1,VOUT,3.3,3.2,3.4,V
A1,IQ,41,,50,µA
A2,VOUT,3.31,3.2,3.4,V
A2,IQ,60,,50,µA
"""
LIMITS = "LSL,3.2,\nUSL,3.4,50\n"
ROWS = "A1,3.3,41\nA2,3.31,60\n"
HEADER = "SN,VOUT (V),IQ (µA)\n"
LAYOUTS = {
    "below": HEADER + LIMITS + ROWS,
    "above": "Lot 7, bench 2\n" + LIMITS + HEADER + ROWS,
    "at the end": HEADER + ROWS + LIMITS,
    "statistics": HEADER + LIMITS + ROWS + "Min,3.3,41\nMax,3.31,60\nMean,3.305,50\nSee page 2\n",
    "min and max": "Total,2\nUnit,VOUT [V],IQ_uA\nMin,3.2,-\nMax,3.4,50\n" + ROWS + "Max,3.31,60\n",
    "joined": HEADER + LIMITS + "A1,3.3,41\n" + HEADER + LIMITS + "A2,3.31,60\n",
    "semicolons": "SN;VOUT;IQ\n;V;µA\nUntergrenze;3,2;\nObergrenze;3,4;50\nA1;3,3;41\nA2;3,31;60",
    "units in cells": "No.U\tX\tY\tBin\tVOUT\tIQ\nLimitU\t\t\t\t3.4V\t50uA\nLimitL\t\t\t\t3200mV\n"
    "Bias1\t\t\t\t1mA\t5V\n1\t3\t4\t1\t3.3\t4.1E-05\n2\t3\t5\t4\t3.31\t60uA",
    "a tester's preamble": "Date:2026-04-18\nTotal: 2\nSITE_NUM,PART_ID,PASSFG,SOFT_BIN,T_TIME,"
    "VOUT,IQ,\nUnit,,,,ms,V,uA,\nLimitL,,,,,3.2,,\nLimitU,,,,,3.4,50,\n\n"
    "1,1,True,1,97,3.3,41,\n2,1,False,5,96,3.31,60,",
    "arrows": "FCT,1.0\nProduct,SerialNumber,Test Pass/Fail Status,VOUT,IQ\nDisplay Name ----->\n"
    "PDCA Priority ----->,,,0,0\nUpper Limit ----->,,,3.4,50\nLower Limit ----->,,,3.2,NA\n"
    "Measurement Unit ----->,,,V,uA\nX,A1,PASS,3.3,41\nX,A2,FAIL,3.31,60",
    "labels repeated": "Serial_No,Dut_Pass,VOUT,IQ\nUnit,Unit,V,uA\nMin,Min,3.2,\nMax,Max,3.4,50\n"
    "1,TRUE,3.3,41\n2,FALSE,3.31,60",
    "names apart": "Test Name,,,VOUT,IQ\nLower Limit,,,3.2,\nUpper Limit,,,3.4,50\nUnits,,,V,uA\n"
    "Site #,Serial #,Bin\n1,1,1,3.3,41\n1,2,7,3.31,60",
    "labels last": "IQ,Mode,VOUT,SN\n(µA),,(V),\n50,ok,3.4,USL\n1,,2,Force\n,ok,3.2,LSL\n"
    "41,High,3.3,A1\n60,High,3.31,A2",
    "a mode is no label": "Mode,SN,VOUT (V),IQ (µA)\nLow,,3.2\nHigh,,3.4,50\nLow,A1,3.3,41\n"
    "High,A2,3.31,60",
    "no serials": "Limits,VOUT / V,IQ / µA\nlow,3.2,\nhigh,3.4,50\n,3.3,41\n,3.31,60",
    "units with no label": "VOUT,IQ,SN\nV,µA,\n3.2,,LSL\n3.4,50,USL\n3.3,41,A1\n3.31,60,A2",
    "a column for each unit": "Test,Min,Max,Unit,SN1,SN2\nVOUT,3.2,3.4,V,3.3,3.31\nIQ,,50,µA,41,60",
}


def read(path, **more):
    dataset = loaded(None, [path], Selection(), **more)
    series = dataset.series_rows()
    readings = dataset.measurements[["run", "series", "value", "outcome"]].to_numpy()
    found = sorted((run, series[key], *rest) for run, key, *rest in readings.tolist())
    return found, dataset.runs["verdict"].tolist()


def workbook(text):
    with xlsxwriter.Workbook("t.xlsx", {"strings_to_numbers": True}) as book:
        book.add_worksheet("Cover").write(0, 0, "March")
        sheet = book.add_worksheet()
        for at, line in enumerate(text.splitlines()):
            sheet.write_row(at, 1, line.split(","))
    return Path("t.xlsx")


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_wide_table_gives_what_the_long_one_does(lab, name):
    assert read(lab.write("t.csv", LAYOUTS[name])) == read(lab.write("long.csv", LONG))


@pytest.mark.parametrize("name", ["above", "arrows", "names apart"])
def test_so_does_a_workbook(lab, name):
    assert read(workbook(LAYOUTS[name])) == read(lab.write("long.csv", LONG))


@pytest.mark.parametrize(
    ("rows", "verdicts"),
    [
        ("A1,3.3,\nA2,,\nA3,3.5,\nA4,3.3,41", "none none fail pass"),
        ("A1,3.5,41\nA1,3.3,41", "fail pass"),
        ("A1,3.3,NaN\nA2,9.9E37,41", "none none"),
    ],
)
def test_a_unit_passes_only_with_every_reading(lab, rows, verdicts):
    assert read(lab.write("t.csv", HEADER + LIMITS + rows))[1] == verdicts.split()


def test_a_result_is_the_units_and_blames_no_reading(lab):
    table = lab.write("t.csv", "SN,Temp,Result,VOUT\nmax,,,4\nA1,25,OK,3\nA2,25,OK,3\nA2,85,NG,3")
    readings, verdicts = read(table)
    assert [x[-1] for x in readings] == ["pass"] * 3 and verdicts == ["pass", "fail"]


def test_set_points_are_conditions_and_the_parts_limits_judge(lab):
    lab.write("testplans/ldo/limits.csv", "id,max,unit,when,number\nI_Q,50,µA,temp=25,7")
    rows = "A,25,41\nA,85,70\nB,25,60\nB,85,70"
    lab.write("t.csv", f"SN,Temp (°C),Iq (µA)\nTest number,,7\n{rows}")
    found = lab.report("ldo", source="t.csv")
    assert [(x["limit"], x["conditions"], x["fails"]) for x in found] == [
        ("I_Q", "temp=25", "1"),
        ("I_Q", "temp=85", "0"),
    ]
    assert "first pass 1 of 2" in lab.said and "'Temp (°C)' is the condition temp" in lab.said


@pytest.mark.parametrize(
    "text",
    ["SN,Hours,V\nA,0,1\nA,168,1.5", "SN,Hours,test,value,high\nA,0,V,1,2\nA,168,V,1.5,2"],
)
def test_any_column_can_group_the_runs(lab, text):
    lab.report("--by", "hours", source=lab.write("t.csv", text))
    assert [(x["from"], x["to"], x["shift"]) for x in lab.rows("shifts.csv")] == [
        ("0", "168", "0.5")
    ]


def test_first_rows_that_only_may_be_limits_are_named(lab):
    inside = "".join(f"3.3{n},4{n}\n" for n in range(1, 10))
    lab.report(source=lab.write("t.csv", "V,I\n3.25,35\n3.45,55\n" + inside))
    assert "lines 2, 3 count as units" in lab.said


def test_readings_with_no_serials_are_seldom_taken_for_limits(lab):
    draw, refused = random.Random(1), 0
    for _ in range(30):
        rows = (f"{draw.gauss(3.3, 0.02):.4f},{draw.gauss(41, 2):.2f}\n" for _ in range(20))
        try:
            read(lab.write("t.csv", "V,I\n" + "".join(rows)))
        except BadInput:
            refused += 1
    assert not refused


def test_a_testers_verdicts_count_though_it_logs_no_bounds(lab):
    table = lab.write("t.csv", "SN,Result,V\nA1,PASS,3.3\nA2,FAIL,3.5\nA3,,3.3")
    assert read(table)[1] == ["pass", "fail", "none"]


def test_a_count_names_no_unit_of_another_file(lab):
    for name in ("w1.csv", "w2.csv"):
        lab.write(name, "Lot: L1\nNo,V\nmax,2\n1,1\n2,3")
    dataset = loaded(None, [Path("w1.csv"), Path("w2.csv")], Selection(lot="L1"))
    assert dataset.runs["unit"].nunique() == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "Tolerance,0.1,5\n" + ROWS, "line 2: the row 'Tolerance' may hold bounds"),
        (HEADER + "LSL,3.2,\nTecho,3.4,50\n" + ROWS, "line 3: the row 'Techo' may hold bounds"),
        (HEADER + LIMITS + ROWS + "USL,3.4,70\nA3,3.3,60", "line 6: the row 'USL' differs"),
        (HEADER + LIMITS + ROWS + "A3,3.3,over", "line 6: 'over' is not a number"),
        (HEADER + LIMITS + ROWS + ",3.3,41", "line 6: the row has no serial"),
        (HEADER + LIMITS + ROWS + "A3,3.3,41,7", "line 6: '7' is under no heading"),
        (HEADER + "Units,mV,µA\n" + ROWS, "in V by its heading, and in mV by its row"),
        (HEADER + ",3.2,\n,3.4,50\n" + ROWS, "lines 2, 3: no serial or other label"),
        ("Site,V,I\n,3.2,0\n,3.4,50\n1,3.3,41\n2,3.3,42", "lines 2, 3: no serial or other label"),
        ("V,I\n3.2,0\n3.4,50\n3.31,41\n3.29,42\n3.52,43", "lines 2, 3: no label, and round"),
        ("V,I\n3.4,50\n3.3,40\n3.2,\n3.31,41\n3.29,42", "lines 2, 4: no label, and round"),
        ("SN,IQ\nmax,50uA\nA1,41\nA2,60", "seem to be in uA too"),
        ("SN,IQ\nmax,50uA\nA1,4V", "has numbers in uA and in V"),
        ("SN,Bin,V\nmax,,2\nA1,4,1", "the column 'Bin' says '4'"),
        ("SN,LED,V\nmax,,2\nA1,FAIL,1", "the column 'LED' says 'FAIL'"),
        ("id,min,max,unit,page\nV,1,2,V,4", "no header row"),
        ("serial,test,valeu\n1,V,1", "no header row"),
    ],
)
def test_refused_by_name(lab, text, message):
    assert message in lab.refused("report", "--from", lab.write("t.csv", text))


def reading(unit, operator, trial):
    return str(unit + (operator == "Max") / 4 + (unit * trial % 3) / 10)


def study(header, keys, row):
    return "\n".join([header, *(",".join(map(str, row(*key))) for key in itertools.product(*keys))])


UNITS, OPERATORS, TRIALS = (1, 2, 3), ("Ann", "Max"), (1, 2)
EVERY = list(itertools.product(OPERATORS, TRIALS))
STUDIES = {
    "trials": study(
        "Operator,Part,Reference,Trial 1,Trial 2,Average",
        (OPERATORS, UNITS),
        lambda o, u: (o, u, u, *(reading(u, o, t) for t in TRIALS), 9),
    ),
    "written once": study(
        "Appraiser,Sample,1,2",
        (OPERATORS, UNITS),
        lambda o, u: (o if u == 1 else "", u, *(reading(u, o, t) for t in TRIALS)),
    ),
    "operators": study(
        "Part,Ann 1,Ann 2,Max 1,Max 2", (UNITS,), lambda u: (u, *(reading(u, *x) for x in EVERY))
    ),
    "two headers": study(
        ",Ann,,Max,\nPart,Trial 1,Trial 2,Trial 1,Trial 2",
        (UNITS,),
        lambda u: (u, *(reading(u, *x) for x in EVERY)),
    ),
    "the usual form": study(
        "Appraiser,Trial,1,2,3,Average",
        (OPERATORS, (*TRIALS, "Range")),
        lambda o, t: (
            o if t == 1 else "",
            t,
            *(reading(u, o, t in TRIALS and t) for u in UNITS),
            9,
        ),
    ),
    "a parameter": study(
        "Part,Operator,Trial,Measurement A",
        (UNITS, OPERATORS, TRIALS),
        lambda u, o, t: (u, o, t, reading(u, o, t)),
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_gauge_study_in_any_layout(lab, name):
    keys = (UNITS, OPERATORS, TRIALS)
    long = study("Part,Operator,value", keys, lambda u, o, t: (u, o, reading(u, o, t)))
    found = []
    for text in (long, STUDIES[name]):
        lab.guardband("grr", lab.write("t.csv", text), "--out", "out")
        (row,) = lab.rows("grr.csv")
        found.append([float(row[x]) for x in ("repeatability", "reproducibility", "part")])
    assert found[1] == pytest.approx(found[0]) and all(found[0])


def test_numbered_columns_are_parameters_where_the_rows_repeat(lab):
    text = study(
        "Part,Operator,T1,T2", (UNITS, OPERATORS, TRIALS), lambda u, o, t: (u, o, u + t, u * t)
    )
    lab.guardband("grr", lab.write("t.csv", text), "--out", "out")
    assert [row["limit"] for row in lab.rows("grr.csv")] == ["T1", "T2"]


def test_any_wide_table_is_read_or_refused(lab):
    noise, outcomes = random.Random(3), set()
    cells = [
        "",
        "1",
        "2.5",
        "1,5",
        "5mV",
        "V",
        "Max",
        "Unit",
        "SN",
        "Test",
        "Trial 1",
        "-",
        ":",
        "X",
    ]
    for _ in range(50):
        grid = [
            line.split(",")
            for line in noise.choice([*LAYOUTS.values(), *STUDIES.values()]).split("\n")
        ]
        for row in noise.choices(grid, k=2):
            row[noise.randrange(len(row))] = noise.choice(cells)
        path = lab.write("t.csv", "\n".join(map(",".join, grid)))
        try:
            outcomes.add(bool(read(path, gauge_study=noise.random() < 0.5)[1]))
        except BadInput as refusal:
            outcomes.add("t.csv" in str(refusal) and "refused")
    assert outcomes == {True, "refused"}

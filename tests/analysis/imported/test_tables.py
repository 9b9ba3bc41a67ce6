"""Tables of readings and of limits, as people save them."""

import random
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from guardband import BadInput
from guardband.cli.main import main
from guardband.limits.table import limits_file, read_limits

CLEAN = "limit,value,low,high,unit\nI_Q,1.5,0.5,2,mA\nI_Q,2.25,0.5,2,mA\n"


def workbook(name, rows, edit=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with xlsxwriter.Workbook(name) as book:
        book.add_worksheet("Cover").write(0, 0, "Measured in March")
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        if edit:
            edit(book, sheet)
    return Path(name)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Lot 7\n\nUnits;USL;LSL;Value;Limit\r\nmA;2;0,5;1,5;I_Q\r\n;;;;\r\nmA;2;0,5;2,250;I_Q",
            "cp1252",
        ),
        (
            "Parameter\tReading\tMin\tMax\tUnit\nI_Q\t1500\t500\t2000\tµA\nI_Q\t2250\t\t\t\n",
            "utf-16",
        ),
        (
            ",Value,Bounds\nlimit,value,low,high,unit,by\nI_Q,1.5 mA,.5,2,mA,me\nI_Q,2.25mA,,,mA",
            "utf-8-sig",
        ),
        (CLEAN.replace("unit\n", "unit\nSupply currents\n") + "Measured in March,,,,\n", "utf-8"),
    ],
)
def test_an_untidy_table_gives_what_a_clean_one_does(lab, text, encoding):
    (clean,) = lab.report(source=lab.write("clean.csv", CLEAN))
    assert [clean[x] for x in ("unit", "max", "high", "fails")] == ["A", "0.00225", "0.002", "1"]
    assert lab.report(source=lab.write("untidy.csv", text, encoding)) == [clean]


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", "1234,5 Hz"])
def test_a_number_that_can_be_read_one_way_only(lab, cell):
    (limit,) = read_limits(lab.write("limits.csv", f"id;max;unit\nF_SW;{cell};Hz"))
    assert limit.high == 1234.5


def test_a_workbook_gives_what_a_csv_file_does(lab):
    def edit(book, sheet):
        sheet.merge_range("A1:E1", "Quiescent current")
        sheet.merge_range("A3:A4", "I_Q")
        sheet.write_formula("B4", "=B3*1.5", value=2.25)

    rows = [[], CLEAN.split()[0].split(","), ["", 1.5, 0.5, "2", "mA"], ["", 0, 0.5, 2, "mA"]]
    clean = lab.report(source=lab.write("clean.csv", CLEAN))
    assert lab.report(source=workbook("book.XLSX", rows, edit)) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('limit,value\nA,1\nA,"1,200"', "line 3: '1,200' could be 1200 or 1.200"),
        ("limit,value\nA,#DIV/0!", "line 2: '#DIV/0!' is not a number"),
        ("limit,value,unit\nA,1 MA,mA", "line 2: '1 MA' is not a number"),
        ("limit,value,low,high\nA,1,2,1", "line 2: low 2 is above high 1"),
        ("limit,value,hihg\nA,1,2", "did you mean 'high'"),
        ("limit,value,max,USL\nA,1,2,3", "two columns are named 'high'"),
        ("serial,value\n1,1", "'limit' is required"),
        ("limit,value\n,1", "line 2: the row names no limit"),
        ("limit,value\n", "no readings"),
        ("limit,serial,value\nA,1,1\nA,Average,1", "line 3: the row 'Average'"),
        pytest.param("limit,value" + "\n" * 2_000_001, "more than 2,000,000 lines", id="long"),
    ],
)
def test_refused_with_file_and_line(lab, text, message):
    said = lab.refused("report", "--from", lab.write("t.csv", text))
    assert "t.csv" in said and message in said


def test_an_imported_unit_passes_only_with_every_limit_met(lab):
    readings = {
        "good": (1, 1),
        "bad": (1, 3),
        "overload": (1, 9.9e37),
        "empty": (1, ""),
        "half": (1,),
    }
    rows = [
        f"{x},{s},{v},2" for s, own in readings.items() for x, v in zip("AB", own, strict=False)
    ]
    rows = lab.report(source=lab.write("t.csv", "\n".join(["limit,serial,value,high", *rows])))
    assert [(row["n"], row["fails"]) for row in rows] == [("5", "0"), ("2", "1")]
    assert "first pass 1 of 2, final pass 1, no verdict 3" in lab.said


def test_tables_are_joined_and_keep_their_own_subgroups(lab):
    for name, values in (("a.csv", (1, 2)), ("b.csv", (7, 8))):
        lab.write(
            name, "limit,subgroup,low,high,value\n" + "".join(f"A,1,0,9,{x}\n" for x in values)
        )
    (row,) = lab.report("--from", "b.csv", "--from", "./a.csv", source="a.csv")
    assert (row["n"], float(row["cp"])) == ("4", pytest.approx(9 / 6 * 1.128))
    assert "--lot cannot choose" in lab.refused("report", "--from", "a.csv", "--lot", "7")


def test_a_table_with_no_bounds_is_judged_by_the_parts_limits(lab):
    workbook(
        "testplans/ldo/limits.xlsx", [["id", "max", "unit", "when"], ["I_Q", 2, "mA", "vin=5"]]
    )
    lab.write("t.csv", "limit,conditions,value,unit\nI_Q,vin=5,2100,µA\nI_Q,vin=9,2100,µA")
    rows = lab.report("ldo", source="t.csv")
    assert [(row["high"], row["fails"]) for row in rows] == [("0.002", "1"), ("", "0")]
    lab.write("t.csv", "limit,value\nI_Q,1.5")
    assert "line 2: I_Q is in mA" in lab.refused("report", "ldo", "--from", "t.csv")


def test_an_export_reads_back_as_its_runs(lab):
    for serial, value, partial in (("A", 3.5, False), ("A", 3.3, True), ("B", 3.31, False)):
        lab.run(value, serial=serial, partial=partial, simulated=True)
    lab.guardband("export", "--from", "runs", "--format", "csv", "--out", "all.csv")
    assert lab.report() == lab.report(source="all.csv")
    assert "SIMULATED" in lab.said and "first pass 1 of 2, final pass 1" in lab.said


def test_an_export_keeps_each_plans_verdicts_and_the_guarded_rule(lab):
    lab.limits.append(lab.limit("V_REF", 1, 2, plans=("full",)))
    lab.run(3.3, ("V_REF", 1.5), serial="A")
    for serial, value in (("B", 3.3), ("C", 3.399)):
        lab.run(value, uncertainty=0.01, serial=serial, plan="production", rule="guarded")
    lab.guardband("export", "--from", "runs", "--out", "all.csv")
    assert lab.report() == lab.report(source="all.csv")
    assert "plan full: first pass 1 of 1" in lab.said
    assert "plan production: first pass 1 of 2" in lab.said


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        ("limit,serial,value,high,outcome\nA,1,1,2,FAIL", [], "first pass 0 of 1"),
        ("limit,serial,value,high,outcome\nA,1,1,2,\nB,1,1,,Failed", [], "first pass 0 of 1"),
        ("limit,serial,value,high\nA,1,1,2\nB,1,1,2\nA,2,1,2", ["--serial=2"], None),
        ("limit,serial,value,high,unit\nA,1,1,2,V\nV_OUT,1,9,,V", ["ldo"], None),
    ],
)
def test_an_imported_unit_that_is_bad_or_unjudged_never_passes(lab, table, options, said):
    lab.write("testplans/ldo/limits.csv", "id,max,unit,when\nV_OUT,3.4,V,vin=5")
    lab.report(*options, source=lab.write("t.csv", table))
    assert said in lab.said if said else "NO VERDICT" in lab.page().text
    assert "PASS" not in lab.page().text


@pytest.mark.parametrize("mark", ["x", "WAHR", "Y"])
def test_any_mark_keeps_simulated_rows_apart(lab, mark):
    table = lab.write("t.csv", f"limit,value,simulated\nA,1,{mark}\nA,2,FALSE\nA,3,")
    assert "--real or --simulated" in lab.refused("report", "--from", table)
    assert lab.report("--real", source=table)[0]["mean"] == "2.5"


def test_any_table_is_read_or_refused(lab):
    noise = random.Random(1)
    cells = [
        "",
        "A",
        "1",
        "2.5",
        "-3",
        "1e-320",
        "1e30",
        "1e400",
        "0",
        "-",
        "nan",
        "mA",
        '"',
        "1,5",
    ]
    statuses = set()
    for _ in range(40):
        rows = [
            ["A", *noise.choices(cells, [9, 1, 9, 9, 5, 5, 5, 1, 5, 1, 1, 1, 1, 1], k=3)]
            for _ in "123"
        ]
        lab.write("t.csv", "\n".join(["limit;value;high;serial", *map(";".join, rows)]))
        statuses.add(
            main([*noise.choice((["report", "--from"], ["grr"])), "t.csv", "--out", "out"])
        )
    assert statuses == {0, 2}


def test_a_percent_in_a_workbook_is_read_as_it_is_shown(lab):
    def edit(book, sheet):
        sheet.write("B2", 0.03, book.add_format({"num_format": "0.0%"}))

    workbook("limits.xlsx", [["id", "max", "unit"], ["ERROR", 0, "%"]], edit)
    assert read_limits(limits_file(Path()))[0].high == 3


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda _, sheet: sheet.write_formula("C2", "=1+1", value=""), "line 2.*never calculated"),
        (lambda _, sheet: sheet.merge_range("B3:C3", 5), "line 3.*merged cells"),
        (lambda book, _: book.add_worksheet("Old").write_row(0, 0, ["id", "max"]), "'Old'"),
    ],
)
def test_a_workbook_that_could_lose_a_bound_is_refused(lab, edit, message):
    rows = [["id", "min", "max", "unit"], ["A", 1, 2, "V"], ["B", None, None, "V"]]
    with pytest.raises(BadInput, match=message):
        read_limits(workbook("limits.xlsx", rows, edit))


def test_a_workbook_that_is_damaged_or_huge_is_refused(lab):
    assert "not a readable xlsx" in lab.refused("grr", lab.write("text.xlsx", CLEAN))
    with zipfile.ZipFile("huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101 * 10**6))
    assert "over 100 MB" in lab.refused("grr", "huge.xlsx")

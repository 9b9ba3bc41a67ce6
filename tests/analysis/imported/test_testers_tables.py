"""Results as testers and other labs export them: read rightly, or refused by name."""

import pytest

from guardband.cli.main import main

HEADER = "serial,test,value,low,high"


def yields(first, units, final=None, none=0):
    final = first if final is None else final
    return f"first pass {first} of {units}, final pass {final}, no verdict {none}"


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("status.csv", yields(1, 2)),
        ("less-than.csv", yields(2, 3)),
        ("conditional-tests.csv", yields(3, 4)),
        ("datalog.txt", yields(1, 2)),
    ],
)
def test_the_shared_tables(lab, shared, name, said):
    lab.report(source=shared / "cases" / "tables" / name)
    assert said in lab.said


def test_a_row_of_text_among_the_shared_readings(lab, shared):
    (row,) = lab.report(source=shared / "cases" / "tables" / "text-rows.csv")
    assert (row["limit"], row["mean"], row["high"]) == ("VOUT", "11.9", "14.0")
    assert "line 2, with text for a value (STATION)" in lab.said


@pytest.mark.parametrize("name", ["study.csv", "study-wide.csv"])
def test_a_study_of_one_limit_needs_no_name_for_it(lab, shared, name):
    lab.guardband("grr", shared / "cases" / "tables" / name, "--out", "out")
    (row,) = lab.rows("grr.csv")
    assert row["limit"] == "Measurement"
    assert float(row["part"]) == pytest.approx(6.0625**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("SN,Test,Result,Spec Min,Spec Max\n1,V,3.3,3.2,3.4\n2,V,5,3.2,3.4", yields(1, 2)),
        ("SN,Test,Value [mV],LL [V],UL [V]\n1,V,3300,3.2,3.4\n2,V,3.3,3.2,3.4", yields(1, 2)),
        ("SN,Name,Measurement,UL,Result\n1,V,1,2,PASS\n2,V,1,2,FAIL", yields(1, 2)),
        ("序列号,测试项,测量值,上限,判定\n1,V,1,2,合格\n2,V,1,2,不合格", yields(1, 2)),
        (f"{HEADER},P/F\n1,V,1,0,2,P\n2,V,1,0,2,F", yields(1, 2)),
        (f"{HEADER},Passed\n1,V,1,0,2,TRUE\n2,V,1,0,2,FALSE", yields(1, 2)),
        (f"{HEADER},Failed\n1,V,1,0,2,0\n2,V,1,0,2,1", yields(1, 2)),
        (f"{HEADER},Status\n1,V,1,0,2,Passed\n2,V,1,0,2,Error", yields(1, 1, none=1)),
        (f"{HEADER},Status\n1,V,1,0,2,Passed\n1,LED,,,,Passed", yields(1, 1)),
        (f"{HEADER},Status\n1,V,1,0,2,Passed\n1,LED,,,,Failed", yields(0, 1)),
        (f"{HEADER},Step Status,UUT Status\n1,V,1,0,2,Passed,Failed", yields(0, 1)),
        (f"{HEADER},Status,verdict\n1,V,1,0,2,ok,pass\n1,T,,0,2,Skipped,pass", yields(1, 1)),
        (f"{HEADER},Status\n1,V,1,0,2,ok\n2,V,1,0,2,Skipped", yields(1, 1, none=1)),
        (f"{HEADER},Status\n1,V,9,0,2,Passed", "and outside the bounds: line 2"),
        (f"{HEADER},Comp\n1,V,1,2,,LT\n2,V,2,2,,LT", yields(1, 2)),
        (f"{HEADER},Operator\n1,V,1,2,,<=\n2,V,3,2,,<=", yields(1, 2)),
        (f"{HEADER},Comp\n1,V,1,0,2,GELE\n1,T,9,0,2,LOG", yields(1, 1)),
        (f"{HEADER},Bin,verdict\n1,V,1,0,2,2,pass\n2,V,9,0,2,4,fail", yields(1, 2)),
        (f"{HEADER},Bin\n1,V,1,0,2,1\n2,V,9,0,2,4", yields(1, 2)),
        (f"{HEADER}\n1,V,1,0,2\n{HEADER}\n2,V,9,0,2", yields(1, 2)),
        (f"{HEADER},rule,uncertainty\n1,V,1.9,0,2,guarded,0.2", yields(0, 1)),
        # A verdict for each reading is no retest; one that changes as the tests restart is.
        (f"{HEADER},verdict\n1,V,1,0,2,fail\n1,I,1,0,2,pass", yields(0, 1)),
        (f"{HEADER},verdict\n1,V,9,0,2,fail\n1,V,1,0,2,pass", yields(0, 1, final=1)),
        (f"{HEADER},verdict\n1,V,1,0,2,fail\n1,I,9,0,2,fail\n1,V,1,0,2,pass", yields(0, 1)),
        (f"{HEADER},operator\n1,V,1,0,2,Ann\n1,I,1,0,2,ANN", yields(1, 1)),
        (f"{HEADER},attempt\n1,V,1,0,2,2\n1,V,9,0,2,1", yields(0, 1, final=1)),
        (
            f"{HEADER},run,Timestamp\n1,V,9,0,2,b,2026-03-02 10:00\n1,V,1,0,2,a,2026-03-01 10:00",
            yields(1, 1, final=0),
        ),
        (f"{HEADER}\n1,FW,1.2.3,,\n-- late shift --\n1,V,1,0,2\n1,MAC,00:1B:44,,", yields(1, 1)),
        (f"{HEADER}\n1,V,1,0,2\n1,LED,OK,,\n2,V,1,0,2\n2,LED,FAIL,,", yields(1, 2)),
        (f"{HEADER},Status\n1,V,1,0,2,Passed\n1,FW,v1,v2,,Failed", yields(0, 1)),
        (f"Lot 7\n{HEADER},Temp,Slot\n1,V,1,0,2,25,3", "the columns 'Temp', 'Slot'; line 1, above"),
    ],
)
def test_read_rightly(lab, text, said):
    lab.report(source=lab.write("t.csv", text))
    assert said in lab.said


def test_a_retest_with_no_lot_counts_in_its_units_lot(lab):
    rows = "a1,V,1,0,2,L1\nB,V,1,0,2,L1\nB,V,1,0,2,L2\nA1,V,9,0,2,\nB,V,9,0,2,"
    lab.report("--lot", "L1", source=lab.write("t.csv", f"{HEADER},lot\n{rows}"))
    assert yields(2, 2, final=1) in lab.said


def test_a_units_status_on_each_row_blames_only_what_failed(lab):
    table = f"{HEADER},Status\n1,V,9,0,2,Failed\n1,I,1,0,2,Failed"
    assert [row["fails"] for row in lab.report(source=lab.write("t.csv", table))] == ["1", "0"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial,test,value,low,roof\n1,V,5,3,4", "the column 'roof' has numbers"),
        ("serial,test,value,Nominal,Tol\n1,V,5,3,0.1", "the column 'Tol' has numbers"),
        ("serial,test,value,Limit\n1,V,5,3.4", "the column 'Limit' has numbers"),
        (f"{HEADER},Status\n1,V,1,0,2,1", "line 2: the column 'Status' says '1'"),
        (f"{HEADER},Result\n1,V,1,0,2,kaputt", "the column 'Result' says 'kaputt'"),
        (f"{HEADER},Visual\n1,V,1,0,2,OK\n2,V,1,0,2,NG", "line 3: the column 'Visual' says 'NG'"),
        (f"{HEADER},Hard Bin\n1,V,1,0,2,4", "the column 'Hard Bin' says '4'"),
        (f"{HEADER},Error Code\n1,V,1,0,2,-113", "the column 'Error Code' says '-113'"),
        (f"{HEADER},Comp\n1,V,1,0,2,LTGT", "the comparison 'LTGT'"),
        (f"{HEADER},Value 2\n1,V,1,0,2,9", "the column 'Value 2' has readings too"),
        (f"{HEADER},Dim\n1,V,1,0,2,mA", "the column 'Dim' is not known, and holds units"),
        (f"{HEADER}\n1,V,1,0,2\nStd. dev.,V,0.1,,", "line 3: the row 'Std. dev.'"),
        ("Unit,test,value,high\n1,V,1,2\n2,V,9,2", "name it 'serial'"),
        (f"{HEADER}\n1,V,1,0,2\n1,LED,False,,", "line 3: 'False' is not a number, and nothing"),
        (f"{HEADER}\n1,V,1,0,2\n1,FW,v1,v2,", "nothing says whether FW passed"),
        (f"{HEADER}\n1,V,open,0,2", "line 2: 'open' is not a number"),
        (f"{HEADER}\n1,V,1,0,2\n,I,9,0,2", "line 3: the row has no serial"),
        (f"{HEADER}\n1,V,1,0,2\n2,V,1,0,3\n2,V,9,,", "line 4: V has no bounds here"),
        (f"{HEADER},conditions\n1,V,1,0,2,vin=3\n1,V,9,,,vin=5", "line 3: V has no bounds here"),
        ("serial;test;value;high;unit\n1;I;1.200;900;µA", "'1.200' could be 1200"),
    ],
)
def test_refused_by_name(lab, text, message):
    assert message in lab.refused("report", "--from", lab.write("t.csv", text))


def test_the_parts_limits_judge_as_in_a_run(lab):
    lab.write("testplans/ldo/limits.csv", "id,max,unit\nI_Q,2,mA\nV_OUT,3.4,V")
    lab.report("ldo", source=lab.write("t.csv", "serial,test,value,unit\n1,I_Q,-50,mA\n2,I_Q,1,mA"))
    assert yields(1, 1, none=1) in lab.said
    lab.write("t.csv", "serial,test,value,unit\n1,I_Q,1,mA\n1,Vout,5,V")
    assert "no limit 'Vout'; write 'V_OUT'" in lab.refused("report", "ldo", "--from", "t.csv")


def test_a_simulated_runs_table_says_so_on_its_own(lab, project):
    assert main(["init"]) == 0
    table = project.run("ldo", "--virtual").out / "measurements.csv"
    lab.report(source=lab.write("alone/copy.csv", table.read_text("utf-8")))
    assert "SIMULATED" in lab.said

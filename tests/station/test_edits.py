"""A lot is judged one way from its first unit to its last, or a supervisor knows why not."""

import json

PLAN = """
from fixtures import shared
import meter

def test_it(check):
    from fixtures.other import late
    check("V", Reading(shared.GAIN * meter.VOLTS * late.TRIM, "V", 0.01))
"""
DECIDING = {
    "fixtures/shared.py": "GAIN = 1",
    "fixtures/offsets.csv": "1,2",
    "fixtures/other/late.py": "TRIM = 1",
    "lab/meter.py": "VOLTS = 1",
    "testplans/rail/table.json": "[]",
    "conftest.py": "",
    "pytest.ini": "[pytest]\npythonpath = lab",
}
BESIDE = {
    "fixtures/other/unused.py": "",
    "fixtures/README.md": "",
    "testplans/other/test_other.py": "",
    "station.toml": "",
    "pyproject.toml": "",
}


def test_an_edit_to_whatever_decides_a_verdict_stops_the_line_and_no_other_does(factory):
    def edit(*names):
        for name in names:
            factory.project.write(name, (factory.path / name).read_text() + "\n# edited\n")

    def scans(text):
        return factory.terminal(text, "--lot=L1", part="rail")

    factory.project.part("id,max,unit\nV,1.4,V", PLAN, name="rail")
    for name, text in (DECIDING | BESIDE).items():
        factory.project.write(name, text)
    assert scans("G1\n").verdicts == ["G1 PASS"]
    edit(*BESIDE)
    assert scans("G2\n").verdicts == ["G2 PASS"]

    names = list(DECIDING)
    for some in (names[:3], names[3:6], names[6:]):
        edit(*some)
        ran = scans("G3\n/RELEASE Lead\n")
        assert ran.verdicts == ["G3 REFUSED"]
        assert all(name in ran.details[0] for name in some), ran

    # A module outside the suite is not copied, so a restarted site would run the new one.
    station = factory.station("--lot=L1", part="rail")
    assert station.test("G3")["verdict"] == "pass"
    edit("lab/meter.py")
    assert "lab/meter.py changed" in station.post("start", serial="G4")[1]["error"]


def test_a_bench_file_counts_but_for_its_addresses_and_calibration(factory):
    bench = '[supply]\nmodel = "{}"\naddress = "GPIB0::{}::INSTR"\n'
    plan = 'def test_it(check): check("ON", True)'
    factory.project.part("id,max,unit,kind\nON,,,function", plan, name="rail")
    renewed = "calibration = { date = 2001-01-01, due = 2999-01-01 }"
    verdicts = []
    for text in (
        bench.format("DP832", 1),
        bench.format("DP832", 2) + renewed,
        bench.format("E36312A", 2),
    ):
        factory.project.write("lab.toml", text)
        ran = factory.terminal("/RETEST G1\n", "--lot=L1", "--bench=lab.toml", part="rail")
        verdicts += ran.verdicts
    assert verdicts == ["G1 PASS", "G1 PASS", "G1 REFUSED"] and "lab.toml" in ran.details[0]
    book = (factory.path / "reports/station/rail.jsonl").read_text().splitlines()
    assert [json.loads(line)["event"] for line in book].count("fixed") == 2

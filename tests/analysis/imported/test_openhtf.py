"""OpenHTF's records through `--from`. They have the keys and texts that OpenHTF 1.6 writes."""

import json
from pathlib import Path

import pytest

from guardband.cli.analysed import loaded
from guardband.results.selection import Selection


def measured(value, *validators, outcome="PASS", unit=None, **more):
    said = {"outcome": outcome, "validators": validators, **more}
    said |= {"units": {"name": "", "code": "", "suffix": unit}} if unit else {}
    return said if outcome == "UNSET" else said | {"measured_value": value}


def phase(name="dc", outcome="PASS", options=None, **measurements):
    return {"name": name, "outcome": outcome, "options": options, "measurements": measurements}


def vout(value=3.3, **more):
    outcome = "PASS" if value < 3.4 else "FAIL"
    return phase(**{"outcome": outcome} | more, V_OUT=measured(value, "x <= 3.4", outcome=outcome))


def record(lab, dut, *phases, outcome="PASS", at=0, name=None, **metadata):
    data = {
        "dut_id": dut,
        "start_time_millis": 1_780_000_000_000 + at,
        "outcome": outcome,
        "metadata": {"test_name": "ldo", "config": {}, **metadata},
        "phases": [phase("trigger_phase"), *phases],
        "station_id": "line1",
    }
    return lab.write(f"htf/{name or f'{dut}.{at}'}.json", json.dumps(data, indent=1))


def read(path=Path("htf")):
    dataset = loaded(None, [path], Selection())
    series = dataset.series_rows()
    columns = (
        dataset.measurements[x].astype(object).fillna("") for x in ("series", "value", "outcome")
    )
    return dataset, [(series[key], *rest) for key, *rest in zip(*columns, strict=True)]


def test_validators_give_the_bounds(lab):
    marginal = "1 <= Marginal:1.2 <= x <= Marginal:1.8 <= 2"
    cases = [
        (measured(1.5, "1 <= x <= 2", unit="mA"), (0.001, 0.002, 0.0015, "pass")),
        (measured(-1, "-5e-01 <= x", outcome="FAIL"), (-0.5, None, -1, "fail")),
        (measured(1.8, marginal), (1, 2, 1.8, "marginal")),
        (measured(1.5, marginal, "x <= 1.7"), (1, 1.7, 1.5, "pass")),
        (measured("1.5", "x <= 2"), (None, 2, 1.5, "pass")),
        (measured(90, "x == 90"), (90, 90, 90, "pass")),
        (
            measured(-3.2, "'x' is within 5% of -3.3. Marginal: 2% of -3.3"),
            (-3.465, -3.135, -3.2, "marginal"),
        ),
        (measured(True, "x == True"), (1, 1, 1, "pass")),
        (measured("2.0", r"'x' matches /1\.\d/", outcome="FAIL"), (1, 1, 0, "fail")),
        (measured(4, "<function <lambda> at 0x7f39>", outcome="FAIL"), (None, None, 4, "fail")),
        (measured(25), (None, None, 25, "info")),
        (measured("nan", "x <= 2", outcome="FAIL"), (None, 2, "", "fail")),
        (measured(float("inf")), (None, None, "", "invalid")),
        (measured(None, "x <= 2", outcome="UNSET"), (None, 2, "", "invalid")),
    ]
    named = {f"m{at}": each for at, (each, _) in enumerate(cases)}
    unjudged = {"note": measured("hi"), "skipped": measured(1, outcome="SKIPPED")}
    dataset, readings = read(record(lab, "A", phase(**named, **unjudged), outcome="FAIL"))
    assert [(x.low, x.high, *rest) for x, *rest in readings] == [each for _, each in cases]
    assert dataset.warnings[0].endswith("are passed over: note.")


def test_each_point_of_a_sweep_is_a_reading_under_its_conditions(lab):
    axes = [{"name": "vin", "suffix": "V"}, {"name": "load current", "suffix": "mA"}]
    points = [[4, 1, 3.3], [4, 100, 3.5], [5, "max", 3.3]]
    sweep = measured(points, "All values pass: x <= 3.4", outcome="FAIL", dimensions=axes)
    trace = measured([[at, 0.5] for at in range(201)], dimensions=axes[:1])
    record(lab, "A", phase(sweep=sweep, trace=trace), outcome="FAIL")
    assert [(x["conditions"], x["fails"]) for x in lab.report(source="htf")] == [
        ("vin=4 load_current=0.001", "0"),
        ("vin=4 load_current=0.1", "1"),
        ("vin=5 load_current=max", "0"),
        ("", "0"),
    ]


def test_outcomes_and_retests_in_a_folder(lab):
    for outcome in ("ERROR", "TIMEOUT", "ABORTED", None):
        record(lab, str(outcome), vout(), outcome=outcome)
    record(lab, "bad, then error", vout(3.5), outcome="ERROR")
    record(lab, "by a phase", vout(), outcome="FAIL")
    record(lab, "A", vout(3.5), outcome="FAIL", at=9)
    record(lab, "A", vout(), at=10, name="A/record", lot="L1")
    record(lab, "A", vout(), at=10, name="copy", lot="L1")
    lab.write("htf/log.txt", "")
    (row,) = lab.report(source="htf")
    assert "first pass 0 of 3, final pass 1, no verdict 4" in lab.said and row["n"] == "7"
    assert "TIMEOUT.0.json (TIMEOUT)" in lab.said and "OpenHTF record: log.txt" in lab.said
    lab.report("--lot", "L1", "--station", "line1", "--since", "2026-05-01", source="htf")
    assert "first pass 0 of 1, final pass 1" in lab.said


def test_of_a_repeated_phase_only_what_openhtf_counts_is_read(lab):
    retry = {"repeat_on_measurement_fail": True}
    record(lab, "A", vout(3.5, outcome="SKIP"), vout(3.1))
    record(lab, "B", vout(3.6, options=retry), vout(3.2, options=retry), at=1)
    record(lab, "C", vout(3.7), vout(3.3), outcome="FAIL", at=2)
    dataset, readings = read()
    assert [value for _, value, _ in readings] == [3.1, 3.2, 3.7, 3.3]
    assert "are left out, of: dc in A.0.json, dc in B.1.json" in dataset.warnings[0]


def test_one_name_in_two_phases_is_two_series(lab):
    _, readings = read(record(lab, "A", vout(name="cold"), vout(name="hot")))
    assert [x.conditions for x, *_ in readings] == ["phase=cold", "phase=hot"]


def test_a_record_that_is_cut_off_is_named(lab):
    record(lab, "A", vout())
    cut = record(lab, "B", vout())
    cut.write_bytes(cut.read_bytes()[:-60])
    lab.report(source="htf")
    assert "first pass 1 of 1" in lab.said and "B.0.json is cut off at line" in lab.said
    assert "B.0.json is cut off" in lab.refused("report", "--from", cut)
    wrong = lab.write("wrong.json", '{"dut_id": "A", "start_time_millis": 1}')
    assert "missing required field `phases`" in lab.refused("report", "--from", wrong)


def test_beside_our_own_runs_and_in_an_export(lab):
    lab.run(3.31, serial="A")
    record(lab, "A", phase(V_OUT=measured(3300, "x <= 3400", unit="mV")), name="a b", lot="L1")
    lab.report("--from", "htf", "--by", "source")
    assert float(lab.rows("shifts.csv")[0]["shift"]) == pytest.approx(-0.01)
    lab.guardband("export", "--from", "htf", "--out", "htf.stdf")
    assert lab.report("--lot", "L1", source="htf.stdf") == lab.report(source="htf")

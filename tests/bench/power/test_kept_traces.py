"""Raw traces in a run's folder, and the readings that lead to them."""

import json
import shutil
from pathlib import Path

import pytest

import guardband
from guardband import Waveform
from guardband.cli.main import main
from guardband.results.attachments.finding import by_measurement
from guardband.results.folder import read_record
from guardband.results.places import Places

HEAD = """
    import json, os, pathlib
    from guardband import ChipFailure, Edge, Window

    OUT = {"OUT": Window(3, 3.6)}

    def look(board, windows=OUT, **how):
        return board.bench.capture(windows, after=1e-4, points=1000, **how)
"""
PLAN = """
    def facts(trace):
        readings = trace.mean(), trace.peak_to_peak(), trace.rms()
        columns = trace.seconds, trace.volts, trace.clipped
        return [trace.unit, *([x.value, x.uncertainty] for x in readings), *map(list, columns)]

    @pytest.mark.limits("V_OUT", "I_OUT")
    def test_readings(board, check, scope, attach):
        board.bench.sink("OUT", 1.5)
        board.bench.pulses("REF", 1e4, 5e-5, volts=3)
        ranging = look(board)
        both = look(board, {**OUT, "I_OUT": Window(-1, 3)}, trigger=Edge("REF", 1.5), averages=3)
        check("V_OUT", both["OUT"].mean(), case="averaged")
        check("I_OUT", both["I_OUT"].mean(), case="probe")
        check("V_OUT", board.bench.volts("OUT"), case="meter")
        check("V_OUT", float(look(board)["OUT"].volts.mean()), case="bare")
        first, second = look(board)["OUT"], look(board)["OUT"]
        check("V_OUT", (first.mean() + second.mean()) / 2, case="two")
        check("V_OUT", look(board, {"OUT": Window(0, 1)})["OUT"].mean(), case="clipped")
        ripple = look(board, {"OUT": Window(-0.2, 0.2, ac=True)})["OUT"]
        check("V_OUT", ripple.mean() + 3.3, case="ac")
        scope.arm({1: Window(3, 3.6)}, None, before=0, after=1e-4, points=500)
        check("V_OUT", scope.fetch()[1].mean() + 1, case="scope")
        attach("../live?.json", json.dumps({n: facts(x) for n, x in both.items()}, default=bool))
        attach(pathlib.Path(__file__), limit="I_OUT")
        attach("power", both["OUT"] * both["I_OUT"])

    @pytest.mark.limits("V_OUT")
    def test_dead(board, check):
        look(board)
        raise ChipFailure("it does not switch")
"""
BENCH = ("--bench", "keysight", "--virtual", "--noise", "1")


def channels(folder):
    record = read_record(folder)
    kept = by_measurement(record)
    return {
        each.conditions.get("case", "none"): [x.name for x in kept.get(index, ())]
        for index, each in enumerate(record.measurements)
    }


def test_each_reading_leads_to_its_captures(regulator, monkeypatch, capsys):
    project = regulator(HEAD + PLAN)
    ran = project.run("reg", *BENCH)
    assert channels(ran.out) == {
        "averaged": ["OUT, I_OUT"],
        "probe": ["test_reg.py", "OUT, I_OUT"],
        "meter": [],
        "bare": ["OUT"],
        "two": ["OUT", "OUT"],
        "clipped": ["OUT"],
        "ac": ["OUT AC"],
        "scope": ["scope1"],
        "none": ["OUT"],
    }, ran
    record = read_record(ran.out)
    files = {x.name: ran.out / x.file for x in record.attachments}
    assert {ran.out / x.file for x in record.attachments} == {*ran.out.glob("*/*")}
    for name, live in json.loads(files["../live?.json"].read_text()).items():
        trace = Waveform.read(files["OUT, I_OUT"], name)
        readings = trace.mean(), trace.peak_to_peak(), trace.rms()
        columns = trace.seconds, trace.volts, trace.clipped
        found = [trace.unit, *([x.value, x.uncertainty] for x in readings), *map(list, columns)]
        assert found == live
    assert Waveform.read(files["power"]).mean().value == pytest.approx(4.8, rel=0.1)
    assert files["scope1"].stat().st_size < 4 * len(Waveform.read(files["scope1"]).volts) + 2000

    # The same from Python and from the command line, by the id of a run that was moved.
    monkeypatch.chdir(project.path)
    assert Places(project.path).of(record.id) == ran.out
    moved = Path(shutil.move(ran.out, project.path / "archive"))
    assert Places(project.path).of(record.id, record.folder) is None
    assert Places(project.path, [project.path]).of(record.id) == moved
    assert main(["sync", "archive"]) == 0
    assert main(["trace", record.id, "I_OUT", "--out", "amps.csv"]) == 0
    (kept,) = guardband.load(moved).query("limit == 'I_OUT'")["traces"].item()
    for name, trace in Waveform.read_all(kept).items():
        exported = Waveform.read("amps.csv", name)
        assert exported.unit == trace.unit
        assert (exported.volts == trace.volts).all() and (exported.seconds == trace.seconds).all()
    assert Path("amps.csv").read_text().splitlines()[1].endswith(",SIMULATED")
    assert main(["trace", "archive", "--out", "all.csv"]) == 2
    assert main(["trace", "archive", "--out", "all"]) == 0
    assert len([*Path("all").glob("*.csv")]) == 9
    capsys.readouterr()
    assert main(["trace", "archive", "V_OUT"]) == 0
    assert "scope1" in capsys.readouterr().out


def test_production_keeps_only_the_traces_of_failures(regulator):
    ran = regulator(HEAD + PLAN).run("reg", *BENCH, "--plan", "production")
    kept = {case: names for case, names in channels(ran.out).items() if names}
    assert kept == {"probe": ["test_reg.py"], "scope": ["scope1"], "none": ["OUT"]}, ran
    assert len([*ran.out.glob("traces/*")]) == 3


def test_bare_values_from_a_long_sweep_lead_to_it_once_and_where_they_fail(regulator):
    plan = """
    @pytest.mark.limits("V_OUT")
    def test_sweep(board, check):
        for _ in range(17):
            look(board)
        for case, volts in {"first": 3.3, "second": 3.3, "bad": 9.0}.items():
            check("V_OUT", volts, case=case)
    """
    kept = channels(regulator(HEAD + plan).run("reg", *BENCH).out)
    assert {case: len(names) for case, names in kept.items()} == {
        "first": 17,
        "second": 0,
        "bad": 17,
    }


def test_a_killed_run_keeps_its_traces_and_held_ones_wait_on_disk(regulator):
    plan = """
    @pytest.mark.limits("V_OUT", "I_OUT")
    def test_killed(board, check, monkeypatch):
        monkeypatch.setattr("guardband.run.checking.keeper._MOST_SAMPLES_HELD", 1500)
        means = [look(board)["OUT"].mean() for _ in range(4)]
        for n in (0, 3, 0):
            check("V_OUT", means[n], case=str(n))
        os.kill(os.getpid(), 9)
    """
    project = regulator(HEAD + plan)
    assert project.guardband("run", "reg", *BENCH).status != 0
    (folder,) = project.path.glob("reports/runs/*")
    project.guardband("recover")
    record = read_record(folder)
    assert folder.name.startswith(record.id)
    assert [x.measurements for x in record.attachments] == [(0, 2), (1,)]
    for each in record.attachments:
        mean = Waveform.read(folder / each.file).mean()
        assert mean.value == record.measurements[each.measurements[0]].value


FULL = """
    import errno, shutil, types
    from guardband.run.archive import archive

    @pytest.mark.limits("V_OUT", "I_OUT")
    def test_filling(board, check):
        check("V_OUT", look(board)["OUT"].mean(), case="good")
        check("V_OUT", look(board)["OUT"].mean() + 1, case="bad")
        shutil.disk_usage = lambda _: types.SimpleNamespace(free=10**6)
        check("V_OUT", look(board)["OUT"].mean(), case="late")
        check("I_OUT", 1.0)
        write = archive.write_whole

        def within_a_quota(path, content):
            if len([*path.parent.glob("traces/*")]) > 1:
                raise OSError(errno.ENOSPC, "Disk quota exceeded")
            write(path, content)

        archive.write_whole = within_a_quota
"""


def test_a_full_disk_loses_traces_and_no_reading(regulator):
    ran = regulator(HEAD + FULL).run("reg", *BENCH)
    assert ran.status == 1 and not ran.record["reasons"], ran
    assert channels(ran.out) == {"good": [], "bad": ["OUT"], "late": [], "none": []}
    assert "nearly full" in ran.text and "made way" in ran.text

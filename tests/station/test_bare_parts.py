"""Units that name themselves and are burnt, with the station killed at each point on the way."""

import json
import os
import re
import shutil

import pytest

LIMITS = "id,min,max,unit,kind\nBEFORE,,,,function\nBURNT,,,,function"
# The file `socket` has the id of the chip. `chip-ID` has a letter for each pulse that burnt it.
# Nothing here looks before it burns, so only the station stands between a chip and a second burn.
PLAN = """
import os, signal
from pathlib import Path
from guardband.run.run import Run
from guardband.run.steps.irreversible import IrreversibleSteps

def point(name):
    if Path("kill").exists() and Path("kill").read_text() == name:
        Path("kill").unlink()
        os.kill(os.getppid(), signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)

def before(kind, method, name):
    plain = getattr(kind, method)
    setattr(kind, method, lambda *arguments: (point(name), plain(*arguments))[1])

before(IrreversibleSteps, "end", "burnt")
before(Run, "finish", "tested")

def chip():
    return Path(f"chip-{Path('socket').read_text()}")

@pytest.mark.step
def test_identify(unit):
    point("unnamed")
    if not unit.serial and chip().name != "chip-MUTE":
        unit.identify(Path("socket").read_text())
    point("named")

@pytest.mark.limits("BEFORE")
def test_before(check):
    check("BEFORE", "BAD" not in chip().name)
    point("measured")

@pytest.mark.step
def test_trim():
    point("trimmed")

@pytest.mark.step(irreversible=True)
def test_burn():
    point("started")
    with chip().open("a") as fuses:
        fuses.write("x")

def test_after(check):
    point("finished")
    check("BURNT", True)
"""


@pytest.fixture
def line(factory):
    factory.project.part(LIMITS, PLAN, name="otp")
    factory.pulses = lambda: {x.name[5:]: len(x.read_text()) for x in factory.path.glob("chip-*")}
    factory.put_in = lambda chip: factory.project.write("socket", chip)
    return factory


def after(station, until, *scans):
    """The site, once these have all been taken."""
    for text in scans:
        until(lambda: station.site()["state"] == "free")
        code, reply = station.post("scan", text=text)
        assert code == 200, reply
    return until(lambda: (site := station.site())["state"] == "free" and site)


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
def test_killed_at_each_point_no_unit_is_burnt_twice_or_after_a_failure_or_passes_unburnt(
    line, until
):
    points = ("unnamed", "named", "trimmed", "started", "burnt", "finished", "tested")
    station = line.station("--lot=L1", part="otp")
    for chip, point in (*((f"U-{x}", x) for x in points), ("U-BAD", "measured")):
        line.put_in(chip)
        line.project.write("kill", point)
        until(lambda: station.site()["state"] == "free")  # noqa: B023
        assert station.post("start")[0] == 202
        station.process.wait(120)

        station = line.station("--lot=L1", part="otp")
        shown = station.site()["result"]
        assert shown["aborted"] and shown["serial"] == ("" if point == "unnamed" else chip)
        held = point in ("started", "burnt")
        assert bool(shown["held"]) == held
        assert [each["serial"] for each in station.status["held"]] == [chip] * held
        if held:
            site = after(station, until, "/START")
            assert site["result"]["refused"] == chip and "is held" in site["refusal"]
            assert "is held" in station.post("start", serial=chip)[1]["error"]
            after(station, until, "/RELEASE")
            assert station.post("scan", text="Lead")[0] == 409
            # The supervisor looks at the chip.
            after(station, until, "/STEP DONE" if chip in line.pulses() else "/STEP REPEAT", "Lead")
        verdict = after(station, until, "/START")["result"]["verdict"]
        assert verdict == ("fail" if "BAD" in chip else "pass")
    assert line.pulses() == {f"U-{point}": 1 for point in points}
    assert {x["serial"] for x in line.records() if x["verdict"] == "pass"} == line.pulses().keys()
    counts = station.status["counts"]
    assert [counts[key] for key in ("units", "passed_finally", "undecided")] == [8, 7, 1]


def test_the_rules_for_retests_apply_from_the_moment_that_the_chip_names_itself(line, until):
    line.rules("retests = 1\nserial_pattern = 'U.*'")
    station = line.station("--lot=L1", part="otp")
    line.put_in("U1")
    first = after(station, until, "/START")["result"]
    assert (first["serial"], first["verdict"]) == ("U1", "pass")
    assert station.request("GET", f"/report/{first['id']}")[0] == 200
    assert "has passed already" in after(station, until, "/START")["refusal"]
    assert station.said("U1  REFUSED  it has passed already")
    again = after(station, until, "/RETEST", "/START")["result"]
    assert (again["attempt"], again["verdict"]) == (2, "pass")
    assert first["id"] in line.records("U1")[1]["follows"]
    result = station.result(station.post("start", site=1)[1]["id"])
    assert (result["verdict"], result["refused"]) == ("none", "U1")
    assert "no retest is left" in station.site()["refusal"]

    line.put_in("X1")
    assert "serial pattern" in after(station, until, "/START")["refusal"]
    line.put_in("MUTE")
    assert after(station, until, "/START")["result"]["verdict"] == "none"
    assert line.pulses() == {"U1": 1} and station.status["counts"]["attempts"] == 3

    # The chip U2 is burnt under the label of U3, which has not been tested.
    line.put_in("U2")
    after(station, until, "U3", "/VOID U3", "wrong serial scanned", "Lead")
    assert "That chip has had the step test_burn" in station.status["news"][1]
    assert not station.status["held"]
    line.put_in("U3")
    assert "in a scan that was voided" in station.post("start", serial="U3")[1]["error"]
    assert [each["serial"] for each in station.status["held"]] == ["U3"]
    assert line.project.run("otp", "--serial=U3", "--lot=L1").status == 3
    site = after(station, until, "/RELEASE", "/STEP REPEAT", "Lead", "U3")
    assert site["result"]["verdict"] == "pass"
    assert after(station, until, "/RETEST U3")["result"]["verdict"] == "pass"

    # This scan was right after all.
    line.put_in("U4")
    after(station, until, "U4", "/VOID U4", "wrong serial scanned", "Lead", "/UNHOLD U4")
    assert after(station, until, "/STEP DONE", "Lead", "U4")["result"]["verdict"] == "pass"
    assert line.pulses() == {"U1": 1, "U2": 1, "U3": 1, "U4": 1}


def test_the_manual_s_walk_through_the_trim_starter(factory, checkout, until):
    manual = (checkout / "docs/how-to/run-a-station.md").read_text("utf-8")
    walk = manual.partition("## Trim, burn")[2].partition("\n## ")[0]
    init, overlay, rules, command = re.findall(r"```\w+\n(.*?)```", walk, re.DOTALL)
    shutil.rmtree(factory.path / "testplans")
    project = factory.project
    assert project.guardband(*init.split()[1:]).status == 0
    project.write("low-power.csv", overlay)
    project.write("station.toml", rules)
    station = factory.station(*command.split()[3:])

    first = after(station, until, "/START")["result"]
    assert (first["verdict"], first["hard_bin"], first["bin_name"]) == ("pass", 3, "Low power")
    assert "cannot look for" in first["warnings"][0] and not first["cautions"]
    serial = first["serial"]
    assert station.said(f"{serial}  PASS .*, SIMULATED$")
    report = station.request("GET", f"/report/{first['id']}")[1]
    assert "cannot look for" in report and "<td>test_burn<td>finished" in report
    assert project.guardband("report", "--certificate", f"--serial={serial}", "--out=c").status == 0
    certificate = (project.path / "c/certificate.html").read_text("utf-8")
    assert "<td>Grade<td>Low power, bin 3: I_Q at most 1.5 mA" in certificate
    assert "has passed already" in station.post("scan", text=serial)[1]["error"]
    assert after(station, until, f"/RETEST {serial}")["result"]["verdict"] == "pass"
    assert after(station, until, "/LOT L2", f"/RETEST {serial}")["result"]["held"]
    last = after(station, until, "/RELEASE", "/STEP DONE", "Lead", serial)["result"]
    (memory,) = project.path.glob("reports/virtual/ldo/unit-*.json")
    assert (last["verdict"], json.loads(memory.read_text())["burns"]) == ("pass", 1)

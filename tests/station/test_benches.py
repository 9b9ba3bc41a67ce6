"""Stations with instruments: virtual ones, and served ones that outlive a worker."""

import json
import os
import shutil
import signal
import tomllib

import pytest
import pyvisa

HOLDING = """
import time
from pathlib import Path
from guardband.instruments.transport.visa import Resource

connections = []
connect = Resource.connect
Resource.connect = lambda link: (connections.append(link), connect(link))[1]

@pytest.mark.limits("V")
def test_supply(supply, check, tag):
    supply.set(1, 3.6, 2.5)
    supply.on(1)
    check("V", supply.volts(1))
    tag("connections", len(connections))
    Path("holding-power").touch()
    while Path("hold").exists():
        time.sleep(0.02)
"""


@pytest.fixture
def starter(factory):
    """Its production plan has one row, which a defect then breaks."""
    shutil.rmtree(factory.path / "testplans")
    assert factory.project.guardband("init").status == 0
    table = factory.path / "testplans/ldo/limits.csv"
    rows = table.read_text("utf-8").splitlines(keepends=True)
    rows = [x if x.startswith("V_OUT,") else x.replace(" production", "") for x in rows]
    table.write_text("".join(rows), "utf-8")
    return factory


def test_on_a_virtual_bench_each_serial_is_its_own_unit_for_good(starter):
    how = ("--virtual", "--noise=1", "--defect-rate=0.5")
    ran = starter.terminal("A1\nA3\nA1\n", *how)
    assert ran.verdicts == ["A1 FAIL", "A3 PASS", "A1 FAIL"]
    assert all("SIMULATED" in detail for detail in ran.details)
    again = starter.terminal("/RETEST A3\n", *how, "--bench=bench", "--set=V_OUT=3.5")
    assert again.verdicts == ["A3 FAIL"]

    bad, good, retest, restarted = (each["simulation"] for each in starter.records())
    assert bad["unit"] == retest["unit"] != good["unit"] == restarted["unit"]
    assert bad["set"] == retest["set"] != good["set"] == {}
    assert bad["noise"] != retest["noise"]
    assert {each["answer"] for each in starter.records()[-1]["prompts"]} == {"simulated"}


def test_a_fault_that_is_proved_to_be_the_bench_s_rejects_no_unit(starter):
    starter.project.write(
        "conftest.py",
        """
        from guardband.station.site.site_bench import SiteBench
        from guardband.virtual import faults

        put_in = SiteBench.put_in

        def with_its_fault(bench, unit):
            with faults.injected(*[faults.open_lead("supply1")] * (unit.serial == "L1")):
                put_in(bench, unit)
                bench.session.open()

        SiteBench.put_in = with_its_fault
        """,
    )
    ran = starter.terminal("L1\nL1\nG1\n", "--virtual")
    assert ran.verdicts == ["L1 NO VERDICT", "L1 NO VERDICT", "G1 PASS"]
    assert "rejected" not in ran.stdout and "Without a verdict: L1" in ran.stdout


def test_an_expired_calibration_stops_the_line_beyond_any_release(starter):
    dated = "calibration = { date = 2001-01-01, due = 2002-01-01 }"
    starter.project.write(
        "old.toml", f'[dmm]\nmodel = "34461A"\naddress = "GPIB0::1::INSTR"\n{dated}'
    )
    ran = starter.terminal("G1\n/RELEASE Lead\nG1\n", "--bench=old.toml", "--virtual")
    assert ran.verdicts == ["G1 REFUSED", "/RELEASE Lead REFUSED", "G1 REFUSED"]
    assert all("expired on 2002-01-01" in detail for detail in ran.details)


@pytest.fixture
def served(factory):
    def start(*options):
        process = factory.project.start(
            "serve", "mp3313", "--write=lab.toml", "--noise=1", *options
        )
        started.append(process)
        assert "ready\n" in iter(process.stdout.readline, "")
        control = tomllib.loads((factory.path / "lab.toml").read_text("utf-8"))["served"]["control"]

        def outputs_on():
            ends = {"read_termination": "\n", "write_termination": "\n", "timeout": 60_000}
            with pyvisa.ResourceManager("@py").open_resource(control, **ends) as link:
                return json.loads(link.query('["outputs_on"]'))["result"]

        process.outputs_on = outputs_on
        return process

    started = []
    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
def test_instruments_stay_open_and_off_is_shown_only_when_it_is_so(factory, served, until):
    bench = served("--bench=minimal", "--board=plain")
    factory.project.part("id,min,max,unit\nV,3,4,V", HOLDING, name="rail")
    station = factory.station("--bench=lab.toml", part="rail")
    for serial in ("U1", "U2"):
        assert station.test(serial)["verdict"] == "pass"
        assert (station.site()["outputs"], bench.outputs_on()) == ("off", [])
    assert station.status["simulated"]
    assert len({each["tags"]["connections"] for each in factory.records()}) == 1

    def kill():
        os.kill(station.site()["pid"], signal.SIGKILL)

    def unplug():
        bench.kill()
        bench.wait()
        (factory.path / "hold").unlink()

    (factory.path / "hold").touch()
    for upset in (kill, lambda: station.post("abort"), unplug):
        (factory.path / "holding-power").unlink()
        run = station.start("U3")
        factory.holding("power")
        assert (station.site()["outputs"], bench.outputs_on()) == ("on", ["supply1"])
        upset()
        assert station.result(run)["verdict"] == "none"
        if upset is not unplug:
            until(lambda: station.site()["outputs"] == "off")
            assert bench.outputs_on() == []
    until(lambda: station.site()["trouble"])
    assert station.site()["outputs"] == "unconfirmed"
    assert station.test("U4")["verdict"] == "none"
    assert station.said("U4  NO VERDICT .*NOT CONFIRMED OFF")


def test_every_unit_gets_a_contact_check_and_the_operator_moves_the_leads(factory, served, until):
    served("--bench=minimal", "--board=plain")
    # Without its [served] table the bench has nobody but the operator to move a lead.
    file = factory.path / "lab.toml"
    tables = file.read_text("utf-8").split("\n\n")
    file.write_text("\n\n".join(x for x in tables if not x.startswith("[served]")), "utf-8")
    factory.project.write("fixtures/rail/__init__.py", "")
    factory.project.write(
        "fixtures/rail/wiring.toml",
        """
        [nets]
        VIN = { max = 6.0 }
        MODE = { max = 6.0 }
        [links]
        supply_vin = { joins = { supply1 = "VIN" } }
        jumper = { joins = { MODE = "VIN" }, by_hand = true }
        """,
    )
    factory.project.write(
        "fixtures/rail/board.py",
        """
        from pathlib import Path
        from guardband import BenchError

        class Board:
            def __init__(self, bench):
                self.bench = bench
            def check_contact(self):
                if Path("empty").exists():
                    raise BenchError("the socket is empty")
                self.bench.route(close=["jumper"])
            def prepare(self):
                # The served chip's EN floats high, so it runs and draws 0.3 A.
                self.bench.power("VIN", 3.6, amps=1.0)
        """,
    )
    plan = 'def test_it(board, check): check("V", board.bench.supply.volts(1))'
    factory.project.part("id,min,max,unit\nV,3.55,3.65,V", plan, name="rail")
    station = factory.station("--bench=lab.toml", part="rail")
    for serial in ("U1", "U2"):
        run = station.start(serial)
        question = until(lambda: station.site()["question"])
        assert "Connect MODE to VIN" in question["text"]
        assert station.post("answer", question=question["id"], answer="yes")[0] == 409
        assert station.post("answer", question=question["id"], answer="done")[0] == 200
        assert station.post("answer", question=question["id"], answer="done")[0] == 409
        assert station.result(run)["verdict"] == "pass"
        assert [each["answer"] for each in factory.records(serial)[0]["prompts"]] == ["done"]
    (factory.path / "empty").touch()
    result = station.test("U3")
    assert result["verdict"] == "none" and "the socket is empty" in result["reasons"][0]

"""A verdict goes to the unit that was measured: across restarts, prompts and screens."""

import itertools
import os
import signal

import pytest

from guardband.station.line.seats import Fixture, Seat, Seats

posix = pytest.mark.skipif(os.name == "nt", reason="it needs signals or a pseudo-terminal")
_scans = itertools.count()


def scan(station, text, seen=None, screen="a"):
    """As the page scans. `seen` is the status that it showed."""
    view = (seen or station.status)["view"]
    return station.post("scan", text=text, id=f"{screen} {next(_scans)}", view=view)


def sites_of(factory, serial):
    return [(each["site"], each["verdict"]) for each in factory.records(serial)]


def test_after_a_restart_a_unit_is_tested_where_it_is_or_not_at_all(factory):
    factory.rules("retests = 9")
    factory.load("G1", "B1")
    factory.terminal("G1\nB1\n", "--sites=2", "--lot=L1")
    assert (
        factory.terminal("/SITE 1\n/RETEST G1\nB1\n/SITE 1\n", "--sites=2", "--lot=L1").status == 0
    )
    assert factory.terminal("B1\n", "--sites=2", "--lot=L1").verdicts == ["B1 FAIL"]

    # In another lot the serial may be another unit's.
    ran = factory.terminal("B1\n/SITE 2\nB1\n", "--sites=2", "--lot=L2")
    assert ran.verdicts == ["B1 REFUSED", "B1 FAIL"] and "in another lot" in ran.details[0]

    ran = factory.terminal("B1\n/RETEST G1\n", "--lot=L2")
    assert ran.verdicts == ["B1 REFUSED", "G1 PASS"]
    assert "last in site 2" in ran.details[0] and "/SITE" in ran.details[0]
    assert sites_of(factory, "B1") == [(2, "fail")] * 4


def test_a_unit_stays_with_its_bench_when_the_sites_change_their_numbers(factory):
    for name, address in (("left", 1), ("right", 2)):
        entry = f'[supply]\nmodel = "DP832"\naddress = "GPIB0::{address}::INSTR"'
        factory.project.write(f"{name}.toml", entry)
    factory.terminal("G1\nB1\n", "--bench=left.toml", "--bench=right.toml")
    factory.terminal("B1\n", "--bench=right.toml", "--bench=left.toml")
    assert sites_of(factory, "B1") == [(2, "fail"), (1, "fail")]


@posix
def test_a_unit_that_was_in_test_when_the_station_was_killed_is_still_in_its_site(factory, until):
    station = factory.station("--sites=3")
    station.test("G1", 1)
    station.start("H1", 3)
    factory.holding("H1")
    before = station.status
    other = factory.terminal("H1\n")
    assert other.verdicts == ["H1 REFUSED"] and "of another station" in other.details[0]
    station.process.kill()
    factory.let_go("H1")

    station = factory.station("--sites=3")
    assert [site["last_serial"] for site in station.status["sites"]] == ["G1", None, "H1"]
    assert station.status["next_site"] == before["next_site"] == 2
    assert "was restarted" in scan(station, "G2", before)[1]["error"]
    assert station.post("start", serial="H1")[1]["site"] == 3
    assert station.post("scan", text="/RETEST G1")[0] == 200
    until(lambda: len(factory.records("G1")) == 2)
    assert sites_of(factory, "G1") == [(1, "pass")] * 2


@posix
def test_a_scan_holds_only_for_the_prompt_and_the_question_that_were_shown(factory, until):
    factory.rules("answer_seconds = 4")
    station = factory.station("--sites=2")
    # Two screens both name site 1.
    seen = station.status
    assert scan(station, "G1", seen)[0] == 200
    assert "the prompt changed" in scan(station, "G2", seen, screen="b")[1]["error"]
    until(lambda: station.site(1)["result"])

    # Another screen's /SITE is no answer to a question that it has not shown.
    seen = station.status
    assert (
        scan(station, "/RETEST G1")[0] == 200 and station.status["site_question"]["serial"] == "G1"
    )
    assert scan(station, "/SITE 2", seen, screen="b")[0] == 200
    assert "nobody said where" in until(lambda: station.status["refused"])["reason"]
    assert len(factory.records()) == 1

    seen = station.status
    run = station.start("Q1", 2)
    until(lambda: station.site(2)["question"])
    assert "after the scan" in scan(station, "/YES", seen)[1]["error"]
    assert scan(station, "/NO")[0] == 200 and station.result(run)["verdict"] == "fail"
    assert station.post("scan", text="G3", id="a 1", view="[1]")[0] == 400

    # The unit may already be in site 1, so the prompt waits for it, and does not just move on.
    factory.project.write("reports/station/site-1.log", "").unlink()
    (factory.path / "reports/station/site-1.log").mkdir()
    assert station.status["next_site"] == 1
    os.kill(station.site(1)["pid"], signal.SIGKILL)
    until(lambda: station.status["next_site"] == 2)
    assert station.site(1)["trouble"]
    assert (
        "site 1 failed while the prompt named it" in station.post("start", serial="G4")[1]["error"]
    )
    assert station.post("start", serial="G4")[1]["site"] == 2


@posix
def test_at_a_keyboard_each_site_is_named_before_it_is_powered(factory):
    keys, terminal = os.openpty()
    with os.fdopen(keys, "wb", 0) as keyboard, os.fdopen(terminal, "rb") as stdin:
        station = factory.station("--terminal", "--sites=2", stdin=stdin)
        station.said("The next unit goes into site 1")
        keyboard.write(b"B1\n")
        station.said("B1  FAIL")
        keyboard.write(b"B1\n")
        station.said(r"Which site is B1 in\? .*last in site 1, but the prompt named site 2")
        keyboard.write(b"/SITE 2\n")
        station.said("B1  FAIL  bin 7, site 2, attempt 2")
        keyboard.write(b"B1\n\x04")
        assert station.process.wait(120) == 0
    assert station.said("Site 2 tests B1") and station.said("B1  REFUSED .*nobody said where")


def test_the_prompt_for_a_name_expires_and_takes_no_serial(factory, until):
    factory.rules("failures_in_a_row = 1\nanswer_seconds = 1")
    ran = factory.terminal("B1\n/RELEASE\nG2\n/RELEASE\nSN-77\n/RELEASE G3\nG2\n")
    assert ran.verdicts[1:] == ["G2 REFUSED", "SN-77 REFUSED", "/RELEASE G3 REFUSED", "G2 REFUSED"]
    station = factory.station()
    assert station.post("scan", text="/RELEASE")[0] == 200
    until(lambda: not station.status["wants_a_name"])
    assert "it timed out" in station.status["refused"]["reason"]
    assert "the line is stopped" in station.post("scan", text="Lead")[1]["error"]


def test_a_unit_stays_with_its_instruments_and_with_its_own_station():
    seats = Seats()
    seats.opened("b", beside=["a"])
    for serial, fixture, station in (
        ("U1", Fixture(1, "left"), "x"),
        ("U2", Fixture(2, "right"), "x"),
        ("U3", Fixture(1, "right"), "y"),
    ):
        seats.begun(Seat(serial, "L", fixture, station))
    assert [seat.serial for seat in seats.on(Fixture(2, "left"))] == ["U1"]
    assert seats.of("U2") is None and seats.of("u3").station == "y"

    for serial, station in (("A", "a"), ("B", "b")):
        seats.begun(Seat(serial, "L", Fixture(3), station))
    assert [seat.serial for seat in seats.on(Fixture(3))] == ["A", "B"]
    seats.begun(Seat("C", "L", Fixture(3), "c"))
    assert [seat.serial for seat in seats.on(Fixture(3))] == ["C"]

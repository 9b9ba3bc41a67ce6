import os
import re
import signal

import pytest

TOKEN = "a-token-of-some-length"
posix = pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")


def test_nothing_starts_from_a_foreign_page_or_without_the_token(factory):
    station = factory.station(GUARDBAND_TOKEN=TOKEN)

    def start(body='{"serial": "G1"}', **headers):
        return station.request("POST", "/api/start", body, **headers)[0]

    assert start() == start(Authorization=f"Bearer {TOKEN}x") == 401
    for path in ("/", "/api/status", "/report/x", "/codes", "/lot-report", "/?token=wrong"):
        assert station.request("GET", path)[0] == 401
    assert station.request("GET", f"/?token={TOKEN}")[0] == 303
    station.headers = {"Authorization": f"Bearer {TOKEN}"}
    assert start(Origin="http://other.example") == start(Host="other.example") == 403
    large = b'{"serial": "G1"' + b" " * 5000 + b"}"
    assert start(large) == start([large[:3000], large[3000:]]) == 413
    bodies = ["", "[]", "{", "[" * 4000, b"\xff", '{"serial": 1}', '{"serial": "G1", "site": true}']
    assert {start(body) for body in [*bodies, '{"serial": "G1", "sight": 1}']} == {400}
    assert start('{"serial": "G1", "site": 0}') == start('{"serial": "\\ud800"}') == 409
    assert station.request("GET", "/api/start")[0] == 405
    assert station.request("GET", "/api/result/absent")[0] == 404
    assert station.status["sites"][0]["unit"] is None and not factory.records()

    assert start(Origin=f"http://127.0.0.1:{station.port}") == 202
    assert station.said("G1  PASS")
    assert station.test("G1")["attempt"] == 2
    assert station.post("operator", name="Ann") == (200, {"operator": "Ann"})
    run = station.test("B1")["id"]
    for bad in ({"reason": " "}, {"name": "G1"}, {"id": "B2"}):
        assert station.post("void", **{"id": run, "name": "Lead", "reason": "why"} | bad)[0] == 409
    assert station.post("void", id=run, name="Lead", reason="why") == (200, {"voided": run})
    assert station.result(run)["voided"] and "VOID" in station.request("GET", f"/report/{run}")[1]
    assert station.request("GET", "/api/units?find=ann")[1]["attempts"][0]["void"]["by"] == "Lead"
    assert station.post("lot", lot="L2")[1]["closed"]["attempts"] == 2
    assert station.request("GET", "/api/summary?lot=")[1]["units"] == 1
    for path in ("/api/summary?lot=absent", "/lot-report?lot=absent"):
        assert station.request("GET", path)[0] == 404
    assert station.post("unhold", serial="G1", name="Lead", repeat=True)[0] == 409
    assert station.post("unhold", serial="G1", name="Lead")[0] == 400
    station.test("G2")
    taken = factory.project.guardband("station", "ldo", "--port", station.port)
    taken.assert_refused("cannot listen", "--port")
    assert station.stop() == 0
    assert "Final yield: 1 of 1 (100.0 %)" in station.lines
    assert TOKEN not in "".join(station.lines)


@posix
def test_a_killed_worker_comes_back_with_the_files_of_the_start(factory, until):
    station = factory.station("--sites=2")
    other, killed = station.start("H1", 1), station.start("H2", 2)
    factory.holding("H2")
    assert station.post("start", serial="H1", site=2) == (409, {"error": "it is in test on site 1"})
    assert station.request("GET", f"/api/result/{other}")[1]["verdict"] is None

    folder = factory.path / "testplans" / "ldo"
    for name, old, new in (("limits.csv", "1.9", "2.5"), ("test_ldo.py", "2.04", "1.8")):
        (folder / name).write_text((folder / name).read_text("utf-8").replace(old, new), "utf-8")
    (folder / "test_new.py").write_text("broken(")
    os.kill(station.site(2)["pid"], signal.SIGKILL)
    result = station.result(killed)
    assert (result["verdict"], result["aborted"], result["hard_bin"]) == ("none", True, 0)
    result = station.test("B1", 2)
    assert (result["verdict"], result["failed"], result["site"]) == ("fail", ["V_OUT"], 2)
    assert all(name in station.status["notices"][0] for name in ("limits.csv", "test_new.py"))

    factory.let_go("H1")
    assert station.result(other)["verdict"] == "pass"
    # Site 2 has been free longer, but H1 is taken to be where it was.
    assert station.post("start", serial="H1")[1]["site"] == 1
    until(lambda: station.site(1)["result"])
    code, report = station.request("GET", f"/report/{killed}")
    assert code == 200 and "NO VERDICT" in report and "H2" in report


def test_a_site_that_hangs_is_restarted_even_if_it_ignores_the_interrupt(factory, until):
    factory.rules("unit_seconds = 1\nanswer_seconds = 0.1\nbench_errors_in_a_row = 3")
    station, workers = factory.station(), set()
    for serial in ("H1", "S1"):
        run = station.start(serial)
        workers.add(station.site()["pid"])
        result = station.result(run)
        assert (result["verdict"], result["aborted"]) == ("none", True)
        assert "time limit of 1 s" in result["reasons"][0]
    assert station.test("Q1")["reasons"][0] == "the question timed out after 0.1 s"
    assert "timed out" in station.post("scan", text="/YES")[1]["error"]
    assert until(lambda: station.site()["pid"]) not in workers
    assert "3 bench errors in a row" in station.status["stop"]["reason"]
    assert station.post("start", serial="G1")[0] == 409
    assert station.post("release", name="Lead") == (200, {"released_by": "Lead"})
    assert station.status["stop"] is None


@posix
def test_after_a_power_cut_the_lot_resumes_with_every_attempt(factory):
    station = factory.station("--lot=L1")
    assert [station.test(serial)["verdict"] for serial in ("G1", "R1")] == ["pass", "fail"]
    cut = station.start("H1")
    factory.holding("H1")
    worker = station.site()["pid"]
    os.kill(worker, signal.SIGSTOP)
    station.process.kill()
    os.kill(worker, signal.SIGKILL)
    # Nothing of the journal had reached the disk.
    next(factory.path.glob("reports/runs/*-H1/journal.jsonl")).write_text("")

    station = factory.station("--lot=L1")
    assert station.site()["result"]["id"] == cut
    assert "lost its power" in station.result(cut)["reasons"][0]
    assert station.test("R1")["attempt"] == 2
    counts = station.status["counts"]
    facts = [counts[key] for key in ("units", "attempts", "first_pass_yield", "final_yield")]
    assert facts == [2, 4, 0.5, 1.0]

    station.start("H2")
    factory.holding("H2")
    assert station.stop() == 0
    assert factory.records("H2")[0]["reasons"][0] == "the station was stopped"
    assert not list(factory.path.glob("reports/station/.fixed-*"))


def test_retests_count_across_stations_and_an_outage_is_flagged(factory, another_factory, until):
    """A file where the store's folder should be keeps SQLite from opening it."""
    folder, aside = factory.path / "server", factory.path / "aside"
    store = f"--store=sqlite:///{folder / 'results.sqlite'}"
    for each in (factory, another_factory):
        each.rules("retests = 1\nstore_seconds = 120")
    station = factory.station(store, "--lot=L")
    until(lambda: not station.status["store"]["trouble"])
    assert another_factory.terminal("R1\nB1\nB1\n", store, "--lot=L").verdicts[0] == "R1 FAIL"
    assert "no retest is left" in station.post("start", serial="B1")[1]["error"]
    result = station.test("R1")
    assert (result["verdict"], result["attempt"], result["warnings"]) == ("pass", 2, [])
    assert another_factory.records("R1")[0]["id"] in factory.records("R1")[0]["follows"]
    counts = station.status["counts"]
    assert (counts["first_pass_yield"], counts["final_yield"]) == (0, 0.5)
    assert station.request("GET", f"/report/{counts['recent'][-1]['id']}")[0] == 200

    until(lambda: not list(factory.path.glob("reports/queue/*/*.json")))
    folder.rename(aside)
    folder.touch()
    results = [station.test(serial) for serial in ("G1", "G2")]
    assert all(x["verdict"] == "pass" and "could not be asked" in x["warnings"][0] for x in results)
    until(lambda: station.status["store"]["backlog"] == 2)
    assert "cannot use the store" in station.status["store"]["trouble"]
    (factory.path / "back").symlink_to(aside, target_is_directory=True)
    (factory.path / "back").replace(folder)
    until(lambda: not list(factory.path.glob("reports/queue/*/*.json")))
    until(lambda: station.status["store"] == {"backlog": 0, "trouble": ""})
    assert station.test("G3")["warnings"] == []


def test_a_report_links_to_its_run_s_files_and_to_no_others(factory):
    plan = """
    @pytest.mark.limits("V")
    def test_level(check, attach):
        check("V", 1.0)
        attach("log.html", "<b>kept</b>")
    """
    factory.project.part("id,max,unit\nV,1.4,V", plan, name="rail")
    station = factory.station(part="rail")
    run = station.test("G1")["id"]
    (link,) = re.findall(r'href="(/file/[^"]*)"', station.request("GET", f"/report/{run}")[1])
    assert station.request("GET", link) == (200, "<b>kept</b>")
    assert station.request("GET", f"/file/{run}?name=record.json")[0] == 404

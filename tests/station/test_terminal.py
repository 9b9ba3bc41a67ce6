import os
import select

import pytest


def test_one_line_for_each_scan_and_counts_that_outlast_a_restart(factory):
    factory.rules("retests = 1\nserial_pattern = '[A-Z]+[0-9]*'")
    scans = " G1\t\r\n\nB1\nN1\nR1\nR1\nR1\n../G2\ng3\nPASS PASS\nQ1\nyes\nQ2\nn\nQ3\nG4\nyes\nQ4\n"
    how = ("--lot", "PASS", "--operator", "Night shift", "--tag", "rev=B")
    ran = factory.terminal(scans, *how)
    assert ran.verdicts == [
        *("G1 PASS", "B1 FAIL", "N1 NO VERDICT", "R1 FAIL", "R1 PASS", "R1 REFUSED"),
        *("../G2 REFUSED", "g3 REFUSED", "pass pass REFUSED", "Q1 PASS", "Q2 FAIL"),
        *("Q3 NO VERDICT", "G4 PASS", "yes REFUSED", "Q4 NO VERDICT"),
    ]
    assert "bin 7" in ran.details[1] and "above 1.9 V" in ran.details[1]
    assert "check its cable" in ran.details[2]
    assert "First-pass yield: 3 of 6" in ran.stdout and "Final yield: 4 of 6" in ran.stdout

    first, second = factory.records("R1")
    assert [(x["attempt"], x["hard_bin"]) for x in (first, second)] == [(1, 7), (2, 1)]
    facts = [second[key] for key in ("operator", "lot", "plan", "rule", "site", "partial")]
    assert facts == ["Night shift", "PASS", "production", "guarded", 1, False]
    assert second["tags"]["rev"] == "B"
    assert len({each["tags"]["pid"] for each in factory.records()}) == 1
    prompts = [each for record in factory.records() for each in record["prompts"]]
    assert [each["answer"] for each in prompts] == ["yes", "no", "", ""]
    assert not list(factory.path.glob("reports/runs/*/report.html"))
    assert len(list(factory.path.glob("reports/queue/default/*.json"))) == 10

    again = factory.terminal("R1\nN1\nG5\n", *how)
    assert again.verdicts == ["R1 REFUSED", "N1 NO VERDICT", "G5 PASS"]
    assert "attempt 2" in again.details[1]
    assert "N1 is rejected" in again.stdout
    assert "First-pass yield: 4 of 8" in again.stdout and "Final yield: 5 of 8" in again.stdout


def test_a_stop_outlasts_a_restart_and_its_release_reaches_a_record(factory):
    factory.rules("failures_in_a_row = 2\nstop_at_first_failure = true\nsupervisors = ['Lead']")
    ran = factory.terminal("B1\nB2\nG1\n", "--lot=L1")
    assert ran.verdicts == ["B1 FAIL", "B2 FAIL", "G1 REFUSED"]
    assert "2 failures in a row on V_OUT" in ran.details[2]
    stopped = factory.records("B1")[0]
    assert (len(stopped["tests"]), stopped["aborted"], stopped["partial"]) == (1, False, False)

    ran = factory.terminal("G1\n/RELEASE Other\n/release\nLad\nlead\nB3\nN1\n", "--lot=L2")
    assert ran.verdicts == [
        *("G1 REFUSED", "/RELEASE Other REFUSED", "Lad REFUSED", "B3 FAIL", "N1 NO VERDICT")
    ]
    assert [each["tags"].get("released_by") for each in factory.records()[2:]] == ["Lead", None]
    assert len(factory.records("N1")[0]["tests"]) == 2

    factory.project.write("wide.csv", "id,max,unit\nV_OUT,2.5,V")
    ran = factory.terminal("B4\n", "--lot=L2", "--limits=wide.csv")
    assert ran.verdicts == ["B4 REFUSED"]
    assert "differ from those that this lot was begun with" in ran.details[0]


def test_each_site_needs_the_known_good_unit_which_counts_in_no_yield(factory):
    factory.rules("known_good = ['GOLD', 'GOOD', 'BROKEN']")
    scans = "G1\nGOLD\n/SITE 2\nG1\nGOOD\nG1\n/SITE 2\nBROKEN\n/RELEASE G1\nG2\n"
    ran = factory.terminal(scans, "--sites=2")
    assert sorted(ran.verdicts) == [
        *("/RELEASE G1 REFUSED", "BROKEN FAIL", "G1 PASS", "G1 REFUSED", "G1 REFUSED"),
        *("G2 REFUSED", "GOLD PASS", "GOOD PASS"),
    ]
    assert "the known-good unit failed on site 2" in ran.details[-1]
    assert factory.records("GOLD")[0]["partial"]
    assert "Final yield: 1 of 1" in ran.stdout


def test_a_site_that_crashes_is_restarted_and_a_failure_before_the_crash_stands(factory):
    ran = factory.terminal("C1\nX1\nG1\n")
    assert ran.verdicts == ["C1 NO VERDICT", "X1 FAIL", "G1 PASS"]
    crashed = factory.records("C1")[0]
    assert crashed["aborted"] and len(crashed["measurements"]) == 1
    assert "status 9" in crashed["reasons"][0]
    assert len(list(factory.path.glob("reports/queue/default/*.json"))) == 3


@pytest.mark.skipif(os.name == "nt", reason="it needs a pseudo-terminal")
def test_at_a_keyboard_a_serial_that_comes_too_early_is_not_kept_for_later(factory):
    keys, terminal = os.openpty()
    with os.fdopen(keys, "wb", 0) as keyboard, os.fdopen(terminal, "rb") as stdin:
        station = factory.station("--terminal", stdin=stdin)
        keyboard.write(b"H1\nG1\n")
        assert station.said("G1  REFUSED  no site is free")
        keyboard.write(b"/ABORT\n\x04")
        assert station.process.wait(120) == 0
    assert station.said("H1  NO VERDICT .*the operator aborted")
    assert not factory.records("G1")


@pytest.mark.skipif(os.name == "nt", reason="it needs a pseudo-terminal")
def test_a_terminal_shows_progress_until_the_verdict_replaces_it(factory):
    screen, terminal = os.openpty()
    with os.fdopen(screen, "r+b", 0) as tty, os.fdopen(terminal, "r+b", 0) as theirs:
        how = {"stdin": theirs, "stdout": theirs, "TERM": "xterm", "NO_COLOR": "1"}
        station, shown = factory.project.start("station", "ldo", "--terminal", **how), b""

        def read_to(text):
            nonlocal shown
            while text not in shown:
                assert select.select([tty], [], [], 120)[0], shown
                shown += tty.read(4096)

        try:
            tty.write(b"H1\n")
            read_to(b"H1, test 2 of 3, Quiescent current")
            factory.let_go("H1")
            read_to(b"\r\x1b[KH1  PASS")
            tty.write(b"\x04")
            assert station.wait(120) == 0
        finally:
            station.kill()


def test_a_record_that_cannot_be_saved_is_no_pass(factory):
    factory.project.write(
        "conftest.py",
        """
        import pytest
        from guardband.plugin.fixtures import RUNNING

        @pytest.fixture(autouse=True)
        def in_the_way(request):
            (request.node.stash[RUNNING][0].folder / "record.json").mkdir(exist_ok=True)
        """,
    )
    ran = factory.terminal("G1\n")
    assert ran.verdicts == ["G1 NO VERDICT"]
    assert "could not be saved" in ran.details[0]


def test_a_plugin_of_the_project_gets_pytest_s_count_and_each_case_s_place(factory):
    factory.project.write(
        "conftest.py",
        """
        def pytest_terminal_summary(terminalreporter):
            with open("places.txt", "a") as file:
                for report in terminalreporter.stats.get("passed", ()):
                    print(*report.location[1:], file=file)
        """,
    )
    plan = '@pytest.mark.parametrize("n", "ab")\ndef test_it(check, n): check("V", True)'
    factory.project.part("id,max,unit,kind\nV,,,function", plan, name="other")
    assert factory.terminal("G1\n", part="other").verdicts == ["G1 PASS"]
    assert (factory.path / "places.txt").read_text() == "3 test_it[a]\n3 test_it[b]\n"


def test_the_project_s_pytest_settings_hold_and_nothing_of_a_plan_reaches_the_terminal(factory):
    factory.project.write("pytest.ini", "[pytest]\npythonpath = lab\n")
    factory.project.write("lab/meter.py", "VOLTS = 1.5")
    plan = """
        import os, meter

        def test_it(check):
            os.write(1, b"G1 PASS\\n")
            check("V", Reading(meter.VOLTS + len(os.read(0, 9)), "V", 0.01))
        """
    factory.project.part("id,max,unit\nV,1.4,V", plan, name="other")
    ran = factory.terminal("G1\nG2\n", part="other")
    assert ran.verdicts == ["G1 FAIL", "G2 FAIL"]
    assert "V is 1.5" in ran.details[0]


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"station.toml": "retest = 1"}, ["ldo"], ["station.toml", "retests"]),
        ({"station.toml": "serial_pattern = '('"}, ["ldo"], ["regular expression"]),
        ({}, ["ldo", "--defect-rate=nan"], ["--defect-rate"]),
        ({}, ["mp3313", "--bench=keysight", "--sites=2"], ["--bench each"]),
        ({"pytest.ini": "[pytest]\naddopts = -k output"}, ["ldo"], ["whole plans"]),
        ({"testplans/ldo/test_b.py": "import absent"}, ["ldo"], ["test_b.py", "absent"]),
        (
            {"testplans/ldo/test_b.py": "def test_it(supply): pass"},
            ["ldo", "--plan=full"],
            ["--bench", "--virtual"],
        ),
    ],
)
def test_bad_input_is_refused_before_any_unit(factory, files, options, words):
    for name, text in files.items():
        factory.project.write(name, text)
    factory.project.guardband("station", *options, "--terminal", input="G1\n").assert_refused(
        *words
    )
    assert not factory.records()


def test_a_plan_s_question_under_run(project):
    project.part(
        "id,max,unit,kind\nLIT,,,function", 'def test_it(check, ask): check("LIT", ask("Lit?"))'
    )
    for typed, status, answer in (("\nmaybe\n Yes\n", 0, "yes"), ("n\n", 1, "no"), ("\n", 3, "")):
        ran = project.run("ldo", input=typed)
        assert ran.status == status and "Lit?" in ran.stdout, ran
        (prompt,) = ran.record["prompts"]
        assert (prompt["question"], prompt["answer"]) == ("Lit?", answer)
        assert ran.record["started"] < prompt["time"] < ran.record["finished"]

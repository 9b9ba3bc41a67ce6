"""Lots, operators, voids and rejects: what outlasts a restart, and what every report honours."""

import json
import re
import shutil
from contextlib import chdir

import pytest

from guardband.cli.main import main
from guardband.station.ui.barcodes import widths_of


@pytest.fixture
def command(factory, capsys):
    """In this process, which has pandas loaded already. Gives the status and the output."""

    def run(*arguments):
        with chdir(factory.path):
            status = main(list(map(str, arguments)))
        said = capsys.readouterr()
        return status, " ".join((said.out + said.err).split())

    return run


def test_a_void_and_a_reject_outlast_a_store_that_is_down_and_reach_every_report(factory, command):
    """A file where the store's folder should be keeps SQLite from opening it."""
    server = factory.project.write("server", "")
    store = f"--store=sqlite:///{server / 'results.sqlite'}"
    factory.rules("retests = 0")
    factory.load("B")
    scans = "G1\n/VOID G1\nwrong unit loaded\nLead\n"
    assert factory.terminal(scans, store, "--lot=L1").verdicts == ["G1 FAIL"]
    (factory.path / "socket-1").unlink()
    ran = factory.terminal("G1\nN1\nN1\nG2\n/VOID\nG2\nG2\nnot a serial\nLead\n", store, "--lot=L1")
    assert ran.verdicts == ["G1 PASS", "N1 NO VERDICT", "N1 NO VERDICT", "G2 PASS", "G2 REFUSED"]
    assert "N1 is rejected into bin 99" in ran.stdout and "Final yield: 1 of 2" in ran.stdout
    assert "Voided: G2, by Lead: not a serial" in ran.stdout
    assert [each["verdict"] for each in factory.records()] == [
        "fail",
        "pass",
        "none",
        "none",
        "pass",
    ]
    before = shutil.copytree(factory.path / "reports/runs", factory.path / "before")
    for file in before.glob("*G2*/void.json"):
        file.unlink()

    # The station was killed with its last void in the logbook and nowhere else.
    book = factory.path / "reports/station/ldo.jsonl"
    lines = book.read_text().splitlines(keepends=True)
    run = json.loads(lines[-1])["run"]
    book.write_text("".join(lines[:-1]))
    for pattern in ("runs/*G2*/void.json", f"queue/*/{run}.void.json"):
        next(factory.path.glob(f"reports/{pattern}")).unlink()
    server.unlink()
    ran = factory.terminal("N1\n/FIND void\n", store, "--lot=L1")
    assert "Last time it failed, bin 99 (UNTESTABLE)" in ran.details[0]
    assert "Found 2 attempts" in ran.stdout and not list(
        factory.path.glob("reports/queue/*/*.json")
    )

    assert "Voids and rejects added: 3" in command("sync", "reports/runs")[1]
    for source in (store, "--from=reports/runs", "--lot=L1"):
        counts = factory.counts(source)
        assert counts.bins == {(1, "PASS", "PASS"): 1, (99, "UNTESTABLE", "FAIL"): 1}
        assert (counts.yields, counts.attempts) == ([2, 1, 0, 1, 0], 3)
        assert (
            "wrong unit loaded" in counts.page and "has a failed or unfinished" not in counts.page
        )

    def certificate(serial, source):
        return command("report", "ldo", "--certificate", "--serial", serial, source, "--out=c")

    for source in (store, "--from=reports/runs"):
        assert certificate("G1", source)[0] == 0
        assert "wrong unit loaded" in (factory.path / "c/certificate.html").read_text("utf-8")
        assert "was voided by Lead" in certificate("G2", source)[1]
        assert re.search("its latest run, .* failed", certificate("N1", source)[1])
    assert "these runs do not say so" in certificate("G2", "--from=before")[1]
    assert command("export", "--from=before", "--out=old.csv")[0] == 0
    said = command("report", "--from=reports/runs", "--from=old.csv", "--out=both")[1]
    assert "first pass 1 of 2" in said and "of 3" not in said and "of 1" not in said
    assert "left out, as voided" in command("export", store, "--out=a.csv")[1]
    rows = (factory.path / "a.csv").read_text("utf-8")
    assert ",G2," not in rows and re.search(",N1,.*,fail,99,99,.*UNTESTABLE", rows)

    next(factory.path.glob("reports/runs/*G2*/void.json")).write_text("{")
    status, said = command("export", "--from=reports/runs", "--out=b.csv")
    assert status == 2 and "void.json is not a void" in said


def test_another_station_learns_of_a_void_through_the_store(factory, another_factory):
    store = f"--store=sqlite:///{factory.path / 'results.sqlite'}"
    another_factory.rules("retests = 0\nstore_seconds = 120")
    factory.terminal("B1\nB2\n/VOID B1\nwrong serial\nLead\n", store, "--lot=L1")
    ran = another_factory.terminal("B1\nB2\n/VOID B2\n", store, "--lot=L1")
    assert ran.verdicts == ["B1 FAIL", "B2 REFUSED", "/VOID B2 REFUSED"]
    assert "void it there" in ran.details[2] and "Lot L1: 2 units, 2 attempts" in ran.stdout


def test_a_restart_does_not_undo_a_change_of_lot_or_operator(factory):
    factory.rules("known_good = ['GOLD']")
    scans = "GOLD\nG1\n/operator Bob\n/LOT L2\nG2\nGOLD\nG2\n/LOT l2\n/SUMMARY L1\n/SUMMARY L9\n"
    ran = factory.terminal(scans, "--lot=L1", "--operator=Ann")
    assert ran.verdicts[2:] == [
        *("G2 REFUSED", "GOLD PASS", "G2 PASS", "/LOT l2 REFUSED", "/SUMMARY L9 REFUSED")
    ]
    assert ran.stdout.count("Lot L1: 1 unit, 1 attempt") == 2
    assert "guardband report ldo --lot=L1 --plan=production --real" in ran.stdout
    factory.rules("")

    # As a station that starts by itself does, with the command that it had.
    ran = factory.terminal("G3\n/LOT L2\nG3\n", "--lot=L1", "--operator=Ann")
    assert ran.verdicts == ["G3 REFUSED", "G3 PASS"] and "/LOT L2 or /LOT L1" in ran.details[0]
    # The first lot was not graded, and is not to be sorted two ways unseen.
    factory.grades()
    ran = factory.terminal("/RELEASE Lead\nG4\n/LOT l1\nG5\n/RELEASE Lead\nG5\n")
    assert ran.verdicts == ["G4 PASS", "G5 REFUSED", "G5 PASS"] and "the grades" in ran.details[1]
    ran = factory.terminal("l2\nbob\nLead\n/SUMARY\nG6\n", "--lot=L3", "--operator=Cy")
    why = ("a lot's label", "an operator's badge", "a supervisor's badge", "mean '/SUMMARY'")
    assert all(words in detail for words, detail in zip(why, ran.details[:4], strict=True))
    units = [(x["lot"], x["operator"]) for x in factory.records() if not x["partial"]]
    assert units == [("L1", "Ann"), *[("L2", "Bob")] * 3, ("L1", "Bob"), ("L3", "Cy")]


def test_a_barcode_is_code_128():
    """The first is what ZBar reads as /YES. In any symbol, the bars have an even width together."""
    assert "".join(map(str, widths_of("/YES"))) == "2112141132223121131321132131131113232331112"
    widths = widths_of("".join(map(chr, range(32, 127))))[:-7]
    symbols = [tuple(widths[at : at + 6]) for at in range(0, len(widths), 6)]
    assert all(sum(each) == 11 and sum(each[::2]) % 2 == 0 for each in symbols)
    assert len(set(symbols[:-1])) == 96

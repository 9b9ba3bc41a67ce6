import hashlib
from pathlib import Path

import pytest

from guardband.results.record import Prompt

CERTIFY = ("report", "--from", "runs", "--serial", "U1", "--certificate")


def test_what_it_states(lab):
    lab.limits.append(lab.limit("T_R", high=1, kind="untested", note="too fast for the scope"))
    lab.run(3.5, serial="U1")
    run = lab.run(3.3012, uncertainty=0.002, serial="U1", lot="<script>", rule="guarded")
    lab.run(3.5, serial="U1", simulated=True)
    lab.guardband(*CERTIFY, "--out", "out")
    page = lab.page("certificate.html")
    stated = ("3.3012 0.0020", "Guarded acceptance", "FAIL V_OUT run0", "too fast", "Approved by")
    assert [words for words in stated if words not in page.text] == []
    assert hashlib.sha256((run / "record.json").read_bytes()).hexdigest() in page.text
    assert "SPECIMEN" not in page.text and "script" not in page.tags
    assert 'href="run-reports/run0.html"' in Path("out/certificate.html").read_text("utf-8")
    assert "too high" in lab.page("run-reports/run0.html").text


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([(3.3, {}), (3.5, {})], "run1, failed"),
        ([(3.3, {}), (None, {})], "run1, has no verdict"),
        ([(3.3, {"aborted": True})], "has no verdict"),
        ([(3.5, {}), (3.3, {"partial": True})], "run1, is partial"),
        ([(3.5, {}), (3.3, {"simulated": True})], "run0, failed"),
        ([(3.5, {"plan": "thermal"}), (3.3, {})], "failed the plan thermal"),
        ([(3.3, {"lot": "A"}), (3.3, {"lot": "B"})], "give --lot"),
        ([(3.3, {"serial": "U2"})], "no run has the serial"),
    ],
)
def test_refused(lab, runs, message):
    for value, fields in runs:
        lab.run(value, **{"serial": "U1"} | fields)
    assert message in lab.refused(*CERTIFY)


def test_a_question_with_no_place_is_placed_by_its_time(lab):
    lab.limits = [lab.limit("CRACK", 1, 1, "", kind="function")]
    lab.run(1.0, serial="U1", prompts=(Prompt("Cracked?", "no", "2026-02-28T23:59:59+00:00"),))
    lab.guardband(*CERTIFY, "--out", "out")
    assert 'met pass Asked "Cracked?", answered no' in lab.page("certificate.html").text


def test_no_filter_hides_a_retest(lab):
    lab.run(3.3, serial="U1", lot="A")
    lab.run(3.5, serial="U1")
    assert "run1, failed" in lab.refused(*CERTIFY, "--lot", "A")
    assert "no filter" in lab.refused(*CERTIFY, "--until", "2026-03-01")


def test_a_killed_retest_is_not_passed_over(lab):
    lab.run(3.3, serial="U1")
    lab.run(3.3, serial="U2")
    lab.kill(lab.run(3.5, serial="U1"))
    assert "guardband recover" in lab.refused(*CERTIFY)
    lab.guardband("report", "--from", "runs", "--serial", "U2", "--certificate", "--out", "out")


def test_a_simulated_unit_gets_a_specimen(lab):
    lab.run(3.3, serial="U1", simulated=True)
    assert "Specimen" in lab.guardband(*CERTIFY, "--out", "out")
    text = lab.page("certificate.html").text
    assert "SPECIMEN" in text and "certifies nothing" in text and "met each" not in text


@pytest.mark.parametrize("simulated", [False, True])
def test_a_labs_own_template_cannot_drop_the_mark_of_a_specimen(lab, simulated):
    lab.write("reports/templates/certificate.html", "<p>We certify {{ record.serial }}.")
    lab.run(3.3, serial="U1", simulated=simulated)
    lab.guardband(*CERTIFY, "--out", "out")
    text = lab.page("certificate.html").text
    assert "We certify U1." in text and ("SPECIMEN" in text) == simulated

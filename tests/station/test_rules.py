"""The line's rules and figures, with no process, file or clock."""

import itertools
import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.errors import BadInput
from guardband.station.line.history import Attempt, AttemptHistory
from guardband.station.line.logbook import Logbook
from guardband.station.line.rejects import cause_of, to_reject
from guardband.station.line.rules import (
    LineRules,
    Refused,
    admit,
    reason_to_stop,
    supervisor,
    trimmed,
)
from guardband.web.access import access_for

TOKEN = "a-token-of-some-length"
_ids = itertools.count()


def attempt(what, serial=None, site=1, lot="L", **more):
    """`what` is pass, none, abort, or the limits that failed. By default the unit is new."""
    verdict = {"pass": "pass", "none": "none", "abort": "none"}.get(what, "fail")
    number = next(_ids)
    serial = f"U{number}" if serial is None else serial
    failed, excused = what * (verdict == "fail"), what == "abort"
    made = Attempt(str(number), serial, lot, "production", site, 1, 10.0 * number, verdict, failed)
    return made._replace(excused=excused, **more)


def told(story):
    """Each step is WHAT, then perhaps #SERIAL, @SITE and ~CAUSE."""
    steps = (re.fullmatch(r"(.*?)(?:#(.))?(?:@(.))?(?:~(.*))?", x) for x in story.split(","))
    made = [attempt(x[1], x[2], int(x[3] or 1), cause=x[4] or "") for x in steps]
    return [x._replace(cause="", bench_fault=True) if x.cause == "bench" else x for x in made]


def refusal(serial, earlier=(), since=None, retest=True, **rules):
    try:
        admit(LineRules(**rules), serial, [*map(attempt, earlier)], since, retest)
    except Refused as refused:
        return str(refused)
    return ""


def test_a_scanner_s_padding_is_trimmed_and_nothing_else():
    assert trimmed("\t A 1\r\n") == "A 1"


@given(st.text())
def test_no_pattern_lets_in_a_serial_that_is_unsafe_as_a_file_name(serial):
    if not refusal(serial, serial_pattern="(?s).*"):
        assert serial.isascii() and serial[0].isalnum() and not set(serial) & set("/\\ :\n<")


def test_the_pattern_must_match_the_whole_serial():
    pattern = r"SN\d{3}"
    assert not refusal("SN001", serial_pattern=pattern)
    assert all("pattern" in refusal(x, serial_pattern=pattern) for x in ("SN0011", "XSN001"))


def test_a_unit_whose_latest_attempt_passed_needs_a_retest_to_be_asked_for():
    assert "/RETEST" in refusal("U", ["V", "pass"], retest=False)
    assert "no retest is left" in refusal("U", ["pass"], retest=False, retests=0)
    assert not refusal("U", ["pass"])
    assert not any(refusal("U", ["pass", last], retest=False) for last in ("V", "abort"))
    assert not refusal("GOLD", ["pass"], retest=False, known_good=["GOLD"])


@pytest.mark.parametrize(
    ("retests", "earlier", "allowed"),
    [
        (0, [], True),
        (0, ["pass"], False),
        (0, ["none", "abort"], True),
        (2, ["V", "V"], True),
        (2, ["V", "none", "V", "pass"], False),
    ],
)
def test_only_attempts_with_a_verdict_use_up_retests(retests, earlier, allowed):
    assert (not refusal("U", earlier, retests=retests)) == allowed


def test_the_known_good_unit_goes_first_in_each_shift_and_has_no_limit():
    rules = {"known_good": ["GOLD"], "shift_hours": 1, "retests": 0, "serial_pattern": "U"}
    assert not refusal("GOLD", ["pass"] * 9, **rules)
    assert not refusal("U", since=3599, **rules)
    assert all("known-good" in refusal("U", since=since, **rules) for since in (None, 3601))


@pytest.mark.parametrize(
    ("story", "reason"),
    [
        ("A,A", ""),
        ("A,B A,A C", "3 failures in a row on A on site 1"),
        ("A,B,A", ""),
        ("A,pass,A,A", ""),
        ("A,none,abort,A,A", "3 failures in a row on A on site 1"),
        ("A,pass@2,A,pass@2,A", "3 failures in a row on A on site 1"),
        ("A,A@2,A", "3 failures in a row on A"),
        ("none,none", "2 bench errors in a row on site 1"),
        ("none,abort,none@2", "2 bench errors in a row"),
        ("none,A,none", ""),
        ("none,abort,abort", ""),
        ("A#1,A#1,A#2,A#2,A#2", ""),
        ("A#1,A#2,A#1,A#3", "3 failures in a row on A on site 1"),
        ("A#1,A#2,pass#2,A#2,A#3", ""),
        ("none#1,none#1,none#1", ""),
    ],
)
def test_what_stops_the_line(story, reason):
    attempts = told(story)
    assert (
        reason_to_stop(LineRules(failures_in_a_row=3, bench_errors_in_a_row=2), attempts) == reason
    )
    assert not reason_to_stop(LineRules(failures_in_a_row=0, bench_errors_in_a_row=0), attempts)


@pytest.mark.parametrize(
    ("story", "rejected"),
    [
        ("none#1~a,none#1~a,pass", "1"),
        ("none#1~a,abort#1,none#1~a,A,none#2~b,none#2~b,pass", "12"),
        ("none#1~a,pass,none#1~a,pass", "1"),
        ("none#1~a,pass", ""),
        ("none#1~a,none#1~a,none#2~bench,pass", ""),
        ("none#1~a,none#1~bench,none#1~a,pass", ""),
        ("none#2~bench,none#1~a,none#1~a,pass", "1"),
        ("none#1~a,none#1~b,pass", ""),
        ("none#1,none#1,pass", ""),
        ("none#1~a,none#1~a,A", ""),
        ("none#1~a,none#1~a,pass@2", ""),
        ("none#1@2~a,none#1~a,pass", ""),
        ("none#1~a,none#1~a,pass#1", ""),
        ("none#1~a,none#1~a,pass#1@2,pass", ""),
        ("none#1~a,A#1,none#1~a,pass", ""),
    ],
)
def test_which_units_a_pass_shows_to_be_untestable(story, rejected):
    attempts, history = told(story), AttemptHistory("production", "L")
    history.add(attempts)
    found = to_reject(attempts, history, lambda one, other: one.site == other.site)
    assert "".join(each.serial for each in found) == rejected


def test_two_no_verdicts_are_the_same_whatever_their_readings_and_never_the_station_s_own():
    def cause(reason):
        return cause_of(SimpleNamespace(verdict="none", serial="U", reasons=[reason]))

    assert cause("I_1 reads -0.95 mA") == cause("I_1 reads 1.2e3 µA") != cause("I_2 reads 1 mA")
    assert not cause("nobody answered the question 'Lit?'")
    assert not cause("it did not run, since another station may have run it: no route")


def test_one_failure_of_the_known_good_unit_stops_the_line():
    assert "known-good" in reason_to_stop(LineRules(known_good=["GOLD"]), [attempt("A", "GOLD")])


def test_a_release_needs_a_listed_name_where_there_is_a_list():
    listed = LineRules(supervisors=["Shift Lead"])
    assert supervisor(listed, "shift lead\r") == "Shift Lead"
    for rules, name in (
        (listed, "Other"),
        (LineRules(), " "),
        (LineRules(), "a\x1bb"),
        (LineRules(), "a" * 81),
    ):
        with pytest.raises(Refused):
            supervisor(rules, name)


@pytest.mark.parametrize(
    ("name", "serials", "at_the_prompt", "in_one_code"),
    [
        ("Lead", "0001 SN01", True, True),
        ("Ann Lee 2", "SN01", True, True),
        ("SN-0100", "SN-0099", False, False),
        ("E1234", "SN-0099", False, True),
        ("ABCDEF", "ABCDE9", False, True),
        ("NEXT", "BAD", False, True),
        ("BAD", "BAD", False, False),
        ("/RELAESE", "", False, False),
    ],
)
def test_what_may_be_a_serial_is_no_name(name, serials, at_the_prompt, in_one_code):
    def taken(rules, prompted):
        try:
            return supervisor(rules, name, serials.split(), prompted) == name
        except Refused:
            return False

    assert (taken(LineRules(), True), taken(LineRules(), False)) == (at_the_prompt, in_one_code)
    assert taken(LineRules(supervisors=[name]), True) == (name[0] != "/")


def test_the_lot_s_figures_count_each_unit_and_each_attempt_once():
    history = AttemptHistory("production", "L")
    story = [("pass", "A"), ("V", "B"), ("V I", "B"), ("none", "C"), ("V", "D"), ("pass", "D")]
    attempts = [attempt(*step) for step in story]
    others = [
        attempt("V", "A", lot="M"),
        attempt("V", "G", partial=True),
        attempt("V", plan="full"),
    ]
    history.add([*reversed(attempts), *others, *attempts])
    figures = history.figures()
    assert (figures["units"], figures["attempts"], figures["undecided"]) == (3, 6, 1)
    assert (figures["first_pass_yield"], figures["final_yield"]) == (1 / 3, 2 / 3)
    assert figures["top_failures"] == [{"limit": "V", "units": 2}, {"limit": "I", "units": 1}]
    assert figures["units_per_hour"] == pytest.approx(2 / 50 * 3600)
    assert len(history.of("A")) == 2


def test_a_clock_that_steps_back_does_not_change_which_attempt_is_the_last():
    history, passed = AttemptHistory("production", "L"), attempt("pass", "SN1")
    failed = attempt("V", "sn1", started=passed.started - 3600, number=2, follows=passed.id)
    history.add([failed, passed])
    figures = history.figures()
    assert (figures["units"], figures["passed_first"], figures["passed_finally"]) == (1, 1, 0)


def test_a_line_torn_by_a_power_cut_costs_the_logbook_no_other(tmp_path):
    path = tmp_path / "book.jsonl"
    path.write_text('[]\n{"event": "stopped", "reason": "why"}\n{"event": "ended", "att')
    for expected in ("why", ""):
        book = Logbook(path, "production", "L")
        assert book.stop == expected
        book.write("released", by="Lead", reason="why")
        book.close()


@pytest.mark.parametrize(
    ("listen", "token"),
    [("0.0.0.0", ""), ("::", ""), ("192.0.2.5", ""), ("192.0.2.5", "short"), ("localhost", TOKEN)],
)
def test_beyond_loopback_the_station_needs_a_proper_token(listen, token):
    with pytest.raises(BadInput):
        access_for(listen, token, ())


def test_which_hosts_and_origins_are_the_station_s_own():
    local, shared = access_for("::1", "", ()), access_for("0.0.0.0", TOKEN, ["Line1.example"])
    for host in ("localhost:1", "127.0.0.1:1", "[::1]:1"):
        assert not local.foreign(host, f"http://{host}")
        assert all(local.foreign(host, x) for x in ("null", "", "http://localhost:2"))
    for host in (None, "", "other.example", "localhost.other.example", "localhost@other.example"):
        assert local.foreign(host, None) and shared.foreign(host, None)
    for host in ("192.0.2.5:1", "line1.example:1"):
        assert local.foreign(host, None) and not shared.foreign(host, None)
    assert shared.admits(None, TOKEN) and not shared.admits(None, "", TOKEN[:-1], "é")

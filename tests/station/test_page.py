"""The operator's page in Chromium. Apart from a few clicks, all is done by the scanner."""

import os
import re
import signal

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=120_000)


class Screen:
    def __init__(self, context, station):
        self.page = page = context.new_page()
        self.troubles = []
        home = f"http://127.0.0.1:{station.port}/"
        page.on("pageerror", lambda error: self.troubles.append(error))
        page.on("request", lambda x: x.url.startswith(home) or self.troubles.append(x.url))
        page.goto(home)

    def scan(self, text, end="Enter"):
        expect(self.page.locator("#lost")).to_be_hidden()
        self.page.keyboard.insert_text(text)
        self.page.keyboard.press(end)

    def tile(self, site=1):
        return self.page.locator(f'.site[data-site="{site}"]')

    def shows(self, word, *texts, site=1):
        for text in texts:
            expect(self.tile(site)).to_contain_text(text)
        expect(self.tile(site).locator(".word")).to_have_text(word)

    def says(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)

    def rows(self, table):
        cells = "(rows) => rows.slice(1).map((row) => [...row.cells].map((x) => x.textContent))"
        return self.page.locator(f"{table} tr").evaluate_all(cells)

    def has_no_pass(self):
        return "PASS" not in self.page.inner_text("body")


@pytest.fixture
def screen_of(browser):
    context = browser.new_context(viewport={"width": 1024, "height": 768})
    context.set_default_timeout(120_000)
    screens = []
    yield lambda station: screens.append(Screen(context, station)) or screens[-1]
    context.close()
    assert not [trouble for screen in screens for trouble in screen.troubles]


def test_a_shift_at_one_site(factory, screen_of):
    factory.rules("failures_in_a_row = 2")
    screen = screen_of(factory.station("--lot=<i>L1</i>", "--operator=<b>Op</b>"))
    page = screen.page
    screen.shows("READY")
    screen.says("#facts", "Lot <i>L1</i>")
    expect(page.locator("#simulated")).to_be_hidden()

    screen.scan("G1", end="Tab")
    screen.shows("PASS", "G1", "Bin 1", "Unit may be changed")
    assert screen.tile().locator(".word").bounding_box()["height"] > 200
    expect(screen.tile().locator(".of-pass")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollHeight") <= 768

    page.mouse.click(500, 400)
    screen.scan("<img src=x>")
    screen.says("#refused", "<img src=x>")
    screen.shows("PASS", "This is the verdict of G1. A later scan was not tested")
    screen.scan("/CANCEL")
    expect(page.locator("#refused")).to_be_hidden()
    assert screen.tile().locator(".word").bounding_box()["height"] < 100

    screen.scan("R1")
    screen.shows("FAIL", "Bin 7", "V_OUT is 2.04")
    expect(screen.tile().locator(".of-fail")).to_be_visible()
    screen.scan("R1")
    screen.shows("PASS", "Attempt 2")
    screen.says("#first-yield", "50.0%")
    screen.says("#final-yield", "100.0%")
    screen.says("#top", "V_OUT")

    screen.scan("H1")
    assert screen.has_no_pass()
    screen.shows("TESTING", "Quiescent current", "Test 2 of 3")
    page.reload()
    screen.shows("TESTING", "H1")
    screen.scan("/ABORT")
    assert re.match("ABORTING|NO VERDICT", screen.tile().locator(".word").inner_text())
    screen.shows("NO VERDICT", "the operator aborted")
    screen.scan("N1")
    screen.shows("NO VERDICT", "check its cable")

    screen.scan("Q1")
    screen.says(".detail", "Are all <b>LEDs</b> lit?")
    page.keyboard.press("Enter")
    screen.scan("/YES")
    screen.shows("PASS", "Q1")
    screen.scan("Q2")
    page.get_by_role("button", name="no /NO").click()
    screen.shows("FAIL", "Q2", "LEDS")
    assert page.locator("body i, body img, .site b, header b").count() == 0

    for serial in ("B1", "B2"):
        screen.scan(serial)
        screen.shows("FAIL", serial)
    screen.says("#stop", "2 failures in a row on V_OUT")
    screen.scan("G2")
    screen.says("#refused", "the line is stopped")
    screen.scan("/RELEASE")
    screen.says("#prompt", "supervisor's name")
    screen.scan("Lead")
    expect(page.locator("#stop")).to_be_hidden()
    screen.scan("G2")
    screen.shows("PASS", "G2")

    with page.context.expect_page() as opened:
        page.get_by_role("link", name="B2").click()
    expect(opened.value).to_have_title(re.compile("FAIL.*B2"))
    # A scan goes to the tab that is in front.
    opened.value.wait_for_timeout(300)
    with opened.value.expect_event("close"):
        opened.value.keyboard.type("G3")
        opened.value.keyboard.down("Enter")
    screen.says("#refused", "G3: it was scanned while a report was open")
    expect(page.locator("#scan")).to_be_focused()
    screen.scan("G3")
    screen.shows("PASS", "G3")


def test_two_lots_over_a_change_of_shift_with_only_the_scanner(factory, screen_of):
    factory.grades("failures_in_a_row = 2\nsupervisors = ['Lead']")
    station = factory.station("--lot=L1", "--operator=Ann")
    screen, long = screen_of(station), "G2027-W01-LINE3-PANEL17-POSITION-000123"
    page = screen.page
    page.evaluate(
        "heard = []; play = ((real) => (name) => (heard.push(name), real(name)))(play); 0"
    )
    assert len(set(page.evaluate("Object.values(SOUNDS).map((x) => JSON.stringify(x.tones))"))) == 5

    def tests(serial, word, *texts):
        screen.scan(serial)
        screen.shows(word, serial, *texts)

    def answers(*steps):
        for scanned, selector, text in steps:
            screen.scan(scanned)
            screen.says(selector, text)

    tests("G1", "PASS", "Bin 3 · Prime")
    answers(
        ("G1", "#refused", "Last time it passed, bin 3 (Prime)"), ("/RETEST", "#prompt", "again")
    )
    tests("G1", "PASS", "Attempt 2")
    tests("R1", "FAIL", "Bin 7 · Output")
    tests("R1", "PASS", "Attempt 2")
    tests("N1", "NO VERDICT", "Attempt 1")
    tests("N1", "NO VERDICT", "Attempt 2", "The same twice")
    assert page.evaluate("heard") == ["pass", "refused", "pass", "fail", "pass", "none", "none"]
    tests("E1", "PASS", "Bin 4 · <b>Good</b>")
    screen.says("#news", "N1 is rejected into bin 99")

    answers(("L1", "#refused", "that is the lot's label"))
    tests("LABEL-7", "PASS")
    screen.says("#units", "5")
    answers(
        ("/VOID", "#prompt", "serial to void"),
        ("LABEL-7", "#asking", "To void attempt 1 of LABEL-7"),
        ("not a serial", "#prompt", "supervisor's name"),
        ("Ann", "#refused", "not among the supervisors"),
        ("Lead", "#news", "voided by Lead: not a serial"),
    )
    screen.says("#units", "4")
    assert screen.has_no_pass()

    answers(("/OPERATOR", "#prompt", "operator's name"), ("Bob", "#facts", "Operator Bob"))
    for attempt in (1, 2, 3):
        tests("B1", "FAIL", f"Attempt {attempt}")
    expect(page.locator("#stop")).to_be_hidden()
    answers(("B1", "#refused", "no retest is left; set it aside. Last time it failed, bin 7"))
    tests("B2", "FAIL")
    screen.says("#stop", "2 failures in a row on V_OUT")
    answers(("/RELEASE", "#prompt", "supervisor"), ("Lead", "#prompt", "Scan a serial"))
    tests("H1", "TESTING")
    answers(("/LOT L2", "#refused", "only when every site is free"))
    screen.scan("/ABORT")
    screen.shows("NO VERDICT", "H1")

    answers(("/LOT", "#prompt", "new lot"), ("B3", "#refused", "looks like a unit's serial"))
    answers(("L2", "#panel", "Lot L1: closed"))
    screen.says("#undecided", "H1")
    screen.says("#voided", "LABEL-7Leadnot a serial")
    assert [row[:3] for row in screen.rows("#operators")] == [["Ann", "4", "7"], ["Bob", "3", "5"]]
    shown = {int(row[0]): int(row[2]) for row in screen.rows("#bins")}
    link = page.get_by_role("link", name="Lot report").get_attribute("href")

    tests(long, "PASS")
    expect(page.locator("#panel")).to_be_hidden()
    tests("W1", "PASS", "Bin 1")
    screen.says("#recent", "bin 3 Prime")
    tail = page.locator("#recent .tail").last
    box, text = tail.bounding_box(), tail.locator("bdi").bounding_box()
    assert text["x"] < box["x"] and text["x"] + text["width"] <= box["x"] + box["width"] + 1
    answers(("/FIND 0123", "#found", long), ("/SUMMARY", "#panel", "Lot L2 so far"))
    assert [row[:3] for row in screen.rows("#bins")] == [
        ["1", "✓ passed", "1"],
        ["3", "✓ Prime", "1"],
    ]
    page.keyboard.press("Escape")
    expect(page.locator("#panel")).to_be_hidden()

    first = factory.counts("--lot=L1")
    assert first.bins == {
        (3, "Prime", "PASS"): 2,
        (4, "<b>Good</b>", "PASS"): 1,
        (7, "Output", "FAIL"): 2,
        (99, "UNTESTABLE", "FAIL"): 1,
        (0, "NO VERDICT", "NO VERDICT"): 1,
    }
    assert shown == {number: units for (number, _, _), units in first.bins.items()}
    summary = station.request("GET", "/api/summary?lot=L1")[1]
    keys = ("units", "passed_first", "retested", "passed_finally", "undecided")
    assert [summary[key] for key in keys] == first.yields == [6, 2, 3, 3, 1]
    assert (summary["attempts"], first.good) == (first.attempts, 4) == (12, 4)
    report = station.request("GET", f"/{link}")[1]
    assert "lot L1" in report and f'href="report/{summary["voided"][0]["id"]}"' in report
    second = factory.counts("--lot=L2")
    assert second.bins == {(1, "PASS", "PASS"): 1, (3, "Prime", "PASS"): 1}
    assert {each["operator"] for each in factory.records() if each["lot"] == "L2"} == {"Bob"}


def test_two_sites_a_second_screen_and_a_lost_station(factory, screen_of, until):
    station = factory.station("--sites=2", "--lot=L1")
    second, screen = screen_of(station), screen_of(station)
    page = screen.page
    screen.says("#prompt", "for site 1")
    screen.scan("H1")
    screen.says("#prompt", "for site 2")
    screen.scan("H1")
    screen.says("#refused", "H1: it is in test on site 1")
    screen.scan("H2")
    for each in (screen, second):
        each.shows("TESTING", "H1")
        each.shows("TESTING", "H2", site=2)
    second.page.close()
    screen.tile(2).get_by_role("button", name="Abort").click()
    screen.shows("NO VERDICT", site=2)
    factory.let_go("H1")
    screen.shows("PASS", "H1")
    screen.scan("G1")
    screen.shows("PASS", "G1", site=2)

    # The station falls silent, and a scan is lost meanwhile.
    held = []
    page.route("**/api/status", lambda route: held.append(route))
    expect(page.locator("#lost")).to_be_visible()
    assert screen.has_no_pass()
    page.keyboard.type("B1\n")
    until(lambda: page.evaluate("undelivered"))
    page.unroute_all(behavior="ignoreErrors")
    screen.says("#refused", "B1: it was scanned while there was no connection")
    screen.shows("PASS", "G1", site=2)
    screen.shows("PASS", "This is the verdict of H1")

    port = station.port
    station.stop()
    expect(page.locator("#lost")).to_be_visible()
    assert screen.has_no_pass()
    factory.station("--lot=L1", port=port)
    screen.shows("READY")
    screen.says("#units", "2")
    assert screen.has_no_pass()


def test_the_page_asks_before_it_powers_a_site_that_the_prompt_did_not_name(factory, screen_of):
    factory.load("G1", "B1")
    factory.terminal("G1\n/SITE 2\nB1\n/SITE 1\n", "--sites=2")
    station = factory.station("--sites=2")
    screen = screen_of(station)
    screen.shows("READY", "Last unit here: B1", site=2)
    screen.says("#prompt", "for site 1")
    screen.scan("B1")
    screen.says("#where", "B1: it was last in site 2, but the prompt named site 1")
    assert len(factory.records()) == 2 and station.site(2)["unit"] is None
    screen.scan("/SITE 2")
    screen.shows("FAIL", "B1", "Attempt 2", site=2)

    # This time the operator has followed the prompt.
    factory.load("B1", "G2")
    screen.scan("B1")
    screen.page.get_by_role("button", name="Site 1").click()
    screen.shows("FAIL", "B1", "Attempt 3", site=1)
    screen.shows("READY", site=2)
    assert screen.has_no_pass()


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
def test_a_scan_is_tested_once_or_refused_whatever_becomes_of_its_reply(factory, screen_of):
    station = factory.station()
    screen = screen_of(station)
    page = screen.page
    screen.shows("READY")
    page.route("**/api/scan", lambda route: (route.fetch(), route.abort()), times=1)
    screen.scan("G1")
    screen.shows("PASS", "G1", "Attempt 1")
    expect(page.locator("#refused")).to_be_hidden()

    # The page does not notice the hang before the scan is made.
    page.evaluate("heardAt = Infinity; refresh = async () => {}; epoch += 1")
    station.process.send_signal(signal.SIGSTOP)
    try:
        screen.scan("G2")
        screen.says("#waiting", "G2: it may still be carried out")
        expect(page.locator("#refused")).to_be_hidden()
        page.wait_for_timeout(8500)
    finally:
        station.process.send_signal(signal.SIGCONT)
    expect(page.locator("#waiting")).to_be_hidden()
    page.reload()
    screen.says("#refused", "G2: this scan reached the station too late")
    assert [each["serial"] for each in factory.records()] == ["G1"]

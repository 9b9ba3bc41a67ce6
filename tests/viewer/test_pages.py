"""Each view in Chromium, from the real command."""

import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def home(lab):
    command = [sys.executable, "-m", "guardband", "view", "--port=0"]
    with subprocess.Popen(command, cwd=lab.path, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            line = next(line for line in viewer.stdout if "http" in line)
            yield re.search(r"http://127\.0\.0\.1:\d+", line)[0]
        finally:
            viewer.terminate()


@pytest.fixture(scope="module")
def tab(browser):
    tab = browser.new_context(viewport={"width": 1280, "height": 1000}).new_page()
    tab.set_default_timeout(120_000)
    return tab


@pytest.fixture
def page(tab, home):
    """No page may break its policy, raise an error, or ask another server."""
    troubles = []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "console": lambda x: x.type != "error" or troubles.append(x.text),
        "request": lambda x: x.url.startswith(home) or troubles.append(x.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1280, "height": 1000})
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not troubles


def drawn(page, what):
    page.wait_for_selector(".plot.drawn")
    return page.locator(".canvas").evaluate(f"(plot) => {what}")


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    # A plot follows the window a moment later.
    for plot in page.locator(".canvas .main-svg").all()[:1]:
        expect(plot).to_have_attribute("width", re.compile(r"^3\d\d"))
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size({"width": 1280, "height": 1000})
    return width <= 390


def test_three_clicks_from_a_moved_value_to_its_trace_beside_the_last_good_one(page, home, lab):
    page.goto(home)
    expect(page.locator(".finding.fail")).to_contain_text("REGRESSION")
    expect(page.locator(".failures")).to_contain_text("V_OUT")
    expect(page.locator(".margins tr").nth(1)).to_contain_text("-0.1")
    # Of three units, the golden one alone passed at first.
    assert "1 of " in drawn(page, "plot.data.flatMap((x) => x.text ?? []).join()")
    assert fits_a_phone(page)

    page.locator(".alarms li", has_text="Moved").get_by_role("link", name="V_OUT").click()
    lines = drawn(page, "Object.fromEntries(plot.data.map((x) => [x.name, x.y]))")
    assert lines["vin=5"] == [x["measurements"][1]["value"] for x in lab.nights]
    assert set(lines["bounds"]) == {3.2, 3.4, None} and {"control limits", "expected"} < {*lines}
    expect(page.locator(".histogram")).to_have_count(1)

    point = middle(page.locator(".xy .scatterlayer .point").last)
    page.mouse.move(*point)
    page.wait_for_selector(".pointing")
    page.mouse.click(*point)
    page.wait_for_url(f"**/run?*{lab.nights[-1]['id']}")

    page.locator("#picked").get_by_role("link", name="Raw trace").click()
    traces = drawn(page, "plot.data.map((x) => [x.y[0], Math.max(...x.y), Math.min(...x.y)])")
    # The night before had moved too.
    assert traces == [[3.3005, 9, -2], [3.351, 9, -2]]
    assert fits_a_phone(page)

    page.go_back()
    expect(page.locator(".verdict")).to_have_text("PASS")


def test_a_million_points_zoom_and_have_cursors_that_a_link_keeps(page, home, lab):
    night = lab.nights[-1]
    page.goto(f"{home}/trace?run={night['id']}&file={night['attachments'][1]['file']}&beside=none")
    assert drawn(page, "plot.data[0].y.length") <= 2400
    x, y = middle(page.locator(".nsewdrag"))
    page.mouse.move(x - 250, y)
    page.mouse.down()
    page.mouse.move(x - 100, y, steps=3)
    page.mouse.up()
    expect(page.locator(".note")).to_contain_text(re.compile(r"^1\d\d,\d{3} of 1,000,000"))
    assert drawn(page, "[Math.max(...plot.data[0].y), Math.min(...plot.data[0].y)]") == [9, 3.351]
    page.get_by_role("button", name="Zoom in").press("Enter")
    expect(page.locator(".note")).to_contain_text(re.compile(r"^\d\d,\d{3} of"))

    page.mouse.move(x + 200, y)
    page.wait_for_selector(".hovertext")
    page.mouse.click(x + 200, y)
    expect(page.locator("#readout")).to_contain_text("3.351 V")
    page.get_by_label("Cursor B").fill("0.333333")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.locator("#readout tr").last).to_contain_text("3.351 V9 V5.649 V")
    expect(page.locator(".note")).to_contain_text(re.compile(r"^\d\d,\d{3} of"))


def test_from_a_search_to_a_unit_its_certificate_and_its_lot(page, home, lab):
    page.goto(f"{home}/runs")
    expect(page.locator("#runs tbody tr")).to_have_count(11)
    assert fits_a_phone(page)
    page.get_by_label("Verdict").select_option("fail")
    page.get_by_label("Tag").fill(f"note={lab.markup}")
    page.keyboard.press("Enter")
    expect(page.locator("#runs tbody tr")).to_have_count(1)
    expect(page.locator(".tag")).to_have_text(f"note={lab.markup}")

    page.get_by_role("link", name="U1").click()
    expect(page.locator("#runs .chip")).to_have_text(["PASS", "FAIL"])
    assert fits_a_phone(page)
    page.get_by_role("link", name="Certificate of conformance").click()
    expect(page.locator("main")).to_contain_text(lab.units[1]["id"])

    page.get_by_role("link", name="Lots").click()
    page.get_by_role("link", name="A1").click()
    expect(page.locator(".yields tr").last).to_contain_text("50")
    assert fits_a_phone(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="STDF").click()
    assert download.value.suggested_filename == "ldo-A1.stdf"

    page.get_by_role("link", name="Limits").click()
    expect(page.locator("#limits code")).to_have_text(["V_OUT", "I_Q"])
    page.goto(f"{home}/limit?id=V_OUT&at=vin%3D5&by=note")
    expect(page.locator(".legendtext").first).to_have_text(lab.markup)
    assert page.locator("img, .canvas a").count() == 0
    assert fits_a_phone(page)

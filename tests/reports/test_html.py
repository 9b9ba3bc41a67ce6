import re
from dataclasses import replace
from html import unescape
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from guardband.errors import BadInput
from guardband.measure.plot import Plot, Series
from guardband.reports.html import render_html
from guardband.reports.run.files import in_folder
from guardband.results.record import Attachment, Figure
from guardband.suite import BUNDLED

TEMPLATES = BUNDLED / "reports" / "templates"
TEST = "testplans/demo/test_boost.py::test_output"


def page(record, *own):
    return render_html(record, [*own, TEMPLATES])


def words(html):
    """What a reader sees."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html.split("</head>")[-1])).split())


def row(html, id):
    return next(x for x in re.findall(r"(?s)<tbody id.*?</tbody>", html) if f"<code>{id}<" in x)


def elements(html):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(html)
    return found


def test_verdict_then_failures_then_the_table(build):
    text = words(page(build.boost(bad=True)))
    order = ["SIMULATED", "FAIL", "18.213 ± 0.060 V is too high by 0.213 V", "Min Typ", "Operator"]
    assert sorted(order, key=text.index) == order
    assert "PASS" not in text


def test_no_verdict_gives_its_reasons_and_marks_a_partial_run(build):
    record = build.many(97, 1)
    record = replace(record, measurements=record.measurements[:4], required=("V_00004",))
    html = page(replace(record, verdict="none", partial=True, reasons=("the dmm is silent",)))
    for said in ("NO VERDICT partial run", "4 of 97 limits", "no verdict the dmm is silent"):
        assert said in words(html)
    assert words(row(html, "V_00004")).endswith("not measured")
    assert words(html).count("not selected") == 92


@pytest.mark.parametrize(
    ("id", "said"),
    [
        ("V_OVP_17", "16 17 18 18.213 0.060 -0.213 V FAIL"),
        ("V_OVP_30", "not the vendor's promise. It is WIDER than the datasheet"),
        ("V_OVP_30", "Without it: 29 to 31 V"),
        ("V_OVP_30", "exceeds a quarter of the tolerance"),
        ("V_OVP_38", "marginal"),
        ("OVP_FLAG", "no FAIL 2 readings (1 pass, 1 fail); worst at step=after"),
        ("T_PWM_SD_4M", "[2.7] 3 [3.3] none ms FAIL The bounds are an engineering window"),
        ("T_PWM_SD_4M", "No value: still switching"),
        ("I_ACCURACY", "36 readings, -0.75 to 0.97 %; worst at string=2 code=18 vin=5"),
        ("V_EN_LO", "sides swap: the switching point must be at least 0.4 V"),
        ("F_SW_1M", "9 readings (6 info, 3 pass), the 3 that count are 1008.70 to 1025.50 kHz"),
        ("V_EN_HI", "must be at most 1.2 V"),
        ("R_PD_EN", "1 1.0430 0.0021 MΩ info"),
    ],
)
def test_each_kind_of_row(build, id, said):
    assert said in words(row(page(build.boost(bad=True)), id))


@pytest.mark.parametrize(
    "said",
    [
        "V_OVP_17 p. 5 test_boost.py::test_output",
        "T_ST Thermal shutdown only in plan thermal",
        "T_SU_STA Set-up time of a start an FT232H cannot set its timing",
        "aperture 61.0 s 76 %",
        "Mostly test_boost.py::test_output_current[1] 65.0 s aperture",
        "due 2026-02-01 (OVERDUE)",
        "SOCKET none given",
        "scope (DSOX3034T) time to arm",
        "Operator night-shift",
        "Tag silicon B1",
        "--unit 7 --noise 1234 --set V_OVP_17=18.2",
    ],
)
def test_coverage_bench_and_audit(build, said):
    assert said in words(page(build.boost(bad=True)))


@pytest.mark.parametrize(
    ("bounds", "kind", "value", "inside"),
    [
        ((1, 1.5, 2), "measured", 1.9, True),
        ((1, 1.5, 2), "measured", 2.1, False),
        ((1, None, None), "measured", 0.9, False),
        ((None, None, 0), "measured", -4, True),
        ((None, None, 0.4), "threshold", 0.7, True),
        ((None, None, 0.4), "threshold", 0.3, False),
    ],
)
def test_the_dot_is_in_the_band_only_when_accepted(build, bounds, kind, value, inside):
    bar = row(page(build.one(build.limit("A", *bounds, kind=kind), value)), "A")
    left, right = map(int, re.search(r'"window" d="M(\d+) 4H(\d+)', bar).groups())
    assert (left < int(re.search(r'cx="(\d+)"', bar)[1]) < right) == inside


def test_a_wild_reading_is_an_arrow_and_the_band_stays_visible(build):
    bar = row(page(build.one(build.limit("A", 1, None, 2), 1e9)), "A")
    left, right = map(int, re.search(r'"window" d="M(\d+) 4H(\d+)', bar).groups())
    assert "beyond" in bar and "<circle" not in bar and right - left > 30


def test_a_failing_value_never_reads_as_its_limit(build):
    record = build.one(build.limit("A", 1, None, 3.3, "mA"), 0.0033000002, uncertainty=1e-4)
    assert "3.3 3.3000002 0.10 -0.0000002 mA FAIL" in words(page(record))


def test_few_readings_are_all_listed_and_thousands_are_not(build):
    assert words(page(build.many(1, 50))).count("pass test_output") == 50
    record = build.many(1, 5000)
    bad = structs.replace(record.measurements[77], value=2.5, outcome="fail")
    html = page(replace(record, measurements=(*record.measurements, bad)))
    assert "5,001 readings" in html and len(html) < 20_000
    assert "Test n=77 2.500 0.010 -0.500 FAIL" in words(html)


def test_a_parameter_is_plotted_against_what_varied(build):
    trends = words(page(build.boost())).partition("Against supply and temperature")[2]
    assert (trends.count("Supply (V)"), trends.count("Temperature (°C)")) == (2, 1)
    assert "-40 °C 25 °C 85 °C" in trends and "max 1050 kHz" in trends
    assert "Against supply" not in page(build.many(1, 5))


def test_a_lone_curve_does_not_name_the_y_axis(build):
    limits = [build.limit("T_ERR", -2, None, 2, "°C")]
    readings = [build.reading(limits, "T_ERR", 0.1, temp=temp, vin=3.3) for temp in (25, 85)]
    text = words(page(build.record(limits, readings)))
    assert "T_ERR at 3.3 V" in text and "3.3 V (°C)" not in text


def test_conditions_that_most_rows_share_are_said_once(build):
    limits = [build.limit(name, 1, None, 2) for name in "ABC"]
    readings = [build.reading(limits, name, 1.5, temp=25, vin=3.3) for name in "AB"]
    html = page(build.record(limits, [*readings, build.reading(limits, "C", 1.5, temp=25, vin=5)]))
    assert "was read at temp=25 vin=3.3, unless" in html and html.count("Read at") == 1
    assert "Read at vin=5." in row(html, "C")
    # Nothing is said of a reading that does not state it.
    html = page(build.record(limits, [*readings, build.reading(limits, "C", 1.5, vin=3.3)]))
    assert "was read at vin=3.3, unless" in html and "Read at temp=25." in row(html, "A")


def test_an_empty_column_of_the_coverage_is_left_out(build):
    assert "<th>Source" in page(build.boost())
    assert "<th>Source" not in page(build.many(1, 1))


def test_a_derived_thresholds_outer_bound_has_one_mark_and_is_explained(build):
    limit = build.limit("VIH", 2.31, kind="threshold", basis="derived")
    text = words(row(page(build.one(replace(limit, max=3.6), 1.8)), "VIH"))
    assert "[2.31] (3.6) 1.8" in text and "The bound in parentheses is not judged" in text


def test_only_a_simulated_run_says_so_on_each_page(build):
    assert '@top-center { content: "SIMULATED' in page(build.boost())
    assert "SIMULATED" not in page(build.many(1, 1))


def test_users_text_stays_text_and_nothing_is_fetched(build):
    attack = "\"'></style></title></svg><script>alert(1)</script>{{ 7 * 7 }}\udcff"
    html = page(build.hostile(attack))
    found = elements(html)
    # A figure's title takes more lines as it grows.
    tags, usual = (
        [tag for tag, _ in each if tag != "text"]
        for each in (found, elements(page(build.hostile("x"))))
    )
    assert tags == usual
    assert "<script>alert(1)</script>{{ 7 * 7 }}" in words(html)
    links = [x for _, each in found for name, x in each.items() if name in ("href", "src")]
    assert links and all(link.startswith("#") for link in links)
    assert b"<script" not in html.encode("utf-8")


def test_a_lab_can_add_a_letterhead_or_replace_the_page(build, tmp_path):
    (tmp_path / "letterhead.html").write_text("<p>Lab µ, {{ record.part }}</p>", "cp1252")
    assert words(page(build.many(1, 1), tmp_path)).startswith("Lab µ, demo PASS")
    (tmp_path / "report.html").write_text("{{ record.serial }} {{ record.verdict }}")
    (tmp_path / "letterhead.css").write_text("body { color: navy }")
    html = page(replace(build.many(1, 1), serial="<b>"), tmp_path)
    assert words(html) == "Lab µ, demo <b> pass" and "color: navy" in html


@pytest.mark.parametrize("name", ["report.html", "frame.html"])
def test_no_template_of_a_lab_drops_the_mark_of_a_simulation(build, tmp_path, name):
    (tmp_path / name).write_text("PASS")
    assert words(page(build.boost(), tmp_path)).startswith("SIMULATED")


@pytest.mark.parametrize("name", ["report.html", "letterhead.html"])
@pytest.mark.parametrize(
    "mistake", ["{% if %}", "{{ recrod.part }}", "{{ 1 / 0 }}", "{% include 'x' %}", "{{ 1 | no }}"]
)
def test_a_broken_template_is_named_with_its_line(build, tmp_path, name, mistake):
    (tmp_path / name).write_text(f"<p>\n\n{mistake}\n")
    with pytest.raises(BadInput, match=re.escape(f"{tmp_path / name}, line 3: ")):
        page(build.many(1, 1), tmp_path)


number = st.floats(-1e300, 1e300)


@given(
    st.lists(number, min_size=3, max_size=3).map(sorted),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.lists(number, max_size=3),
    st.none() | st.floats(0, 1e300),
)
def test_any_numbers_give_a_bar_that_stays_in_its_frame(build, printed, used, values, uncertainty):
    limit = build.limit("A", *(x if keep else None for x, keep in zip(printed, used, strict=True)))
    bar = row(page(build.one(limit, *values, uncertainty=uncertainty)), "A")
    assert all(0 <= int(x) <= 160 for x in re.findall(r'(?:M|H|cx=")(-?\d+)', bar))


@pytest.mark.parametrize(
    ("plotted", "drawn"),
    [((0.009, 0.012), True), ((0.012, 0.03), False), ((-0.006, 0.006), False)],
    ids=["its readings", "a curve through one of them", "a trace"],
)
def test_bounds_are_drawn_only_on_the_values_that_they_judge(build, plotted, drawn):
    figure = Figure(TEST, "RIPPLE", Plot("OUT", (Series("OUT", (0, 1), plotted, "V"),)))
    record = build.one(build.limit("RIPPLE", most=18, unit="mV"), 0.009, 0.012, figures=(figure,))
    assert (">max 18 mV</text>" in page(record)) == drawn


def test_a_row_leads_to_its_figure_and_its_trace_and_every_link_has_a_target(build):
    limits = [build.limit("F_SW", 950, None, 1050, "kHz")]
    readings = [build.reading(limits, "F_SW", x, vin=vin) for x, vin in ((1e6, 3), (1.1e6, 5))]
    plot = Plot("Switching", (Series("SW", (0, 1), (0, 20), "V"),))
    figures = [Figure(TEST, "F_SW", plot, n) for n in (0, 1)]
    kept = [Attachment(f"traces/{n}.npz", "SW", ("SW",), TEST, (n,)) for n in (0, 1)]
    kept.append(Attachment("attachments/3-log.txt", "<log>", (), TEST))
    record = build.record(limits, readings, figures=figures, attachments=kept)
    html = render_html(record, [TEMPLATES], in_folder())
    good, bad, trend = re.findall(r"(?s)<figure .*?</figure>", html)
    assert "Switching · vin=3" in good and "fail" not in good.lower() and "traces/0.npz" in good
    assert "Switching · vin=5" in bad and 'class="fail"' in bad and 'class="fail"' in trend
    for lead in (row(html, "F_SW"), html.split('id="failures"')[1].split("</section>")[0]):
        first = ["#figure-2", "#figure-3", "#figure-1", "traces/1.npz"]
        assert [x for x in re.findall('href="(.*?)"', lead) if x != "#row-0"][:4] == first
    found = [each for _, each in elements(html)]
    anchors = {x["href"][1:] for x in found if x.get("href", "").startswith("#")}
    assert {"results", "figures-2", "part-1"} < anchors <= {x.get("id") for x in found}
    assert "Attachments File Limit Test Size <log>" in words(html)
    assert ".npz" not in " ".join(x.get("href", "") for _, x in elements(page(record)))


def test_a_bound_is_drawn_only_where_it_applies(build):
    limits = [build.limit("I_Q", None, None, 2, when="vin=3..4")]
    readings = [build.reading(limits, "I_Q", vin / 2, vin=vin) for vin in (2, 3, 4, 5)]
    html = page(build.record(limits, readings))
    dots = [float(x) for x in re.findall(r"M([\d.]+) [\d.]+h0", html)]
    (ends,) = re.findall(r'M([\d.]+) [\d.]+H([\d.]+)" stroke="#b3261e"', html)
    assert [float(ends[0]) < x < float(ends[1]) for x in dots] == [False, True, True, False]
    assert "Hollow points are not judged" in html and 'class="fail"' not in html

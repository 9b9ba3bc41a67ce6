import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.measure.plot import Cursor, Plot, Series
from guardband.reports.charts.svg import plot_svg

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return {each.text: each for each in ElementTree.fromstring(svg).iter(SVG + "text")}


def traces(svg):
    """The points of each line that is drawn."""
    paths = ElementTree.fromstring(svg).iter(SVG + "path")
    drawn = [each.get("d")[1:].split() for each in paths if each.get("stroke-width") == "1.2"]
    return [list(zip(map(float, d[::2]), map(float, d[1::2]), strict=True)) for d in drawn]


def test_points_lie_on_the_ticks_of_their_values():
    svg = plot_svg(Plot("T", (Series("OUT", (0, 2e-3, 4e-3), (10, 30, 20), "V"),)))
    labels, ((_, (x, y), _),) = texts(svg), traces(svg)
    assert {"Time (ms)", "OUT (V)"} <= set(labels)
    assert x == float(labels["2.0"].get("x"))
    assert y == pytest.approx(float(labels["30"].get("y")) - 4)


def test_decades_are_evenly_spaced_on_a_log_axis():
    series = Series("error", (0, 1e-4, 1e-3, 1e-2), (1, 1, 2, 3), "%", "points")
    (((a, _), (b, _), (c, _)),) = traces(plot_svg(Plot("T", (series,), x_unit="A", log_x=True)))
    assert b - a == pytest.approx(c - b, abs=0.2)


def test_stacked_channels_have_their_own_panels_and_cursors(build):
    svg = plot_svg(build.boost().figures[0].plot)
    pwm, switch = ([y for _, y in trace] for trace in traces(svg))
    labels = texts(svg)
    assert max(pwm) < min(switch) < float(labels["threshold"].get("y")) < max(switch)
    assert labels["PWM falls"].get("x") == labels["0.0"].get("x")


def test_limit_lines_need_the_same_unit_and_name_their_basis(build):
    plot = build.boost().figures[1].plot
    assert "max 3 %" in texts(plot_svg(plot, build.limit("A", -3, None, 3, "%")))
    ours = build.limit("A", -3, None, 3, "%", basis="engineering")
    assert "min -3 % (engineering)" in texts(plot_svg(plot, ours))
    assert plot_svg(plot, build.limit("A", -3, None, 3, "V")) == plot_svg(plot)


def test_a_long_trace_is_thinned_but_keeps_a_glitch():
    ys = tuple(5.0 if n == 31_337 else 0.0 for n in range(100_000))
    (points,) = traces(plot_svg(Plot("T", (Series("SW", tuple(range(100_000)), ys, "V"),))))
    assert len(points) < 2000
    assert len({y for _, y in points}) == 2


def test_a_nan_leaves_a_gap():
    series = Series("A", (0, 1, 2, 3, 4), (1, 2, math.nan, 2, 1), "V")
    assert [len(each) for each in traces(plot_svg(Plot("T", (series,))))] == [2, 2]


number, text = st.floats(), st.text(max_size=8)
numbers = st.lists(number, max_size=5).map(tuple)
series = st.builds(Series, text, numbers, numbers, st.sampled_from(["V", "%", "", "<"]))
cursors = st.builds(Cursor, st.sampled_from("xy"), number, text, text)


@given(
    text, st.lists(series, max_size=3), st.lists(cursors, max_size=3), st.booleans(), st.booleans()
)
def test_any_plot_is_well_formed_and_stays_in_its_frame(title, series, cursors, log_x, stacked):
    svg = plot_svg(Plot(title, tuple(series), tuple(cursors), log_x=log_x, stacked=stacked))
    root = ElementTree.fromstring(svg)
    assert not re.search(r'(d|x|y)="[^"<]*(nan|inf)', svg)
    for x, y in (point for trace in traces(svg) for point in trace):
        assert 0 <= x <= float(root.get("width"))
        assert 0 <= y <= float(root.get("height"))


@given(st.lists(st.floats(0, 10), min_size=1, max_size=40), st.floats(0, 10), st.booleans())
def test_no_label_covers_a_point_and_none_is_lost(build, values, level, small):
    series = Series("A", tuple(range(len(values))), tuple(values), "V", "points")
    plot = Plot("T", (series,), (Cursor("y", level, "threshold"),))
    svg = plot_svg(plot, build.limit("A", 2, None, 8), small=small)
    for words in ("threshold", "min 2 V", "max 8 V"):
        (label,) = (each for text, each in texts(svg).items() if words in (text or ""))
        left, base = float(label.get("x")), float(label.get("y"))
        right = left + 6 * len(label.text)
        assert not any(
            left - 3 < x < right + 3 and base - 11 < y < base + 4 for x, y in traces(svg)[0]
        )

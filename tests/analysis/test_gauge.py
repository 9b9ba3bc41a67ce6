import itertools
import json

import numpy as np
import pytest

from guardband.analysis.statistics.gauge import gauge
from guardband.analysis.statistics.ranges import range_limits

CELLS = list(itertools.product("123", "AB", range(2)))


def study(lab, cells=CELLS, value=lambda unit, operator, repeat: int(unit or 0) + repeat / 10):
    rows = "".join(f"X,{u},{o},{value(u, o, r)}\n" for u, o, r in cells)
    return lab.write("study.csv", "limit,Part,Appraiser,value\n" + rows)


def test_known_components_are_recovered():
    rng = np.random.default_rng(1)
    shapes = {3.0: (300, 1, 1), 1.0: (1, 200, 1), 0.8: (300, 200, 1), 0.5: (300, 200, 2)}
    found = gauge(sum(rng.normal(0, sd, shape) for sd, shape in shapes.items()))
    expected = (0.5, np.hypot(1, 0.8), 3)
    assert (found.repeatability, found.reproducibility, found.part) == pytest.approx(expected, 0.1)


def test_the_columns(lab):
    lab.guardband("grr", study(lab), "--out", "out")
    (row,) = lab.rows("grr.csv")
    assert (
        ", ".join(row)
        == "limit, repeatability, reproducibility, grr, part, total, grr_percent, ndc, simulated"
    )
    assert float(row["repeatability"]) == pytest.approx((12 * 0.05**2 / 8) ** 0.5)
    assert row["reproducibility"] == "0.0" and "svg" in lab.page().tags


def test_a_gauge_whose_repeats_never_differ_is_not_rated(lab):
    said = lab.guardband("grr", study(lab, value=lambda u, *_: int(u) / 10), "--out", "out")
    assert "not rated" in said and lab.rows("grr.csv")[0]["ndc"] == ""


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (CELLS[2:-1], "serial 1 with operator A has none; serial 3 with operator B has 1"),
        (CELLS[::2], "at least 2 units with 2 valid readings"),
        (CELLS[:4], "at least 2 units"),
        ([*CELLS, ("", "A", 0)], "line 14 has no serial"),
    ],
)
def test_a_study_with_holes_is_refused(lab, cells, message):
    said = lab.refused("grr", study(lab, cells))
    assert all(piece in said for piece in message.split("; "))


def test_a_study_from_the_store_across_stations(lab):
    for unit, station, repeat in CELLS:
        value = 3.3 + int(unit) / 100 + (station == "B") / 50 + repeat / 1000
        lab.run(value, serial=unit, station=station, simulated=True)
    lab.guardband("sync", "runs", "--store", "sqlite:///lab.db")
    said = lab.guardband("grr", "--store", "sqlite:///lab.db", "--by", "station", "--out", "out")
    assert float(lab.rows("grr.csv")[0]["reproducibility"]) == pytest.approx(0.02 / 2**0.5, 0.01)
    assert "NOT ACCEPTABLE" in said and "SIMULATED" in said and "SIMULATED" in lab.page().text
    assert "3 units × 2 stations × 2 readings" in lab.page().text


def test_a_limit_with_only_brackets_is_left_out_and_named(lab):
    lab.limits.append(lab.limit("V_EN", 0.6, 1.2))
    for unit, repeat in itertools.product((1, 2), (1, 2)):
        value = 3.2 + unit / 20 + repeat / 999
        path = lab.run(value, ("V_EN", 0.9), serial=str(unit), uncertainty=1e-4) / "record.json"
        record = json.loads(path.read_text())
        record["measurements"][1].update(value=None, between=[0.61, 1.19])
        path.write_text(json.dumps(record))
    said = lab.guardband("grr", "runs", "--out", "out")
    assert [x["limit"] for x in lab.rows("grr.csv")] == ["V_OUT"]
    assert "only brackets; study them in another plan: V_EN" in said
    assert "only brackets" in lab.page().text


def test_a_table_may_name_the_site(lab):
    table = study(lab, value=lambda unit, site, repeat: int(unit) + (site == "B") + repeat / 10)
    lab.write(table, table.read_text().replace("Appraiser", "Site"))
    lab.guardband("grr", table, "--by", "site", "--out", "out")
    assert float(lab.rows("grr.csv")[0]["reproducibility"]) == pytest.approx(0.5**0.5, 0.01)


def test_the_range_chart_has_its_control_limit(lab):
    # D3 and D4, as the AIAG's manual prints them.
    for count, factors in {2: (0, 3.267), 3: (0, 2.575), 7: (0.076, 1.924)}.items():
        assert range_limits(1, count) == pytest.approx(factors, abs=0.0015)
    slip = study(lab, value=lambda u, o, r: int(u) + r * (0.9 if u + o == "2B" else 0.1))
    lab.guardband("grr", slip, "--out", "out")
    assert "above its control limit (UCL) for 2;" in lab.page().text
    assert lab.page().text.count("UCL") == 2

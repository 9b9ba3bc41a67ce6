import pytest

from guardband import BadInput
from guardband.limits.overlay import overlaid
from guardband.limits.table import read_limits
from guardband.results.codec import limits_hash


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("heading", "unit", "cell", "amount", "percent"),
    [
        ("drift", "mV", "5", 0.005, None),
        ("drift", "V", "±5 mV", 0.005, None),
        ("Max Drift", "V", "+/- 0,5", 0.5, None),
        ("Drift (mV)", "V", "5", 0.005, None),
        ("Drift (%)", "V", "2", None, 2),
        ("drift", "mV", "2%", None, 2),
        ("drift", "Hz", "500 ppm", None, 0.05),
        ("drift", "%", "2", 2, None),
        ("drift", "%", "2 % of reading", None, 2),
        ("drift", "°C", "2 K", 2, None),
        ("drift", "V", "-", None, None),
    ],
)
def test_a_drift_is_an_amount_or_a_percentage(file, heading, unit, cell, amount, percent):
    (plain,) = read_limits(file(f"id;max;unit\nA;9;{unit}"))
    (row,) = read_limits(file(f"id;max;unit;{heading}\nA;9;{unit};{cell}"))
    assert (row.drift, row.drift_percent) == (amount, percent)
    assert limits_hash([row]) == limits_hash([plain])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,9,V,,5 mA", "does not suit a row in V"),
        ("A,9,V,,-5", "either way"),
        ("A,9,V,,small", "not a number"),
        ("A,9,%,,2 %", "two ways"),
        ("A,,,function,1", "has no drift"),
        ("A,,V,,1", "no min, typ or max"),
    ],
)
def test_a_drift_that_could_misjudge_is_refused(file, row, message):
    with pytest.raises(BadInput, match=f"line 2: A: .*{message}"):
        read_limits(file(f"id,max,unit,kind,drift\n{row}"))


def test_an_overlay_may_give_only_a_drift(file):
    table = read_limits(file("id,max,unit,kind,drift\nA,9,V,,1\nB,,V,log,"))
    a, b = overlaid(table, file("id,unit,drift\nA,V,2%\nB,mV,3", "own.csv"))
    assert (a.high, a.basis, a.drift, a.drift_percent, b.drift) == (9, "datasheet", None, 2, 0.003)

import re
from decimal import Decimal

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from guardband.units import combined, parse_quantity, parse_unit, same_kind

PREFIXES = {"G": 9, "M": 6, "k": 3, "": 0, "m": -3, "µ": -6, "μ": -6, "u": -6, "n": -9, "p": -12}
bases = st.sampled_from(["V", "A", "s", "Hz", "Ω", "S", "W", "F", "H"])
units = bases | st.sampled_from(["", "%", "°C", "V/s", "1/V", "A·s", "%/°C"])


@given(st.decimals(-9999, 9999, places=4), st.sampled_from(sorted(PREFIXES)), bases)
def test_quantity_is_rounded_once(number, prefix, base):
    assume(prefix != "M" or base in ("Hz", "Ω"))
    expected = float(number * Decimal(10) ** PREFIXES[prefix])
    assert parse_quantity(f"{number} {prefix}{base}") == (expected, base)


@given(units, units)
def test_quotient_undoes_a_product(left, right):
    product = combined(left, right, 1)
    assert product == combined(right, left, 1)
    assert same_kind(combined(product, right, -1), left)


@given(st.text("0123456789.eE+-− /·*mµkVAsΩ%°C\n²") | st.text())
def test_any_text_parses_or_is_a_value_error(text):
    try:
        value, unit = parse_quantity(text)
    except ValueError as error:
        assert re.search("not a number|unknown unit|ambiguous unit", str(error))
    else:
        assert abs(value) < float("inf")
        assert unit is None or parse_unit(unit)[:2] == (unit, 0)


@pytest.mark.parametrize(
    ("printed", "name", "power"),
    [
        ("V/µs", "V/s", 6),
        ("mS", "S", -3),
        ("kohm", "Ω", 3),
        ("℃", "°C", 0),
        ("ppm", "%", -4),
        *[(each, "bit", 0) for each in ("bit", "Bit", "bits", "Bits")],
        *[(each, "%", 0) for each in ("%FSR", "% of FSR", "% FS")],
        *[(each, "V·s", -9) for each in ("nV-s", "nV–sec", "nV·s", "nVs", "nV s")],
        *[(each, "%/°C", -4) for each in ("ppm/°C", "ppm of FSR/°C")],
        ("LSb", "LSB", 0),
        ("MSPS", "SPS", 6),
        ("Mohm", "Ω", 6),
        ("µA/MHz", "A/Hz", -12),
    ],
)
def test_spellings(printed, name, power):
    assert parse_unit(printed)[:2] == (name, power)


@pytest.mark.parametrize(
    "text", ["", "nan", "1e999", "1,5 V", "3 mv", "1 m%", "2 V/", "5 1", "0.7 Vs"]
)
def test_refused(text):
    with pytest.raises(ValueError, match=r"not a number|unknown unit"):
        parse_quantity(text)


def test_ratio_is_not_a_percentage():
    assert not same_kind("", "%")

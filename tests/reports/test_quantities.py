import decimal
import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.reports.quantities import exact, rounded, show

finite = st.floats(allow_nan=False, allow_infinity=False)
uncertainties = st.none() | st.floats(0, 1e300)
powers = st.sampled_from([-12, -6, -4, -3, 0, 3, 6])


@pytest.mark.parametrize(
    ("value", "unit", "uncertainty", "text"),
    [
        (18.2134, "V", 0.06, "18.213 V ± 0.060 V"),
        (0.0033, "A", None, "3.3 mA"),
        (-2.5e-7, "s", 1.234e-8, "-250 ns ± 12 ns"),
        (1.0432e6, "Ω", 0.0, "1.0432 MΩ"),
        (1e-9, "A", 2e-6, "0.0 µA ± 2.0 µA"),
        (-1e-9, "A", 2e-6, "0.0 µA ± 2.0 µA"),
        (5.0, "V", 0.0999, "5.00 V ± 0.10 V"),
        (0.002, "%", None, "0.002 %"),
        (1500.0, "°C", None, "1500 °C"),
        (2e6, "V/s", None, "2 MV/s"),
        (1.0, "", None, "1"),
        (0.0, "V", None, "0 V"),
        (9.9e37, "V", None, "9.9e+37 V"),
        (math.nan, "V", None, "nan V"),
        (-math.inf, "V", None, "-inf V"),
    ],
)
def test_a_quantity_has_a_prefix_and_the_digits_that_were_measured(value, unit, uncertainty, text):
    assert show(value, unit, uncertainty) == text


def test_a_value_just_outside_does_not_round_onto_its_limit():
    assert show(18.00004, "V", 0.5) == "18.00 V ± 0.50 V"
    assert show(18.00004, "V", 0.5, bounds=(16, 18)) == "18.00004 V ± 0.50 V"


def test_a_plans_decimal_settings_change_nothing():
    with decimal.localcontext(prec=2):
        assert show(18.2134, "V", 0.06) == "18.213 V ± 0.060 V"


@given(finite, st.integers(-3, 3), st.floats(0, 1e-2), uncertainties, powers)
def test_text_and_number_agree_on_the_side_of_a_bound(bound, steps, part, uncertainty, power):
    value = bound + steps * max(math.ulp(bound), abs(bound) * part)
    if math.isfinite(value):
        printed = Decimal(exact(bound, power))
        assert (Decimal(rounded(value, power, uncertainty, (None, bound))) > printed) == (
            value > bound
        )
        assert (Decimal(rounded(value, power, uncertainty, (bound, None))) < printed) == (
            value < bound
        )


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), powers)
def test_rounding_costs_a_small_part_of_the_uncertainty(value, uncertainty, power):
    assert abs(float(rounded(value, power, uncertainty)) * 10**power - value) < 0.06 * uncertainty

"""The order of the tests. Each passes in any other, but this one changes the bench least."""

from pathlib import Path

import pytest

# MAIN only rises, as it takes three times as long to fall, and the rails go off twice.
FLOW = (
    # MAIN at 5.55 V, and then 12 V. The LED pins are joined, as `check_contact` left them.
    "test_led_overvoltage[low]",
    "test_led_undervoltage",
    # The application circuit, with PWMI high.
    "test_open_and_shorted_strings",
    "test_strings_at_20_ma",
    "test_enable_thresholds",
    "test_vcc_in_shutdown",
    # PWMI low, and then pulsed.
    "test_pwmi",
    "test_dimming_and_mix",
    "test_both_modes",
    "test_transfer_point",
    "test_mix_thresholds",
    "test_ends_of_the_frequency_range",
    # MAIN at 25 V.
    "test_efficiency_against_load",
    "test_efficiency_against_vin",
    "test_led_overvoltage[high]",
    # The SMU stays on VIN.
    "test_pulse_skipping",
    "test_maximum_current",
    "test_lockout",
    "test_supply_current_and_vcc",
    # LOW feeds the inductor.
    "test_regulates_over_the_input_range",
    "test_current_limit",
    # Open loop.
    "test_switch_leakage",
    "test_oscillator_and_switch",
    "test_ovp_pin",
    "test_all_sinks_together",
)


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    def place(item: pytest.Item) -> int:
        return next((n for n, name in enumerate(FLOW) if item.name.startswith(name)), len(FLOW))

    own = [n for n, item in enumerate(items) if item.path.parent == Path(__file__).parent]
    for n, item in zip(own, sorted((items[n] for n in own), key=place), strict=True):
        items[n] = item

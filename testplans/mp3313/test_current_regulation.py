"""Electrical characteristics: current regulation."""

from collections.abc import Iterator

import pytest

from fixtures.mp3313 import accuracy
from fixtures.mp3313.accuracy import Currents, Point
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.chip import Mapping, ideal_current
from fixtures.mp3313.power_stage import regulation_voltage
from fixtures.mp3313.quick_first import check_quick, check_threshold, is_clear
from fixtures.mp3313.supply import VinPin, keeps_its_current
from guardband import Check, Curves, Reading

SUPPLIES = (2.7, 3.6, 5.0)
# From 250 µA to 25 mA, with the codes on either side of 5 mA.
# Exponential codes above 2039 give more than 25 mA, where the datasheet promises nothing.
CODES: dict[Mapping, tuple[int, ...]] = {
    "linear": (18, 21, 44, 79, 202, 406, 407, 1022, 2047),
    "exponential": (523, 751, 980, 1281, 1509, 1510, 1811, 2039),
}
# Both ends of the current at both ends of the supply. Each bit of the code is 0 at one point and
# 1 at another, where it weighs over 4 % of the current: the low bits at 18, 21 and 44, the high
# ones at 18 and 2039.
SCREENING_POINTS = (
    Point(5.0, "exponential", 2039),
    Point(5.0, "exponential", 523),
    Point(2.7, "linear", 18),
    Point(3.6, "linear", 21),
    Point(3.6, "linear", 44),
    Point(3.6, "linear", 407),
    Point(5.5, "linear", 2047),
    Point(2.7, "linear", 2047),
)


def results(found: Currents) -> Iterator[tuple[str, Reading, dict[str, object]]]:
    for point, currents in found.items():
        for string, current in currents.items():
            where = {"string": string, **point.conditions}
            yield "I_ACCURACY", current.error_from(point.ideal), where
    for point, currents in found.items():
        limit = "I_MATCH_HIGH" if point.is_high else "I_MATCH_LOW"
        yield limit, accuracy.matching(currents.values()), point.conditions


def check_currents(check: Check, found: Currents) -> None:
    for limit, reading, where in results(found):
        check(limit, reading, **where)


def are_clear(check: Check, found: Currents) -> bool:
    return all(is_clear(check, limit, x, **where) for limit, x, where in results(found))


@pytest.mark.limits("I_LED_MIN", "I_LED_MAX")
def test_current_range(board: Board, check: Check) -> None:
    """String 1's current at the lowest code and at the highest, in both mappings."""
    board.select_string(1)
    for mapping in CODES:
        board.chip.disable()
        board.chip.configure(mapping=mapping)
        for limit, code in (("I_LED_MIN", 1), ("I_LED_MAX", 2047)):
            board.light(code)
            current = board.string_current(1, upto=ideal_current(mapping, code))
            check(limit, current, mapping=mapping, code=code, string=1)


@pytest.mark.limits("V_REG_25MA", "V_REG_5MA")
@pytest.mark.needs("dmm_led1")
def test_regulation_voltage(board: Board, check: Check) -> None:
    """The voltage at which the converter holds the lowest LED pin."""
    check("V_REG_25MA", regulation_voltage(board, code=2047))
    check("V_REG_5MA", regulation_voltage(board, code=407))


@pytest.mark.limits("I_ACCURACY", "I_MATCH_HIGH", "I_MATCH_LOW")
@pytest.mark.not_in("production")
def test_accuracy_and_matching(
    board: Board, check: Check, plot: Curves, plan: str, corner: dict[str, float]
) -> None:
    """Each string follows equations 1 and 2, and the three agree with each other."""
    plotted_vin = board.vin
    supplies = [board.vin] if plan == "bringup" or "vin" in corner else SUPPLIES
    points = [Point(vin, m, code) for vin in supplies for m in CODES for code in CODES[m]]
    check_currents(check, accuracy.measure(board, points))
    for mapping in CODES:
        plot(
            "I_ACCURACY",
            against="current",
            unit="A",
            by="string",
            where={"vin": plotted_vin, "mapping": mapping},
            title=f"Current accuracy, {mapping} mapping, VIN = {plotted_vin:g} V",
            log=True,
        )


@pytest.mark.limits(
    "I_Q", "I_ST", "I_ACCURACY", "I_MATCH_HIGH", "I_MATCH_LOW", "V_IN_RANGE", "V_IN_UVLO"
)
@pytest.mark.needs("smu_vin")
@pytest.mark.only_in("production")
def test_with_the_smu_on_vin(board: Board, check: Check) -> None:
    """The pin's currents; each string at both ends of each range, with every code bit; UVLO."""
    vin = VinPin(board)
    standby, shutdown = vin.rough_currents()
    check_quick(check, "I_Q", standby, vin.quiescent_current)
    check("I_ST", shutdown)

    found = accuracy.screen(board, vin.pin, SCREENING_POINTS)
    promised = [point for point in found if point.vin in SUPPLIES]
    if doubtful := [point for point in promised if not are_clear(check, {point: found[point]})]:
        found |= accuracy.screen(board, vin.pin, doubtful, careful=True)
    check_currents(check, {point: found[point] for point in promised})
    for point in (Point(2.7, "linear", 2047), Point(5.5, "linear", 2047)):
        for string, current in found[point].items():
            kept = keeps_its_current(current, point.ideal)
            check("V_IN_RANGE", kept, vin=point.vin, string=string)

    check_threshold(check, "V_IN_UVLO", vin.rough_rising_threshold, vin.rising_threshold)


@pytest.mark.limits("LOAD_REGULATION")
@pytest.mark.needs("load_out")
@pytest.mark.parametrize("string", STRINGS)
def test_strings_stay_regulated_under_load(board: Board, check: Check, string: int) -> None:
    """A string at 20 mA keeps its current when the electronic load doubles the output's."""
    board.select_string(string)
    board.light(1637)
    unloaded = board.string_current(string)
    board.load_output(0.06)
    check("LOAD_REGULATION", board.string_current(string).error_from(unloaded), load=0.06)

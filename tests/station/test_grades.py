"""A grade is earned as a pass is, and a station file that cannot sort units is refused."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.errors import BadInput
from guardband.limits.judging import Observation, judge
from guardband.results.record import Bracket, Measurement, Software
from guardband.results.verdict import concluded
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.run.planned import Plan
from guardband.run.run import opening_record
from guardband.station.opening import configure
from guardband.suite import Suite

LIMITS = """
id,min,typ,max,unit,bin,plans
V,1,,2,V,7,production
I,,5,,A,99,production
T,1,,2,V,,full
"""
OVERLAYS = {
    "a": "V,1.4,1.6,V\nI,,6,A",
    "b": "V,1.2,1.8,V",
    "wide": "V,,2.5,V",
    "full": "T,1.4,1.6,V",
    "typo": "W,1,2,V",
}


def grades(*entries):
    """Each is "NAME BIN" or "NAME BIN OVERLAY"."""
    tables = []
    for name, number, *overlay in map(str.split, entries):
        limits = "".join(f', limits = "{each}.csv"' for each in overlay)
        tables.append(f'{{ name = "{name}", bin = {number}{limits} }}')
    return f"grades = [{', '.join(tables)}]"


@pytest.fixture(scope="module")
def configured(new_project):
    project = new_project()
    project.part(LIMITS, "")
    for name, rows in OVERLAYS.items():
        project.write(f"{name}.csv", f"id,min,max,unit\n{rows}")

    def with_rules(text, **options):
        project.write("station.toml", text)
        job = prepare_job(Suite.around(project.path), "ldo", Options(plan="production", **options))
        nothing = dict.fromkeys(("sites", "operator", "station_file"))
        return configure(job, benches=(), defect_rate=0.0, **nothing)

    with_rules.path = project.path
    return with_rules


@pytest.fixture(scope="module")
def graded(configured):
    return configured(grades("A 1 a", "B 3 b", "C 4")).job


def sorted_unit(job, volts, uncertainty, amps=5.0, between=None):
    readings = []
    for row, value, doubt in ((0, volts, uncertainty), (1, amps, 0.1)):
        limit = job.limits[row]
        found = judge([limit], Observation(value, doubt, {}), job.rule)
        facts = (limit.unit, *found[2:6], "datasheet", found.outcome, "t", "", row)
        bracket = between and not row
        readings.append(
            Bracket("V", {}, None, *facts, "", between)
            if bracket
            else Measurement(limit.id, {}, value, *facts)
        )
    heading = {"software": Software("", ""), "grades": job.grades, "measurements": tuple(readings)}
    record = concluded(opening_record(job, Plan(), heading))
    return record.hard_bin, record.bin_name


@given(st.integers(900, 2100), st.integers(1, 150))
def test_a_unit_gets_the_first_grade_that_it_meets_by_more_than_its_uncertainty(graded, mv, doubt):
    doubt += 0.5
    windows = {(1, "A"): 100, (3, "B"): 300, (4, "C"): 500}
    met = (grade for grade, half in windows.items() if abs(mv - 1500) + doubt <= half)
    assert sorted_unit(graded, mv / 1e3, doubt / 1e3) == next(met, (7, "V"))


def test_a_grade_rests_on_all_of_its_rows_and_on_the_rule_of_the_run(graded):
    assert sorted_unit(graded, 1.5, 0.01, amps=5.95) == (3, "B")
    assert sorted_unit(replace(graded, rule="simple"), 1.595, 0.01, amps=5.95) == (1, "A")
    # A threshold that was only tried at the table's limits may lie anywhere between them.
    assert sorted_unit(graded, 1.5, 0.01, between=(1.02, 1.98)) == (4, "C")
    assert not graded.screens("V") and graded.screens("T")


def test_grades_lie_over_the_table_whatever_overlay_the_lot_has(configured):
    job = configured(grades("B 3 b"), limits=str(configured.path / "wide.csv")).job
    assert [sorted_unit(job, volts, 0.01) for volts in (1.5, 2.2)] == [(3, "B"), (1, "PASS")]


def test_the_bin_for_rejects_is_never_another_s(configured):
    assert configured("").reject_bin == 100
    assert configured("reject_bin = 8").reject_bin == 8


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (grades("A 2 a"), "cannot have bin 2, which is the bin FAIL"),
        (grades("A 0 a"), "cannot have bin 0"),
        (grades("A 7 a"), "the bin of the limit V"),
        (grades("A 12000 a"), "below 10000"),
        (grades("A 3 a", "B 3 b"), "that of the grade A"),
        (grades("A 3 a", "a 4 b"), "two grades are named a"),
        (grades("B 3 b", "A 4 a"), "list the tightest first"),
        (grades("C 3", "A 4 a"), "list the tightest first"),
        (grades("A 1 a", "B 3 b"), "would share bin 1 with A"),
        (grades("A 3 wide"), "wider than the limit V"),
        (grades("A 3 full"), "the plan does not measure it"),
        (grades("A 3 typo"), "unknown limit 'W'"),
        (grades("A 3 absent"), "absent.csv"),
        (grades("fail 3 a"), "is a verdict"),
        ('[[grades]]\nname = "A"', "'bin' is missing"),
        ('[grades]\nname = "A"', "begin each grade with the line"),
        ('void_reasons = ["/YES"]', "no code"),
        ("reject_bin = 1", "the bin PASS"),
        ("reject_bin = 7", "the bin of the limit V"),
        ('bin_names = { 8 = "Leak" }', "bin 8 gets no unit"),
        ('bin_names = { 3 = "Leak" }\n' + grades("A 3 a"), "has its name"),
    ],
)
def test_a_station_file_that_cannot_sort_units_is_refused(configured, rules, words):
    with pytest.raises(BadInput, match=words):
        configured(rules)

"""Plans, partial runs, bad input, and living beside other plugins."""

import pytest

LIMITS = """
id,min,max,unit,plans
V_A,1,2,V,full production
V_B,1,2,V,full
T_HOT,100,150,°C,thermal
"""
PLAN = """
@pytest.mark.limits("V_{name}")
@pytest.mark.parametrize("name", ["A", "B"])
def test_volts(check, name, plan):
    check(f"V_{name}", Reading(1.5, "V", 0.01), plan=plan)

@pytest.mark.limits("T_HOT")
def test_hot(check):
    check("T_HOT", 125)
"""


@pytest.fixture
def ldo(project):
    project.part(LIMITS, PLAN)
    return project


@pytest.mark.parametrize(
    ("arguments", "measured", "partial"),
    [
        ((), ["V_A", "V_B"], False),
        (("--plan", "production"), ["V_A"], False),
        (("--plan", "thermal"), ["T_HOT"], False),
        (("--only", "V_B"), ["V_B"], True),
        (("--only", "V_*"), ["V_A", "V_B"], True),
        (("--", "-k", "B"), ["V_B"], True),
        (("--", "test_ldo.py::test_volts[A]"), ["V_A"], True),
        (("--", "testplans/ldo/test_ldo.py"), ["V_A", "V_B"], True),
    ],
)
def test_what_runs(ldo, arguments, measured, partial):
    ran = ldo.run("ldo", *arguments)
    assert ran.status == 0, ran
    assert ([row["limit"] for row in ran.rows], ran.record["partial"]) == (measured, partial)
    assert ("partial" in ran.stdout.lower()) == partial


def test_a_partial_run_says_how_much_it_covers(ldo):
    assert "1 of 2 limits" in ldo.run("ldo", "--only", "V_A").stdout


def test_selecting_nothing_is_no_pass(ldo):
    assert ldo.run("ldo", "--", "-k", "nothing").status == 3
    assert ldo.run("ldo", "--", "--collect-only").status == 3


def test_a_test_dropped_by_a_conftest_is_missed(ldo):
    ldo.write("conftest.py", "def pytest_collection_modifyitems(items):\n    del items[0]")
    ran = ldo.run("ldo")
    assert (ran.status, ran.record["reasons"]) == (3, ["not measured: V_A"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--only", "V_AA"), ("V_AA", "did you mean 'V_A'")),
        (("--only", "T_HOT"), ("--plan thermal",)),
        (("--plan", "prodution"), ("did you mean 'production'",)),
        (("--bench", "keysite"), ("did you mean 'keysight'",)),
        (("--serail", "1"), ("did you mean '--serial'",)),
        (("--", "--junitxlm=x"), ("did you mean '--junitxml'",)),
        (("--rule", "guard"), ("did you mean 'guarded'",)),
        (("--set", "V_AA=1"), ("did you mean 'V_A'",)),
        (("--set", "V_A=1mA"), ("in V, not in A",)),
        (("--set", "V_A=1"), ("virtual runs",)),
        (("--unit", "x"), ("whole number",)),
        (("--tag", "rev"), ("KEY=TEXT",)),
        (("--limits", "absent.csv"), ("absent.csv",)),
        (("--board", "plain"), ("plain",)),
        *((("--serial", serial), ("serial",)) for serial in ("../x", "a/b", "=1+1", "", "a\n")),
    ],
)
def test_bad_input(ldo, arguments, words):
    ldo.run("ldo", *arguments).assert_refused(*words)


def test_unknown_part(ldo):
    ldo.run("mp3331").assert_refused("did you mean 'mp3313'")


def test_a_marker_with_an_unknown_limit(project):
    project.part(LIMITS, PLAN.replace('limits("T_HOT")', 'limits("T_HAT")'))
    project.run("ldo").assert_refused("test_hot", "did you mean 'T_HOT'")


def test_a_bad_table_stops_the_run_before_any_test(project):
    project.part("id,min,max,unit\nV_A,2,1,V", 'open("ran", "w")')
    project.run("ldo").assert_refused("limits.csv, line 2", "swapped")
    assert not (project.path / "ran").exists()


def test_a_used_folder_is_refused_and_left_alone(ldo):
    first = ldo.run("ldo")
    before = first.record
    ldo.guardband("run", "ldo", "--out", first.out).assert_refused("holds a run already")
    assert first.record == before


def test_plain_pytest_makes_one_run_for_each_part(ldo):
    ldo.part("id,max,unit\nIQ,1,A", 'def test_it(check):\n    check("IQ", 2)', name="buck")
    ran = ldo.python("-m", "pytest", "testplans")
    assert ran.status == 1, ran
    assert len(list(ldo.path.glob("reports/runs/*/record.json"))) == 2


def test_the_plugin_is_absent_from_other_projects(project):
    project.write("conftest.py", "def pytest_addoption(parser):\n    parser.addoption('--board')")
    project.write("test_other.py", "def test_it(check):\n    pass")
    ran = project.python("-m", "pytest", "--board", "x")
    assert "fixture 'check' not found" in ran.stdout
    assert not (project.path / "reports").exists()


def test_our_check_wins_over_another_plugins(ldo):
    ldo.write("rival.py", "import pytest\n@pytest.fixture\ndef check():\n    return print")
    assert ldo.pytest("-p", "rival").record["verdict"] == "pass"
    assert ldo.run("ldo", "--", "-p", "rival").status == 0


def test_a_parameter_named_like_a_role_needs_no_bench(project):
    plan = '@pytest.mark.parametrize("load", [0.1])\ndef test_it(check, load):\n    check("V", 1)'
    project.part("id,max,unit\nV,2,V", plan)
    ran = project.run("ldo")
    assert (ran.status, ran.rows[0]["conditions"]) == (0, "load=0.1")


def test_a_row_can_have_another_test_in_production(project):
    plan = """
        @pytest.mark.limits("V_A")
        @pytest.mark.not_in("production")
        def test_thoroughly(check):
            check("V_A", 1.4)

        @pytest.mark.limits("V_A")
        @pytest.mark.only_in("{}")
        def test_quickly(check):
            check("V_A", 1.6)
    """
    project.part("id,min,max,unit,plans\nV_A,1,2,V,full production", plan.format("production"))
    for name, value in (("full", "1.4"), ("production", "1.6")):
        ran = project.run("ldo", "--plan", name, "--rule", "simple")
        assert (ran.status, [row["value"] for row in ran.rows]) == (0, [value]), ran
    project.part("id,min,max,unit,plans\nV_A,1,2,V,full production", plan.format("prodution"))
    project.run("ldo").assert_refused("did you mean 'production'")

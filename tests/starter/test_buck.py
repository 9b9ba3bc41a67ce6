import ast
import re

import pytest

import guardband
import guardband.virtual
from guardband import methods


@pytest.fixture(scope="module")
def lab(new_project):
    project = new_project()
    assert project.guardband("init", "--like", "buck", "--part", "pol12").status == 0
    return project


def test_it_passes_on_the_bench_that_init_wrote(lab):
    ran = lab.run("pol12", "--bench", "bench", "--virtual", "--unit", "3", "--noise", "3")
    assert ran.status == 0, ran
    assert "20 of 20 limits measured" in ran.stdout


def test_an_output_that_sags_before_it_trips_still_has_a_current_limit(lab):
    ran = lab.run("pol12", "--only=I_LIMIT", "--noise=3297528585")
    assert ran.status == 0, ran


def test_a_sample_of_its_rows_is_proved(lab):
    proof = lab.guardband("prove", "pol12", "--only", "V_RIPPLE,T_RECOVER,T_PG", "--count", "2")
    assert proof.status == 0, proof
    assert "4 defects caught" in proof.stdout


def test_a_relay_that_sticks_open_in_mid_run_fails_no_good_chip(lab):
    script = """
        import sys
        from guardband.cli.main import main
        from guardband.virtual import faults

        with faults.injected(faults.on_making("dmm_pg", faults.stuck("dmm_out", closed=False))):
            sys.exit(main("run pol12 --only V_OUT_ERROR,PG_LOW,I_LIMIT --noise 1".split()))
    """
    ran = lab.python(lab.write("stuck.py", script))
    assert ran.status == 3, ran


def test_it_has_its_own_name_and_uses_only_public_ones(lab):
    public = {"guardband": [*guardband.__all__, "methods"]}
    public["guardband.virtual"] = guardband.virtual.__all__
    for file in lab.path.glob("*/pol12/*.py"):
        text = file.read_text("utf-8")
        assert not re.search(r"fixtures.buck|bench\._", text)
        assert set(re.findall(r"methods\.(\w+)", text)) <= set(methods.__all__)
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("guardband"):
                assert {name.name for name in node.names} <= set(public[node.module])


def test_its_limits_are_those_of_its_datasheet(lab):
    page = (lab.path / "fixtures/pol12/README.md").read_text("utf-8").replace("−", "-")
    assert "imaginary" in page
    printed = {
        cells[0]: cells[3:7]
        for line in page.splitlines()
        if len(cells := [cell.strip() for cell in line.split("|")[1:-1]]) == 7
    }
    for line in (lab.path / "testplans/pol12/limits.csv").read_text("utf-8").splitlines()[1:]:
        name, *_, low, typical, high, unit, kind, _, _ = line.split(",")
        assert name in page if kind == "function" else printed[name] == [low, typical, high, unit]

"""`prove` and `limits show`."""

import re
import shutil

import pytest


@pytest.fixture
def copied(project, checkout):
    """A project with its own copy of the MP3313's plans."""
    shutil.copytree(checkout / "testplans" / "mp3313", project.path / "testplans" / "mp3313")
    return project


def row(ran, limit):
    return [line.split() for line in ran.stdout.splitlines() if line.startswith(f"  {limit} ")]


def test_a_sound_plan_is_proved(project):
    ran = project.guardband("prove", "mp3313", "--only", "T_PWM_SD_4M,OVP_FLAG", "--count", "2")
    assert ran.status == 0, ran
    assert "3 defects caught, 0 missed, 0 good units rejected" in ran.stdout
    assert "covered the truth in 100.0 % of 2 readings" in ran.stdout
    assert "SIMULATED" in ran.stdout


def test_a_weakened_plan_misses_and_an_unreachable_bound_is_named(copied):
    for file in copied.path.glob("testplans/mp3313/test_*.py"):
        file.unlink()
    copied.write(
        "testplans/mp3313/test_weak.py",
        """
        import pytest
        from guardband import Reading

        @pytest.mark.limits("V_OVP_17")
        def test_reads_half_a_volt_low(board, check):
            check("V_OVP_17", board.ovp_peak(17) - 0.5)

        @pytest.mark.limits("OVP_FLAG", "I_MATCH_LOW")
        def test_never_looks(board, check):
            check("OVP_FLAG", True)
            check("I_MATCH_LOW", Reading(0.1, "%", 0.05))
        """,
    )
    ran = copied.guardband("prove", "mp3313", "--only", "V_OVP_17,OVP_FLAG,I_MATCH_LOW")
    assert ran.status == 1, ran
    low, high = row(ran, "V_OVP_17")
    assert (low[3:5], high[3:5]) == (["caught", "REJECTED"], ["MISSED", "accepted"])
    assert "MISSED" in row(ran, "OVP_FLAG")[0]
    assert "unreachable" in row(ran, "I_MATCH_LOW")[0]


def test_structural_defects_of_a_labs_own_chip(project):
    project.guardband("init")
    chip = project.path / "fixtures/ldo/virtual.py"
    text = chip.read_text("utf-8").replace('"output")', '"output", supply=(4.5, 5.5))')
    text = text.replace(
        "lambda _: v_out * output.gain()", 'lambda x: v_out * output.gain(x["vin"])'
    )
    chip.write_text(text.replace("*= output.gain()", "*= output.gain(5.0)"), "utf-8")
    ran = project.guardband("prove", "ldo", "--only", "open:OUT,low*:output,leak:EN=1M")
    said = " ".join(ran.stdout.split())
    assert ran.status == 1, ran
    assert "2 of 4 caught (50 %), 2 escaped (1 known to break a guaranteed row)" in said
    assert "low-supply:output V_OUT leak:EN=1M not known" in said
    assert "--only low-supply:output,leak:EN=1M" in said
    ran = project.run("ldo", "--noise", "1", "--defect", "low:output")
    assert (ran.status, ran.record["simulation"]["defects"]) == (1, ["low:output"])
    project.run("ldo", "--defect", "low:outpt").assert_refused("low:output")


def test_a_sample_and_a_demand(project):
    project.guardband("init")
    ran = project.guardband(
        "prove", "ldo", "--only=leak:EN=1M,*:output", "--sample=4", "--at-least=99"
    )
    assert ran.status == 1 and "a sample of 4 out of 5, seed 0" in ran.stdout, ran


def test_prove_needs_a_virtual_chip(project):
    project.part("id,max,unit\nV,2,V", 'def test_it(check):\n    check("V", 1)')
    project.guardband("prove", "ldo").assert_refused("no virtual chip")


def test_limits_show_names_a_gap(project):
    limits = "id,max,unit,kind,note\nA,2,V\nB,2,mV\nC,1,ns,untested,too fast"
    project.part(limits, '@pytest.mark.limits("A")\ndef test_a(check):\n    open("ran", "w")')
    ran = project.guardband("limits", "show", "ldo")
    assert ran.status == 1, ran
    assert re.search(r"A .*\n +measured by test_ldo.py::test_a\nB .*\n +NOT COVERED", ran.stdout)
    assert "untested: too fast" in ran.stdout
    assert not (project.path / "ran").exists()
    assert not (project.path / "reports").exists()


def test_every_bundled_row_is_covered(project, checkout):
    for part in (checkout / "testplans").glob("*/limits.csv"):
        ran = project.guardband("limits", "show", part.parent.name)
        assert ran.status == 0, ran


def test_a_partial_runs_report_has_the_same_coverage(project):
    plan = "\n".join(
        f'@pytest.mark.limits("{x}")\ndef test_{x}_row(check):\n    check("{x}", 1)' for x in "AB"
    )
    project.part("id,max,unit\nA,2,V\nB,2,V", plan)
    ran = project.run("ldo", "--", "-k", "A_row")
    assert "test_ldo.py::test_B_row" in (ran.out / "report.html").read_text("utf-8")


def test_a_defect_in_a_run_of_the_whole_plan(project, checkout):
    script = checkout / "benchmarks" / "whole_runs.py"
    ran = project.python(script, "mp3387a", "--plan=production", "--only=I_ST", "--workers=1")
    assert (ran.status, ran.stdout) == (0, "mp3387a, production: 1 fails alone\n"), ran

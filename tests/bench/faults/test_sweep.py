"""A seeded sample of the sweeps in benchmarks, and proof that they can fail."""

import pytest


@pytest.mark.parametrize(
    ("sweep", "runs"),
    [
        ("steps --sample 2 --every-mishap", 8),
        ("board --sample 1 --part ldo_i2c --part buck --part ref25", 6),
        ("mid-run --sample 3 --part ldo", 6),
        ("mid-run --sample 3 --part ldo_relays --second-unit", 6),
        ("between-units --sample 1 --part ldo_relays", 2),
        ("between-units --production --part mp3313 --unit good --only bus_33p|second_ind", 2),
        ("between-units --production --part mp3387a --unit good --only (iset_20|stage).*closed", 2),
        ("shorts --sample 2 --part ldo_relays", 2),
        ("shorts --production --part mp3313 --part mp3387a --only ANODE1|MAIN|OVP_HOLD", 3),
        ("shorts --production --part mp3313 --only L_IN|^SW", 2),
        ("stalls --sample 3 --part ldo", 3),
    ],
)
def test_a_sample(project, checkout, sweep, runs):
    ran = project.python(checkout / "benchmarks" / "fault_sweep.py", *sweep.split())
    assert ran.status == 0, ran
    assert f"{sweep.split()[0]}: {runs} runs, 0 wrong" in ran.stdout


def test_the_sweep_notices_an_output_that_is_left_on(project, checkout):
    script = f"""
        import runpy, sys
        from guardband.bench.bench import Bench
        from guardband.bench.session import BenchSession

        Bench.make_safe = lambda self: None
        # It would turn the outputs off too.
        BenchSession.find_a_short = lambda self: ""
        sys.argv[1:] = ["steps", "--sample", "1"]
        runpy.run_path({str(checkout / "benchmarks" / "fault_sweep.py")!r}, run_name="__main__")
    """
    ran = project.python(project.write("careless.py", script))
    assert ran.status == 1, ran
    assert "supply1 is on" in ran.stdout


def test_a_stuck_relay_under_a_whole_plan(project, checkout):
    sweep = checkout / "benchmarks" / "plan_sweep.py"
    ran = project.python(sweep, "mp3387a", "--only", "vcc_tie stuck closed")
    assert ran.status == 0, ran
    assert "mp3387a: 1 runs, 0 wrong\n  good unit, none: 1" in ran.stdout

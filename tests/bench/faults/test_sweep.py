"""A seeded sample of the sweeps in benchmarks, and proof that they can fail."""


def test_a_sample_of_the_steps(project, checkout):
    sweep = checkout / "benchmarks" / "fault_sweep.py"
    ran = project.python(sweep, "steps", "--sample", 5, "--every-mishap")
    assert ran.status == 0, ran
    assert "steps: 20 runs, 0 wrong" in ran.stdout


def test_a_sample_of_the_relays_and_leads(project, checkout):
    ran = project.python(checkout / "benchmarks" / "fault_sweep.py", "board", "--sample", 1)
    assert ran.status == 0, ran
    assert "board: 12 runs, 0 wrong" in ran.stdout


def test_a_sample_of_the_breaks_in_mid_run(project, checkout):
    parts = ("--part", "ldo", "--part", "ldo_i2c", "--part", "ref25")
    ran = project.python(
        checkout / "benchmarks" / "fault_sweep.py", "mid-run", "--sample", 6, *parts
    )
    assert ran.status == 0, ran
    assert "mid-run: 36 runs, 0 wrong" in ran.stdout


def test_a_sample_of_the_breaks_between_two_units(project, checkout):
    sweep = checkout / "benchmarks" / "fault_sweep.py"
    ran = project.python(sweep, "between-units", "--sample", 4, "--part", "ldo_relays")
    assert ran.status == 0, ran
    assert "between-units: 8 runs, 0 wrong" in ran.stdout


def test_the_sweep_notices_an_output_that_is_left_on(project, checkout):
    script = f"""
        import runpy, sys
        from guardband.bench.bench import Bench

        Bench.make_safe = lambda self: None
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

"""`production` passes a good unit, and fails the common rejects in their own bins."""

import pytest

# Each of these is on one unit, with the reading that must fail for it.
ESCAPED_ONCE = {
    "stuck-low:brightness.3": ("I_ACCURACY", {"code": 44, "string": 1}),
    "low-supply:string2": ("I_ACCURACY", {"code": 2047, "string": 2, "vin": 2.7}),
    "no-short-detection:string2": ("V_OVP_LED", {}),
    "no-mark-off:string3": ("OVP_MODE_1", {"string": 3}),
    "dead:pwm-shutdown": ("PWM_SHUTDOWN", {"step": "low_darkens"}),
    "ignored:A0": ("I2C_ADDRESS", {}),
    "stuck-on:string2": ("STRING_ENABLE", {"step": "2_is_dark"}),
    "high:switch-resistance": ("R_DS_ON", {}),
}


def run(project, *arguments):
    return project.run("mp3313", "--virtual", "--plan=production", "--noise=1", *arguments)


def test_a_good_unit_passes(project, truth):
    ran = run(project, "--unit=3")
    record = ran.record
    assert (ran.status, record["rule"]) == (0, "guarded"), ran
    assert not any("contact test cannot" in warning for warning in record["warnings"])
    for each in record["measurements"]:
        if each.get("between"):
            least, most = each["between"]
            assert (least or 0) < truth(record, each) < (most or 99), each
        elif each["unit"] and not each["limit"].startswith("CONTACT_"):
            assert abs(each["value"] - truth(record, each)) < 2 * each["uncertainty"], each


def test_each_defect_of_a_function_fails_that_function(project):
    only = ",".join({limit for limit, _ in ESCAPED_ONCE.values()})
    ran = run(project, "--only", only, *(f"--defect={name}" for name in ESCAPED_ONCE))
    failed = [each for each in ran.record["measurements"] if each["outcome"] == "fail"]
    for name, (limit, where) in ESCAPED_ONCE.items():
        found = (x for x in failed if x["limit"] == limit)
        assert any(where.items() <= x["conditions"].items() for x in found), (name, ran)


@pytest.mark.parametrize(
    ("defect", "limit"),
    [
        ("--defect=leak:SW", "CONTACT_LEAKAGE"),
        ("--defect=short:SW+GND", "CONTACT_SHORT"),
        ("--defect=short:LED3+GND", "CONTACT_SHORT"),
        ("--defect=leak:OUT=1k", "CONTACT_LEAKAGE"),
        ("--set=R_PD_EN=500", "CONTACT_LEAKAGE"),
        ("--defect=dead:string2", "I_ACCURACY"),
        ("--set=V_OVP_30=62 --only=V_OVP_30", "V_OVP_30"),
        ("--set=I_Q=60mA --only=I_Q,I_ACCURACY", "I_Q"),
    ],
)
def test_a_common_reject_fails_in_its_own_bin(project, defect, limit):
    ran = run(project, *defect.split(), "--", "-x")
    first = next(row["limit"] for row in ran.rows if row["outcome"] == "fail")
    assert (ran.status, first) == (1, limit), ran


def test_a_reading_near_its_limit_is_taken_again_with_care(project, truth):
    """Each of these is inside its limit by less than the quick method's uncertainty."""
    near = {
        "V_OVP_17": 17.89,
        "I_LIM_075": 0.875,
        "R_DS_ON": 0.57,
        "V_IN_UVLO": 2.585,
        "I_MATCH_LOW": 1.75,
    }
    ran = run(project, "--only", ",".join(near), *(f"--set={x}={near[x]}" for x in near))
    assert ran.status == 0, ran
    for each in ran.record["measurements"]:
        if each["limit"] in near:
            value = each["value"] or each["between"][0]
            assert abs(value - truth(ran.record, each)) < 2 * each["uncertainty"], each
    (ovp,) = (x for x in ran.record["measurements"] if x["limit"] == "V_OVP_17")
    assert ovp["uncertainty"] < 0.08


def test_a_sample_of_the_structural_defects(project):
    sample = "--only=*:*", "--sample=4", "--seed=1", "--at-least=100"
    ran = project.guardband("prove", "mp3313", "--plan=production", *sample)
    assert ran.status == 0, ran


def test_a_welded_short_relay_is_not_the_units_leak(project):
    script = """
        from guardband.cli.main import main
        from guardband.virtual import faults

        with faults.injected(faults.stuck("short1", closed=True)):
            raise SystemExit(main(["run", "mp3313", "--plan=production", "--noise=1", "--virtual"]))
    """
    ran = project.python(project.write("welded.py", script))
    assert ran.status == 3 and "short1" in ran.stdout, ran


WELDS = """
    import sys
    from guardband.cli.main import main
    from guardband.virtual import faults

    def welds_once_it_has_been_read_through(bench):
        move, link, times = bench.harness.set_link, sys.argv[1], iter(range(int(sys.argv[2])))

        def set_link(name, made):
            if name == link and not made and next(times, None) is None:
                bench.harness.jam(link, True)
            move(name, made)

        bench.harness.set_link = set_link

    with faults.injected(welds_once_it_has_been_read_through):
        run = ["run", "mp3313", "--plan=production", "--noise=1", "--virtual"]
        raise SystemExit(main([*run, *sys.argv[3:]]))
"""


@pytest.mark.parametrize(
    ("link", "openings", "only"),
    [("dmm_sense2", 3, "I_ACCURACY"), ("smu_led1", 0, "V_OVP_LED")],
)
def test_a_relay_that_welds_during_a_unit_leaves_no_pass(project, link, openings, only):
    """The meter then reads two strings at once, and a good one hides a bad one."""
    ran = project.python(project.write("welds.py", WELDS), link, str(openings), f"--only={only}")
    assert ran.status == 3 and "with all its relays open; one is stuck" in ran.stdout, ran
    (ran.out,) = project.path.glob("reports/runs/*")
    assert {row["outcome"] for row in ran.rows} == {"invalid"}

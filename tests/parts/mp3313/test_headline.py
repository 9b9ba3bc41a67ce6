"""OVP, current accuracy and PWM shutdown on the virtual bench, through the real command."""

import pytest

# Each limit's low, its high, and a step of a few of its uncertainties.
BOUNDS = {
    "V_OVP_17": (16, 18, 0.15),
    "V_OVP_23": (22, 24, 0.15),
    "V_OVP_30": (29, 31, 0.15),
    "V_OVP_38": (37, 39, 0.15),
    "I_ACCURACY": (-3, 3, 0.3),
    "T_PWM_SD_24M": (0.54e-3, 0.66e-3, 3e-6),
    "T_PWM_SD_4M": (2.7e-3, 3.3e-3, 5e-6),
    "T_PWM_SD_800K": (22.5e-3, 27.5e-3, 2e-5),
}


def run(project, *arguments, only, **values):
    fixed = [f"--set={limit}={value}" for limit, value in values.items()]
    return project.run("mp3313", "--only", only, "--noise", "1", *fixed, *arguments)


def assert_near_the_truth(ran, truth):
    record = ran.record
    measured = [each for each in record["measurements"] if each["unit"]]
    assert measured
    for each in measured:
        assert 0 < abs(each["value"] - truth(record, each)) <= 2 * each["uncertainty"], each


@pytest.mark.parametrize("side", ["low", "high"])
@pytest.mark.parametrize("outside", [True, False], ids=["outside", "inside"])
def test_each_bound(project, truth, side, outside):
    sign = 1 if outside else -1
    values = {
        limit: low - sign * step if side == "low" else high + sign * step
        for limit, (low, high, step) in BOUNDS.items()
    }
    ran = run(project, "--plan=bringup", only=",".join(BOUNDS), **values)
    assert (ran.status, ran.failed) == ((1, set(BOUNDS)) if outside else (0, set())), ran
    assert_near_the_truth(ran, truth)


@pytest.mark.parametrize(
    ("values", "failed"),
    [
        ({"I_MATCH_HIGH": 1.15, "I_MATCH_LOW": 1.8, "LOAD_REGULATION": -1.1}, "HIGH LOAD"),
        ({"I_MATCH_HIGH": 0.85, "I_MATCH_LOW": 2.2, "LOAD_REGULATION": -0.9}, "LOW"),
    ],
)
def test_matching_and_load_regulation(project, truth, values, failed):
    ran = run(project, "--corner=vin=3.6", only=",".join(values), **values)
    expected = {limit for limit in values if any(word in limit for word in failed.split())}
    assert (ran.status, ran.failed) == (1, expected), ran
    assert_near_the_truth(ran, truth)


@pytest.mark.parametrize(
    ("limit", "value"), [("V_OVP_30", "31.2"), ("OVP_FLAG", "0"), ("T_PWM_SD_24M", "50ms")]
)
def test_one_defect_fails_one_limit(project, limit, value):
    ran = run(project, only="V_OVP_30,OVP_FLAG,T_PWM_SD_24M", **{limit: value})
    assert (ran.status, ran.failed, ran.record["reasons"][1:]) == (1, {limit}, []), ran


def test_noise_is_fresh_and_its_seed_repeats_it(project):
    first, second = (project.run("mp3313", "--only", "V_OVP_17") for _ in range(2))
    again = project.run(
        "mp3313", "--only", "V_OVP_17", "--noise", first.record["simulation"]["noise"]
    )
    assert first.rows == again.rows != second.rows


def test_a_reading_with_no_settling_wait_is_off_by_more_than_its_uncertainty(project):
    project.write(
        "hasty.py",
        """
        from guardband import Bench

        wait = Bench.wait
        Bench.wait = lambda self, seconds, cause="", **_: cause and wait(self, seconds, cause)
        """,
    )
    patient = run(project, "--plan=bringup", only="I_ACCURACY")
    hasty = run(project, "--plan=bringup", "--", "-p", "hasty", only="I_ACCURACY")
    shifts = [
        abs(float(a["value"]) - float(b["value"])) / float(a["uncertainty"])
        for a, b in zip(patient.rows, hasty.rows, strict=True)
    ]
    assert max(shifts) > 2


def test_firing_before_the_scope_is_armed_gives_no_verdict(project):
    project.write(
        "early.py",
        """
        from guardband import Bench

        capture = Bench.capture

        def early(self, windows, stimulus=lambda: None, **how):
            stimulus()
            return capture(self, windows, **how)

        Bench.capture = early
        """,
    )
    ran = run(project, "--", "-p", "early", only="T_PWM_SD_4M")
    assert ran.status == 3, ran
    assert "never triggered" in ran.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--plan", "production"), ("production",)),
        (("--bench", "keysight"), ("--virtual",)),
        (("--set", "I_MATCH_LOW=-1"), ("no chip can have",)),
    ],
)
def test_refused_before_power(project, arguments, words):
    project.run("mp3313", *arguments).assert_refused(*words)


def test_a_project_with_a_bench_of_its_own_must_say_which(project, checkout):
    example = (checkout / "instruments" / "keysight.toml").read_text("utf-8")
    project.write("instruments/lab.toml", example.replace("example = true", ""))
    project.run("mp3313").assert_refused("--bench lab", "--virtual")


def test_a_missing_role_is_named_first_and_the_rest_still_run(project, checkout):
    tables = (checkout / "instruments" / "keysight.toml").read_text("utf-8").split("\n\n")
    project.write("bench.toml", "\n\n".join(t for t in tables if not t.startswith("[load]")))
    ran = run(project, "--bench", "bench.toml", "--virtual", only="LOAD_REGULATION,V_OVP_17")
    assert (ran.status, [row["outcome"] for row in ran.rows]) == (3, ["pass"]), ran
    assert ran.stdout.index("the bench has no load") < ran.stdout.index("ERROR")

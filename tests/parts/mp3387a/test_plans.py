"""The MP3387A's plans, run as a user runs them."""

import re

import pytest

SEED = "1"
PRODUCTION = "--plan=production", "--virtual", f"--noise={SEED}"


def passing(ran):
    assert ran.status == 0, ran
    return ran


def test_every_row_is_measured_or_untested(project):
    shown = passing(project.guardband("limits", "show", "mp3387a"))
    assert "1 untested, 0 neither" in shown.stdout


def test_full_plan_in_random_order_with_no_i2c_adapter(project, checkout, truth):
    bench = (checkout / "instruments" / "keysight.toml").read_text("utf-8")
    bench, removed = re.subn(r"\[i2c\][^\[]*", "", bench)
    assert removed == 1
    project.write("instruments/lab.toml", bench)
    shuffle = f"random.Random({SEED}).shuffle(items)"
    project.write(
        "shuffle.py", f"import random\ndef pytest_collection_modifyitems(items): {shuffle}"
    )
    options = f"--bench lab --virtual --unit 2 --noise {SEED} -- -p shuffle"
    record = passing(project.run("mp3387a", *options.split())).record
    assert not record["partial"]
    files = [test["id"].partition("::")[0] for test in record["tests"]]
    assert files != sorted(files)

    known = [(each, truth(record, each)) for each in record["measurements"] if each["uncertainty"]]
    errors = [abs(x["value"] - true) / x["uncertainty"] for x, true in known if true is not None]
    assert len(errors) > 70
    assert sum(error <= 1 for error in errors) >= 0.94 * len(errors)
    titles = {figure["plot"]["title"] for figure in record["figures"]}
    assert {"Direct dimming, 50 % at 2000 Hz", "Mixed dimming, 10 % at 2000 Hz"} <= titles


def test_production_on_the_other_makes_passes_a_good_unit_and_catches_a_sample(project):
    options = "--plan production --bench rigol --only *:* --sample 3 --seed 1 --at-least 100"
    proved = passing(project.guardband("prove", "mp3387a", *options.split()))
    assert "3 of 3 caught" in proved.stdout


@pytest.mark.parametrize(
    ("defect", "name"),
    [("short:LX+GND", "SHORT"), ("open:OVP", "OPEN"), ("leak:LED3", "LEAKAGE")],
)
def test_a_bad_pin_fails_in_its_bin_and_gets_no_power(project, defect, name):
    ran = project.run("mp3387a", *PRODUCTION, "--defect", defect)
    assert (ran.status, ran.failed, ran.record["self_check"]) == (1, {f"CONTACT_{name}"}, ""), ran


def test_thermal_shutdown_is_the_junctions(project, truth):
    record = passing(project.run("mp3387a", "--plan", "thermal", "--noise", SEED)).record
    limits = [each["limit"] for each in record["measurements"]]
    assert limits == ["T_ST", "T_ST_HYS", "THERMAL_RECOVER"]
    for each in record["measurements"][:2]:
        assert abs(each["value"] - truth(record, each)) <= each["uncertainty"] < 2


def test_corners_are_judged_only_where_promised(project):
    options = f"--only I_LED,D_MAX --corner vin=3,12,24 --noise {SEED}"
    record = passing(project.run("mp3387a", *options.split())).record
    currents = [each for each in record["measurements"] if each["limit"] == "I_LED"]
    outcomes = {each["conditions"]["vin"]: each["outcome"] for each in currents}
    assert outcomes == {3: "info", 12: "pass", 24: "info"}
    assert [each["value"] for each in currents] == pytest.approx([0.02] * 3, rel=0.015)


@pytest.mark.parametrize(
    ("defects", "only", "failed"),
    [
        # Its output would pass 50 V, were it not clamped.
        (
            "--set=V_OVP_OV=1.7",
            "V_OVP_OV,V_LEDX_OV,OPEN_ALL",
            {"V_OVP_OV", "OPEN_STRING", "OPEN_ALL"},
        ),
        (
            "--set=OPEN_ALL_RESET=0 --set=DIM_MIX=0 --set=I_SW_LIMIT=1.9",
            "OPEN_ALL_RESET,V_OVP_OV,V_LEDX_UV,DIM_MIX,I_SW_LIMIT",
            {"OPEN_ALL_RESET", "DIM_MIX", "MIX_DEFAULT", "V_MIX_LO", "I_SW_LIMIT"},
        ),
        (
            # The first stays in an OVP sawtooth, which must not use up the simulator's steps.
            "--set=OPEN_STRING=0 --defect=no-short-detection:string4 --defect=open:LX.19 "
            "--defect=low-supply:string5",
            "OPEN_STRING,V_LEDX_OV,CONTACT_SWITCH,V_IN_RANGE",
            {"OPEN_STRING", "V_LEDX_OV", "CONTACT_SWITCH", "V_IN_RANGE"},
        ),
        (
            "--defect=stuck-on:string3",
            "F_PWMO",
            {"F_PWMI_L", "F_PWMI_H", "T_LEDX_OV"},
        ),
    ],
)
def test_a_bad_unit_fails_and_leaves_the_other_tests_a_verdict(project, defects, only, failed):
    ran = project.run("mp3387a", *PRODUCTION, *defects.split(), "--only", only)
    assert (ran.status, ran.failed) == (1, failed), ran
    assert "none" not in {test["verdict"] for test in ran.record["tests"]}, ran


def test_a_row_fails_on_the_one_string_that_breaks_it(project):
    defects = "low-regulation:string4", "high-regulation:string5", "slow-short-timer:string6"
    options = [f"--defect={each}" for each in (*defects, "no-short-recovery:string5")]
    only = "V_LEDX_20MA,T_LEDX_OV,SHORT_STRING_RECOVER"
    ran = project.run("mp3387a", *PRODUCTION, *options, "--only", only)
    failed = {
        (each["limit"], each["conditions"].get("string") or each["conditions"].get("sink"))
        for each in ran.record["measurements"]
        if each["outcome"] == "fail"
    }
    pins = {(row, string) for row in ("V_LEDX_20MA", "V_LEDX_65MA") for string in (4, 5)}
    assert failed == {*pins, ("T_LEDX_OV", "last"), ("SHORT_STRING_RECOVER", None)}, ran


def test_a_harmful_plan_is_stopped_before_the_relay_moves(project):
    project.write("testplans/mp3387a/limits.csv", "id,min,unit,kind\nSURVIVES,,,function\n")
    project.write(
        "testplans/mp3387a/test_harm.py",
        """
        import pytest

        @pytest.mark.parametrize("move", [{"close": ["vcc_tie"]}, {"open": ["iset_20"]}])
        def test_harm(board, check, move):
            board.light()
            board.bench.route(**move)
            check("SURVIVES", board.lit())
        """,
    )
    ran = project.run("mp3387a", "--noise", SEED, "--transcript", "bytes.txt")
    assert ran.status == 3, ran
    tie, iset = (test["message"] for test in ran.record["tests"])
    assert "12 V on VCC" in tie
    assert "none of iset_20" in iset
    # Relay 212 ties VCC. The board's own checks move it with no power, before they move 219.
    sent = (project.path / "bytes.txt").read_text("utf-8")
    closings = re.findall(r"CLOS[A-Z:]* \(@([\d,]+)\)", re.split(r"[@,]219[,)]", sent)[-1])
    closed = {relay for closing in closings for relay in closing.split(",")}
    assert "109" in closed
    assert "212" not in closed

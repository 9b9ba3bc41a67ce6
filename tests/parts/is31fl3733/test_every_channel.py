"""In `production`, one bad source, logic pin or PWM bit fails its row and is named."""

import pytest

from fixtures.is31fl3733.chip import COLUMNS


def failures(project, only, *options):
    """The conditions of each reading that fails, with its limit."""
    plan = "--plan=production", "--virtual", "--noise=1"
    ran = project.run("is31fl3733", *plan, "--only", only, *options)
    assert ran.status == 1, ran
    assert not [test for test in ran.record["tests"] if test["verdict"] == "none"], ran
    failed = (each for each in ran.record["measurements"] if each["outcome"] != "pass")
    return [each["conditions"] | {"limit": each["limit"]} for each in failed]


def test_each_source_has_its_own_headroom(project):
    options = "--set=V_HR_CS@CS7=0.203", "--set=V_HR_CS@CS8=0.188", "--defect=weak:CS16"
    assert [x["cs"] for x in failures(project, "V_HR_CS", *options)] == [7, 16]


@pytest.mark.parametrize(
    ("low", "high"), [("SDA ADDR1 SYNC", "SCL ADDR2 SDB"), ("SCL ADDR2 SDB", "SDA ADDR1 SYNC")]
)
def test_each_logic_pin_has_its_own_thresholds(project, low, high):
    bad = {("V_IL", pin) for pin in low.split()} | {("V_IH", pin) for pin in high.split()}
    options = [f"--set={row}@{pin}={0.71 if row == 'V_IL' else 2.71}" for row, pin in sorted(bad)]
    assert {(x["limit"], x["pin"]) for x in failures(project, "V_IL,V_IH", *options)} == bad


def test_a_chip_that_keeps_its_address_and_runs_on_as_a_slave_is_judged_too(project, checkout):
    """The datasheet allows both, so only the one bad threshold fails."""
    wiring = "fixtures/is31fl3733/wiring.toml"
    settings = "[settings]\nkeeps_first_address = true\nslave_runs_on = true\n"
    project.write(wiring, (checkout / wiring).read_text("utf-8") + settings)
    found = failures(project, "V_IL,V_IH", "--set=V_IH@ADDR2=2.8", "--set=V_IL@SYNC=0.6")
    assert [(x["limit"], x["pin"]) for x in found] == [("V_IH", "ADDR2"), ("V_IL", "SYNC")]


def test_each_pwm_bit_is_seen_stuck_either_way(project):
    """The dot's column picks the bit, and its row the way. One more dot is weak at 2.7 V."""
    stuck = {(cs % 4 * 2 + (1 if cs <= 8 else 6), cs) for cs in COLUMNS}
    options = [f"--set=DOT_PWM_STUCK@SW{sw}.CS{cs}=0" for sw, cs in sorted(stuck)]
    found = failures(project, "DOT_PWM_STUCK", *options, "--defect=low-supply:SW7.CS13")
    assert {(x["sw"], x["cs"]) for x in found if x["limit"] == "DOT_PWM_STUCK"} == {*stuck, (7, 13)}

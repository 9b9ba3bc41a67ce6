"""The electrical table beyond the headline groups, through the real command."""

import pytest

TABLE = (
    "V_IN_*,I_Q,I_ST,F_SW_*,D_MAX_*,T_ON_MIN,R_DS_ON,I_LED_M??,V_REG_*MA,V_PWM_*,V_EN_*,R_PD_*,"
    "V_OUT_UV,I_LIM_???,V_OVP_LED*,V_LEDX_UV,F_PWM_?,T_MIN_*,T_GLITCH_*,T_POWERON,V_OL,F_SCL,"
    "V_IL,V_IH,T_HD_DAT,T_F_SDA,C_B*,T_LOW,OCP_COUNTER"
)
# One unit that is a few uncertainties past a bound of each method.
DEFECTS = (
    "I_Q=2.71e-3 I_ST=1.01e-6 V_IN_UVLO=2.61 F_SW_1M=949e3 F_SW_500K=526e3 D_MAX_500K=92.7 "
    "D_MAX_1M=89.5 V_PWM_LO=0.37 V_EN_HI=1.23 V_OL=0.42 I_LIM_075=0.57 I_LIM_150=1.83 "
    "V_OVP_LED=5.53 T_POWERON=5.03e-3 T_MIN_ON_4M=1.13e-6 T_MIN_OFF_24M=200e-9 "
    "V_IN_RANGE=0 F_PWM_L=0 F_PWM_H=0 F_SCL=0 V_IL=0.25 V_IH=1.42 T_HD_DAT=85e-9 T_F_SDA=105e-9"
)
JUST_OUTSIDE = dict(setting.split("=") for setting in DEFECTS.split())


def run(project, *arguments, **values):
    fixed = [f"--set={limit}={value}" for limit, value in values.items()]
    return project.run("mp3313", "--virtual", "--noise", "1", *fixed, *arguments)


def assert_near_the_truth(ran, truth):
    record = ran.record
    measured = [each for each in record["measurements"] if each["unit"] and each["value"]]
    measured = [each for each in measured if not each["limit"].startswith("CONTACT_")]
    errors = {
        each["limit"]: abs(each["value"] - truth(record, each)) / each["uncertainty"]
        for each in measured
    }
    assert max(errors.values()) < 2, errors
    assert sum(error <= 1 for error in errors.values()) >= 0.9 * len(errors), errors


def test_a_good_unit_on_the_second_makes(project, truth):
    ran = run(project, "--only", TABLE, "--bench", "rigol", "--unit", 7)
    assert ran.status == 0, ran
    assert_near_the_truth(ran, truth)


def test_each_method_fails_what_is_just_outside(project, truth):
    ran = run(project, "--only", ",".join(JUST_OUTSIDE), **JUST_OUTSIDE)
    assert (ran.status, ran.failed, ran.record["reasons"]) == (1, set(JUST_OUTSIDE), []), ran
    assert_near_the_truth(ran, truth)


def test_thermal_shutdown(project, truth):
    ran = run(project, "--plan", "thermal", "--only", "T_ST,T_ST_HYS", T_ST=141, T_ST_HYS=33)
    assert ran.status == 0, ran
    assert_near_the_truth(ran, truth)


@pytest.mark.parametrize(("vin", "temp"), [(2.7, 85), (5.5, -40)])
def test_the_power_stage_at_the_corners(project, truth, vin, temp):
    only = "V_OVP_38,I_LIM_???,F_SW_*,D_MAX_*"
    ran = run(project, "--only", only, f"--corner=vin={vin}", f"--corner=temp={temp}")
    # The datasheet promises none of them there.
    assert [row["outcome"] for row in ran.rows if row["unit"]] == 10 * ["info"], ran
    assert_near_the_truth(ran, truth)


def test_a_gross_defect_fails_its_own_limit_alone_and_the_chip_survives(project):
    """With no OVP it is the board's clamp that holds OUT, so the later rows still pass."""
    gross = {"V_OVP_23": 11, "V_OVP_30": 62}
    ran = run(project, "--only", "V_OVP_??", **gross)
    assert (ran.status, ran.failed, ran.record["reasons"]) == (1, {"V_OVP_23", "V_OVP_30"}, []), ran
    ran = run(project, "--plan", "production", "--only", "I_LIM_150", I_LIM_150=3.6)
    assert (ran.status, ran.failed) == (1, {"I_LIM_150"}), ran


def test_a_chip_that_stays_locked_out_fails(project):
    ran = run(project, "--only", "V_IN_UVLO", V_IN_UVLO=5.2)
    assert ran.status == 1, ran

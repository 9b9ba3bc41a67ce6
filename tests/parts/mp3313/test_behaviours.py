"""The behaviours from the datasheet's text: a broken chip fails, and a broken bench does not."""

import pytest

SABOTAGE = """
    from guardband.virtual.faults import injected, open_lead, stuck

    sabotage = injected({fault})
    sabotage.__enter__()
"""


@pytest.mark.parametrize(
    ("only", "broken"),
    [
        ("RESET_VALUES,SOFT_RESET,REG_*,I2C_ADDRESS", "RESET_VALUES REG_RESERVED I2C_ADDRESS"),
        ("BRT_*,PWM_POLARITY,EN_LOW_TIME", "BRT_MODE_0 BRT_MODE_2 BRT_LSB_LATCH EN_LOW_TIME"),
        ("SLP_MODE_?,OCP_MODE_*,T_SHORT_DELAY", "SLP_MODE_2 OCP_MODE_LATCH"),
        ("SOFT_START,SLOPE_*,OCP_COUNTER", "SOFT_START SLOPE_COMPENSATION OCP_COUNTER"),
        ("L_MIN,PWMSR_11,T_LOW,T_R_SDA", "L_MIN PWMSR_11 T_LOW"),
    ],
)
def test_only_the_broken_functions_fail(project, only, broken):
    defects = [f"--set={limit}=0" for limit in broken.split()]
    ran = project.run("mp3313", "--only", only, "--noise", "1", *defects)
    assert (ran.status, ran.failed) == (1, set(broken.split())), ran
    assert all(test["verdict"] != "none" for test in ran.record["tests"]), ran


@pytest.mark.parametrize(
    ("only", "fault"),
    [
        ("I2C_ADDRESS", 'open_lead("gpio5")'),
        ("SLP_MODE_3,T_SHORT_DELAY", 'stuck("short1", closed=False)'),
        ("OVP_MODE_2", 'stuck("string1", closed=True)'),
        ("OCP_MODE_LATCH,I_LIM_FLASH_250", 'stuck("load_out", closed=False)'),
        ("PWM_POLARITY,BRT_MODE_1", 'open_lead("generator1")'),
        ("T_RAMP_ERROR,T_FLASH_ERROR,T_SHORT_DELAY,I_LIM_FLASH_250", 'open_lead("scope4")'),
        ("UVP_FLAG", 'stuck("bleed", closed=False)'),
    ],
)
def test_a_broken_bench_gives_no_verdict(project, only, fault):
    project.write("sabotage.py", SABOTAGE.format(fault=fault))
    arguments = ["run", "mp3313", "--only", only, "--noise", "1", "--out", "out"]
    script = f"import sys, sabotage, guardband.cli.main as cli; sys.argv[1:] = {arguments}; "
    ran = project.python("-c", script + "sys.exit(cli.main())")
    assert ran.status == 3, ran
    assert "crashed" not in ran.stdout


def test_a_latch_is_not_judged_where_leads_are_moved_with_the_power_off(project):
    ran = project.run("mp3313", "--only", "OVP_MODE_2", "--board", "plain", "--noise", "1")
    assert ran.status == 3, ran
    assert "a board with relays" in " ".join(ran.record["reasons"])

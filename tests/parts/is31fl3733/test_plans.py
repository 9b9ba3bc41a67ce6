"""The plans cover the table, pass good units, and fail a bad one on its own row."""

import random
import re

from guardband.proof.structure import try_defect
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.suite import Suite

# With the bin of a contact test, or else the first row that fails.
DEFECTS = {
    "short:SW5+VCC": "SHORT",
    "short:SDA+SCL": "SHORT",
    "open:VIO": "OPEN",
    "leak:RSET": "LEAKAGE",
    "open:VCC.38": "I_OUT",
    "low-supply:CS11": "V_CC_RANGE",
    "stuck-high:pwm.0": "PWM_ERROR",
}


def test_every_row_is_measured_or_untested(project):
    ran = project.guardband("limits", "show", "is31fl3733")
    assert ran.status == 0, ran


def test_a_good_unit_passes_full_in_any_order_and_its_uncertainties_hold(project, truth):
    shuffle = "random.Random(1).shuffle(items)"
    project.write(
        "shuffle.py", f"import random\ndef pytest_collection_modifyitems(items): {shuffle}"
    )
    options = "--unit 2 --noise 2 -- -p shuffle"
    ran = project.run("is31fl3733", *options.split())
    assert ran.status == 0, ran
    record = ran.record
    assert not record["partial"]
    assert "quarter of the tolerance" not in " ".join(ran.stdout.split())
    covered = [
        abs(each["value"] - truth(record, each)) <= each["uncertainty"]
        for each in record["measurements"]
        if each["uncertainty"] and not each["limit"].startswith("CONTACT")
    ]
    assert len(covered) > 300
    assert sum(covered) >= 0.94 * len(covered)


def test_production_fails_a_bad_unit_on_its_own_rows_alone(project):
    """A forced pin's failure is proved with the power off. 60 mA resets a chip on the SMU."""
    defects = "V_HR_SW@SW12=0.41 REG_RESET=0 V_CC_RANGE=0 SDB_LOW_REGISTERS=0"
    defects = f"{defects} V_HR_CS@CS1=0.21 V_IH@SDB=2.8 I_CC=0.06".split()
    options = "--bench=rigol", "--plan=production", "--virtual", "--noise=1"
    ran = project.run("is31fl3733", *options, *(f"--set={each}" for each in defects))
    assert (ran.status, ran.failed) == (1, {re.split("[@=]", each)[0] for each in defects}), ran
    assert "destroyed" not in ran.text
    assert not [test for test in ran.record["tests"] if test["verdict"] == "none"], ran


def test_production_fails_structural_defects_in_their_bins(checkout):
    job = prepare_job(
        Suite(checkout), "is31fl3733", Options(plan="production", virtual=True, noise="1")
    )
    draw = random.Random(3733)
    sample = {f"{draw.choice(['dead', 'low', 'high'])}:CS{draw.randint(1, 16)}": "I_OUT"}
    for defect, where in (DEFECTS | sample).items():
        trial = try_defect(job, defect, to_the_end=False)
        assert trial.fate == "caught" and where in (trial.bins.name, trial.note), trial


def test_a_board_sees_that_the_self_check_has_turned_the_power_off(project):
    """The relay of the first test is proved unpowered, which empties the chip's registers."""
    ran = project.run("is31fl3733", "--only", "PULL_NONE", "--noise", "1")
    assert ran.status == 0, ran

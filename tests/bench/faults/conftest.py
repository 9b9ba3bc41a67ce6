import itertools
import sys
import textwrap

import pytest

from guardband.plugin.callers import Attended
from guardband.plugin.execute import execute
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.suite import Suite
from guardband.virtual.faults import injected

LIMITS = """
    id,min,max,unit,kind
    V_LOGIC,3,3.6,V,measured
    V_IN,3.5,3.7,V,measured
    I_LEAK,0,5,µA,measured
    CHIP_ID,,,,function
    T_PWM_SD_24M,0.54,0.66,ms,measured
"""
SHUTDOWN = """
    @pytest.mark.limits("T_PWM_SD_24M")
    def test_shutdown(board, check):
        check("T_PWM_SD_24M", board.pwm_shutdown_time(24e6))
"""
HEADER = "import pytest\nfrom fixtures.mp3313.chip import CHIP_ID\nfrom guardband import Window\n"


def _suite_modules():
    return {k: v for k, v in sys.modules.items() if k.startswith(("fixtures", "testplans"))}


@pytest.fixture(scope="module")
def broken(new_project):
    """broken(*faults, plan=…, **options): the record of a run on the MP3313's board."""
    project, numbers, outside = new_project(), itertools.count(), _suite_modules()
    project.write("testplans/mp3313/limits.csv", LIMITS)

    def run(*faults, plan=SHUTDOWN, bench="keysight", **options):
        number = next(numbers)
        file = project.write(f"testplans/mp3313/test_{number}.py", HEADER + textwrap.dedent(plan))
        out = str(project.path / f"out{number}")
        given = Options(bench=bench, virtual=True, noise="1", out=out, **options)
        with injected(*faults) as built:
            job = prepare_job(Suite(project.path), "mp3313", given)
            record = execute(job, [Attended()], [str(file), "--tb=no"]).record
        assert built[0].outputs_on() == []
        assert built[0].unit.overstressed is None
        assert "crashed" not in " ".join(record.reasons)
        return record

    yield run
    for name in _suite_modules():
        del sys.modules[name]
    sys.modules.update(outside)

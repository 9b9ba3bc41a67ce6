"""The limits of an I2C port, on a chip whose true needs are set."""

import re
import sys

import pytest

from guardband.plugin.callers import Attended
from guardband.plugin.execute import execute
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.suite import Suite

WIRING = """
    [nets]
    RAIL = { max = 3.6 }
    FLOOR = { max = 3.6 }
    SDA = { max = 3.6 }
    SCL = { max = 3.6 }
    BUS_SDA = { max = 3.6 }
    BUS_SCL = { max = 3.6 }
    SDA_UNDER = { max = 3.6 }
    SCL_UNDER = { max = 3.6 }
    SDA_OVER = { max = 3.6 }
    SCL_OVER = { max = 3.6 }
    [resistors]
    sda = { between = ["RAIL", "SDA"], ohms = 680, tolerance_percent = 1 }
    scl = { between = ["RAIL", "SCL"], ohms = 680, tolerance_percent = 1 }
    floor = { between = ["FLOOR", "GND"], ohms = 100, tolerance_percent = 1 }
    bus_sda = { between = ["i2c_3v3", "BUS_SDA"], ohms = 1000, tolerance_percent = 1 }
    bus_scl = { between = ["i2c_3v3", "BUS_SCL"], ohms = 1000, tolerance_percent = 1 }
    [links]
    rails = { joins = { supply1 = "RAIL", supply2 = "FLOOR" } }
    bus = { joins = { i2c_sda = "BUS_SDA", i2c_scl = "BUS_SCL" } }
    probes = { joins = { scope1 = "SDA", scope2 = "SCL" } }
    under = { joins = { SDA = "SDA_UNDER", SCL = "SCL_UNDER" }, relay = 201, power_relay_seconds = 0.005 }
    over = { joins = { SDA = "SDA_OVER", SCL = "SCL_OVER" }, relay = 202, power_relay_seconds = 0.005 }
"""  # noqa: E501
BOARD = """
    class Board:
        def __init__(self, bench):
            self.bench = bench

        def prepare(self):
            self.bench.power("RAIL", 2.5, amps=0.1)
"""
VIRTUAL = """
    from guardband.virtual import I2cFigures, Ratings, VirtualUnit, bus_demand
    from tests.adapters.chips import Memory

    LIMITS = {"BUF": 500, "HD_STA": 260, "SU_STA": 260, "SU_STO": 260, "LOW": 160, "HIGH": 60}

    def build(circuit, hidden, board):
        for line in ("SDA", "SCL"):
            circuit.capacitor(f"{line}_UNDER", 330e-12)
            circuit.capacitor(f"{line}_OVER", 440e-12)
        chip = Memory()
        least = {x: bus_demand(hidden, f"T_{x}", ns * 4e-10, ns * 1e-9) for x, ns in LIMITS.items()}
        figures = I2cFigures(
            "SDA", "SCL", v_il=0.6, v_ih=1.2, least=least, pulled_to="FLOOR",
            most_farads=bus_demand(hidden, "C_B", 1e-9, 400e-12),
            hold_seconds=50e-9, fall_at_100_pf=50e-9,
        )
        chip.figures = lambda: figures
        return VirtualUnit(hidden, Ratings(circuit, {}, lambda: None), [chip])
"""
LIMITS = """\
    id,min,max,unit,kind
    T_BUF,0.5,,µs,function
    T_HD_STA,260,,ns,function
    T_SU_STA,260,,ns,function
    T_SU_STO,260,,ns,function
    T_LOW,160,,ns,function
    T_HIGH,60,,ns,function
    T_SHORT,100,,ns,function
    T_R,,230,ns,function
    C_B,,400,pF,function
    T_HD_DAT,0,70,ns,measured
    T_F,10,80,ns,measured
    V_IL,,0.4,V,threshold
    V_IH,1.4,,V,threshold
"""
PLAN = """
    import pytest
    from guardband import methods

    LOADS = [["over"], ["under"]]

    @pytest.fixture
    def port(board):
        return methods.I2cPort(board.bench, 0x36, 0x5A, volts=2.5)

    @pytest.mark.limits("T_{name}")
    @pytest.mark.parametrize("name", ["BUF", "HD_STA", "SU_STA", "SU_STO", "LOW", "HIGH"])
    def test_time(port, check, name):
        port.check_time(check, f"T_{name}")

    @pytest.mark.limits("T_SHORT")
    def test_out_of_reach(port, check):
        port.check_time(check, "T_SHORT", time="T_HD_STA")

    @pytest.mark.limits("C_B")
    def test_load(port, check):
        port.check_load(check, "C_B", LOADS, ("sda", "scl"))

    @pytest.mark.limits("T_R")
    def test_rise(port, check):
        port.check_rise(check, "T_R", LOADS)

    @pytest.mark.limits("T_HD_DAT", "T_F", "V_IL", "V_IH")
    def test_output_and_levels(board, port, check):
        def setter(net):
            return lambda volts: board.bench.power(net, volts, amps=0.1)

        assert all(abs(x - 20e-12) < 3e-12 for x in port.capacitance(("sda", "scl")))
        for limit, time in zip(("T_HD_DAT", "T_F"), port.output_times()):
            check(limit, time)
        check("V_IL", port.low_threshold(setter("FLOOR"), highest=1.0))
        check("V_IH", port.high_threshold(setter("RAIL"), lowest=0.8))
"""
TIMES = {
    "T_BUF": 500,
    "T_HD_STA": 260,
    "T_SU_STA": 260,
    "T_SU_STO": 260,
    "T_LOW": 160,
    "T_HIGH": 60,
}


@pytest.fixture
def run(project):
    files = {"wiring.toml": WIRING, "board.py": BOARD, "virtual.py": VIRTUAL}
    for name, text in (files | {"__init__.py": "", "../__init__.py": ""}).items():
        project.write(f"fixtures/port/{name}", text)
    project.write("testplans/port/limits.csv", LIMITS)
    project.write("testplans/port/test_port.py", PLAN)

    def of_the_suite():
        return {k: v for k, v in sys.modules.items() if k.startswith(("fixtures", "testplans"))}

    def readings(**options):
        given = Options(virtual=True, noise="1", out=str(project.path / "out"), **options)
        job = prepare_job(Suite(project.path), "port", given)
        record = execute(job, [Attended()], [str(project.path / "testplans"), "--tb=short"]).record
        return {each.limit: each for each in record.measurements}

    outside = of_the_suite()
    yield readings
    for name in of_the_suite():
        del sys.modules[name]
    sys.modules.update(outside)


def test_a_good_port_passes_only_where_the_limit_was_applied(run):
    found = run()
    for limit, nanoseconds in TIMES.items():
        assert found[limit].outcome == "pass", found[limit]
        assert nanoseconds - 45 < found[limit].conditions["applied"] * 1e9 < nanoseconds
    assert found["T_SHORT"].outcome == "invalid"
    assert "which does not decide it for 100 ns" in found["T_SHORT"].note
    assert found["C_B"].outcome == found["T_R"].outcome == "pass"
    assert found["C_B"].conditions["applied"] == pytest.approx(460e-12, rel=0.05)
    for limit, truth in {"T_HD_DAT": 50e-9, "T_F": 30e-9, "V_IL": 0.6, "V_IH": 1.2}.items():
        assert abs(found[limit].value - truth) <= found[limit].uncertainty < truth / 3, limit


def test_a_bad_port_fails_only_where_the_limit_was_kept(run):
    broken = [*TIMES, "C_B"]
    found = run(only=broken, set=[f"{limit}=0" for limit in broken])
    # One step of the adapter is over a quarter of this limit.
    assert re.match("the chip works at .* and fails at", found.pop("T_HIGH").note)
    assert {each.outcome for each in found.values()} == {"fail"}, found
    assert found.pop("C_B").conditions["applied"] < 400e-12
    assert all(each.conditions["applied"] * 1e9 > TIMES[limit] for limit, each in found.items())

"""The starter's regulator on a board with relays, as a production line would have it."""

from pathlib import Path

from guardband.cli.main import main

PART = "ldo_relays"
LINKS = """\
[links]
supply_rail = { joins = { supply1 = "RAIL" }, relay = 201, normally = "closed" }
supply_en = { joins = { supply2 = "EN" }, relay = 202, normally = "closed" }
load_out = { joins = { load = "OUT" }, relay = 203 }
heavy = { joins = { OUT = "LOAD" }, relay = 204 }
smu_in = { joins = { smu = "IN" }, relay = 205 }
smu_en = { joins = { smu = "EN" }, relay = 206 }
smu_out = { joins = { smu = "OUT" }, relay = 207 }
dmm_out = { joins = { dmm_hi = "OUT", dmm_lo = "GND" }, relay = 101 }
dmm_shunt = { joins = { dmm_hi = "RAIL", dmm_lo = "IN" }, relay = 102 }
dmm_in = { joins = { dmm_hi = "IN", dmm_lo = "GND" }, relay = 103 }
dmm_en = { joins = { dmm_hi = "EN", dmm_lo = "GND" }, relay = 104 }
"""
LIMITS = """\
id,min,max,unit
CONTACT_SHORT,0.05,,V
CONTACT_OPEN,,0.9,V
CONTACT_LEAKAGE,,10,µA
V_OUT,3.234,3.366,V
LOAD_REG,,1,%
I_Q,,2,mA
"""
PLAN = """\
import pytest

from guardband import methods


@pytest.mark.limits("V_OUT")
def test_output(board, check):
    check("V_OUT", board.output())


@pytest.mark.limits("LOAD_REG")
def test_load_regulation(board, check):
    unloaded = board.output()
    board.bench.route(close=["heavy"])
    check("LOAD_REG", ((unloaded - board.output()) / unloaded).percent())


@pytest.mark.limits("I_Q")
def test_quiescent_current(board, check):
    check("I_Q", board.input_current())


@pytest.mark.limits("CONTACT_SHORT", "CONTACT_OPEN", "CONTACT_LEAKAGE")
def test_contact(unpowered, check):
    methods.check_pins(unpowered, check)
"""
DEFECTS = ("V_OUT=3.5", "LOAD_REG=2", "I_Q=5mA")


def write(part=PART, links=LINKS):
    """Into the project that is the current folder."""
    main(["init", "--part", part])
    wiring = Path("fixtures", part, "wiring.toml")
    text = wiring.read_text("utf-8").partition("[links]")[0] + links
    text = text.replace("[nets]", "[nets]\nLOAD = { max = 6.0 }")
    heavy = 'heavy = { between = ["LOAD", "GND"], ohms = 33, tolerance_percent = 1 }'
    wiring.write_text(text.replace("[resistors]", f"[resistors]\n{heavy}"), "utf-8")
    Path("testplans", part, "limits.csv").write_text(LIMITS, "utf-8")
    Path("testplans", part, "test_regulator.py").write_text(PLAN, "utf-8")

"""`doctor --wiring` lists a board's components, and writes its bill of materials and netlist."""

import csv

import pytest

from guardband.cli.main import main

WIRING = """
[nets]
VIN = { max = 6 }
SW = { max = 20 }
OUT = { max = 20 }

[socket]
supply = "VIN"
pins = { 1 = "VIN", 2 = "SW", 3 = "NC", 4 = "GND" }

[resistors]
bleed = { between = ["OUT", "GND"], ohms = 4700, tolerance_percent = 1, rating = "0.25 W" }

[links]
rail = { joins = { supply1 = "VIN" }, relay = 201, power_relay_seconds = 0.01 }
dmm_sw = { joins = { dmm_hi = "SW", dmm_lo = "GND" }, relay = 101 }

[components]
C1 = { value = "10 µF", rating = "25 V", between = ["OUT", "GND"], purpose = "=Holds OUT" }
D1 = { value = "diode", quantity = 2, pins = { A = "SW", K = "OUT" } }
K1 = { value = "reed relay", link = "dmm_sw" }
"""


@pytest.fixture
def wiring(project, monkeypatch, capsys):
    monkeypatch.chdir(project.path)
    project.part("id,max,unit\nV,1,V\n", "", name="listed")

    def listed(more="", old="", new=""):
        project.write("fixtures/listed/wiring.toml", WIRING.replace(old, new) + more)
        status = main(["doctor", "listed", "--wiring"])
        return status, " ".join("".join(capsys.readouterr()).split())

    return listed


def rows(project, name):
    with (project.path / "reports/wiring/listed" / name).open(encoding="utf-8") as file:
        return [tuple(row) for row in csv.reader(file)][1:]


def test_every_component_is_listed_and_written(project, wiring):
    status, said = wiring()
    assert status == 0, said
    assert "C1 10 µF; 25 V; OUT to GND. =Holds OUT" in said
    assert "D1 2 × diode; A: SW, K: OUT" in said
    bom = {row[0]: row[1:] for row in rows(project, "bom.csv")}
    assert list(bom) == ["socket", "C1", "D1", "K1", "bleed", "rail"]
    assert bom["C1"] == ("1", "10 µF", "25 V", "OUT to GND", "'=Holds OUT", "")
    assert bom["bleed"][1:3] == ("4700 Ω ±1 %", "0.25 W")
    nets = rows(project, "netlist.csv")
    assert {x[1:] for x in nets if x[0] == "SW"} == {("socket", "2"), ("D1", "A"), ("K1", "NO1")}
    assert {x[1:] for x in nets if x[0] == "dmm_hi"} == {("dmm", "DMM HI"), ("K1", "COM1")}
    assert wiring()[0] == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('C2 = { value = "1 µF", between = ["OTU", "GND"] }', "did you mean 'OUT'"),
        ('K2 = { value = "relay", link = "dmm_sv" }', "did you mean 'dmm_sw'"),
        ('K2 = { value = "relay", link = "rail", pins = { A = "SW" } }', "one of between"),
        ('bleed = { value = "1 µF" }', "a resistor has that name"),
        ("C2 = { value = 1e-6 }", "components.C2.value"),
    ],
)
def test_a_slip_is_named(wiring, line, words):
    status, said = wiring(line)
    assert status == 2
    assert words in said


def test_a_sockets_own_contact_is_no_part_to_buy(project, wiring):
    contact = 'kelvin = { between = ["SW", "OUT"], ohms = 0.04, tolerance_percent = 50 }'
    status, said = wiring(old="\n[resistors]", new=f'contacts = ["kelvin"]\n[resistors]\n{contact}')
    assert status == 0, said
    assert {"kelvin", "bleed"} & {row[0] for row in rows(project, "bom.csv")} == {"bleed"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[socket]", '[socket]\ncontacts = ["bled"]', "did you mean 'bleed'"),
        ("[socket]", '[socket]\ncontacts = ["bleed"]', "bleed must lead from a pin's net"),
        ("OUT = { max = 20", "OUT = { zero_volts = 1, max = 20", "give its volts_per_amp"),
    ],
)
def test_a_contact_or_a_zero_that_makes_no_sense_is_named(wiring, old, new, words):
    status, said = wiring(old=old, new=new)
    assert status == 2 and words in said

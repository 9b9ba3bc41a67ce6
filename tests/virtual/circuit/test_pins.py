"""A socket's neighbours and defects, the protection diodes, and a die behind an open pin."""

import pytest
from pytest import approx

from guardband.errors import BadInput
from guardband.files.socket import Socket
from guardband.virtual import GROUND, Channel, Circuit, Hidden, Ratings, StuckBits, V, VirtualUnit
from guardband.virtual.circuit import Stray
from guardband.virtual.defects.die import behind_pins
from guardband.virtual.defects.pins import PinDefects
from tests.parts.virtual_rig import Source

SOT23 = Socket(
    supply="IN", sides=2, pins={"1": "IN", "2": "GND", "3": "EN", "4": "n.c.", "5": "OUT"}
)


@pytest.mark.parametrize(
    ("pins", "sides", "pairs"),
    [
        ("1=A 2=B 3=C 4=D", 1, "AB BC CD"),
        ("1=A 2=B 3=C 4=D", 2, "AB CD"),
        ("4=D 1=A 2=NC 3=C", 4, "CD DA"),
        ("1=A 2=A 3=B ep=C", 1, "AB AC BC"),
        ("H1=A H2=B J1=C J2=D", 4, "AB AC BD CD"),
    ],
)
def test_neighbours(pins, sides, pairs):
    socket = Socket(supply="A", sides=sides, pins=dict(pin.split("=") for pin in pins.split()))
    assert ["".join(pair) for pair in socket.neighbours] == pairs.split()


def test_every_defect_is_generated_once():
    hidden = Hidden(1, pins=PinDefects(SOT23))
    assert list(VirtualUnit(hidden, Ratings(Circuit(), {}, list)).defects) == [
        *("open:IN", "open:GND", "open:EN", "open:OUT"),
        *("short:IN+GND", "short:EN+GND", "short:OUT+GND", "short:EN+IN", "short:OUT+IN"),
        *("leak:IN", "leak:EN", "leak:OUT"),
    ]


@pytest.mark.parametrize(
    ("name", "said"),
    [("open:ENN", "open:EN"), ("leak:OUT=1V", "resistance"), ("short:EN+EN", "no defect")],
)
def test_a_bad_name(name, said):
    with pytest.raises(BadInput, match=said):
        PinDefects(SOT23, [name])


def rated(*defects):
    circuit = Circuit()
    die = behind_pins(circuit, PinDefects(SOT23, defects))
    maxima = {"IN": (-0.3, 6.0), "EN": (-0.3, 0.3), "OUT": (-12.0, 12.0)}
    return circuit, die, Ratings(die, maxima, list, above={"EN": "IN"})


@pytest.mark.parametrize(
    ("pin", "amps", "defects", "volts"),
    [
        ("IN", -1e-3, (), -0.56),
        ("EN", 1e-3, (), 0.56),
        ("OUT", -1e-3, (), -2.0),
        ("EN", -1e-3, ("open:EN",), -2.0),
        ("EN", -1e-3, ("open:GND",), -2.0),
    ],
)
def test_the_diodes_follow_from_the_ratings(pin, amps, defects, volts):
    circuit, _, ratings = rated(*defects)
    if pin != "IN":
        circuit.resistor("IN", GROUND, 0.01)
    Source(circuit, pin).force_amps(amps, 2.0)
    circuit.advance(0.01)
    assert (circuit.volts(pin), ratings.destroyed) == (approx(volts, abs=1e-3), None)


@pytest.mark.parametrize(
    ("supply", "pin", "amps", "said"),
    [
        (0.0, "IN", -1e-3, None),
        (0.0, "EN", -1e-3, None),
        (5.0, "EN", -1e-6, "EN went below its absolute minimum of -0.3 V"),
        (0.0, "EN", 1e-6, "EN went above its absolute maximum of IN + 0.3 V"),
        (0.0, "OUT", 1e-6, "OUT went above its absolute maximum of 12 V"),
    ],
)
def test_a_pin_that_bears_more_than_its_rating_is_reported(supply, pin, amps, said):
    """But for the contact test's current, in a chip with no power."""
    circuit, _, ratings = rated()
    ratings._supply = "IN"
    if pin != "IN":
        circuit.branch(GROUND, "IN", (supply - V("IN")) / 0.01)
    Source(circuit, pin).force_amps(amps, 20.0)
    circuit.advance(0.01)
    assert (ratings.overstressed, ratings.destroyed) == (said, None)


def test_a_charge_is_harmless_and_a_current_is_not():
    circuit, _, ratings = rated()
    Stray(circuit, "IN", GROUND, 500e-12)
    circuit.charge_to("IN.charge", 40.0)
    circuit.advance(0.01)
    assert ratings.destroyed is None
    Source(circuit, "IN").force_amps(-0.02, 2.0)
    circuit.advance(0.01)
    assert ratings.destroyed == "IN went below its absolute minimum of -0.3 V"


def test_an_open_pin_cuts_off_the_die_and_not_the_board():
    circuit, die, _ = rated("open:EN")
    high = die.comparator("EN", list, 1.0)
    pull_down = die.branch("EN", GROUND, V("EN") / 1e3)
    die.board.resistor("EN", GROUND, 2e3)
    Source(circuit, "EN").force_amps(1e-3, 5.0)
    assert (circuit.volts("EN"), die.volts("EN")) == approx((2.0, 0.0))
    assert (high.high, pull_down.amps) == (False, 0.0)


def test_codes_and_channels():
    hidden = Hidden(1, defects=["stuck-low:dac.3", "stuck-high:dac.0", "low-supply:a", "high:b"])
    code = StuckBits(hidden, "dac", 4)
    a, b = (Channel(hidden, name, supply=(2.7, 5.5)) for name in "ab")
    assert [code(0b1110), a.gain(2.7), a.gain(3.6), b.gain(5.5)] == [0b0111, 0.5, 1.0, 1.1]
    assert len(VirtualUnit(hidden, Ratings(Circuit(), {}, list)).defects) == 8 + 2 * 6

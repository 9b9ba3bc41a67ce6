"""The latched limit status and the ohmmeter, judged by what happens in the circuit."""

import pytest

from guardband.errors import BenchError
from guardband.virtual.circuit import Past


def overload_briefly(rig, net):
    short = rig.circuit.resistor(net, "GND", 1)
    rig.clock.sleep(1e-3)
    short.connect(False)
    rig.clock.sleep(0.1)
    return short


def expect_latching(rig, net, limiting, limited):
    limited()
    assert not limited()
    short = overload_briefly(rig, net)
    assert not limiting()
    assert [limited(), limited()] == [True, False]
    short.connect(True)
    assert [limited(), limited()] == [True, True]
    short.connect(False)
    rig.clock.sleep(0.1)
    assert [limited(), limited()] == [True, False]


def test_a_supply_remembers_a_limit_between_two_looks(rig, supply_model):
    supply = rig.open(supply_model)
    for channel in (1, 2):
        supply.set(channel, 3, 0.1)
        supply.on(channel)
    supply.limited(1)
    expect_latching(rig, "supply2", lambda: supply.limiting(2), lambda: supply.limited(2))
    assert not supply.limited(1)


@pytest.mark.parametrize("name", ["2400", "2450"])
def test_an_smu_with_a_latch_remembers_a_limit_between_two_looks(rig, name):
    smu = rig.open(name)
    smu.source_volts(3, 0.01)
    smu.on()
    expect_latching(rig, "smu", smu.limiting, smu.limited)


@pytest.mark.parametrize("ohms", [47, 4.7e3, 470e3, 4.7e6])
def test_an_ohmmeter_drives_its_test_current_only_while_it_measures(rig, dmm_model, ohms):
    rig.circuit.resistor("dmm_lo", "GND", 1e-3)
    resistor = rig.circuit.resistor("dmm_hi", "GND", ohms)
    dmm, past = rig.open(dmm_model), Past(rig.circuit)
    source, began = dmm.ohms_source(ohms), rig.circuit.now
    reading = dmm.ohms(upto=ohms)
    assert reading.unit == "Ω"
    assert abs(reading.value - ohms) < reading.uncertainty < 0.01 * ohms
    across = 1 / (1 / ohms + 1e-7) if ohms > 1e6 else ohms
    assert past.first_edge("dmm_hi", 0.99 * source.amps * across, True, began)
    assert not past.first_edge("dmm_hi", 1.01 * source.amps * across, True, began)
    assert abs(resistor.amps) < 1e-9
    assert dmm.ohms().value == pytest.approx(ohms, rel=0.01)


def test_a_self_timed_test_current_ends_with_its_line(rig, dmm_model):
    rig.circuit.resistor("dmm_lo", "GND", 1e-3)
    resistor = rig.circuit.resistor("dmm_hi", "GND", 100)
    dmm, between_lines = rig.open(dmm_model), []
    port = dmm._scpi._line
    query = port.query
    port.query = lambda *sent: (between_lines.append(abs(resistor.amps)), query(*sent))[1]
    assert dmm.ohms(upto=100).value == pytest.approx(100, abs=1)
    assert (max(between_lines) < 1e-9) == dmm.ohms_source(100).self_timed


def test_an_open_circuit_overloads_and_stays_within_the_stated_volts(rig, dmm_model):
    rig.circuit.resistor("dmm_lo", "GND", 1e-3)
    dmm, past = rig.open(dmm_model), Past(rig.circuit)
    for upto in (100, 1e4, 1e6, 1e8, None):
        began = rig.circuit.now
        assert "overload" in dmm.ohms(upto=upto).problem
        assert past.first_edge("dmm_hi", 4, True, began)
        assert not past.first_edge("dmm_hi", dmm.ohms_source(upto).volts, True, began)
    with pytest.raises(BenchError, match="range"):
        dmm.ohms_source(1e12)


def test_an_unloaded_input_stays_so_until_another_reading(rig, dmm_model):
    rig.circuit.resistor("dmm_lo", "GND", 1e-3)
    rig.source("dmm_hi", 0.08, 10e6)
    dmm = rig.open(dmm_model)
    assert dmm.unloaded_volts().value == pytest.approx(0.08, abs=1e-3)
    assert rig.circuit.volts("dmm_hi") == pytest.approx(0.08, abs=1e-3)
    assert dmm.volts(upto=0.1).value == pytest.approx(0.04, abs=1e-3)

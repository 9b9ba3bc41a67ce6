import pytest
from pytest import approx

from guardband.virtual import V

VOLTMETER = {"dmm_hi": "A", "dmm_lo": "GND"}
both = pytest.mark.parametrize("model", ["34461A", "DMM6500"])


def source(volts, ohms=1e-3, net="A"):
    def chip(circuit):
        circuit.branch("GND", net, (volts - V(net)) / ohms)

    return chip


@pytest.mark.parametrize(("model", "bound"), [("34461A", 225e-6), ("DMM6500", 175e-6)])
def test_errors_fill_the_stated_accuracy_and_stay_inside_it(rig, model, bound):
    errors = []
    for noise in range(40):
        dmm = rig(model, wires=VOLTMETER, chip=source(5), noise=noise).dmm
        errors.append(dmm.number("VOLT:RANG 10;:READ?") - 5)
    assert -bound - 1e-6 < min(errors) < -0.6 * bound
    assert 0.6 * bound < max(errors) < bound + 1e-6


def test_a_seed_repeats_and_readings_are_noisy(rig):
    first, second = (
        rig("34461A", wires=VOLTMETER, chip=source(5)).dmm.query("SAMP:COUN 4;:READ?") for _ in "ab"
    )
    assert first == second
    assert len(set(first.split(","))) == 4


@pytest.mark.parametrize(
    ("model", "zero"), [("34461A", "VOLT:ZERO:AUTO"), ("DMM6500", "VOLT:AZER")]
)
@pytest.mark.parametrize(("state", "seconds"), [("OFF", 0.2), ("ON", 0.4)])
def test_a_reading_takes_its_aperture(rig, model, zero, state, seconds):
    r = rig(model, wires=VOLTMETER, chip=source(5))
    r.dmm.do("VOLT:RANG 10;NPLC 10", f"{zero} {state}")
    # With autozero off, the first may take the zero that the others use.
    r.dmm.query("READ?")
    start = r.circuit.now
    r.dmm.query("READ?")
    assert r.circuit.now - start == approx(seconds, abs=0.005)


@both
def test_integrates(rig, model):
    r = rig(model, "33500B", wires=VOLTMETER | {"generator1": "A"})
    r.generator.do("OUTP:LOAD INF;:FUNC SQU;FUNC:SQU:DCYC 25;:VOLT:HIGH 4;LOW 0;:OUTP 1")
    assert r.dmm.number("READ?") == approx(1, abs=0.06)
    assert r.dmm.number("MEAS:VOLT:AC?") == approx(3**0.5, rel=0.02)


@both
def test_loads_the_net_and_overloads(rig, model):
    r = rig(model, wires=VOLTMETER, chip=source(8, 10e6))
    r.circuit.advance(0.05)
    dmm = r.dmm
    assert dmm.number("READ?") == approx(4, abs=1e-3)
    assert dmm.number("VOLT:RANG 1;:READ?") == 9.9e37


@both
def test_an_open_input_reads_nothing_useful(rig, model):
    dmm = rig(model).dmm
    assert abs(dmm.number("READ?")) < 1e-3
    assert dmm.number("MEAS:RES?") == 9.9e37


@pytest.mark.parametrize(("model", "shunt"), [("34461A", 5), ("DMM6500", 2)])
def test_the_shunt_is_a_burden(rig, model, shunt):
    r = rig(model, wires={"dmm_amps": "A", "dmm_lo": "GND"}, chip=source(1, 10))
    dmm, leads = r.dmm, sum(map(sum, r.bench.harness.link_ohms.values()))
    assert dmm.number('FUNC "CURR:DC";:READ?') == approx(1 / (10 + leads + shunt), rel=1e-3)
    assert dmm.number("CURR:RANG?") == 0.1


def test_conf_puts_the_integration_time_back(rig):
    dmm = rig("34461A").dmm
    dmm.do("VOLT:DC:NPLC 1", "CONF:VOLT:DC 10")
    assert dmm.number("VOLT:NPLC?") == 10
    assert rig("DMM6500").dmm.refusal("CONF:VOLT:DC 10") == [-113]


def test_bus_triggered_readings(rig):
    dmm = rig("34461A", wires=VOLTMETER, chip=source(2)).dmm
    assert dmm.refusal("FETC?") == [-230]
    dmm.do("CONF:VOLT 10", "VOLT:NPLC 1", "SAMP:COUN 5", "TRIG:SOUR BUS", "INIT", "*TRG")
    assert [float(x) for x in dmm.query("FETC?").split(",")] == approx([2] * 5, abs=2e-4)
    assert dmm.refusal("*TRG") == [-211]

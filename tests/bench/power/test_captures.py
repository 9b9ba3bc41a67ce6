"""Bandwidth limits, averages, current probes and sines."""

import pytest

from guardband import BadInput, BenchError, Edge, Window
from guardband.virtual import faults

BOTH = pytest.mark.parametrize("make", ["keysight", "rigol"])
EDGE = {"trigger": Edge("REF", 1.5), "points": 1000}


@BOTH
def test_a_bandwidth_limit_lowers_a_fast_sine_and_slows_the_stated_rise(powered, make):
    bench, _ = powered(make)
    bench.sine("REF", 20e6, 0.5, 2.5)
    limited, full = (
        bench.capture({"REF": Window(0, 3, bandwidth=hertz)}, after=1e-6, **EDGE)["REF"]
        for hertz in (20e6, None)
    )
    assert full.frequency().value == pytest.approx(20e6, rel=0.01)
    assert limited.volts.std() / full.volts.std() == pytest.approx(0.75, abs=0.04)
    assert limited.accuracy.rise > 17.5e-9 > 2 * full.accuracy.rise
    with pytest.raises(BenchError, match=r"a bandwidth of .* it takes 2e\+07"):
        bench.capture({"REF": Window(0, 3, bandwidth=1e6)}, after=1e-6)
    with pytest.raises(BenchError, match="absolute maximum of REF"):
        bench.sine("REF", 1e3, 0, 3.7)


@BOTH
def test_averages_lower_the_noise(powered, make):
    bench, _ = powered(make)
    bench.pulses("REF", 1e3, 5e-4, volts=3)
    windows = {"OUT": Window(3, 3.6)}
    one, nine = (bench.capture(windows, after=1e-4, averages=n, **EDGE)["OUT"] for n in (1, 9))
    assert one.volts.std() / nine.volts.std() == pytest.approx(3, rel=0.2)
    with pytest.raises(BenchError, match="needs a trigger"):
        bench.capture(windows, after=1e-4, averages=4)
    bench.drive("REF", False)
    with pytest.raises(BenchError, match="only 1 of 4 times"):
        bench.capture(
            windows, after=1e-4, averages=4, stimulus=lambda: bench.drive("REF", True), **EDGE
        )


def test_a_current_probe_reads_amperes_within_its_uncertainty(powered):
    bench, _ = powered()
    bench.sink("OUT", 1.5)
    amps = bench.capture({"I_OUT": Window(-1, 3)}, after=1e-3)["I_OUT"].mean()
    assert amps.unit == "A"
    assert abs(amps.value - 1.5) < amps.uncertainty < 0.5
    bench.sink("BUS", 1.5)
    assert abs(bench.capture({"I_OUT": Window(-1, 3)}, after=1e-3)["I_OUT"].mean().value) < 0.2


@pytest.mark.parametrize(("zero", "amps"), [(0, 0.15), (0.8, 0.11)])
def test_an_amplifiers_output_is_captured_in_amperes(powered, zero, amps):
    amplifier = f"REF = {{ volts_per_amp = 20, zero_volts = {zero}, max = 3.6"
    bench, _ = powered("keysight", {"REF = { max = 3.6": amplifier})
    bench.pulses("REF", 1e3, 5e-4, volts=3)
    trace = bench.capture({"REF": Window(-0.06, 0.2)}, trigger=Edge("REF", 0.075), after=4e-4)
    top = trace["REF"].between(1e-4, 4e-4).mean()
    assert top.unit == "A" and abs(top.value - amps) < top.uncertainty < 0.03


def test_a_probe_that_has_shown_nothing_passes_nothing(regulator):
    plan = """
        from guardband import Window

        def test_it(board, check):
            for amps in (0, 1, 0):
                board.bench.sink("OUT", amps)
                trace = board.bench.capture({"I_OUT": Window(-1, 3)}, after=1e-3)["I_OUT"]
                check("I_OUT", abs(trace.mean()))
    """
    ran = regulator(plan).run("reg", "--noise=1")
    assert [row["outcome"] for row in ran.rows] == ["invalid", "pass", "pass"], ran


def test_an_unplugged_probe_never_triggers(powered):
    bench, _ = powered("keysight", {}, faults.open_lead("scope3"))
    bench.sink_steps("OUT", 0, 1, 10)
    with pytest.raises(BenchError, match=r"never triggered on I_OUT at 0\.5 A"):
        bench.capture({"I_OUT": Window(-1, 3)}, trigger=Edge("I_OUT", 0.5), after=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"scope3"', '"scope1"', "another probe is on scope1"),
        ('"scope3"', '"scope5"', "has no channel 5"),
        ('"scope3"', '"load"', "no scope terminal"),
        ('through = "sink"', 'through = "snk"', "did you mean 'sink'"),
        ('towards = "load"', 'towards = "IN"', "must name an end"),
        (".I_OUT]", ".OUT]", "a net has that name"),
    ],
)
def test_a_probe_that_does_not_fit_is_refused(powered, old, new, words):
    with pytest.raises(BadInput, match=words):
        powered("keysight", {old: new})

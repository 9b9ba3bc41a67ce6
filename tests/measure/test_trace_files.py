"""Traces from files. Each sample here is written by hand, in the layout of a scope's own file."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from guardband import BadInput, TraceAccuracy, Waveform
from guardband.cli.main import main
from guardband.measure.trace_files.kept import packed

SECONDS, VOLTS, AMPS = [-2e-6, -1e-6, 0, 1e-6], [0.5, 3.25, -1.5, 2], [0.1, 0.2, 0.3, 0.4]


def rows(form):
    samples = enumerate(zip(SECONDS, VOLTS, AMPS, strict=True))
    return "".join(form.format(n=n, t=t, v=v, a=a) + "\n" for n, (t, v, a) in samples)


def beside(*settings):
    return "".join(
        f"{setting},{row}\n"
        for setting, row in zip(settings, rows("{t:.9f},  {v},").splitlines(), strict=True)
    )


# With the name of the trace of VOLTS, and of that of AMPS if there is one.
LAYOUTS = {
    "InfiniiVision": (
        "x-axis,1,3\nsecond,Volt,Ampere\n-3.0E-06,,\n" + rows("{t:+E},{v:+E},{a:+E}"),
        *("1", "3"),
    ),
    "InfiniiVision, ASCII XY": (rows("{t:E},{v:E}"), "trace"),
    "Infiniium, pairs": (
        "Revision:,0\nPoints:,4\nXInc:,1E-6\nXOrg:,-2E-6\nXUnits:,second\nYUnits:,Volt\nData:,\n"
        + rows("{t},{v}"),
        "trace",
    ),
    "Infiniium, levels": ("Points:4\nXInc:1E-6\nXOrg:-2E-6\nData:\n" + rows("{v}"), "trace"),
    "Infiniium, segments": (
        ",Channel 3,Channel 3\nXInc:,1E-6,1E-6\nUnits:,Second,Second\nUnits:,Volt,Volt\n"
        "Time Tags (Channel 3),Channel 3,Channel 3\n" + rows("{n},{a},{t},{v}"),
        "Channel 3 2",
    ),
    "DS1000E": ("X,CH1,\nSecond,Volt,\n" + rows("{t:e},{v:e},"), "CH1"),
    "DS1000B": (",CH2,CH4\nSecond,Volt,Volt\n" + rows("{t},{a},{v}, "), "CH4"),
    "DS1000D": ("X,CH 1 (V),CH 2 (A)\n" + rows("{t:.8f},{v},{a}"), "CH 1", "CH 2"),
    "DS1000Z": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Amp,-2.000000e-06,1.000000e-06\n"
        + rows("{n},{v},{a},"),
        *("CH1", "CH2"),
    ),
    "DS4000, counted from 10": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1.2e-05,1e-06,\n" + rows("1{n},{v},"),
        "CH1",
    ),
    "Rigol, times for each": (
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{n},{a},{t},{v}"),
        "CH2",
    ),
    "DHO, screen": ("Time(s),CH1V,CH2A\n" + rows("{t},{v},{a}"), "CH1", "CH2"),
    "DHO, memory": ("CH1V,t0 =-2.000000e-06, tInc = 1.000000e-06,\n" + rows("{v},,"), "CH1"),
    "SDS1000X-E": (
        "Record Length,Analog:4\nSample Interval,CH1:0.000001 CH2:0.000001\n"
        "Vertical Units,CH1:V CH2:A,,\nHorizontal Units,us,,,\nSource,CH1,CH2\nSecond,Volt,Volt\n"
        + rows(" {t:.11f},{v},{a}"),
        *("CH1", "CH2"),
    ),
    "SDS1000X": (
        "Record Length,Analog:4\nHorizontal Scale, 0.00001\nSecond,Volt\n" + rows("{t},{v},"),
        "trace",
    ),
    "SDS800X HD": ("Vertical Units,V,\nSource,C1\nSecond,Value\n" + rows("{t:E},{v:E}"), "C1"),
    "TDS2000": (
        beside("Record Length,4.0e+00,", ",,", "Source,CH2,", "Vertical Units,V,"),
        "CH2",
    ),
    "MDO3000": (
        "Model,MDO3014\n\nSample Interval,1e-06,,Sample Interval,1e-06\n"
        "Vertical Units,V,,Vertical Units,A\n,,,,\nLabel,,,Label,\nTIME,CH1,,TIME,CH2\n"
        + rows("{t},{v},,{t},{a}"),
        *("CH1", "CH2"),
    ),
    "MSO5": (
        "Model,MSO54\nHorizontal Units,s\nVertical Units,V,,Vertical Units,A\n\nLabels,,\n"
        "TIME,CH1,CH4\n" + rows("{t},{v},{a}"),
        *("CH1", "CH4"),
    ),
    "a spreadsheet's": (
        "Board 3\n\nTime (µs);OUT [mV]\n-2;500\n-1;3250\n;\n0;-1500\n1;2000\nsaved by hand\n",
        "OUT",
    ),
}
SAVED_AGAIN = {
    "as it is": lambda text: text.encode(),
    "in Germany": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "as Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED_AGAIN)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_scopes_file_gives_its_samples(tmp_path, layout, saved):
    text, *names = LAYOUTS[layout]
    (path := tmp_path / "scope.csv").write_bytes(SAVED_AGAIN[saved](text))
    for name, levels, unit in zip(names, (VOLTS, AMPS), "VA", strict=False):
        trace = Waveform.read(path, name)
        assert (trace.unit, list(trace.volts)) == (unit, levels)
        assert trace.seconds == pytest.approx(SECONDS, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row of numbers"),
        ("limit,value\nV_OUT,3.3\n", "no row of numbers"),
        ("Frequency (Hz),CH1\n1,2\n2,3\n", "no column of times"),
        ("Horizontal Units,Hz\nTIME,MATH\n1,2\n2,3\n", "axis is in Hz"),
        ("X,CH1\nSequence,Volt\n0,1\n1,2\n", "no sample interval"),
        ("TIME,CH1\n0,1\n1,oops\n2,3\n", "line 3: 'oops'"),
        ("TIME,CH1\n1,1\n0,2\n", "backwards"),
        ("TIME,CH1\n0,1\n,2\n", "has no time"),
        ("TIME\tCH1\n0.5\t1,200\n1.5\t1,300\n", "points and numbers with commas"),
        ("Record Length,1000\nTIME,CH1\n0,1\n1,2", "after 2 of 1,000"),
        ("TIME,CH1\n" + "".join(f"{n},1.25e-03\n" for n in range(10, 30))[:-5], "breaks off"),
        ("TIME,CH1,CH2\n0,1,2\n1,2,3\n", "several traces; name one of CH1, CH2"),
        ("PK\x03\x04 and no more", "damaged"),
    ],
)
def test_what_is_no_trace_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "scope.csv").write_text(text)
    with pytest.raises(BadInput, match=cause):
        Waveform.read(path)


def test_channels_accuracy_rounded_times_and_samples_beyond_the_screen(tmp_path):
    path = tmp_path / "tek.csv"
    lines = (f"{n * 1e-4:.2f},{'inf' if n == 7 else n % 2},1" for n in range(500))
    path.write_text("Sample Interval,1e-4\nTIME,CH4,CH2\n" + "\n".join(lines))
    fourth = Waveform.read(path, 4)
    assert np.diff(fourth.seconds) == pytest.approx(1e-4)
    assert list(np.flatnonzero(fourth.clipped)) == [7] and not fourth.maximum().valid
    assert Waveform.read(path, "c2").mean().uncertainty is None
    stated = TraceAccuracy(gain=0.02, offset=0.01, step=0.004, timebase=0, rise=0)
    assert Waveform.read(path, 2, accuracy=stated).mean().uncertainty > 0.02
    with pytest.raises(BadInput, match="no trace 1;"):
        Waveform.read(path, 1)
    assert main(["trace", str(path), "--out", str(tmp_path)]) == 2
    assert main(["trace", str(path), "--out", str(tmp_path / "plain.csv")]) == 0
    assert list(Waveform.read_all(tmp_path / "plain.csv")) == ["CH4", "CH2"]


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(1e-12, 1e3), st.floats() | st.integers(0, 255)), min_size=2),
    st.floats(-1e3, 1e3),
    st.sampled_from([None, 0.0, 1.0, 0.3]),
    st.sampled_from(["OUT", "=1+1", "time", 'a, "b"', "Ω (x)", "CH1V", "7"]),
    st.sampled_from(["V", "A", "", "W"]),
)
def test_files_give_back_every_sample(tmp_path_factory, samples, start, step, name, unit):
    steps, levels = zip(*samples, strict=True)
    accuracy = None if step is None else TraceAccuracy(0.1, 0.2, step, 1e-6, 1e-9)
    clipped = [n % 3 == 0 for n in range(len(levels))]
    trace = Waveform(
        start + np.cumsum(steps), levels, clipped=clipped, accuracy=accuracy, unit=unit
    )
    folder = tmp_path_factory.getbasetemp()
    (folder / "kept.npz").write_bytes(packed({name: trace._columns}, "run", False))
    trace.to_csv(folder / "plain.csv", name)
    kept, plain = (Waveform.read(folder / file, name) for file in ("kept.npz", "plain.csv"))
    assert kept.accuracy == accuracy
    for back in (kept, plain):
        assert (list(back.seconds), list(back.clipped)) == (list(trace.seconds), clipped)
        assert back.unit == unit and np.array_equal(back.volts, trace.volts, equal_nan=True)


@pytest.mark.parametrize(("name", "hertz"), [("square-1khz", 1000.01), ("rf-square", 7.0005e6)])
def test_real_traces_measure_as_published(shared, name, hertz):
    trace = Waveform.read(shared / "reference" / f"trace-{name}.csv")
    assert math.isclose(trace.frequency().value, hertz, rel_tol=0.005)

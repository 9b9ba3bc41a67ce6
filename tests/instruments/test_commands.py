"""The exact bytes of each driver but the scopes', against a scripted instrument."""

import math

import pytest

from guardband.errors import BadInput, BenchError
from guardband.measure.reading import expanded
from guardband.suite import BUNDLED

ERR = ";:SYST:ERR?"


def test_e36312a(scripted):
    answers = {"MEAS:VOLT? (@3)": "+3.30010000E+00", "STAT:QUES:INST:ISUM3:COND?": ["+1", "+0"]}
    supply, fake = scripted("E36312A", answers, channels=(3, 1))
    assert fake.opening == [
        "*IDN?", "*CLS", "OUTP OFF,(@1)", "OUTP OFF,(@2)", "OUTP OFF,(@3)",
        "OUTP? (@1)", "OUTP? (@2)", "OUTP? (@3)", "*CLS", "*RST;*OPC?" + ERR,
        "".join(f":STAT:QUES:INST:ISUM{n}:ENAB 15;" for n in (1, 2, 3)) + "*OPC?" + ERR,
    ]  # fmt: skip
    supply.set(1, 3.3, 0.25)
    assert "settling" not in fake.clock.spent()
    supply.on(1)
    supply.set(1, 3.3, 0.25)
    supply.set(1, 3.3000001, 0.25)
    supply.set(1, 3, 0.5)
    assert supply.volts(1).uncertainty == pytest.approx(expanded(3.3001 * 4e-4 + 0.005))
    assert supply.limiting(1)
    assert fake.sent() == [
        ":VOLT 3.3,(@3);:CURR 0.25,(@3);*OPC?" + ERR,
        ":OUTP ON,(@3);*OPC?;:OUTP? (@3)" + ERR,
        ":VOLT 3.3000001,(@3);*OPC?" + ERR,
        ":VOLT 3,(@3);:CURR 0.5,(@3);*OPC?" + ERR,
        ":MEAS:VOLT? (@3)" + ERR,
        "STAT:QUES:INST:ISUM3:COND?",
    ]
    with pytest.raises(BenchError, match="tripped protection"):
        supply.limiting(1)


def test_dp832(scripted):
    supply, fake = scripted("DP832", {"MEAS:CURR? CH2": "0.1234"})
    supply.set(2, 12, 0.5)
    supply.on(2)
    assert supply.amps(2).value == 0.1234
    assert fake.sent() == [
        ":SOUR2:VOLT 12", ":SOUR2:CURR 0.5", "*OPC?", ":SOUR2:VOLT?", ":SOUR2:CURR?", "SYST:ERR?",
        ":OUTP CH2,ON", "*OPC?", ":OUTP? CH2", "SYST:ERR?", ":MEAS:CURR? CH2",
    ]  # fmt: skip


@pytest.mark.parametrize(
    "asked",
    [(3, 5.1, 1), (1, -1, 1), (1, 5, 3.1), (1, math.nan, 1), (1, "5;*RST", 1), (1, None, 1),
     (4, 1, 1), (0, 1, 1), ("1", 1, 1)],
)  # fmt: skip
def test_a_value_out_of_range_is_refused_before_anything_is_sent(scripted, asked):
    supply, fake = scripted("DP832")
    with pytest.raises(BenchError, match=r"supply \(DP832"):
        supply.set(*asked)
    assert fake.sent() == []


def test_34461a(scripted):
    answers = {"READ?": "+8.54430000E-02", "CURR:DC:RANG?": "+1.00000000E-01"}
    dmm, fake = scripted("34461A", answers)
    dmm.volts(upto=0.25, aperture=0.1)
    dmm.volts(upto=1, aperture=0.2)
    amps = dmm.amps(aperture=0.2)
    assert fake.sent() == [
        ':FUNC "VOLT:DC";:VOLT:DC:RANG 1;:VOLT:DC:NPLC 10;*OPC?;:VOLT:DC:RANG?' + ERR,
        ":READ?" + ERR,
        ":READ?" + ERR,
        ':FUNC "CURR:DC";:CURR:DC:RANG:AUTO ON;:CURR:DC:NPLC 10;*OPC?' + ERR,
        ":READ?;:CURR:DC:RANG?" + ERR,
    ]
    assert amps.uncertainty == pytest.approx(expanded(0.085443 * 5e-4 + 0.1 * 5e-5))


def test_dmm6500(scripted):
    dmm, fake = scripted("DMM6500", {"READ?": "-5.000000E+00"}, mains_hz=60)
    assert fake.opening[:3] == ["*IDN?", "*CLS", "*LANG?"]
    assert dmm.volts(upto=6).value == -5
    assert fake.sent() == [
        ':SENS:FUNC "VOLT:DC";:SENS:VOLT:RANG 10;:SENS:VOLT:NPLC 2;*OPC?;:SENS:VOLT:RANG?' + ERR,
        ":READ?" + ERR,
    ]
    assert dmm.aperture_for(0.02) == 2 / 60
    with pytest.raises(BenchError, match="aperture"):
        dmm.aperture_for(0.3)


def test_a_meters_gain_error_cancels_in_a_ratio_on_one_range(scripted):
    dmm, _ = scripted("34461A", {"READ?": ["+9.00000000E+00", "-9.00000000E+00"]})
    up, down = (dmm.volts(upto=10, aperture=0.2) for _ in range(2))
    gain, total = expanded(9 * 35e-6), expanded(9 * 35e-6 + 10 * 5e-6)
    assert up.uncertainty == pytest.approx(total)
    assert (up / down).uncertainty == pytest.approx(math.sqrt(2 * (total**2 - gain**2)) / 9)


def test_a_short_aperture_adds_its_noise(scripted):
    dmm, _ = scripted("34461A", {"READ?": "+0.00000000E+00"})
    found = [dmm.volts(upto=10, aperture=s).uncertainty for s in (0.2, 0.02, 0.003, 0)]
    assert found == pytest.approx([expanded(v) for v in (50e-6, 150e-6, 170e-6, 1070e-6)])


@pytest.mark.parametrize("reply", ["+9.90000000E+37", "-9.90000000E+37", "+9.91000000E+37",
                                   "+3.30000000E+01"])  # fmt: skip
def test_an_overload_or_a_value_beyond_the_range_is_invalid(scripted, reply):
    dmm, _ = scripted("34461A", {"READ?": reply})
    assert "10 V range" in dmm.volts(upto=10).problem


def test_sdl1020x_reads_everything_back_and_confirms_each_command(scripted):
    load, fake = scripted("SDL1020X-E", {"MEAS:CURR?": "0.100200"})
    load.sink_amps(0.1)
    load.on()
    load.sink_amps(0.2)
    assert load.amps().value == 0.1002
    assert fake.sent() == [
        ":FUNC CURR", "*OPC?", ":CURR 0.1", "*OPC?", ":FUNC?", ":CURR?", "SYST:ERR?",
        ":INP ON", "*OPC?", ":INP?", "SYST:ERR?",
        ":CURR 0.2", "*OPC?", ":CURR?", "SYST:ERR?", "MEAS:CURR?",
    ]  # fmt: skip
    fake.answers["CURR?"] = "0.200000"
    with pytest.raises(BenchError, match=r"not set to :CURR 0\.3"):
        load.sink_amps(0.3)
    del fake.answers["CURR?"]
    load.sink_amps(0.3)
    assert commands(fake.sent())[-4:] == [":INP OFF", ":FUNC CURR", ":CURR 0.3", ":INP ON"]


def test_dl3021_changes_mode_with_its_input_off(scripted):
    load, fake = scripted("DL3021", {"FUNC?": ["CC", "CV"]})
    with pytest.raises(BenchError, match="no level"):
        load.on()
    load.sink_amps(0.1)
    load.on()
    load.hold_volts(12)
    assert [line for line in fake.sent() if "?" not in line] == [
        ":FUNC CURR", ":CURR:LEV:IMM 0.1", ":INP ON",
        ":INP OFF", ":FUNC VOLT", ":VOLT:LEV:IMM 12", ":INP ON",
    ]  # fmt: skip


def commands(lines):
    units = [unit for line in lines for unit in line.split(";")]
    return [unit for unit in units if "?" not in unit]


def test_33500b(scripted):
    answers = {"OUTP1:LOAD?": "+9.900000000000000E+37", "SOUR1:FREQ?": ["+1.0E+03", "+2.0E+04"]}
    generator, fake = scripted("33500B", answers)
    generator.pulses(1, 20e3, 2.5e-7, 0, 3.3)
    generator.on(1)
    assert fake.sent() == [
        ":OUTP1:LOAD INF;*OPC?;:OUTP1:LOAD?" + ERR,
        ":SOUR1:FREQ?" + ERR,
        ":SOUR1:FUNC DC;:SOUR1:VOLT:OFFS 1.65;:SOUR1:VOLT 3.3;:SOUR1:FUNC:PULS:WIDT 2.5e-07;"
        ":SOUR1:FREQ 20000;*OPC?;:SOUR1:FUNC?;:SOUR1:VOLT:OFFS?;:SOUR1:VOLT?;"
        ":SOUR1:FUNC:PULS:WIDT?;:SOUR1:FREQ?" + ERR,
        ":SOUR1:FUNC PULS;*OPC?;:SOUR1:FUNC?" + ERR,
        ":OUTP1:LOAD?;:SOUR1:FUNC?;:SOUR1:VOLT:OFFS?;:SOUR1:VOLT?;:SOUR1:FREQ?;"
        ":SOUR1:FUNC:PULS:WIDT?" + ERR,
        ":OUTP1 ON;*OPC?;:OUTP1?" + ERR,
    ]
    generator.level(1, 3.3)
    fake.sent()
    generator.level(1, 0)
    generator.level(1, 0)
    assert commands(fake.sent()) == [":SOUR1:VOLT:OFFS 0"]
    generator.level(1, 1)
    assert commands(fake.sent()) == [":OUTP1:LOAD INF", ":SOUR1:VOLT:OFFS 1"]


def test_dg1022z(scripted):
    square = '"SQU,1.000000E+03,3.300000E+00,1.650000E+00,0.000000E+00"'
    shapes = ['"DC,DEF,DEF,3.300000E+00,DEF"', square]
    generator, fake = scripted("DG1022Z", {"SOUR2:APPL?": shapes})
    generator.level(2, 3.3)
    generator.square(2, 1e3, 25, 0, 3.3)
    generator.square(2, 1e3, 75, 0, 3.3)
    assert commands(fake.sent()) == [
        ":OUTP2:LOAD INF", ":SOUR2:APPL:DC 1,1,3.3",
        ":OUTP2:LOAD INF", ":SOUR2:APPL:DC 1,1,1.65", ":SOUR2:FREQ 1000", ":SOUR2:FUNC:SQU:DCYC 25",
        ":SOUR2:APPL:SQU 1000,3.3,1.65,0", ":SOUR2:FUNC:SQU:DCYC 25",
        ":OUTP2:LOAD INF", ":SOUR2:FUNC:SQU:DCYC 75",
    ]  # fmt: skip
    with pytest.raises(BenchError, match="not set to"):
        generator.square(2, 1e3, 75, 0, 5)


def test_a_generator_that_stays_at_50_ohms_gets_no_level_and_stays_off(scripted):
    generator, fake = scripted("33500B", {"OUTP1:LOAD?": "+5.000000000000000E+01"})
    for step in (lambda: generator.level(1, 3.3), lambda: generator.on(1)):
        with pytest.raises(BenchError, match="LOAD INF"):
            step()
    assert set(commands(fake.sent())) == {":OUTP1:LOAD INF", "*CLS"}


CARDS = {
    "SYST:CTYP? 100": "HEWLETT-PACKARD,34901A,0,2.3",
    "SYST:CTYP? 200": "HEWLETT-PACKARD,34903A,0,2.3",
    "SYST:CTYP? 300": "HEWLETT-PACKARD,0,0,0",
}


def test_34970a_breaks_before_it_makes_and_opening_moves_nothing(scripted):
    states = {"ROUT:CLOS? (@101)": ["0", "1"], "ROUT:CLOS? (@102,201:203)": "1,1,1,1"}
    switch, fake = scripted("34970A", CARDS | states, cards={100: "34901A"})
    assert commands(fake.opening) == ["*CLS"]
    switch.move(open=[101], close=[203, 102, 201, 202])
    assert fake.sent() == [
        ":ROUT:SCAN (@);*OPC?" + ERR,
        ":ROUT:OPEN (@101);*OPC?;:ROUT:CLOS? (@101)" + ERR,
        ":ROUT:CLOS (@102,201:203);*OPC?;:ROUT:CLOS? (@102,201:203)" + ERR,
    ]
    with pytest.raises(BenchError, match=r"not set to ROUT:OPEN \(@101\)"):
        switch.move(open=[101], close=[102])
    assert commands(fake.sent()) == [":ROUT:OPEN (@101)"]


@pytest.mark.parametrize("relay", [121, 301, 100, "101"])
def test_a_relay_that_no_card_has_is_refused(scripted, relay):
    switch, fake = scripted("34970A", CARDS)
    with pytest.raises(BenchError, match="no relay"):
        switch.move(open=[101], close=[relay])
    assert fake.sent() == []


@pytest.mark.parametrize(("slot", "found"), [(100, "a 34901A"), (300, "no card")])
def test_the_cards_must_be_those_of_the_bench_file(scripted, slot, found):
    with pytest.raises(BenchError, match=f"{found} in slot {slot}, where the .* says 34903A"):
        scripted("34970A", CARDS, cards={slot: "34903A"})


def test_2450(scripted):
    smu, fake = scripted("2450", {"READ?": "1.500000E+00", "SENS:VOLT:RANG?": "2"})
    assert commands(fake.opening)[-5:] == [
        "*RST", ":OUTP:VOLT:SMOD HIMP", ":OUTP:CURR:SMOD HIMP", ":STAT:OPER:MAP 0,5080,5081",
        ":SOUR:VOLT:HIGH:CAP ON",
    ]  # fmt: skip
    assert smu.source_amps(1e-7, 5).uncertainty == pytest.approx(expanded(25e-12 + 400e-12))
    smu.on()
    assert smu.volts().uncertainty == pytest.approx(expanded(1.5 * 1.2e-4 + 300e-6))
    lines = fake.sent()
    assert commands(lines) == [
        ":SOUR:FUNC CURR", ":SOUR:CURR:LEV 0", ":SOUR:CURR:RANG 1e-06", ":SENS:VOLT:RANG:AUTO ON",
        ":SOUR:CURR:VLIM 5", ":SOUR:CURR:LEV 1e-07", ":OUTP ON",
        ':SENS:FUNC "VOLT"', ":SENS:VOLT:NPLC 1",
    ]  # fmt: skip
    assert lines[-1] == ":READ?;:OUTP?;:SENS:VOLT:RANG?" + ERR


def test_2450_needs_its_interlock_above_21_volts(scripted):
    smu, fake = scripted("2450", {"OUTP:INT:TRIP?": "0"})
    smu.source_volts(21, 0.2)
    smu.on()
    with pytest.raises(BenchError, match="interlock"):
        smu.source_volts(38, 0.01)
    with pytest.raises(BenchError, match="above 21 V a current"):
        smu.source_volts(38, 0.2)
    assert ":SOUR:VOLT:LEV 38" not in commands(fake.sent())


def test_2400_never_reads_with_its_output_off_nor_ranges_below_its_limit(scripted):
    smu, fake = scripted("2400", {"READ?": "+5.000000E-07", "SENS:CURR:RANG?": "1.05E-06"})
    smu.source_volts(5, 1e-6)
    with pytest.raises(BenchError, match="output off"):
        smu.amps()
    smu.on()
    assert smu.amps(upto=1e-3).value == 5e-7
    smu.source_volts(5, 0.01)
    assert smu.amps(upto=1e-6).uncertainty == pytest.approx(expanded(145e-12 + 300e-12))
    assert commands(fake.sent()) == [
        ":SOUR:FUNC VOLT", ":SOUR:VOLT:LEV 0", ":SOUR:VOLT:RANG 2", ":SENS:CURR:RANG:AUTO ON",
        ":SENS:CURR:PROT 1e-06", ":SOUR:VOLT:RANG 20", ":SOUR:VOLT:LEV 5", ":OUTP ON",
        ':SENS:FUNC "CURR"', ":FORM:ELEM CURR", ":SENS:CURR:NPLC 1", ":SENS:CURR:RANG 1e-06",
        ":SENS:CURR:RANG:AUTO ON", ":SENS:CURR:PROT 0.01",
    ]  # fmt: skip


FORCER = {"EROR?": "0", "TECR?": "1", "TMPD?": "-39.8"}


def test_ats545_times_the_soak_from_the_parts_arrival(scripted):
    forcer, fake = scripted("ATS-545", FORCER | {"AUXC?": ["320", "352"]})
    assert commands(fake.opening) == ["SETN 1", "SETP 25", "FLOW 0", "DSNS 1", "DUTM 1"]
    fake.answers["TMPD?"] = lambda: "-39.8" if fake.clock.now() > 20 else "25.0"
    forcer.go_to(-40, soak=10)
    assert commands(fake.sent()) == [
        "CLER", "SETN 2", "SETP -40", "WNDW 1", "SOAK 0", "COOL 1", "HEAD 1", "FLOW 1",
    ]  # fmt: skip
    assert 30 < fake.clock.spent()["settling"] < 33


@pytest.mark.parametrize(
    ("answers", "message"),
    [({"EROR?": "24"}, "low flow, low air pressure"), ({"TMPD?": "999.9"}, "no sensor"),
     ({"TECR?": "2"}, "did not hold -40 °C")],
)  # fmt: skip
def test_a_forcer_that_does_not_get_there_is_an_error(scripted, answers, message):
    forcer, _ = scripted("ATS-545", FORCER | {"AUXC?": ["320", "352"]} | answers)
    with pytest.raises(BenchError, match=message):
        forcer.go_to(-40)


def manuals_model(folder, old="", new=""):
    text = (BUNDLED / "docs/how-to/add-an-instrument.md").read_text("utf-8").split("```toml\n")[1]
    (folder / "instruments/models").mkdir(parents=True)
    (folder / "instruments/models/ps1.toml").write_text(text.split("```")[0].replace(old, new))
    return folder


def test_the_manuals_supply_works_from_its_model_file_alone(scripted, tmp_path):
    supply, fake = scripted("PS1", {"MEAS:VOLT?": "5.001"}, project=manuals_model(tmp_path))
    supply.set(1, 5, 0.1)
    supply.on(1)
    assert supply.volts(1).value == 5.001
    assert commands(fake.sent()) == ["VOLT 5", "CURR 0.1", "OUTP ON"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("VOLT {value}", "VOLT {volts}", "commands.volts.* only {value}"),
     ("max_amps", "max_amp", "did you mean 'max_amps'"),
     (', query = "OUTP?"', "", "commands.output: the key 'query' is missing")],
)  # fmt: skip
def test_a_slip_in_a_model_file_names_the_key(scripted, tmp_path, old, new, message):
    with pytest.raises(BadInput, match=rf"ps1\.toml: .*{message}"):
        scripted("PS1", project=manuals_model(tmp_path, old, new))


def test_a_forcers_status_that_was_cut_short_does_not_pass_for_no_flow(scripted):
    with pytest.raises(BenchError, match="not set to FLOW 0"):
        scripted("ATS-545", {"AUXC?": "3"})


@pytest.mark.parametrize(("states", "reply"), [("[1]", "+1"), ('["+1"]', "+1"), ('["cc"]', "CC")])
def test_a_regulation_state_is_written_as_the_manual_prints_it(scripted, tmp_path, states, reply):
    (models := tmp_path / "instruments" / "models").mkdir(parents=True)
    (tmp_path / "testplans").mkdir()
    (models / "ps2.toml").write_text(
        'name = "PS2"\nextends = "E36312A"\nwithout = ["regulation.mask"]\n'
        f"regulation.constant_amps = {states}\n"
    )
    supply, _ = scripted("PS2", {"STAT:QUES:INST:ISUM1:COND?": reply}, project=tmp_path)
    assert supply.limiting(1)

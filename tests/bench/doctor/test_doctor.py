import socket
import textwrap

import pytest

from guardband.bench.safety.lock import BenchLock
from guardband.files.bench import BenchFile
from guardband.files.toml import read_toml

LIMITS = """
    id,min,max,unit,plans
    V_WIDE,3,4,V,full production
    V_TIGHT,3.5999,3.6001,V,full
"""
PLAN = """
    @pytest.mark.limits("V_WIDE", "V_TIGHT")
    def test_out(board, check):
        out = board.bench.volts("OUT", upto=100)
        for limit in "V_WIDE", "V_TIGHT":
            check(limit, Reading(3.6, "V", out.uncertainty))
"""
EXPIRED = "calibration = { date = 2020-01-02, due = 2021-01-02 }\n"


@pytest.fixture
def lab(project, checkout):
    """lab(example, old, new): a project with a short plan, and `lab.toml` edited so."""
    project.part(LIMITS, PLAN, name="mp3313")

    def bench(example="keysight", *edits):
        text = (checkout / "instruments" / f"{example}.toml").read_text(encoding="utf-8")
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        project.write("lab.toml", text)
        return project

    return bench


def doctor(project, *arguments, before="", after=""):
    """In a process whose virtual benches `before` may add faults to."""
    script = f"""
from guardband.cli.main import main
from guardband.virtual import faults
broken = []
{textwrap.dedent(before)}
with faults.injected(*broken) as built:
    status = main({["doctor", "mp3313", "--bench", "lab.toml", *arguments]!r})
{textwrap.dedent(after)}
raise SystemExit(status)
"""
    ran = project.python(project.write("doctor.py", script))
    assert "Traceback" not in ran.text, ran
    assert max(map(len, ran.stdout.splitlines()), default=0) <= 80, ran
    ran.prose = " ".join(ran.stdout.split())
    return ran


WATCH = """
    def watch(bench):
        def look(step):
            # The adapter twitches its pins as it is reset.
            on = [x for x in bench.outputs_on() if not x.startswith("gpio")]
            assert not (on and bench is built[0]), on
        faults.at_each_step(look)(bench)
        bench.visa.list_resources = None
    broken.append(watch)
"""


@pytest.mark.parametrize("example", ["keysight", "rigol"])
def test_a_sound_bench_is_fit_and_no_output_comes_on(lab, example):
    project = lab(example, "[dmm]\n", f"[dmm]\n{EXPIRED}")
    ran = doctor(project, "--virtual", before=WATCH)
    assert ran.status == 0, ran
    assert ran.stdout.splitlines()[-1] == "FIT  SIMULATED  1 warning"
    for words in ("expired on 2021-01-02", "udev", "Zadig", "no serial number", "AD1 and AD2"):
        assert words in ran.prose
    assert "Unconfirmed" in ran.stdout and "No run was saved" in ran.prose
    rows = {line.split()[0]: line for line in ran.stdout.splitlines() if "  V_" in line}
    assert "WARNING" in rows["V_TIGHT"] and "±100 µV" in rows["V_TIGHT"]
    assert "WARNING" not in rows["V_WIDE"]
    assert "Found by" not in ran.stdout
    assert not (project.path / "reports").exists()


def test_it_goes_on_past_each_fault_and_names_it(lab):
    project = lab("keysight", "channels = [1, 2, 3]", "channels = [1]", ', 300 = "34903A"', "")
    before = """
        def swap(bench):
            bench.twins["dmm"].identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,VIRTUAL,1.7"
        broken += [swap, faults.at_step("scope", 1, "unplugged"), faults.short("SDA")]
        broken.append(faults.error_on_every_poll("generator"))
    """
    ran = doctor(project, "--virtual", before=before)
    assert ran.status == 3, ran
    for words in ("MODEL DMM6500', not a 34461A", "could not be opened", "held low", "-310"):
        assert words in ran.prose
    assert "the board needs a channel 2" in ran.prose and "has no relay 301" in ran.prose
    assert ran.prose.endswith("again: supply, dmm, scope, generator, switch, i2c")


def test_cards_in_the_wrong_slots_and_a_missing_role_are_wrong(lab):
    swapped = '100 = "34901A", 200 = "34903A"', '100 = "34903A", 200 = "34901A"'
    load = '[load]\nmodel = "SDL1020X-E"\naddress = "TCPIP::192.0.2.15::5025::SOCKET"\n'
    ran = doctor(lab("keysight", *swapped, load, ""), "--virtual")
    assert ran.status == 3, ran
    for words in ("two wires a channel", "made at rest", "the bench has no load"):
        assert words in ran.prose


def test_no_relay_moves_while_the_supply_is_out_of_reach(lab):
    before = """
        broken.append(faults.at_step("supply", 1, "unplugged"))
        broken.append(lambda x: x.twins["switch"].connect(False).write(b"ROUT:CLOS (@207)\\n"))
    """
    after = "assert built[0].harness.is_closed('bleed')"
    ran = doctor(lab(), "--virtual", before=before, after=after)
    assert ran.status == 3, ran
    assert "relays were not checked" in ran.prose


def test_the_minimal_bench_fits_the_plain_board_and_is_searched_when_asked(lab):
    ran = doctor(lab("minimal"), "--virtual", "--board", "plain", "--search")
    assert ran.status == 0, ran
    assert "  TCPIP0::192.0.2.12::5025::SOCKET\n" in ran.stdout
    assert "  ftdi://ftdi:232h:VIRTUAL/1\n" in ran.stdout
    assert "The power is off" not in ran.stdout


def test_the_connection_list_opens_nothing(lab):
    project = lab("rigol", "channels = [1, 2, 3]", "channels = [2, 1, 3]")
    ran = doctor(project, "--wiring", after="assert not built")
    assert ran.status == 0, ran
    for words in (
        "supply channel 2 to VL",
        "dmm_out 34901A 103 H, L DMM HI to OUT, DMM LO to GND",
        "string1 34903A 201 COM-NC OUT to ANODE1",
        "209 COM-NO the coil of a power relay, whose NC contact",
        "bleed 4700 Ω ±1 %",
        "scope channel 1 10:1",
    ):
        assert words in ran.prose
    plain = doctor(project, "--wiring", "--board", "plain")
    assert "string1 connected the jumper of string 1" in plain.prose


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["mp3331"], "did you mean 'mp3313'"),
        (["mp3313", "--bench", "keysight"], "example addresses"),
        (["mp3313", "--wiring", "--search"], "one of them"),
        (["mp3313", "--out", "lists"], "--wiring"),
    ],
)
def test_bad_input(project, arguments, words):
    project.guardband("doctor", *arguments).assert_refused(words)


def test_an_expired_calibration_warns_in_full_and_gives_no_verdict_in_production(lab):
    project = lab("keysight", "[dmm]\n", f"[dmm]\n{EXPIRED}")
    options = "--bench", "lab.toml", "--virtual", "--noise", 1
    # The meter is too coarse to give V_TIGHT a verdict.
    wider = project.write("wider.csv", "id,min,max,unit\nV_TIGHT,3,4,V")
    full = project.run("mp3313", *options, "--limits", wider)
    assert full.status == 0, full
    assert "expired on 2021-01-02" in " ".join(full.record["warnings"])
    production = project.run("mp3313", *options, "--plan", "production")
    assert production.status == 3, production
    assert "expired on 2021-01-02" in " ".join(production.record["reasons"])
    assert production.record["measurements"] == []


@pytest.fixture
def dead_meter(lab, checkout):
    """A real bench of one meter that has no twin, at a port of ours that refuses connections."""
    project = lab()
    model = (checkout / "instruments/models/34461a.toml").read_text(encoding="utf-8")
    project.write("instruments/models/34461a.toml", model.replace("\ntwin = ", "\n# twin = "))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{ours.getsockname()[1]}::SOCKET"
        project.write("lab.toml", f'[dmm]\nmodel = "34461A"\naddress = "{address}"\n')
        yield project


def test_a_real_bench_that_does_not_answer_and_has_no_twin(dead_meter):
    ran = doctor(dead_meter)
    assert ran.status == 3, ran
    assert "check that it is on and connected" in ran.prose
    assert "drivers are not tried: dmm (34461A)" in ran.prose
    assert "SIMULATED" not in ran.stdout.splitlines()[-1]
    dead_meter.part("id,max,unit\nV,1,V\n", "", name="ldo")
    ran = dead_meter.guardband("doctor", "ldo", "--bench", "lab.toml")
    assert "ldo has no wiring file and no virtual chip" in " ".join(ran.stdout.split()), ran


def test_a_bench_in_use_is_left_alone(dead_meter):
    with BenchLock(read_toml(dead_meter.path / "lab.toml", BenchFile), "other"):
        ran = doctor(dead_meter)
    assert ran.status == 3, ran
    assert "in use" in ran.stderr and "part other" in ran.stderr
    assert "Instruments" not in ran.stdout

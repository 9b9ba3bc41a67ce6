"""The plan `bringup` on the boards that people already have."""

import re

import pytest

import guardband
from guardband.virtual import faults

BOARDS = {
    "mp3313": ("minimal", "evaluation"),
    "mp3387a": ("minimal", "plain"),
    "is31fl3733": ("adapter", "breakout"),
}


def on_its_board(part):
    bench, board = BOARDS[part]
    return f"--bench={bench}", f"--board={board}"


def run(project, part, *arguments):
    how = *on_its_board(part), "--virtual", "--plan=bringup", "--noise=1"
    return project.run(part, *how, *arguments)


def connect(part):
    bench, board = BOARDS[part]
    return guardband.connect(part, bench=bench, board=board, virtual=True, noise=1)


@pytest.fixture
def rewire(project, checkout):
    """rewire(part, key=value): the project gets the board's wiring file, so changed."""

    def write(part, **lines):
        name = f"fixtures/{part}/wiring-{BOARDS[part][1]}.toml"
        text = (checkout / name).read_text("utf-8")
        for key, value in lines.items():
            text, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", text)
            assert count == 1
        project.write(name, text)

    return write


@pytest.mark.parametrize(
    ("part", "rows"), [("mp3313", 11), ("mp3387a", 5), ("is31fl3733", 11)], ids=list(BOARDS)
)
def test_a_good_unit_passes(project, part, rows):
    ran = run(project, part)
    assert (ran.status, len({row["limit"] for row in ran.rows})) == (0, rows), ran


def test_the_mp3313_passes_on_its_plain_board_too(project):
    ran = run(project, "mp3313", "--board=plain")
    assert (ran.status, ran.record["board"]) == (0, "plain"), ran


@pytest.mark.parametrize(
    ("part", "lines", "defects"),
    [
        (
            "mp3313",
            {"leds_per_string": 10},
            {"V_OVP_17": 18.2, "I_ACCURACY": 3.6, "T_PWM_SD_4M": "3.4ms"},
        ),
        (
            "mp3387a",
            {"leds_per_string": 8, "led_volts": 2.0},
            {"I_LED": "20.4mA", "F_SW_49K9": "1.5MHz", "V_OVP_OV": 1.25, "VCC_SHUTDOWN": 0},
        ),
        (
            "is31fl3733",
            {"open_dots": '"SW3.CS16 SW7"'},
            {"I2C_OWN_ADDRESS": 0, "WRITE_LOCK": 0, "IICRST": 0},
        ),
    ],
    ids=list(BOARDS),
)
def test_with_other_leds_just_the_defects_fail(project, rewire, part, lines, defects):
    rewire(part, **lines)
    ran = run(project, part, *(f"--set={limit}={value}" for limit, value in defects.items()))
    assert (ran.status, ran.failed, ran.record["reasons"]) == (1, set(defects), []), ran


def test_an_interrupt_that_always_clears_itself_is_not_taken_for_a_loose_wire(project):
    ran = run(project, "is31fl3733", "--only=INT_AUTO_CLEAR", "--set=INT_AUTO_CLEAR=0")
    assert (ran.status, ran.failed) == (1, {"INT_AUTO_CLEAR"}), ran


def test_a_wrong_list_of_dots_does_not_fail_the_chip(project):
    """The board has one more shorted LED than its wiring file lists."""
    ran = run(project, "is31fl3733", "--only=*_DETECT,INT_MASK", "--set=DOT_SHORT@SW2.CS3=0")
    assert (ran.status, ran.failed) == (3, set()), ran
    assert "the chip finds SW2.CS3 SW12.CS1" in " ".join(ran.text.split())


def test_with_no_open_dot_only_that_row_has_no_verdict(project, rewire):
    rewire("is31fl3733", open_dots='""')
    ran = run(project, "is31fl3733", "--only=*_DETECT")
    assert (ran.status, [row["limit"] for row in ran.rows]) == (3, ["SHORT_DETECT"]), ran
    assert "open_dots" in ran.text


@pytest.mark.parametrize(
    ("part", "lines", "words"),
    [
        ("mp3313", {"leds_per_string": 1}, "use more LEDs"),
        ("mp3313", {"leds_per_string": 12}, "use fewer LEDs"),
        ("mp3313", {"led_volts": '"3.1 V"'}, "a number in volts"),
        ("mp3387a", {"leds_per_string": 13}, "OVP may act at 38.7 V"),
        ("is31fl3733", {"open_dots": '"SW13.CS1"'}, "not in SW1.CS1 to SW12.CS16"),
    ],
)
def test_a_board_that_cannot_work_is_refused(project, rewire, part, lines, words):
    rewire(part, **lines)
    run(project, part).assert_refused(words)


@pytest.mark.parametrize(
    ("part", "fault", "words"),
    [
        ("mp3313", faults.stuck("string2", closed=False), "no string is open"),
        ("mp3387a", faults.open_lead("gpio6"), "PWMI"),
        ("mp3387a", faults.open_lead("scope2"), "OUT"),
        ("is31fl3733", faults.open_lead("gpio3"), "gpio_sdb"),
        ("is31fl3733", faults.open_lead("gpio5"), "gpio_iicrst"),
        ("is31fl3733", faults.open_lead("gpio6"), "gpio_intb"),
        ("is31fl3733", faults.open_lead("i2c_sda"), "no chip answers"),
    ],
)
def test_the_contact_check_names_a_loose_lead(checkout, monkeypatch, part, fault, words):
    monkeypatch.chdir(checkout)
    with faults.injected(fault), pytest.raises(guardband.BenchError, match=words), connect(part):
        pass


def test_a_dot_can_be_lit_to_find_it_before_any_is_damaged(project, rewire):
    rewire("is31fl3733", open_dots='""', shorted_dots='""')
    script = """
        import guardband
        from guardband.virtual import faults

        how = {"bench": "adapter", "board": "breakout", "virtual": True, "noise": 1}
        with faults.injected() as built, guardband.connect("is31fl3733", **how) as board:
            board.show(sw=2, cs=5)
            board.bench.wait(0.01)
            print(max(range(1, 17), key=lambda x: built[0].circuit.volts(f"CS{x}")))
    """
    ran = project.python(project.write("find.py", script))
    assert ran.stdout.splitlines()[-1] == "5", ran


def test_the_connection_list_has_the_settings_and_the_adapters_ground(project):
    ran = project.guardband("doctor", "mp3387a", *on_its_board("mp3387a"), "--wiring")
    prose = " ".join(ran.stdout.split())
    for words in ("leds_per_string 10", "ovp_high 1000000 Ω", "the adapter and"):
        assert words in prose, ran


def test_only_the_bundled_adapter_file_is_no_bench_of_the_projects_own(project, checkout):
    assert project.run("mp3313", "--only=CHIP_ID").status == 0
    project.write(
        "instruments/lab.toml", (checkout / "instruments/adapter.toml").read_text("utf-8")
    )
    project.run("mp3313", "--only=CHIP_ID").assert_refused("--bench lab", "--virtual")

"""A relay or a lead that fails is the bench's error: never a reading, never the chip's failure."""

import importlib

import pytest

import guardband
from guardband.virtual import faults


def lowest_pins(strings, board):
    with board.charging():
        protection = importlib.import_module("fixtures.mp3387a.faults")
        protection.OpenStrings(board).others_regulate_without("odd")
        strings.regulation_voltages(board, (2, 4, 6))
        protection.only_the_last_stays_lit(board, (2, 4, 6))


METHODS = {
    "V_LEDX": ("strings", lowest_pins),
    "I_Q": ("supply", lambda m, board: m.VinPin(board).quiescent_current()),
    "UVLO": ("supply", lambda m, board: m.Lockout(board).rising()),
    "V_EN": ("pins", lambda m, board: m.en_input(board)),
    "LOOP": ("open_loop", lambda m, board: m.OpenLoop(board)),
    "I_SW_LK": ("open_loop", lambda m, board: m.switch_leakage(board, 45)),
    "LIMIT": ("power_stage", lambda m, board: m.current_limit(board)),
    "OPEN": ("faults", lambda m, board: m.OpenStrings(board).others_regulate_without("odd")),
}
STUCK_OPEN = "I_Q:vcc_bleed I_SW_LK:smu_lx LIMIT:load_out V_LEDX:short12 V_LEDX:vcc_bleed"
STUCK_CLOSED = (
    "I_Q:vcc_bleed UVLO:main_vin LOOP:power_stage OPEN:strings_odd LIMIT:main_vl V_EN:generator_en"
)
CASES = [
    (*case.split(":"), closed)
    for cases, closed in ((STUCK_OPEN, False), (STUCK_CLOSED, True))
    for case in cases.split()
]


def connect():
    return guardband.connect("mp3387a", bench="keysight", virtual=True, noise=1)


@pytest.fixture(autouse=True)
def in_the_checkout(checkout, monkeypatch):
    monkeypatch.chdir(checkout)


@pytest.mark.parametrize(
    ("link", "closed"),
    [
        *((x, True) for x in ("vcc_tie", "dmm_vcc", "iset_20", "leds_joined", "scope_lx")),
        ("load_out", True),
        *((x, False) for x in ("freq_49k9", "mix_low", "ovp_hold")),
    ],
)
def test_the_boards_check_finds_a_stuck_relay_before_it_does_harm(link, closed):
    with (
        faults.injected(faults.stuck(link, closed=closed)) as built,
        pytest.raises(guardband.BenchError, match="stuck"),
        connect(),
    ):
        pass
    assert built[0].unit.destroyed is None


@pytest.mark.parametrize(("method", "link", "closed"), CASES)
def test_a_method_confirms_a_link_that_sticks_after_the_check(method, link, closed, monkeypatch):
    monkeypatch.setattr("fixtures.mp3387a.board.Board.check_board", None)
    module, measure = METHODS[method]
    with faults.injected() as built, connect() as board:
        board.hook_up()
        built[0].harness.jam(link, closed)
        with pytest.raises(guardband.BenchError):
            measure(importlib.import_module(f"fixtures.mp3387a.{module}"), board)
        assert built[0].unit.destroyed is None

"""A relay or a lead that fails is the bench's error: never a reading, never the chip's failure."""

import importlib

import pytest

import guardband
from guardband.virtual import faults


def part(module):
    return importlib.import_module(f"fixtures.is31fl3733.{module}")


def probe(board):
    board.power_off()
    part("probing").Prober(board.bench).drops()


def input_current(board):
    with part("pins").ShutdownPin(board) as pin:
        return pin.leakage(high=False)


def headroom(board):
    with part("headroom").Clamp(board) as clamp:
        return clamp.headroom(7)


def threshold(pin, rising):
    def search(board):
        with part("inputs").LogicInputs(board) as inputs:
            return inputs.threshold(pin, rising=rising)

    return search


def short_pulses(board):
    return part("stuck_bits").gives_code(board, 3, part("currents").nominal_heights(board))


METHODS = {
    "contact": lambda board: board.check_board(),
    "each_unit": lambda board: board.check_contact(),
    "PROBE": probe,
    "BUS": lambda board: board.wake(cold=True),
    "I_LED": lambda board: part("currents").matrix_currents(board),
    "T_SCAN": lambda board: part("scan").switch_timings(board),
    "V_HR_SW": lambda board: part("currents").switch_headrooms(board),
    "V_HR_CS": headroom,
    "V_IL": threshold("ADDR2", rising=False),
    "V_IH": threshold("SYNC", rising=True),
    "STUCK": short_pulses,
    "I_CC": lambda board: part("pins").SupplyPin(board).current(sdb=True, running=True),
    "I_IL": input_current,
    "R_PU": lambda board: part("pins").PullUps(board),
    "R_PD": lambda board: part("pins").PullDown(board),
    "V_OL": lambda board: part("sync").output_levels(board, amps=8e-3),
    "SLAVE": lambda board: part("sync").follows(board, 0.92, 1.08),
    "HIGH_Z": lambda board: part("sync").floats(board, "off"),
    "DETECT": lambda board: part("detection").Detector(board, *[part("contacts").RELAY_DOTS] * 2),
    "ADDRESS": lambda board: next(part("interface").answers_by_its_straps(board)),
    "IICRST": lambda board: part("interface").bus_reset(board),
    "INTB": lambda board: board.interrupting(),
    "ABM": lambda board: part("breathing").Breather(board, 1),
}
STUCK_OPEN = (
    "contact:dot12_16 I_LED:scope_i_cs PROBE:dmm_probe R_PU:dmm_sw_a V_OL:scope_sync "
    "DETECT:short4_11 ADDRESS:addr2_sda INTB:dmm_intb ABM:scope_i_mean "
    "V_HR_CS:smu_level STUCK:scope_i_slow"
)
STUCK_CLOSED = (
    "contact:short1_1 contact:dmm_level contact:dmm_probe V_HR_CS:leds I_CC:supply_vcc "
    "DETECT:dot1_16 each_unit:scope_sync"
)
LEADS_OFF = (
    "T_SCAN:gpio10 I_LED:gpio15 PROBE:gpio13 contact:gpio3 V_HR_CS:smu I_CC:smu I_IL:smu "
    "R_PD:smu V_OL:smu I_CC:gpio3 "
    "HIGH_Z:smu V_HR_SW:smu BUS:i2c_sda SLAVE:generator1 IICRST:gpio5 "
    "contact:scope2 contact:scope3 V_IL:gpio8 V_IL:gpio15 V_IH:generator1"
)
KINDS = {
    "open": (STUCK_OPEN, lambda link: faults.stuck(link, closed=False)),
    "closed": (STUCK_CLOSED, lambda link: faults.stuck(link, closed=True)),
    "off": (LEADS_OFF, faults.open_lead),
}
CASES = [(*case.split(":"), how) for how, (cases, _) in KINDS.items() for case in cases.split()]


@pytest.mark.parametrize(("method", "where", "how"), CASES)
def test_a_fault_is_the_benchs(method, where, how, checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    with (
        faults.injected() as built,
        guardband.connect("is31fl3733", bench="keysight", virtual=True, noise=1) as board,
    ):
        KINDS[how][1](where)(built[0])
        with pytest.raises(guardband.BenchError):
            METHODS[method](board)
    assert built[0].unit.destroyed is None


@pytest.mark.parametrize(
    ("net", "ohms"), [("FEED1", 1), ("ANODE14", 1), ("A4_11", 1), ("ROW3", 1), ("ROW12", 2e3)]
)
def test_a_short_or_a_leak_in_the_matrix_is_named(net, ohms, checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    with (
        faults.injected() as built,
        guardband.connect("is31fl3733", bench="keysight", virtual=True, noise=1) as board,
    ):
        board.power_off()
        faults.short(net, ohms)(built[0])
        prober = part("probing").Prober(board.bench)
        with pytest.raises(guardband.BenchError, match=f"check the board at .*{net}"):
            prober.drops() if ohms == 1 else prober.leakages(10e-6)

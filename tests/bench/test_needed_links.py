"""Links that must be made under power, and a tie that a low rail alone may use.

The bench is driven bare, on the MP3387A's wiring and without its I2C adapter.
"""

from dataclasses import replace

import pytest

from guardband import BenchError
from guardband.bench.configuration.choice import BenchChoice
from guardband.bench.configuration.config import choose_config
from guardband.bench.operator import KeyboardOperator
from guardband.bench.session import BenchSession
from guardband.errors import BadInput
from guardband.files.bench import BenchFile
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.results.record import Simulation
from guardband.suite import Suite


class Bare:
    def __init__(self, bench): ...

    def check_contact(self): ...

    def prepare(self): ...


@pytest.fixture(params=["keysight", "rigol"])
def session(request, checkout, monkeypatch):
    monkeypatch.setattr("guardband.bench.session.load_board", lambda config, bench: Bare(bench))
    suite = Suite(checkout)
    suite.make_importable()
    choice = BenchChoice(file=request.param, virtual=True, simulation=Simulation(1, 1))
    config = choose_config(suite, "mp3387a", choice)
    others = {name: x for name, x in config.bench.entries.items() if name != "i2c"}
    config = replace(config, bench=BenchFile(**others))
    session = BenchSession(config, KeyboardOperator())
    session.start()
    yield session
    session.stop()
    assert session.environment.virtual.unit.overstressed is None


def light(bench, volts):
    bench.power("MAIN", volts, amps=1)
    bench.drive("PWMI", True)
    bench.drive("EN", True)
    bench.wait(0.02)
    return bench.amps_through("sense1", upto=0.1).value


def refused(session, message, attempt):
    def contacts():
        session.bench.wait(0.05)
        return {
            name: session.environment.virtual.harness.is_closed(name)
            for name in session.config.wiring.links
        }

    before = contacts(), session.environment.virtual.outputs_on()
    with pytest.raises(BenchError, match=message):
        attempt()
    assert (contacts(), session.environment.virtual.outputs_on()) == before


def test_iset_is_never_open_under_power(session):
    bench, message = session.bench, "VIN would have power with none of iset_20, iset_65"
    assert light(bench, 24) == pytest.approx(0.02, rel=0.02)
    refused(session, message, lambda: bench.route(open=["iset_20"]))
    refused(
        session, message, lambda: bench.route(open=["iset_20", "strings_even"], close=["iset_65"])
    )
    refused(session, message, lambda: bench.switch.move(close=[301, 302]))
    bench.drive("EN", False)
    bench.route(close=["iset_65"])
    bench.route(open=["iset_20"])
    assert light(bench, 24) == pytest.approx(0.065, rel=0.02)
    refused(session, message, bench.rest)


def test_no_source_powers_a_chip_whose_iset_is_open(session):
    bench = session.bench
    bench.route(open=["iset_20"])
    refused(session, "none of iset_20", lambda: bench.power("MAIN", 12, amps=1))
    bench.route(open=["main_vin"])
    bench.power("MAIN", 12, amps=1)
    refused(session, "none of iset_20", lambda: bench.route(close=["main_vin"]))
    bench.route(close=["smu_vin"])
    bench.smu.source_volts(12, 0.01)
    refused(session, "none of iset_20", bench.smu.on)


def test_a_move_that_the_switch_did_not_confirm_keeps_the_power_off(session, monkeypatch):
    def fail(**relays):
        raise BenchError("no reply")

    with monkeypatch.context() as patch:
        for method in ("move", "move_at_once"):
            patch.setattr(session.pool.get("switch"), method, fail)
        with pytest.raises(BenchError, match="no reply"):
            session.bench.route(open=["iset_20"], close=["iset_65"])
    refused(session, "none of iset_20", lambda: session.bench.power("MAIN", 12, amps=1))
    session.bench.make_safe()
    assert light(session.bench, 12) == pytest.approx(0.02, rel=0.02)


def test_vcc_is_never_tied_to_a_vin_above_its_rating(session):
    bench = session.bench
    light(bench, 12)
    refused(session, "12 V on VCC", lambda: bench.route(close=["vcc_tie"]))
    bench.power("MAIN", 5, amps=1)
    bench.route(close=["vcc_tie"])
    assert bench.volts("VCC").value == pytest.approx(bench.volts("VIN").value, abs=0.03)
    assert bench.volts("VIN") > 4.5
    refused(session, "6.6 V on VCC", lambda: bench.power("MAIN", 6.6, amps=1))
    bench.route(open=["main_vin"], close=["smu_vin"])
    bench.smu.source_volts(26, 0.01)
    refused(session, "26 V on VCC", bench.smu.on)


def test_a_needed_link_must_exist(tmp_path):
    path = tmp_path / "wiring.toml"
    path.write_text(
        'nets.VIN = { max = 5, needs_one_of = ["fed"] }\nlinks.feed.joins.supply1 = "VIN"'
    )
    with pytest.raises(BadInput, match="unknown link 'fed'; did you mean 'feed'"):
        read_toml(path, Wiring)

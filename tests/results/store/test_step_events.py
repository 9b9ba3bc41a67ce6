from dataclasses import asdict, replace

from guardband.results.record import StepEvent
from guardband.results.steps.ledger import Ledger
from guardband.results.store.address import address_of
from guardband.results.store.database import Store

STARTED = StepEvent(
    step="test_burn", run="r1", state="started", serial="A1", lot="", time="1", station="one"
)


def test_projects_hear_of_each_others_steps_at_once_or_with_the_record(url, saved, tmp_path):
    address = address_of(url, tmp_path)
    one, other = (Ledger(tmp_path / name, "ldo", address, False) for name in ("one", "other"))
    one.add([STARTED])
    assert one.confirmed("a1") == (STARTED,)
    assert other.held() == [STARTED]
    assert Ledger(tmp_path / "other", "ldo", address, True).held() == []
    finished = replace(STARTED, state="finished", time="2")
    record = saved("r1", serial="A1", steps=[asdict(STARTED), asdict(finished)])
    Store(address).add(record.read_bytes(), record)
    assert (other.held(), other.noted("A1")) == ([], (STARTED, finished))


def test_a_resumed_run_does_not_count_whichever_part_arrives_first(url, saved, tmp_path):
    store = Store(address_of(url, tmp_path))
    resumed = [{"run": "first", "time": "", "test": "", "place": 0}]
    for path in (saved("second", serial="A1", resumed=resumed), saved("first", serial="A1")):
        store.add(path.read_bytes(), path)
    assert [run.id for run in store.attempts("ldo", "A1")] == ["second"]
    assert store.record("first").serial == "A1"

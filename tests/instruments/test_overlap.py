"""A lab's own driver waits for what others have left settling, or else nothing overlaps."""

import pytest

from guardband.instruments.overlap import wait_before_each_call


class Meter:
    def __init__(self, clock):
        self._clock, self.simulated = clock, True

    def read(self):
        return self._clock.now()


class WithProperty(Meter):
    level = property(Meter.read)


class WithLibrary(Meter):
    library = object()


def test_its_methods_wait(rig):
    meter, rig.clock.overlaps = Meter(rig.clock), True
    assert wait_before_each_call(meter, rig.clock)
    rig.clock.settles_in(0.25)
    assert (rig.clock.now(), meter.read()) == (0, 0.25)


@pytest.mark.parametrize("driver", [WithProperty, WithLibrary])
def test_another_way_to_its_instrument_is_noticed(rig, driver):
    assert not wait_before_each_call(driver(rig.clock), rig.clock)


def test_a_summary_that_has_shown_no_event_is_not_believed(rig, supply_model):
    supply = rig.open(supply_model)

    def quiet_after_turning_on():
        supply.make_safe()
        supply.set(1, 3, 0.1)
        supply.on(1)
        supply.quiet_channels()
        supply.limited(1)
        return supply.quiet_channels()

    assert quiet_after_turning_on() == [1]
    rig.meddle(supply_model, ":STAT:QUES:INST:ISUM1:ENAB 0")
    assert quiet_after_turning_on() == []


def test_a_new_level_stays_quiet_unless_it_takes_the_supply_into_its_limit(rig, supply_model):
    supply = rig.open(supply_model)
    rig.circuit.resistor("supply1", "GND", 40)
    supply.set(1, 2, 0.1)
    supply.on(1)
    supply.quiet_channels()
    supply.limited(1)
    supply.set(1, 3, 0.1)
    assert supply.quiet_channels() == [1]
    supply.set(1, 5, 0.1)
    assert [supply.quiet_channels(), supply.quiet_channels()] == [[], []]
    assert supply.limited(1)

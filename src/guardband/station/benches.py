"""A site's bench from unit to unit: a real one stays open, and a virtual one gets a new chip."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from guardband.errors import BadInput, BenchError
from guardband.instruments.person import Person
from guardband.instruments.rig import Rig
from guardband.plugin.job import Job
from guardband.plugin.rigging import new_rig
from guardband.results.record import Simulation
from guardband.station.history import Attempt
from guardband.station.messages import Brief, Outputs

# A defect lies this far beyond its bound, as a part of the window or else of the bound.
_BEYOND = 0.25


class SiteBench:
    def __init__(self, brief: Brief, person: Person) -> None:
        """Raises BadInput."""
        self._brief, self._person = brief, person
        self._rig = new_rig(brief.job, person)
        self._setup = self._rig.setup

    @property
    def simulated(self) -> bool:
        return self._rig.simulated

    @property
    def outputs(self) -> Outputs:
        return "off" if self._rig.confirmed_off else "unconfirmed"

    def open(self) -> str:
        """Make the bench safe, unless that is done. Returns the trouble, if there was any."""
        rig = self._rig
        if rig.confirmed_off and (rig.is_open or self._setup.virtual):
            return ""
        self.close()
        self._rig = self._built(self._brief.job.simulation)
        try:
            self._rig.open()
        except BenchError as error:
            self.close()
            return str(error)
        return "; ".join(self._rig.rack.silent_sources())

    def lend(self, job: Job, attempt: Attempt) -> Job:
        """The job, with the bench that this unit is to be tested on."""
        assert job.post is not None
        if self._setup.virtual:
            self.close()
            job = replace(job, simulation=self._seat_a_chip(job, attempt))
        elif self._rig.is_open:
            self._rig.next_unit()
        else:
            self._rig = self._built(job.simulation)
        assert job.post is not None
        return replace(job, post=replace(job.post, rig=self._rig))

    def close(self) -> None:
        if self._rig.is_open or not self._rig.rack.closed:
            with suppress(BenchError):
                self._rig.stop()

    def _seat_a_chip(self, job: Job, attempt: Attempt) -> Simulation:
        """The chip and its defect follow from the serial alone. The noise is new each time."""
        draw = random.Random(attempt.serial)
        noise = random.Random(f"{job.simulation.noise} {attempt.serial} {attempt.number}")
        sound = Simulation(draw.getrandbits(48), noise.getrandbits(32), job.simulation.set)
        bad = draw.random() < self._brief.defect_rate
        for defect in _defects(job, draw) if bad and not attempt.partial else ():
            # The chip refuses a value that it has not, or that physics forbids.
            with suppress(BadInput):
                simulation = replace(sound, set={**defect, **sound.set})
                self._rig = self._built(simulation)
                return simulation
        self._rig = self._built(sound)
        return sound

    def _built(self, seeds: Simulation) -> Rig:
        return Rig(
            self._setup, self._person, unit=seeds.unit, noise=seeds.noise, overrides=seeds.set
        )


def _defects(job: Job, draw: random.Random) -> Iterator[dict[str, float]]:
    """Every way to break one limit of the plan, in a random order."""
    ways: list[tuple[str, float]] = []
    for limit in (each for each in job.limits if each.in_plan(job.plan)):
        low, high = limit.low, limit.high
        if limit.kind == "function":
            ways.append((limit.id, 0.0))
            continue
        for bound, outward in ((low, -1), (high, 1)):
            if bound is not None:
                size = abs(bound) if low is None or high is None else high - low
                ways += [(limit.id, bound + outward * _BEYOND * size)] * (size > 0)
    draw.shuffle(ways)
    return ({name: value} for name, value in ways)

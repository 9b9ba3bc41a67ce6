"""The door to the simulator."""

import random
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import partial

from guardband.bench.configuration.choice import BenchChoice
from guardband.bench.configuration.config import BenchConfig
from guardband.bench.environment.real import Environment
from guardband.bench.operator import Operator
from guardband.clock import Clock
from guardband.errors import BadInput
from guardband.instruments.connection import Backends
from guardband.instruments.protocols import Instrument
from guardband.limits.limit import Limit
from guardband.results.record import Simulation
from guardband.virtual.bench import VirtualBench
from guardband.virtual.circuit import Circuit
from guardband.virtual.memory import KeptMemory, OneTimeMemory, seed_of

# A defect lies this far beyond its bound, as a part of the window or else of the bound.
_BEYOND = 0.25


class VirtualEnvironment(Environment):
    """A virtual bench in this process. It needs no lock, no watchdog and no person."""

    timeouts = None

    def __init__(self, config: BenchConfig, simulation: Simulation, serial: str = "") -> None:
        self.config, self.simulation, self.simulated = config, simulation, True
        self.virtual = virtual = simulate(config, simulation, serial=serial)
        self.backends = Backends(
            virtual.clock, virtual.visa, virtual.usb, config.bench.mains_hz, devices=virtual.twins
        )
        self.has_usb = virtual.usb is not None

    def lock(self, operator: Operator) -> AbstractContextManager[object]:
        return nullcontext()

    def start_watchdog(self, until: ExitStack) -> Callable[[], None]:
        return lambda: None

    def move_leads(self, moves: Mapping[str, bool], instruments: Iterable[Instrument]) -> bool:
        for link, made in moves.items():
            self.virtual.move_by_hand(link, made)
        return True

    def fault(self) -> str:
        if cause := self.virtual.unit.destroyed:
            return f"the virtual unit has been destroyed: {cause}"
        return self.virtual.circuit._given_up

    def for_unit(self, serial: str, attempt: int, known_good: bool) -> Environment:
        """The chip and its defect follow from the serial alone. The noise is new each time.

        With no serial it is any chip. Once that has named itself, its serial brings it back.
        """
        choice, draw = self.config.choice, random.Random(serial)
        unit = draw.getrandbits(48)
        known = seed_of(choice.memories, serial) if serial else random.Random().getrandbits(48)
        if known is not None and known != unit:
            unit, draw = known, random.Random(known)
        noise = random.Random(f"{choice.simulation.noise} {serial or unit} {attempt}")
        good = replace(choice.simulation, unit=unit, noise=noise.getrandbits(32))
        bad = draw.random() < choice.defect_rate and not known_good
        for name, value in _defects(choice.defect_limits, draw) if bad else ():
            # The chip refuses a value that it does not have, or that physics forbids.
            with suppress(BadInput):
                defective = replace(good, set={name: value, **good.set})
                return VirtualEnvironment(self.config, defective, serial)
        return VirtualEnvironment(self.config, good, serial)

    def identified(self, serial: str) -> None:
        if isinstance(memory := self.virtual.memory, KeptMemory):
            memory.name(serial)

    def close(self) -> None:
        self.virtual.close()


def chosen_unit(choice: BenchChoice) -> Simulation:
    """A serial whose one-time memory is kept brings its own chip, unless --unit names one."""
    known = None if "--unit" in choice.virtual_options else seed_of(choice.memories, choice.serial)
    return choice.simulation if known is None else replace(choice.simulation, unit=known)


def simulate(
    config: BenchConfig,
    seeds: Simulation,
    clock_for: Callable[[Circuit], Clock] | None = None,
    serial: str = "",
) -> VirtualBench:
    folder = config.choice.memories
    return VirtualBench(
        *(config.suite, config.part, config.board, config.wiring, config.bench),
        unit=seeds.unit,
        noise=seeds.noise,
        overrides=seeds.set,
        defects=seeds.defects,
        clock_for=clock_for,
        models=config.models,
        memory=partial(KeptMemory, folder, serial, seeds.unit) if folder else OneTimeMemory,
    )


def _defects(limits: Iterable[Limit], draw: random.Random) -> list[tuple[str, float]]:
    """Every way to break one of the limits, in a random order."""
    ways = []
    for limit in limits:
        low, high = limit.low, limit.high
        if limit.kind == "function":
            ways.append((limit.id, 0.0))
            continue
        for bound, outward in ((low, -1), (high, 1)):
            if bound is not None:
                size = abs(bound) if low is None or high is None else high - low
                ways += [(limit.id, bound + outward * _BEYOND * size)] if size > 0 else []
    draw.shuffle(ways)
    return ways

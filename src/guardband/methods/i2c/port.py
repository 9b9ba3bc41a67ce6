"""A chip's I2C port, tried at the limits that its datasheet sets the master and the bus."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import truediv
from typing import TYPE_CHECKING

from guardband import Bench, BenchError, ChipFailure, Edge, Reading, Window, find_threshold
from guardband.errors import NoAcknowledge
from guardband.instruments.protocols import I2C_TIMES, TimedI2c
from guardband.methods.i2c.trace import HIGH, LOW, BusTrace
from guardband.methods.i2c.trials import Demand, Trial

if TYPE_CHECKING:
    from guardband import Check

# A timed read, with its STARTs and STOPs, lasts up to so many periods of the clock.
_PERIODS = 80
_FINEST_SECONDS, _MOST_POINTS = 1e-9, 200_000
_MOST_TRIALS = 12
# An adapter keeps both lines low for this part of a START.
_BOTH_LOW = 1e-6, 3.5e-6


class I2cPort:
    """A chip at `address`, with the scope on its own `sda` and `scl`, which idle at `volts`.

    It communicates if `register` reads as it does on a relaxed bus. A chip that loses count may
    write to that register, so choose one that is harmless. The clock is left at `hertz`.
    """

    def __init__(
        self,
        bench: Bench,
        address: int,
        register: int,
        *,
        volts: float,
        sda: str = "SDA",
        scl: str = "SCL",
        hertz: float = 400e3,
        using: str = "i2c",
    ) -> None:
        self._bench, self._address, self._register = bench, address, register
        self._volts, self._nets = volts, (sda, scl)
        self._adapter: TimedI2c = bench.instrument(using)
        self._hertz = self._adapter.set_clock(hertz)
        self._expected = self._adapter.read(address, register)[0]

    def check_time(self, check: "Check", id: str, time: str = "", **conditions: object) -> bool:
        """Try one of the master's times at the row's min. `time` is its name, if `id` is not."""
        if (time := time or id) not in I2C_TIMES:
            raise ValueError(f"{time} is no time that can be set; give time= one of {I2C_TIMES}")
        demand = _demand(check, id, conditions, most=False)
        return self._check(check, id, demand, self._times(time, demand), conditions)

    def check_rise(
        self, check: "Check", id: str, loads: Sequence[Sequence[str]], **conditions: object
    ) -> bool:
        """Try the rise time of both lines at the row's max. Each load is a list of links."""
        demand = _demand(check, id, conditions, most=True)
        return self._check(check, id, demand, self._loads(loads, demand.bound), conditions)

    def check_load(
        self,
        check: "Check",
        id: str,
        loads: Sequence[Sequence[str]],
        pull_ups: tuple[str, str],
        **conditions: object,
    ) -> bool:
        """Try the capacitance of both lines at the row's max, found from their rise times.

        `pull_ups` are the resistors of SDA and of SCL.
        """
        demand = _demand(check, id, conditions, most=True)
        per_farad = [self._per_farad(name) for name in pull_ups]
        trials = (
            Trial(works, tuple(map(truediv, rises, per_farad)))
            for works, rises in self._loads(loads, demand.bound * per_farad[0].value)
        )
        return self._check(check, id, demand, trials, conditions)

    def capacitance(self, pull_ups: tuple[str, str]) -> tuple[Reading, Reading]:
        """That of SDA and of SCL as they are now."""
        trace = self._watch(None, 0, 2 * _FINEST_SECONDS)[1]
        sda, scl = map(self._per_farad, pull_ups)
        return trace.rise("SDA") / sda, trace.rise("SCL") / scl

    def output_times(self) -> tuple[Reading, Reading]:
        """The chip's own hold time and fall time on SDA."""
        works, trace = self._watch(None, 0, _FINEST_SECONDS)
        if not works:
            self._expect_answer()
        return trace.acknowledge()

    def high_threshold(
        self, set_rail: Callable[[float], object], *, lowest: float, resolution: float = 0.02
    ) -> Reading:
        """The least high level at which it communicates. `set_rail` sets the pull-ups' rail."""

        def level(volts: float) -> Reading:
            set_rail(volts)
            windows = dict.fromkeys(self._nets, Window(volts - 0.3, volts + 0.3))
            traces = self._bench.capture(windows, after=1e-4, points=1000)
            return _worst([trace.mean() for trace in traces.values()], 1)

        return self._threshold("high", set_rail, level, lowest, self._volts, resolution)

    def low_threshold(
        self, set_floor: Callable[[float], object], *, highest: float, resolution: float = 0.02
    ) -> Reading:
        """The highest low level at which it communicates.

        `set_floor` sets the level to which the board's translator pulls the lines down.
        """

        def level(volts: float) -> Reading:
            set_floor(volts)
            traces = self._bench.capture(
                dict.fromkeys(self._nets, Window(volts - 0.15, volts + 0.6)),
                trigger=Edge(self._nets[1], volts + min(0.5, (self._volts - volts) / 2), False),
                stimulus=lambda: self._adapter.probe(self._address),
                after=_BOTH_LOW[1],
                points=1000,
            )
            return _worst([trace.between(*_BOTH_LOW).mean() for trace in traces.values()], -1)

        return self._threshold("low", set_floor, level, highest, 0.0, resolution)

    def _per_farad(self, pull_up: str) -> Reading:
        return self._bench.ohms(pull_up) * math.log(HIGH / LOW)

    def _threshold(
        self,
        which: str,
        apply: Callable[[float], object],
        level: Callable[[float], Reading],
        inactive: float,
        active: float,
        resolution: float,
    ) -> Reading:
        def communicates(volts: float) -> bool:
            apply(volts)
            return self._communicates()

        try:
            return find_threshold(
                communicates,
                name=f"the bus's {which} level",
                unit="V",
                inactive=inactive,
                active=active,
                resolution=resolution,
                measure=level,
            )
        except ChipFailure:
            # The chip is blamed only if the lines were at both ends.
            for volts in (inactive, active):
                if not (seen := level(volts)).valid:
                    raise BenchError(
                        f"the bus's {which} level does not follow its setting of {volts:g} V "
                        f"({seen.problem}); check that source, and the probes"
                    ) from None
            raise
        finally:
            apply(active)
            self._communicates()

    def _check(
        self,
        check: "Check",
        id: str,
        demand: Demand,
        trials: Iterator[Trial],
        conditions: dict[str, object],
    ) -> bool:
        outcome, applied = demand.judge(trials)
        # A failure counts only if the chip then answers on a relaxed bus.
        self._expect_answer()
        seen = {"applied": float(f"{applied.value:.3g}")} if applied is not None else {}
        return bool(check(id, outcome, **conditions, **seen))

    def _times(self, time: str, demand: Demand) -> Iterator[Trial]:
        """Each next trial is just under the bound if the chip worked, and just over it if not."""
        step, tried = self._adapter.step_seconds, set[int]()
        steps = round(demand.bound / step)
        while steps not in tried and len(tried) < _MOST_TRIALS:
            tried.add(steps)
            works, trace = self._watch(time, steps, demand.bound / 100)
            yield Trial(works, (applied := trace.shortest(time),))
            short, doubt = demand.bound - applied.value, applied.uncertainty or 0.0
            if not applied.valid:
                steps += 1
            elif works:
                steps = max(steps + math.floor((short - doubt) / step), 0)
            else:
                steps = max(steps + math.ceil((short + doubt) / step), 0)

    def _loads(self, loads: Sequence[Sequence[str]], rise: float) -> Iterator[Trial]:
        if not loads or any(isinstance(links, str) for links in loads):
            raise ValueError("loads is a list of lists of links, such as [['load_90'], []]")
        for links in loads:
            self._bench.route(close=links)
            try:
                works, trace = self._watch(None, 0, rise / 100)
            finally:
                self._bench.route(open=links)
            yield Trial(works, (trace.rise("SDA"), trace.rise("SCL")))

    def _watch(self, time: str | None, steps: int, interval: float) -> tuple[bool, BusTrace]:
        """Whether the chip followed one transfer, and that same transfer on the scope."""
        (sda, scl), volts, span = self._nets, self._volts, _PERIODS / self._hertz
        heard = []

        def transfer() -> None:
            heard.append(self._adapter.read_timed(self._address, self._register, time, steps))

        traces = self._bench.capture(
            dict.fromkeys(self._nets, Window(-0.1 * volts, 1.1 * volts)),
            trigger=Edge(sda, volts / 2, rising=False),
            stimulus=transfer,
            before=1 / self._hertz,
            after=span,
            points=min(round(span / max(interval, _FINEST_SECONDS)), _MOST_POINTS),
        )
        if not traces[scl].volts.max() > HIGH * volts > LOW * volts > traces[scl].volts.min():
            raise BenchError(f"the scope sees no clock of {volts:g} V on {scl}; check its probe")
        return heard == [self._expected], BusTrace(traces[sda], traces[scl], volts)

    def _communicates(self) -> bool:
        try:
            byte = self._adapter.read(self._address, self._register, retry=False)[0]
        except NoAcknowledge:
            return False
        return bool(byte == self._expected)

    def _expect_answer(self) -> None:
        if (byte := self._adapter.read(self._address, self._register)[0]) != self._expected:
            raise ChipFailure(
                f"register {self._register:02X}h read {self._expected:02X}h before the bus was "
                f"tried at its limit, and reads {byte:02X}h afterwards"
            )


def _demand(check: "Check", id: str, conditions: dict[str, object], *, most: bool) -> Demand:
    bound = check.printed(id, **conditions)[most]
    if bound is None or bound <= 0:
        raise ValueError(f"{id} needs a {'max' if most else 'min'} above 0, at which to try it")
    return Demand(bound, most)


def _worst(levels: list[Reading], sign: int) -> Reading:
    """The highest or, with a `sign` of -1, the lowest. An invalid one is worse than any."""
    return max(levels, key=lambda level: sign * level.value if level.valid else math.inf)

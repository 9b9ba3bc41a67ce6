"""Whether a probe is on its net, and on nothing else."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.bench.self_check.usage import shows_signal
from guardband.errors import BenchError
from guardband.instruments.protocols import Scope, Window

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

# The least level that stands clear of a 10:1 probe's offset on its finest range.
_LEAST_VOLTS = 0.25
# Three times the offset that a 10:1 probe on nothing may show, on the range that is used for it.
_STRAY_VOLTS = 0.1


class ScopeCheck:
    """The checks of the scope's probes and relays."""

    def __init__(self, access: BenchAccess, dmm: DmmChecks) -> None:
        self._access, self._dmm = access, dmm

    def connected(self, path: Path, window: Window) -> bool:
        """False if the net shows nothing to any instrument, so that nothing can be said."""
        access = self._access
        access.make(path)
        voltmeter = access.voltmeter(path)
        if voltmeter and _LEAST_VOLTS < (level := self._dmm.level(voltmeter)) < float("inf"):
            # A mean of pulses may be far from their top, so any sign of them will do.
            if self.sees(path, Window(-level / 2, 2 * level)):
                return True
            raise BenchFault(
                f"{voltmeter.called} reads {level:.3g} V on {path.net}, and {path.terminal} "
                f"sees nothing; check {access.paths.advice(path)}"
            )
        rating = access.wiring.nets.get(path.net)
        if window.ac and rating:
            window = Window(-rating.max / 10, rating.max)
        return self.sees(path, window)

    def sees(self, path: Path, window: Window) -> bool:
        self._access.make(path)
        # At one timebase, every sample may fall between the pulses of a fast signal.
        traces = (self._capture({path.terminal: window}, seconds) for seconds in (0.02, 2e-4))
        attenuation = self._access.wiring.probe(path.terminal)
        return any(shows_signal(each[path.terminal], window, attenuation) for each in traces)

    def expect_isolated(
        self, scope: str, below: float | None = None, meanwhile: Callable[[], None] | None = None
    ) -> None:
        """`meanwhile` is called while the scope arms, and must leave the board as it was."""
        wiring = self._access.wiring
        terminals = sorted({path.terminal for path in self._access.paths.of_instrument(scope)})
        bounds = {
            terminal: below or _STRAY_VOLTS * max(wiring.probe(terminal) / 10, 1)
            for terminal in filter(self._access.open_all, terminals)
        }
        windows = {terminal: Window(-4 * x, 4 * x) for terminal, x in bounds.items()}
        # A whole cycle of the mains, which a probe on nothing picks up.
        cycle = 1 / self._access.pool.mains_hz
        if meanwhile and not windows:
            meanwhile()
        for terminal, trace in self._capture(windows, cycle, meanwhile).items() if windows else ():
            # Of the samples as they are, since a level beyond the screen must count too.
            if not abs(level := float(trace.volts.mean())) <= bounds[terminal]:
                raise BenchFault(
                    f"{terminal} sees {level:.2g} V with all its relays open; one is stuck"
                )

    def _capture(
        self, windows: Mapping[str, Window], seconds: float, first: Callable[[], None] | None = None
    ) -> "dict[str, Waveform]":
        wiring = self._access.wiring
        numbers = {terminal: wiring.at(terminal).channel for terminal in windows}
        scope: Scope = self._access.pool.get(wiring.at(next(iter(windows))).instrument)
        for terminal in windows:
            scope.set_probe(numbers[terminal], wiring.probe(terminal))
        channels = {numbers[terminal]: window for terminal, window in windows.items()}
        if first:
            # Any other driver takes its trace at once, which is just as good.
            getattr(scope, "allow_early_arming", lambda: None)()
        scope.arm(channels, None, before=0.0, after=seconds, points=500)
        if first:
            first()
        if (traces := scope.fetch()) is None:
            raise BenchError("the scope gave no trace with no trigger set; check its front panel")
        return {terminal: traces[numbers[terminal]] for terminal in windows}

"""Powering, driving and loading a board's nets."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from guardband.bench.calls.links import Links
from guardband.errors import BenchError
from guardband.files.kinds import WITH_LINES
from guardband.files.terminals import Terminal
from guardband.measure.reading import Reading

if TYPE_CHECKING:
    pass


# What a generator gives a logic pin, unless it is told another level.
LOGIC_VOLTS = 3.3


class Stimulus(Links):
    """The calls of a Bench that change a source or a load."""

    def power(self, net: str, volts: float, *, amps: float, using: str | None = None) -> None:
        """Bring the supply channel that feeds `net` to `volts`, limited to `amps`.

        A reading that is taken while the channel is in that limit is invalid; see `expect_limit`.
        """
        terminal = self._connect(["supply"], net, using=using)
        self._guarded(terminal).set(volts, amps)
        self._keep_on(terminal)

    def together(self) -> AbstractContextManager[None]:
        """Inside this `with`, the rails may rise and fall at once, since their order is free.

        A rail against which the wiring file rates a pin still goes alone.
        """
        return self._interlock.sequencing.together()

    def expect_limit(self, net: str) -> AbstractContextManager[None]:
        """Inside this `with`, readings are valid although the source on `net` is in its limit.

        So they are although the load on `net` cannot draw its setting.
        """
        kinds = {"load", *(kind.name for kind in self._wiring.kinds.values() if kind.gives_power)}
        sources = {path.terminal for kind in kinds for path in self._router.find(kind, net)}
        sources.update(self._stamper.conditions.sources_on(net))
        return self._stamper.expect_limit(*sources or [self._router.path(["supply"], net).terminal])

    def drive(
        self, net: str, high: bool, *, volts: float | None = None, using: str | None = None
    ) -> None:
        """Hold a logic pin at `volts` or at 0 V, from its generator or else its GPIO line.

        By default a generator gives 3.3 V, and a GPIO line its adapter's level.
        """
        path = self._router.path(["generator", *WITH_LINES], net, using=using)
        adapter = self._interlock.pinouts.get(path.instrument)
        if high and adapter and volts not in (None, adapter.volts):
            raise BenchError(
                f"only a generator can give {net} {volts:g} V; GPIO lines give {adapter.volts:g} V"
            )
        terminal = self._connect([path.kind], net, using=path.instrument)
        if not terminal.is_gpio:
            self._guarded(terminal).level(
                (LOGIC_VOLTS if volts is None else volts) if high else 0.0
            )
            self._keep_on(terminal)
        else:
            self._guarded(terminal).drive(high)

    def pulses(
        self,
        net: str,
        hertz: float,
        width: float,
        *,
        volts: float = LOGIC_VOLTS,
        using: str | None = None,
    ) -> None:
        """Pulse a logic pin from its generator: `volts` for `width` seconds of each period."""
        terminal = self._connect(["generator"], net, using=using)
        self._guarded(terminal).pulses(hertz, width, 0.0, volts)
        self._keep_on(terminal)

    def sine(
        self, net: str, hertz: float, low: float, high: float, using: str | None = None
    ) -> None:
        """Drive `net` from its generator with a sine, from `low` to `high` on an open circuit."""
        terminal = self._connect(["generator"], net, using=using)
        self._guarded(terminal).sine(hertz, low, high)
        self._keep_on(terminal)

    def force(self, net: str, volts: float, *, amps: float, using: str | None = None) -> Reading:
        """Hold `net` at `volts` with the SMU, in place of any source that a relay brings to it.

        Returns that level, with the accuracy of the source.
        """
        path = self._router.path(["smu"], net, using=using)
        smu = self._guarded(path.at)
        if not self.made(path.link):
            if path.terminal in self._interlock.live:
                smu.off()
            kinds = {kind.name for kind in self._wiring.kinds.values() if kind.source}
            others = [x.link for kind in kinds for x in self._router.find(kind, net) if x != path]
            self.route(open=sorted(others), close=[path.link])
        level: Reading = smu.source_volts(volts, amps)
        self._keep_on(path.at)
        return level

    def sink(
        self,
        net: str,
        amps: float,
        *,
        slew: float | None = None,
        upto: float | None = None,
        using: str | None = None,
    ) -> None:
        """Draw `amps` from `net` with its load. `slew` is in A/s, and `upto` picks the range."""
        terminal = self._load_on(net, using)
        self._guarded(terminal).sink_amps(amps, slew=slew, upto=upto)
        self._keep_on(terminal)

    def sink_ohms(self, net: str, ohms: float, *, using: str | None = None) -> None:
        """Load `net` with a resistance."""
        terminal = self._load_on(net, using)
        self._guarded(terminal).hold_ohms(ohms)
        self._keep_on(terminal)

    def sink_steps(
        self,
        net: str,
        low: float,
        high: float,
        hertz: float,
        duty: float = 50,
        *,
        slew: float | None = None,
        using: str | None = None,
    ) -> None:
        """Draw `low` and `high` amperes in turn, `high` for `duty` % of each period."""
        terminal = self._load_on(net, using)
        self._guarded(terminal).step_amps(low, high, hertz, duty, slew=slew)
        self._keep_on(terminal)

    def power_off(self) -> None:
        """Every output off, signals before rails, so that a strap can change."""
        self._interlock.all_off()

    def release(self) -> None:
        """Turn off the loads and the SMUs, where a test has left them on."""
        for kind in ("load", "smu"):
            for terminal, output in [*self._interlock.live.items()]:
                if self._wiring.kind_of(terminal) == kind:
                    self._interlock.turn_off(terminal, output.off)

    def _keep_on(self, terminal: Terminal) -> None:
        if not self._interlock.surely_on(terminal.name):
            self._guarded(terminal).on()

    def _load_on(self, net: str, using: str | None) -> Terminal:
        """A load goes off before it moves, so that no net gets another's current."""
        path = self._router.path(["load"], net, using=using)
        if not self.made(path.link) and path.terminal in self._interlock.live:
            self._guarded(path.at).off()
        return self._connect(["load"], net, using=using)

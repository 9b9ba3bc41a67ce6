"""Whether the SMU alone holds its net, and is on nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.ohmmeter import QUICK
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.bench.self_check.usage import LEAK_AMPS, Usage, above_zero, follows
from guardband.files.kinds import WITH_LINES
from guardband.instruments.protocols import Smu

# It turns on no junction, and is within the 0.3 V that a pin may be above its rail.
GENTLE_VOLTS = 0.25
_GENTLE_AMPS = 100e-6
# With its relays open the SMU gives less than this. At the gentle level, 5 MΩ would draw more.
_STRAY_AMPS = 50e-9
# The DMM's 10 MΩ draws twice this at the gentle level.
_METER_AMPS = 12e-9
# The most in the output of a generator or a logic line.
_SIGNAL_OHMS = 60.0


class SmuCheck:
    """The checks of the SMUs' leads and relays."""

    def __init__(self, access: BenchAccess, usage: Usage, dmm: DmmChecks) -> None:
        self._access, self._usage, self._dmm = access, usage, dmm

    def connected(self, path: Path) -> bool:
        """As the test has it. False if that shows nothing."""
        access = self._access
        if path not in access.live():
            return False
        smu: Smu = access.channel(path)
        least, level = access.interlock.spans[path.terminal]
        if least != level:
            # It sources a current, which only a closed circuit takes within the limit.
            return not smu.limiting()
        voltmeter = access.voltmeter(path)
        if above_zero(smu.amps(aperture=QUICK), LEAK_AMPS if voltmeter else 0.0):
            return True
        if voltmeter is None or abs(level) < GENTLE_VOLTS:
            return False
        # The net's capacitor may hold the level, but only the SMU can feed the DMM's input.
        seen = self._dmm.glance(voltmeter)
        if above_zero(smu.amps(), _METER_AMPS):
            return True
        raise BenchFault(
            f"{path.called} gives {level:g} V and no current, with {voltmeter.called} reading "
            f"{seen:.3g} V on {path.net}; check {access.paths.advice(path)}, "
            f"and {access.paths.advice(voltmeter)}"
        )

    def alone(self, path: Path, *, may_step: bool = False) -> bool:
        """Whether the sources that it replaces are really off the net.

        That shows only at another level than theirs. If `may_step`, the SMU goes to one.
        """
        access = self._access
        if path in self._usage.isolated or path not in access.live():
            return True
        others = self._usage.displaced(path)
        least, level = access.interlock.spans[path.terminal]
        if not others or least != level:
            return True
        if any(follows(level, access.level(other)) for other in others):
            if not may_step:
                return False
            lower = 0.93 * level - 0.06 if level > 1 else level + GENTLE_VOLTS
            access.guarded(path.at).source_volts(lower, access.interlock.amps_limits[path.terminal])
            access.wait(0.02)
        smu: Smu = access.channel(path)
        held = smu.volts(aperture=QUICK).value if smu.limiting() else None
        amps = access.interlock.amps_limits.get(path.terminal, 0.0)
        for other in others:
            drop = 0.0 if other.at.kind.gives_power else amps * _SIGNAL_OHMS
            if held is not None and follows(held, access.level(other), drop):
                raise BenchFault(
                    f"{other.terminal} still holds {path.net} against {path.called}; "
                    f"{other.link} is stuck"
                )
        self._usage.isolated.add(path)
        return True

    def connected_when_cold(self, path: Path) -> bool:
        """Once the test is over and every source is off."""
        self._access.router.route(open=[x.link for x in self._sharing(path)], close=[path.link])
        with self._at_the_gentle_level(path, _GENTLE_AMPS):
            return self.connected(path)

    def expect_isolated(self, name: str) -> None:
        access = self._access
        outputs = {x.terminal: x for x in access.paths.of_instrument(name) if not x.at.pin}
        for terminal, path in outputs.items():
            if access.made(terminal) or terminal in access.interlock.live:
                continue
            with self._at_the_gentle_level(path, 20 * _STRAY_AMPS):
                amps = access.channel(path).amps(aperture=QUICK)
            if above_zero(amps, _STRAY_AMPS):
                raise BenchFault(
                    f"{path.called} draws current with all its relays open; one is stuck"
                )

    @contextmanager
    def _at_the_gentle_level(self, path: Path, amps_limit: float) -> Iterator[None]:
        smu = self._access.guarded(path.at)
        smu.source_volts(GENTLE_VOLTS, amps_limit)
        smu.on()
        try:
            yield
        finally:
            smu.off()

    def _sharing(self, path: Path) -> list[Path]:
        """The GPIO lines on its net, which are never off."""
        access = self._access
        lines = [x for kind in WITH_LINES for x in access.paths.of_kind(kind) if x.net == path.net]
        return [x for x in lines if not access.wiring.links[x.link].fixed]

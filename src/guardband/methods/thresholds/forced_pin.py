"""A pin that the SMU holds: its thresholds, and the resistance behind it."""

import math
from collections.abc import Callable

from guardband import Bench, BenchError, ChipFailure, Reading, find_threshold
from guardband.methods.apertures import QUICK_APERTURE


class ForcedPin:
    """A pin that the SMU holds, limited to `amps`."""

    def __init__(self, bench: Bench, net: str, *, amps: float) -> None:
        self._bench = bench
        self._net = net
        self._amps = amps

    def set(self, volts: float) -> None:
        self._bench.force(self._net, volts, amps=self._amps)

    def read_at(self, volts: float) -> Reading:
        """Set a level and read it at the pin, past the drop in the SMU's leads."""
        self.set(volts)
        found = self._bench.volts(self._net, upto=1.05 * volts, aperture=QUICK_APERTURE)
        limiting = self._bench.smu.limiting()
        held_down = limiting and abs(found.value) < abs(volts) - 0.02
        if held_down and abs(self._bench.smu.volts().value - found.value) < 0.1:
            # The self-check then makes sure that no other source holds the pin.
            raise ChipFailure(
                f"{self._net} draws the SMU's limit of {self._amps:.3g} A at "
                f"{found.value:.3g} V, and cannot be brought to {volts:.3g} V"
            )
        if limiting or not found.valid or abs(found - volts) > 0.02 + 0.01 * volts:
            level = f"is at {found.value:.3g} V" if found.valid else f"reads {found.problem}"
            raise BenchError(
                f"{self._net} {level} with the SMU set to {volts:.3g} V; "
                "check the SMU's lead and relay, and that nothing else drives the pin"
            )
        return found

    def threshold(
        self,
        name: str,
        responds: Callable[[], bool],
        *,
        inactive: float,
        active: float,
        guess: float,
        resolution: float,
        hysteresis: bool = True,
        supply: bool = False,
    ) -> Reading:
        """The level at which the chip first responds, coming from `inactive`.

        `responds` waits for the chip and looks at it. The chip is blamed for having no threshold
        only if the pin is seen to reach both ends. A `supply` pin's current changes at the
        threshold, and with it the drop in the leads, so its level is read just short of there.
        """
        margin = math.copysign(resolution / 2, active - inactive)
        tripped = False

        def step(volts: float) -> bool:
            nonlocal tripped
            self.set(volts)
            return (tripped := responds())

        def read_short_of(volts: float) -> Reading:
            if tripped:
                step(inactive)
            return self.read_at(volts - margin) + margin

        try:
            return find_threshold(
                step,
                name=name,
                unit="V",
                inactive=inactive,
                active=active,
                resolution=resolution,
                measure=read_short_of if supply else self.read_at,
                reset=hysteresis,
                guess=guess,
            )
        except ChipFailure:
            self.read_at(active)
            self.read_at(inactive)
            raise

    def pull_down(self, volts: float, *, meters: tuple[str, ...]) -> Reading:
        """The resistance to ground. `meters` are the links whose 10 MΩ would lie across it."""
        level = self.read_at(volts)
        self._bench.route(open=meters)
        current = self._bench.smu.amps()
        if current < 1e-9:
            raise ChipFailure(f"{self._net} draws no current at {volts:g} V: it has no pull-down")
        return level / current

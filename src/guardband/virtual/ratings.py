"""What protects a virtual chip's pins, and what destroys it.

Datasheets give no figures for protection diodes. Those here are usual ones for silicon.
"""

from collections.abc import Callable, Mapping

from guardband.virtual.circuit import GROUND, Branch, Circuit, V

DIODE_VOLTS, CLAMP_OHMS = 0.55, 10.0
# A rating within this of a rail is there because a diode leads to that rail.
DIODE_RATING = 1.0
# What a diode bears, and what a pin bears once it has broken down.
DIODE_AMPS, BREAKDOWN_AMPS = 10e-3, 10e-6
# Long enough to take a cable's charge, which is far less than that of an ESD test.
HARMLESS_SECONDS = 10e-6
# A clamp is in the circuit only near its knee, so that it costs nothing elsewhere.
_NEAR_VOLTS = 0.25
# A chip with less on its supply pin has no power.
_UNPOWERED_VOLTS = 1.0


class Ratings:
    """A chip's absolute maximum ratings, as `{pin: (least volts, most volts)}`.

    The maximum of a pin in `above` counts from the net named there, such as its supply. Each pin
    gets the diodes that its ratings imply, and breaks down at any other rating. The first pin to
    be driven past one destroys the chip for good, and `wake` is called.
    """

    def __init__(
        self,
        circuit: Circuit,
        pins: Mapping[str, tuple[float, float]],
        wake: Callable[[], None],
        *,
        above: Mapping[str, str] | None = None,
    ) -> None:
        self._circuit = circuit
        self._wake = wake
        self._destroyed: str | None = None
        self._overstressed: str | None = None
        # The bench gives it, where the wiring file has a socket.
        self._supply: str | None = None
        self._clamps: list[_Clamp] = []
        self._rated: set[str] = set()
        self._stress = circuit.timer(self._give_way)
        for pin, (least, most) in pins.items():
            self._rate(pin, least, most, (above or {}).get(pin, GROUND))

    @property
    def destroyed(self) -> str | None:
        """Which pin went past which maximum, or None while the chip is whole."""
        self._circuit.settle()
        return self._destroyed

    @property
    def overstressed(self) -> str | None:
        """Which pin first went past which maximum, at any current and for any time.

        A contact test does not count: it pulls a diode below ground while the chip has no power.
        """
        self._circuit.settle()
        return self._overstressed or self._destroyed

    def destroy(self, cause: str) -> None:
        """For harm that no pin's voltage shows, such as the crest of an averaged switch node."""
        if self._destroyed is None:
            self._destroyed = cause
            for clamp in self._clamps:
                clamp.burn_out()
            self._wake()

    def _rate(self, pin: str, least: float, most: float, base: str) -> None:
        """For the bench too, which rates the pins of the socket that the chip has left out."""
        if pin in self._rated:
            return
        self._rated.add(pin)
        ceiling = f"{most:g} V" if base == GROUND else f"{base} + {most:g} V"
        over = f"{pin} went above its absolute maximum of {ceiling}"
        under = f"{pin} went below its absolute minimum of {least:g} V"
        to_supply = base != GROUND and most <= DIODE_RATING
        to_ground = -least <= DIODE_RATING
        self._clamps += [
            _Clamp(self._circuit, (pin, base), most, to_supply, over, self._time_stress),
            _Clamp(self._circuit, (GROUND, pin), -least, to_ground, under, self._time_stress),
        ]

    def _is_probed(self, clamp: "_Clamp") -> bool:
        volts, supply = self._circuit.volts, self._supply
        pulled_down = clamp.is_diode and volts(clamp.ends[0]) <= _NEAR_VOLTS + 0.05
        return pulled_down and supply is not None and volts(supply) < _UNPOWERED_VOLTS

    def _time_stress(self) -> None:
        beyond = (x.harm for x in self._clamps if x.beyond.high and not self._is_probed(x))
        self._overstressed = self._overstressed or next(beyond, None)
        self._stress.run_while(any(each.past.high for each in self._clamps), HARMLESS_SECONDS)

    def _give_way(self) -> None:
        self.destroy(next(each.harm for each in self._clamps if each.past.high))


class _Clamp:
    """What conducts when the first end is too far above the second: a diode, or breakdown."""

    def __init__(
        self,
        circuit: Circuit,
        ends: tuple[str, str],
        rating: float,
        is_diode: bool,
        harm: str,
        wake: Callable[[], None],
    ) -> None:
        self._circuit, self.ends, self.harm, self.is_diode = circuit, ends, harm, is_diode
        self._knee = knee = DIODE_VOLTS if is_diode else rating
        self._branch: Branch | None = None
        self._whole = True
        borne = knee + (DIODE_AMPS if is_diode else BREAKDOWN_AMPS) * CLAMP_OHMS
        self._near = circuit.comparator(V(*ends), self._follow, knee + 1e-6, knee - _NEAR_VOLTS)
        self.beyond = circuit.comparator(V(*ends), wake, rating + 1e-6)
        self.past = circuit.comparator(V(*ends), wake, max(rating + 1e-6, borne))

    def burn_out(self) -> None:
        self._whole = False
        self._follow()

    def _follow(self) -> None:
        if self._branch is None and self._near.high:
            amps = (V(*self.ends) - self._knee) / CLAMP_OHMS
            self._branch = self._circuit.branch(*self.ends, amps, floors=[0.0])
        if self._branch:
            self._branch.connect(self._near.high and self._whole)

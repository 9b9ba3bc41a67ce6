"""The pins of one interface, on the circuit's nets."""

from guardband.files.kinds import GPIO
from guardband.files.pinout import mpsse_pins
from guardband.virtual.circuit import GROUND, Law, V
from guardband.virtual.leads import power_rail, threshold
from guardband.virtual.twins.place import Surroundings

# In a mask, the sixteen pins are AD0 to AD7, then AC0 to AC7.
CLOCK, DATA_OUT, DATA_IN = 1, 2, 4
# AD7, where adaptive clocking expects the clock to come back.
RETURNED_CLOCK = 0x80
# The pull-up is the datasheet's. The other is an estimate.
PULL_UP_OHMS, _DRIVE_OHMS = 75e3, 40.0


class Pins:
    """The rail and the GPIO lines. A subclass adds the pins of a bus."""

    def __init__(self, place: Surroundings, free: range) -> None:
        self._place, self._rail = place, power_rail(place)
        pins = mpsse_pins(place.figures.get("lines", free), free, stand_in=place.entry.stand_in)
        self._lines = {pin: place.terminal(line, GPIO) for line, pin in pins.items()}
        self._line_mask = sum(1 << pin for pin in free)
        wired = place.wiring.terminals
        self._gpio = {
            pin: place.circuit.branch(GROUND, net)
            for pin, net in self._lines.items()
            if net in wired
        }
        self._low = self._high = 0
        self._owed = 0.0
        # How long the MPSSE has waited for stretched clocks, which its host has yet to wait.
        self.waited = 0.0
        self._drive_gpio(self._line_mask)

    def outputs_on(self) -> list[str]:
        return [net for pin, net in self._lines.items() if self._high >> pin & 1]

    def begin(self) -> None:
        """Before a run of commands, look at the state of the bus wires."""

    def end(self) -> None:
        self.catch_up()

    def catch_up(self) -> None:
        owed, self._owed = self._owed, 0.0
        self._place.clock.sleep(owed)

    def elapse(self, seconds: float, times: int = 1) -> None:
        self._owed += seconds * times

    def await_clock(self, high: bool) -> bool:
        """Let time pass until AD7 is at this level. False if it never will be."""
        return bool(self.sense(RETURNED_CLOCK)) == high

    def drive(self, low: int, high: int) -> None:
        """Masks of the pins that are driven each way. The rest float."""
        if not (changed := low ^ self._low | high ^ self._high):
            return
        self._low, self._high = low, high
        if changed & self._line_mask:
            self.catch_up()
            self._drive_gpio(changed)
        if changed & ~self._line_mask:
            self.drive_bus()

    def drive_bus(self) -> None:
        """A pin of the bus has changed."""

    def sense(self, mask: int) -> int:
        low = self._low
        if mask & self._line_mask:
            self.catch_up()
            for pin, branch in self._gpio.items():
                if mask >> pin & 1:
                    is_low = self._place.circuit.volts(branch.b) < threshold(self._place)
                    low = low & ~(1 << pin) | is_low << pin
        return mask & ~low

    def now(self) -> float:
        return self._place.circuit.now + self._owed

    def output(self, pin: int, net: str) -> Law:
        """The current that a pin now gives its net."""
        driven = (self._low | self._high) >> pin & 1
        volts = 0.0 if self._low >> pin & 1 else self._rail
        return (volts - V(net)) / (_DRIVE_OHMS if driven else PULL_UP_OHMS)

    def _drive_gpio(self, mask: int) -> None:
        for pin, branch in self._gpio.items():
            if mask >> pin & 1:
                branch.set(self.output(pin, branch.b))

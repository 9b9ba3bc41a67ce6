"""What a virtual chip shows to the I2C bus."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from guardband.virtual.circuit import GROUND
from guardband.virtual.console import ConsoleTarget
from guardband.virtual.hidden import Hidden
from guardband.virtual.spi import SpiTarget

# A port that is broken on a row asks for this much more than the datasheet allows it to.
_BROKEN_BY = 1.25


@dataclass(frozen=True)
class I2cFigures:
    """What one unit's port really needs of the bus, and does to it. `sda` and `scl` are nets.

    Beyond any of these needs it does not acknowledge. After a STOP that it has missed, it ignores
    the bus until the next one.
    """

    sda: str
    scl: str
    # Where its inputs switch, on the way down and on the way up.
    v_il: float
    v_ih: float
    # In seconds, by any of SU_STA, HD_STA, SU_STO, BUF, LOW, HIGH and SU_DAT.
    least: Mapping[str, float] = field(default_factory=dict)
    # From 30 % to 70 %, by any of R_SDA, R_SCL, F_SDA and F_SCL.
    slowest: Mapping[str, float] = field(default_factory=dict)
    most_farads: float = math.inf
    # Its own output: from SCL at 30 % until SDA has moved by 30 %, and the fall with 100 pF.
    hold_seconds: float = 40e-9
    fall_at_100_pf: float = 30e-9
    pull_down_ohms: float = 50.0
    # The net that a translator between the adapter and the chip pulls the lines down to.
    pulled_to: str = GROUND

    def fall_seconds(self, farads: float) -> float:
        """Half of it is the output's own slope, and half follows the load."""
        return self.fall_at_100_pf * (1 + farads / 100e-12) / 2


def bus_demand(hidden: Hidden, limit_id: str, typical: float, limit: float) -> float:
    """Declare a row that binds the master, and give what this unit really needs or bears.

    As a function, 0 breaks it: the unit then misses `limit` by a quarter. Any other setting but 1
    is the true figure.
    """
    fixed = hidden.fixed(limit_id, above=math.nextafter(0.0, -1.0))
    true = hidden.draw(limit_id, typical, 0.1 * typical) if fixed in (None, 1) else fixed
    if fixed == 0:
        true = limit * _BROKEN_BY if typical < limit else limit / _BROKEN_BY
    hidden.publish(limit_id, lambda _: true)
    assert true is not None
    return true


class I2cTarget(ABC):
    """A chip on the bus, byte by byte. The adapter's twin decodes the bits."""

    def wired_to(self, *, sda: str, scl: str) -> Self:
        """Name the nets of its pins, on a board with several buses. Gives the target itself."""
        self._nets = sda, scl
        return self

    @abstractmethod
    def start(self, address: int, read: bool, clock_hz: float) -> bool:
        """A start or repeated start with this 7-bit address. True acknowledges it."""

    @abstractmethod
    def write(self, byte: int) -> bool:
        """A byte from the master. True acknowledges it."""

    @abstractmethod
    def read(self) -> int:
        """The next byte for the master."""

    def stop(self) -> None:  # noqa: B027
        """A stop, whichever target was addressed."""

    def figures(self) -> I2cFigures | None:
        """Its present levels and timing. With None it follows any bus, and draws nothing on it."""
        return None

    def stretch_seconds(self, after_acknowledge: bool) -> float:
        """The longest that this target now holds SCL low; the bench draws from half to all of it.

        It is asked before each acknowledge that it gives, and after each byte of its transfer.
        """
        return 0.0

    def hold_sda(self, low: bool) -> None:  # noqa: B027
        """The master has parked the clock while this target pulls SDA low, or has moved on.

        Bits are too fast to be events in the circuit; a parked acknowledge is not. Only a chip
        whose V_OL is measured needs this.
        """


Target = I2cTarget | SpiTarget | ConsoleTarget


def on_i2c(targets: Iterable[Any]) -> list[I2cTarget]:
    return [each for each in targets if not isinstance(each, SpiTarget | ConsoleTarget)]

"""What a virtual chip shows to the I2C bus."""

from typing import Protocol


class I2cTarget(Protocol):
    """A chip on the bus, byte by byte. The adapter's twin decodes the bits."""

    def start(self, address: int, read: bool, clock_hz: float) -> bool:
        """A start or repeated start with this 7-bit address. True acknowledges it."""

    def write(self, byte: int) -> bool:
        """A byte from the master. True acknowledges it."""

    def read(self) -> int:
        """The next byte for the master."""

    def stop(self) -> None: ...

    def hold_sda(self, low: bool) -> None:
        """The master has parked the clock while this target pulls SDA low, or has moved on.

        Bits are too fast to be events in the circuit; a parked acknowledge is not.
        """

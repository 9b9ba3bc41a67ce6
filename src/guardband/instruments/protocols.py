"""What each kind of instrument can do. Boards and plans rely on nothing else.

Every driver keeps the same contract:
- Values are in base units. Channels are numbered as in the wiring file.
- A value out of range raises BenchError; it is never clipped.
- A call returns once the instrument has done the thing and its error queue is empty. In a run the
  bundled drivers leave settling and that queue to the bench: see `InstrumentPool.work_ahead`.
- What cannot be trusted is a BenchError or an invalid reading, never a number.
- Opening an instrument checks its identity and leaves its outputs off.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from guardband.measure.reading import Reading

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform


@dataclass(frozen=True)
class Identity:
    """What an instrument says that it is."""

    maker: str
    model: str
    serial: str
    firmware: str

    @property
    def simulated(self) -> bool:
        """A twin says so in its serial number, however it is reached."""
        return self.serial.upper().startswith(("SIM", "VIRTUAL"))


@dataclass(frozen=True)
class Finding:
    """The outcome of one step of a self-check."""

    tried: str
    ok: bool
    # What went wrong and how to fix it; empty if nothing did.
    mend: str = ""


class Instrument(Protocol):
    """What every driver has."""

    identity: Identity
    # True if the instrument itself says that it is a twin.
    simulated: bool

    def make_safe(self) -> None:
        """Turn every output off and confirm it, whatever the driver believes its state is."""

    def self_check(self) -> list[Finding]:
        """With every output off, try what the driver relies on. No relay moves."""

    def close(self) -> None: ...


class Supply(Instrument, Protocol):
    """A power supply with one or more channels."""

    def set(self, channel: int, volts: float, amps: float) -> None:
        """Program a channel. If it is on, return once the output has had time to settle."""

    def on(self, channel: int) -> None: ...

    def off(self, channel: int) -> None: ...

    def volts(self, channel: int) -> Reading: ...

    def amps(self, channel: int) -> Reading: ...

    def limiting(self, channel: int) -> bool:
        """Whether the channel is in its current limit. One that has tripped is a BenchError."""

    def limited(self, channel: int) -> bool:
        """Whether it is in its limit, or has been since this was last asked.

        The inrush after `on` or `set` counts. With no latch to read, this is `limiting`.
        """

    def level_error(self, channel: int, volts: float) -> float | None:
        """How far the output may be from a setting of that size. None if it is not known."""

    def remote_sense(self, channel: int, on: bool) -> None:
        """Regulate and read volts at the sense terminals. The bench calls it before `on`."""


class Smu(Instrument, Protocol):
    """A source-measure unit."""

    def source_volts(self, volts: float, amps_limit: float) -> Reading:
        """Program a voltage. Returns it with the accuracy of the source."""

    def source_amps(self, amps: float, volts_limit: float) -> Reading: ...

    def on(self) -> None: ...

    def off(self) -> None:
        """Leave the terminal at high impedance."""

    def volts(self, *, aperture: float = 0.02) -> Reading: ...

    def amps(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading: ...

    def limiting(self) -> bool: ...

    def limited(self) -> bool:
        """As a supply's `limited`."""

    def level_error(self, volts: float) -> float | None: ...

    def remote_sense(self, on: bool) -> None: ...


@dataclass(frozen=True)
class OhmsSource:
    """What an ohmmeter drives out of its HI terminal."""

    # The nominal test current, and the most volts that an open circuit can be taken to.
    amps: float
    volts: float
    # Whether the meter ends the current by itself, however long the computer takes to answer.
    self_timed: bool = False


class Dmm(Instrument, Protocol):
    """`upto` picks the least range that holds it; None ranges automatically.

    The meter integrates for `aperture_for(aperture)` seconds.
    """

    def volts(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading: ...

    def amps(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading: ...

    def unloaded_volts(self, *, aperture: float = 0.02) -> Reading:
        """On the lowest range, with over 10 GΩ. The input stays so until another reading."""

    def ohms(self, *, upto: float | None = None, aperture: float = 0.02) -> Reading:
        """Two-wire, so with the leads. The test current flows only during the call."""

    def ohms_source(self, upto: float | None = None) -> OhmsSource:
        """What `ohms` drives on that range. For None, the most of any range."""

    def aperture_for(self, seconds: float) -> float:
        """The shortest integration time of this meter that is at least `seconds`."""


@dataclass(frozen=True)
class Window:
    """What a channel's screen must hold: volts at the probe's tip, or a current probe's amperes."""

    low: float
    high: float
    ac: bool = False
    # The most hertz that the channel may pass. None is all that the scope has.
    bandwidth: float | None = None


@dataclass(frozen=True)
class Trigger:
    """The edge that a scope waits for."""

    channel: int
    level: float
    rising: bool = True


class Scope(Instrument, Protocol):
    """An oscilloscope."""

    def set_probe(self, channel: int, attenuation: float) -> None: ...

    def arm(
        self,
        windows: Mapping[int, Window],
        trigger: Trigger | None,
        *,
        before: float,
        after: float,
        points: int = 20_000,
        averages: int = 1,
    ) -> None:
        """Return once an edge would be caught, with the time `before` it already acquired.

        With no trigger the scope captures at once. It gives about `points` samples or more.
        With `averages`, `fetch` gives the mean of that many triggers.
        """

    def fetch(self, *, timeout: float = 1.0) -> "dict[int, Waveform] | None":
        """The traces of this arming, with the trigger at time 0.

        None if no trigger came within `timeout`. Never an earlier capture.
        """


class Load(Instrument, Protocol):
    """An electronic load."""

    def sink_amps(
        self, amps: float, *, slew: float | None = None, upto: float | None = None
    ) -> None:
        """On the least range that holds `amps` and `upto`. `slew` is in A/s."""

    def hold_volts(self, volts: float) -> None: ...

    def hold_ohms(self, ohms: float) -> None: ...

    def step_amps(
        self, low: float, high: float, hertz: float, duty: float = 50, *, slew: float | None = None
    ) -> None:
        """Step between two currents for as long as it is on. `duty` is the % of time at `high`."""

    def remote_sense(self, on: bool) -> None: ...

    def tripped(self) -> bool:
        """Whether its input is off. It is asked only of a load that was turned on."""

    def on(self) -> None: ...

    def off(self) -> None: ...

    def volts(self) -> Reading: ...

    def amps(self) -> Reading: ...


class Generator(Instrument, Protocol):
    """Levels are those on an open circuit. No change passes through a level outside them."""

    def level(self, channel: int, volts: float) -> None:
        """A steady level. From one level to another is a single edge."""

    def square(self, channel: int, hertz: float, duty: float, low: float, high: float) -> None:
        """`duty` is in %."""

    def pulses(self, channel: int, hertz: float, width: float, low: float, high: float) -> None:
        """High for `width` seconds in each period."""

    def sine(self, channel: int, hertz: float, low: float, high: float) -> None:
        """From `low` at its trough to `high` at its crest."""

    def level_error(self, channel: int, volts: float) -> float | None: ...

    def on(self, channel: int) -> None: ...

    def off(self, channel: int) -> None: ...


class Switch(Instrument, Protocol):
    """`make_safe` opens every relay. Opening the instrument moves none: power may be on."""

    def move(self, *, open: Iterable[int] = (), close: Iterable[int] = ()) -> None:
        """Break, then make, then confirm by reading back."""


class Gpio(Protocol):
    """The lines that an adapter's model file lists. `make_safe` drives the outputs low."""

    def drive(self, line: int, high: bool) -> None:
        """Set a line, which is an output from then on."""

    def sense(self, line: int) -> bool: ...


class I2cBus(Protocol):
    """An I2C master. A NACK raises NoAcknowledge."""

    # Transfers that were repeated after a NACK.
    retries: int
    # Whether `read` takes `counted`. A driver that does not say is never given it.
    reads_blocks: bool

    def set_clock(self, at_most: float) -> float:
        """Take the fastest clock within `at_most` hertz, and return it."""

    def probe(self, address: int) -> bool:
        """Whether the address is acknowledged, in one attempt."""

    def write(self, address: int, data: bytes, *, retry: bool = True) -> None: ...

    def read(
        self,
        address: int,
        register: int | bytes,
        count: int = 1,
        *,
        retry: bool = True,
        counted: bool = False,
    ) -> bytes:
        """`register` is one byte, or all the bytes to write first: b"" for a plain read.

        Pass `retry=False` for a read that changes the chip, such as one that clears flags.
        If `counted`, the first byte says how many to read beyond `count`, as in an SMBus block.
        """

    def acknowledging(self, address: int) -> AbstractContextManager[None]:
        """Keep the clock stopped while the chip pulls SDA low to acknowledge its address."""


# The master's times that a TimedI2c can make short, by their names in NXP's UM10204.
I2C_TIMES = ("T_BUF", "T_HD_STA", "T_SU_STA", "T_SU_STO", "T_LOW", "T_HIGH")


class TimedI2c(I2cBus, Protocol):
    """An I2C master that can also make one of its times short."""

    # By about this much each step lengthens the time.
    step_seconds: float

    def read_timed(
        self, address: int, register: int, time: str | None = None, steps: int = 0
    ) -> int | None:
        """Read one byte after a repeated START, then send the address alone. None after a NACK.

        `time` is one of I2C_TIMES, and lasts `steps` longer than the least that can be made.
        """


class I2c(Instrument, I2cBus, Gpio, Protocol):
    """An I2C adapter. One with no GPIO lines needs neither `drive` nor `sense`."""


class SpiBus(Protocol):
    """An SPI master. Each call is one frame, with a clock of `hertz` at most.

    Its pins are not driven before the first frame, nor after `make_safe`.
    """

    def write(self, select: int, data: bytes, *, mode: int = 0, hertz: float = 1e6) -> None: ...

    def read(
        self, select: int, sent: bytes, count: int, *, mode: int = 0, hertz: float = 1e6
    ) -> bytes:
        """The `count` bytes that follow those that are sent."""

    def exchange(self, select: int, data: bytes, *, mode: int = 0, hertz: float = 1e6) -> bytes:
        """The bytes that come in while these go out."""


class Spi(Instrument, SpiBus, Gpio, Protocol):
    """An SPI adapter. One with no GPIO lines needs neither `drive` nor `sense`."""


class Console(Instrument, Protocol):
    """A serial port to the chip."""

    def send(self, line: str, *, echo: bool = True) -> None:
        """Discard what has come, and send. With `echo`, only what follows the echo counts."""

    def expect(
        self, pattern: str | re.Pattern[str], *, timeout: float | None = None
    ) -> re.Match[str]:
        """Wait for a regular expression in what has come since the last match, or raise NoReply."""

    def discard(self) -> None:
        """Forget what has come."""


class Forcer(Instrument, Protocol):
    """`make_safe` sets the air back to room temperature and stops it."""

    def go_to(self, celsius: float, *, soak: float = 30.0) -> None:
        """Return once the part has been at this temperature for `soak` seconds."""

    def temperature(self) -> Reading: ...

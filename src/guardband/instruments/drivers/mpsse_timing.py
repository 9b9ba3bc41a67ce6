"""An I2C read as MPSSE commands, with one of the master's times made short (FTDI AN_108).

A pin state lasts an unknown 0.1 to 0.5 µs, but each phase of a clock is a whole number of ticks.
So a phase makes SCL's high or low time. A time of a START or a STOP is one pin state, and then
clocks that reach no pin, because SCL is an input meanwhile. Only a scope can say what comes of it.
"""

import math
from collections.abc import Callable

from guardband.instruments.drivers.mpsse import GET_LOW
from guardband.instruments.drivers.mpsse_i2c import READ_BIT, SCL, SDA, SDA_IN

TICK_SECONDS = 1 / 60e6
# Five bytes, and the ninth clock of each.
BITS = 45
_SHORTEST_STATE_TICKS = 6
_DIVISOR, _UNDIVIDED, _THREE_PHASES, _TWO_PHASES = 0x86, 0x8A, 0x8C, 0x8D
_ONE_CLOCK, _WRITE_BIT_AS_SCL_FALLS = b"\x8e\x00", b"\x13\x00"


class TimedRead:
    """START, address, pointer, repeated START, address, one byte, STOP; then the address alone.

    `state(levels, outputs)` is the command that sets SCL and SDA. `ticks` is one phase of the
    usual clock, and no time but the one that is named is shorter than that.
    """

    def __init__(
        self, state: Callable[[int, int], bytes], ticks: int, time: str | None, steps: int
    ) -> None:
        self._state, self._ticks, self._time, self._steps = state, ticks, time, steps
        self._holds = math.ceil(ticks / _SHORTEST_STATE_TICKS)
        self._sda = SDA

    def commands(self, first: int, pointer: int) -> bytes:
        """They give one reply for each bit."""
        return b"".join(
            (
                self._lines(SCL | SDA, 2) + self._start() + self._bytes(first, pointer),
                self._before("T_SU_STA", SDA) + self._start() + self._bytes(first | 1, 0xFF),
                self._before("T_SU_STO", 0) + self._lasting("T_BUF", SDA),
                self._start() + self._bytes(first) + self._stop(),
            )
        )

    def byte_in(self, replies: bytes) -> int | None:
        """None if an acknowledge is missing."""
        bits = [bool(reply & (SDA_IN if self._time == "T_LOW" else 1)) for reply in replies]
        if any(bits[9 * byte + 8] for byte in (0, 1, 2, 4)):
            return None
        return sum(bit << 7 - place for place, bit in enumerate(bits[27:35]))

    def bus_clear(self) -> bytes:
        """For a chip that has lost count: nine clocks, a START and a STOP (UM10204, 3.1.16)."""
        clocks = (self._lines(SDA, 2) + self._lines(SCL | SDA, 1)) * 9
        return clocks + self._lines(SCL, 1) + self._stop()

    def _start(self) -> bytes:
        held = self._lasting("T_HD_STA", 0)
        return held if self._time == "T_LOW" else held + self._lines(0, 1)

    def _stop(self) -> bytes:
        low = self._lines(self._sda) + self._lines(0, 2)
        return low + self._lines(SCL, 1) + self._lines(SCL | SDA, 2) + _clock(self._ticks)

    def _before(self, set_up: str, sda: int) -> bytes:
        """SCL goes low, SDA goes to this level, and SCL rises for a set-up time."""
        return self._lines(self._sda) + self._lines(sda, 2) + self._lasting(set_up, sda)

    def _bytes(self, *data: int) -> bytes:
        """Each with a ninth clock, for which SDA is let go."""
        short = self._time in ("T_HIGH", "T_LOW")
        clock = _clock(
            self._steps + 1 if short else self._ticks, three_phases=self._time != "T_LOW"
        )
        levels = [(byte << 1 | 1) >> place & 1 for byte in data for place in range(8, -1, -1)]
        return clock + b"".join(map(self._bit, levels))

    def _bit(self, high: int) -> bytes:
        if self._time == "T_LOW":
            # From a clock that idles high, a pulse is a low one.
            pulse = _WRITE_BIT_AS_SCL_FALLS + bytes([0xFF * high])
            return pulse + self._lines(SCL | SDA * high, 1) + bytes([GET_LOW])
        return self._lines(SDA * high, 2 if self._time == "T_HIGH" else 0) + READ_BIT

    def _lasting(self, time: str, sda: int) -> bytes:
        """SCL is high and SDA is at this level, for the time of this name."""
        if time != self._time:
            return self._lines(SCL | sda, 2 if time == "T_BUF" else 1)
        self._sda, ticks = sda, self._steps + 1
        state = self._state(SCL | sda, SDA)
        if ticks == 1:
            return state
        if ticks % 2 == 0:
            return _clock(ticks // 2, three_phases=False) + state + _ONE_CLOCK
        rest = _clock(ticks // 2 - 1, three_phases=False) + _ONE_CLOCK if ticks > 3 else b""
        return _clock(1) + state + _ONE_CLOCK + rest

    def _lines(self, high: int, phases: int = 0) -> bytes:
        """For at least so many phases of the usual clock, or for one pin state."""
        self._sda = high & SDA
        return self._state(high, SCL | SDA) * max(phases * self._holds, 1)


def _clock(ticks: int, three_phases: bool = True) -> bytes:
    phases = _THREE_PHASES if three_phases else _TWO_PHASES
    return bytes([_UNDIVIDED, phases, _DIVISOR]) + (ticks - 1).to_bytes(2, "little")

"""The MPSSE command processor, bit by bit (FTDI AN_108)."""

import re

from guardband.virtual.ft232h.pins import CLOCK, DATA_IN, DATA_OUT, Pins

_TMS = 8
# The bits of a shift command.
_WRITE_FALLING, _BITS, _READ_FALLING, _LSB_FIRST, _WRITE, _READ, _WRITE_TMS = (
    1 << bit for bit in range(7)
)
_BAD_COMMAND = 0xFA
# An estimate of how long a command that sets or reads the pins takes.
_PIN_SECONDS = 0.2e-6
# The parameter bytes of the commands that have any, shifts aside.
_PARAMETERS = {0x80: 2, 0x82: 2, 0x86: 2, 0x8E: 1, 0x8F: 2, 0x9E: 2}
_SET_PINS, _REPEATED = (0x80, 0x82), re.compile(rb"(...)\1*", re.DOTALL)


class Mpsse:
    """The command processor of one interface."""

    def __init__(self, pins: Pins, open_drain: bool) -> None:
        self._pins, self._has_open_drain = pins, open_drain
        self._commands = bytearray()
        self.replies = bytearray()
        # Whether the replies go out at once, or when the latency timer runs out.
        self.urgent = False
        self._levels = self._outputs = self._open_drain = self._divisor = 0
        self._divide_by_5, self._three_phase, self._loopback = True, False, False
        self._adaptive = False
        # Waiting for a clock that never comes back. Only a reset ends that.
        self._stalled = False

    def purge(self) -> None:
        self._commands.clear()

    def feed(self, data: bytes) -> None:
        """Obey every whole command. A part of one waits for its end."""
        commands = self._commands
        commands += data
        while commands and (length := self._length()) <= len(commands) and not self._stalled:
            code, parameters = commands[0], bytes(commands[1:length])
            if code in _SET_PINS:
                self._set_pins(code, *parameters)
                continue
            del commands[:length]
            if code & 0x80 or not code & (_WRITE | _READ | _WRITE_TMS):
                self._configure(code, int.from_bytes(parameters, "little"))
            else:
                self._shift(code, parameters)

    def _length(self) -> int:
        code = self._commands[0]
        if code & 0x80 or not code & (_WRITE | _READ | _WRITE_TMS):
            known = code != 0x9E or self._has_open_drain
            return 1 + (_PARAMETERS.get(code, 0) if known else 0)
        writes = code & (_WRITE | _WRITE_TMS)
        if code & _BITS:
            return 3 if writes else 2
        return 4 + int.from_bytes(self._commands[1:3], "little") if writes else 3

    def _set_pins(self, code: int, levels: int, outputs: int) -> None:
        """Takes the command with all its repeats, by which a driver makes a state last."""
        run = _REPEATED.match(self._commands)
        assert run is not None
        length = run.end()
        del self._commands[:length]
        shift = 8 if code == 0x82 else 0
        self._outputs = self._outputs & 0xFF00 >> shift | outputs << shift
        self._put(0xFF << shift, levels << shift)
        self._pins.elapse(_PIN_SECONDS, length // 3)

    def _configure(self, code: int, value: int) -> None:
        match code:
            case 0x81 | 0x83:
                shift = 8 if code == 0x83 else 0
                self.replies.append(self._pins.sense(0xFF << shift) >> shift)
                self._pins.elapse(_PIN_SECONDS)
            case 0x84 | 0x85:
                self._loopback = code == 0x84
            case 0x86:
                self._divisor = value
            case 0x87:
                self.urgent = True
            case 0x8A | 0x8B:
                self._divide_by_5 = code == 0x8B
            case 0x8C | 0x8D:
                self._three_phase = code == 0x8C
            case 0x8E | 0x8F:
                for _ in range((value & 7) + 1 if code == 0x8E else 8 * (value + 1)):
                    self._clock(0, False)
            case 0x96 | 0x97:
                self._adaptive = code == 0x96
            case 0x9E if self._has_open_drain:
                self._open_drain = value
                self._put(0, 0)
            case _:
                self.replies += bytes((_BAD_COMMAND, code))

    def _shift(self, code: int, parameters: bytes) -> None:
        if code & _BITS:
            bits, data = (parameters[0] & 7) + 1, parameters[1:] or b"\0"
        else:
            bits, data = 8, parameters[2:] or bytes(int.from_bytes(parameters, "little") + 1)
        for byte in data:
            if code & _WRITE_TMS:
                self._put(DATA_OUT, DATA_OUT if byte & 0x80 else 0)
            heard = 0
            for index in range(bits):
                if code & _LSB_FIRST:
                    heard = heard >> 1 | self._clock(code, bool(byte >> index & 1)) << 7
                else:
                    heard = heard << 1 | self._clock(code, bool(byte << index & 0x80))
            if self._stalled:
                return
            if code & _READ:
                self.replies.append(heard)

    def _clock(self, code: int, bit: bool) -> bool:
        """One pulse from the clock's idle level and back. Gives the bit that was read.

        It reads at its own edge, even where adaptive clocking then waits for that edge to come
        back (pyftdi's issue 373).
        """
        if self._stalled:
            return False
        phase = (1 + self._divisor) / (12e6 if self._divide_by_5 else 60e6)
        idles_high = bool(self._levels & CLOCK)
        pin = _TMS if code & _WRITE_TMS else DATA_OUT if code & _WRITE else 0
        writes_on_first_edge = bool(code & _WRITE_FALLING) == idles_high
        heard = False
        if pin and not writes_on_first_edge:
            self._put(pin, pin * bit)
        for falling in (idles_high, not idles_high):
            self._pins.elapse(phase)
            if code & _READ and falling == bool(code & _READ_FALLING):
                heard = bool(
                    self._levels & DATA_OUT if self._loopback else self._pins.sense(DATA_IN)
                )
            self._put(CLOCK, 0 if falling else CLOCK)
            if pin and writes_on_first_edge and falling == idles_high:
                self._put(pin, pin * bit)
            if self._adaptive and not self._pins.await_clock(not falling):
                self._stalled = True
                return heard
        if self._three_phase:
            self._pins.elapse(phase)
        return heard

    def _put(self, mask: int, levels: int) -> None:
        self._levels = self._levels & ~mask | levels
        high = self._outputs & self._levels & ~self._open_drain
        self._pins.drive(self._outputs & ~self._levels, high)

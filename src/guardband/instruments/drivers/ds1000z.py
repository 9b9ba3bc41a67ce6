"""Rigol DS1000Z scopes (Programming Guide, :TRIGger:STATus and :WAVeform)."""

import math

from pydantic import PositiveFloat, PositiveInt

from guardband.instruments.connection import Connection
from guardband.instruments.drivers.scope import Capture, Preamble, ScopeFacts, ScpiScope
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Setting, keyword, numeric

_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")
_SCREEN_POINTS = 1200
# From this many seconds a division on it sweeps slowly, and one command may not leave that mode.
_SLOW_SWEEP = 0.2


class RigolFacts(ScopeFacts):
    """A Rigol scope's model file."""

    # The memory depths on offer, by how many channels are on.
    depths: dict[int, tuple[PositiveInt, ...]]
    chunk_points: PositiveInt
    # How long it may go on saying STOP after :SING.
    arm_seconds: PositiveFloat


class DS1000Z(ScpiScope):
    """The driver of a Rigol DS1000Z scope."""

    _offset_sign = -1
    _bad_codes = (0, 255)

    def __init__(self, connection: Connection) -> None:
        self._rigol = connection.model.facts(RigolFacts)
        self._scale, self._depth = 0.0, 0
        super().__init__(connection, self._rigol)

    def set_up_capture(self, capture: Capture, common: list[Setting]) -> None:
        count = len(capture.screens)
        depths = self._rigol.depths[count]
        depth = min((each for each in depths if each >= capture.points), default=max(depths))
        scale = numeric(":TIM:MAIN:SCAL", capture.scale)
        settings = [
            *common,
            scale,
            numeric(":TIM:MAIN:OFFS", capture.middle, capture.scale / 50, context=capture.scale),
            numeric(":ACQ:MDEP", depth, context=count),
        ]
        if not self._scpi.holds(*settings):
            # It takes a memory depth only while it runs.
            self._stopped = False
            self._run()
            if capture.scale < _SLOW_SWEEP <= self._scale:
                self._scpi.send(scale.command)
            self._scale, self._depth = capture.scale, depth
            self._scpi.apply(*settings)
        elif not self._needs_stopping():
            return
        self._scpi.send(":STOP")
        self._expect(("STOP",), "stop")

    def start_single(self) -> None:
        self._scpi.send(":SING", wait=False)

    def wait_until_armed(self, timeout: float) -> bool:
        if self._scpi.poll(lambda: self._state() != "STOP", self._rigol.arm_seconds):
            return self._scpi.poll(lambda: self._state() in ("WAIT", "TD", "STOP"), timeout)
        # Either a signal that repeats has been caught between two polls, or the old trace is
        # still there. Once the scope has been seen to run, STOP can only mean a new one.
        self._run()
        self._scpi.send(":SING", wait=False)
        return self._scpi.poll(self.has_stopped, timeout) or self._state() in ("WAIT", "TD")

    def force_trigger(self) -> None:
        self._scpi.send(":TFOR", wait=False)

    def has_triggered(self) -> bool:
        return self._state() != "WAIT"

    def has_stopped(self) -> bool:
        return self._state() == "STOP"

    def download(self, own: int, capture: Capture) -> tuple[Preamble, bytes]:
        self._scpi.apply(
            keyword(":WAV:SOUR", f"CHAN{own}"),
            keyword(":WAV:MODE", "RAW"),
            keyword(":WAV:FORM", "BYTE"),
        )
        preamble = self._scpi.ask(":WAV:PRE?", Preamble.read)
        if preamble.points == _SCREEN_POINTS:
            preamble = self._of_the_memory(own, preamble, capture)
        points, chunks = int(preamble.points), []
        if points > max(map(max, self._rigol.depths.values())):
            raise self._mismatch(own, f"has {points} points")
        for done in range(0, points, self._rigol.chunk_points):
            last = min(done + self._rigol.chunk_points, points)
            # Counted from 1, with both ends included.
            ends = numeric(":WAV:STAR", done + 1), numeric(":WAV:STOP", last)
            self._scpi.apply(*ends, again=True)
            chunks.append(self._scpi.block(":WAV:DATA?", last - done))
        return preamble, b"".join(chunks)

    def _of_the_memory(self, own: int, preamble: Preamble, capture: Capture) -> Preamble:
        """Firmware 00.04.02.SP4 states the screen's points whatever the memory holds."""
        step = preamble.x_step
        # The memory lies evenly about the middle of the screen.
        seconds = 2 * (capture.middle - preamble.x_origin)
        if round(seconds / step) == _SCREEN_POINTS:
            # Either the step is the screen's too, or there really are no more samples.
            step = 1 / self._scpi.ask(":ACQ:SRAT?", _rate)
        points = min(round(seconds / step), self._depth)
        if points < self._depth and not math.isclose(step, preamble.x_step, rel_tol=1e-3):
            raise self._mismatch(own, f"has a sample every {step:g} s from an unknown start")
        return preamble._replace(points=points, x_step=step)

    def volts_of_code_zero(self, preamble: Preamble) -> float:
        # Unlike Keysight's, this origin is in codes.
        return -(preamble.y_origin + preamble.y_reference) * preamble.y_step

    def _run(self) -> None:
        self._scpi.send(":TRIG:SWE NORM", ":RUN")
        self._expect(_STATES[:-1], "run")

    def _expect(self, states: tuple[str, ...], verb: str) -> None:
        timeout = self._connection.entry.timeout
        if not self._scpi.poll(lambda: self._state() in states, timeout):
            raise self._connection.error(f"did not {verb}; look for a dialog on its screen")

    def _state(self) -> str:
        return self._scpi.ask(":TRIG:STAT?", _known_state)


def _rate(reply: str) -> float:
    if (hertz := replies.number(reply)) <= 0:
        raise ValueError(f"{reply!r} is not a sample rate")
    return hertz


def _known_state(reply: str) -> str:
    if reply not in _STATES:
        raise ValueError(f"{reply!r} is not a trigger state")
    return reply

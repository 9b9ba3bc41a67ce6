"""Keysight InfiniiVision scopes (Programmer's Guide, "Synchronizing Acquisitions")."""

from guardband.instruments.connection import Connection
from guardband.instruments.drivers.scope import Capture, Preamble, ScopeFacts, ScpiScope
from guardband.instruments.drivers.scope_ranges import steps
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Setting, keyword, numeric

# In the operation status register.
_RUNNING = 8
_FEWEST_POINTS = 1000
# The longest pause between two looks at a scope that is arming.
_OFTEN = 0.002


class InfiniiVision(ScpiScope):
    """The driver of a Keysight InfiniiVision scope."""

    _offset_sign = 1
    # A hole, clipped low, clipped high.
    _bad_codes = (0, 1, 255)

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, connection.model.facts(ScopeFacts))

    def set_up_capture(self, capture: Capture, common: list[Setting]) -> None:
        sweep = keyword(":TRIG:SWE", "NORM")
        if self._needs_stopping(sweep):
            self._scpi.send(":STOP")
        self._scpi.apply(
            *common,
            sweep,
            keyword(":TIM:REF", "CENT"),
            numeric(":TIM:SCAL", capture.scale),
            numeric(":TIM:POS", capture.middle, capture.scale / 50, context=capture.scale),
        )

    def start_single(self) -> None:
        # Reading these clears them, so that what they say next is about this acquisition.
        self._scpi.look((":AER?", replies.flag), (":TER?", replies.flag))
        self._scpi.send(":SING", wait=False)

    def wait_until_armed(self, timeout: float) -> bool:
        return self._scpi.poll(lambda: self._scpi.look((":AER?", replies.flag))[0], timeout, _OFTEN)

    def force_trigger(self) -> None:
        self._scpi.send(":TRIG:FORC", wait=False)

    def has_triggered(self) -> bool:
        # In this order, a scope that has stopped with no trigger was stopped by someone else.
        state, triggered = self._scpi.look(
            (":OPER:COND?", replies.integer), (":TER?", replies.flag)
        )
        if not (triggered or state & _RUNNING):
            raise self._connection.error(
                "was stopped before it triggered; do not press its keys during a run"
            )
        return bool(triggered)

    def has_stopped(self) -> bool:
        return not self._scpi.look((":OPER:COND?", replies.integer))[0] & _RUNNING

    def download(self, own: int, capture: Capture) -> tuple[Preamble, bytes]:
        most = self._facts.max_points
        points = next((n for n in steps(_FEWEST_POINTS, most) if n >= capture.points), most)
        self._scpi.apply(
            keyword(":WAV:SOUR", f"CHAN{own}"),
            keyword(":WAV:FORM", "BYTE"),
            keyword(":WAV:POIN:MODE", "RAW"),
            # Not read back: the scope gives what its record allows, and the preamble says how many.
            Setting(":WAV:POIN", f":WAV:POIN {points:.0f}", context=capture.scale),
        )
        preamble = self._scpi.ask(":WAV:PRE?", Preamble.read)
        return preamble, self._scpi.block(":WAV:DATA?", int(preamble.points))

    def volts_of_code_zero(self, preamble: Preamble) -> float:
        return preamble.y_origin - preamble.y_reference * preamble.y_step

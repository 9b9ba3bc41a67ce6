"""Tektronix 4 and 5 Series MSOs (Programmer Manual: ACQuire, HORizontal and WFMOutpre)."""

import math
from dataclasses import replace

from pydantic import Field, PositiveFloat, PositiveInt

from guardband.instruments.connection import Connection
from guardband.instruments.drivers.scope import Capture, Preamble, ScopeFacts, ScpiScope
from guardband.instruments.drivers.scope_ranges import Screen
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Setting, keyword, numeric, switched

_STATES = ("ARM", "AUTO", "REA", "SAV", "TRIG")
# Each by itself: the fields of the whole preamble differ from one firmware to the next.
_PREAMBLE = ("NR_P", "XIN", "XZE", "PT_O", "YMU", "YOF", "YZE")
# A sample is the upper 12 bits of a signed word.
_PADDING, _MIDDLE = 16, 2048
_LONGEST_RECORD = 1_000_000_000


class TekFacts(ScopeFacts):
    """A Tektronix scope's model file."""

    # Those of its sample rates that are used.
    sample_rates: tuple[PositiveFloat, ...] = Field(min_length=1)
    min_points: PositiveInt


class TekMso(ScpiScope):
    """The driver of a Tektronix MSO."""

    _bits = 12
    _bad_codes = (0, 4095)

    def __init__(self, connection: Connection) -> None:
        self._tek = connection.model.facts(TekFacts)
        super().__init__(connection, self._tek)

    def display(self, own: int, on: bool) -> Setting:
        return switched(f":SEL:CH{own}", on)

    def coupling(self, own: int, ac: bool) -> Setting:
        return keyword(f":CH{own}:COUP", "AC" if ac else "DC")

    def channel_settings(self, own: int, probe: float, ac: bool, screen: Screen) -> list[Setting]:
        scale, recognised = screen.scale, self._recognised_probe(own, probe)
        scaled = recognised, probe, scale
        return [
            numeric(f":CH{own}:PROBEF:EXTA", probe / recognised, probe * 1e-4, context=recognised),
            numeric(f":CH{own}:TER", 1e6, context=recognised),
            self.coupling(own, ac),
            numeric(f":CH{own}:SCA", scale, scale * 1e-4, context=(recognised, probe)),
            numeric(f":CH{own}:POS", 0),
            numeric(f":CH{own}:OFFS", screen.centre, scale / 20, context=scaled),
        ]

    def edge(self, capture: Capture) -> list[Setting]:
        own, screen = capture.trigger.channel, capture.screens[capture.trigger.channel]
        return [
            keyword(":TRIG:A:TYP", "EDGE"),
            keyword(":TRIG:A:MOD", "NORM"),
            keyword(":TRIG:A:EDGE:SOU", f"CH{own}"),
            keyword(":TRIG:A:EDGE:SLO", "RIS" if capture.trigger.rising else "FALL"),
            numeric(f":TRIG:A:LEV:CH{own}", capture.trigger.level, screen.scale / 20, screen),
        ]

    def set_up_capture(self, capture: Capture, common: list[Setting]) -> None:
        width, rates = capture.scale * self._facts.horizontal.divisions, self._tek.sample_rates
        wanted = max(capture.points, self._tek.min_points) * (1 - 1e-9)
        rate = min((each for each in rates if each * width >= wanted), default=max(rates))
        points = max(math.ceil(rate * width - 1e-6), self._tek.min_points)
        self._scpi.send(":ACQ:STATE STOP")
        self._scpi.apply(
            *common,
            keyword(":ACQ:MOD", "SAM"),
            keyword(":ACQ:STOPA", "SEQ"),
            # The scale then follows from the rate and the record's length.
            keyword(":HOR:MOD", "MAN"),
            numeric(":HOR:SAMPLER", rate),
            numeric(":HOR:RECO", points, points / 250, context=rate),
            switched(":HOR:DEL:MOD", True),
            numeric(":HOR:DEL:TIM", capture.middle, capture.scale / 50, context=(rate, points)),
        )

    def start_single(self) -> None:
        # With the last trace cleared, any that it then holds is of this arming.
        self._scpi.send(":CLEAR")
        # From here on no *OPC? is sent, as it would wait for the trigger.
        self._scpi.send(":ACQ:STATE RUN", wait=False)

    def wait_until_armed(self, timeout: float) -> bool:
        def armed() -> bool:
            running, acquired, state = self._progress()
            return acquired or (running and state in ("REA", "TRIG"))

        return self._scpi.poll(armed, timeout)

    def force_trigger(self) -> None:
        self._scpi.send(":TRIG FORC", wait=False)

    def has_triggered(self) -> bool:
        _, acquired, state = self._progress_since_armed()
        return acquired or state == "TRIG"

    def has_stopped(self) -> bool:
        return not self._progress_since_armed()[0]

    def download(self, own: int, capture: Capture) -> tuple[Preamble, bytes]:
        import numpy as np

        self._scpi.apply(
            keyword(":DAT:SOU", f"CH{own}"),
            keyword(":DAT:ENC", "SRI"),
            numeric(":DAT:WID", 2),
            numeric(":DAT:STAR", 1),
            # It does not follow the record's length, and may be cut to it.
            replace(numeric(":DAT:STOP", _LONGEST_RECORD, context=capture), query=None),
        )
        queries = [(f":WFMO:{each}?", replies.number) for each in _PREAMBLE]
        points, x_step, x_zero, trigger_at, y_step, y_code, y_zero = self._scpi.exchange(
            (), queries
        )
        if points < 1 or x_step <= 0 or y_step <= 0:
            raise self._mismatch(own, f"has {points:g} points, {x_step:g} s and {y_step:g} V apart")
        words = np.frombuffer(self._scpi.block(":CURV?", 2 * int(points)), "<i2")
        codes = (words // _PADDING + _MIDDLE).astype("<u2")
        in_y = y_step * _PADDING, y_zero, _MIDDLE + y_code / _PADDING
        return Preamble(0, 0, points, 1, x_step, x_zero, trigger_at, *in_y), codes.tobytes()

    def volts_of_code_zero(self, preamble: Preamble) -> float:
        return preamble.y_origin - preamble.y_reference * preamble.y_step

    def _recognised_probe(self, own: int, probe: float) -> float:
        """The attenuation that the scope applies by itself. A plain cable or probe counts as 1."""
        gain, unit = self._scpi.states((f":CH{own}:PRO:GAIN?", _gain), (f":CH{own}:PRO:UNI?", str))
        if unit != '"V"':
            raise self._connection.error(
                f"has a probe on channel {own} that reads in {unit}, and would be scaled twice; "
                "use one that gives plain volts"
            )
        if gain != 1 and not math.isclose(gain * probe, 1, rel_tol=1e-3):
            raise self._connection.error(
                f"has a {1 / gain:g}:1 probe on channel {own}, where a {probe:g}:1 probe is "
                "expected; change the probe, or `probes` in the wiring file"
            )
        return 1.0 if gain == 1 else probe

    def _progress(self) -> tuple[bool, bool, str]:
        """In this order, one that has stopped with no trace was stopped by someone else."""
        queries = ":ACQ:STATE?", ":ACQ:NUMAC?", ":TRIG:STATE?"
        readers = replies.flag, replies.integer, _known_state
        running, count, state = self._scpi.exchange((), [*zip(queries, readers, strict=True)])
        return running, count > 0, state

    def _progress_since_armed(self) -> tuple[bool, bool, str]:
        running, acquired, state = self._progress()
        if not (running or acquired):
            raise self._connection.error(
                "was stopped before it had a trace; do not press its keys during a run"
            )
        return running, acquired, state


def _gain(reply: str) -> float:
    if (gain := replies.number(reply)) <= 0:
        raise ValueError(f"{reply!r} is not a probe's gain")
    return gain


def _known_state(reply: str) -> str:
    if (state := next((each for each in _STATES if reply.startswith(each)), None)) is None:
        raise ValueError(f"{reply!r} is not a trigger state")
    return state

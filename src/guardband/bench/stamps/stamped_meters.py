"""The DMM, the scope and the forcer as boards and plans get them: their readings are stamped."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from guardband.bench.safety.wrappers import Wrapped
from guardband.errors import BenchError
from guardband.instruments.drivers.checks import NotOffered
from guardband.instruments.drivers.scope import RISE_TIMES_HERTZ
from guardband.instruments.drivers.scpi_instrument import check_raw
from guardband.instruments.protocols import Dmm, Forcer, Scope, Window
from guardband.measure.reading import Reading
from guardband.measure.stamp import NO_STAMPS, Stamps

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

# Selects one of the functions in which a DMM drives a current: ohms, diode, and the like.
_DRIVES = re.compile(
    r"""(CONF\w*|MEAS\w*|FUNC\w*)(:SCAL\w*|:ON)?[:\s]+["']?(F?RES|DIOD|CONT|CAP|TEMP)""",
    re.IGNORECASE,
)
_USUAL_SOAK_SECONDS = 30.0
_MAINS_CYCLE = 0.02


class StampedDmm(Wrapped[Dmm]):
    """A DMM whose readings are stamped."""

    def volts(self, *args: Any, **how: Any) -> Reading:
        return self._stamper.reading(partial(self._driver.volts, *args, **how), *self._leads("hi"))

    def volts_within(self, uncertainty: float, *, upto: float, aperture: float = 0.0) -> Reading:
        """A driver that cannot choose takes a cycle of the mains at least."""
        if not hasattr(self._driver, "volts_within"):
            return self.volts(upto=upto, aperture=max(aperture, _MAINS_CYCLE))
        read = partial(self._driver.volts_within, uncertainty, upto=upto, aperture=aperture)
        return self._stamper.reading(read, *self._leads("hi"))

    def amps(self, *args: Any, **how: Any) -> Reading:
        return self._stamper.reading(partial(self._driver.amps, *args, **how), *self._leads("amps"))

    def ohms(self, *args: Any, **how: Any) -> Reading:
        """Its test current makes the meter a source."""
        with suppress(NotOffered):
            source = self._driver.ohms_source(how.get("upto"))
            self._interlock.allow_test_current(self._name, source.amps, source.volts)
        return self._stamper.reading(partial(self._driver.ohms, *args, **how), *self._leads("hi"))

    def _raw(self, send: Callable[[str], Any], asks: bool, text: str) -> Any:
        check_raw(text, asks)
        if self._interlock.guards_nets and _DRIVES.search(text):
            raise BenchError(
                f"refused: after {text!r} the {self._name} would drive a current into each net "
                "that it is moved to, unseen by the guard; use its ohms()"
            )
        return send(text)

    def _leads(self, pin: str) -> tuple[str, str]:
        return self._terminal(pin=pin), self._terminal(pin="lo")


class StampedScope(Wrapped[Scope]):
    """A scope whose traces are stamped."""

    _before: Stamps = NO_STAMPS
    _windows: Mapping[int, Window]
    _early = False

    def arm(self, windows: Mapping[int, Window], *args: Any, **named: Any) -> None:
        before = self._stamper.before_capture()
        vars(self).update(_before=before, _windows=dict(windows), _early=False)
        self._driver.arm(windows, *args, **named)

    def arm_early(self, windows: Mapping[int, Window], **named: Any) -> None:
        """For a capture with no trigger, which `fetch` then takes. The driver must allow it."""
        vars(self).update(_windows=dict(windows), _early=True)
        cast(Any, self._driver).allow_early_arming()
        self._driver.arm(windows, None, **named)

    def fetch(self, *args: Any, **how: Any) -> "dict[int, Waveform] | None":
        if self._early:
            vars(self).update(_before=self._stamper.before_capture(), _early=False)
        traces = self._driver.fetch(*args, **how)
        if traces:
            for channel, trace in traces.items():
                self._expect_bandwidth(self._windows[channel].bandwidth, trace)
            terminals = {channel: self._terminal(channel) for channel in traces}
            self._stamper.usage.traces(
                {terminals[n]: (self._windows[n], trace) for n, trace in traces.items()}
            )
            stamps = self._stamper.after_capture(self._before, terminals.values())
            for trace in traces.values():
                trace._stamps = stamps
            self._stamper.name_capture({terminals[n]: trace for n, trace in traces.items()})
        return traces

    def _expect_bandwidth(self, hertz: float | None, trace: "Waveform") -> None:
        """A lab's own driver may pass over a window's bandwidth."""
        rise = trace.accuracy.rise if trace.accuracy else 0.0
        if hertz is not None and not rise * hertz >= 0.999 * RISE_TIMES_HERTZ:
            raise BenchError(
                f"the {self._name}'s driver did not keep to a bandwidth of {hertz:g} Hz; "
                "its trace must state a rise time that is as slow"
            )


class StampedForcer(Wrapped[Forcer]):
    """A forcer whose temperature goes into the stamps."""

    def go_to(self, celsius: float, *, soak: float | None = None) -> None:
        usual = getattr(self._driver, "soak_seconds", _USUAL_SOAK_SECONDS)
        self._driver.go_to(celsius, soak=usual if soak is None else soak)
        self._stamper.conditions.temperatures.append(celsius)
        self._stamper.unknown_temperature = ""

    def _raw(self, send: Callable[[str], Any], asks: bool, text: str) -> Any:
        check_raw(text, asks)
        self._stamper.unknown_temperature = (
            f"a raw command may have changed the temperature; call {self._name}.go_to() after it"
        )
        return send(text)

    def temperature(self) -> Reading:
        return self._stamper.reading(self._driver.temperature)

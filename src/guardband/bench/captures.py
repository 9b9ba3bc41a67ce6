"""Capturing nets and currents by name: the scope's channels, its trigger, and its traces."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from guardband.bench.routing.router import Router
from guardband.bench.stamps.stamper import Stamper
from guardband.errors import BenchError
from guardband.files.terminals import Terminal
from guardband.files.wiring import CurrentProbe, Net, Wiring
from guardband.instruments.drivers.averaging import averaged, check_averages
from guardband.instruments.drivers.scope import RISE_TIMES_HERTZ
from guardband.instruments.protocols import Trigger, Window
from guardband.measure.stamp import Stamp

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform


@dataclass(frozen=True)
class Edge:
    """What a capture triggers on: a net and volts, or a current probe and amperes."""

    net: str
    level: float
    rising: bool = True


class Captures:
    """Takes the captures of one bench."""

    def __init__(
        self, wiring: Wiring, router: Router, stamper: Stamper, instrument: Callable[[str], Any]
    ) -> None:
        self._wiring, self._router, self._instrument = wiring, router, instrument
        self._stamper = stamper
        self._probes = wiring.current_probes
        # By the name of a current probe, or of an amplifier's output.
        named: dict[str, Net | CurrentProbe] = {**wiring.nets, **self._probes}
        self._volts_per_amp = {n: x.volts_per_amp for n, x in named.items() if x.volts_per_amp}
        # The current probes that have shown a current, and so are clamped and powered.
        self._shown: set[str] = set()

    def take(
        self,
        windows: Mapping[str, Window],
        trigger: Edge | None,
        stimulus: Callable[[], object] | None,
        *,
        first: Callable[[], object] | None,
        before: float,
        after: float,
        points: int,
        averages: int,
        using: str | None,
    ) -> "dict[str, Waveform]":
        check_averages(averages, trigger is not None)
        inputs, links = self._inputs([*windows, *([trigger.net] if trigger else [])], using)
        scope = self._instrument(next(iter(inputs.values())).instrument)
        for terminal in inputs.values():
            scope.set_probe(terminal.channel, self._wiring.probe(terminal.name))
        screens = {inputs[name].channel: self._in_volts(name, x) for name, x in windows.items()}
        edge = None
        if trigger:
            ac = trigger.net in windows and windows[trigger.net].ac
            level = self._volts(trigger.net, trigger.level, ac)
            edge = Trigger(inputs[trigger.net].channel, level, trigger.rising)
        captures: list[dict[int, Waveform]] = []
        # Arming early costs a query, so it is done only where there is something to wait for.
        waits = first or any(map(self._router.moves_to_make, links)) or self._stamper.settling()
        early = bool(waits) and not (trigger or stimulus) and hasattr(scope, "allow_early_arming")
        if early:
            scope.arm_early(screens, before=before, after=after, points=points)
        if first:
            first()
        self._router.route(close=links)
        for _ in range(averages):
            if not early:
                scope.arm(screens, edge, before=before, after=after, points=points)
            if stimulus:
                stimulus()
            if (traces := scope.fetch(timeout=1.0 + 2 * (before + after))) is None:
                raise self._no_trigger(trigger, len(captures), averages)
            captures.append(traces)
        traces = averaged(captures)
        shown = {name: traces[inputs[name].channel] for name in windows}
        currents = (name for name in windows if name in self._volts_per_amp)
        shown |= {name: self._in_amps(name, shown[name], windows[name].ac) for name in currents}
        # Such a trace lies around 0 V, whatever the net's level is.
        self._stamper.name_capture({f"{x} AC" if windows[x].ac else x: shown[x] for x in shown})
        return shown

    def _inputs(
        self, names: Sequence[str], using: str | None
    ) -> tuple[dict[str, Terminal], list[str]]:
        """The scope's terminal for each, and the links that they need."""
        using = using or self._scope_on(names)
        probes = {x: self._wiring.at(self._probes[x].scope) for x in names if x in self._probes}
        paths = {x: self._router.path(["scope"], x, using=using) for x in names if x not in probes}
        for name, terminal in probes.items():
            if using not in (None, terminal.instrument):
                raise BenchError(f"the probe {name} is on {terminal.name}, not on the {using}")
        inputs = {x: probes[x] if x in probes else paths[x].at for x in names}
        for name, terminal in inputs.items():
            if (first := next(x for x in inputs if inputs[x].name == terminal.name)) != name:
                raise BenchError(f"{first} and {name} share {terminal.name}; capture them apart")
        return inputs, [path.link for path in paths.values()]

    def _scope_on(self, names: Sequence[str]) -> str | None:
        """The one scope that reaches all these. One capture has one time base."""
        if not names:
            raise BenchError("a capture needs a window on at least one net")
        each = [
            {self._wiring.at(self._probes[name].scope).instrument}
            if name in self._probes
            else {path.instrument for path in self._router.find("scope", name)}
            for name in names
        ]
        common = set.intersection(*each)
        if all(each) and not common:
            raise BenchError(f"no one scope reaches {' and '.join(names)}; capture them apart")
        return common.pop() if len(common) == 1 else None

    def _zero(self, name: str, ac: bool) -> float:
        """The volts that stand for no current."""
        return 0.0 if ac or name in self._probes else self._wiring.nets[name].zero_volts

    def _volts(self, name: str, level: float, ac: bool) -> float:
        """At the scope, for a level that may be in amperes."""
        if name not in self._volts_per_amp:
            return level
        return level * self._volts_per_amp[name] + self._zero(name, ac)

    def _in_volts(self, name: str, window: Window) -> Window:
        low, high = (self._volts(name, x, window.ac) for x in (window.low, window.high))
        return replace(window, low=low, high=high)

    def _in_amps(self, name: str, shown: "Waveform", ac: bool) -> "Waveform":
        probe = self._probes.get(name)
        trace = _current(shown, self._volts_per_amp[name], self._zero(name, ac), probe)
        if not probe:
            return trace
        floor = trace.accuracy.offset + trace.accuracy.gain if trace.accuracy else math.inf
        if max(abs(trace.volts.mean()), trace.volts.max() - trace.volts.min()) > floor:
            self._shown.add(name)
        if name not in self._shown:
            doubt = (
                f"the probe {name} has shown no current in this run; check that it is clamped "
                "and has power, or let check_contact() capture a current with it"
            )
            doubted = (
                Stamp(x.terminals, x.links, x.conditions, doubt=doubt, capture=x.capture)
                for x in shown._stamps
            )
            trace._stamps = self._stamper.gather(*doubted)
        return trace

    def _no_trigger(self, trigger: Edge | None, taken: int, averages: int) -> BenchError:
        unit = "A" if trigger and trigger.net in self._volts_per_amp else "V"
        edge = f" on {trigger.net} at {trigger.level:g} {unit}" if trigger else ""
        if taken:
            return BenchError(
                f"the scope triggered{edge} only {taken} of {averages} times; for averages the "
                "signal must repeat, or each call of the stimulus must give the edge again"
            )
        return BenchError(f"the scope never triggered{edge}; check its probe and the source")


def _current(
    shown: "Waveform", scale: float, zero: float, probe: CurrentProbe | None
) -> "Waveform":
    """The current behind the volts that the scope shows. A probe adds its errors to the scope's."""
    from guardband.measure.traces.waveform import Waveform

    amps, clipped, accuracy = (shown.volts - zero) / scale, shown.clipped, shown.accuracy
    if accuracy:
        gain, offset, step = (x / scale for x in (accuracy.gain, accuracy.offset, accuracy.step))
        accuracy = replace(accuracy, gain=gain, offset=offset, step=step)
    if probe:
        clipped = clipped | (abs(amps) > probe.max_amps)
    if probe and accuracy:
        share = probe.percent / 100
        swing, peak = float(amps.max() - amps.min()), float(abs(amps).max())
        accuracy = replace(
            accuracy,
            gain=accuracy.gain + share * swing,
            offset=accuracy.offset + probe.offset_amps + share * max(peak - swing, 0.0),
            rise=math.hypot(accuracy.rise, RISE_TIMES_HERTZ / probe.hertz),
        )
    trace = Waveform(shown.seconds, amps, clipped=clipped, accuracy=accuracy, unit="A")
    trace._stamps = shown._stamps
    return trace

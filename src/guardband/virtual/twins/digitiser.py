"""What an oscilloscope's probes and converters make of the past."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from guardband.virtual.circuit.shape import Floats
from guardband.virtual.twins.place import Surroundings
from guardband.virtual.twins.scope_setup import ScopeChannel, ScopeFigures, ScopeSettings

# AC coupling is a 10 Hz high-pass.
_COUPLING_SECONDS = 1 / (2 * math.pi * 10)
_SUBSAMPLES = 8
_PAGE = 250_000
_MANY_WEIGHTS = 200

Codes = NDArray[np.uint8 | np.uint16]


def response(place: Surroundings, channel: ScopeChannel) -> tuple[float, float]:
    """Volts shown are `gain` × the net's + `offset`."""
    scale, bounds = channel.scale / channel.probe, channel.accuracy
    gain, offset = place.errors.shares((channel.net, f"{scale:.3g}"))
    setting = place.errors.shares((channel.net, "offset"))[0]
    # A share of the full scale, which is the error in a signal that spans it.
    factor = 1 + gain * (
        bounds.fine_gain if scale < bounds.fine_scale * (1 - 1e-9) else bounds.gain
    )
    shift = offset * (bounds.divisions * channel.scale + bounds.volts * channel.probe)
    shift += setting * bounds.share * channel.centre
    sign = -1 if channel.inverted else 1
    # The gain error acts after the offset has been taken off.
    through = sign * factor * channel.probe / channel.attenuation
    return through, shift + channel.centre * (1 - factor)


def _filtered(volts: Floats, weights: Floats) -> Floats:
    """On a fast timebase there are thousands of weights, and a transform is then the quicker."""
    if len(weights) < _MANY_WEIGHTS:
        return np.convolve(volts, weights, "valid")
    size = 1 << len(volts).bit_length()
    spectrum = np.fft.rfft(volts, size) * np.fft.rfft(weights, size)
    return np.fft.irfft(spectrum, size)[len(weights) - 1 : len(volts)]


def blocked(place: Surroundings, net: str, time: float) -> float:
    """The volts on the coupling capacitor: the net's past, weighted by how recent it is."""
    edges = np.maximum(time - _COUPLING_SECONDS * np.linspace(0, 2.6, 14) ** 2, 0.0).tolist()
    weights = -np.diff(np.exp((np.array(edges) - time) / _COUPLING_SECONDS))
    means = [place.past.mean_volts(net, edges[i + 1], edges[i]) for i in range(len(weights))]
    return float(np.average(means, weights=weights + 1e-15))


@dataclass(eq=False)
class AcquiredData:
    """One acquisition. Its channels are sampled only when they are read."""

    place: Surroundings
    figures: ScopeFigures
    setup: ScopeSettings
    trigger_time: float
    _last: dict[str, "Trace"] = field(default_factory=dict)

    def trace(self, name: str, points: int) -> "Trace":
        if name not in self._last or self._last[name].points != points:
            self._last[name] = Trace(self, self.setup.channel(name), points)
        return self._last[name]


class Trace:
    """A code stands for `centre + (code − middle_code) × step` volts."""

    def __init__(self, record: AcquiredData, channel: ScopeChannel, points: int) -> None:
        self._place, self._figures, self._channel = record.place, record.figures, channel
        self._setup, self._trigger_time = record.setup, record.trigger_time
        self.points = points
        self.start, end = record.setup.window(record.figures)
        self.interval = (end - self.start) / points
        self.step = channel.scale / record.figures.codes_per_division
        # A preamble may give the centre in codes, so it is a whole number of them.
        self.centre = round(channel.centre / self.step) * self.step
        self._pages: dict[int, Codes] = {}

    def codes(self, first: int = 0, end: int | None = None) -> Codes:
        """Deep memory is read in pieces, so only the pages that are asked for are sampled."""
        end = self.points if end is None else min(end, self.points)
        pages = range(first // _PAGE, math.ceil(end / _PAGE))
        for page in set(pages) - self._pages.keys():
            self._pages[page] = self._convert(page * _PAGE, min(_PAGE, self.points - page * _PAGE))
        codes = np.concatenate([np.empty(0, np.uint8), *(self._pages[page] for page in pages)])
        return codes[first % _PAGE :][: max(end - first, 0)]

    def volts(self, codes: Codes | None = None) -> Floats:
        levels: Floats = (self.codes() if codes is None else codes).astype(float)
        return (levels - self._figures.middle_code) * self.step + self.centre

    def _convert(self, first: int, count: int) -> Codes:
        channel, figures, kind = self._channel, self._figures, self._setup.kind
        gain, offset = response(self._place, channel)
        volts = self._input(first, count) * gain + offset
        noise = figures.noise_divisions * channel.scale + figures.noise_volts * channel.probe
        noise /= math.sqrt({"AVER": self._setup.averages, "HRES": _SUBSAMPLES}.get(kind, 1))
        seed = f"{self._place.errors.seed} {channel.net} {self._trigger_time!r} {first}"
        volts += noise * np.random.default_rng(zlib.crc32(seed.encode())).standard_normal(
            len(volts)
        )
        codes = np.rint((volts - self.centre) / self.step) + figures.middle_code
        codes = np.clip(codes, figures.lowest_code, figures.highest_code)
        return np.asarray(codes, dtype=np.min_scalar_type(figures.highest_code))

    def _input(self, first: int, count: int) -> Floats:
        """The net's volts after coupling, bandwidth and the kind of acquisition."""
        channel, figures, kind = self._channel, self._figures, self._setup.kind
        if channel.coupling == "GND":
            return np.zeros(count)
        lag = 1 / (
            2 * math.pi * (figures.limited_bandwidth if channel.limited else figures.bandwidth)
        )
        if probe := self._place.wiring.current_probe_on(channel.net):
            lag = math.hypot(lag, 1 / (2 * math.pi * probe.hertz))
        # The filter needs samples closer than its time constant, and is lost on far slower ones.
        finer = math.ceil(2 * self.interval / lag) if self.interval <= 2 * lag else 1
        finer = _SUBSAMPLES if kind in ("PEAK", "HRES") else finer
        step = self.interval / finer
        lead = math.ceil(7 * lag / step) if step <= lag / 2 else 0
        stretch = 1 + self._place.errors.shares("timebase")[0] * figures.timebase_ppm * 1e-6
        after = self.start + step * np.arange(first * finer - lead, (first + count) * finer)
        # The trigger came through the same filter, so its delay cancels.
        times = self._trigger_time + after * stretch + (lag * math.log(2) if lead else 0.0)
        times = np.clip(times, 0.0, self._place.circuit.now)
        volts = self._place.past.sample(channel.net, times)
        if channel.coupling == "AC":
            volts = volts - self._blocked(times)
        if lead:
            weights = np.exp(-step / lag * np.arange(lead + 1))
            volts = _filtered(volts, weights / weights.sum())
        groups = volts.reshape(count, finer)
        if kind == "PEAK":
            pairs = np.resize(groups, ((count + 1) // 2, 2 * finer))
            return np.column_stack((pairs.min(axis=1), pairs.max(axis=1))).ravel()[:count]
        return np.asarray(groups.mean(axis=1) if kind == "HRES" else groups[:, 0])

    def _blocked(self, times: Floats) -> Floats:
        past, net = self._place.past, self._channel.net
        steps = min(math.ceil(20 * (times[-1] - times[0]) / _COUPLING_SECONDS) + 1, 400)
        grid = np.linspace(times[0], times[-1], steps + 1).tolist()
        keep = math.exp(-(grid[1] - grid[0]) / _COUPLING_SECONDS)
        held = [blocked(self._place, net, grid[0])]
        for index in range(steps):
            mean = past.mean_volts(net, grid[index], grid[index + 1])
            held.append(mean + (held[-1] - mean) * keep)
        return np.asarray(np.interp(times, grid, held))

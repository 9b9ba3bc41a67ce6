"""The measurements that an oscilloscope makes on its own screen."""

from collections.abc import Callable

import numpy as np

from guardband.virtual.circuit.shape import Floats
from guardband.virtual.scpi.values import OVERLOAD
from guardband.virtual.twins.digitiser import Trace

# A trace that spans fewer codes than this has no edges.
_LEAST_SWING = 12


def _level(trace: Trace, sign: int) -> float:
    """The top or the base: the median of one half."""
    volts = sign * trace.volts()
    return sign * float(np.median(volts[volts >= (volts.min() + volts.max()) / 2]))


def _edges(trace: Trace) -> tuple[Floats, Floats]:
    """The times of the rising and of the falling edges."""
    volts, top, base = trace.volts(), _level(trace, 1), _level(trace, -1)
    if top - base < _LEAST_SWING * trace.step:
        return np.empty(0), np.empty(0)
    clear = np.flatnonzero(np.abs(volts - (top + base) / 2) > 0.1 * (top - base))
    high = volts[clear] > (top + base) / 2
    changes = np.flatnonzero(high[1:] != high[:-1])
    times = (clear[changes] + clear[changes + 1]) / 2 * trace.interval
    return times[high[changes + 1]], times[~high[changes + 1]]


def _period(trace: Trace) -> float:
    edges = max(_edges(trace), key=len)
    return float(np.diff(edges).mean()) if len(edges) > 1 else OVERLOAD


def _width(starts: Floats, ends: Floats) -> float:
    later = ends[ends > starts[0]] if len(starts) else starts
    return float(later[0] - starts[0]) if len(later) else OVERLOAD


def _over_period(trace: Trace, value: float) -> float:
    period = _period(trace)
    return value / period if max(period, value) < OVERLOAD else OVERLOAD


MEASUREMENTS: dict[str, Callable[[Trace], float]] = {
    "max": lambda trace: float(trace.volts().max()),
    "min": lambda trace: float(trace.volts().min()),
    "swing": lambda trace: float(np.ptp(trace.volts())),
    "mean": lambda trace: float(trace.volts().mean()),
    "rms": lambda trace: float(np.sqrt(np.mean(trace.volts() ** 2))),
    "top": lambda trace: _level(trace, 1),
    "base": lambda trace: _level(trace, -1),
    "amplitude": lambda trace: _level(trace, 1) - _level(trace, -1),
    "period": _period,
    "frequency": lambda trace: _over_period(trace, 1.0),
    "high_time": lambda trace: _width(*_edges(trace)),
    "low_time": lambda trace: _width(*_edges(trace)[::-1]),
    "duty": lambda trace: _over_period(trace, 100 * _width(*_edges(trace))),
    "duty_ratio": lambda trace: _over_period(trace, _width(*_edges(trace))),
}

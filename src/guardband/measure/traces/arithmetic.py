"""Arithmetic between traces, readings and numbers, sample by sample."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from guardband.measure.reading import Reading, expanded
from guardband.measure.traces.accuracy import PERFECT
from guardband.measure.traces.arrays import Floats, blocks
from guardband.measure.traces.columns import Columns, measured
from guardband.measure.traces.propagation import Operand, Operation, Operator
from guardband.measure.traces.samples import UNIFORM, Unmeasurable

_FUNCTIONS: dict[Operator, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
# Times that differ by less than this share of an interval are the same times, rounded.
_SAME_TIME = 0.01

Side = Columns | Reading | float


def combine(sign: Operator, left: Side, right: Side) -> Columns:
    """One side or both are traces. Raises ValueError if their units or times do not fit."""
    function, traces = _FUNCTIONS[sign], [x for x in (left, right) if isinstance(x, Columns)]
    unit = function(_one(left), _one(right)).unit
    _check_times(traces[0].seconds, traces[-1].seconds)
    if (
        sign == "/"
        and not isinstance(right, Columns)
        and not (inverse := 1 / _reading(right)).valid
    ):
        right = inverse
    sides = [x if isinstance(x, Columns) else _reading(x) for x in (left, right)]
    related = len(traces) == 2 and bool(traces[0].captures & traces[1].captures)
    operation = Operation(sign, _operand(sides[0]), _operand(sides[1]), related)
    with np.errstate(all="ignore"):
        volts = function(operation.left.values, operation.right.values)
    for trace in traces:
        # An overload times 0 would pass for a measured value.
        volts[~measured(trace.volts)] = math.nan
    problem = sides[0].problem or sides[1].problem
    if sign == "/" and isinstance(right, Columns):
        vague = np.abs(right.volts) <= 3 * _uncertainty(right, operation.right.noise)
        volts[vague] = math.nan
        problem = problem or ("the divisor is too near 0" if vague.any() else "")

    scope = replace(
        PERFECT,
        step=_step(operation, volts),
        timebase=max(trace.scope.timebase for trace in traces),
        rise=max(trace.scope.rise for trace in traces),
    )
    return Columns(
        seconds=traces[0].seconds,
        volts=volts,
        clipped=traces[0].clipped | traces[-1].clipped,
        unit=unit,
        scope=scope,
        origin=operation,
        known=all(x.known if isinstance(x, Columns) else x.uncertainty is not None for x in sides),
        captures=traces[0].captures | traces[-1].captures,
        mixed=len(traces) == 2 or traces[0].mixed,
        problem=problem,
        simulated=traces[0].simulated or traces[-1].simulated,
    )


def _one(side: Side) -> Reading | float:
    """A stand-in with the side's unit, so that traces follow the rules of readings."""
    return Reading(1, side.unit) if isinstance(side, Columns | Reading) else 1.0


def _reading(side: Reading | float) -> Reading:
    return side if isinstance(side, Reading) else Reading(side, "", 0)


def _operand(side: Columns | Reading) -> Operand:
    if isinstance(side, Reading):
        return Operand(side.value, side)
    try:
        samples = side.samples
    except Unmeasurable:
        step = side.scope.step
        return Operand(side.volts, side.origin, step, 2 * UNIFORM * step)
    return Operand(side.volts, side.origin, samples.step, 2 * samples.rounding, samples.noise)


def _uncertainty(trace: Columns, noise: float) -> float:
    """Of one sample near 0."""
    own, shared = trace.errors.at(0.0) if measured(trace.volts).any() else (0.0, {})
    return math.hypot(own, *shared.values(), 2 * noise, expanded(trace.scope.step / 2))


def _step(operation: Operation, volts: Floats) -> float:
    """The size of a code in the result, where the operands are at their usual levels."""
    indices = np.arange(0, len(volts), len(volts) // 10_000 + 1)
    indices = indices[measured(volts[indices])]
    if not len(indices):
        return 0.0
    left, right = operation.slopes(indices)
    steps = np.hypot(left * operation.left.step, right * operation.right.step)
    return math.sqrt(np.mean(steps**2))


def _check_times(first: Floats, second: Floats) -> None:
    if first is second:
        return
    allowed = _SAME_TIME * (first[-1] - first[0]) / len(first)
    if len(first) != len(second) or any(
        np.abs(first[block] - second[block]).max() > allowed for block in blocks(len(first))
    ):
        one, other = (f"{len(x)} samples from {x[0]:g} s to {x[-1]:g} s" for x in (first, second))
        other = "as many at other times" if one == other else other
        raise ValueError(
            f"the traces have different time bases: one has {one}, the other {other}; "
            "take both in one capture, and cut both with the same between()"
        )

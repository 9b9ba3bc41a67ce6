"""How a linear circuit moves: a sum of exponentials, exact for any length of time."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from guardband.virtual.circuit.modes import Modes, modes_of
from guardband.virtual.circuit.shape import Floats

# Where the future is looked at before a crossing is refined: 0, then 0.1 ns to 12 days.
_GRID: Floats = np.append(0.0, np.geomspace(1e-10, 1e6, 96))
# A mode that grows is followed for this many time constants, and then looked at again.
_GROWTH = 12.0


@dataclass(frozen=True)
class _Basis:
    """The modes of a linear circuit."""

    rates: Modes
    vectors: Modes
    inverse: Modes
    grid: Floats
    on_grid: Modes
    # The furthest that each mode gets on the grid.
    reach: Floats


@lru_cache(maxsize=512)
def _basis(matrix: bytes, size: int) -> _Basis:
    rates, vectors, inverse, horizon = modes_of(np.frombuffer(matrix).reshape(size, size))
    if (fastest_growth := rates.real.max()) > 0:
        horizon = min(horizon, _GROWTH / fastest_growth)
    grid = _GRID if horizon >= _GRID[-1] else np.append(_GRID[horizon > _GRID], horizon)
    on_grid = np.expm1(rates[:, None] * grid)
    reach = np.abs(on_grid).max(axis=1)
    return _Basis(rates, vectors, inverse / rates[:, None], grid, on_grid, reach)


_NONE = np.empty((0, 0))
_STILL = _Basis(np.empty(0), _NONE, _NONE, _GRID, _NONE, np.empty(0))


@dataclass(frozen=True, slots=True)
class Motion:
    """`start + weights @ expm1(rates × elapsed)`, for a point or for any rows of one."""

    start: Floats
    weights: Modes
    basis: _Basis

    @classmethod
    def of(cls, point: Floats, spread: Floats, slopes: Floats) -> "Motion":
        states = len(slopes)
        if not states:
            return cls(point, np.empty((len(point), 0)), _STILL)
        basis = _basis(slopes[:, :-1].tobytes(), states)
        speeds = slopes[:, :-1] @ point[:states] + slopes[:, -1]
        return cls(point, spread[:, :-1] @ (basis.vectors * (basis.inverse @ speeds)), basis)

    @property
    def moves(self) -> bool:
        return self.basis is not _STILL

    def through(self, rows: Floats) -> "Motion":
        return Motion(rows @ self.start, rows @ self.weights, self.basis)

    def at(self, elapsed: float) -> Floats:
        point: Floats = self.start + (self.weights @ np.expm1(self.basis.rates * elapsed)).real
        return point

    def over(self, elapsed: Floats) -> Floats:
        """A row of values for each row of this motion."""
        values: Floats = np.repeat(self.start[:, None], len(elapsed), axis=1)
        if len(elapsed):
            rates, first, last = self.basis.rates, elapsed.min(), elapsed.max()
            # A long trace pays only for the modes that still move in it.
            for rate, weights in zip(rates, self.weights.T, strict=True):
                swing = np.abs(weights).max() * math.exp(max(rate.real * first, rate.real * last))
                times = elapsed if swing * min(abs(rate) * (last - first), 1) > 1e-12 else first
                values += (weights[:, None] * np.expm1(rate * times)).real
        return values

    def mean(self, first: float, last: float) -> Floats:
        rates = self.basis.rates
        span = rates * (last - first)
        small = np.abs(span) < 1e-4
        rise = np.where(small, span / 2 + span**2 / 6, np.expm1(span) / (span + small) - 1)
        means = np.expm1(rates * first) + np.exp(rates * first) * rise
        mean: Floats = self.start + (self.weights @ means).real
        return mean


def first_shortfall(motion: Motion, rows: Floats, margins: Floats, precisions: Floats) -> float:
    """When the first of `margins` is used up, each moving as its row of the point does."""
    basis, weights = motion.basis, rows @ motion.weights
    # Most margins are far wider than all that their modes can move.
    near = (np.abs(weights) @ basis.reach >= margins).nonzero()[0]
    if not len(near):
        return float(basis.grid[-1])
    weights, margins, precisions = weights[near], margins[near], precisions[near]
    future = (weights @ basis.on_grid).real + margins[:, None]
    short = future[:, 1:].min(axis=0, initial=0.0) < 0
    cell = int(short.argmax())
    if not short[cell]:
        return float(basis.grid[-1])
    early, late = float(basis.grid[cell]), float(basis.grid[cell + 1])
    suspects = (future[:, cell + 1] < 0).nonzero()[0]
    before, after = future[suspects, cell], future[suspects, cell + 1]
    for fraction, i in sorted(zip((before / (before - after)).tolist(), suspects, strict=True)):
        guess = early + fraction * float(basis.grid[cell + 1] - early)
        late = _root(margins[i], weights[i], basis.rates, early, guess, late, precisions[i])
    return late


def _root(
    start: float,
    weights: Modes,
    rates: Modes,
    early: float,
    guess: float,
    late: float,
    precision: float,
) -> float:
    """Newton's method inside a bracket; `late` if the margin lasts until then."""
    if start + (weights @ np.expm1(rates * late)).real >= -precision:
        return late
    speeds = weights * rates
    speed = speeds.sum()
    for _ in range(80):
        if not early < guess < late:
            guess = (early + late) / 2
        grown = np.expm1(rates * guess)
        value = float(start + (weights @ grown).real)
        if abs(value) <= precision:
            return guess
        early, late = (guess, late) if value > 0 else (early, guess)
        if late - early <= 1e-14 * late:
            break
        slope = float((speed + speeds @ grown).real)
        guess = guess - value / slope if slope else early
    return late

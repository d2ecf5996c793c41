"""Reading levels, peaks and a pdf from sampled tails."""

from dataclasses import dataclass, replace

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.solvers.problem import BOTH, LOWER, UPPER
from pdsweep.solvers.sampled.subset import OFF_TABLE, PASSAGES, TIME

# `benchmarks/constants.py sampling` shows how these two were chosen.
FEW_RUNS = 1.2  # widens a standard error that few, skewed runs gave
STEPPING = 0.008  # the relative error from the time step and the bins
_TINY = 1e-300


@dataclass(frozen=True)
class Tails:
    """The upper side is of the response, and the lower of minus the response."""

    edges: Floats  # symmetric about zero
    mean: Floats  # (side, kind, edge)
    variance: Floats  # (side, edge), of the share of the time
    side: int  # whose passages were counted
    offset: float  # the value at rest, which the edges leave out

    @property
    def escape(self) -> float:
        """The chance that the mass escapes in one window."""
        return float(self.mean[:, TIME, -1].max())

    @property
    def off_table(self) -> float:
        """The rate at which a spring goes past the end of its table."""
        return float(self.mean[:, OFF_TABLE, -1].max())

    def _shift(self, side: int) -> float:
        """What a side's edges must be moved by. Both sides go by the one towards which it sags."""
        return (self.offset, -self.offset, abs(self.offset))[side]

    def _side(self, both: Floats, side: int) -> Floats:
        if side != BOTH:
            return both[side]
        if not self.offset:
            return np.where(self.edges < 0, both.sum(axis=0)[self.edges == 0], both.sum(axis=0))
        near, far = both if self.offset > 0 else both[::-1]
        return near + self._at(far, self.edges + 2 * abs(self.offset))

    def _at(self, curve: Floats, values: Floats) -> Floats:
        found = np.exp(np.interp(values, self.edges, np.log(curve + _TINY)))
        return np.where(found < 1e-40, 0.0, found)

    def _where(self, curve: Floats, goals: Floats) -> Floats:
        """Where a curve last falls through each goal."""
        falling = np.maximum.accumulate(curve[::-1])[::-1]
        after = np.searchsorted(-falling, -goals, "right")
        i = after.clip(1, curve.size - 1)
        high, low = falling[i - 1] + _TINY, np.maximum(falling[i], 1e-3 * goals)
        share = np.log(high / goals) / np.maximum(np.log(high / low), 1e-12)
        return np.where(after == i, self.edges[i - 1] + share * np.diff(self.edges)[i - 1], np.nan)

    def exceedance(self, side: int, values: Floats) -> Floats:
        return self._at(self._side(self.mean[:, TIME], side), values - self._shift(side)).clip(
            max=1
        )

    def passages(self, values: Floats) -> Floats:
        rates = self._side(self.mean[:, PASSAGES], self.side)
        return self._at(np.maximum.accumulate(rates[::-1])[::-1], values - self._shift(self.side))

    def levels(self, side: int, probabilities: Floats) -> tuple[Floats, Floats]:
        """And their standard errors."""
        curve = self._side(self.mean[:, TIME], side)
        level = self._where(curve, probabilities)
        relative = np.sqrt(self._side(self.variance, side)) / (curve + _TINY)
        error = np.interp(level, self.edges[1:], np.maximum(relative[:-1], relative[1:]))
        factor = np.exp(2 * FEW_RUNS * np.nan_to_num(error).clip(1e-3, 1))
        common = np.minimum(probabilities * factor, 0.999)
        spread = (self._where(curve, probabilities / factor) - self._where(curve, common)) / 4
        return level + self._shift(side), np.hypot(spread, STEPPING * level)

    def errors(self, probabilities: Floats) -> Floats:
        """Relative, by (side, probability).

        A side that hardly goes anywhere is judged against a share of the other.
        """
        travel = replace(self, offset=0.0)
        found = np.array([travel.levels(side, probabilities) for side in (UPPER, LOWER, BOTH)])
        level, error = found[:, 0], found[:, 1]
        return np.nan_to_num(error / np.maximum(np.abs(level), level[BOTH] / 3))

    def peaks(self, duration: float, risks: Floats) -> Floats:
        beyond = self._side(self.mean[:, TIME], self.side).clip(max=1 - 1e-12)
        expected = duration * self._side(self.mean[:, PASSAGES], self.side) - np.log1p(-beyond)
        return self._where(expected, -np.log1p(-risks)) + self._shift(self.side)

    def masses(self, edges: Floats) -> Floats:
        """Between edges. Each side of the median comes from its own runs."""
        half = np.array([0.5])
        upper, lower = (self._where(self.mean[side, TIME], half) for side in (UPPER, LOWER))
        median = (upper - lower) / 2
        past = replace(self, offset=0.0).exceedance
        above = past(UPPER, np.maximum(edges, median)) / past(UPPER, median)
        below = past(LOWER, np.maximum(-edges, -median)) / past(LOWER, -median)
        return np.maximum(np.diff(below) - np.diff(above), 0) / 2

    def moments(self) -> Floats:
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        return centres ** np.arange(1, 5)[:, None] @ self.masses(self.edges)

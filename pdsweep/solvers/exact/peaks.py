"""The largest value in a given time: risk = 1 - P(|X| <= r) exp(-time N(r)), N as `excursions`."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.compiling import helper, lean_helper
from pdsweep.solvers.exact.crossings import Motion, excursions
from pdsweep.solvers.law import SMALLEST, Law, halfway, reach
from pdsweep.solvers.mixing import Mixing, grid_of, weighted
from pdsweep.solvers.problem import Answer, Question


class Curve(NamedTuple):
    """The logs of `excursions` under a gamma intensity, at the sizes first e^(i step)."""

    first: float
    step: float
    rates: Floats
    masses: Floats


@helper
def _curve(law: Law, motion: Motion, mixing: Mixing) -> Curve:
    grid, far = grid_of(law, mixing), reach(law)
    rates, masses = np.zeros(grid.points), np.zeros(grid.points)
    for m in range(grid.points):
        size = grid.lowest * math.exp(m * mixing.step)
        if m and size < 0.3 * law.core and m % 8:  # so near zero, they hardly change
            rates[m], masses[m] = rates[m - 1], masses[m - 1]
        elif size < far:
            rates[m], masses[m] = excursions(law, motion, size)
    step = mixing.stride * mixing.step
    curve = Curve(grid.first, step, np.empty(grid.rows), np.empty(grid.rows))
    for i in range(grid.rows):
        curve.rates[i] = math.log(weighted(rates, i * mixing.stride, mixing.shares) + 1e-300)
        curve.masses[i] = math.log(weighted(masses, i * mixing.stride, mixing.shares) + 1e-300)
    return curve


@lean_helper
def _excursions(
    law: Law, motion: Motion, mixing: Mixing | None, curve: Curve, r: float
) -> tuple[float, float]:
    """`excursions` under any intensity. Rates mix as probabilities do."""
    if mixing is None:
        return excursions(law, motion, r)
    if mixing.step:
        at = math.log(max(r / curve.first, 1.0)) / curve.step
        i = min(int(at), curve.rates.size - 2)
        log_rate = curve.rates[i] + (at - i) * (curve.rates[i + 1] - curve.rates[i])
        return math.exp(log_rate), math.exp(
            curve.masses[i] + (at - i) * (curve.masses[i + 1] - curve.masses[i])
        )
    rate = mass = 0.0
    for j in range(mixing.factors.size):
        if mixing.factors[j]:
            own_rate, own_mass = excursions(law, motion, r / mixing.factors[j])
            rate, mass = rate + mixing.shares[j] * own_rate, mass + mixing.shares[j] * own_mass
    return rate, mass


@lean_helper
def _peak(
    law: Law, motion: Motion, mixing: Mixing | None, curve: Curve, time: float, risk: float
) -> float:
    """The level that |X| passes within `time` with probability `risk`; NaN if it is too rare."""
    goal, low, high = -math.log1p(-risk), 0.0, reach(law)
    if mixing is not None:
        high *= mixing.factors[0]
    r, above, below, moved, mass = high, math.inf, 0.0, 0, 0.0
    for attempt in range(100):  # regula falsi, with the Illinois step
        rate, mass = _excursions(law, motion, mixing, curve, r)
        # The second term is the chance of starting above r, which matters in a short time.
        excess = math.log((time * rate - math.log1p(-min(mass, 1 - 1e-15)) + 1e-300) / goal)
        if excess > 0:
            low, above = r, excess
            below *= 0.5 if moved > 0 else 1.0
        else:
            high, below = r, excess
            above *= 0.5 if moved < 0 else 1.0
        moved = 1 if excess > 0 else -1
        if abs(excess) < 1e-5 or high - low < 1e-6 * high:
            break
        if not attempt:
            r, moved = 0.5 * high, 0
        elif math.isinf(above) or below < -40 or attempt % 6 == 0:
            r = halfway(low, high, law.core)
        else:
            r = low + (high - low) * above / (above - below)
    return r if mass > 10 * SMALLEST and below < 0 else np.nan


@helper
def read(
    law: Law, motion: Motion, mixing: Mixing | None, question: Question, answer: Answer, cell: int
) -> None:
    """Fill a cell's peaks, and its rates of excursions past the thresholds."""
    curve = Curve(0.0, 0.0, answer.variance[:0], answer.variance[:0])
    if mixing is not None and mixing.step:
        curve = _curve(law, motion, mixing)
    for i in range(question.risks.size):
        answer.peak[cell, i] = _peak(
            law, motion, mixing, curve, question.duration, question.risks[i]
        )
    for i in range(question.thresholds.shape[1]):
        if not math.isnan(question.thresholds[cell, i]):
            rate, mass = _excursions(law, motion, mixing, curve, question.thresholds[cell, i])
            answer.excursion_rate[cell, i] = rate if mass > SMALLEST else 0.0

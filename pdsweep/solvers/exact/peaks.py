"""The largest value in a given time: risk = 1 - P(X <= r) exp(-time N(r)).

N is the rate of `excursions` that start from below r. An estimate of it need not fall everywhere,
so it is read through a fixed tree of bisections, each held between the two that enclose it. Peaks
and risks walk the same tree. They are therefore monotonic, and each other's inverse.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.exact.crossings import Motion, excursions
from pdsweep.solvers.law import SMALLEST, Law, reach
from pdsweep.solvers.mixing import Mixing, grid_of, weighted
from pdsweep.solvers.problem import BOTH, LOWER, UPPER, Answer, Question

# A node of the tree: a level, as asinh(r / core), and the logs of N and of -log P(X <= r) there.
NODE = np.dtype([(name, float) for name in ("at", "rate", "start")])
DEEPEST = 22  # bisections, which resolve a cliff to about 1e-5 of its level
WIDEST_SPAN, SAFE_SPAN, RATE_TOLERANCE, LEVEL_TOLERANCE = 64, 8, 0.01, 0.003  # of `_steady_curve`
NEVER, ALWAYS = -600.0, 60.0  # logs


class Curve(NamedTuple):
    """The logs of `excursions` under a gamma intensity, at the sizes first e^(i step)."""

    first: float
    step: float
    rates: Floats
    masses: Floats


@kernel
def _steady_curve(law: Law, motion: Motion, lowest: float, step: float, points: int) -> Floats:
    """`excursions` (rate or mass, m) at the sizes lowest e^(m step).

    Their logs are nearly straight against the size's square, so most are interpolated. A stretch
    is halved until its middle lies on that line.
    """
    spans, far = math.ceil((points - 1) / WIDEST_SPAN), reach(law)
    logs, squares = np.full((2, spans * WIDEST_SPAN + 1), NEVER), np.empty(spans * WIDEST_SPAN + 1)
    for m in range(squares.size):
        squares[m] = (lowest * math.exp(m * step)) ** 2
    settled, span = np.zeros(squares.size, np.bool_), WIDEST_SPAN
    while span:
        first = span == WIDEST_SPAN
        for m in range(0 if first else span, squares.size, span if first else 2 * span):
            low, high = max(m - span, 0), min(m + span, squares.size - 1)
            share = (squares[m] - squares[low]) / (squares[high] - squares[low])
            rate = logs[0, low] + share * (logs[0, high] - logs[0, low])
            mass = logs[1, low] + share * (logs[1, high] - logs[1, low])
            logs[0, m], logs[1, m] = rate, mass
            if settled[m] or (not first and logs[1, low] < math.log(SMALLEST) - 9):
                continue
            found = (
                excursions(law, motion, squares[m] ** 0.5) if squares[m] < far**2 else (0.0, 0.0)
            )
            logs[0, m] = max(math.log(found[0] + 1e-300), NEVER)
            logs[1, m] = max(math.log(found[1] + 1e-300), NEVER)
            slope = min(abs(logs[1, high] - logs[1, low]) / (2 * span * step), 100.0)
            miss = max(abs(logs[0, m] - rate), abs(logs[1, m] - mass))
            # Outside the core, the middle of a wide stretch may lie on the line by chance.
            safe = span <= SAFE_SPAN or squares[high] < 4 * law.core**2
            if safe and not first and miss < RATE_TOLERANCE + LEVEL_TOLERANCE * slope:
                settled[low:high] = True
        span //= 2
    return np.exp(logs)


@kernel
def _curve(law: Law, motion: Motion, mixing: Mixing) -> Curve:
    grid = grid_of(law, mixing)
    steady = _steady_curve(law, motion, grid.lowest, mixing.step, grid.points)
    rates, masses = steady[0], steady[1]
    step = mixing.stride * mixing.step
    curve = Curve(grid.first, step, np.empty(grid.rows), np.empty(grid.rows))
    for i in range(grid.rows):
        curve.rates[i] = math.log(weighted(rates, i * mixing.stride, mixing.shares) + 1e-300)
        curve.masses[i] = math.log(weighted(masses, i * mixing.stride, mixing.shares) + 1e-300)
    return curve


@kernel
def _excursions(
    law: Law, motion: Motion, mixing: Mixing | None, curve: Curve, r: float
) -> tuple[float, float]:
    """`excursions` under any intensity. Rates mix as probabilities do."""
    if mixing is None:
        return excursions(law, motion, r)
    if mixing.step:
        if r <= curve.first:
            return 0.0, 1.0
        at = math.log(r / curve.first) / curve.step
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
        elif r < 0:
            mass += mixing.shares[j]
    return rate, mass


@kernel
def _sagged(
    law: Law, motion: Motion, mixing: Mixing | None, curves: list[Curve], r: float, offset: float
) -> tuple[float, float]:
    """`_excursions` of |X + offset| past r + |offset|, from above.

    The two sides together count twice a ringing that exceeds both. Those of |X| past r do not.
    """
    near, far = (UPPER, LOWER) if offset > 0 else (LOWER, UPPER)
    towards = Motion(near, motion.rate, motion.jump, motion.impacts)
    away = Motion(far, motion.rate, motion.jump, motion.impacts)
    rate, mass = _excursions(law, towards, mixing, curves[near], r)
    more = _excursions(law, away, mixing, curves[far], r + 2 * abs(offset))
    total = rate + more[0]
    if r > 0 and min(rate, more[0]) > 1e-3 * total:
        total = min(total, _excursions(law, motion, mixing, curves[BOTH], r)[0])
    return total, mass + more[1]


@kernel
def _expected(node: Row, time: float) -> float:
    """The log of -log(1 - risk) at a node."""
    return math.log(time * math.exp(node["rate"]) + math.exp(node["start"]))


@kernel
def _fill(node: Row, low: Row, high: Row, rate: float, mass: float) -> None:
    node["rate"] = node["start"] = ALWAYS
    if mass < 1 - 1e-6:
        node["rate"] = math.log(rate / (1 - mass) + 1e-300) if mass > SMALLEST else NEVER
        node["start"] = math.log(-math.log1p(-mass)) if mass > SMALLEST else NEVER
    node["rate"] = min(max(node["rate"], high["rate"]), low["rate"])
    node["start"] = min(max(node["start"], high["start"]), low["start"])


@kernel
def _is_leaf(low: Row, high: Row) -> bool:
    """Whether a straight line between two nodes is within about 0.01% of the level."""
    return high["at"] - low["at"] < 0.04 and low["rate"] - high["rate"] < 0.7


@kernel
def read(
    law: Law, motion: Motion, mixing: Mixing | None, question: Question, answer: Answer, cell: int
) -> None:
    """Fill a cell's peaks, and its rates of excursions past the thresholds."""
    offset, side, far = question.offsets[cell], motion.side, reach(law)
    shift = abs(offset) if side == BOTH else offset if side == UPPER else -offset
    sagged = side == BOTH and offset != 0
    curves = [Curve(0.0, 0.0, answer.variance[:0], answer.variance[:0])] * (BOTH + 1)
    if mixing is not None:
        far *= mixing.factors[0]
        for one in range(BOTH + 1 if mixing.step else 0):
            if one == side or sagged:
                curves[one] = _curve(
                    law, Motion(one, motion.rate, motion.jump, motion.impacts), mixing
                )
    # The two ends, and then the last walk's node at each depth, which the next walk often shares.
    path: Rows = np.zeros(2 + DEEPEST, NODE)
    path[1]["at"], path[1]["rate"], path[1]["start"] = math.asinh(far / law.core), NEVER, NEVER
    path[0]["at"] = math.asinh(-shift / law.core) if side == BOTH else -path[1]["at"]
    path[0]["rate"] = path[0]["start"] = ALWAYS
    for depth in range(2, path.size):
        path[depth]["at"] = math.inf
    risks, time = question.risks, question.duration
    for i in range(risks.size + question.thresholds.shape[1]):
        is_peak = i < risks.size
        if is_peak:
            goal = math.log(-math.log1p(-risks[i]))
        else:
            goal = math.asinh((question.thresholds[cell, i - risks.size] - shift) / law.core)
        if math.isnan(goal):
            continue
        low, high = path[0], path[1]
        for depth in range(2, path.size):
            node, middle = path[depth], (low["at"] + high["at"]) / 2
            if node["at"] != middle:
                node["at"], r = middle, law.core * math.sinh(middle)
                if sagged:
                    rate, mass = _sagged(law, motion, mixing, curves, r, offset)
                else:
                    rate, mass = _excursions(law, motion, mixing, curves[side], r)
                _fill(node, low, high, rate, mass)
            if _expected(node, time) > goal if is_peak else middle < goal:
                low = node
            else:
                high = node
            if _is_leaf(low, high):
                break
        if is_peak:
            share = (_expected(low, time) - goal) / (_expected(low, time) - _expected(high, time))
            level = shift + law.core * math.sinh(low["at"] + share * (high["at"] - low["at"]))
            answer.peak[cell, i] = level if low["start"] > math.log(10 * SMALLEST) else np.nan
        else:
            share = min(max((goal - low["at"]) / (high["at"] - low["at"]), 0.0), 1.0)
            log_rate = low["rate"] + share * (high["rate"] - low["rate"])
            answer.excursion_rate[cell, i - risks.size] = math.exp(log_rate) * (log_rate > NEVER)

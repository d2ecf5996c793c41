"""Bin edges for a cell: even in the core, geometric in the tails, with an edge at zero."""

import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.solvers.generating import on_real_axis

Array = Any
DEPTH = 31.0  # the bins leave out less than exp(-DEPTH) on each side


@kernel
def fill_edges(core: float, below: float, above: float, edges: Array) -> None:
    """Edges core sinh(u) at even u, which cover -`below` to `above`."""
    low, high = math.asinh(below / core), math.asinh(above / core)
    step = (low + high) / (edges.size - 2)
    zero = math.ceil(low / step)
    growth, power = math.exp(step), 1.0
    for n in range(max(zero, edges.size - 1 - zero) + 1):
        edge = 0.5 * core * (power - 1 / power)
        if n <= zero:
            edges[zero - n] = -edge
        if zero + n < edges.size:
            edges[zero + n] = edge
        power *= growth


@kernel
def _run_edges(
    nodes: Array,
    mean: float,
    spread: float,
    eta_spread: float,
    rates: Array,
    core: float,
    top: float,
    bottom: float,
    duration: float,
    rho_c: float,
    one_sided: bool,
    edges: Array,
) -> None:
    """Edges that hold the exact law (by Chernoff's bound) and the paper's mixture alike."""
    far = np.full((2, rates.size), np.inf)
    jump = max(top, bottom) * (abs(mean) + spread)
    time = nodes[1].sum()
    for side in range(2):
        sign = 1.0 - 2 * side
        c = 1 / (64 * max(jump, core))
        while c * core < 10:
            g = on_real_axis(nodes[0], nodes[1], sign * mean, spread, c) - time
            if math.isinf(g):
                break
            for i in range(rates.size):
                far[side, i] = min(far[side, i], (0.5 * (core * c) ** 2 + rates[i] * g + DEPTH) / c)
            c *= 2**0.25
        for i in range(rates.size):
            chance = rates[i] * duration
            if chance == 0:
                far[side, i] = 0.0
            if 0 < chance < 1:
                z = math.sqrt(2 * max(DEPTH - 2 + math.log(chance), 0.0)) * eta_spread
                far[side, i] = max(
                    far[side, i], top * (sign * mean + z), bottom * (z - sign * mean)
                )
            far[side, i] = max(far[side, i], math.sqrt(2 * DEPTH) * core)
    for i in range(rates.size):
        # Where events overlap, it is they that set the width of the core.
        chance = rates[i] * duration
        width = math.hypot(core, jump * rho_c ** (6 / chance)) if chance >= 1 else core
        below, above = (0.0, max(far[0, i], far[1, i])) if one_sided else (far[1, i], far[0, i])
        fill_edges(2 * width, below, above, edges[i])


@kernel
def linear_edges(
    runs: Array, nodes: Array, rates: Array, core: float, top: float, bottom: float,
    duration: float, rho_c: float, one_sided: bool, edges: Array,
) -> None:  # fmt: skip
    """`runs` is a packed `Batch` of one set of nodes, with the mean, the spread and eta's std."""
    for run in runs:
        a, b = int(run[0]), int(run[1])
        _run_edges(
            nodes,
            run[4],
            run[5],
            run[6],
            rates[a:b],
            core,
            top,
            bottom,
            duration,
            rho_c,
            one_sided,
            edges[a:b],
        )

"""The rare response when the size is a ladder. On a log scale, eta times h is a convolution."""

import math

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import helper, lean_vector_helper
from pdsweep.solvers.occupation import Nodes, top_rung
from pdsweep.solvers.pds.mixture import TAIL, as_side
from pdsweep.solvers.problem import Size


@helper
def _eta_tail(
    rungs: Rows, size: Size, kick: float, lowest: float, step: float, count: int
) -> Floats:
    """Rows: P(eta > u), and its slope against log u, at u = lowest e^(m step)."""
    table, certain, u = np.zeros((2, count)), np.zeros(count + 1), np.empty(count)
    for m in range(count):
        u[m] = lowest * math.exp(m * step)
    for j in range(rungs.size):
        weight, centre = rungs[j]["weight"], rungs[j]["value"] * size.mean
        width = math.hypot(rungs[j]["value"] * size.spread, kick)
        first = min(max(int(math.log(max((centre - 5 * width) / lowest, 1.0)) / step), 0), count)
        certain[first] += weight
        for m in range(first, count):
            z = (u[m] - centre) / width
            if z > 9:
                break
            table[0, m] += weight * 0.5 * math.erfc(z / math.sqrt(2))
            table[1, m] -= weight * u[m] / width * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    total = 0.0
    for m in range(count - 1, -1, -1):
        total += certain[m + 1]
        table[0, m] += total
    return table


@lean_vector_helper
def _add_node(
    times: Floats, slopes: Floats, eta: Floats, at: float, step: float, time: float
) -> None:
    """Add eta's tail, moved along by `at` steps: by Hermite's cubic, and its slope by a line."""
    first, u = int(at), at - int(at)
    a, b = time * (1 + u * u * (2 * u - 3)), time * u * u * (3 - 2 * u)
    c, d = time * step * u * (1 - u) ** 2, time * step * u * u * (u - 1)
    tail, slope = eta[0, first:], eta[1, first:]
    for i in range(np.uint64(max(min(times.size, tail.size - 1), 0))):
        after = i + np.uint64(1)
        times[i] += a * tail[i] + b * tail[after] + c * slope[i] + d * slope[after]
        slopes[i] += time * ((1 - u) * slope[i] + u * slope[after])


@helper
def rare_sides(
    nodes: Nodes, rungs: Rows, size: Size, kick: float, finest: float, folded: bool
) -> tuple[Rows, Rows]:
    """As `mixture.rare_side`, for both sides. `kick` is the std that the background adds to eta."""
    top, largest = top_rung(rungs), abs(nodes.h[0])
    width = math.hypot(top * size.spread, kick)
    step = min(0.45 * width / (top * abs(size.mean) + 2 * width), 0.1)
    lowest = finest / 2 / largest
    count = int(math.log(max((top * abs(size.mean) + 9 * width) / lowest, 1.0)) / step) + 2
    rising = _eta_tail(rungs, size, kick, lowest, step, count)
    falling = _eta_tail(rungs, Size(-size.mean, size.spread), kick, lowest, step, count)
    times, slopes, at_zero = np.zeros((2, count)), np.zeros((2, count)), np.zeros(2)
    upward = 0.0  # P(eta > 0)
    for j in range(rungs.size):
        z = rungs[j]["value"] * size.mean / math.hypot(rungs[j]["value"] * size.spread, kick)
        upward += rungs[j]["weight"] * 0.5 * math.erfc(-z / math.sqrt(2))
    for k in range(nodes.h.size):
        at = min(math.log(largest / (abs(nodes.h[k]) + 1e-300)) / step, count - 1.0)
        for eta_rises in (True, False):
            side = 0 if folded or eta_rises == (nodes.h[k] > 0) else 1
            _add_node(
                times[side], slopes[side], rising if eta_rises else falling, at, step, nodes.time[k]
            )
            at_zero[side] += nodes.time[k] * (upward if eta_rises else 1 - upward)
    tails = np.zeros((2, count + 1), TAIL)
    for side in range(2):
        for i in range(count):
            row = tails[side, i + 1]
            row["distance"], row["time"] = finest / 2 * math.exp(i * step), times[side, i]
            row["density"] = -slopes[side, i] / row["distance"]
        tails[side, 0]["time"] = max(at_zero[side], times[side, 0])
        tails[side, 0]["density"] = (tails[side, 0]["time"] - times[side, 0]) / (finest / 2)
    return as_side(tails[0]), as_side(tails[1])

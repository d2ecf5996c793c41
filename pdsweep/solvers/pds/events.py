"""Integrated trajectories turned into the rare part of a law."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.occupation import Resolution, path_nodes
from pdsweep.solvers.pds.mixture import accumulate
from pdsweep.solvers.problem import Size


class Path(NamedTuple):
    """Even samples of one event, and how far they reach above and below zero."""

    samples: Floats
    step: float
    above: float
    below: float


@kernel
def last_above(channels: Floats, share: float) -> int:
    """The last sample at which any channel is over a share of its own largest size."""
    last = 0
    for row in range(len(channels)):
        largest = 0.0
        for i in range(channels.shape[1]):
            largest = max(largest, abs(channels[row, i]))
            if abs(channels[row, i]) > share * largest:
                last = max(last, i)
    return last


@kernel
def cut(samples: Floats, step: float, rho_c: float) -> Path:
    """The samples up to tau_e."""
    top = 1
    for i in range(1, samples.size - 1):
        if abs(samples[i]) > abs(samples[top]):
            top = i
    a, b, c = abs(samples[top - 1]), abs(samples[top]), abs(samples[top + 1])
    level = rho_c * (b - (c - a) ** 2 / (8 * (a - 2 * b + c)) if a < b > c else max(a, b))
    if level == 0:
        return Path(np.zeros(2), step, 0.0, 0.0)
    last = samples.size - 2
    while abs(samples[last]) < level:
        last -= 1
    end = last + (abs(samples[last]) - level) / abs(samples[last] - samples[last + 1])
    # Twice as many samples, by cubic interpolation, so that the last falls exactly at the end.
    path = np.empty(2 * last + 8)
    stride, above, below = end / (path.size - 1), 0.0, 0.0
    for n in range(path.size):
        i = min(max(int(n * stride), 1), samples.size - 3)
        u, p, q, r, s = n * stride - i, samples[i - 1], samples[i], samples[i + 1], samples[i + 2]
        bend = (2 - u) * (p - 2 * q + r) + (1 + u) * (q - 2 * r + s)
        path[n] = q + u * (r - q) + u * (u - 1) / 6 * bend
        above, below = max(above, path[n]), max(below, -path[n])
    return Path(path, stride * step, above, below)


@kernel
def add(
    upper: Rows,
    lower: Rows,
    integrals: Floats,
    path: Path,
    weight: float,
    widths: Floats,
    finest: float,
) -> None:
    """Add a path to two `TAIL`s. Each of its signs is scaled by its own N(1, width^2)."""
    width_above, width_below = widths[0], widths[1]
    width = min(width_above, width_below)
    relative = min(1.5 * width / (1 + 2 * width), 0.25)
    absolute = relative * max(finest / (1 + width), 1e-3 * max(path.above, path.below))
    nodes = path_nodes(
        path.samples, path.step, path.above, path.below, Resolution(relative, absolute)
    )
    for k in range(nodes.h.size):
        nodes.time[k] *= weight
        x, time = nodes.h[k], nodes.time[k]
        v = (width_above if x > 0 else width_below) ** 2
        integrals[0] += time * x
        integrals[1] += time * x**2 * (1 + v)
        integrals[2] += time * x**3 * (1 + 3 * v)
        integrals[3] += time * x**4 * (1 + v * (6 + 3 * v))
    for tail, mean in ((upper, 1.0), (lower, -1.0)):
        accumulate(tail, nodes, 1.0, Size(mean, width_above))
        accumulate(tail, nodes, -1.0, Size(-mean, width_below))

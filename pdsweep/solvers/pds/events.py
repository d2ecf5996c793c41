"""Integrated trajectories turned into the rare part of a law."""

from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.solvers import occupation
from pdsweep.solvers.pds import mixture

Array = Any


@kernel
def cut(samples: Array, step: float, rho_c: float) -> tuple[Array, float, float, float]:
    """Even samples up to tau_e, their step, and how far they reach above and below zero."""
    top = 1
    for i in range(1, samples.size - 1):
        if abs(samples[i]) > abs(samples[top]):
            top = i
    a, b, c = abs(samples[top - 1]), abs(samples[top]), abs(samples[top + 1])
    level = rho_c * (b - (c - a) ** 2 / (8 * (a - 2 * b + c)) if a < b > c else max(a, b))
    if level == 0:
        return np.zeros(2), step, 0.0, 0.0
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
    return path, stride * step, above, below


@kernel
def add(
    tables: Array, integrals: Array, path: Array, step: float, above: float, below: float,
    weight: float, widths: Array, finest: float,
) -> None:  # fmt: skip
    """Add a path whose positive and negative parts are scaled by N(1, width^2), each by its own."""
    width, none = min(widths[0], widths[1]), np.zeros(0, np.complex128)
    relative = min(1.5 * width / (1 + 2 * width), 0.25)
    absolute = relative * max(finest / (1 + width), 1e-3 * max(above, below))
    nodes = occupation.occupation(
        none, none, 0.0, path, step, above, below, 0.0, relative, absolute
    )
    for k in range(nodes.shape[1]):
        nodes[1, k] *= weight
        x, v = nodes[0, k], widths[0 if nodes[0, k] > 0 else 1] ** 2
        integrals[0] += nodes[1, k] * x
        integrals[1] += nodes[1, k] * x**2 * (1 + v)
        integrals[2] += nodes[1, k] * x**3 * (1 + 3 * v)
        integrals[3] += nodes[1, k] * x**4 * (1 + v * (6 + 3 * v))
    for side in range(2):
        for part in range(2):
            mean = 1.0 if part == side else -1.0
            mixture.accumulate(tables[side], nodes, 1.0 - 2 * part, mean, widths[part])

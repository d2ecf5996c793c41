"""Sums over nodes of M = E exp(s alpha h), for a normal impulse alpha."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.occupation import Nodes
from pdsweep.solvers.problem import Size

# Sums of time M; and, per unit rate, what the impulses add to the tilted velocity's first two
# cumulants: the sums of E[alpha exp(s alpha h)] h' and of E[alpha^2 exp(s alpha h)] h'^2.
SUMS = np.dtype([("time", complex), ("speed", complex), ("speed_squared", complex)])


class Contour(NamedTuple):
    """The points s = c + i k step, for k from 0 to before `count`."""

    c: float
    step: float
    points: int


@kernel(hot=True)
def on_real_axis(nodes: Nodes, size: Size, c: float) -> float:
    """The sum of time M at s = c; infinite where it would overflow."""
    h, time, total, overflows = nodes.h, nodes.time, 0.0, 0
    for i in range(np.uint64(h.size)):
        exponent = c * h[i] * (size.mean + 0.5 * size.spread * size.spread * c * h[i])
        overflows += exponent > 300
        total += time[i] * _exp(min(max(exponent, -600.0), 300.0))
    return math.inf if overflows else total


@kernel(hot=True)
def _exp(x: float) -> float:
    """To 1e-12, in a form that vectorises: Taylor's series for a 2048th of x, squared 11 times."""
    value = 1.0
    for n in range(12, 0, -1):
        value = 1 + value * x * (1 / (2048 * n))
    for _ in range(11):
        value *= value
    return value


@kernel(hot=True)
def on_contour(nodes: Nodes, size: Size, contour: Contour, speeds: bool) -> Rows:
    """`SUMS` along a contour. Those of the velocity are left 0 unless `speeds`.

    The exponent is quadratic in k. So M is the last one times a ratio, and the ratio is the last
    one times a constant: two multiplications take the place of `exp`.
    """
    h, time, count = nodes.h, nodes.time, np.uint64(nodes.h.size)
    sums, work = np.zeros(contour.points, SUMS), np.empty((5, h.size))
    real, imag, ratio_real, ratio_imag, shrink = work[0], work[1], work[2], work[3], work[4]
    mean, variance = size.mean, size.spread * size.spread
    live = np.uint64(0)
    for k in range(contour.points):
        s = complex(contour.c, k * contour.step)
        # Nodes whose M has died away are dropped before they reach denormal numbers.
        while live < count and variance * (h[live] * s.imag) ** 2 > 140:
            live += np.uint64(1)
        if k % 256 == 0:  # start afresh before round-off builds up
            for i in range(live, count):
                x, dx = s * h[i], 1j * contour.step * h[i]
                exponent = x * (mean + 0.5 * variance * x)
                m = cmath.exp(exponent) if exponent.real > -500 else 0j
                ratio = cmath.exp(dx * (mean + variance * (x + 0.5 * dx)))
                real[i] = m.real
                imag[i] = m.imag
                ratio_real[i] = ratio.real
                ratio_imag[i] = ratio.imag
                shrink[i] = math.exp(-variance * dx.imag * dx.imag)
        if speeds:
            sums[k]["speed"], sums[k]["speed_squared"] = _speeds(nodes, size, s, real, imag, live)
        total_real = total_imag = 0.0
        for i in range(live, count):
            a, b, c, d = real[i], imag[i], ratio_real[i], ratio_imag[i]
            total_real, total_imag = total_real + time[i] * a, total_imag + time[i] * b
            real[i], imag[i] = a * c - b * d, a * d + b * c
            ratio_real[i], ratio_imag[i] = c * shrink[i], d * shrink[i]
        sums[k]["time"] = complex(total_real, total_imag)
    return sums


@kernel(hot=True)
def _speeds(
    nodes: Nodes, size: Size, s: complex, real: Floats, imag: Floats, live: np.uint64
) -> tuple[complex, complex]:
    """From the moments of the tilted alpha, which is normal about mean + spread^2 s h."""
    # v0 is the sum of h' M, and v1 that of h' h M. w0, w1 and w2 are the same for h'^2. Real and
    # imaginary parts are kept apart, so that the loop vectorises.
    v0r = v0i = v1r = v1i = w0r = w0i = w1r = w1i = w2r = w2i = 0.0
    for i in range(live, np.uint64(real.size)):
        v, w, h = nodes.slope[i], nodes.slope_squared[i], nodes.h[i]
        v0r, v0i = v0r + v * real[i], v0i + v * imag[i]
        v1r, v1i = v1r + v * h * real[i], v1i + v * h * imag[i]
        w0r, w0i = w0r + w * real[i], w0i + w * imag[i]
        w1r, w1i = w1r + w * h * real[i], w1i + w * h * imag[i]
        w2r, w2i = w2r + w * h * h * real[i], w2i + w * h * h * imag[i]
    mean, variance = size.mean, size.spread * size.spread
    tilt = variance * s
    first = mean * complex(v0r, v0i) + tilt * complex(v1r, v1i)
    second = (mean * mean + variance) * complex(w0r, w0i)
    return first, second + tilt * (2 * mean * complex(w1r, w1i) + tilt * complex(w2r, w2i))

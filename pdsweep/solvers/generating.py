"""Sums over nodes of M = E exp(s alpha h), for a normal impulse alpha."""

import cmath
import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel, vector_kernel

Array = Any


@kernel
def on_real_axis(h: Array, time: Array, mean: float, spread: float, c: float) -> float:
    """The sum of time M at s = c; infinite where it would overflow."""
    total = 0.0
    for i in range(h.size):
        x = c * h[i]
        exponent = x * (mean + 0.5 * spread * spread * x)
        if exponent > 300:
            return math.inf
        if exponent > -700:
            total += time[i] * math.exp(exponent)
    return total


@vector_kernel
def on_contour(
    nodes: Array, mean: float, spread: float, c: float, step: float, count: int, slopes: bool
) -> Array:
    """At s = c + i k step: the sum of time M and, if `slopes`, the velocity's K1 and K2 per rate.

    The exponent is quadratic in k, so two multiplications take the place of `exp`.
    """
    h, time, first, second = nodes[0], nodes[1], nodes[2], nodes[3]
    size = np.uint64(h.size)
    out = np.zeros((3, count), np.complex128)
    work = np.empty((5, h.size))
    er, ei, qr, qi, shrink = work[0], work[1], work[2], work[3], work[4]
    s2 = spread * spread
    live = np.uint64(0)
    for k in range(count):
        s = complex(c, k * step)
        # Nodes whose M has died away are dropped before they reach denormal numbers.
        while live < size and s2 * (h[live] * s.imag) ** 2 > 140:
            live += np.uint64(1)
        if k % 256 == 0:  # start afresh before round-off builds up
            for i in range(live, size):
                x, dx = s * h[i], 1j * step * h[i]
                exponent = x * (mean + 0.5 * s2 * x)
                e = cmath.exp(exponent) if exponent.real > -500 else 0j
                q = cmath.exp(dx * (mean + s2 * (x + 0.5 * dx)))
                er[i], ei[i], qr[i], qi[i] = e.real, e.imag, q.real, q.imag
                shrink[i] = math.exp(-s2 * dx.imag * dx.imag)
        if slopes:
            ar = ai = br = bi = cr = ci = dr = di = fr = fi = 0.0
            for i in range(live, size):
                u, v, y = first[i], second[i], h[i]
                ar, ai = ar + u * er[i], ai + u * ei[i]
                br, bi = br + u * y * er[i], bi + u * y * ei[i]
                cr, ci = cr + v * er[i], ci + v * ei[i]
                dr, di = dr + v * y * er[i], di + v * y * ei[i]
                fr, fi = fr + v * y * y * er[i], fi + v * y * y * ei[i]
            t = s2 * s
            out[1, k] = mean * complex(ar, ai) + t * complex(br, bi)
            out[2, k] = (mean * mean + s2) * complex(cr, ci) + t * (
                2 * mean * complex(dr, di) + t * complex(fr, fi)
            )
        real = imag = 0.0
        for i in range(live, size):
            xr, xi, yr, yi = er[i], ei[i], qr[i], qi[i]
            real, imag = real + time[i] * xr, imag + time[i] * xi
            er[i], ei[i] = xr * yr - xi * yi, xr * yi + xi * yr
            qr[i], qi[i] = yr * shrink[i], yi * shrink[i]
        out[0, k] = complex(real, imag)
    return out

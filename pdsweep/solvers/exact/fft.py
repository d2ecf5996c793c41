"""A power-of-two FFT for use inside kernels, which cannot call NumPy's."""

from typing import Any

import numpy as np

from pdsweep.compiling import vector_kernel

Array = Any
LARGEST = 2**17


def twiddles() -> Array:
    """Cosines and sines for every stage: the one of half-length m starts at column m."""
    turns = np.concatenate([[0.0], *(np.arange(m) / m for m in 2 ** np.arange(17))])
    return np.array([np.cos(np.pi * turns), -np.sin(np.pi * turns)])


def bit_reversal() -> Array:
    """Where each input of the largest transform goes. Divide by the ratio of sizes for others."""
    order = np.zeros(1, np.int64)
    while order.size < LARGEST:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@vector_kernel
def real_pair(first: Array, second: Array, size: int, turns: Array, order: Array) -> Array:
    """Two real series of length `size` from the non-negative halves of their spectra.

    Row 0 is the sum over k of first[k] exp(-2 pi i k n / size), with its conjugate for -k.
    """
    out = np.zeros((2, size))
    re, im = out[0], out[1]
    shift = 0
    while size << shift < LARGEST:
        shift += 1
    re[0], im[0] = first[0].real, second[0].real
    for k in range(1, first.size):
        a, b = first[k], second[k]
        up, down = order[k] >> shift, order[size - k] >> shift
        re[up], im[up] = a.real - b.imag, a.imag + b.real
        re[down], im[down] = a.real + b.imag, b.real - a.imag
    for i in range(0, size, 4):  # the first two stages need no multiplications
        ar, ai, br, bi = re[i] + re[i + 1], im[i] + im[i + 1], re[i] - re[i + 1], im[i] - im[i + 1]
        cr, ci = re[i + 2] + re[i + 3], im[i + 2] + im[i + 3]
        dr, di = im[i + 2] - im[i + 3], re[i + 3] - re[i + 2]
        re[i], im[i], re[i + 1], im[i + 1] = ar + cr, ai + ci, br + dr, bi + di
        re[i + 2], im[i + 2], re[i + 3], im[i + 3] = ar - cr, ai - ci, br - dr, bi - di
    cos, sin = turns[0], turns[1]
    m = 4
    while m < size:
        for i in range(0, size, 2 * m):
            # Unsigned indices spare the test for negative ones, which would block vectorisation.
            low, high, turn = np.uint64(i), np.uint64(i + m), np.uint64(m)
            for j in range(turn):
                c, s = cos[turn + j], sin[turn + j]
                tr, ti = re[high + j] * c - im[high + j] * s, re[high + j] * s + im[high + j] * c
                xr, xi = re[low + j], im[low + j]
                re[low + j], im[low + j] = xr + tr, xi + ti
                re[high + j], im[high + j] = xr - tr, xi - ti
        m *= 2
    return out

"""A power-of-two FFT for use inside kernels, which cannot call NumPy's."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints
from pdsweep.compiling import kernel

LARGEST = 2**17


class Tables(NamedTuple):
    cos: Floats  # for every stage: the one of half-length m starts at index m
    sin: Floats
    order: Ints  # where each input of the largest transform goes; a smaller one shifts it down


@cache
def fft_tables() -> Tables:
    turns = np.concatenate([[0.0], *(np.arange(m) / m for m in 2 ** np.arange(17))])
    order = np.zeros(1, np.int64)
    while order.size < LARGEST:
        order = np.concatenate([2 * order, 2 * order + 1])
    return Tables(np.cos(np.pi * turns), -np.sin(np.pi * turns), order)


@kernel
def size_for(least: float) -> int:
    size = 64
    while size < least:
        size *= 2
    return size


@kernel
def _shift(size: int) -> int:
    shift = 0
    while size << shift < LARGEST:
        shift += 1
    return shift


@kernel
def real_pair(
    first: Complexes, second: Complexes, size: int, tables: Tables
) -> tuple[Floats, Floats]:
    """Two real series of length `size` from the non-negative halves of their spectra.

    Each is the sum over k of spectrum[k] exp(-2 pi i k n / size), with its conjugate for -k. They
    are the real and imaginary parts of one transform.
    """
    re, im, order, shift = np.zeros(size), np.zeros(size), tables.order, _shift(size)
    re[0], im[0] = first[0].real, second[0].real
    for k in range(1, first.size):
        a, b = first[k], second[k]
        up, down = order[k] >> shift, order[size - k] >> shift
        re[up], im[up] = a.real - b.imag, a.imag + b.real
        re[down], im[down] = a.real + b.imag, b.real - a.imag
    _butterflies(re, im, tables)
    return re, im


@kernel
def transform(re: Floats, im: Floats, tables: Tables) -> None:
    """Transform two real series together and in place. `spectra_at` then parts them."""
    shift = _shift(re.size)
    for i in range(re.size):
        j = tables.order[i] >> shift
        if j > i:
            re[i], re[j], im[i], im[j] = re[j], re[i], im[j], im[i]
    _butterflies(re, im, tables)


@kernel
def spectra_at(re: Floats, im: Floats, k: int) -> tuple[complex, complex]:
    """For each of the two series, the sum over n of series[n] exp(2 pi i k n / size)."""
    return (
        0.5 * complex(re[k] + re[-k], im[-k] - im[k]),
        0.5 * complex(im[k] + im[-k], re[k] - re[-k]),
    )


@kernel(hot=True)
def _butterflies(re: Floats, im: Floats, tables: Tables) -> None:
    """The radix-2 transform of an input in bit-reversed order."""
    size, cos, sin = re.size, tables.cos, tables.sin
    for i in range(0, size, 4):  # the first two stages need no multiplications
        ar, ai, br, bi = re[i] + re[i + 1], im[i] + im[i + 1], re[i] - re[i + 1], im[i] - im[i + 1]
        cr, ci = re[i + 2] + re[i + 3], im[i + 2] + im[i + 3]
        dr, di = im[i + 2] - im[i + 3], re[i + 3] - re[i + 2]
        re[i], im[i], re[i + 1], im[i + 1] = ar + cr, ai + ci, br + dr, bi + di
        re[i + 2], im[i + 2], re[i + 3], im[i + 3] = ar - cr, ai - ci, br - dr, bi - di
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

"""Finding impacts in an undecimated wavelet transform, against each scale's own robust spread."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.readers.flaws import robust_std

LEVELS = 9  # so impacts may last up to about a thousand samples
LONGEST = 1024
# No scale counts as quieter than this share of the record, or on a very smooth background the two
# corners of one pulse would pass for two impacts.
FLOOR = 0.08


class Detection(NamedTuple):
    peaks: Ints  # each impact's strongest sample
    before: int  # the samples that impacts reach before their peak
    after: int
    dead_time: int  # samples within which two impacts count as one


class _Scale(NamedTuple):
    """The impacts that stand out at one scale."""

    peaks: Ints
    firsts: Ints
    lasts: Ints
    scores: Floats
    gap: int


def windows(x: np.ndarray, starts: Ints, offsets: Ints) -> Ints:
    """The indices (start, offset) into x, held within its ends."""
    return np.asarray((starts[:, None] + offsets).clip(0, x.size - 1))


def runs(hot: np.ndarray, gap: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and last of each run of sorted indices that are no more than `gap` apart."""
    breaks = np.flatnonzero(np.diff(hot) > gap)
    return hot[np.r_[0, breaks + 1][: hot.size]], hot[np.r_[breaks, -1][: hot.size]]


def _scales(x: Floats, valid: Bools) -> list[_Scale]:
    levels = max(1, min(LEVELS, int(math.log2(x.size / 200))))
    # A Gaussian record passes this at any scale about once in a hundred records.
    threshold = math.sqrt(2 * math.log(x.size * levels)) + 0.4
    overall, smooth, found = robust_std(x) or float(x.std()), x, []
    for level in range(levels):
        d = 2**level
        padded = np.pad(smooth, d, "edge")
        coarser = 0.5 * smooth + 0.25 * (padded[: -2 * d] + padded[2 * d :])
        detail, smooth = smooth - coarser, coarser
        score = np.abs(detail) / max(robust_std(detail), FLOOR * overall)
        score[: 2 * d] = score[-2 * d :] = 0
        if not valid.all():
            score[ndimage.maximum_filter1d(~valid, 4 * d + 1)] = 0
        gap = 4 + 4 * d
        firsts, lasts = runs(np.flatnonzero(score > 0.7 * threshold), gap)
        peaks = np.array(
            [a + score[a : b + 1].argmax() for a, b in zip(firsts, lasts, strict=True)], int
        )
        strong = score[peaks] > threshold
        found.append(
            _Scale(peaks[strong], firsts[strong], lasts[strong], score[peaks][strong], gap)
        )
    return found


def detect(x: Floats, valid: Bools) -> Detection:
    """At the finest scale at which the impacts stand out well, since coarse ones merge them."""
    scales = _scales(x, valid)
    few = max(1, max(scale.peaks.size for scale in scales) // 3)
    rated = [(scale, np.sort(scale.scores)[-few:].sum()) for scale in scales]
    best = max(score for _, score in rated)
    most = max(scale.peaks.size for scale, score in rated if score == best)
    peaks, firsts, lasts, _, gap = next(
        scale
        for scale, score in rated
        if score >= 0.6 * best and most <= scale.peaks.size <= 1.3 * most
    )
    if not peaks.size:
        return Detection(peaks, 0, 0, 0)
    before, after = (int(np.quantile(reach, 0.75)) for reach in (peaks - firsts, lasts - peaks))
    dead_time = int(np.median(lasts - firsts)) + gap
    return Detection(
        peaks, min(before + gap, LONGEST // 3), min(2 * after + gap, 2 * LONGEST // 3), dead_time
    )


def lone(x: Floats, peaks: Ints) -> Bools:
    """Whether each peak is a single sample, after which the signal goes on as it was."""
    near = x[windows(x, peaks, np.arange(-3, 4))]
    base = np.median(near, axis=1, keepdims=True)
    sides = np.abs(np.delete(near - base, 3, axis=1)).max(axis=1)
    before, after = (x[windows(x, peaks, sign * np.arange(2, 50))].std(axis=1) for sign in (-1, 1))
    rings = after > 3 * before
    return np.asarray((sides < 0.2 * np.abs(near[:, 3] - base[:, 0])) & ~rings)

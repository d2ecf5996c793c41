"""Samples at uneven times, made even."""

import numpy as np
from scipy.interpolate import CubicSpline

from pdsweep.arrays import Floats
from pdsweep.errors import InputError

GAP = 3.5  # steps; a shorter hole is interpolated across


def evenly(
    name: str, time: Floats, values: Floats, notes: list[str]
) -> tuple[Floats, Floats, float]:
    """Even times, the values on them with one NaN for each gap, and the sample rate."""
    steps = np.diff(time)
    if (steps <= 0).all():
        notes.append("The rows run backwards in time, and were reversed.")
        time, values, steps = time[::-1], values[::-1], -steps[::-1]
    if (steps < 0).any():
        raise InputError(
            f"Time runs backwards at sample {(steps < 0).argmax() + 2} of {name}. Sort the rows, "
            "or split the file there."
        )
    if repeats := int((steps == 0).sum()):
        copies = int(((steps == 0) & (np.diff(values) == 0)).sum())
        if repeats - copies > 0.2 * steps.size:
            raise InputError(
                f"{repeats:,} times in {name} repeat, so its clock is coarser than its sampling. "
                "Give sample_rate."
            )
        notes.append(f"{repeats:,} times repeat; their values were averaged.")
        starts = np.flatnonzero(np.r_[True, steps > 0])
        time, values = (
            time[starts],
            np.add.reduceat(values, starts) / np.diff(np.r_[starts, time.size]),
        )
        steps = np.diff(time)
    usual = float(np.median(steps))
    holes = steps > GAP * usual
    step = float(steps[steps < 1.75 * usual].mean())
    if holes.any():
        notes.append(f"{holes.sum():,} gaps, {steps[holes].sum():.4g} s in all, are left out.")
    if (jitter := float(steps[~holes].std()) / step) > 1e-5:
        notes.append(
            f"The sampling step varies by {jitter:.2%}; resampled evenly at {1 / step:.4g} Hz."
        )
    cuts = np.flatnonzero(holes) + 1
    times, pieces = [], []
    for t, x in zip(np.split(time, cuts), np.split(values, cuts), strict=True):
        even = t[0] + step * np.arange(int((t[-1] - t[0]) / step + 0.01) + 1)
        times += [even, even[-1:] + step]
        regular = even.size == t.size and np.abs(even - t).max() < 0.02 * step
        pieces += [x if regular else _resample(t, x, even), np.full(1, np.nan)]
    return np.concatenate(times[:-1]), np.concatenate(pieces[:-1]), 1 / step


def _resample(t: Floats, x: Floats, even: Floats) -> Floats:
    """A spline keeps the high frequencies that straight lines would lose."""
    if t.size < 4:
        return np.interp(even, t, x)
    out = np.empty(even.size)
    for start in range(0, even.size, 2**19):
        part = even[start : start + 2**19]
        low, high = np.searchsorted(t, part[[0, -1]])
        near = slice(max(low - 16, 0), high + 16)
        # Two samples logged almost together would swing the spline, so it is held to their range.
        out[start : start + 2**19] = CubicSpline(t[near], x[near])(part).clip(
            x[near].min(), x[near].max()
        )
    return out

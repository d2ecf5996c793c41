"""Separating a record into impacts and what remains.

Impacts are found in an undecimated wavelet transform, against each scale's own robust spread. The
background under each is then predicted from the samples around it, by a regression learnt on quiet
stretches, and what stands above that prediction is the impact.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pdsweep.arrays import Floats

LEVELS = 9  # so impacts may last up to about a thousand samples
LONGEST = 1024
CONTEXT = 32  # samples on each side from which the background is predicted
# No scale counts as quieter than this share of the record, or on a very smooth background the two
# corners of one pulse would pass for two impacts.
FLOOR = 0.08
COHERENT = 0.85  # under this share of the impacts' energy, their mean is too poor a shape


@dataclass(frozen=True)
class Separation:
    starts: np.ndarray  # the first sample of each impact
    sizes: Floats  # in multiples of `shape`, of the impacts that overlap no other
    noise: float  # the std that the background adds to each size
    shape: Floats
    shape_error: Floats
    coherence: float  # the share of the impacts' energy that their mean shape explains
    dead_time: int  # samples within which two impacts count as one
    background: Floats
    spikes: int  # lone samples: left out if they are the minority, kept as impulses if not


def _robust_std(x: Floats) -> float:
    sample = x[:: max(1, x.size // 200_000) | 1]
    return float(1.4826 * np.median(np.abs(sample - np.median(sample))))


def _runs(hot: np.ndarray, gap: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and last of each run of sorted indices that are no more than `gap` apart."""
    breaks = np.flatnonzero(np.diff(hot) > gap)
    return hot[np.r_[0, breaks + 1][: hot.size]], hot[np.r_[breaks, -1][: hot.size]]


def _detect(x: Floats, valid: np.ndarray) -> tuple[np.ndarray, int, int, int]:
    """Each impact's strongest sample, their reach before and after it, and the dead time."""
    levels = max(1, min(LEVELS, int(math.log2(x.size / 200))))
    # A Gaussian record passes this at any scale about once in a hundred records.
    threshold = math.sqrt(2 * math.log(x.size * levels)) + 0.4
    overall, smooth, found = _robust_std(x) or float(x.std()), x, []
    for level in range(levels):
        d = 2**level
        padded = np.pad(smooth, d, "edge")
        coarser = 0.5 * smooth + 0.25 * (padded[: -2 * d] + padded[2 * d :])
        detail, smooth = smooth - coarser, coarser
        score = np.abs(detail) / max(_robust_std(detail), FLOOR * overall)
        score[: 2 * d] = score[-2 * d :] = 0
        if not valid.all():
            score[ndimage.maximum_filter1d(~valid, 4 * d + 1)] = 0
        gap = 4 + 4 * d
        firsts, lasts = _runs(np.flatnonzero(score > 0.7 * threshold), gap)
        peaks = np.array(
            [a + score[a : b + 1].argmax() for a, b in zip(firsts, lasts, strict=True)], int
        )
        strong = score[peaks] > threshold
        found.append((peaks[strong], firsts[strong], lasts[strong], score[peaks][strong], gap))
    # The finest scale at which the impacts stand out well, since coarse ones merge neighbours.
    few = max(1, max(one[0].size for one in found) // 3)
    scores = [np.sort(one[3])[-few:].sum() for one in found]
    most = max(
        one[0].size for one, score in zip(found, scores, strict=True) if score == max(scores)
    )
    peaks, firsts, lasts, _, gap = next(
        one
        for one, score in zip(found, scores, strict=True)
        if score >= 0.6 * max(scores) and most <= one[0].size <= 1.3 * most
    )
    if not peaks.size:
        return peaks, 0, 0, 0
    before, after = (int(np.quantile(one, 0.75)) for one in (peaks - firsts, lasts - peaks))
    dead = int(np.median(lasts - firsts)) + gap
    return peaks, min(before + gap, LONGEST // 3), min(2 * after + gap, 2 * LONGEST // 3), dead


def _lone(x: Floats, peaks: np.ndarray) -> np.ndarray:
    """Whether each peak is a single sample, with neighbours that follow the rest of the signal."""
    near = x[(peaks[:, None] + np.arange(-3, 4)).clip(0, x.size - 1)]
    base = np.median(near, axis=1, keepdims=True)
    sides = np.abs(np.delete(near - base, 3, axis=1)).max(axis=1)
    return np.asarray(sides < 0.2 * np.abs(near[:, 3] - base[:, 0]))


class _Predictor:
    """The background within a window of `width` samples, from samples on both sides of it."""

    def __init__(self, x: Floats, quiet: np.ndarray, width: int) -> None:
        reach = np.unique(np.geomspace(1, max(2 * width, 8), CONTEXT).astype(int))
        self.inside, self.around = np.arange(width), np.r_[-reach, width - 1 + reach]
        random = np.random.default_rng(0)
        starts = random.integers(0, max(x.size - width, 1), min(20_000, x.size, 2**23 // width))
        for offsets in (self.inside, self.around):  # a busy record may have no quiet surroundings
            if (
                clean := quiet[self.at(x, starts, offsets)].all(axis=1)
            ).sum() > 10 * self.around.size:
                starts = starts[clean]
        around, inside = x[self.at(x, starts, self.around)], x[self.at(x, starts, self.inside)]
        gram = around.T @ around
        ridge = 1e-4 * np.trace(gram) / len(gram) + 1e-300
        self.weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), around.T @ inside)
        self.errors = inside - around @ self.weights  # examples of what cannot be predicted

    @staticmethod
    def at(x: Floats, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.asarray((starts[:, None] + offsets).clip(0, x.size - 1))

    def predict(self, x: Floats, starts: np.ndarray) -> Floats:
        return x[self.at(x, starts, self.around)] @ self.weights


def _mean_shape(events: Floats, guess: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """The common shape, each event's size in it, and which events it fits about as well as most."""
    shape, usual = guess, np.ones(len(events), bool)
    for _ in range(4):
        sizes = events @ shape / (shape @ shape)
        shape = sizes[usual] @ events[usual]
        shape = shape / shape[np.abs(shape).argmax()]
        sizes = events @ shape / (shape @ shape)
        misfit = ((events - np.outer(sizes, shape)) ** 2).sum(axis=1)
        usual = misfit <= 3 * np.median(misfit) + 0.1 * np.median(sizes**2) * (shape @ shape)
    return shape, sizes, usual


def _align(events: Floats, shape: Floats, reach: int) -> np.ndarray:
    """The shift that best matches each event to the shape."""
    shifts = np.arange(-reach, reach + 1)
    padded = np.pad(shape, reach)
    moved = np.array([padded[reach - n : reach - n + shape.size] for n in shifts])
    return np.asarray(shifts[np.abs(events @ moved.T).argmax(axis=1)])


def _energy_shape(events: Floats, errors: Floats, shape: Floats) -> Floats:
    """The mean shape's phases with the events' mean energy spectrum, so no band is lost."""
    size = 2 * shape.size
    energy = [np.mean(np.abs(np.fft.rfft(one, size)) ** 2, axis=0) for one in (events, errors)]
    spectrum = np.sqrt(np.maximum(energy[0] - energy[1], 0)) * np.exp(
        1j * np.angle(np.fft.rfft(shape, size))
    )
    result = np.fft.irfft(spectrum)[: shape.size]
    return np.asarray(result / np.abs(result).max())


def separate(values: Floats) -> Separation:
    """`values` have zero mean, and NaN at gaps."""
    valid = ~np.isnan(values)
    x = np.where(valid, values, 0.0)
    peaks, before, after, dead = _detect(x, valid)
    lone = _lone(x, peaks)
    spikes = int(lone.sum())
    if 0 < spikes < peaks.size / 2 or 0 < spikes == peaks.size < 20:
        at = peaks[lone]
        x[at] = (x[at - 1] + x[at + 1]) / 2
        peaks, before, after, dead = _detect(x, valid)
    if not peaks.size:
        none = np.empty(0)
        return Separation(peaks, none, 0.0, none, none, 1.0, 0, np.where(valid, x, np.nan), spikes)

    starts, width, background = peaks - before, before + after + 1, x
    shape, tangled = np.eye(1, width, before)[0], np.zeros(peaks.size, bool)
    crowded = tangled
    for attempt in range(5):
        windows = _Predictor.at(x, starts, np.arange(width))
        knots = _Predictor.at(x, starts[tangled], np.arange(-width - dead, 2 * width + dead))
        quiet = valid.copy()
        quiet[windows] = quiet[knots] = False
        predictor = _Predictor(background, quiet, width)
        beneath, unknown = predictor.predict(background, starts), (predictor.errors**2).mean(axis=0)
        events = x[windows] - beneath
        shape, sizes, usual = _mean_shape(events, shape)
        misfit = (events - np.outer(sizes, shape))[usual]
        error = np.sqrt((misfit**2).mean(axis=0) / (sizes[usual] @ sizes[usual]))
        # Some impacts overlap by chance. As many misfits as that explains are set aside; more than
        # that are real, and may be the largest.
        by_chance = 3 * peaks.size**2 * (width + dead) / x.size
        most = min(by_chance + 4 * math.sqrt(by_chance) + peaks.size / 50, peaks.size / 3)
        if np.median((misfit**2).sum(axis=1)) - unknown.sum() > (1 - COHERENT) * np.median(
            (events**2).sum(axis=1)
        ):
            most = 0  # there is no common shape to tell an overlap by
        suspects = (~usual | crowded, ~usual, np.zeros_like(usual))
        tangled = next(one for one in suspects if one.sum() <= most)
        # The prediction alone would be too smooth, so what cannot be predicted is borrowed.
        background = x.copy()
        background[windows] = (
            beneath + predictor.errors[np.arange(starts.size) % len(predictor.errors)]
        )
        if attempt == 0:
            starts = starts + _align(events, shape, max(1, min(before // 2, 32)))
        elif attempt == 1:  # narrow the window to where the impacts have energy
            excess = (events[~tangled] ** 2).mean(axis=0) - unknown
            live = np.abs(shape) > np.maximum(0.015, 3.5 * error)
            live |= excess > np.maximum(0.03 * excess.max(), unknown)
            top = int(np.abs(shape).argmax())
            firsts, lasts = _runs(np.union1d(np.flatnonzero(live), [top]), max(3, dead // 4))
            first, last = (
                max(firsts[firsts <= top][-1] - 1, 0),
                min(lasts[lasts >= top][0] + 1, width - 1),
            )
            starts, width, shape = starts + first, last - first + 1, shape[first : last + 1]
        elif attempt == 2:  # an impact that was merged with a neighbour is still in the background
            others = _detect(background, valid)[0]
            own = np.isin(others, starts[:, None] + np.arange(-2, width + 2))
            others = others[~own] if own.sum() > peaks.size / 4 else others  # then just the seams
            others = np.sort(np.r_[others, starts + width // 2])
            near = np.searchsorted(others, starts[:, None] + [-width - dead, 2 * width + dead])
            crowded = np.diff(near)[:, 0] > 1

    events, sizes = events[~tangled], sizes[~tangled]
    energies = (events**2).sum(axis=1) - unknown.sum()
    noise = float((predictor.errors @ shape).std() / (shape @ shape))
    coherence = min(
        float((sizes @ sizes - sizes.size * noise**2) * (shape @ shape) / energies.sum()), 1.0
    )
    if 0 < coherence < COHERENT:
        shape = _energy_shape(events, predictor.errors, shape)
        sizes, noise = np.sign(sizes) * np.sqrt(np.maximum(energies, 0) / (shape @ shape)), 0.0
    background[~valid] = background[knots] = np.nan
    if coherence >= COHERENT:  # a close pair passes for one impact, and leaves its end behind
        beside = _Predictor.at(x, starts, np.arange(-width - dead, 2 * width + dead))
        loud = (np.abs(background[beside]) > 5 * _robust_std(x)).any(axis=1)
        background[beside[loud]] = np.nan
    return Separation(starts, sizes, noise, shape, error, coherence, dead, background, spikes)

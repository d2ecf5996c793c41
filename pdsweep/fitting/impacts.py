"""Separating a record into impacts and what remains.

The background under each impact is predicted from the samples around it, by a regression learnt on
quiet stretches. What stands above that prediction is the impact.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.fitting.detection import Detection, detect, lone, runs, windows
from pdsweep.readers.flaws import robust_std

CONTEXT = 32  # samples on each side from which the background is predicted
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


class _Predictor:
    """The background within a window of `width` samples, from samples on both sides of it."""

    def __init__(self, x: Floats, quiet: np.ndarray, width: int) -> None:
        reach = np.unique(np.geomspace(1, max(2 * width, 8), CONTEXT).astype(int))
        self.inside, self.around = np.arange(width), np.r_[-reach, width - 1 + reach]
        random = np.random.default_rng(0)
        starts = random.integers(0, max(x.size - width, 1), min(20_000, x.size, 2**23 // width))
        for offsets in (self.inside, self.around):  # a busy record may have no quiet surroundings
            if (
                clean := quiet[windows(x, starts, offsets)].all(axis=1)
            ).sum() > 10 * self.around.size:
                starts = starts[clean]
        around, inside = x[windows(x, starts, self.around)], x[windows(x, starts, self.inside)]
        gram = around.T @ around
        ridge = 1e-4 * np.trace(gram) / len(gram) + 1e-300
        self.weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), around.T @ inside)
        self.errors = inside - around @ self.weights  # examples of what cannot be predicted

    def predict(self, x: Floats, starts: np.ndarray) -> Floats:
        return x[windows(x, starts, self.around)] @ self.weights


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
    energy = [np.mean(np.abs(np.fft.rfft(rows, size)) ** 2, axis=0) for rows in (events, errors)]
    spectrum = np.sqrt(np.maximum(energy[0] - energy[1], 0)) * np.exp(
        1j * np.angle(np.fft.rfft(shape, size))
    )
    result = np.fft.irfft(spectrum)[: shape.size]
    return np.asarray(result / np.abs(result).max())


class _Separator:
    """The impacts' windows, and the best split so far of what lies in them. Each `split` uses the
    last one's background, so it improves as the windows do."""

    def __init__(self, x: Floats, valid: Bools, found: Detection) -> None:
        self.x, self.valid, self.dead_time = x, valid, found.dead_time
        self.starts, self.width = found.peaks - found.before, found.before + found.after + 1
        self.background, self.shape = x, np.eye(1, self.width, found.before)[0]
        # Those that overlap another impact, and those that have one close by.
        self.tangled = self.crowded = np.zeros(found.peaks.size, bool)

    def surroundings(self, starts: Ints) -> Ints:
        reach = self.width + self.dead_time
        return windows(self.x, starts, np.arange(-reach, self.width + reach))

    def split(self) -> None:
        x, inside = self.x, windows(self.x, self.starts, np.arange(self.width))
        self.knots, quiet = self.surroundings(self.starts[self.tangled]), self.valid.copy()
        quiet[inside] = quiet[self.knots] = False
        predictor = _Predictor(self.background, quiet, self.width)
        beneath, self.errors = predictor.predict(self.background, self.starts), predictor.errors
        self.unknown, self.events = (self.errors**2).mean(axis=0), x[inside] - beneath
        self.shape, self.sizes, usual = _mean_shape(self.events, self.shape)
        misfit = (self.events - np.outer(self.sizes, self.shape))[usual]
        self.shape_error = np.sqrt(
            (misfit**2).mean(axis=0) / (self.sizes[usual] @ self.sizes[usual])
        )
        self.tangled = self._overlapping(usual, misfit)
        # The prediction alone would be too smooth, so what cannot be predicted is borrowed.
        self.background = x.copy()
        self.background[inside] = beneath + self.errors[np.arange(len(inside)) % len(self.errors)]

    def _overlapping(self, usual: Bools, misfit: Floats) -> Bools:
        """As many misfits as chance explains. More than that are real, and may be the largest."""
        count = self.starts.size
        by_chance = 3 * count**2 * (self.width + self.dead_time) / self.x.size
        most = min(by_chance + 4 * math.sqrt(by_chance) + count / 50, count / 3)
        unexplained = np.median((misfit**2).sum(axis=1)) - self.unknown.sum()
        if unexplained > (1 - COHERENT) * np.median((self.events**2).sum(axis=1)):
            most = 0  # there is no common shape to tell an overlap by
        choices = (~usual | self.crowded, ~usual, np.zeros_like(usual))
        return next(suspects for suspects in choices if suspects.sum() <= most)

    def align(self, reach: int) -> None:
        self.starts = self.starts + _align(self.events, self.shape, reach)

    def narrow(self) -> None:
        """Cut the window to where the impacts have energy."""
        excess = (self.events[~self.tangled] ** 2).mean(axis=0) - self.unknown
        live = np.abs(self.shape) > np.maximum(0.015, 3.5 * self.shape_error)
        live |= excess > np.maximum(0.03 * excess.max(), self.unknown)
        top = int(np.abs(self.shape).argmax())
        firsts, lasts = runs(np.union1d(np.flatnonzero(live), [top]), max(3, self.dead_time // 4))
        first = max(firsts[firsts <= top][-1] - 1, 0)
        last = min(lasts[lasts >= top][0] + 1, self.width - 1)
        self.starts, self.width = self.starts + first, last - first + 1
        self.shape = self.shape[first : last + 1]

    def find_neighbours(self) -> None:
        """An impact that was merged with a neighbour is still in the background."""
        starts, width, others = self.starts, self.width, detect(self.background, self.valid).peaks
        own = np.isin(others, starts[:, None] + np.arange(-2, width + 2))
        others = others[~own] if own.sum() > starts.size / 4 else others  # then just the seams
        others, reach = np.sort(np.r_[others, starts + width // 2]), width + self.dead_time
        near = np.searchsorted(others, starts[:, None] + [-reach, width + reach])
        self.crowded = np.diff(near)[:, 0] > 1

    def result(self, spikes: int) -> Separation:
        events, sizes = self.events[~self.tangled], self.sizes[~self.tangled]
        shape, background = self.shape, self.background
        energies = (events**2).sum(axis=1) - self.unknown.sum()
        noise = float((self.errors @ shape).std() / (shape @ shape))
        explained = (sizes @ sizes - sizes.size * noise**2) * (shape @ shape)
        coherence = min(float(explained / energies.sum()), 1.0)
        if 0 < coherence < COHERENT:
            shape = _energy_shape(events, self.errors, shape)
            sizes, noise = np.sign(sizes) * np.sqrt(np.maximum(energies, 0) / (shape @ shape)), 0.0
        spoilt = np.zeros(background.size, bool)
        spoilt[self.knots] = True
        if coherence >= COHERENT:  # a close pair passes for one impact, and leaves its end behind
            beside = self.surroundings(self.starts)
            spoilt[beside[(np.abs(background[beside]) > 5 * robust_std(self.x)).any(axis=1)]] = True
        background[~self.valid | (spoilt if spoilt.mean() < 0.5 else False)] = np.nan
        return Separation(
            self.starts,
            sizes,
            noise,
            shape,
            self.shape_error,
            coherence,
            self.dead_time,
            background,
            spikes,
        )


def separate(values: Floats) -> Separation:
    """`values` have zero mean, and NaN at gaps."""
    valid = ~np.isnan(values)
    x = np.where(valid, values, 0.0)
    found = detect(x, valid)
    spikes, count = found.peaks[lone(x, found.peaks)], found.peaks.size
    if 0 < spikes.size < count / 2 or 0 < spikes.size == count < 20:
        x[spikes] = (x[spikes - 1] + x[spikes + 1]) / 2
        found = detect(x, valid)
    if not found.peaks.size:
        none, background = np.empty(0), np.where(valid, x, np.nan)
        return Separation(found.peaks, none, 0.0, none, none, 1.0, 0, background, spikes.size)
    separator = _Separator(x, valid, found)
    separator.split()
    separator.align(reach=max(1, min(found.before // 2, 32)))
    separator.split()
    separator.narrow()
    separator.split()
    separator.find_neighbours()
    separator.split()
    separator.split()  # once more, without the overlaps that the last one found
    return separator.result(spikes.size)

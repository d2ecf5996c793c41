"""What a solver is asked, and what it gives back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdsweep.solvers.modes import Floats


class Status(IntEnum):
    PENDING = 0  # an unwritten integer reads as 0
    OK = 1
    DOUBTFUL = 2
    INVALID = 3
    FAILED = 4


@dataclass(frozen=True)
class Loads:
    """The impulse trains of several cells, with equal (mean, spread) next to each other."""

    mean: Floats
    spread: Floats
    rate: Floats

    @cached_property
    def _starts(self) -> list[int]:
        changes = (self.mean[1:] != self.mean[:-1]) | (self.spread[1:] != self.spread[:-1])
        return [0, *(np.flatnonzero(changes) + 1).tolist(), self.rate.size]

    def runs(self) -> Iterator[tuple[slice, float, float]]:
        """The cells that differ in rate alone, with their mean and spread."""
        for start, stop in zip(self._starts, self._starts[1:], strict=False):
            yield slice(start, stop), float(self.mean[start]), float(self.spread[start])


@dataclass(frozen=True)
class Question:
    probabilities: Floats
    edges: Floats  # (cell, edge); no columns if no pdf is wanted
    thresholds: Floats  # (cell, threshold)
    risks: Floats
    duration: float


class Answer:
    """One solver's results for one quantity. Whatever it does not fill in stays NaN."""

    def __init__(self, question: Question) -> None:
        cells, thresholds = question.thresholds.shape
        self.level = np.full((cells, 3, question.probabilities.size), np.nan)
        self.pdf = np.full((cells, max(question.edges.shape[1] - 1, 0)), np.nan)
        self.exceedance = np.full((cells, 3, thresholds), np.nan)
        self.excursion_rate = np.full((cells, thresholds), np.nan)
        self.peak = np.full((cells, question.risks.size), np.nan)
        self.variance, self.skewness, self.kurtosis = np.full((3, cells), np.nan)
        self.status: NDArray[np.int8] = np.full(cells, Status.INVALID, np.int8)

    def set_cumulants(self, second: Floats, third: Floats, fourth: Floats) -> None:
        usable = self.status != Status.INVALID
        self.variance = second = np.where(usable, second, np.nan)
        self.skewness = third / second / np.sqrt(second)
        self.kurtosis = 3 + fourth / second / second


def normal_moments(mean: Floats, spread: Floats) -> Floats:
    """The first four raw moments of N(mean, spread^2), as rows."""
    m2, s2 = mean * mean, spread * spread
    return np.array([mean, m2 + s2, mean * (m2 + 3 * s2), m2 * (m2 + 6 * s2) + 3 * s2 * s2])


def rung(value: float, base: float = 2.0) -> float:
    """The power of `base` at or under `value`: near cells then share work without affecting it."""
    return float(base ** math.floor(math.log(value, base)))

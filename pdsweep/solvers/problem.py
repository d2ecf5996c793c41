"""What a solver is asked, and what it gives back."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pdsweep.arrays import Floats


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
    def runs(self) -> list[tuple[slice, float, float]]:
        """The cells that differ in rate alone, with their mean and spread."""
        changes = (self.mean[1:] != self.mean[:-1]) | (self.spread[1:] != self.spread[:-1])
        starts = [0, *(np.flatnonzero(changes) + 1).tolist(), self.rate.size]
        return [
            (slice(a, b), float(self.mean[a]), float(self.spread[a])) for a, b in pairwise(starts)
        ]

    @cached_property
    def moments(self) -> Floats:
        return normal_moments(self.mean, self.spread)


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


class Batch:
    """Runs of cells, each with its nodes, packed for one call of a kernel.

    One call a quantity, not one a run, keeps threads from queueing for the GIL.
    """

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._nodes: dict[int, tuple[int, Floats]] = {}
        self._size = 0

    def add(self, cells: slice, nodes: Floats, *numbers: float) -> None:
        if id(nodes) not in self._nodes:
            self._nodes[id(nodes)] = self._size, nodes
            self._size += nodes.shape[1]
        first = self._nodes[id(nodes)][0]
        self._rows.append((cells.start, cells.stop, first, first + nodes.shape[1], *numbers))

    def __bool__(self) -> bool:
        return bool(self._rows)

    def packed(self) -> tuple[Floats, Floats]:
        """Rows (first cell, stop, first node, stop, numbers...), and all the nodes."""
        return np.array(self._rows, float), np.hstack([nodes for _, nodes in self._nodes.values()])

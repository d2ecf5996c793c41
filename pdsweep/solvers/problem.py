"""What a solver is asked, and what it gives back."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pdsweep.arrays import Floats, Rows
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.sizes import STEADY, Intensity

UPPER, LOWER, BOTH = range(3)  # the sides, in the order of their axis
# Cells, from `first` to before `stop`, that differ in rate alone. Their size is N(unit, blur^2),
# times a component of their size mixture if its law is not normal.
RUN = np.dtype(
    [
        (name, np.int64)
        for name in ("first", "stop", "group", "system", "component_first", "component_stop")
    ]
    + [(name, float) for name in ("mean", "spread", "unit", "blur")]
)


class Status(IntEnum):
    """How far a result can be trusted. It is the dataset's `status`.

    `PENDING` is not computed yet. `OK` means that the solver's assumptions hold, and `DOUBTFUL`
    that they are strained. `INVALID` means that they fail, and `FAILED` that an error was raised;
    both leave NaN.

    >>> ps.Status(2).name
    'DOUBTFUL'
    """

    PENDING = 0  # an unwritten integer reads as 0
    OK = 1
    DOUBTFUL = 2
    INVALID = 3
    FAILED = 4


class Size(NamedTuple):
    """The normal law of an impulse."""

    mean: float
    spread: float


class Channel(Protocol):
    """One quantity of one dof, in each cell of a batch. What is out of reach is NaN."""

    def background_std(self) -> Floats: ...

    def event_duration(self) -> Floats: ...

    def linearisations(self) -> int:
        """How many linear structures can stand for this one under its background."""
        ...

    def edges(self, count: int, solvers: Sequence[str]) -> Floats:
        """The edges (cell, edge) of `count` bins that hold the law of any of the solvers."""
        ...


class Question(NamedTuple):
    probabilities: Floats
    edges: Floats  # (cell, edge); no columns if no pdf is wanted
    thresholds: Floats  # (cell, threshold)
    risks: Floats
    duration: float
    offsets: Floats  # each cell's value at rest. Levels and thresholds include it, and edges do not
    side: int = BOTH  # of the excursions
    exponent: float = 0.0  # of the fatigue damage, if that is wanted


class Answer(NamedTuple):
    """One solver's results for one channel. Whatever it does not fill in stays NaN, and invalid."""

    level: Floats  # (cell, side, probability)
    level_uncertainty: Floats
    pdf: Floats  # (cell, bin)
    exceedance: Floats  # (cell, side, threshold)
    excursion_rate: Floats  # (cell, threshold)
    peak: Floats  # (cell, risk)
    damage_rate: Floats
    mean: Floats
    variance: Floats
    skewness: Floats
    kurtosis: Floats
    status: NDArray[np.int8]

    @classmethod
    def blank(cls, question: Question) -> "Answer":
        cells, thresholds = question.thresholds.shape
        return cls(
            level=np.full((cells, 3, question.probabilities.size), np.nan),
            level_uncertainty=np.full((cells, 3, question.probabilities.size), np.nan),
            pdf=np.full((cells, max(question.edges.shape[1] - 1, 0)), np.nan),
            exceedance=np.full((cells, 3, thresholds), np.nan),
            excursion_rate=np.full((cells, thresholds), np.nan),
            peak=np.full((cells, question.risks.size), np.nan),
            damage_rate=np.full(cells, np.nan),
            mean=np.full(cells, np.nan),
            variance=np.full(cells, np.nan),
            skewness=np.full(cells, np.nan),
            kurtosis=np.full(cells, np.nan),
            status=np.full(cells, Status.INVALID, np.int8),
        )

    def set_cumulants(self, cumulants: Floats, intensity: Intensity = STEADY) -> None:
        """From the first four (4, cell), under a steady load."""
        if intensity != STEADY:
            cumulants = cumulants_of(moments_of(cumulants) * intensity.moments()[:, None])
        self.mean[:], second, third, fourth = np.where(
            self.status != Status.INVALID, cumulants, np.nan
        )
        self.variance[:], self.skewness[:] = second, third / second / np.sqrt(second)
        self.kurtosis[:] = 3 + fourth / second / second


def moments_of(cumulants: Floats) -> Floats:
    k1, k2, k3, k4 = cumulants
    fourth = k4 + 4 * k3 * k1 + 3 * k2**2 + k1**2 * (6 * k2 + k1**2)
    return np.array([k1, k2 + k1**2, k3 + k1 * (3 * k2 + k1**2), fourth])


def cumulants_of(moments: Floats) -> Floats:
    m1, m2, m3, m4 = moments
    fourth = m4 - 4 * m3 * m1 - 3 * m2**2 + m1**2 * (12 * m2 - 6 * m1**2)
    return np.array([m1, m2 - m1**2, m3 - m1 * (3 * m2 - 2 * m1**2), fourth])


def runs_of(batch: Batch) -> Rows:
    """The batch's cells as `RUN`s, each of which shares nearly all its work."""
    loads = batch.loads
    keys = np.array(
        [batch.group_of_cell, loads.distribution, loads.mean, loads.spread, loads.largest]
    )
    first = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    runs = np.zeros(first.size, RUN)
    runs["first"], runs["stop"] = first, np.append(first[1:], loads.rate.size)
    runs["group"] = batch.group_of_cell[first]
    runs["system"] = batch.system_of_group[runs["group"]]
    runs["mean"] = runs["unit"] = loads.mean[first]
    runs["spread"] = runs["blur"] = loads.spread[first]
    return runs


def normal_moments(mean: Floats, spread: Floats) -> Floats:
    """The first four raw moments of N(mean, spread^2), as rows."""
    m2, s2 = mean * mean, spread * spread
    return np.array([mean, m2 + s2, mean * (m2 + 3 * s2), m2 * (m2 + 6 * s2) + 3 * s2 * s2])

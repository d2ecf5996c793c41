"""How large the response gets: for a share of the time, or once within the duration."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betainc, log_ndtr, ndtri

from pdsweep.arrays import Floats
from pdsweep.dynamics.weighting import WEIGHTINGS
from pdsweep.measures import keys
from pdsweep.measures.base import BaseMeasure, Members, Results
from pdsweep.measures.keys import number, seconds, time_details, weighting_in_words, word
from pdsweep.measures.weighted import (
    Weighted,
    level_exceeded,
    may_hide_in_the_background,
    on_side,
    widening,
)
from pdsweep.quantities import PROBABILITIES, RISKS, SIDES
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status
from pdsweep.units import time_in_words
from pdsweep.words import chance_in_words

RANGE_OF_A_WINDOW = 3.0  # stds, or more, over which a background ranges within a few decay times
USUAL_EXCURSION = 0.05  # in s: about how long a level is exceeded at a time
FEWEST_BEYOND = 5  # members that must be expected to exceed a simulated peak
_DIRECTIONS = {"both": "", "upper": " upwards", "lower": " downwards"}


@dataclass(frozen=True, kw_only=True)
class Level(BaseMeasure):
    """The size that is exceeded for a share of the time."""

    name, number_key = "level", "probability"
    probability: float = number(*PROBABILITIES, default=1e-6)
    side: str = word(SIDES, "both")
    vector: str | None = keys.vector()

    def sources(self) -> tuple[str, ...]:
        return ("level", "level_uncertainty") if self.solver == "sampled" else ("level",)

    def question(self) -> dict[str, Any]:
        return {"probabilities": [self.probability]}

    def error(self, results: Results) -> Floats:
        if self.solver != "sampled":
            return super().error(results)
        return np.asarray(results["level_uncertainty"] / np.abs(results["level"]))

    @property
    def counter(self) -> str | None:
        return "samples"

    @property
    def rarity(self) -> float | None:
        return self.probability / USUAL_EXCURSION

    def _samples(self, windows: Weighted) -> tuple[Floats, Floats]:
        """Their sizes, and the share of the time that each stands for."""
        sizes = on_side(windows.sums, -windows.sums, self.side, windows.offset)
        return sizes, windows.rates * windows.lengths / windows.sums.shape[1]

    def of_windows(self, windows: Weighted) -> tuple[float, float]:
        return level_exceeded(*self._samples(windows), self.probability)

    def is_hidden_from(self, windows: Weighted, value: float) -> bool:
        std = float(windows.sums[..., : windows.quiet].std())
        return may_hide_in_the_background(*self._samples(windows), value, self.probability, std)

    def rarer(self, times: float) -> BaseMeasure | None:
        return replace(self, probability=float(np.clip(self.probability / times, *PROBABILITIES)))

    def details(self) -> list[str]:
        return [*_side_in_words(self.side), f"at p = {self.probability:g}"]

    def as_limit(self, most: str, duration: str) -> str:
        past = f"past {most}{_DIRECTIONS[self.side]}"
        return f"{self.subject}: {past} for at most {self.probability:g} of the time"


@dataclass(frozen=True, kw_only=True)
class GaussianLevel(Level):
    """The level of a Gaussian with the response's variance. It is written `level ... gaussian`."""

    counter, rarity = "powers", None
    of_windows = BaseMeasure.of_windows

    def sources(self) -> tuple[str, ...]:
        return ("variance", "offset")

    def question(self) -> dict[str, Any]:
        return {}

    def value(self, results: Results) -> Any:
        std, offset = np.sqrt(results["variance"]), results["offset"]
        if self.side != "both":
            return (offset if self.side == "upper" else -offset) - std * ndtri(self.probability)
        apart, z = 2 * abs(offset) / (std + 1e-300), -ndtri(self.probability / 2)
        for _ in range(20):  # the side away from the offset takes a share of the probability
            z = -ndtri(
                self.probability / (1 + np.exp(log_ndtr(-z - apart.clip(max=99)) - log_ndtr(-z)))
            )
        return abs(offset) + z * std

    def error(self, results: Results) -> Floats:
        return BaseMeasure.error(self, results)

    def __str__(self) -> str:
        return super().__str__().removesuffix(f" by {self.solver}") + " by gaussian"

    @property
    def text(self) -> str:
        return f"{super().text} gaussian"


@dataclass(frozen=True, kw_only=True)
class Peak(BaseMeasure):
    """The size that is exceeded at least once within the duration, with a given risk."""

    name, number_key, best_solver_only = "peak", "risk", True
    solvers, counter = ("exact", "sampled"), "extremes"
    risk: float = number(*RISKS, default=0.01)
    side: str = word(SIDES, "both")
    weighting: str | None = word([*WEIGHTINGS, "none"])
    duration: float | None = seconds()  # it is left out if it is the study's
    vector: str | None = keys.vector()

    def question(self) -> dict[str, Any]:
        asked = {key: getattr(self, key) for key in ("side", "weighting", "duration")}
        return {"risks": [self.risk], **asked}

    def rarer(self, times: float) -> BaseMeasure | None:
        return replace(self, duration=self.duration and self.duration * times)

    def _chance(self, length: float) -> float:
        """That one member exceeds it."""
        assert self.duration
        return -math.expm1(math.log1p(-self.risk) * length / self.duration)

    def least_members(self, length: float) -> float:
        return FEWEST_BEYOND / min(self._chance(length), 1 - self._chance(length))

    def _maxima(self, counted: Members | Weighted) -> Floats:
        return on_side(counted.sums[:, :1], counted.sums[:, 1:2], self.side, counted.offset)

    def largest_of(self, members: Members) -> float:
        return float(self._maxima(members).max())

    def of_members(self, members: Members) -> tuple[float, float]:
        """Harrell and Davis's quantile of the members' maxima, with Maritz and Jarrett's error."""
        maxima = self._maxima(members)
        beyond = (maxima.size + 1) * self._chance(members.length)
        largest = np.sort(maxima, axis=None)[::-1][: int(beyond + 10 * beyond**0.5) + 20]
        ranks = np.arange(largest.size + 1) / maxima.size
        weights = np.diff(betainc(beyond, maxima.size + 1 - beyond, ranks))
        value = np.average(largest, weights=weights)
        return float(value), math.sqrt(np.average((largest - value) ** 2, weights=weights))

    @property
    def rarity(self) -> float:
        assert self.duration
        return -math.log1p(-self.risk) / self.duration

    def of_windows(self, windows: Weighted) -> tuple[float, float]:
        return level_exceeded(self._maxima(windows), windows.rates, self.rarity)

    def is_hidden_from(self, windows: Weighted, value: float) -> bool:
        quiet = windows.sums[:, :2, : windows.quiet]
        std = float(np.sqrt(np.mean(quiet.sum(axis=1) ** 2))) / RANGE_OF_A_WINDOW
        maxima = self._maxima(windows)
        return may_hide_in_the_background(maxima, windows.rates, value, self.rarity, std)

    def error(self, results: Results) -> Floats:
        known = SOLVERS[str(self.solver)].peak_error
        return np.where(results["status"] == Status.OK, known, np.inf)

    def details(self) -> list[str]:
        words = [*weighting_in_words(self.weighting), *_side_in_words(self.side)]
        return [*words, f"at risk {self.risk:g}", *time_details(self.duration)]

    def as_limit(self, most: str, duration: str) -> str:
        chance = f"{chance_in_words(self.risk)} of exceeding {most}{_DIRECTIONS[self.side]}"
        subject = " ".join([self.subject, *weighting_in_words(self.weighting)])
        within = time_in_words(self.duration) if self.duration else duration
        return f"{subject}: in {within}, at most {chance}"


@dataclass(frozen=True, kw_only=True)
class Shock(BaseMeasure):
    """The largest response to one impact of the mean size, from rest and with no background."""

    name, best_solver_only = "shock", True
    solvers, of_one_shock = (), True
    side: str = word(SIDES, "both")
    weighting: str | None = word([*WEIGHTINGS, "none"])
    vector: str | None = keys.vector()

    def details(self) -> list[str]:
        return [*weighting_in_words(self.weighting), *_side_in_words(self.side)]

    def as_limit(self, most: str, duration: str) -> str:
        subject = " ".join([self.subject, *weighting_in_words(self.weighting)])
        return f"{subject}: under one shock, at most {most}{_DIRECTIONS[self.side]}"


@dataclass(frozen=True, kw_only=True)
class Highest(BaseMeasure):
    """The mean of the highest `share` of the peaks, with one for each impact, such as A1/10."""

    name, number_key, best_solver_only = "highest", "share", True
    solvers, counter = (), "peaks"
    share: float = number(1e-4, 1, default=0.1)
    side: str = word(SIDES, "both")
    weighting: str | None = word([*WEIGHTINGS, "none"])

    def of_windows(self, windows: Weighted) -> tuple[float, float]:
        """It is the least of those peaks, plus the mean of what they have over that."""
        struck = slice(windows.quiet, None)
        sums, rates = windows.sums[..., struck], windows.rates[:, struck]
        peaks, chances = (
            on_side(sums[:, 0], sums[:, 1], self.side, windows.offset),
            rates / rates.sum(),
        )
        order = np.argsort(-peaks, axis=None)
        least = np.interp(self.share, np.cumsum(chances.flat[order]), peaks.flat[order])
        by_row = len(peaks) * (chances * (peaks - least).clip(0)).sum(axis=1) / self.share
        error = by_row.std(ddof=1) / math.sqrt(by_row.size) * widening(by_row)
        return float(least + by_row.mean()), float(error)

    def details(self) -> list[str]:
        words = [*weighting_in_words(self.weighting), *_side_in_words(self.side)]
        return [*words, f"(A1/{1 / self.share:.3g})"]

    def __str__(self) -> str:
        return super().__str__().replace("highest", "mean of the highest peaks", 1)


def _side_in_words(side: str) -> list[str]:
    return [] if side == "both" else [f"({side})"]

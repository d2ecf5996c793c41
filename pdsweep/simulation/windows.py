"""Short windows around one tagged impact each, with the weights that make them a whole history.

Each moment belongs to the largest impact within its memory, or to none. So a window counts only
the moments that its tagged impact owns, and a few quiet windows give the rest. An impact's *score*
is -log of the chance of a larger one. Each lane has one stratum of the tagged score, so that every
decade of rarity gets the same effort. In half of the windows a neighbour is tagged as well: it is
drawn near and large, and the window's weight makes up for that.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.sizes import STEADY, SizeLaw
from pdsweep.simulation.train import IMPULSE_STREAM, WINDOW_STREAM, generator, unit_gaps

QUIET = 4  # the first lanes, which have no tagged impact
STRATA = LANES - QUIET
SHALLOWEST = 3.0  # score of the last stratum, so that no one lane holds most of the impacts
LAST_SPREAD = 4.0  # times as far as the last stratum's scores come, that they are drawn
MOST_TAGGED = 3  # neighbours on each side, of which one may be tagged
MOST_AT_ONCE, _STEPS = 8, 200  # impacts that are added up, and the steps of their sizes
SHOWN_BY = 300  # windows, of the strata that a level rests on: what is rarer in them is not met
_NORMALS = np.arange(-8.5, 8.5, 2.0**-8)


class Span(NamedTuple):
    """The parts of a window, in s. The tagged impact comes after the first two."""

    run_in: float
    lead: float  # for which an impact is felt before its time, as it is after a free fall
    memory: float
    near: float  # within which two impacts act together

    @property
    def owned(self) -> float:
        """The longest that an impact can own."""
        return self.lead + self.memory

    @property
    def length(self) -> float:
        return self.run_in + self.owned


class Drawn(NamedTuple):
    """Rows of windows. Each time is from the start of its window."""

    # These four are of each impact, in the order of the rows.
    rows: Ints
    lanes: Ints
    times: Floats
    sizes: Floats
    # These are (row, lane).
    factors: Floats  # of the intensity
    rates: Floats  # a second, that a window would stand for if its row were the only one
    owned: Floats  # (row, first or last, lane): the times that the window counts
    until_next: Floats  # the time of the impact that follows the tagged one


@lru_cache(maxsize=16)
def _by_score(law: SizeLaw) -> tuple[Floats, Floats]:
    """A law's sizes in the order of their modulus, and the score at which each ends."""
    sizes = law.at(_NORMALS)
    order = np.lexsort([_NORMALS, np.abs(sizes)])
    larger = np.cumsum(np.exp(-(_NORMALS[order[::-1]] ** 2) / 2))[::-1]
    return sizes[order], -np.log(larger[1:] / larger[0])


def sizes_at(law: SizeLaw, scores: Floats) -> Floats:
    sizes, ends = _by_score(law)
    return sizes[np.searchsorted(ends, scores)]


def highest_useful_score(law: SizeLaw, deepest: float) -> float:
    """The score at which the last stratum begins. Past a bound on the sizes, all are alike."""
    sizes, ends = _by_score(law)
    first_at_bound = np.searchsorted(np.abs(sizes), 0.999 * abs(sizes[-1]))
    return float(np.clip(np.r_[0, ends][first_at_bound], SHALLOWEST, deepest))


def _is_struck(count: int) -> Bools:
    """The quiet windows (row, lane) that have an impact at their start, and so do not count.

    That leaves any friction stuck as it would be after a real one.
    """
    return np.asarray(np.arange(count)[:, None] % QUIET == np.arange(QUIET))


def misses_pile_ups(loads: Loads, together: float, rarity: float) -> bool:
    """Whether an event that comes at a rate may need more large impacts at once than are tagged.

    Impacts within the time `together` are taken to add up. Their sum at that rate is compared with
    the one that windows can show, in which a third or a later impact is only a common one.
    """
    rate, shape = float(loads.rate[0]), float(loads.gap_variation[0]) ** -2
    sizes, ends = _by_score(loads.law(0))
    scores = np.r_[0, ends]
    chances, steps = -np.diff(np.exp(-scores), append=0), np.abs(sizes) / abs(sizes[-1]) * _STEPS
    every = np.bincount(np.rint(steps).astype(int), chances)
    sums = []
    for common in (np.inf, SHOWN_BY):
        latest, rates = every, np.zeros(MOST_AT_ONCE * _STEPS + 1)
        for count in range(1, MOST_AT_ONCE + 1):
            chance = (
                special.gammainc((count - 1) * shape, shape * rate * together) if count > 1 else 1
            )
            rates[: latest.size] += rate * chance * latest
            is_shown = scores < math.log(common * chance + 1e-300) if count > 1 else scores >= 0
            shown = np.bincount(np.rint(steps * is_shown).astype(int), chances)
            latest = np.convolve(latest, shown)
        sums.append(np.count_nonzero(np.cumsum(rates[::-1]) > rarity))
    return bool(sums[0] > 1.02 * sums[1] + 1)


@dataclass(frozen=True)
class Windows:
    """The windows of a batch's first cell. Its rows are independent, and each has every stratum."""

    loads: Loads
    span: Span
    deepest: float  # the score past which impacts are too rare to matter
    seed: int

    @property
    def _rate(self) -> float:
        return float(self.loads.rate[0])

    @property
    def _shape(self) -> float:
        """That of the gaps' gamma law."""
        return float(self.loads.gap_variation[0]) ** -2

    def draw(self, batch: int, count: int) -> Drawn:
        """Some rows. They depend on the seed and on the number of their batch alone."""
        random = generator(self.seed, batch, WINDOW_STREAM)
        within, choice, nearness, largeness, strength = random.random((5, count, LANES))
        tagged, shares = self._tagged(within)
        gaps, scores = self._neighbours(batch, count)
        odds = self._tag_a_neighbour(gaps, scores, tagged, choice, nearness, largeness)
        factors, intensity_odds = self._intensities(strength)
        rates = self._rate * shares / odds
        rates[:, :QUIET] = (
            ~_is_struck(count) * self._quiet_share() / (self.span.owned * (QUIET - 1))
        )
        distances = gaps.cumsum(axis=0)
        at = self.span.run_in + self.span.lead
        return Drawn(
            *self._impacts(distances, scores, tagged, factors),
            factors,
            rates / intensity_odds,
            at + self._owned(distances, scores > tagged),
            at + distances[0, 1],
        )

    def _tagged(self, within: Floats) -> tuple[Floats, Floats]:
        """The tagged scores (row, lane), and the chance that each stands for.

        The last stratum has no end, and a high power may rest on a stop that is met far into it.
        So its scores are spread further than they come, unless the sizes are at their bound.
        """
        last = highest_useful_score(self.loads.law(0), self.deepest)
        tails = np.exp(-np.r_[np.linspace(0, last, STRATA), np.inf])
        above, shares = np.r_[np.ones(QUIET), tails[:-1]], np.r_[np.ones(QUIET), -np.diff(tails)]
        scores = -np.log(above - shares * within) + 1e-12
        shares = np.tile(shares, (len(scores), 1))
        if last == self.deepest:
            excess = scores[:, -1] - last
            scores[:, -1] = last + LAST_SPREAD * excess
            shares[:, -1] *= LAST_SPREAD * np.exp((1 - LAST_SPREAD) * excess)
        return scores, shares

    def _neighbours(self, batch: int, count: int) -> tuple[Floats, Floats]:
        """Their gaps and their scores (neighbour, earlier or later, row, lane), going outwards."""
        reach = max(self.span.run_in, self.span.memory) + self.span.lead
        random, variation = (
            generator(self.seed, batch, WINDOW_STREAM, IMPULSE_STREAM),
            self._shape**-0.5,
        )
        gaps: list[Floats] = []
        scores, nearest = [], np.zeros((2, count, LANES))
        while len(gaps) < MOST_TAGGED + 1 or nearest.min() < reach:
            gaps.append(unit_gaps(random, variation, nearest.shape) / self._rate)
            scores.append(random.standard_exponential(nearest.shape))
            nearest += gaps[-1] * (len(gaps) > 1)  # the first may yet be drawn nearer
        return np.array(gaps), np.array(scores)

    def _tag_a_neighbour(
        self,
        gaps: Floats,
        scores: Floats,
        tagged: Floats,
        choice: Floats,
        nearness: Floats,
        largeness: Floats,
    ) -> Floats:
        """Draw one neighbour again in half of the windows, with an even score under the tagged one.

        A first neighbour is also put near. Returns how much likelier that makes each window.
        """
        near, shape = self.span.near, self._shape
        reached = min(math.ceil(self._rate * near), MOST_TAGGED)
        chance_of_near = special.gammainc(shape, shape * self._rate * near)
        if chance_of_near < 1e-12:  # the impacts are too regular ever to meet
            return np.ones(tagged.shape)
        rows, lanes = np.nonzero(choice < 0.5)
        neighbour, side = np.divmod((4 * reached * choice[rows, lanes]).astype(int), 2)
        scores[neighbour, side, rows, lanes] = (largeness * tagged)[rows, lanes]
        first = tuple(index[neighbour == 0] for index in (side, rows, lanes))
        chances = chance_of_near * nearness[first[1:]]
        nearer = -np.log1p(-chances) if shape == 1 else special.gammaincinv(shape, chances)
        gaps[(0, *first)] = nearer / (shape * self._rate)
        candidates = scores[:reached]
        odds = (candidates < tagged) * np.exp(np.minimum(candidates, tagged)) / tagged
        odds[0] *= (gaps[0] < near) / chance_of_near
        return np.asarray(0.5 + 0.5 * odds.mean(axis=(0, 1)))

    def _intensities(self, strength: Floats) -> tuple[Floats, Floats]:
        """Each window's factor, and how much likelier it is. Half have an even score."""
        if self.loads.intensity == STEADY:
            return np.ones(strength.shape), np.ones(strength.shape)
        deepest, uniform = self.deepest, 2 * strength % 1
        scores = np.where(strength < 0.5, -np.log1p(-uniform), deepest * uniform)
        odds = 0.5 + 0.5 * (scores < deepest) * np.exp(scores) / deepest
        return self.loads.intensity.at(-special.ndtri_exp(-scores - 1e-12)), odds

    def _quiet_share(self) -> float:
        """The share of the time that no impact owns."""
        shape = self._shape
        x = shape * self._rate * self.span.owned
        return max(special.gammaincc(shape + 1, x) - x / shape * special.gammaincc(shape, x), 0.0)

    def _impacts(
        self, distances: Floats, scores: Floats, tagged: Floats, factors: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        span, count = self.span, len(tagged)
        at = span.run_in + span.lead
        neighbours = at + distances * np.array([-1, 1])[:, None, None]
        times = np.concatenate(
            [neighbours.reshape(-1, count, LANES), np.full((1, count, LANES), at)]
        )
        every_score = np.concatenate([scores.reshape(-1, count, LANES), tagged[None]])
        times[:-1, :, :QUIET], times[-1, :, :QUIET] = (
            np.inf,
            np.where(_is_struck(count), span.lead, np.inf),
        )
        is_felt = (times >= 0) & (times < span.length + span.lead)
        rows, which, lanes = np.nonzero(is_felt.swapaxes(0, 1))
        sizes = sizes_at(self.loads.law(0), every_score[which, rows, lanes]) * factors[rows, lanes]
        return rows, lanes, times[which, rows, lanes], sizes

    def _owned(self, distances: Floats, is_larger: np.ndarray) -> Floats:
        """The first and the last time (row, 2, lane) that the tagged impact owns, from its own."""
        earlier, later = np.where(is_larger, distances, np.inf).min(axis=0)
        earlier[:, :QUIET] = later[:, :QUIET] = np.inf
        first = np.maximum(self.span.memory - earlier, -self.span.lead)
        last = np.minimum(later - self.span.lead, self.span.memory)
        return np.stack([first, np.maximum(last, first)], axis=1)

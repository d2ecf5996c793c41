"""A cell's tails from independent runs in each stratum, which are repeated where it matters most.

A stratum is a number of impulses in the window, and a factor of a mission. Its runs know nothing
of the rate, so cells that differ in rate alone share them.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pdsweep.arrays import Floats
from pdsweep.dynamics.integrator import widest
from pdsweep.dynamics.sizes import Intensity, SizeLaw
from pdsweep.errors import OutOfReach
from pdsweep.solvers.problem import BOTH
from pdsweep.solvers.sampled.chains import CHAINS, MOVES, NORMALS, Prior
from pdsweep.solvers.sampled.subset import EDGES, KINDS, TIME, Run, run_subsets
from pdsweep.solvers.sampled.tails import Tails
from pdsweep.solvers.sampled.window import SteppedWindow, Window

CROWDED, MOST_IMPULSES = 1.5, 5000  # in a window: the first needs no strata, the second is too many
AIM, TOLERABLE = 0.018, 0.028  # relative standard errors of a level
BUDGET = 2e8  # steps, after which the second will do; at four times as many, anything will
ROUNDS = (6, 12, 24, 48, 96, 192, 0)  # the most runs of a stratum in the round that follows
SIGNS = (1.0, -1.0)


class Stratum(NamedTuple):
    factor: float  # -1 if it is drawn from a gamma law
    impulses: int  # -1 if their number is drawn too
    expected: float


class _TooCoarse(Exception):
    def __init__(self, finer: float) -> None:
        self.finer = finer


class Sampler:
    """One channel of one structure, under a size law and an intensity. Passages are of `side`."""

    def __init__(
        self, window: Window, law: SizeLaw, intensity: Intensity, side: int, offset: float
    ) -> None:
        self.window, self.intensity, self.side, self.offset = window, intensity, side, offset
        self._sizes, self._factors = law.at(NORMALS), intensity.at(NORMALS)
        self.unit = window.std * math.sqrt(intensity.moments()[1]) / 2
        numbers = [value for link in window.mechanics.links for value in link.coefficients.values()]
        described = " ".join(f"{number:.7g}" for number in (*numbers, *law[1:], self.unit))
        self._seed = int.from_bytes(hashlib.sha256(described.encode()).digest()[:16])
        self._stepped: dict[int, SteppedWindow] = {}
        self._runs: dict[tuple[int, Stratum, int, int], Run] = {}

    def tails(self, rate: float, rarest: float) -> Tails:
        """Down to windows whose chance is `rarest`. The step is cut until the springs allow it."""
        finer = 1
        while True:
            try:
                return self._refined(dict(self._strata(rate, rarest)), rarest, finer)
            except _TooCoarse as coarse:  # an unstable step overstates what is needed
                finer = math.ceil(min(coarse.finer * (1.25 if finer > 1 else 1), 4 * finer))

    def _strata(self, rate: float, rarest: float) -> Iterator[tuple[Stratum, float]]:
        expected, intensity = rate * self.window.length, self.intensity
        if expected > MOST_IMPULSES:
            raise OutOfReach("too many impulses overlap")
        mission = zip(intensity.factors, intensity.shares, strict=True)
        for factor, share in [(-1.0, 1.0)] if intensity.variation else mission:
            if expected > CROWDED and share > rarest:
                yield Stratum(factor, -1, expected), share
            for n in range(40 if expected <= CROWDED else 0):
                chance = share * math.exp(special.xlogy(n, expected) - expected) / math.factorial(n)
                if chance > rarest:
                    yield Stratum(factor, n, 0.0), chance

    def _run(self, finer: int, stratum: Stratum, side: int, copy: int, stages: int) -> Floats:
        key = (finer, stratum, side, copy)
        if key not in self._runs or len(self._runs[key].tails) < stages:
            if finer not in self._stepped:
                self._stepped[finer] = self.window.stepped(finer, np.random.default_rng(self._seed))
            factors = self._factors if stratum.factor < 0 else np.full(NORMALS.size, stratum.factor)
            prior = Prior(
                self._sizes,
                factors,
                stratum.impulses,
                stratum.expected,
                SIGNS[side],
                self.side != BOTH or self.offset != 0,
            )
            entropy = [
                self._seed,
                round(1e6 * (stratum.factor + 1)),
                stratum.impulses + 1,
                side,
                copy,
            ]
            self._runs[key] = run_subsets(
                self._stepped[finer], prior, self.unit, stages, np.random.default_rng(entropy)
            )
        run = self._runs[key]
        if not copy and (needed := self.window.finer_for(widest(run.reaches[:stages]))) > finer:
            raise _TooCoarse(needed)
        return run.tails[stages - 1]

    def _refined(self, chances: dict[Stratum, float], rarest: float, finer: int) -> Tails:
        checked = np.geomspace(1e-3, 10 * rarest, 5)
        stages = {
            stratum: max(math.ceil(math.log(chance / rarest, MOVES)) - 1, 1)
            for stratum, chance in chances.items()
        }
        copies = dict.fromkeys(itertools.product(chances, range(len(SIGNS))), 2)
        steps = (self.window.run_in + self.window.counted) * finer * CHAINS * MOVES
        for most in ROUNDS:
            mean, variance = np.zeros((2, len(KINDS), EDGES.size)), np.zeros((2, EDGES.size))
            parts = {}
            for (stratum, side), count in copies.items():
                runs = np.array(
                    [
                        self._run(finer, stratum, side, copy, stages[stratum])
                        for copy in range(count)
                    ],
                    float,
                )
                runs *= chances[stratum]
                mean[side] += runs.mean(axis=0)
                variance[side] += runs[:, TIME].var(axis=0, ddof=1) / count
                parts[stratum, side] = runs[:, TIME].mean(axis=0)
            tails = Tails(self.unit * EDGES, mean, variance, self.side, self.offset)
            spent = steps * sum(count * stages[stratum] for (stratum, _), count in copies.items())
            errors = tails.errors(checked)
            enough = errors.max() < (TOLERABLE if spent > BUDGET / 2 else AIM)
            if not most or (most > 6 and (enough or spent > 2 * BUDGET)):
                break
            # After the first rounds, runs go only to the strata that make an unsettled level.
            unsettled = (np.maximum(errors[:BOTH], errors[BOTH]) >= AIM) | (most <= 6)
            for (stratum, side), part in parts.items():
                at = np.searchsorted(-mean[side, TIME], -checked[unsettled[side]]).clip(1) - 1
                share = (part[at] / np.maximum(mean[side, TIME, at], 1e-300)).max(initial=0)
                copies[stratum, side] = max(copies[stratum, side], math.ceil(most * share**0.6))
        return tails

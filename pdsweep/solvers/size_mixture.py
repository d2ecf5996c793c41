"""A size law that is not normal, as a mixture of narrow normal laws.

The size is a component's value times N(unit, blur^2). Campbell's theorem sees a size and h only
through their product, so the components are multiplied into the nodes of h, and the rest needs no
change.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, ndtr

from pdsweep.arrays import Floats, Rows
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.sizes import Intensity, SizeLaw
from pdsweep.solvers.problem import normal_moments, runs_of

COMPONENT = np.dtype([("value", float), ("weight", float)])
RAREST = 7.95  # in normal stds: the size mixture leaves out the largest 1e-15 of the impacts
TOLERANCE = 7e-4  # of the size that is exceeded with any probability down to 1e-12
LEAST_BLUR = 5e-4
MOST_COMPONENTS = 400
_NORMALS, _CHANCES = np.polynomial.hermite_e.hermegauss(11)
_CHANCES /= _CHANCES.sum()


class SizeMixture(NamedTuple):
    components: Rows  # by rising value
    blur: float  # as a share of each component


@lru_cache(maxsize=4096)
def size_mixture(law: SizeLaw, variation: float = 0.0) -> SizeMixture:
    """For a law `in_units`. The wider the components, the fewer the nodes, so the widest that fit.

    An intensity's `variation` smooths every edge. Only the law of its factor times the size must
    then be met, which wide components can do even for a bounded law.
    """
    z = np.arange(-4, RAREST, 0.04)
    sizes = law.at(z)
    if sizes[0] > 0 and law.distribution != "uniform" and sizes[-1] < law.largest:
        narrowest = np.gradient(np.log(sizes), z).min()
        blurs = [min(share * narrowest, 0.2) for share in (0.9, 0.65, 0.45)]
        found = _widest(law, sizes, ndtr(-z), blurs, lambda blur, ratios: ndtr((1 - ratios) / blur))
    elif variation and law.at(np.array([-RAREST]))[0] > 0:
        found = _smoothed(law, variation)
    else:
        found = None
    return found or _sharp(law)


def _smoothed(law: SizeLaw, variation: float) -> SizeMixture | None:
    def beyond(ratios: Floats) -> Floats:
        """The chance that the intensity's factor exceeds each."""
        return np.asarray(gammaincc(variation**-2, (ratios / variation) ** 2))

    def of_component(blur: float, ratios: Floats) -> Floats:
        grid = np.geomspace(ratios.min(), ratios.max(), 1000)
        tail = beyond(grid[:, None] / (1 + blur * _NORMALS)) @ _CHANCES
        return np.exp(np.interp(np.log(ratios), np.log(grid), np.log(tail + 1e-300)))

    slices, ends = _sharp(law).components, np.array([-2.0, RAREST])
    least, most = law.at(ends) * Intensity(variation).at(ends).clip(0.05)
    levels = np.geomspace(least, most, 120)
    tail = beyond(levels[:, None] / slices["value"]) @ slices["weight"]
    blurs = [min(variation, 1.0) * 0.12 * 0.75**n for n in range(8)]
    return _widest(law, levels[tail > 1e-15], tail[tail > 1e-15], blurs, of_component)


def _widest(
    law: SizeLaw,
    levels: Floats,
    tail: Floats,
    blurs: Sequence[float],
    tail_of: Callable[[float, Floats], Floats],
) -> SizeMixture | None:
    """The first mixture that matches a `tail` and the law's moments, each to a relative error.

    `tail_of(blur, ratios)` is a component's, at levels that are those times its value.
    """
    from scipy.optimize import nnls  # it loads slowly

    least, most = law.at(np.array([-4.0, RAREST]))
    floor = max(least, 2e-3)  # smaller impacts matter only through the moments
    kept = levels > (floor if floor > least else 0.0)
    # An error in the tail moves a level by that over the tail's slope.
    slope = np.gradient(-np.log(tail), np.log(levels))
    scale = np.where(tail > 6e-13, 1, 0.03) / (tail * np.maximum(slope, 1))
    goal = np.r_[(tail * scale)[kept], np.full(4, 10.0)]
    for blur in blurs:
        count = math.ceil(math.log(most / floor) / blur) + 1
        if blur <= 4 * LEAST_BLUR or count > MOST_COMPONENTS:
            break
        values = np.r_[floor / 8, np.geomspace(floor, most, count)]
        widening = np.array([1, 1, 1 + blur**2, 1 + 3 * blur**2])[:, None]
        moments = values ** np.arange(4)[:, None] * widening / np.r_[1, law.moments()[:3]][:, None]
        tails = tail_of(blur, levels[kept, None] / values) * scale[kept, None]
        matrix = np.vstack([tails, 10 * moments])
        norms = np.linalg.norm(matrix, axis=0)
        with suppress(RuntimeError):
            weights = nnls(matrix / norms, goal, maxiter=50 * values.size)[0] / norms
            if np.abs(matrix @ weights - goal).max() <= TOLERANCE:
                return SizeMixture(_components(values, weights), blur)
    return None


def _sharp(law: SizeLaw) -> SizeMixture:
    """For a law with an edge: components with next to no width, each the mean of a narrow slice."""
    z = np.arange(-RAREST, RAREST, 0.004)
    sizes, weights = law.at(z), np.exp(-z * z / 2)
    slices = np.diff(np.floor(np.arcsinh(sizes / 0.2) / 0.03)) != 0
    slices |= (np.diff(np.floor(z / 0.15)) != 0) & (np.abs(sizes[1:]) > 0.7 * np.abs(sizes).max())
    starts = np.r_[0, 1 + np.flatnonzero(slices & (np.diff(sizes) > 1e-7 * np.abs(sizes[1:])))]
    held = np.flatnonzero(np.diff(np.abs(sizes) == law.largest)) + 1
    starts = np.union1d(starts, held)
    mass = np.add.reduceat(weights, starts)
    return SizeMixture(
        _components(np.add.reduceat(weights * sizes, starts) / mass, mass), LEAST_BLUR
    )


def _components(values: Floats, weights: Floats) -> Rows:
    components = np.empty(np.count_nonzero(weights), COMPONENT)
    components["value"], components["weight"] = (
        values[weights > 0],
        weights[weights > 0] / weights.sum(),
    )
    return components


class Sizes(NamedTuple):
    runs: Rows
    components: Rows | None  # of all the runs' size mixtures; None if every law is normal
    moments: Floats  # (4, cell): the means of the size's powers


def sizes_of(batch: Batch) -> Sizes:
    runs, loads = runs_of(batch), batch.loads
    moments, every = normal_moments(loads.mean, loads.spread), [np.empty(0, COMPONENT)]
    places: dict[SizeLaw, int] = {}
    special = loads.distribution.any() or np.isfinite(loads.largest).any()
    alike: dict[SizeLaw, list[int]] = {}
    for n, first in enumerate(runs["first"].tolist() if special else ()):
        alike.setdefault(loads.law(first), []).append(n)
    for law, own in alike.items():
        if law.is_plain_normal:
            continue
        sizes = size_mixture(shape := law.in_units(), loads.intensity.variation)
        if shape not in places:
            places[shape] = sum(map(len, every))
            every.append(sizes.components)
        powers = law.moments()
        fields = {"component_first": places[shape], "unit": law.unit, "mean": powers[0]}
        fields["component_stop"] = places[shape] + sizes.components.size
        fields["blur"] = sizes.blur * abs(law.unit)
        fields["spread"] = math.sqrt(max(powers[1] - powers[0] ** 2, 0))
        for name, value in fields.items():
            runs[name][own] = value
        for first, stop in runs[["first", "stop"]][own].tolist():
            moments[:, first:stop] = powers[:, None]
    return Sizes(runs, np.concatenate(every) if places else None, moments)

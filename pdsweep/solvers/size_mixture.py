"""A size law that is not normal, as a mixture of narrow normal laws.

The size is a component's value times N(unit, blur^2). Campbell's theorem sees a size and h only
through their product, so the components are multiplied into the nodes of h, and the rest needs no
change.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pdsweep.arrays import Floats, Rows
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.sizes import SizeLaw
from pdsweep.solvers.problem import normal_moments, runs_of

COMPONENT = np.dtype([("value", float), ("weight", float)])
RAREST = 7.95  # in normal stds: the size mixture leaves out the largest 1e-15 of the impacts
TOLERANCE = 7e-4  # of the size that is passed with any probability down to 1e-12
LEAST_BLUR = 5e-4
# A varying intensity smooths every edge, so this much blur then moves a level by under 0.1%.
SMOOTHED_BLUR, SMOOTHING = 6e-3, 0.5  # under this variation, it is less


class SizeMixture(NamedTuple):
    components: Rows  # by rising value
    blur: float  # as a share of each component


@lru_cache(maxsize=4096)
def size_mixture(law: SizeLaw) -> SizeMixture:
    """For a law `in_units`. The wider the components, the fewer the nodes, so the widest that
    fit."""
    z = np.arange(-4, RAREST, 0.04)
    sizes = law.at(z)
    if sizes[0] > 0 and law.distribution != "uniform" and sizes[-1] < law.largest:
        narrowest = np.gradient(np.log(sizes), z).min()
        for blur in (min(share * narrowest, 0.2) for share in (0.9, 0.65, 0.45)):
            if blur > 4 * LEAST_BLUR and (found := _fitted(law, z, sizes, blur)):
                return found
    return _sharp(law)


def _fitted(law: SizeLaw, z: Floats, sizes: Floats, blur: float) -> SizeMixture | None:
    """Weights that match the law's tail and its moments, each to a relative error."""
    from scipy.optimize import nnls  # it loads slowly

    floor = max(sizes[0], 2e-3)  # smaller impacts matter only through the moments
    count = math.ceil(math.log(sizes[-1] / floor) / blur) + 1
    if count > 400:
        return None
    values, kept = np.r_[floor / 8, np.geomspace(floor, sizes[-1], count)], sizes > floor
    tail, slope = ndtr(-z), np.gradient(-np.log(ndtr(-z)), np.log(sizes))
    # An error in the tail moves a level by that over the tail's slope.
    scale = np.where(z < 7.1, 1, 0.03) / (tail * np.maximum(slope, 1))
    passes = ndtr((values - sizes[:, None]) / (blur * values))
    widening = np.array([1, 1, 1 + blur**2, 1 + 3 * blur**2])[:, None]
    moments = values ** np.arange(4)[:, None] * widening / np.r_[1, law.moments()[:3]][:, None]
    matrix = np.vstack([(passes * scale[:, None])[kept], 10 * moments])
    goal, norms = np.r_[(tail * scale)[kept], np.full(4, 10.0)], np.linalg.norm(matrix, axis=0)
    try:
        weights = nnls(matrix / norms, goal, maxiter=50 * values.size)[0] / norms
    except RuntimeError:
        return None
    if np.abs(matrix @ weights - goal).max() > TOLERANCE:
        return None
    return SizeMixture(_components(values, weights), blur)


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
    for run in runs if loads.distribution.any() or np.isfinite(loads.largest).any() else ():
        if (law := loads.law(run["first"])).is_plain_normal:
            continue
        sizes = size_mixture(shape := law.in_units())
        if shape not in places:
            places[shape] = sum(map(len, every))
            every.append(sizes.components)
        run["component_first"], run["component_stop"] = (
            places[shape],
            places[shape] + sizes.components.size,
        )
        blur = max(sizes.blur, SMOOTHED_BLUR * min(loads.intensity.variation / SMOOTHING, 1))
        run["unit"], run["blur"] = law.unit, blur * abs(law.unit)
        moments[:, run["first"] : run["stop"]] = (own := law.moments())[:, None]
        run["mean"], run["spread"] = own[0], math.sqrt(max(own[1] - own[0] ** 2, 0))
    return Sizes(runs, np.concatenate(every) if places else None, moments)

"""What a simulation may lack of a sum, because the strokes or the spells that add it are rare.

A snubber just beyond the largest stroke that was simulated leaves no trace in the result or in its
scatter, and yet a few blows on it may do most of the harm. So that share is reckoned instead. The
energy of a cycle is taken to follow the law of a narrow Gaussian band, and to go into one spring.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.sizes import STEADY, Intensity
from pdsweep.simulation.plan import Plan, Probe

SHOWN_BY = 3  # cycles or spells: what is due less often is missing from over one run in twenty
RAREST = 7.0  # stds of the background, which one cycle in 4e10 reaches
WEIGHTED_BLOW = 160.0  # in rad/s: a weighting passes no more of a blow than of one at this rate
MEAN_OF_A_SINE = 0.5  # of its square, which is more than that of any higher power
_SIZES = np.linspace(0, RAREST, 701)[1:]  # of a cycle, in stds of the strongest background
_POINTS = 2000  # at which a spring's force is taken on each side


def unseen_spells(intensity: Intensity, exponent: float, spells: float) -> float:
    """What the strongest factors add to the mean of a power, over what the others do.

    They are those that are too rare to be shown by so many `spells`.
    """
    factors, shares = intensity.steps(0.1)
    order = np.argsort(-factors)
    is_unseen = np.cumsum(shares[order]) * spells < SHOWN_BY
    sums = (shares * factors**exponent)[order]
    if not is_unseen.any() or intensity == STEADY:
        return 0.0
    return float(sums[is_unseen].sum() / max(sums[~is_unseen].sum(), 1e-12 * sums.sum()))


def unseen_strokes(plan: Plan, probe: Probe, exponent: float, simulated: float) -> float:
    """What nonlinear springs add to a probe's sum of a power in a second, under the background.

    It counts only the cycles that are too rare to be shown by `simulated` seconds of it.
    """
    springs = [n for n, link in enumerate(plan.mechanics.links) if link.nonlinear]
    quantity, scales = probe.channel[1], plan.scales
    if not (plan.is_shaken and springs) or quantity == "velocity":
        return 0.0
    (power,) = scales.powers([probe.channel])
    if not power.sum():
        return 0.0
    cycles_a_second = math.sqrt(power @ scales.omega**2 / power.sum()) / (2 * math.pi)
    sizes, chances = _sizes_of_cycles(plan)
    is_unseen = np.cumsum(chances[::-1])[::-1] * cycles_a_second * simulated < SHOWN_BY
    links, stds, is_stretch = plan.mechanics.links, scales.stretch_stds, quantity == "displacement"
    fastest = WEIGHTED_BLOW if probe.weighting else math.inf
    gains = [_gain(links[n], stds[n], sizes, is_stretch, fastest) for n in springs]
    gain = np.max(gains, axis=0).clip(1)
    if_linear = (math.sqrt(power.sum()) * sizes) ** exponent
    if probe.counter == "powers":  # a blow that is so many times harder is that much shorter
        added = MEAN_OF_A_SINE * (gain ** (exponent - (not is_stretch)) - 1)
    else:
        added = cycles_a_second * (gain**exponent - 1)
    return float((chances * if_linear * added)[is_unseen].sum())


def _sizes_of_cycles(plan: Plan) -> tuple[Floats, Floats]:
    """Rising amplitudes, in stds of the steady background, and the chance of each."""
    factors, shares = plan.loads.intensity.steps(0.5)
    factors, shares = factors[factors > 0], shares[factors > 0]
    sizes = _SIZES * factors.max()
    beyond = np.exp(-((sizes[:, None] / factors) ** 2) / 2) @ shares
    chances = -np.diff(beyond, prepend=shares.sum())
    return sizes, np.where(beyond > math.exp(-(RAREST**2) / 2), chances, 0.0)


def _gain(link: Link, std: float, sizes: Floats, of_stretch: bool, fastest: float) -> Floats:
    """The amplitude of a spring's force or stretch at each size, over that of a linear spring.

    A blow counts as no shorter than that of a spring which rings at the rate `fastest`.
    """
    if not std > 0:
        return np.ones(sizes.size)
    steepest = max(fastest**2 / link.inertia["own"], link.stiffness)
    sides = []
    for sign, hold in zip((-1, 1), link.hold, strict=True):
        stretches = np.linspace(0, min(2 * sizes[-1] * std, abs(hold)), _POINTS)
        rises = sign * np.diff(link.force(sign * stretches))
        if steepest < math.inf:
            rises = np.minimum(rises, steepest * stretches[1])
        forces = np.r_[0, np.cumsum(rises)].clip(0)
        sides.append((stretches, forces, cumulative_trapezoid(forces, stretches, initial=0)))
    # The softer side sets the energy, since a mass that rests near a stop swings away from it.
    usual = min(np.interp(std, stretches, energies) for stretches, _, energies in sides)

    def swing(size: Floats | float) -> Floats:
        squares = (
            np.interp(usual * size**2, energies, (stretches if of_stretch else forces) ** 2)
            for stretches, forces, energies in sides
        )
        return np.asarray(sum(np.sqrt(square) for square in squares))

    return swing(sizes) / (sizes * swing(1.0)) if usual > 0 else np.ones(sizes.size)

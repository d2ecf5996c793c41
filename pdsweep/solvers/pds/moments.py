"""The mixture's flags and moments."""

import math

import numpy as np
from scipy.special import erf

from pdsweep.arrays import Bools, Floats
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.problem import Answer, Status, cumulants_of, normal_moments

DOUBTFUL_ABOVE = 0.1  # P_r
_POWERS = np.arange(1, 5)[:, None]


def finish_linear(
    answer: Answer, channel: LinearChannel, duration: Floats, integrals: Floats, strained: Bools
) -> None:
    """`integrals` (4, cell) are those of the powers of one unit event."""
    counted, loads, groups = channel.counted, channel.batch.loads, channel.batch.group_of_cell
    kick = channel.backgrounds["kick_std"][groups]
    if counted.two_sided:
        a1, a2, a3, a4 = channel.sizes.moments
        moments = np.array(
            [a1, a2 + kick**2, a3 + 3 * a1 * kick**2, a4 + kick**2 * (6 * a2 + 3 * kick**2)]
        )
    else:
        moments = _of_modulus(loads.mean, np.hypot(loads.spread, kick))
        for run in channel.runs[channel.runs["component_stop"] > 0]:
            assert channel.sizes.components is not None
            components = channel.sizes.components[run["component_first"] : run["component_stop"]]
            widths = np.hypot(components["value"] * run["blur"], kick[run["first"]])
            own = _of_modulus(components["value"] * run["unit"], widths) @ components["weight"]
            moments[:, run["first"] : run["stop"]] = own[:, None]
    core = counted.cores.moments.take(groups, axis=0, mode="clip").T * channel.steady_std**_POWERS
    chance = loads.rate * duration
    set_flags(
        answer,
        np.where(np.isnan(integrals[1]), np.nan, chance),
        strained | counted.strained[groups],
    )
    answer.set_cumulants(
        cumulants_of((1 - chance) * core + loads.rate * moments * integrals), loads.intensity
    )


def _of_modulus(mean: Floats, spread: Floats) -> Floats:
    """The first four moments of a normal number's modulus, which is what an envelope takes."""
    moments, z = normal_moments(mean, spread), mean / spread
    lean, fold = erf(z / math.sqrt(2)), spread * math.sqrt(2 / math.pi) * np.exp(-z * z / 2)
    moments[0] = moments[0] * lean + fold
    moments[2] = moments[2] * lean + fold * (mean**2 + 2 * spread**2)
    return moments


def set_flags(answer: Answer, chance: Floats, strained: Bools) -> None:
    """`chance` is P_r, or NaN for a cell that was not solved."""
    answer.status[:] = np.where((chance > DOUBTFUL_ABOVE) | strained, Status.DOUBTFUL, Status.OK)
    answer.status[~(chance < 1)] = Status.INVALID

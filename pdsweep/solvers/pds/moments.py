"""The mixture's flags and moments."""

import math

import numpy as np
from scipy.special import erf

from pdsweep.arrays import Bools, Floats
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.problem import Answer, Status, normal_moments

DOUBTFUL_ABOVE = 0.1  # P_r
_POWERS = np.arange(1, 5)[:, None]


def finish_linear(
    answer: Answer, channel: LinearChannel, duration: Floats, integrals: Floats, strained: Bools
) -> None:
    """`integrals` (4, cell) are those of the powers of one unit event."""
    counted, loads, cases = channel.counted, channel.batch.loads, channel.batch.case_of_cell
    eta = np.hypot(loads.spread, channel.backgrounds["kick_std"][cases])
    moments = normal_moments(loads.mean, eta)
    if not counted.two_sided:  # an envelope takes eta's modulus, which changes the odd moments
        z = loads.mean / eta
        lean, fold = erf(z / math.sqrt(2)), eta * math.sqrt(2 / math.pi) * np.exp(-z * z / 2)
        moments[0] = moments[0] * lean + fold
        moments[2] = moments[2] * lean + fold * (loads.mean**2 + 2 * eta**2)
    core = counted.cores.moments.take(cases, axis=0, mode="clip").T
    core = core * channel.background_std() ** _POWERS
    finish(
        answer, loads.rate, duration, core, moments * integrals, strained | counted.strained[cases]
    )


def finish(
    answer: Answer, rates: Floats, duration: Floats, core: Floats, rare: Floats, strained: Bools
) -> None:
    """`core` (4, cell) has the means of X to X^4, and `rare` their integrals over one event."""
    chance = rates * duration
    answer.status[:] = np.where((chance > DOUBTFUL_ABOVE) | strained, Status.DOUBTFUL, Status.OK)
    answer.status[~(chance < 1) | np.isnan(rare[1])] = Status.INVALID
    m1, m2, m3, m4 = (1 - chance) * core + rates * rare
    answer.set_cumulants(
        m2 - m1**2,
        m3 - m1 * (3 * m2 - 2 * m1**2),
        m4 - 4 * m3 * m1 - 3 * m2**2 + m1**2 * (12 * m2 - 6 * m1**2),
    )

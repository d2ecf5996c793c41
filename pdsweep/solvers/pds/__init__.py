"""`pds`: the paper's semi-analytical method, with its histogram replaced by the integral.

    P(X > r) = (1 - rate tau_e) core(r) + rate * integral over (0, tau_e) of P(eta h(t) > r) dt

eta is the impulse plus the background velocity that it adds to.
"""

import math

import numpy as np
from scipy.special import erf

from pdsweep.arrays import Floats
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.problem import Answer, Batch, Loads, Question, Status, normal_moments, rung
from pdsweep.solvers.statistics import Core, Value

DOUBTFUL_ABOVE = 0.1  # P_r
# eta is given at least this share of its mean as spread, which moves a level by under 0.1%.
LEAST_SPREAD = 1.2e-4


def solve(channel: Value, loads: Loads, question: Question) -> Answer:
    answer = Answer(question)
    core, std, duration = channel.core, channel.background.std, channel.duration
    size = max(channel.extent)
    batch = Batch()
    for cells, mean, spread in loads.runs:
        eta, finest = eta_spread(channel, mean, spread, size)
        scale = abs(mean) + 2 * eta
        relative = rung(min(eta / scale, 0.2), math.sqrt(2))
        nodes = channel.event_nodes(relative, relative * rung(finest / scale, 16))
        batch.add(cells, nodes, mean, eta, finest)
    mixture.solve(
        *batch.packed(), core.table, core.two_sided, std, duration, loads.rate,
        question.probabilities, question.edges, question.thresholds, answer.level, answer.pdf,
        answer.exceedance,
    )  # fmt: skip
    rare = eta_moments(channel, loads) * channel.event_integrals()[:, None]
    finish(answer, loads.rate, duration, core.scaled_moments(std), rare, channel.strained)
    return answer


def eta_spread(channel: Value, mean: float, spread: float, size: float) -> tuple[float, float]:
    """The std of eta, and the finest distance at which the rare response is tabulated."""
    eta = max(math.hypot(spread, channel.kick_std), LEAST_SPREAD * abs(mean))
    jump = (abs(mean) + eta) * size
    return eta, max(min(channel.background.std, jump) / 16, 1e-30 * jump)


def eta_moments(channel: Value, loads: Loads) -> Floats:
    """The first four moments of eta; of its modulus, for an envelope."""
    eta = np.hypot(loads.spread, channel.kick_std)
    moments = normal_moments(loads.mean, eta)
    if not channel.core.two_sided:
        z = loads.mean / eta
        lean, fold = erf(z / math.sqrt(2)), eta * math.sqrt(2 / math.pi) * np.exp(-z * z / 2)
        moments[0] = moments[0] * lean + fold
        moments[2] = moments[2] * lean + fold * (loads.mean**2 + 2 * eta**2)
    return moments


def read(
    answer: Answer,
    question: Question,
    cells: slice,
    loads: Loads,
    core: Core,
    std: float,
    upper: Floats,
    lower: Floats,
    duration: float,
    centre: float = 0.0,
) -> None:
    """Mix the core with the two sides of a rare response, for cells that differ in rate alone."""
    mixture.read_mixture(
        core.table, core.two_sided, centre, std, upper, lower, duration, loads.rate[cells],
        question.probabilities, question.edges[cells], question.thresholds[cells],
        answer.level[cells], answer.pdf[cells], answer.exceedance[cells],
    )  # fmt: skip


def finish(
    answer: Answer,
    rates: Floats,
    duration: float | Floats,
    core: Floats,
    rare: Floats,
    strained: bool | np.ndarray,
) -> None:
    """Set flags and moments. `core` has the means of X to X^4, `rare` an event's integrals."""
    chance = rates * duration
    answer.status[:] = np.where((chance > DOUBTFUL_ABOVE) | strained, Status.DOUBTFUL, Status.OK)
    answer.status[chance >= 1] = Status.INVALID
    m1, m2, m3, m4 = (1 - chance) * core[:, None] + rates * rare
    answer.set_cumulants(
        m2 - m1**2,
        m3 - m1 * (3 * m2 - 2 * m1**2),
        m4 - 4 * m3 * m1 - 3 * m2**2 + m1**2 * (12 * m2 - 6 * m1**2),
    )

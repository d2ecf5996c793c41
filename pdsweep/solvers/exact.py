"""`exact`: the stationary law of a linear structure, with no assumption that impulses are rare.

    K(s) = std^2 s^2 / 2 + rate * integral of [E exp(s alpha h(t)) - 1] dt
"""

from functools import cache

import numpy as np

from pdsweep.solvers.kernels import fft, stationary
from pdsweep.solvers.modes import Floats
from pdsweep.solvers.problem import Answer, Loads, Question, Status, normal_moments, rung
from pdsweep.solvers.statistics import Value

DOUBTFUL_ABOVE = 1000.0  # P_r; errors in h's time at each value add up over this many events
WIDEST = 1e24  # the largest ratio of an event to the background that is followed


@cache
def _fft_tables() -> tuple[Floats, np.ndarray]:
    return fft.twiddles(), fft.bit_reversal()


def solve(channel: Value, loads: Loads, question: Question) -> Answer:
    answer = Answer(question)
    response, background = channel.response, channel.background
    trusted = np.zeros(loads.rate.size, bool)
    asked = question.probabilities.size + question.edges.size + question.risks.size
    moments_only = not asked and np.isnan(question.thresholds).all()
    for cells, mean, spread in loads.runs():
        scale = abs(mean) + 2 * spread
        if moments_only:
            trusted[cells] = True  # the moments need no inversion
        elif scale * response.size < WIDEST * background.std:
            relative = rung(min(max(spread / scale, 1e-3), 0.2), 2**0.5) if scale else 0.125
            absolute = rung(min(background.std / (2 * scale + 1e-300), response.size / 8), 2)
            start = response.head[0]
            traits = np.array(
                [0, mean * start, spread * abs(start), background.std, background.memory,
                 response.echo]
            )  # fmt: skip
            stationary.solve(
                response.nodes(relative, absolute), mean, spread, loads.rate[cells],
                background.slope_std, traits, *_fft_tables(), question.probabilities,
                question.edges[cells], question.thresholds[cells], question.risks,
                question.duration, answer.level[cells], answer.pdf[cells],
                answer.exceedance[cells], answer.excursion_rate[cells], answer.peak[cells],
                trusted[cells],
            )  # fmt: skip
    crowded = loads.rate * response.duration > DOUBTFUL_ABOVE
    answer.status[trusted] = np.where(crowded, Status.DOUBTFUL, Status.OK)[trusted]
    cumulants = loads.rate * normal_moments(loads.mean, loads.spread) * response.integrals[:, None]
    answer.set_cumulants(background.std**2 + cumulants[1], cumulants[2], cumulants[3])
    return answer

"""`exact`: the stationary law of a linear structure, with no assumption that impulses are rare.

K(s) = std^2 s^2 / 2 + rate * integral of [E exp(s alpha h(t)) - 1] dt
"""

from functools import cache

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.solvers.exact import fft, stationary
from pdsweep.solvers.problem import Answer, Batch, Loads, Question, Status, rung
from pdsweep.solvers.statistics import Value

DOUBTFUL_ABOVE = 1000.0  # P_r; errors in h's time at each value add up over this many events
WIDEST = 1e24  # the largest ratio of an event to the background that is followed


@cache
def _fft_tables() -> tuple[Floats, np.ndarray]:
    return fft.twiddles(), fft.bit_reversal()


def solve(channel: Value, loads: Loads, question: Question) -> Answer:
    answer = Answer(question)
    response, background = channel.response, channel.background
    asked = question.probabilities.size + question.edges.size + question.risks.size
    moments_only = not asked and np.isnan(question.thresholds).all()
    trusted, batch = np.full(loads.rate.size, moments_only), Batch()  # moments need no inversion
    for cells, mean, spread in [] if moments_only else loads.runs:
        scale = abs(mean) + 2 * spread
        if scale * response.size < WIDEST * background.std:
            relative = rung(min(max(spread / scale, 1e-3), 0.2), 2**0.5) if scale else 0.125
            absolute = rung(min(background.std / (2 * scale + 1e-300), response.size / 8), 2)
            batch.add(cells, response.nodes(relative, absolute), mean, spread)
    if batch:
        stationary.solve(
            *batch.packed(), loads.rate, background.std, background.slope_std, background.memory,
            response.head[0], response.echo, response.creep, *_fft_tables(),
            question.probabilities, question.edges, question.thresholds, question.risks,
            question.duration, answer.level, answer.pdf, answer.exceedance, answer.excursion_rate,
            answer.peak, trusted,
        )  # fmt: skip
    crowded = loads.rate * response.duration > DOUBTFUL_ABOVE
    answer.status[trusted] = np.where(crowded, Status.DOUBTFUL, Status.OK)[trusted]
    cumulants = loads.rate * loads.moments * response.integrals[:, None]
    answer.set_cumulants(background.std**2 + cumulants[1], cumulants[2], cumulants[3])
    return answer

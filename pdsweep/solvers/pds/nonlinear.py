"""`pds` for nonlinear springs: a linearised background, and integrated rare responses."""

import numpy as np

from pdsweep.solvers.nonlinear import NonlinearChannel
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.pds.moments import finish
from pdsweep.solvers.problem import Answer, Question, normal_moments
from pdsweep.solvers.statistics import gaussian_core

# Past this ratio of nonlinear to linear force, simulation finds levels more than 10% away.
STRAINED = 0.25
BACKGROUND_REACH = 4.0  # stds of a spring's stretch at which that ratio is taken


def solve(channel: NonlinearChannel, question: Question) -> Answer:
    answer, rates = Answer.blank(question), channel.batch.loads.rate
    if not (linearised := channel.linearised):
        return answer
    core = mixture.Core(gaussian_core().tables[0], channel.centre, channel.std, True)
    integrals, strain = np.full((4, rates.size), np.nan), np.zeros(rates.size)
    for run, rare in zip(channel.runs, channel.rare, strict=True):
        if rare:
            mixture.read_tails(
                core, rare.upper, rare.lower, rare.duration, run, rates, question, answer
            )
            cells = slice(run["first"], run["stop"])
            integrals[:, cells], strain[cells] = rare.integrals[:, None], rare.strain
    springs = channel.batch.designs[0].mechanics().springs
    reaches = zip(springs, BACKGROUND_REACH * linearised.stds, strict=True)
    shaken = max(spring.strain(-far, far) for spring, far in reaches)
    strained = (np.maximum(strain * (rates > 0), shaken) > STRAINED) | (linearised.solutions > 1)
    moments = normal_moments(np.array([core.centre]), np.array([core.std]))
    finish(answer, rates, channel.event_duration(), moments, integrals, strained)
    return answer

"""`pds` for nonlinear springs: a linearised background, and integrated rare responses."""

import math
from dataclasses import replace

import numpy as np

from pdsweep.arrays import Bools
from pdsweep.dynamics.linearisation import SAFE
from pdsweep.solvers.exact import solver as exact
from pdsweep.solvers.law import joined, read
from pdsweep.solvers.linear import linear_channels
from pdsweep.solvers.nonlinear import NonlinearChannel
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.pds.moments import set_flags
from pdsweep.solvers.pds.rare import RareResponse
from pdsweep.solvers.problem import LOWER, UPPER, Answer, Question, cumulants_of, normal_moments
from pdsweep.solvers.statistics import gaussian_core

# Past this ratio of nonlinear to linear force, simulation finds levels more than 10% away:
# see `benchmarks/constants.py strain`.
STRAINED = 0.25
BACKGROUND_REACH = 4.0  # stds of a spring's stretch at which that ratio is taken


def solve(channel: NonlinearChannel, question: Question) -> Answer:
    answer, rates = Answer.blank(question), channel.batch.loads.rate
    # Friction has no linear part: it holds the mass still under a weak load.
    if channel.has_friction or not (steadies := channel.steadies) or _shakes_off_table(channel):
        return answer
    chances = rates * np.array([channel.durations(steady) for steady in steadies])
    moments, strained = np.full((4, rates.size), np.nan), np.zeros(rates.size, bool)
    cores = [mixture.Core(gaussian_core().tables[0], s.centre, s.std, True) for s in steadies]
    calm = normal_moments(*np.array([(core.centre, core.std) for core in cores]).T)
    for n, run in enumerate(channel.runs):
        rares = [rare for steady in steadies if (rare := steady.rare[n])]
        if any(rare.off_table for rare in rares):
            chances[:, run["first"] : run["stop"]] = np.nan
        laws = [
            mixture.synthesis(core, mixture.rare_of(rare.upper, rare.lower, rare.duration))
            for core, rare in zip(cores, rares, strict=False)
        ]
        for cell in range(run["first"], run["stop"]):
            if not chances[:, cell].max() < 1:
                continue
            for law, rare in zip(laws, rares, strict=True):
                mixture.weigh(law, rates[cell] * rare.duration)
            read(joined(laws, channel.shares), question, answer, cell)
            struck = rates[cell] * np.array([rare.integrals for rare in rares]).T
            moments[:, cell] = ((1 - chances[:, cell]) * calm + struck) @ channel.shares
            strained[cell] = _is_strained(channel, rares, rates[cell])
    if not strained.all():
        rarest = question.probabilities.min(initial=_rarest(question))
        if rarest not in channel.far_strains:
            channel.far_strains[rarest] = _strained_far_out(channel, rarest)
        strained |= channel.far_strains[rarest]
    set_flags(answer, chances.max(axis=0), strained)
    answer.set_cumulants(cumulants_of(moments))
    return answer


def _shakes_off_table(channel: NonlinearChannel) -> bool:
    links, stds = (
        channel.batch.systems[0].mechanics().nonlinear_links,
        channel.steadies[-1].linearised.stds,
    )
    return any(
        SAFE * std > np.abs(link.tabulated).min() for link, std in zip(links, stds, strict=True)
    )


def _is_strained(channel: NonlinearChannel, rares: list[RareResponse], rate: float) -> bool:
    strongest = channel.steadies[-1].linearised
    reaches = zip(
        channel.batch.systems[0].mechanics().nonlinear_links,
        BACKGROUND_REACH * strongest.stds,
        strict=True,
    )
    shaken = max(spring.strain(-far, far) for spring, far in reaches)
    struck = rares[-1].strain if rate or rares[-1].strain == math.inf else 0
    return channel.linearisations() > 1 or max(shaken, struck) > STRAINED


def _rarest(question: Question) -> float:
    return 1e-3 if np.isnan(question.thresholds).all() else 1e-9


def _strained_far_out(channel: NonlinearChannel, probability: float) -> Bools:
    """Whether a spring matters at that level of its stretch, where impulses may overlap.

    `pds` cannot tell, so the stretch is that of the exact law of the linearisation.
    """
    batch, cells = channel.batch, channel.batch.loads.rate.size
    (system,), equivalent = batch.systems, channel.steadies[0].linearised.mechanics
    springs, none = system.mechanics().nonlinear_links, np.empty((cells, 0))
    modes = replace(equivalent, report=np.array([spring.across for spring in springs])).modes()
    linear = batch.with_modes([modes])
    stretches = linear_channels(linear, [(n, "displacement") for n in range(len(springs))], "value")
    question = Question(np.array([probability]), none, none, np.empty(0), 1.0, np.zeros(cells))
    strained = np.zeros(cells, bool)
    for spring, stretch in zip(springs, stretches, strict=True):
        levels = exact.solve(stretch, question).level[..., 0]
        strained |= [not spring.strain(-level[LOWER], level[UPPER]) <= STRAINED for level in levels]
    return strained

"""`sampled`, for linear and nonlinear structures of one or two masses."""

import math
from contextlib import suppress

import numpy as np

from pdsweep.errors import OutOfReach
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.nonlinear import NonlinearChannel
from pdsweep.solvers.problem import (
    BOTH,
    LOWER,
    UPPER,
    Answer,
    Question,
    Status,
    cumulants_of,
    runs_of,
)
from pdsweep.solvers.sampled.strata import Sampler
from pdsweep.solvers.sampled.tails import Tails
from pdsweep.solvers.sampled.window import Window

USUAL, DEEPEST = 1e-10, 1e-14  # the chance of the rarest windows that are sampled
UNSETTLED = 0.04  # a relative standard error over which a cell is doubtful


def solve(channel: LinearChannel | NonlinearChannel, question: Question) -> Answer:
    answer, batch = Answer.blank(question), channel.batch
    loads, moments = batch.loads, np.full((4, batch.loads.rate.size), np.nan)
    for run in runs_of(batch):
        system, spectrum = batch.systems[run["system"]], batch.spectra[run["group"]]
        weighting = channel.weighting if isinstance(channel, NonlinearChannel) else None
        try:
            window = Window(system, spectrum, (channel.dof, channel.quantity), weighting)
        except OutOfReach:
            continue
        law, offset = loads.law(run["first"]), float(question.offsets[run["first"]])
        sampler = Sampler(window, law, loads.intensity, question.side, offset)
        for cell in reversed(range(run["first"], run["stop"])):  # the highest rate goes deepest
            with suppress(OutOfReach):
                rarest = _rarest(question, cell, window)
                tails = sampler.tails(float(loads.rate[cell]), rarest)
                if tails.escape < 10 * rarest:
                    _read(tails, question, answer, cell, window)
                    moments[:, cell] = tails.moments()
    answer.set_cumulants(cumulants_of(moments))
    return answer


def _rarest(question: Question, cell: int, window: Window) -> float:
    if not np.isnan(question.thresholds[cell]).all():
        return DEEPEST
    windows = question.duration / (window.counted * window.step)
    needed = min(
        question.probabilities.min(initial=1) / 10, question.risks.min(initial=1e30) / windows / 30
    )
    return min(USUAL, 10.0 ** math.floor(math.log10(needed) + 1e-9))


def _read(tails: Tails, question: Question, answer: Answer, cell: int, window: Window) -> None:
    thresholds, edges = question.thresholds[cell], question.edges[cell]
    for side in (UPPER, LOWER, BOTH):
        answer.level[cell, side], answer.level_uncertainty[cell, side] = tails.levels(
            side, question.probabilities
        )
        answer.exceedance[cell, side] = tails.exceedance(side, thresholds)
    answer.excursion_rate[cell] = tails.passages(thresholds)
    answer.peak[cell] = tails.peaks(question.duration, question.risks)
    if edges.size:
        answer.pdf[cell] = tails.masses(edges) / np.diff(edges)
    unsettled = tails.errors(np.r_[question.probabilities, 1e-6]).max() > UNSETTLED
    brief = question.risks.size and question.duration < window.length
    missing = np.isnan(answer.level_uncertainty[cell]).any() or np.isnan(answer.peak[cell]).any()
    # A result lies within a spring's table if it is commoner than a motion past the table's end.
    off_table = (tails.off_table * question.duration > -np.log1p(-question.risks)).any()
    off_table |= (tails.off_table * window.period / 10 > question.probabilities).any()
    doubtful = unsettled or brief or missing or off_table or tails.escape
    answer.status[cell] = Status.DOUBTFUL if doubtful else Status.OK

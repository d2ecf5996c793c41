"""The figures that a verdict rests on: a design beside its rivals, each at its own worst."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from pdsweep.analysis.governing import Reviewed, Worst
from pdsweep.analysis.verdict import Verdict
from pdsweep.errors import InputError
from pdsweep.measures import Peak
from pdsweep.views.conditions import drawn_condition
from pdsweep.views.drawing import Figure
from pdsweep.views.hardware import force_curves, transmissibility
from pdsweep.views.responses import largest_impact, specified_shock, spectra
from pdsweep.views.risks import risk_figure

MOST_DESIGNS, MOST_LIMITS = 3, 6


def rivals(verdict: Verdict) -> Iterator[Figure]:
    """The figures of the best few designs that could be judged."""
    flagged = verdict.designs["flagged"].values[:MOST_DESIGNS]
    return evidence([verdict.reviewed(rank) for rank, flag in enumerate(flagged) if not flag])


def evidence(designs: Sequence[Reviewed]) -> Iterator[Figure]:
    """The figures of some designs, for the limits that the first of them uses most."""
    tightest = designs[0].tightest[:MOST_LIMITS] if designs else []
    worsts = [[drawn_condition(design, n) for design in designs] for n in tightest]
    if not worsts:
        return
    with suppress(InputError):  # a mass that only a nonlinear spring holds has no linear part
        yield transmissibility(worsts[0])
        shaken = [first for first, *_ in worsts if first.cell.study.has_background]
        yield from map(spectra, shaken[:1])
    yield from force_curves(worsts[0])
    yield from _histories(worsts)
    yield from tails(designs)


def _histories(worsts: list[list[Worst]]) -> Iterator[Figure]:
    drawn = set()
    for against_limit in worsts:
        measure = against_limit[0].limit.measure
        if measure.of_one_shock and all(one.cell.mean_impact for one in against_limit):
            yield specified_shock(against_limit)
        elif measure.quantity not in drawn and all(one.cell.at["rate"] for one in against_limit):
            drawn.add(measure.quantity)
            yield largest_impact(against_limit)


def tails(designs: Sequence[Reviewed]) -> Iterator[Figure]:
    """The tail behind each limit on a peak."""
    limits = designs[0].judgement.limits
    for n in designs[0].tightest[:MOST_LIMITS]:
        if isinstance(limits[n].measure, Peak):
            yield risk_figure(designs, n)

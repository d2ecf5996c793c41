"""The chance that a peak exceeds each level: the tail on which a verdict rests."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pdsweep.analysis.governing import Reviewed, Worst
from pdsweep.arrays import Floats
from pdsweep.measures import Peak
from pdsweep.model.mission import duration_in_words
from pdsweep.units import time_in_words
from pdsweep.views.drawing import Drawing, Figure, Layer
from pdsweep.views.style import FAILS, PANEL, coloured, conditions_in_words, with_unit

LEAST_RISK = 1e-4


def risk_figure(designs: Sequence[Reviewed], n: int) -> Figure:
    """Each design's tail against the limit at a position, which is on a peak."""
    worsts = [design.worst(n) for design in designs]
    limit = worsts[0].limit
    peak, size = limit.measure, limit.unit.size
    assert isinstance(peak, Peak)
    marks = [level for one in worsts for level in (one.value, one.most) if math.isfinite(level)]
    left, right = min(0, 1.3 * min(marks)), 1.3 * max(map(abs, marks)) or 1.0
    floor, layers, has_gaussian = min(LEAST_RISK, peak.risk / 10), [], False
    for design, (one, colour) in zip(designs, coloured(worsts), strict=True):
        if _has_an_exact_curve(one, peak):
            levels = np.linspace(0, min(right, 3 * one.value), 200)[1:]
            true, gaussian = _exact_curves(design, one, peak, levels)
            layers.append(Layer.curve(one.name, levels / size, _above(true, floor), colour))
            layers.append(Layer.curve("", levels / size, _above(gaussian, floor), colour, "dotted"))
            has_gaussian = True
        else:
            levels, _, risks = design.tail(n)
            layers.append(Layer.curve(one.name, levels / size, risks, colour))
            left, right = min(left, np.nanmin(levels)), max(right, 1.05 * np.nanmax(levels))
        dot = {"x": [one.value / size], "y": [peak.risk]}
        layers.append(Layer("Points", "", dot, {"color": colour, "size": 7}))
    differ = len({one.most for one in worsts}) > 1
    for one, colour in coloured(worsts if differ else worsts[:1]):
        if math.isfinite(one.most):
            x, y = np.array([one.most, one.most, right]) / size, [2, peak.risk, peak.risk]
            layers.append(Layer.curve("", x, y, colour if differ else FAILS, "dashed"))
    within = f"chance of exceeding it in {_lasting(peak, designs[0], worsts[0])}"
    drawing = Drawing(
        layers,
        PANEL | {"logy": True},
        limit.text,
        (with_unit("level", limit.unit), within),
        {"xlim": (left / size, right / size), "ylim": (floor, 2)},
    )
    caption = (
        "A curve must stay out of the dashed corner, which is the limit. A dot is the verdict's"
    )
    caption += (
        " value" + ", and a dotted line the Gaussian answer for the same r.m.s" * has_gaussian
    )
    return drawing, f"{caption}.{conditions_in_words(worsts)}"


def _has_an_exact_curve(worst: Worst, peak: Peak) -> bool:
    is_exact = worst.cell.stays_linear(peak) and peak.solver != "sampled"
    return is_exact and worst.value > 0 and not peak.is_resultant


def _exact_curves(design: Reviewed, worst: Worst, peak: Peak, levels: Floats) -> list[Floats]:
    """The chance at each level, and that of a Gaussian. Mixed conditions add their rates."""
    conditions = design.judgement.conditions.serving(peak)
    shares = xr.Variable((), 1.0) if conditions.shares is None else conditions.shares
    duration = peak.duration or conditions.duration or worst.cell.study.duration
    lasting, total = replace(peak, duration=duration), np.zeros((2, 2, levels.size))
    for at in itertools.product(*map(range, shares.shape)):
        if share := shares.values[at] / shares.values.sum():
            positions = worst.positions | dict(zip(map(str, shares.dims), at, strict=True))
            total += share * design.inspector.at(positions).excursions(lasting, worst.dof, levels)
    return [
        -np.expm1(np.log1p(-beyond.clip(max=1 - 1e-16)) - duration * rates)
        for rates, beyond in total
    ]


def _above(chances: Floats, floor: float) -> Floats:
    return np.where(chances >= floor, chances, np.nan)


def _lasting(peak: Peak, design: Reviewed, worst: Worst) -> str:
    if peak.duration:
        return time_in_words(peak.duration)
    whole = design.inspector.study
    is_mixed = design.judgement.conditions.serving(peak).shares is not None
    return duration_in_words(whole if is_mixed else worst.cell.study, peak.cases)

"""Everything that `exact` reports, for cells that differ in rate alone."""

import math
from typing import Any

from pdsweep.solvers.kernels import campbell, crossings, kernel, law

Array = Any
MASS_TOLERANCE = 5e-7


@kernel
def solve(
    nodes: Array,
    mean: float,
    spread: float,
    rates: Array,
    slope_std: float,
    traits: Array,
    turns: Array,
    order: Array,
    probabilities: Array,
    edges: Array,
    thresholds: Array,
    risks: Array,
    duration: float,
    level: Array,
    pdf: Array,
    exceedance: Array,
    excursion_rate: Array,
    peak: Array,
    trusted: Array,
) -> None:
    core, slopes = traits[3], risks.size > 0
    parts, table, errors = campbell.laws(
        nodes, mean, spread, rates, core, slope_std, slopes, turns, order
    )
    for i in range(rates.size):
        trusted[i] = errors[i] < MASS_TOLERANCE
        if not trusted[i]:
            continue
        law.read(
            parts[i], table, core, probabilities, edges[i], thresholds[i], level[i], pdf[i],
            exceedance[i],
        )  # fmt: skip
        traits[0] = rates[i]
        for j in range(risks.size):
            peak[i, j] = crossings.peak(parts[i], table, traits, duration, risks[j])
        for j in range(thresholds.shape[1] if slopes else 0):
            if not math.isnan(thresholds[i, j]):
                rate, mass = crossings.excursions(parts[i], table, traits, thresholds[i, j])
                excursion_rate[i, j] = rate if mass > law.SMALLEST else 0.0

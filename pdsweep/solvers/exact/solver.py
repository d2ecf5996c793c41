"""Everything that `exact` reports for one quantity."""

import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.solvers import law
from pdsweep.solvers.exact import campbell, crossings

Array = Any
MASS_TOLERANCE = 5e-7


@kernel
def solve(
    runs: Array, every_node: Array, rates: Array, core: float, slope_std: float, memory: float,
    jump: float, echo: float, creep: float, turns: Array, order: Array, probabilities: Array,
    edges: Array, thresholds: Array, risks: Array, duration: float, level: Array, pdf: Array,
    exceedance: Array, excursion_rate: Array, peak: Array, trusted: Array,
) -> None:  # fmt: skip
    """`runs` is a packed `Batch` with the impulses' mean and spread. `jump` is h(0)."""
    slopes, traits = risks.size > 0, np.empty(8)
    traits[3], traits[4], traits[5], traits[6], traits[7] = core, memory, echo, slope_std, creep
    for run in runs:
        first, stop, mean, spread = int(run[0]), int(run[1]), run[4], run[5]
        nodes = campbell.columns(every_node, int(run[2]), int(run[3]))
        parts, table, errors = campbell.laws(
            nodes, mean, spread, rates[first:stop], core, slope_std, slopes, turns, order
        )
        for i in range(first, stop):
            trusted[i] = errors[i - first] < MASS_TOLERANCE
            if not trusted[i]:
                continue
            own = parts[i - first]
            law.read(
                own,
                table,
                core,
                probabilities,
                edges[i],
                thresholds[i],
                level[i],
                pdf[i],
                exceedance[i],
            )
            traits[0], traits[1], traits[2] = rates[i], mean * jump, spread * abs(jump)
            for j in range(risks.size):
                peak[i, j] = crossings.peak(own, table, traits, duration, risks[j])
            for j in range(thresholds.shape[1] if slopes else 0):
                if not math.isnan(thresholds[i, j]):
                    rate, mass = crossings.excursions(own, table, traits, thresholds[i, j])
                    excursion_rate[i, j] = rate if mass > law.SMALLEST else 0.0

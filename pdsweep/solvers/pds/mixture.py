"""The paper's synthesis: a core with weight 1 - P_r, plus the rare response at the impulse rate."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from pdsweep.compiling import kernel, vector_kernel
from pdsweep.solvers import law

Array = Any
# The normal law is looked up and continued by its Taylor series: `erfc` is ten times slower.
_LOWEST, _HIGHEST, _PER_UNIT = -12.0, 8.5, 64
_Z = _LOWEST + np.arange(int((_HIGHEST - _LOWEST) * _PER_UNIT) + 2) / _PER_UNIT
_CDF, _PDF = ndtr(_Z), np.exp(-0.5 * _Z**2) / math.sqrt(2 * math.pi)


@kernel
def grid(finest: float, step: float, far: float) -> Array:
    """Distances from 0 to past `far`: `finest` times `step` apart at first, then geometric."""
    distances = np.empty(int(math.asinh(far / finest) / step) + 2 if far > 0 else 0)
    for i in range(distances.size):
        distances[i] = finest * math.sinh(i * step)
    return distances


@vector_kernel
def accumulate(table: Array, nodes: Array, sign: float, mean: float, spread: float) -> None:
    """Add time P(eta |h| > r) and its density, for nodes of one sign and a normal eta."""
    inverse, time = np.empty(nodes.shape[1]), np.empty(nodes.shape[1])
    count = 0
    for k in range(nodes.shape[1]):
        if nodes[0, k] * sign > 0:
            inverse[count], time[count] = 1 / (abs(nodes[0, k]) * spread), nodes[1, k]
            count += 1
    ratio = mean / spread
    first = stop = 0
    certain = 0.0
    for i in range(table.shape[0] - 1, -1, -1):
        r = table[i, 0]
        while stop < count and ratio - r * inverse[stop] > _LOWEST:
            stop += 1
        while first < stop and ratio - r * inverse[first] > _HIGHEST:
            certain += time[first]
            first += 1
        mass = density = 0.0
        for k in range(np.uint64(first), np.uint64(stop)):
            z = ratio - r * inverse[k]
            at = np.uint64((z - _LOWEST) * _PER_UNIT + 0.5)
            z0 = _LOWEST + at / _PER_UNIT
            d = z - z0
            a, b, c = -z0 * d, 0.5 * (z0 * z0 - 1) * d * d, z0 * (3 - z0 * z0) * d * d * d / 6
            mass += time[k] * (_CDF[at] + _PDF[at] * d * (1 + a / 2 + b / 3 + c / 4))
            density += time[k] * inverse[k] * _PDF[at] * (1 + a + b + c)
        table[i, 1] += certain + mass
        table[i, 2] += density


@kernel
def to_logs(table: Array) -> Array:
    """Turn rows (distance, mass beyond, density) into a side of a law."""
    count = 0
    while count < table.shape[0] and table[count, 1] > 1e-200:
        table[count, 2] /= table[count, 1]
        table[count, 1] = math.log(table[count, 1])
        if count:
            table[count, 1] = min(table[count, 1], table[count - 1, 1])
        count += 1
    return table[:count]


@kernel
def rare_side(nodes: Array, mean: float, spread: float, finest: float, folded: bool) -> Array:
    """The time for which one event, eta h(t) or its modulus, stays above each level."""
    far = 0.0
    for k in range(nodes.shape[1]):
        far = max(
            far, (abs(mean) if folded else mean) * nodes[0, k] + 9.5 * spread * abs(nodes[0, k])
        )
    distances = grid(finest, min(0.7 * spread / (abs(mean) + 2 * spread), 0.15), far)
    table = np.zeros((distances.size, law.TABLE_COLUMNS))
    for i in range(distances.size):
        table[i, 0] = distances[i]
    accumulate(table, nodes, 1.0, mean, spread)
    accumulate(table, nodes, 1.0 if folded else -1.0, -mean, spread)
    return to_logs(table)


@kernel
def read_mixture(
    core_table: Array,
    two_sided: bool,
    centre: float,
    core: float,
    upper: Array,
    lower: Array,
    duration: float,
    rates: Array,
    probabilities: Array,
    edges: Array,
    thresholds: Array,
    level: Array,
    pdf: Array,
    exceedance: Array,
) -> None:
    """Read the mixture at each rate for which P_r < 1. `core_table` is in units of `core`."""
    a, b = core_table.shape[0], core_table.shape[0] + upper.shape[0]
    table = np.zeros((b + lower.shape[0], law.TABLE_COLUMNS))
    for i in range(table.shape[0]):
        for n in range(3):
            table[i, n] = (
                core_table[i, n] if i < a else upper[i - a, n] if i < b else lower[i - b, n]
            )
        if i < a:
            table[i, 0] *= core
            table[i, 2] /= core
    parts = np.zeros((2, law.PART_COLUMNS))
    parts[0, law.MASS], parts[0, law.ROWS + 1], parts[0, law.ROWS + 3] = 1.0, a, a * two_sided
    parts[0, law.SPLIT] = centre
    parts[1, law.ROWS], parts[1, law.ROWS + 1] = a, b
    parts[1, law.ROWS + 2], parts[1, law.ROWS + 3] = b, table.shape[0]
    parts[1, law.MASS] = (math.exp(upper[0, 1]) if b > a else 0.0) + (
        math.exp(lower[0, 1]) if lower.shape[0] else 0.0
    )
    for i in range(rates.size):
        if rates[i] * duration < 1:
            parts[0, law.WEIGHT] = 1 - rates[i] * duration
            parts[1, law.WEIGHT] = rates[i] * duration / parts[1, law.MASS] if duration else 0.0
            law.read(
                parts, table, core, probabilities, edges[i], thresholds[i], level[i], pdf[i],
                exceedance[i],
            )  # fmt: skip
            if not two_sided:
                level[i, 1] = np.nan  # an envelope has no lower tail


@kernel
def solve(
    runs: Array, every_node: Array, core_table: Array, two_sided: bool, core: float,
    duration: float, rates: Array, probabilities: Array, edges: Array, thresholds: Array,
    level: Array, pdf: Array, exceedance: Array,
) -> None:  # fmt: skip
    """`runs` is a packed `Batch` whose numbers are eta's mean and std, and the finest distance."""
    for run in runs:
        a, b, nodes = int(run[0]), int(run[1]), every_node[:, int(run[2]) : int(run[3])]
        upper = rare_side(nodes, run[4], run[5], run[6], not two_sided)
        lower = rare_side(nodes, -run[4], run[5], run[6], not two_sided) if two_sided else upper[:0]
        read_mixture(
            core_table, two_sided, 0.0, core, upper, lower, duration, rates[a:b], probabilities,
            edges[a:b], thresholds[a:b], level[a:b], pdf[a:b], exceedance[a:b],
        )  # fmt: skip

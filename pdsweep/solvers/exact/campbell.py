"""The stationary law of a Gaussian background plus Poisson impulses, by Campbell's theorem.

Notation: impulses are N(mean, spread^2) at `rate`, and the background has std `core`.

One even grid cannot hold a core 1e5 times narrower than the tails. So the nodes are cut into
shells by size, and the law is split by the largest shell in which an impulse lies. Each part is a
positive measure of a single scale: it reaches a few times the shell's size, and is as smooth as the
shell's smallest jump. The last part has the remaining nodes and no such condition; on most cells it
is the only one. Each side of each part is inverted by one FFT along Re s = c, which keeps relative
accuracy in that side's tail.

The contour comes from a fixed ladder, so that neighbouring rates share the sums over nodes and yet
no cell depends on which others are present.
"""

import cmath
import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.solvers import law
from pdsweep.solvers.exact.fft import LARGEST, real_pair
from pdsweep.solvers.generating import on_contour, on_real_axis
from pdsweep.solvers.occupation import coarsen

Array = Any
DEPTH = 39.0  # each part is followed out to exp(-DEPTH)
BANDWIDTH = 8.5  # a Gaussian of std w has no spectrum left at BANDWIDTH / w
RUNG = 0.5 * math.log(2)
# With no spread and no background a part has sharp edges. It is blurred by this share of the
# shell's size: little for a shell that holds an extreme of h, where the level may sit on a cliff.
EDGE_BLUR, INNER_BLUR = 2.5e-4, 7e-4


@kernel
def columns(nodes: Array, first: int, stop: int) -> Array:
    part = np.empty((4, stop - first))
    for n in range(4):
        for i in range(first, stop):
            part[n, i - first] = nodes[n, i]
    return part


@kernel
def shells(nodes: Array, mean: float, spread: float, core: float) -> Array:
    """Rows (first node, node after the shell, blur). The last shell is empty."""
    h = nodes[0]
    other = 0  # the extreme of the other sign, which starts a shell of its own
    while other < h.size and h[other] * h[0] > 0:
        other += 1
    found = np.zeros((128, 3))
    count = first = 0
    while first < h.size and count < 127:
        top = abs(h[first])
        if core >= top * max(spread / 8, 2e-3 * abs(mean)):
            break
        stop = first + 1
        while stop < h.size and abs(h[stop]) > top / 4:
            if stop == other and abs(h[stop]) < 0.7 * top:
                break
            stop += 1
        blur = (EDGE_BLUR if first == 0 or first <= other < stop else INNER_BLUR) * top * abs(mean)
        found[count, 0], found[count, 1] = first, stop
        found[count, 2] = math.sqrt(max(blur**2 - core**2 - (spread * h[stop - 1]) ** 2, 0.0))
        count, first = count + 1, stop
    found[count, 0] = found[count, 1] = first
    return found[: count + 1]


@kernel
def _ladder(shell: Array, lower: Array, mean: float, spread: float, width: float) -> Array:
    """Rows (c, sum over the shell of time M, sum over lower nodes of time (M - 1))."""
    top = abs(shell[0, 0]) if shell.shape[1] else abs(lower[0, 0]) if lower.shape[1] else 0.0
    rows = np.empty((96, 3))
    c = 1 / (32 * max(top * (abs(mean) + spread), width))
    below = lower[1].sum()
    count = 0
    while count < 96 and c * width < 13:
        own = on_real_axis(shell[0], shell[1], mean, spread, c)
        rest = on_real_axis(lower[0], lower[1], mean, spread, c) - below
        if math.isinf(own + rest) or (shell.shape[1] and own < 1e-150):
            break
        rows[count, 0], rows[count, 1], rows[count, 2] = c, own, rest
        count += 1
        c *= math.exp(RUNG)
    return rows[:count]


@kernel
def _extent(ladder: Array, rate: float, own_time: float, variance: float, depth: float) -> float:
    """Chernoff's bound on where a part, taken with unit mass, falls to exp(-depth)."""
    best = math.inf
    chance = -math.expm1(-rate * own_time)
    for i in range(ladder.shape[0]):
        c = ladder[i, 0]
        k = 0.5 * variance * c * c + rate * ladder[i, 2]
        if own_time > 0:
            x = rate * ladder[i, 1]
            k += x - rate * own_time + math.log(-math.expm1(-x) / chance)
        best = min(best, (k + depth) / c)
    return best


@kernel
def _spectra(
    own: Array,
    rest: Array,
    rate: float,
    own_time: float,
    rest_time: float,
    variance: float,
    slope_variance: float,
    centre: float,
    c: float,
    step: float,
) -> Array:
    """Transforms of a part's tail, its density, and its density times V and V^2."""
    out = np.empty((4, rest.shape[1]), np.complex128)
    chance = -math.expm1(-rate * own_time)
    for k in range(rest.shape[1]):
        s = complex(c, k * step)
        exponent = s * (0.5 * variance * s - centre) + rate * (rest[0, k] - rest_time)
        k1, k2 = rate * rest[1, k], slope_variance + rate * rest[2, k]
        whole = some = 0j
        if own_time == 0:
            some = cmath.exp(exponent)
        else:
            # `some` has at least one impulse in the shell; `whole` has any number.
            x = rate * own[0, k]
            none = cmath.exp(exponent - rate * own_time) / chance
            if abs(x.real) + abs(x.imag) < 0.01:
                some = (
                    none * x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6)))))
                )
                whole = none + some
            else:
                whole = cmath.exp(exponent + x - rate * own_time) / chance
                some = whole - none
        j1, j2 = rate * own[1, k], rate * own[2, k]
        out[0, k] = some * s.conjugate() * (4 * c / (c * c + s.imag * s.imag))
        out[1, k] = some
        out[2, k] = some * k1 + whole * j1
        out[3, k] = some * (k2 + k1 * k1) + whole * (j2 + j1 * (2 * k1 + j1))
    return out


@kernel
def _invert(
    spectra: Array, c: float, period: float, extent: float, slopes: bool, turns: Array, order: Array
) -> Array:
    """One side's table, out to `extent` or to where round-off would show."""
    size = 64
    while size < 4 * spectra.shape[1]:  # twice the Nyquist rate, for the sake of interpolation
        size *= 2
    values = real_pair(spectra[0], spectra[1], size, turns, order)
    moments, speed = values, 0.0
    if slopes:
        speed = math.sqrt(spectra[3, 0].real / spectra[1, 0].real)
        for k in range(spectra.shape[1]):  # equal sizes, because the pair shares its round-off
            spectra[2, k] *= speed
        moments = real_pair(spectra[2], spectra[3], size, turns, order)
    step = period / size
    table = np.zeros((min(int(extent / step) + 2, size), law.TABLE_COLUMNS))
    noise = 1e-14 * spectra[0, 0].real
    wrapped = 4 * c * period / math.expm1(min(c * period, 700.0))  # the mass far on the other side
    shrink, grow = -c * step, math.exp(c * step)
    offset = -math.log(4 * c * period)
    count = 0
    for i in range(table.shape[0]):
        mass, density = values[0, i] - wrapped, max(values[1, i], 0.0)
        if not mass > noise:
            break
        table[i, 0], table[i, 1] = i * step, math.log(mass) + offset + i * shrink
        if i:
            table[i, 1] = min(table[i, 1], table[i - 1, 1])
        table[i, 2] = 4 * c * density / mass
        if slopes and density > noise:
            table[i, 3], table[i, 4] = moments[0, i] / (speed * density), moments[1, i] / density
        wrapped *= grow
        count += 1
    if count:  # past the table the tail must fall at least as fast as the bound that ended it
        table[count - 1, 2] = max(table[count - 1, 2], 3 * c)
    return table[:count]


@kernel
def _part(
    shell: Array,
    lower: Array,
    mean: float,
    spread: float,
    rates: Array,
    weights: Array,
    variance: float,
    slope_variance: float,
    smooth: float,
    slopes: bool,
    turns: Array,
    order: Array,
    centres: Array,
    tables: Any,
) -> None:
    """Append the upper tables of one part for every rate, then the lower ones."""
    own_time, rest_time = shell[1].sum(), lower[1].sum()
    own_mean = rest_mean = 0.0
    for i in range(shell.shape[1]):
        own_mean += mean * shell[0, i] * shell[1, i]
    for i in range(lower.shape[1]):
        rest_mean += mean * lower[0, i] * lower[1, i]
    extents = np.zeros((2, rates.size))
    for side in range(2):
        sign = 1.0 - 2 * side
        ladder = _ladder(shell, lower, sign * mean, spread, smooth)
        for i in range(rates.size):
            if weights[i] > 0:
                share = 1 / -math.expm1(-rates[i] * own_time) if own_time else 0.0
                centres[i] = rates[i] * (rest_mean + own_mean * share)
                depth = max(DEPTH + math.log(weights[i]), 16.0)
                far = _extent(ladder, rates[i], own_time, variance, depth)
                extents[side, i] = far - sign * centres[i]
    for side in range(2):
        sign = 1.0 - 2 * side
        held_c = held_period = 0.0
        own = rest = np.empty((3, 0), np.complex128)
        for i in range(rates.size):
            span = max(extents[0, i] + extents[1, i], 1.5 * extents[side, i])
            if not (weights[i] > 0 and math.isfinite(span)):
                tables.append(np.empty((0, law.TABLE_COLUMNS)))
                continue
            depth = max(DEPTH + math.log(weights[i]), 16.0)
            c = math.exp(RUNG * math.floor(math.log(depth / 3 / extents[side, i]) / RUNG))
            period = math.exp(RUNG * math.ceil(math.log(span) / RUNG))
            step = 2 * math.pi / period
            # A part too wide for the largest FFT is so wide that a little more blur is invisible.
            width = max(smooth, BANDWIDTH / (step * (LARGEST // 4 - 2)))
            if c != held_c or period != held_period:
                count = int(BANDWIDTH / (width * step)) + 2
                own = on_contour(shell, sign * mean, spread, c, step, count, slopes)
                rest = on_contour(lower, sign * mean, spread, c, step, count, slopes)
                held_c, held_period = c, period
            spectra = _spectra(
                own, rest, rates[i], own_time, rest_time, variance + width**2 - smooth**2,
                slope_variance, sign * centres[i], c, step,
            )  # fmt: skip
            tables.append(_invert(spectra, c, period, extents[side, i], slopes, turns, order))


@kernel
def laws(
    nodes: Array,
    mean: float,
    spread: float,
    rates: Array,
    core: float,
    slope_std: float,
    slopes: bool,
    turns: Array,
    order: Array,
) -> tuple[Array, Array, Array]:
    """For each rate, the parts of its law; their common table; and each law's error in mass."""
    cuts = shells(nodes, mean, spread, core)
    parts = np.zeros((rates.size, cuts.shape[0], law.PART_COLUMNS))
    tables = [np.empty((0, law.TABLE_COLUMNS))]
    weights, centres, errors = np.empty(rates.size), np.zeros(rates.size), np.zeros(rates.size)
    above, rows = 0.0, 0
    for j in range(cuts.shape[0]):
        first, stop, variance = int(cuts[j, 0]), int(cuts[j, 1]), core**2 + cuts[j, 2] ** 2
        shell = columns(nodes, first, stop)
        if stop > first:
            smooth = math.sqrt(variance + (spread * nodes[0, stop - 1]) ** 2)
            # Narrow panels cost little when there is spread, and save most when there is none.
            panel = smooth / (abs(mean) + 2 * spread) * (2 if cuts[j, 2] else 1)
            lower = coarsen(nodes, stop, panel)
        else:
            smooth, lower = core, columns(nodes, first, nodes.shape[1])
        own_time = shell[1].sum()
        for i in range(rates.size):
            weight = math.exp(-rates[i] * above)
            if stop > first:
                weight *= -math.expm1(-rates[i] * own_time)
            weights[i] = weight if weight > 1e-3 * law.SMALLEST else 0.0
        above += own_time
        made = len(tables)
        _part(
            shell, lower, mean, spread, rates, weights, variance, slope_std**2, smooth, slopes,
            turns, order, centres, tables,
        )  # fmt: skip
        for side in range(2):
            for i in range(rates.size):
                parts[i, j, law.ROWS + 2 * side] = rows
                rows += tables[made + side * rates.size + i].shape[0]
                parts[i, j, law.ROWS + 2 * side + 1] = rows
        for i in range(rates.size):
            # The two sides come from different contours, so their sum is a check on both.
            mass = 0.0
            for side in range(2):
                one = tables[made + side * rates.size + i]
                mass += math.exp(one[0, 1]) if one.shape[0] else 0.0
            parts[i, j, law.SPLIT], parts[i, j, law.WEIGHT] = centres[i], weights[i]
            parts[i, j, law.MASS] = mass
            errors[i] += weights[i] * abs(mass - 1)
    table = np.empty((rows, law.TABLE_COLUMNS))
    rows = 0
    for one in tables:
        for i in range(one.shape[0]):
            for n in range(law.TABLE_COLUMNS):
                table[rows + i, n] = one[i, n]
        rows += one.shape[0]
    return parts, table, errors

"""One part of the law, tabulated from its generating function.

Each side is inverted by one FFT along Re s = c, which keeps relative accuracy in that side's tail.
The contour comes from a fixed set, so that neighbouring rates share the sums over nodes and yet
no cell depends on which others are present.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.exact.fft import LARGEST, Tables, real_pair, size_for
from pdsweep.solvers.exact.gridding import contour_sums
from pdsweep.solvers.generating import SUMS, Contour, on_real_axis
from pdsweep.solvers.law import TableBuffer, set_side_rows, with_room
from pdsweep.solvers.occupation import Nodes
from pdsweep.solvers.problem import Size

DEPTH = 39.0  # each part is followed out to exp(-DEPTH)
SHALLOW = 16.0  # which is enough where a far heavier tail lies over it
BANDWIDTH = 8.5  # a Gaussian of std w has no spectrum left at BANDWIDTH / w
HALF_OCTAVE = 0.5 * math.log(2)
# At s = c: the sum of time M over the shell, and that of time (M - 1) over the lower nodes.
_TILT = np.dtype([("c", float), ("shell", float), ("lower", float)])


class Part(NamedTuple):
    """At least one impulse among the nodes of `shell`, if it has any, and any number in `lower`."""

    shell: Nodes
    lower: Nodes
    shell_time: float
    lower_time: float
    std: float  # of the Gaussian that they are added to
    smooth: float  # the std of the narrowest feature of the sum
    slope_std: float  # of the Gaussian's derivative
    several: bool  # whether one impulse with no other is left out
    deepest: float  # the log of the least share of it that can matter, negated


class Transforms(NamedTuple):
    """Of a part's tail, its density, and its density times the velocity and its square."""

    tail: Complexes
    density: Complexes
    speed: Complexes
    speed_squared: Complexes
    mass: float  # under 1 if a lone impulse is left out
    noise: float  # the round-off in the tail


@kernel
def tabulate(
    part: Part,
    size: Size,
    rates: Floats,
    made: Rows,
    speeds: bool,
    fft: Tables,
    buffer: TableBuffer,
) -> TableBuffer:
    """Tabulate both sides of the part at each rate, and note where in its `PART` among `made`."""
    extents = _extents(part, size, rates, made)
    for side in range(2):
        sign = 1.0 - 2 * side
        signed, held = Size(sign * size.mean, size.spread), Contour(0.0, 0.0, 0)
        shell = lower = np.zeros(0, SUMS)
        for i in range(rates.size):
            extent, first = extents[side, i], buffer.used
            span = max(extents[0, i] + extents[1, i], 1.5 * extent)
            if made[i]["weight"] > 0 and math.isfinite(span):
                c = math.exp(
                    HALF_OCTAVE
                    * math.floor(math.log(_depth(part, made[i]) / 3 / extent) / HALF_OCTAVE)
                )
                step = 2 * math.pi / math.exp(HALF_OCTAVE * math.ceil(math.log(span) / HALF_OCTAVE))
                # A part too wide for the largest FFT is so wide that more blur is invisible.
                width = max(part.smooth, BANDWIDTH / (step * (LARGEST // 4 - 2)))
                variance = part.std * part.std + (width - part.smooth) * (width + part.smooth)
                if c != held.c or step != held.step:
                    held = Contour(c, step, int(BANDWIDTH / (width * step)) + 2)
                    shell = contour_sums(
                        part.shell, signed, held, (variance / 2) ** 0.5, speeds, fft
                    )
                    lower = contour_sums(part.lower, signed, held, width / 2**0.5, speeds, fft)
                centre = sign * made[i]["split"]
                transforms = _transforms(part, shell, lower, rates[i], variance, centre, held)
                buffer = _invert(transforms, held, extent, speeds, fft, buffer)
            set_side_rows(made[i], side == 0, first, buffer.used)
    return buffer


@kernel
def mass_of(part: Part, rate: float) -> float:
    """The chance of what a part holds, given an impulse in its shell."""
    if not part.several:
        return 1.0
    count = rate * part.shell_time
    return 1 - count * math.exp(-rate * part.lower_time) / math.expm1(count)


@kernel
def _depth(part: Part, made: Row) -> float:
    """How far a part of this weight is followed, taken with unit mass."""
    return min(max(DEPTH + math.log(made["weight"]), SHALLOW), part.deepest)


@kernel
def _mean_per_rate(nodes: Nodes, size: Size) -> float:
    total = 0.0
    for i in range(nodes.h.size):
        total += size.mean * nodes.h[i] * nodes.time[i]
    return total


@kernel
def _extents(part: Part, size: Size, rates: Floats, made: Rows) -> Floats:
    """Split each rate's part at its mean, and say how far (side, rate) it goes from there."""
    shell_mean, lower_mean = _mean_per_rate(part.shell, size), _mean_per_rate(part.lower, size)
    extents = np.zeros((2, rates.size))
    for side in range(2):
        sign = 1.0 - 2 * side
        tilts = _tilts(part, Size(sign * size.mean, size.spread))
        for i in range(rates.size):
            if made[i]["weight"] > 0:
                share = 1 / -math.expm1(-rates[i] * part.shell_time) if part.shell_time else 0.0
                made[i]["split"] = rates[i] * (lower_mean + shell_mean * share)
                far = _chernoff(part, tilts, rates[i], _depth(part, made[i]))
                extents[side, i] = far - sign * made[i]["split"]
    return extents


@kernel
def _tilts(part: Part, size: Size) -> Rows:
    largest = part.shell if part.shell.h.size else part.lower
    top = abs(largest.h[0]) if largest.h.size else 0.0
    tilts, count = np.empty(96, _TILT), 0
    c = 1 / (32 * max(top * (abs(size.mean) + size.spread), part.smooth))
    most = math.inf
    if part.several:  # such impulses are neither crowded nor vanishingly rare
        c, most = 16 * c, 1e15 * part.shell_time
    while count < tilts.size and c * part.smooth < 13:
        shell = on_real_axis(part.shell, size, c)
        lower = on_real_axis(part.lower, size, c) - part.lower_time
        if not shell + lower < most or (part.shell.h.size and shell < 1e-150):
            break
        tilts[count]["c"], tilts[count]["shell"], tilts[count]["lower"] = c, shell, lower
        count += 1
        c *= math.exp(HALF_OCTAVE)
    return tilts[:count]


@kernel
def _chernoff(part: Part, tilts: Rows, rate: float, depth: float) -> float:
    """Chernoff's bound, the least (K(c) + depth) / c, on where a part falls to exp(-depth)."""
    best, chance = math.inf, -math.expm1(-rate * part.shell_time)
    for i in range(tilts.size):
        c = tilts[i]["c"]
        k = 0.5 * (part.std * c) ** 2 + rate * tilts[i]["lower"]
        if part.shell_time > 0:
            x = rate * tilts[i]["shell"]
            k += x - rate * part.shell_time + math.log(-math.expm1(-x) / chance)
        best = min(best, (k + depth) / c)
    return best


@kernel
def _transforms(
    part: Part,
    shell: Rows,
    lower: Rows,
    rate: float,
    variance: float,
    centre: float,
    contour: Contour,
) -> Transforms:
    rows = np.empty((4, contour.points), np.complex128)
    tail, density, speed, speed_squared = rows[0], rows[1], rows[2], rows[3]
    c, chance, noise = contour.c, -math.expm1(-rate * part.shell_time), 0.0
    for k in range(contour.points):
        s = complex(c, k * contour.step)
        calm = s * (0.5 * variance * s - centre) - rate * part.lower_time
        exponent = s * (0.5 * variance * s - centre) + rate * (lower[k]["time"] - part.lower_time)
        # `some` has at least one impulse in the shell; `whole` has any number.
        whole = some = 0j
        if part.shell_time == 0:
            some = cmath.exp(exponent)
        else:
            x = rate * shell[k]["time"]
            none = cmath.exp(exponent - rate * part.shell_time) * (1 / chance)
            if abs(x.real) + abs(x.imag) < 0.01:  # exp(x) - 1 would cancel
                some = (
                    none
                    * x
                    * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
                )
                whole = none + some
            else:
                whole = cmath.exp(exponent + x - rate * part.shell_time) * (1 / chance)
                some = whole - none
        # The velocity's cumulants: k1 and k2 from all but the shell, and j1 and j2 from it.
        k1, k2 = rate * lower[k]["speed"], part.slope_std**2 + rate * lower[k]["speed_squared"]
        j1, j2 = rate * shell[k]["speed"], rate * shell[k]["speed_squared"]
        density[k], speed[k] = some, some * k1 + whole * j1
        speed_squared[k] = some * (k2 + k1 * k1) + whole * (j2 + j1 * (2 * k1 + j1))
        if part.several:
            alone = cmath.exp(calm - rate * part.shell_time) * (1 / chance)
            density[k] -= alone * rate * shell[k]["time"]
            speed[k] -= alone * j1
            speed_squared[k] -= alone * (rate * shell[k]["time"] * part.slope_std**2 + j2)
        tail[k] = density[k] * s.conjugate() * (4 * c / (c * c + s.imag * s.imag))  # 4 c / s
        if k == 0:
            noise = 4e-14 * some.real
    return Transforms(tail, density, speed, speed_squared, mass_of(part, rate), noise)


@kernel
def _invert(
    transforms: Transforms,
    contour: Contour,
    extent: float,
    speeds: bool,
    fft: Tables,
    buffer: TableBuffer,
) -> TableBuffer:
    """Tabulate one side's table, out to `extent` or to where round-off would show."""
    c, period, noise = contour.c, 2 * math.pi / contour.step, transforms.noise
    # Twice the Nyquist rate helps interpolation, unless the rows are already very close.
    size = size_for(contour.points * (4.0 if contour.points < 1024 else 2.0))
    tails, densities = real_pair(transforms.tail, transforms.density, size, fft)
    firsts, seconds, scale = tails, densities, 0.0
    if speeds:
        scale = math.sqrt(transforms.speed_squared[0].real / transforms.density[0].real)
        for k in range(contour.points):  # equal sizes, because the pair shares its round-off
            transforms.speed[k] *= scale
        firsts, seconds = real_pair(transforms.speed, transforms.speed_squared, size, fft)
    step = period / size
    most = min(int(extent / step) + 2, size)
    table, used = with_room(buffer, most), buffer.used
    # The mass far on the other side.
    wrapped = transforms.mass * 4 * c * period / math.expm1(min(c * period, 700.0))
    grow, offset, least = math.exp(c * step), -math.log(4 * c * period), math.inf
    for i in range(most):
        mass, density, row = tails[i] - wrapped, max(densities[i], 0.0), table[used]
        if not mass > noise:
            break
        least = min(math.log(mass) + offset - i * c * step, least)
        row["distance"], row["log_mass"], row["hazard"] = i * step, least, 4 * c * density / mass
        row["speed"] = row["speed_squared"] = 0.0
        if speeds and density > noise:
            row["speed"], row["speed_squared"] = firsts[i] / (scale * density), seconds[i] / density
        wrapped *= grow
        used += 1
    if used > buffer.used:  # past the table the tail must fall as fast as the bound that ended it
        table[used - 1]["hazard"] = max(table[used - 1]["hazard"], 3 * c)
    return TableBuffer(table, used)

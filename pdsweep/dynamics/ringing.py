"""Walks along a free response h(t) = Re sum_k z_k exp(pole_k t)."""

import cmath
import math

import numpy as np

from pdsweep.arrays import Complexes, Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.searching import falling_root

BUDGET = 60_000_000  # steps times modes, after which a response is said to ring too long
TURN = np.dtype([("time", float), ("value", float)])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def derivatives(poles: Complexes, z: Complexes, t: float) -> tuple[float, float, float]:
    """h, h' and h'' at the time t."""
    h = slope = bend = 0.0
    for k in range(poles.size):
        term = z[k] * cmath.exp(poles[k] * t)
        h += term.real
        slope += (term * poles[k]).real
        bend += (term * poles[k] * poles[k]).real
    return h, slope, bend


@kernel
def _modulus(z: complex) -> float:
    return math.sqrt(z.real * z.real + z.imag * z.imag)  # `abs` is several times slower


@kernel
def survey(poles: Complexes, z: Complexes) -> tuple[float, float, int]:
    """A bound on all later |h|, the fastest rate that matters now, and the lone live mode or -1."""
    bound, total, largest, lone = 0.0, 0j, 0.0, 0
    for k in range(poles.size):
        size = _modulus(z[k])
        bound += size
        total += z[k]
        if size > largest:
            largest, lone = size, k
    scale = abs(total) + 1e-300
    speed = 0.0
    alone = bound - largest < 1e-7 * largest
    for k in range(poles.size):
        share = min(1.0, _modulus(z[k]) / scale)
        speed = max(speed, _modulus(poles[k]) * math.sqrt(math.sqrt(share)))
        if z[k] != 0 and poles[k].real > poles[lone].real:
            alone = False  # a slower mode will outlive it
    return bound, speed, lone if alone else -1


@kernel
def advance(poles: Complexes, z: Complexes, t: float) -> None:
    for k in range(poles.size):
        z[k] *= cmath.exp(poles[k] * t)
        if abs(z[k].real) + abs(z[k].imag) < 1e-150:  # denormal numbers are slow
            z[k] = 0


@kernel
def _slope(context: tuple[Complexes, Complexes, float], t: float) -> tuple[float, float]:
    """h' and h'', times a scale that makes the first fall through a turning point."""
    poles, z, scale = context
    _, slope, bend = derivatives(poles, z, t)
    return scale * slope, scale * bend


@kernel
def turning_points(poles: Complexes, start: Complexes, fraction: float) -> Rows:
    """A `TURN` for the start, for every local extreme that can matter, and for a time after them.

    The walk ends once |h| stays under `fraction` of its maximum and under the extreme of each
    sign. It returns no rows if that takes too long.
    """
    if poles.size == 1 and poles[0].imag > -poles[0].real and start[0] != 0:
        return _turns_of_one_mode(poles[0], start[0], fraction)
    z, turn, now = start.copy(), start.copy(), start.copy()
    found = np.empty(64, TURN)
    h, slope, _ = derivatives(poles, z, 0.0)
    found[0]["time"], found[0]["value"] = 0.0, h
    count, t = 1, 0.0
    top, bottom = max(h, 0.0), max(-h, 0.0)
    for _ in range(BUDGET // (16 * poles.size)):
        bound, speed, _lone = survey(poles, z)
        largest = max(top, bottom)
        if bound <= min(fraction * largest, max(min(top, bottom), 1e-13 * largest)):
            found[count]["time"], found[count]["value"] = t, derivatives(poles, z, 0.0)[0]
            return found[: count + 1]
        if count + 18 > found.size:
            full, found = found, np.empty(2 * found.size, TURN)
            for i in range(count):
                found[i] = full[i]
        step = 0.4 / speed
        for k in range(poles.size):
            turn[k] = cmath.exp(poles[k] * step)
            now[k] = z[k] * poles[k]
        for i in range(16):
            after = 0.0
            for k in range(poles.size):
                now[k] *= turn[k]
                after += now[k].real
            if (after > 0) != (slope > 0):
                low, high, scale = i * step, (i + 1) * step, 1 / (slope - after)
                when = falling_root(
                    _slope, (poles, z, scale), low, high, (low + high) / 2, 1e-5 * step
                )
                h = derivatives(poles, z, when)[0]
                found[count]["time"], found[count]["value"] = t + when, h
                count += 1
                top, bottom = max(top, h), max(bottom, -h)
            slope = after
        advance(poles, z, 16 * step)
        t += 16 * step
    return found[:0]


@kernel
def _turns_of_one_mode(pole: complex, start: complex, fraction: float) -> Rows:
    """`turning_points` with no search: they are half a period apart, and fall by a fixed ratio."""
    half_period = math.pi / pole.imag
    decrement = -pole.real * half_period
    needed = 3 - math.log(fraction) / decrement
    if not needed < BUDGET / 8:
        return np.empty(0, TURN)
    slope = start * pole
    first = (math.atan2(slope.real, slope.imag) % math.pi or math.pi) / pole.imag
    value, ratio = (start * cmath.exp(pole * first)).real, -math.exp(-decrement)
    found = np.empty(1 + int(needed), TURN)
    found[0]["time"], found[0]["value"] = 0.0, start.real
    for i in range(1, found.size):
        found[i]["time"], found[i]["value"] = first + (i - 1) * half_period, value
        value *= ratio
    return found


@kernel
def _excess(context: tuple[Complexes, Complexes, float], t: float) -> tuple[float, float]:
    poles, z, level = context
    h, slope, _ = derivatives(poles, z, t)
    return h / level - 1, slope / level


@kernel
def fall_time(poles: Complexes, z: Complexes, low: float, high: float, level: float) -> float:
    """When h, which is monotonic from `low` to `high`, falls through `level`."""
    return falling_root(_excess, (poles, z, level), low, high, (low + high) / 2, 1e-10 * high)


@kernel
def power_integrals(poles: Complexes, start: Complexes) -> Floats:
    """The integrals of h, h^2, h^3 and h^4 over all time."""
    z = start.copy()
    total, part = np.zeros(4), np.zeros(4)
    phases = np.empty((poles.size, _POINTS.size), np.complex128)
    values = np.empty(_POINTS.size)
    largest = 0.0
    for _ in range(BUDGET // (16 * poles.size)):
        bound, speed, lone = survey(poles, z)
        if bound <= 1e-11 * largest or bound == 0:
            break
        # One ringing mode repeats itself, smaller, every period: the rest is a geometric series.
        repeats = lone >= 0 and poles[lone].imag > -2 * poles[lone].real
        step = 2 * math.pi / poles[lone].imag / 8 if repeats else 0.8 / speed
        for k in range(poles.size):
            for j in range(_POINTS.size):
                phases[k, j] = cmath.exp(poles[k] * step * 0.5 * (1 + _POINTS[j]))
        part[0] = part[1] = part[2] = part[3] = 0.0
        for _step in range(8):
            for j in range(_POINTS.size):
                values[j] = 0.0
            for k in range(poles.size):
                for j in range(_POINTS.size):
                    values[j] += (z[k] * phases[k, j]).real
                z[k] *= phases[k, 0] * phases[k, -1]
            for j in range(_POINTS.size):
                largest = max(largest, abs(values[j]))
                term = 0.5 * step * _WEIGHTS[j]
                for n in range(4):
                    term *= values[j]
                    part[n] += term
        advance(poles, z, 0.0)
        for n in range(4):
            total[n] += part[n] / (
                -math.expm1((n + 1) * poles[lone].real * 8 * step) if repeats else 1
            )
        if repeats:
            break
    else:
        total[1] = total[2] = total[3] = np.nan
    total[0] = 0.0
    for k in range(poles.size):
        total[0] -= (start[k] / poles[k]).real
    return total

"""Time integration of one or two masses on nonlinear springs, by Dormand and Prince's 5(4) pair.

The state is (x, x', y, y'). Spring 0 stretches with x and spring 1 with y - x. `system` holds the
two inverse masses, the two dampings and the two entries of the load vector. `springs` holds for
each spring its linear and cubic stiffness, its upper gap and stiffness, its lower gap and
stiffness, and the stretches below and above which the mass has escaped. `tables` holds each
spring's tabulated force, on `table_sizes` points.

The load is a cubic B-spline with the coefficients `spline`, whose column i is at origin + i step,
plus the impulses' pulses.
"""

import math
from typing import Any

from pdsweep.compiling import inline_kernel, kernel

Array = Any
State = tuple[float, float, float, float]
TOLERANCE = 1e-7


@inline_kernel
def _force(spring: Any, u: float) -> float:
    force = u * (spring[0] + spring[1] * u * u)
    return force + spring[3] * max(u - spring[2], 0.0) + spring[5] * min(u + spring[4], 0.0)


@kernel
def _tabulated(tables: Array, which: int, size: int, u: float) -> float:
    low, high = 0, size - 2
    while low < high:
        middle = (low + high + 1) >> 1
        if tables[which, 0, middle] <= u:
            low = middle
        else:
            high = middle - 1
    share = (u - tables[which, 0, low]) / (tables[which, 0, low + 1] - tables[which, 0, low])
    return tables[which, 1, low] + share * (tables[which, 1, low + 1] - tables[which, 1, low])


@inline_kernel
def _slopes(model: Any, z: State, load: float) -> State:
    system, springs, tables, table_sizes = model
    ground = _force(springs[0], z[0]) + system[2] * z[1]
    link = _force(springs[1], z[2] - z[0]) + system[3] * (z[3] - z[1])
    if table_sizes[0]:
        ground += _tabulated(tables, 0, table_sizes[0], z[0])
    if table_sizes[1]:
        link += _tabulated(tables, 1, table_sizes[1], z[2] - z[0])
    return (
        z[1],
        system[0] * (system[4] * load + link - ground),
        z[3],
        system[1] * (system[5] * load - link),
    )


@inline_kernel
def _background(spline: Array, origin: float, rate: float, t: float) -> float:
    at = (t - origin) * rate
    i = min(max(int(at), 1), spline.size - 3)
    u, v = at - i, 1 - (at - i)
    return (
        v * v * v * spline[i - 1]
        + (4 + u * u * (3 * u - 6)) * spline[i]
        + (4 + v * v * (3 * v - 6)) * spline[i + 1]
        + u * u * u * spline[i + 2]
    ) * (1 / 6)


@kernel
def _pulses(
    shape: Array, length: float, times: Array, sizes: Array, first: int, stop: int, t: float
) -> float:
    total = 0.0
    for i in range(first, stop):
        at = (t - times[i]) / length * (shape.size - 1)
        row = min(max(int(at), 0), shape.size - 2)
        total += sizes[i] * (shape[row] + (at - row) * (shape[row + 1] - shape[row])) / length
    return total


@inline_kernel
def _plus(z: State, h: float, k: State) -> State:
    return z[0] + h * k[0], z[1] + h * k[1], z[2] + h * k[2], z[3] + h * k[3]


@inline_kernel
def _attempt(model: Any, z: State, h: float, f: Any) -> tuple[State, State]:
    """One step and its error. `f` is the load at the six distinct stage times."""
    a = _slopes(model, z, f[0])
    b = _slopes(model, _plus(z, h / 5, a), f[1])
    c = _slopes(model, _plus(_plus(z, h * (3 / 40), a), h * (9 / 40), b), f[2])
    y = _plus(_plus(_plus(z, h * (44 / 45), a), h * (-56 / 15), b), h * (32 / 9), c)
    d = _slopes(model, y, f[3])
    y = _plus(_plus(z, h * (19372 / 6561), a), h * (-25360 / 2187), b)
    e = _slopes(model, _plus(_plus(y, h * (64448 / 6561), c), h * (-212 / 729), d), f[4])
    y = _plus(_plus(_plus(z, h * (9017 / 3168), a), h * (-355 / 33), b), h * (46732 / 5247), c)
    g = _slopes(model, _plus(_plus(y, h * (49 / 176), d), h * (-5103 / 18656), e), f[5])
    y = _plus(_plus(_plus(z, h * (35 / 384), a), h * (500 / 1113), c), h * (125 / 192), d)
    y = _plus(_plus(y, h * (-2187 / 6784), e), h * (11 / 84), g)
    error = _plus(_plus((0.0, 0.0, 0.0, 0.0), h * (71 / 57600), a), h * (-71 / 16695), c)
    error = _plus(
        _plus(_plus(error, h * (71 / 1920), d), h * (-17253 / 339200), e), h * (22 / 525), g
    )
    return y, _plus(error, h * (-1 / 40), _slopes(model, y, f[5]))


@kernel
def march(
    system: Any, springs: Any, tables: Array, table_sizes: Any, spline: Array, origin: float,
    spline_step: float, shape: Array, length: float, times: Array, sizes: Array, state: Array,
    scales: Array, start: float, step: float, out: Array,
) -> int:  # fmt: skip
    """Integrate, and write samples at start + j step into the columns of `out`.

    `state` is (x, x', y, y', time, step size, impulses begun) and is updated. The rows of `out`
    are the state, the two accelerations from springs and dampers alone, and the background load.
    `scales` are the sizes under which errors in the state are judged absolutely. Returns the
    number of impulses that are over, or -1 if the mass escapes or the step collapses.
    """
    model = (system, springs, tables, table_sizes)
    z, t, h = (state[0], state[1], state[2], state[3]), state[4], state[5]
    over, begun, rate = 0, int(state[6]), 1 / spline_step
    for j in range(out.shape[1]):
        goal = start + j * step
        while True:
            while begun < times.size and times[begun] <= t:
                if length == 0:
                    kick = sizes[begun]
                    z = (
                        z[0],
                        z[1] + kick * system[0] * system[4],
                        z[2],
                        z[3] + kick * system[1] * system[5],
                    )
                begun += 1
            while over < begun and times[over] + length <= t:
                over += 1
            if t >= goal:
                break
            end = min(goal, times[begun]) if begun < times.size else goal
            size = h
            if over < begun:
                end = min(end, times[over] + length)
                size = min(h, length / 8)
            lands = size >= end - t
            if lands:
                size = end - t
            f = (
                _background(spline, origin, rate, t),
                _background(spline, origin, rate, t + size / 5),
                _background(spline, origin, rate, t + size * 0.3),
                _background(spline, origin, rate, t + size * 0.8),
                _background(spline, origin, rate, t + size * (8 / 9)),
                _background(spline, origin, rate, t + size),
            )
            if over < begun:
                f = (
                    f[0] + _pulses(shape, length, times, sizes, over, begun, t),
                    f[1] + _pulses(shape, length, times, sizes, over, begun, t + size / 5),
                    f[2] + _pulses(shape, length, times, sizes, over, begun, t + size * 0.3),
                    f[3] + _pulses(shape, length, times, sizes, over, begun, t + size * 0.8),
                    f[4] + _pulses(shape, length, times, sizes, over, begun, t + size * (8 / 9)),
                    f[5] + _pulses(shape, length, times, sizes, over, begun, t + size),
                )
            y, e = _attempt(model, z, size, f)
            error = (
                abs(e[0]) / (scales[0] + abs(y[0])) + abs(e[1]) / (scales[1] + abs(y[1]))
                + abs(e[2]) / (scales[2] + abs(y[2])) + abs(e[3]) / (scales[3] + abs(y[3]))
            ) / TOLERANCE  # fmt: skip
            if error <= 1:
                z, t = y, end if lands else t + size
                if not (
                    springs[0][6] < z[0] < springs[0][7]
                    and springs[1][6] < z[2] - z[0] < springs[1][7]
                ):
                    return -1
                if error < 0.1 and not lands:
                    h *= 1.25
            else:
                h = size * (max(0.85 * error**-0.2, 0.1) if math.isfinite(error) else 0.1)
                if h < 1e-7 * step or t + h == t:
                    return -1
        free = _slopes(model, z, 0.0)
        out[0, j], out[1, j], out[2, j], out[3, j] = z
        out[4, j], out[5, j], out[6, j] = free[1], free[3], _background(spline, origin, rate, t)
    state[0], state[1], state[2], state[3] = z
    state[4], state[5], state[6] = t, h, begun - over
    return over

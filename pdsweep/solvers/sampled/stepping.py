"""Trajectories side by side, by central differences with a fixed step, so that the loop vectorises.

Speeds are held half a step behind. An instant impulse keeps its own time within a step, and a
pulse is averaged over the steps in the way that is exact for a free mass.
"""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.compiling import kernel
from pdsweep.dynamics import marching
from pdsweep.dynamics.marching import Link, Machine, tabulated
from pdsweep.solvers.sampled.window import Rig

LANES = 64
# The rows of the state. It is flat, so that the compiler can see that they do not overlap.
X, X_SPEED, Y, Y_SPEED, X_TABLE, Y_TABLE, SHAKING, LOAD, VALUE = range(0, 9 * LANES, LANES)
X_LOW, X_HIGH, Y_LOW, Y_HIGH, HIGHEST, LOWEST, _END = range(9 * LANES, 16 * LANES, LANES)


class Inputs(NamedTuple):
    """What drives each lane."""

    background: np.ndarray  # (sample, lane)
    factors: Floats
    counts: Ints
    times: Floats  # (lane, impulse)
    sizes: Floats


@kernel
def _force(link: Link, u: float, speed: float) -> float:
    force = u * (link.stiffness + link.cubic * u * u) + link.damping * speed
    force += link.upper_stiffness * max(u - link.upper_gap, 0.0)
    return force + link.lower_stiffness * min(u + link.lower_gap, 0.0)


@kernel
def _step_one(rig: Rig, z: Floats) -> None:
    ground, h, settling, kick = rig.machine.ground, rig.step, rig.settling[0, 0], rig.kick[0]
    of_x, of_speed = rig.report[marching.X], rig.report[marching.X_SPEED]
    of_felt, of_load = rig.report[marching.X_FELT], rig.report[marching.LOAD]
    of_pulses = rig.report[marching.PULSES]
    for n in range(LANES):
        x, speed, load = z[X + n], z[X_SPEED + n], z[LOAD + n]
        a = settling * (ground.load * load - _force(ground, x, speed) - z[X_TABLE + n])
        z[VALUE + n] = (
            of_x * x
            + of_speed * (speed + h / 2 * a)
            + of_felt * (a - kick * load)
            + of_load * z[SHAKING + n]
            + of_pulses * (load - z[SHAKING + n])
        )
        z[X_LOW + n], z[X_HIGH + n] = min(z[X_LOW + n], x), max(z[X_HIGH + n], x)
        z[X_SPEED + n], z[X + n] = speed + h * a, x + h * (speed + h * a)


@kernel
def _step_two(rig: Rig, z: Floats) -> None:
    ground, attachment, h = rig.machine.ground, rig.machine.attachment, rig.step
    xx, xy, yy = rig.settling[0, 0], rig.settling[0, 1], rig.settling[1, 1]
    x_kick, y_kick, report = rig.kick[0], rig.kick[1], rig.report
    of_x = report[marching.X]
    of_x_speed = report[marching.X_SPEED]
    of_x_felt = report[marching.X_FELT]
    of_y = report[marching.Y]
    of_y_speed = report[marching.Y_SPEED]
    of_y_felt = report[marching.Y_FELT]
    of_load, of_pulses = report[marching.LOAD], report[marching.PULSES]
    for n in range(LANES):
        x = z[X + n]
        x_speed = z[X_SPEED + n]
        y = z[Y + n]
        y_speed = z[Y_SPEED + n]
        load = z[LOAD + n]
        pulling = _force(attachment, y - x, y_speed - x_speed) + z[Y_TABLE + n]
        on_x = ground.load * load + pulling - _force(ground, x, x_speed) - z[X_TABLE + n]
        on_y = attachment.load * load - pulling
        a, b = xx * on_x + xy * on_y, xy * on_x + yy * on_y
        value = of_x * x + of_x_speed * (x_speed + h / 2 * a) + of_x_felt * (a - x_kick * load)
        value += of_y * y + of_y_speed * (y_speed + h / 2 * b) + of_y_felt * (b - y_kick * load)
        z[VALUE + n] = value + of_load * z[SHAKING + n] + of_pulses * (load - z[SHAKING + n])
        z[X_LOW + n], z[X_HIGH + n] = min(z[X_LOW + n], x), max(z[X_HIGH + n], x)
        z[Y_LOW + n], z[Y_HIGH + n] = min(z[Y_LOW + n], y - x), max(z[Y_HIGH + n], y - x)
        z[X_SPEED + n], z[X + n] = x_speed + h * a, x + h * (x_speed + h * a)
        z[Y_SPEED + n], z[Y + n] = y_speed + h * b, y + h * (y_speed + h * b)


@kernel
def _look_up_tables(machine: Machine, z: Floats) -> None:
    ground, attachment, stretches, forces = machine
    for n in range(LANES if ground.table_stop else 0):
        z[X_TABLE + n] = tabulated(
            stretches, forces, ground.table_first, ground.table_stop, z[X + n]
        )
    for n in range(LANES if attachment.table_stop else 0):
        u = z[Y + n] - z[X + n]
        z[Y_TABLE + n] = tabulated(
            stretches, forces, attachment.table_first, attachment.table_stop, u
        )


@kernel
def _travelled(rig: Rig, t: float) -> float:
    if t >= rig.pulse_length:
        return rig.travel[-1] + rig.last_speed * (t - rig.pulse_length)
    at = max(t, 0.0) / rig.pulse_length * (rig.travel.size - 1)
    i = min(int(at), rig.travel.size - 2)
    return rig.travel[i] + (at - i) * (rig.travel[i + 1] - rig.travel[i])


@kernel
def _add_pulses(rig: Rig, inputs: Inputs, struck: np.ndarray) -> None:
    h = rig.step
    for n in range(LANES):
        for k in range(inputs.counts[n]):
            start, size = inputs.times[n, k], inputs.sizes[n, k] * inputs.factors[n] / (h * h)
            first = max(int(start / h), 0)
            before = _travelled(rig, (first - 1) * h - start)
            here = _travelled(rig, first * h - start)
            for i in range(first, min(int((start + rig.pulse_length) / h) + 2, len(struck))):
                after = _travelled(rig, (i + 1) * h - start)
                struck[i, n] += size * (after - 2 * here + before)
                before, here = here, after


@kernel
def _list_kicks(rig: Rig, inputs: Inputs, first: Ints, following: Ints) -> None:
    """For each step, a linked list of the impulses that come just before it."""
    for n in range(LANES):
        for k in range(inputs.counts[n]):
            i, entry = int(inputs.times[n, k] / rig.step), k * LANES + n
            following[entry], first[i] = first[i], entry


@kernel
def _kick(rig: Rig, inputs: Inputs, entry: int, step: int, z: Floats) -> None:
    k, n = entry // LANES, entry % LANES
    since, size = (step + 1) * rig.step - inputs.times[n, k], inputs.sizes[n, k] * inputs.factors[n]
    for mass in range(2):
        kick, braking, row = size * rig.kick[mass], size * rig.braking[mass], mass * (Y - X) + n
        z[X + row] += since * (kick - since / 2 * braking)
        z[X_SPEED + row] += kick - (since - rig.step / 2) * braking


@kernel
def respond(rig: Rig, inputs: Inputs, values: np.ndarray) -> Floats:
    """Fill `values` (step, lane) over the counted stretch, and return the last state."""
    steps, z = rig.run_in + rig.counted, np.zeros(_END)
    struck = np.zeros((steps if rig.pulse_length else 1, LANES), np.float32)
    first, following = np.full(steps + 1, -1), np.empty(inputs.times.size, np.int64)
    if rig.pulse_length:
        _add_pulses(rig, inputs, struck)
    else:
        _list_kicks(rig, inputs, first, following)
    background, factors = inputs.background, inputs.factors
    for i in range(steps):
        entry = first[i]
        while entry >= 0:
            _kick(rig, inputs, entry, i, z)
            entry = following[entry]
        j, share, row = i // rig.stride, i % rig.stride / rig.stride, min(i, len(struck) - 1)
        for n in range(LANES):
            shaking = factors[n] * ((1 - share) * background[j, n] + share * background[j + 1, n])
            z[SHAKING + n], z[LOAD + n] = shaking, shaking + struck[row, n]
        if rig.machine.stretches.size:
            _look_up_tables(rig.machine, z)
        if rig.two_masses:
            _step_two(rig, z)
        else:
            _step_one(rig, z)
        if i < rig.run_in:
            for n in range(LANES):
                z[HIGHEST + n] = max(z[HIGHEST + n], z[VALUE + n])
                z[LOWEST + n] = min(z[LOWEST + n], z[VALUE + n])
        else:
            for n in range(LANES):
                values[i - rig.run_in, n] = z[VALUE + n]
    return z

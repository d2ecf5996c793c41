"""Time integration of one or two masses on nonlinear springs, by Dormand and Prince's 5(4) pair.

The state is (x, x', y, y'). The ground link stretches with x, and the attachment's with y - x.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row
from pdsweep.compiling import kernel
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.searching import last_at_most

TOLERANCE = 1e-7
ESCAPED = -1
# The rows of the samples. The accelerations are those from the springs and dampers alone.
X, X_SPEED, Y, Y_SPEED, X_FELT, Y_FELT, PULSES, LOAD = range(8)
# Where an integration stands. `begun` counts the pulses that are acting.
PROGRESS = np.dtype(
    [(name, float) for name in ("x", "x_speed", "y", "y_speed", "time", "step")]
    + [("begun", np.int64)]
)


class State(NamedTuple):
    x: float
    x_speed: float
    y: float
    y_speed: float


class Link(NamedTuple):
    """A spring and a dashpot, and the mass that they carry."""

    inverse_mass: float
    load: float  # the mass's entry of the load vector
    damping: float
    stiffness: float
    cubic: float = 0.0
    upper_gap: float = 0.0
    upper_stiffness: float = 0.0
    lower_gap: float = 0.0
    lower_stiffness: float = 0.0
    least: float = -math.inf  # the stretches beyond which the mass has escaped
    most: float = math.inf
    table_first: int = 0  # its tabulated force, among the machine's
    table_stop: int = 0


class Machine(NamedTuple):
    ground: Link
    attachment: Link
    stretches: Floats
    forces: Floats


class Spline(NamedTuple):
    """The background load as a cubic B-spline, whose coefficient i is at origin + i step."""

    coefficients: Floats
    origin: float
    step: float


class Forcing(NamedTuple):
    background: Spline
    pulse: Pulse
    times: Floats  # of the impulses
    sizes: Floats


@kernel
def tabulated(stretches: Floats, forces: Floats, first: int, stop: int, u: float) -> float:
    low = last_at_most(stretches, first, stop - 2, u)
    share = (u - stretches[low]) / (stretches[low + 1] - stretches[low])
    return forces[low] + share * (forces[low + 1] - forces[low])


@kernel
def _force(machine: Machine, link: Link, u: float, speed: float) -> float:
    force = u * (link.stiffness + link.cubic * u * u)
    force += link.upper_stiffness * max(u - link.upper_gap, 0.0)
    force += link.lower_stiffness * min(u + link.lower_gap, 0.0)
    force += link.damping * speed
    if link.table_stop:
        force += tabulated(machine.stretches, machine.forces, link.table_first, link.table_stop, u)
    return force


@kernel
def _slopes(machine: Machine, z: State, load: float) -> State:
    ground, attachment = machine.ground, machine.attachment
    holding = _force(machine, ground, z.x, z.x_speed)
    pulling = _force(machine, attachment, z.y - z.x, z.y_speed - z.x_speed)
    return State(
        z.x_speed,
        ground.inverse_mass * (ground.load * load + pulling - holding),
        z.y_speed,
        attachment.inverse_mass * (attachment.load * load - pulling),
    )


@kernel
def _background(spline: Spline, t: float) -> float:
    at, values = (t - spline.origin) * (1 / spline.step), spline.coefficients
    i = min(max(int(at), 1), values.size - 3)
    u, v = at - i, 1 - (at - i)
    return (
        v * v * v * values[i - 1]
        + (4 + u * u * (3 * u - 6)) * values[i]
        + (4 + v * v * (3 * v - 6)) * values[i + 1]
        + u * u * u * values[i + 2]
    ) * (1 / 6)


@kernel
def _pulses(pulse: Pulse, times: Floats, sizes: Floats, first: int, stop: int, t: float) -> float:
    shape, total = pulse.shape, 0.0
    for i in range(first, stop):
        at = (t - times[i]) / pulse.length * (shape.size - 1)
        row = min(max(int(at), 0), shape.size - 2)
        total += sizes[i] * (shape[row] + (at - row) * (shape[row + 1] - shape[row])) / pulse.length
    return total


@kernel
def _plus(z: State, h: float, k: State) -> State:
    return State(z.x + h * k.x, z.x_speed + h * k.x_speed, z.y + h * k.y, z.y_speed + h * k.y_speed)


_STAGE_TIMES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0)


@kernel
def _attempt(machine: Machine, z: State, h: float, loads: Floats) -> tuple[State, State]:
    """One step and its error, from the load at each of `_STAGE_TIMES`."""
    a = _slopes(machine, z, loads[0])
    b = _slopes(machine, _plus(z, h / 5, a), loads[1])
    c = _slopes(machine, _plus(_plus(z, h * (3 / 40), a), h * (9 / 40), b), loads[2])
    y = _plus(_plus(_plus(z, h * (44 / 45), a), h * (-56 / 15), b), h * (32 / 9), c)
    d = _slopes(machine, y, loads[3])
    y = _plus(_plus(z, h * (19372 / 6561), a), h * (-25360 / 2187), b)
    e = _slopes(machine, _plus(_plus(y, h * (64448 / 6561), c), h * (-212 / 729), d), loads[4])
    y = _plus(_plus(_plus(z, h * (9017 / 3168), a), h * (-355 / 33), b), h * (46732 / 5247), c)
    f = _slopes(machine, _plus(_plus(y, h * (49 / 176), d), h * (-5103 / 18656), e), loads[5])
    y = _plus(_plus(_plus(z, h * (35 / 384), a), h * (500 / 1113), c), h * (125 / 192), d)
    y = _plus(_plus(y, h * (-2187 / 6784), e), h * (11 / 84), f)
    error = _plus(_plus(State(0.0, 0.0, 0.0, 0.0), h * (71 / 57600), a), h * (-71 / 16695), c)
    error = _plus(_plus(error, h * (71 / 1920), d), h * (-17253 / 339200), e)
    error = _plus(_plus(error, h * (22 / 525), f), h * (-1 / 40), _slopes(machine, y, loads[5]))
    return y, error


@kernel
def _relative(error: State, z: State, scales: State) -> float:
    return (
        abs(error.x) / (scales.x + abs(z.x))
        + abs(error.x_speed) / (scales.x_speed + abs(z.x_speed))
        + abs(error.y) / (scales.y + abs(z.y))
        + abs(error.y_speed) / (scales.y_speed + abs(z.y_speed))
    )


@kernel
def march(
    machine: Machine,
    forcing: Forcing,
    progress: Row,
    scales: State,
    start: float,
    step: float,
    out: Floats,
) -> int:
    """Integrate on from `progress`, and write samples at start + j step into `out`'s columns.

    `scales` are the sizes under which errors in the state are judged absolutely. Returns the
    number of impulses that are over, or `ESCAPED` if the mass escapes or the step collapses.
    """
    ground, attachment = machine.ground, machine.attachment
    background, pulse, times, sizes = forcing
    kick = State(
        0.0, ground.inverse_mass * ground.load, 0.0, attachment.inverse_mass * attachment.load
    )
    z = State(progress["x"], progress["x_speed"], progress["y"], progress["y_speed"])
    t, h, over, begun = progress["time"], progress["step"], 0, progress["begun"]
    loads, shaken = np.empty(len(_STAGE_TIMES)), background.coefficients.size > 0
    for j in range(out.shape[1]):
        goal = start + j * step
        while True:
            while begun < times.size and times[begun] <= t:
                if pulse.length == 0:
                    z = _plus(z, sizes[begun], kick)
                begun += 1
            while over < begun and times[over] + pulse.length <= t:
                over += 1
            if t >= goal:
                break
            end, size = min(goal, times[begun]) if begun < times.size else goal, h
            if over < begun:
                end, size = min(end, times[over] + pulse.length), min(h, pulse.length / 8)
            lands = size >= end - t
            if lands:
                size = end - t
            for stage in range(len(_STAGE_TIMES)):
                when = t + size * _STAGE_TIMES[stage]
                loads[stage] = _background(background, when) if shaken else 0.0
            for stage in range(len(_STAGE_TIMES) if over < begun else 0):
                when = t + size * _STAGE_TIMES[stage]
                loads[stage] += _pulses(pulse, times, sizes, over, begun, when)
            y, missed = _attempt(machine, z, size, loads)
            error = _relative(missed, y, scales) / TOLERANCE
            if error <= 1:
                z, t = y, end if lands else t + size
                held = ground.least < z.x < ground.most
                if not (held and attachment.least < z.y - z.x < attachment.most):
                    return ESCAPED
                if error < 0.1 and not lands:
                    h *= 1.25
            else:
                h = size * (max(0.85 * error**-0.2, 0.1) if math.isfinite(error) else 0.1)
                if h < 1e-7 * step or t + h == t:
                    return ESCAPED
        felt = _slopes(machine, z, 0.0)
        out[X, j], out[X_SPEED, j], out[Y, j], out[Y_SPEED, j] = z
        out[X_FELT, j], out[Y_FELT, j] = felt.x_speed, felt.y_speed
        out[PULSES, j] = _pulses(pulse, times, sizes, over, begun, t)
        out[LOAD, j] = _background(background, t) if shaken else 0.0
    progress["x"], progress["x_speed"], progress["y"], progress["y_speed"] = z
    progress["time"], progress["step"], progress["begun"] = t, h, begun - over
    return over

"""The time stepper: the leapfrog method for one or two masses, with trajectories side by side.

Its coordinates are the stretches of the links. An instant impulse keeps its own time within a step,
and a pulse is averaged over the steps in the way that is exact for a free mass.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import DAMPER, LANES, SPRING, friction_force, link_force

# What a channel is a weighted sum of, for each link. The last two are accelerations by the load.
TERMS = STRETCH, SPEED, FELT, BY_BACKGROUND, BY_PULSES = range(5)


class Lanes(NamedTuple):
    """Structures in motion."""

    links: Rows  # two `LINK`s, of which an oscillator uses the first
    tables: Rows
    report: Floats  # (channel, link in use, term)
    step: float
    pulse_steps: float  # how long a pulse lasts; 0 for instant impulses
    pulse: Floats  # what a unit pulse gives a step, by its age from -1 step on
    samples_per_step: int  # of that table


class Background(NamedTuple):
    """A cubic B-spline for each lane, times that lane's gain."""

    coefficients: np.ndarray  # (coefficient, lane), in single precision
    gains: Floats
    position: float  # of the step 0, among the coefficients
    per_step: float


class Impacts(NamedTuple):
    """Those of all the lanes, in any order."""

    times: Floats  # in steps
    lanes: Ints
    sizes: Floats


@kernel
def advance(
    lanes: Lanes, background: Background, impacts: Impacts, first: int, stride: int, out: Floats
) -> None:
    """Step on from the step `first`, and write every `stride`th into (channel, sample, lane)."""
    links, tables, steps = lanes.links, lanes.tables, stride * out.shape[1]
    shaking, pulses = np.empty(LANES), np.zeros(LANES)
    beginning, following = _by_first_step(impacts.times, lanes.pulse_steps, first, steps)
    acting, count = np.empty(impacts.times.size, np.int64), 0
    rubbing = False
    for n in range(LANES):
        rubbing |= links[0].friction[n] + links[1].friction[n] > 0
    for i in range(steps):
        impact = beginning[i]
        while impact >= 0:
            if lanes.pulse_steps:
                acting[count], count = impact, count + 1
            else:
                age = first + i - impacts.times[impact]
                _kick(links, tables, lanes.step, impacts.lanes[impact], impacts.sizes[impact], age)
            impact = following[impact]
        if count:
            count = _add_pulses(lanes, impacts, acting, count, first + i, pulses)
        _evaluate(background, first + i, shaking)
        for j in range(lanes.report.shape[1] - 1, -1, -1):
            link, other = links[j], links[1 - j]
            if tables[j].points[SPRING] or tables[j].points[DAMPER]:
                _drift(link, other, tables[j], True, lanes.step, shaking, pulses)
            elif rubbing:
                _drift(link, other, None, True, lanes.step, shaking, pulses)
            else:
                _drift(link, other, None, False, lanes.step, shaking, pulses)
        for j in range(lanes.report.shape[1]):
            _accelerate(links[j], links[1 - j], lanes.step, shaking, pulses)
        if i % stride == 0:
            _report(links, lanes.report, shaking, pulses, out, i // stride)


@kernel
def come_to_rest(links: Rows) -> None:
    for j in range(2):
        link = links[j]
        for n in range(LANES):
            link.stretch[n] = link.speed[n] = link.force[n] = link.slip[n] = 0.0
            link.least[n] = link.most[n] = link.least_speed[n] = link.most_speed[n] = 0.0


@kernel(hot=True)
def _drift(
    link: Any, other: Any, table: Any, rubbing: bool, step: float, shaking: Floats, pulses: Floats
) -> None:
    """Move on by a step, and find the force there. A first try gives the speed that it needs.

    Each call with constants for `table` and `rubbing` compiles to a loop without what they omit.
    """
    for n in range(LANES):
        speed = link.speed[n]
        stretch = link.stretch[n] + step * speed
        driven = link.kick[n] * (shaking[n] + pulses[n]) + link.other[n] * other.force[n]
        stopping = (speed / step + driven) / link.own[n]
        force = link_force(link, table, n, stretch, speed)
        if rubbing:
            force += friction_force(link, n, stretch, stopping - force)[0]
        speed += step / 2 * (driven - link.own[n] * force)
        force = link_force(link, table, n, stretch, speed)
        if rubbing:
            friction, link.slip[n] = friction_force(link, n, stretch, stopping - force)
            force += friction
        link.force[n], link.stretch[n] = force, stretch
        if table is not None:
            link.least_speed[n] = min(link.least_speed[n], speed)
            link.most_speed[n] = max(link.most_speed[n], speed)


@kernel(hot=True)
def _accelerate(link: Any, other: Any, step: float, shaking: Floats, pulses: Floats) -> None:
    for n in range(LANES):
        felt = link.other[n] * other.force[n] - link.own[n] * link.force[n]
        gain = step * (felt + link.kick[n] * (shaking[n] + pulses[n]))
        link.felt[n], link.mid_speed[n] = felt, link.speed[n] + gain / 2
        link.speed[n] += gain
        link.least[n] = min(link.least[n], link.stretch[n])
        link.most[n] = max(link.most[n], link.stretch[n])


@kernel(hot=True)
def _report(
    links: Rows, report: Floats, shaking: Floats, pulses: Floats, out: Floats, sample: int
) -> None:
    for channel in range(len(report)):
        for j in range(report.shape[1]):
            link = links[j]
            of_stretch, of_speed = report[channel, j, STRETCH], report[channel, j, SPEED]
            of_felt, of_background = report[channel, j, FELT], report[channel, j, BY_BACKGROUND]
            of_pulses = report[channel, j, BY_PULSES]
            for n in range(LANES):
                value = of_stretch * link.stretch[n] + of_speed * link.mid_speed[n]
                value += link.kick[n] * (of_background * shaking[n] + of_pulses * pulses[n])
                value += of_felt * link.felt[n]
                out[channel, sample, n] = value + out[channel, sample, n] if j else value


@kernel(hot=True)
def _evaluate(background: Background, step: int, shaking: Floats) -> None:
    values, position = background.coefficients, background.position + step * background.per_step
    i = min(max(int(position), 1), len(values) - 3)
    u, v = position - i, 1 - (position - i)
    a, b = np.float32(v * v * v / 6), np.float32((4 + u * u * (3 * u - 6)) / 6)
    c, d = np.float32((4 + v * v * (3 * v - 6)) / 6), np.float32(u * u * u / 6)
    for n in range(LANES):
        value = a * values[i - 1, n] + b * values[i, n] + c * values[i + 1, n]
        shaking[n] = background.gains[n] * (value + d * values[i + 2, n])


@kernel
def _by_first_step(times: Floats, pulse_steps: float, first: int, steps: int) -> tuple[Ints, Ints]:
    """For each step a linked list of the impacts that it is the first to feel."""
    beginning, following = np.empty(steps, np.int64), np.empty(times.size, np.int64)
    beginning[:] = -1
    for impact in range(times.size):
        i = math.ceil(times[impact]) - first
        if pulse_steps:  # one that began earlier may still act
            i = max(i - 1, 0)
        if 0 <= i < steps:
            following[impact], beginning[i] = beginning[i], impact
    return beginning, following


@kernel
def _kick(links: Rows, tables: Rows, step: float, n: int, size: float, age: float) -> None:
    """An instant impulse, `age` steps before the coming one. The dampers resist it at once."""
    first, second = (
        _rise_in_force(links[0], tables[0], n, size),
        _rise_in_force(links[1], tables[1], n, size),
    )
    for j in range(2):
        link, (own, other) = links[j], (second, first) if j else (first, second)
        jump, braking = size * link.kick[n], step * (link.own[n] * own - link.other[n] * other)
        gain = jump - (age - 0.5) * braking
        link.stretch[n] += step * (age * (jump - age / 2 * braking) - gain)
        link.speed[n] += gain


@kernel
def _rise_in_force(link: Any, table: Any, n: int, size: float) -> float:
    stretch, speed = link.stretch[n], link.speed[n]
    after = link_force(link, table, n, stretch, speed + size * link.kick[n])
    return after - link_force(link, table, n, stretch, speed)


@kernel(hot=True)
def _add_pulses(
    lanes: Lanes, impacts: Impacts, acting: Ints, count: int, step: int, pulses: Floats
) -> int:
    """Sum the first `count` of the `acting` pulses in each lane. Returns how many are left."""
    pulse, left = lanes.pulse, 0
    for n in range(LANES):
        pulses[n] = 0.0
    for k in range(count):
        impact = acting[k]
        at = max(step + 1 - impacts.times[impact], 0.0) * lanes.samples_per_step
        i = int(at)
        if i < pulse.size - 1:
            mean = pulse[i] + (at - i) * (pulse[i + 1] - pulse[i])
            pulses[impacts.lanes[impact]] += impacts.sizes[impact] * mean
            acting[left], left = impact, left + 1
    return left

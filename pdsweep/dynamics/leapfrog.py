"""The time stepper: the leapfrog method for masses and links, with trajectories side by side.

Its coordinates are the stretches of the links, and each link's force accelerates every stretch. An
instant impulse keeps its own time within a step, and a pulse is averaged over the steps in the way
that is exact for a free mass.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import DAMPER, LANES, SPRING, friction_force, link_force, spring_force

# What a channel is a weighted sum of, for each link. The last two are accelerations by the load.
TERMS = STRETCH, SPEED, FELT, FORCE, BY_BACKGROUND, BY_PULSES = range(6)


class Lanes(NamedTuple):
    """Structures in motion."""

    links: Rows
    tables: Rows
    table_of: Ints  # for each link
    coupling: Floats  # (link, other link, lane): the acceleration that the other's force gives it
    dashpots: Floats  # (link, other link): its force from the other's speed. It may be empty
    report: Floats  # (channel, link, term)
    step: float
    pulse_steps: float  # how long a pulse lasts; 0 for instant impulses
    pulse: Floats  # what a unit pulse gives a step, by its age from -1 step on
    samples_per_step: int  # of that table
    free_fall: float  # the load that takes back a pulse's impulse just before it; or 0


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
    links, steps, count = lanes.links, stride * out.shape[1], len(lanes.links)
    shaking, pulses, ahead = np.empty(LANES), np.zeros(LANES), np.empty((count, LANES))
    beginning, following = _by_first_step(lanes, impacts, first, steps)
    acting, acting_count = np.empty(impacts.times.size, np.int64), 0
    rubbing = False
    for j in range(count):
        for n in range(LANES):
            rubbing |= links[j].friction[n] > 0
    for i in range(steps):
        impact = beginning[i]
        while impact >= 0:
            if lanes.pulse_steps:
                acting[acting_count], acting_count = impact, acting_count + 1
            else:
                age = first + i - impacts.times[impact]
                _kick(lanes, impacts.lanes[impact], impacts.sizes[impact], age, ahead[:, 0])
            impact = following[impact]
        if acting_count:
            acting_count = _add_pulses(lanes, impacts, acting, acting_count, first + i, pulses)
        _evaluate(background, first + i, shaking)
        if lanes.dashpots.size:
            _drift_together(lanes, shaking, pulses, ahead)
            _pull(links, lanes.coupling, 0)
        for j in range(-1 if lanes.dashpots.size else count - 1, -1, -1):
            table = lanes.tables[lanes.table_of[j]]
            if j < count - 1:
                _pull(links, lanes.coupling, j)
            if table.points[SPRING] or table.points[DAMPER]:
                _drift(links[j], table, True, lanes.step, shaking, pulses)
            elif rubbing:
                _drift(links[j], None, True, lanes.step, shaking, pulses)
            else:
                _drift(links[j], None, False, lanes.step, shaking, pulses)
        for j in range(count):
            if j:
                _pull(links, lanes.coupling, j)
            _accelerate(links[j], lanes.step, shaking, pulses)
        if i % stride == 0:
            _report(links, lanes.report, shaking, pulses, out, i // stride)


@kernel
def come_to_rest(links: Rows) -> None:
    for j in range(len(links)):
        link = links[j]
        for n in range(LANES):
            link.stretch[n] = link.speed[n] = link.force[n] = link.slip[n] = 0.0
            link.least[n] = link.most[n] = link.least_speed[n] = link.most_speed[n] = 0.0
            link.pulled[n] = link.felt[n] = 0.0


@kernel(hot=True)
def _pull(links: Rows, coupling: Floats, j: int) -> None:
    """Add up the acceleration that the other links' forces give one link."""
    link, is_first = links[j], True
    for k in range(len(links)):
        if k != j:
            other = links[k]
            for n in range(LANES):
                before = 0.0 if is_first else link.pulled[n]
                link.pulled[n] = before + coupling[j, k, n] * other.force[n]
            is_first = False


@kernel(hot=True)
def _drift_together(lanes: Lanes, shaking: Floats, pulses: Floats, ahead: Floats) -> None:
    """Move on by a step where the links share their dashpots, and are otherwise springs.

    The last acceleration gives the speeds at the end of the step, which go into `ahead`.
    """
    links, step = lanes.links, lanes.step
    for j in range(len(links)):
        link, table = links[j], lanes.tables[lanes.table_of[j]]
        for n in range(LANES):
            driven = link.felt[n] + link.kick[n] * (shaking[n] + pulses[n])
            ahead[j, n] = link.speed[n] + step / 2 * driven
            link.stretch[n] += step * link.speed[n]
        for n in range(LANES):
            link.force[n] = spring_force(link, table, n, link.stretch[n])
    for j in range(len(links)):
        link = links[j]
        for k in range(len(links)):
            rate = lanes.dashpots[j, k]
            for n in range(LANES):
                link.force[n] += rate * ahead[k, n]


@kernel(hot=True)
def _drift(
    link: Any, table: Any, rubbing: bool, step: float, shaking: Floats, pulses: Floats
) -> None:
    """Move on by a step, and find the force there. A first try gives the speed that it needs.

    Each call with constants for `table` and `rubbing` compiles to a loop without what they omit.
    """
    for n in range(LANES):
        speed = link.speed[n]
        stretch = link.stretch[n] + step * speed
        driven = link.kick[n] * (shaking[n] + pulses[n]) + link.pulled[n]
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
def _accelerate(link: Any, step: float, shaking: Floats, pulses: Floats) -> None:
    for n in range(LANES):
        felt = link.pulled[n] - link.own[n] * link.force[n]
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
        is_first = True
        for j in range(len(links)):
            link = links[j]
            of_stretch, of_speed = report[channel, j, STRETCH], report[channel, j, SPEED]
            of_felt, of_force = report[channel, j, FELT], report[channel, j, FORCE]
            of_background, of_pulses = (
                report[channel, j, BY_BACKGROUND],
                report[channel, j, BY_PULSES],
            )
            is_used = of_stretch or of_speed or of_felt or of_force or of_background or of_pulses
            if not (is_used or (is_first and j == len(links) - 1)):
                continue
            for n in range(LANES):
                value = of_stretch * link.stretch[n] + of_speed * link.mid_speed[n]
                value += link.kick[n] * (of_background * shaking[n] + of_pulses * pulses[n])
                value += of_felt * link.felt[n] + of_force * link.force[n]
                out[channel, sample, n] = value if is_first else value + out[channel, sample, n]
            is_first = False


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
def _by_first_step(lanes: Lanes, impacts: Impacts, first: int, steps: int) -> tuple[Ints, Ints]:
    """For each step a linked list of the impacts that it is the first to feel."""
    beginning, following = np.empty(steps, np.int64), np.empty(impacts.times.size, np.int64)
    for i in range(steps):
        beginning[i] = -1
    for impact in range(impacts.times.size):
        i = math.ceil(impacts.times[impact] - _fall_steps(lanes, impacts.sizes[impact])) - first
        if lanes.pulse_steps:  # one that began earlier may still act
            i = max(i - 1, 0)
        if 0 <= i < steps:
            following[impact], beginning[i] = beginning[i], impact
    return beginning, following


@kernel(hot=True)
def _fall_steps(lanes: Lanes, size: float) -> float:
    return abs(size) / (lanes.free_fall * lanes.step) if lanes.free_fall else 0.0


@kernel
def _kick(lanes: Lanes, n: int, size: float, age: float, rises: Floats) -> None:
    """An instant impulse, `age` steps before the coming one. The dampers resist it at once."""
    links, step = lanes.links, lanes.step
    for j in range(len(links)):
        link, table = links[j], lanes.tables[lanes.table_of[j]]
        stretch, speed = link.stretch[n], link.speed[n]
        rises[j] = link_force(link, table, n, stretch, speed + size * link.kick[n])
        rises[j] -= link_force(link, table, n, stretch, speed)
        for k in range(len(lanes.dashpots)):
            rises[j] += lanes.dashpots[j, k] * size * links[k].kick[n]
    for j in range(len(links)):
        link, braking = links[j], 0.0
        for k in range(len(links)):
            braking -= step * lanes.coupling[j, k, n] * rises[k]
        jump = size * link.kick[n]
        gain = jump - (age - 0.5) * braking
        link.stretch[n] += step * (age * (jump - age / 2 * braking) - gain)
        link.speed[n] += gain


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
            size, until = impacts.sizes[impact], impacts.times[impact] - step
            falling = min(0.5, until) - max(-0.5, until - _fall_steps(lanes, size))
            fall = math.copysign(lanes.free_fall * max(falling, 0.0), size)
            pulses[impacts.lanes[impact]] += size * mean - fall
            acting[left], left = impact, left + 1
    return left

"""Simulation of a linear structure: modes advanced exactly, added to the background, and binned.

An impulse kicks the modes when its pulse ends; until then its response is read from `head`.
`done` counts the kicks that have been applied.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints, Singles
from pdsweep.compiling import kernel
from pdsweep.simulation.binning import Bins, count

TILE, TAPS, PHASES = 512, 16, 128
MOST_SUBSTEPS = 4096
# Windowed sinc weights for each offset from -1/2 to 1/2 of a step.
_OFFSETS = np.arange(-TAPS // 2, TAPS // 2 + 1) - np.linspace(-0.5, 0.5, PHASES + 1)[:, None]
_SINC = np.sinc(_OFFSETS) * np.i0(7 * np.sqrt(1 - (_OFFSETS / (TAPS / 2 + 0.5)) ** 2)) / np.i0(7)


class ImpactFilter(NamedTuple):
    """How the channels answer a unit impact."""

    poles: Complexes
    gains: Complexes  # (channel, mode), after the pulse
    head: Complexes  # (channel, time), during it
    pulse_length: float


class ImpactState(NamedTuple):
    """One cell's impulses, and the state in which they have left the modes."""

    state: Complexes  # each mode's amplitude
    clock: Floats  # holds one number: the time of that state
    times: Floats
    sizes: Floats


class Stretch(NamedTuple):
    """A stretch of the background, with one sample at the middle of each step."""

    samples: Singles  # (channel, time), in units of `std`
    std: Floats
    margin: int  # the column of the first step
    steps: int
    start: float
    step: float
    factors: Floats  # of the intensity, for each spell that the stretch meets
    spell: int  # the steps in a spell
    spent: int  # and those of the first that went before the stretch


class Pace(NamedTuple):
    """When a step needs more than its one sample."""

    substeps: Ints  # for each mode while it is louder than `quiet`; the last is for an impulse
    quiet: Floats
    alert: Floats  # a step within this share of a channel's largest value is searched for more
    cos: Floats  # (mode, step): the parts of exp(pole t) over a tile
    sin: Floats


@kernel
def move(impact_filter: ImpactFilter, ringing: ImpactState, to: float, done: int) -> int:
    """Advance the state to a time. Returns the kicks that have then been applied."""
    poles, state, times = impact_filter.poles, ringing.state, ringing.times
    for k in range(poles.size):
        if state[k] != 0:
            state[k] *= cmath.exp(poles[k] * (to - ringing.clock[0]))
    while done < times.size and times[done] + impact_filter.pulse_length <= to:
        age = to - times[done] - impact_filter.pulse_length
        for k in range(poles.size):
            state[k] += ringing.sizes[done] * cmath.exp(poles[k] * age)
        done += 1
    ringing.clock[0] = to
    return done


@kernel
def ring(
    impact_filter: ImpactFilter,
    ringing: ImpactState,
    done: int,
    start: float,
    step: float,
    out: Complexes,
) -> int:
    """The impulses' complex response at even times from `start`, into out (channel, time)."""
    poles, gains, head, pulse_length = impact_filter
    state, clock, times, sizes = ringing
    done, turn = move(impact_filter, ringing, start, done), state.copy()
    for k in range(poles.size):
        turn[k] = cmath.exp(poles[k] * step)
    for j in range(out.shape[1]):
        t = start + j * step
        if j:
            for k in range(poles.size):
                alive = abs(state[k].real) + abs(state[k].imag) > 1e-150
                state[k] = state[k] * turn[k] if alive else 0
            clock[0] = t
            if done < times.size and times[done] + pulse_length <= t:
                done = move(impact_filter, ringing, t, done)
        for c in range(out.shape[0]):
            value = 0j
            for k in range(poles.size):
                value += gains[c, k] * state[k]
            i = done
            while i < times.size and times[i] <= t:
                at = (t - times[i]) / pulse_length * (head.shape[1] - 1)
                row = min(int(at), head.shape[1] - 2)
                value += sizes[i] * (head[c, row] + (at - row) * (head[c, row + 1] - head[c, row]))
                i += 1
            out[c, j] = value
    return done


@kernel
def _preview(
    impact_filter: ImpactFilter,
    ringing: ImpactState,
    done: int,
    start: float,
    step: float,
    points: int,
) -> Complexes:
    """`ring`, with the state left as it is."""
    out = np.empty((len(impact_filter.gains), points), np.complex128)
    copy = ImpactState(ringing.state.copy(), ringing.clock.copy(), ringing.times, ringing.sizes)
    ring(impact_filter, copy, done, start, step, out)
    return out


@kernel(hot=True)
def _between(samples: Singles, column: int, offset: float) -> float:
    weights, value = _SINC[int((offset + 0.5) * PHASES + 0.5)], 0.0
    for tap in range(np.uint64(TAPS + 1)):
        value += weights[tap] * samples[np.uint64(column - TAPS // 2) + tap]
    return value


@kernel(hot=True)
def _tile(
    x: Floats, samples: Singles, std: float, gains: Complexes, state: Complexes, pace: Pace
) -> None:
    """The response at the middle of successive steps, in none of which an impulse falls."""
    for j in range(np.uint64(x.size)):
        x[j] = std * samples[j]
    for k in range(state.size):
        if state[k] != 0:
            amplitude, cos, sin = gains[k] * state[k], pace.cos[k], pace.sin[k]
            for j in range(np.uint64(x.size)):
                x[j] += amplitude.real * cos[j] - amplitude.imag * sin[j]


@kernel
def tally_stretch(
    stretch: Stretch, impact_filter: ImpactFilter, ringing: ImpactState, pace: Pace, bins: Bins
) -> int:
    """Count the stretch's steps into the bins. Returns the kicks applied."""
    samples, std, margin, steps, start, step, factors, spell, spent = stretch
    state, times = ringing.state, ringing.times
    x, keys = np.empty(MOST_SUBSTEPS), np.empty(MOST_SUBSTEPS, np.int32)
    fine = np.empty((0, 0), np.complex128)
    done = n = 0
    while n < steps:
        begin = start + (n - 0.5) * step
        done, parts = move(impact_filter, ringing, begin, done), 1
        for k in range(state.size):
            size = abs(state[k].real) + abs(state[k].imag)
            if size < 1e-3 * pace.quiet[k]:
                state[k] = 0
            elif size > pace.quiet[k]:
                parts = max(parts, pace.substeps[k])
        clear = (times[done] - begin) / step if done < times.size else math.inf
        struck = clear < 1
        if struck:
            parts = pace.substeps[-1]
        split = struck or parts > 1
        factor, left = factors[(n + spent) // spell], spell - (n + spent) % spell
        run = 1 if split else int(min(clear, min(min(TILE, left), steps - n)))
        if split:
            fine = _preview(
                impact_filter, ringing, done, begin + step / (2 * parts), step / parts, parts
            )
        for c in range(len(samples)):
            if split:
                for j in range(parts):
                    shaken = _between(samples[c], margin + n, (j + 0.5) / parts - 0.5)
                    x[j] = fine[c, j].real + std[c] * shaken
            else:
                _tile(
                    x[:run], samples[c, margin + n :], std[c], impact_filter.gains[c], state, pace
                )
            for j in range(0 if factor == 1 else run * parts):
                x[j] *= factor
            largest, sums = count(bins, c, x[: run * parts], 1 / parts, keys), bins.sums[c]
            offset, hidden = sums["offset"], 1 / pace.alert[c] - 1  # the most between two samples
            if largest + hidden * (largest + abs(offset)) < sums["largest"] and not struck:
                continue
            for j in range(run if factor else 0):
                if split or abs(x[j] + offset) + hidden * abs(x[j]) > sums["largest"]:
                    points = max(8, 4 * parts)
                    low, high = _search(stretch, impact_filter, ringing, done, c, n + j, points)
                    found = max(factor * high + offset, -factor * low - offset)
                    sums["largest"] = max(sums["largest"], found)
        n += run
    return done


@kernel
def _search(
    stretch: Stretch,
    impact_filter: ImpactFilter,
    ringing: ImpactState,
    done: int,
    channel: int,
    n: int,
    points: int,
) -> tuple[float, float]:
    """A channel's extremes in step n: on a fine grid, and at the end of each impulse."""
    alone = slice(channel, channel + 1)
    own = ImpactFilter(
        impact_filter.poles,
        impact_filter.gains[alone],
        impact_filter.head[alone],
        impact_filter.pulse_length,
    )
    step, times, begin = stretch.step, ringing.times, stretch.start + (n - 0.5) * stretch.step
    low, high, first, kick = math.inf, -math.inf, begin, done
    while True:
        fine = _preview(own, ringing, done, first, step / points, points)
        for j in range(points):
            offset = (first - begin) / step + j / points - 0.5
            shaken = _between(stretch.samples[channel], stretch.margin + n, offset)
            value = fine[0, j].real + stretch.std[channel] * shaken
            low, high = min(low, value), max(high, value)
        if kick == times.size or times[kick] + impact_filter.pulse_length >= begin + step:
            return low, high
        first, points, kick = max(times[kick] + impact_filter.pulse_length, begin), 1, kick + 1

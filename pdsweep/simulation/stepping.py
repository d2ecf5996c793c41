"""Simulation of a linear structure: modes advanced exactly, added to the background, and binned.

`state` holds each mode's complex amplitude and `clock[0]` its time. An impulse kicks the modes when
its pulse ends; until then its response is read from `head`. `done` counts the kicks applied.
"""

import cmath
import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel, vector_kernel

Array = Any
TILE, TAPS, PHASES = 512, 16, 128
MOST_SUBSTEPS = 4096
_SHIFT, _ONE = (
    16,
    0x3F800000,
)  # a float32's exponent and top seven bits pick a slot; the bits of 1.0


def sinc_table() -> Array:
    """Windowed sinc weights for each offset from -1/2 to 1/2 of a step."""
    x = np.arange(-TAPS // 2, TAPS // 2 + 1) - np.linspace(-0.5, 0.5, PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (x / (TAPS / 2 + 0.5)) ** 2)) / np.i0(7)
    return np.sinc(x) * window


@kernel
def slots(edges: Array) -> tuple[Array, Array, Array]:
    """A look-up from the leading bits of 1 + scale |x| to the lowest bin that x can be in."""
    channels, bins = edges.shape[0], edges.shape[1] - 1
    scales, uppers = np.zeros(channels), np.full((channels, bins), np.inf)
    size = 1
    for c in range(channels):
        if not math.isnan(edges[c, 0]):
            scales[c] = 1 / (64 * np.min(edges[c, 1:] - edges[c, :-1]))
            size = max(
                size, int(128 * math.log2(1 + scales[c] * max(-edges[c, 0], edges[c, -1]))) + 130
            )
            for b in range(bins - 1):
                uppers[c, b] = edges[c, b + 1]
    table = np.zeros((channels, 2 * size), np.uint8)
    for c in range(channels):
        up, down = 0, bins - 1
        for slot in range(size if scales[c] else 0):
            near = (2.0 ** (slot // 128) * (1 + slot % 128 / 128) - 1) / scales[c]
            far = (2.0 ** (slot // 128) * (1 + (slot % 128 + 1) / 128) - 1) / scales[c]
            while uppers[c, up] <= near:
                up += 1
            while down > 0 and uppers[c, down - 1] > -far:
                down -= 1
            table[c, 2 * slot], table[c, 2 * slot + 1] = up, down
    return scales, table, uppers


@vector_kernel
def count(
    x: Array, n: int, weight: float, scale: float, table: Array, uppers: Array, counts: Array,
    sums: Array, keys: Array,
) -> float:  # fmt: skip
    """Bin x[:n] and add it to the sums. Returns its largest modulus, to single precision."""
    total = squares = 0.0
    sizes = keys.view(np.float32)
    for j in range(np.uint64(n)):
        total += x[j]
        squares += x[j] * x[j]
        sizes[j] = abs(x[j]) * scale
    largest = np.int32(0)
    for j in range(np.uint64(n)):  # the bits of positive floats sort as the floats do
        largest = max(largest, keys[j])
    for j in range(np.uint64(n)):
        sizes[j] += np.float32(1)
    last = np.int32(table.size // 2 - 1)
    for j in range(np.uint64(n)):
        keys[j] = 2 * min((keys[j] - np.int32(_ONE)) >> _SHIFT, last) + (x[j] < 0)
    for j in range(np.uint64(n)):
        b = np.uint64(table[np.uint32(keys[j])])
        counts[b + np.uint64(x[j] >= uppers[b])] += weight
    sums[0] += weight * n
    sums[1] += weight * total
    sums[2] += weight * squares
    keys[0] = largest
    return sizes[0] / scale if scale else 0.0


@kernel
def move(
    poles: Array, state: Array, clock: Array, to: float, times: Array, sizes: Array, done: int,
    pulse_length: float,
) -> int:  # fmt: skip
    for k in range(poles.size):
        if state[k] != 0:
            state[k] *= cmath.exp(poles[k] * (to - clock[0]))
    while done < times.size and times[done] + pulse_length <= to:
        for k in range(poles.size):
            state[k] += sizes[done] * cmath.exp(poles[k] * (to - times[done] - pulse_length))
        done += 1
    clock[0] = to
    return done


@kernel
def ring(
    poles: Array, gains: Array, head: Array, pulse_length: float, state: Array, clock: Array,
    times: Array, sizes: Array, done: int, start: float, step: float, out: Array,
) -> int:  # fmt: skip
    """The impulses' complex response at even times from `start`, into out (channel, time)."""
    done = move(poles, state, clock, start, times, sizes, done, pulse_length)
    turn = np.exp(poles * step)
    for j in range(out.shape[1]):
        t = start + j * step
        if j:
            for k in range(poles.size):
                state[k] = (
                    state[k] * turn[k] if abs(state[k].real) + abs(state[k].imag) > 1e-150 else 0
                )
            clock[0] = t
            if done < times.size and times[done] + pulse_length <= t:
                done = move(poles, state, clock, t, times, sizes, done, pulse_length)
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


@vector_kernel
def _between(samples: Array, column: int, offset: float, sinc: Array) -> float:
    weights = sinc[int((offset + 0.5) * PHASES + 0.5)]
    value = 0.0
    for tap in range(np.uint64(TAPS + 1)):
        value += weights[tap] * samples[np.uint64(column - TAPS // 2) + tap]
    return value


@vector_kernel
def _tile(
    x: Array, n: int, samples: Array, std: float, gains: Array, state: Array, turns: Array
) -> None:
    for j in range(np.uint64(n)):
        x[j] = std * samples[j]
    for k in range(state.size):
        if state[k] != 0:
            w, real, imag = gains[k] * state[k], turns[0, k], turns[1, k]
            for j in range(np.uint64(n)):
                x[j] += w.real * real[j] - w.imag * imag[j]


@kernel
def tally_stretch(
    samples: Array, margin: int, steps: int, start: float, step: float, std: Array, alert: Array,
    poles: Array, gains: Array, head: Array, pulse_length: float, substeps: Array, quiet: Array,
    turns: Array, sinc: Array, state: Array, clock: Array, times: Array, sizes: Array,
    scales: Array, table: Array, uppers: Array, counts: Array, sums: Array,
) -> int:  # fmt: skip
    """Count `steps` steps, each centred on a sample of the background. Returns the kicks applied.

    While a mode too fast for the step is above `quiet`, the step is split into its `substeps`; the
    last entry of those is for a step with an impulse. A step that comes within `alert` of the
    largest value so far is searched more finely for its maximum.
    """
    channels = samples.shape[0]
    x, keys = np.empty(MOST_SUBSTEPS), np.empty(MOST_SUBSTEPS, np.int32)
    done = n = 0
    while n < steps:
        begin = start + (n - 0.5) * step
        done = move(poles, state, clock, begin, times, sizes, done, pulse_length)
        parts = 1
        for k in range(poles.size):
            size = abs(state[k].real) + abs(state[k].imag)
            if size < 1e-3 * quiet[k]:
                state[k] = 0
            elif size > quiet[k]:
                parts = max(parts, substeps[k])
        clear = (times[done] - begin) / step if done < times.size else math.inf
        struck = clear < 1
        if struck:
            parts = substeps[-1]
        split = struck or parts > 1
        run = 1 if split else int(min(clear, min(TILE, steps - n)))
        fine = np.empty((channels, parts if split else 0), np.complex128)
        if split:
            ring(poles, gains, head, pulse_length, state.copy(), clock.copy(), times, sizes, done,
                 begin + step / (2 * parts), step / parts, fine)  # fmt: skip
        for c in range(channels):
            if split:
                for j in range(parts):
                    shaken = _between(samples[c], margin + n, (j + 0.5) / parts - 0.5, sinc)
                    x[j] = fine[c, j].real + std[c] * shaken
            else:
                _tile(x, run, samples[c, margin + n :], std[c], gains[c], state, turns)
            largest = count(
                x, run * parts, 1 / parts, scales[c], table[c], uppers[c], counts[c], sums[c], keys
            )
            sums[c, 3] = max(sums[c, 3], largest)
            if largest < alert[c] * sums[c, 3] and not struck:
                continue
            for j in range(run):
                if split or abs(x[j]) > alert[c] * sums[c, 3]:
                    found = _search(
                        samples[c], margin + n + j, std[c], sinc, poles, gains[c : c + 1],
                        head[c : c + 1], pulse_length, state, clock, times, sizes, done,
                        begin + j * step, step, max(8, 4 * parts),
                    )  # fmt: skip
                    sums[c, 3] = max(sums[c, 3], found)
        n += run
    return done


@kernel
def _search(
    samples: Array, column: int, std: float, sinc: Array, poles: Array, gains: Array, head: Array,
    pulse_length: float, state: Array, clock: Array, times: Array, sizes: Array, done: int,
    begin: float, step: float, points: int,
) -> float:  # fmt: skip
    """The largest modulus in one step: on a fine grid, and at the end of each impulse."""
    largest, first, kick = 0.0, begin, done
    while True:
        fine = np.empty((1, points), np.complex128)
        ring(poles, gains, head, pulse_length, state.copy(), clock.copy(), times, sizes, done,
             first, step / points, fine)  # fmt: skip
        for j in range(points):
            shaken = _between(samples, column, (first - begin) / step + j / points - 0.5, sinc)
            largest = max(largest, abs(fine[0, j].real + std * shaken))
        if kick == times.size or times[kick] + pulse_length >= begin + step:
            return largest
        first, points, kick = max(times[kick] + pulse_length, begin), 1, kick + 1

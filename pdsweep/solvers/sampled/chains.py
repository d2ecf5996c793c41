"""Markov chains of windows that keep their score over a threshold.

Every move leaves the law of the inputs as it is, so a move is kept just when the score stays high.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.compiling import kernel
from pdsweep.dynamics import filters
from pdsweep.dynamics.extremes import add_extremes
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.leapfrog import Background, Impacts, advance, come_to_rest
from pdsweep.solvers.sampled.window import SteppedWindow

CHAINS = 64
MOVES = 8  # of each chain in a stage, after which the best eighth of the windows goes on
SEEDS = CHAINS // LANES  # the rows that the chains fill with one move
ROWS = SEEDS * (MOVES + 1)
NORMALS = np.linspace(-9, 9, 1801)  # at which sizes and factors are tabulated
ESCAPED = 1e30  # the score of a window in which the mass escapes


class Prior(NamedTuple):
    sizes: Floats  # at the `NORMALS`
    factors: Floats
    impulses: int  # in every window; or -1 if their number is Poisson's, with the mean `expected`
    expected: float
    sign: float  # the score is the largest of sign times the response
    one_side: bool  # whether passages are those of that side, or those of the modulus


class Windows(NamedTuple):
    """Rows of windows, with one in each lane. The seeds come first, and then each move's."""

    background: np.ndarray  # (row, coefficient, lane)
    values: np.ndarray  # (row, counted step, lane): the response
    strength: Floats  # (row, lane): the factor's normal number
    counts: Ints
    times: Floats  # (row, lane, impulse), in steps
    normals: Floats  # of the sizes
    scores: Floats
    records: Floats  # the largest value in the run-in, of that side or of the modulus
    off_table: Bools  # whether a spring or a damper went past the end of its table

    @classmethod
    def blank(cls, window: SteppedWindow, prior: Prior) -> "Windows":
        lanes, coefficients = (ROWS, LANES), (window.run_in + window.counted) // window.stride + 4
        room = int(prior.expected + 8 * math.sqrt(prior.expected) + 30)
        impulses = (*lanes, room if prior.impulses < 0 else prior.impulses)
        return cls(
            background=np.zeros((ROWS, coefficients, LANES), np.float32),
            values=np.zeros((ROWS, window.counted, LANES), np.float32),
            strength=np.zeros(lanes),
            counts=np.full(lanes, max(prior.impulses, 0)),
            times=np.zeros(impulses),
            normals=np.zeros(impulses),
            scores=np.zeros(lanes),
            records=np.zeros(lanes),
            off_table=np.zeros(lanes, bool),
        )


@kernel
def _look_up(table: Floats, z: float) -> float:
    at = min(max((z + 9) * 100, 0.0), table.size - 1.001)
    return table[int(at)] + (at - int(at)) * (table[int(at) + 1] - table[int(at)])


@kernel(hot=True)
def _restore(source: np.ndarray, which: Bools, target: np.ndarray) -> None:
    """Copy some lanes of an array (sample, lane)."""
    for i in range(len(target)):
        for n in range(LANES):
            old, new = source[i, n], target[i, n]
            target[i, n] = old if which[n] else new


@kernel
def _copy(windows: Windows, row: int, lane: int, to_row: int, to_lane: int) -> None:
    """All of one window but its background and its values."""
    _, _, strength, counts, times, normals, scores, records, off_table = windows
    for k in range(counts[row, lane]):
        times[to_row, to_lane, k] = times[row, lane, k]
        normals[to_row, to_lane, k] = normals[row, lane, k]
    strength[to_row, to_lane], counts[to_row, to_lane] = strength[row, lane], counts[row, lane]
    scores[to_row, to_lane], records[to_row, to_lane] = scores[row, lane], records[row, lane]
    off_table[to_row, to_lane] = off_table[row, lane]


@kernel(hot=True)
def _shake(
    noise: np.ndarray, windows: Windows, row: int, paces: Floats, random: np.random.Generator
) -> None:
    """Crank-Nicolson, with two cuts from the long background as the fresh part."""
    old, new, strength = windows.background[row - SEEDS], windows.background[row], windows.strength
    kept, fresh = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for n in range(LANES):
        kept[n], fresh[n] = math.sqrt(1 - paces[n] ** 2), paces[n] * 0.5**0.5
        strength[row, n] = kept[n] * strength[row - SEEDS, n] + paces[n] * random.standard_normal()
    starts = len(noise) - len(new)
    one, other = np.uint64(random.random() * starts), np.uint64(random.random() * starts)
    first, second = np.uint64(random.random() * LANES), np.uint64(random.random() * LANES)
    for i in range(np.uint64(len(new))):
        for n in range(np.uint64(LANES)):
            cuts = noise[one + i, first + n] - noise[other + i, second + n]
            new[i, n] = kept[n] * old[i, n] + fresh[n] * cuts


@kernel
def _strike(
    window: SteppedWindow,
    prior: Prior,
    windows: Windows,
    row: int,
    paces: Floats,
    random: np.random.Generator,
) -> None:
    """Each impulse is nudged, or else replaced by a new one. Poisson's also die and are born."""
    times, normals, earliest = windows.times, windows.normals, -window.lanes.pulse_steps
    length = window.run_in + window.counted - earliest
    for n in range(LANES):
        pace, count = paces[n], 0
        kept, renewed = math.sqrt(1 - pace * pace), 1.0 if pace == 1 else 0.4 * pace * pace
        for k in range(windows.counts[row - SEEDS, n]):
            if random.random() >= renewed:
                time = times[row - SEEDS, n, k] - earliest
                time += 0.12 * window.period * pace * random.standard_normal()
                normal = kept * normals[row - SEEDS, n, k] + pace * random.standard_normal()
                times[row, n, count], normals[row, n, count] = time % length + earliest, normal
                count += 1
        total = prior.impulses
        if total < 0:
            total, waited = count, -math.log(1 - random.random())
            while waited < renewed * prior.expected and total < times.shape[2]:
                total, waited = total + 1, waited - math.log(1 - random.random())
        for k in range(count, total):
            times[row, n, k] = random.random() * length + earliest
            normals[row, n, k] = random.standard_normal()
        windows.counts[row, n] = total


@kernel
def _respond(window: SteppedWindow, prior: Prior, windows: Windows, row: int, out: Floats) -> None:
    """Step one row of windows from rest, into `out`."""
    gains, total = np.empty(LANES), windows.counts[row].sum()
    impacts, impact = Impacts(np.empty(total), np.empty(total, np.int64), np.empty(total)), 0
    for n in range(LANES):
        factor = _look_up(prior.factors, windows.strength[row, n])
        gains[n] = factor * window.noise_size
        for k in range(windows.counts[row, n]):
            impacts.times[impact], impacts.lanes[impact] = windows.times[row, n, k], n
            impacts.sizes[impact] = factor * _look_up(prior.sizes, windows.normals[row, n, k])
            impact += 1
    come_to_rest(window.lanes.links)
    background = Background(windows.background[row], gains, 1.0, 1 / window.stride)
    advance(window.lanes, background, impacts, 0, 1, out)
    sections, direct, states = window.weighting
    if sections.size:
        states[:] = 0.0
        filters.apply(sections, direct, states, out[0], out[0])


@kernel(hot=True)
def _score(window: SteppedWindow, prior: Prior, windows: Windows, row: int, out: Floats) -> None:
    scores, records, values = windows.scores[row], windows.records[row], windows.values[row]
    extremes, side = np.full((2, 2, LANES), -ESCAPED), int(prior.sign < 0)
    add_extremes(out[0, : window.run_in], extremes[0])
    counted = out[0, window.run_in :]
    add_extremes(counted, extremes[1])
    for n in range(LANES):
        other = 0.0 if prior.one_side else extremes[0, 1 - side, n]
        records[n], windows.off_table[row, n] = max(extremes[0, side, n], other, 0.0), False
        scores[n] = np.float32(extremes[1, side, n])  # as the values are kept
    for i in range(window.counted):
        for n in range(LANES):
            values[i, n] = counted[i, n]
    for j in range(len(window.holds)):
        link, least, most = window.lanes.links[j], window.holds[j, 0], window.holds[j, 1]
        for n in range(LANES):
            if not (least < link.least[n] and link.most[n] < most and abs(link.force[n]) < ESCAPED):
                scores[n] = ESCAPED
            if link.least[n] < window.tabulated[j, 0] or link.most[n] > window.tabulated[j, 1]:
                windows.off_table[row, n] = True
            slowest, fastest = window.tabulated_speeds[j, 0], window.tabulated_speeds[j, 1]
            if link.least_speed[n] < slowest or link.most_speed[n] > fastest:
                windows.off_table[row, n] = True


@kernel
def grow(
    window: SteppedWindow,
    prior: Prior,
    windows: Windows,
    threshold: float,
    pace: float,
    random: np.random.Generator,
    reaches: Floats,
) -> float:
    """Grow the chains from their seeds, and return the pace at which enough moves are kept.

    Without a threshold, every window is drawn afresh. `reaches` widen to each link's stretches.
    """
    paces, refused, links = np.empty(LANES), np.empty(LANES, np.bool_), window.lanes.links
    out = np.empty((1, window.run_in + window.counted, LANES))
    for row in range(SEEDS, ROWS):
        for n in range(LANES):
            paces[n] = min(pace * (0.5 + random.random()), 0.98) if threshold > -ESCAPED else 1.0
        _shake(window.noise, windows, row, paces, random)
        _strike(window, prior, windows, row, paces, random)
        _respond(window, prior, windows, row, out)
        _score(window, prior, windows, row, out)
        moved = 0
        for n in range(LANES):
            refused[n] = windows.scores[row, n] <= threshold
            if refused[n]:
                _copy(windows, row - SEEDS, n, row, n)
                continue
            moved += 1
            for j in range(len(links)):
                reaches[j, 0] = min(reaches[j, 0], links[j].least[n])
                reaches[j, 1] = max(reaches[j, 1], links[j].most[n])
        _restore(windows.background[row - SEEDS], refused, windows.background[row])
        _restore(windows.values[row - SEEDS], refused, windows.values[row])
        if threshold > -ESCAPED:
            pace = min(max(pace * math.exp(0.6 / SEEDS * (moved / LANES - 0.38)), 0.02), 0.9)
    return pace


@kernel
def reseed(windows: Windows, best: Ints) -> None:
    """`best` numbers the windows from the first move on."""
    rows, lanes = SEEDS + best // LANES, best % LANES
    for k in range(CHAINS):
        _copy(windows, rows[k], lanes[k], k // LANES, k % LANES)
    for samples in (windows.background, windows.values):
        for i in range(samples.shape[1]):
            for k in range(CHAINS):
                samples[k // LANES, i, k % LANES] = samples[rows[k], i, lanes[k]]

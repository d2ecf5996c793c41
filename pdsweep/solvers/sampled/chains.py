"""Markov chains of windows that keep their score over a threshold. Every move leaves the law of the
inputs as it is, so a move is kept just when the score stays high."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.compiling import kernel
from pdsweep.solvers.sampled import stepping
from pdsweep.solvers.sampled.stepping import LANES, Inputs, respond
from pdsweep.solvers.sampled.window import Rig

MOVES = 8  # of each chain in a stage, after which the best eighth of the windows goes on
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
    """Windows along (move, ..., lane) or (move, lane, ...). Move 0 holds the seeds."""

    background: np.ndarray  # (move, sample, lane)
    values: np.ndarray  # (move, counted step, lane): the response
    strength: Floats  # (move, lane): the factor's normal number
    counts: Ints
    times: Floats  # (move, lane, impulse)
    normals: Floats  # of the sizes
    scores: Floats
    records: Floats  # the largest value in the run-in, of that side or of the modulus

    @classmethod
    def blank(cls, rig: Rig, prior: Prior) -> "Windows":
        lanes, samples = (MOVES + 1, LANES), (rig.run_in + rig.counted) // rig.stride + 2
        room = int(prior.expected + 8 * math.sqrt(prior.expected) + 30)
        impulses = (*lanes, room if prior.impulses < 0 else prior.impulses)
        return cls(
            background=np.zeros((MOVES + 1, samples, LANES), np.float32),
            values=np.zeros((MOVES + 1, rig.counted, LANES), np.float32),
            strength=np.zeros(lanes),
            counts=np.full(lanes, max(prior.impulses, 0)),
            times=np.zeros(impulses),
            normals=np.zeros(impulses),
            scores=np.zeros(lanes),
            records=np.zeros(lanes),
        )


@kernel
def _look_up(table: Floats, z: float) -> float:
    at = min(max((z + 9) * 100, 0.0), table.size - 1.001)
    return table[int(at)] + (at - int(at)) * (table[int(at) + 1] - table[int(at)])


@kernel
def _copy(windows: Windows, move: int, lane: int, to_move: int, to_lane: int) -> None:
    for i in range(windows.background.shape[1]):
        windows.background[to_move, i, to_lane] = windows.background[move, i, lane]
    for i in range(windows.values.shape[1]):
        windows.values[to_move, i, to_lane] = windows.values[move, i, lane]
    for k in range(windows.counts[move, lane]):
        windows.times[to_move, to_lane, k] = windows.times[move, lane, k]
        windows.normals[to_move, to_lane, k] = windows.normals[move, lane, k]
    windows.strength[to_move, to_lane] = windows.strength[move, lane]
    windows.counts[to_move, to_lane] = windows.counts[move, lane]
    windows.scores[to_move, to_lane] = windows.scores[move, lane]
    windows.records[to_move, to_lane] = windows.records[move, lane]


@kernel
def _shake(
    rig: Rig, windows: Windows, move: int, n: int, pace: float, random: np.random.Generator
) -> None:
    """Crank-Nicolson, with two cuts from the long background as the fresh part."""
    kept, noise, last = math.sqrt(1 - pace * pace), rig.noise, rig.noise.size - 1
    one, other = int(random.random() * last), int(random.random() * last)
    for i in range(windows.background.shape[1]):
        fresh = math.sqrt(0.5) * (noise[(one + i) & last] - noise[(other + i) & last])
        windows.background[move, i, n] = kept * windows.background[move - 1, i, n] + pace * fresh
    windows.strength[move, n] = (
        kept * windows.strength[move - 1, n] + pace * random.standard_normal()
    )


@kernel
def _strike(
    rig: Rig,
    prior: Prior,
    windows: Windows,
    move: int,
    n: int,
    pace: float,
    random: np.random.Generator,
) -> None:
    """Each impulse is nudged, or else replaced by a new one. Poisson's also die and are born."""
    kept, renewed = math.sqrt(1 - pace * pace), 1.0 if pace == 1 else 0.4 * pace * pace
    length, count = (rig.run_in + rig.counted) * rig.step + rig.pulse_length, 0
    for k in range(windows.counts[move - 1, n]):
        if random.random() >= renewed:
            time = windows.times[move - 1, n, k] + rig.pulse_length
            time += 0.12 * rig.period * pace * random.standard_normal()
            normal = kept * windows.normals[move - 1, n, k] + pace * random.standard_normal()
            windows.times[move, n, count] = time % length - rig.pulse_length
            windows.normals[move, n, count] = normal
            count += 1
    total = prior.impulses
    if total < 0:
        total, waited = count, -math.log(1 - random.random())
        while waited < renewed * prior.expected and total < windows.times.shape[2]:
            total, waited = total + 1, waited - math.log(1 - random.random())
    for k in range(count, total):
        windows.times[move, n, k] = random.random() * length - rig.pulse_length
        windows.normals[move, n, k] = random.standard_normal()
    windows.counts[move, n] = total


@kernel
def _score(rig: Rig, z: Floats, values: np.ndarray, n: int, sign: float) -> float:
    ground, attachment = rig.machine.ground, rig.machine.attachment
    held = ground.least < z[stepping.X_LOW + n] and z[stepping.X_HIGH + n] < ground.most
    held &= attachment.least < z[stepping.Y_LOW + n] and z[stepping.Y_HIGH + n] < attachment.most
    if not (held and abs(z[stepping.X + n]) + abs(z[stepping.Y + n]) < ESCAPED):
        return ESCAPED
    score = -ESCAPED
    for i in range(len(values)):
        score = max(score, sign * values[i, n])
    return score


@kernel
def grow(
    rig: Rig,
    prior: Prior,
    windows: Windows,
    threshold: float,
    pace: float,
    random: np.random.Generator,
    reach: Floats,
) -> float:
    """Grow the chains from their seeds, and return the pace at which enough moves are kept.

    Without a threshold, every window is drawn afresh. `reach` widens to each link's stretches.
    """
    factors, sizes = np.empty(LANES), np.empty(windows.times.shape[1:])
    for move in range(1, MOVES + 1):
        for n in range(LANES):
            own = min(pace * (0.5 + random.random()), 0.98) if threshold > -ESCAPED else 1.0
            _shake(rig, windows, move, n, own, random)
            _strike(rig, prior, windows, move, n, own, random)
            factors[n] = _look_up(prior.factors, windows.strength[move, n])
            for k in range(windows.counts[move, n]):
                sizes[n, k] = _look_up(prior.sizes, windows.normals[move, n, k])
        inputs = Inputs(
            windows.background[move], factors, windows.counts[move], windows.times[move], sizes
        )
        z, moved = respond(rig, inputs, windows.values[move]), 0
        for n in range(LANES):
            windows.scores[move, n] = _score(rig, z, windows.values[move], n, prior.sign)
            above, below = z[stepping.HIGHEST + n], -z[stepping.LOWEST + n]
            own = above if prior.sign > 0 else below
            windows.records[move, n] = own if prior.one_side else max(above, below)
            if windows.scores[move, n] <= threshold:
                _copy(windows, move - 1, n, move, n)
                continue
            moved += 1
            for link in range(2):
                row = link * (stepping.Y_LOW - stepping.X_LOW) + n
                reach[link, 0] = min(reach[link, 0], z[stepping.X_LOW + row])
                reach[link, 1] = max(reach[link, 1], z[stepping.X_HIGH + row])
        if threshold > -ESCAPED:
            pace = min(max(pace * math.exp(0.6 * (moved / LANES - 0.38)), 0.02), 0.9)
    return pace


@kernel
def reseed(windows: Windows, best: Ints) -> None:
    """`best` numbers windows from the first move on."""
    for lane in range(LANES):
        _copy(windows, 1 + best[lane] // LANES, best[lane] % LANES, 0, lane)

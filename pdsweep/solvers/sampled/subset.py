"""One run of subset simulation (Au and Beck), and the tallies of its stages."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import LANES
from pdsweep.solvers.sampled.chains import (
    CHAINS,
    ESCAPED,
    MOVES,
    ROWS,
    SEEDS,
    Prior,
    Windows,
    grow,
    reseed,
)
from pdsweep.solvers.sampled.window import SteppedWindow
from pdsweep.stopping import check_stop

PER_OCTAVE, OCTAVES = 32, 28
HALF = PER_OCTAVE * OCTAVES
# Bins are even within each octave of 1 + |value| / unit, so that a float's own digits find them.
_OUTWARD = (
    np.ldexp(1 + np.arange(HALF + 1) % PER_OCTAVE / PER_OCTAVE, np.arange(HALF + 1) // PER_OCTAVE)
    - 1
)
EDGES = np.r_[-_OUTWARD[:0:-1], _OUTWARD]
KINDS = TIME, PASSAGES, OFF_TABLE = 0, 1, 2


class Run(NamedTuple):
    """What is known after each stage. An escape counts as beyond every edge."""

    tails: np.ndarray  # (stage, kind, edge): the share of the time, and the rates of the others
    reaches: Floats  # (stage, link, low or high)


@kernel
def _bin(value: float) -> int:
    bits = int(np.float64(1 + abs(value)).view(np.int64))
    outward = min((bits >> 47) - 1023 * PER_OCTAVE, HALF - 1)
    return HALF + outward if value >= 0 else HALF - 1 - outward


@kernel
def _tally(windows: Windows, kept: Bools, scale: float, one_side: bool, counts: Floats) -> None:
    """Count (kept or not, kind, bin), such that sums from the top are the tails.

    A passage is the first time in a window that the modulus, or `one_side`, exceeds a level.
    """
    for row in range(SEEDS, ROWS):
        for n in range(LANES):
            own = counts[int(kept[(row - SEEDS) * LANES + n])]
            own[OFF_TABLE, -1] += windows.off_table[row, n]
            if windows.scores[row, n] == ESCAPED:
                own[TIME, -1] += windows.values.shape[1]
                own[PASSAGES, -1] += 1
                continue
            record = windows.records[row, n] * abs(scale)
            for i in range(windows.values.shape[1]):
                value = scale * windows.values[row, i, n]
                own[TIME, _bin(value)] += 1
                if value > record:
                    own[PASSAGES, _bin(value)] += 1
                    own[PASSAGES, _bin(record)] -= 1
                record = max(record, value if one_side else abs(value))


@kernel
def _add_stage(counts: Floats, weights: Floats, settled: Floats, tails: np.ndarray) -> None:
    """Fill a stage's `tails`. Its windows that are not kept join those `settled` before it."""
    for kind in range(len(KINDS)):
        beyond = 0.0
        for i in range(EDGES.size - 1, -1, -1):
            settled[kind, i] += weights[kind] * counts[0, kind, i]
            beyond += settled[kind, i] + weights[kind] * counts[1, kind, i]
            tails[kind, i] = max(beyond, 0.0)


@kernel
def _descend(
    window: SteppedWindow,
    prior: Prior,
    windows: Windows,
    unit: float,
    random: np.random.Generator,
    run: Run,
) -> None:
    threshold, pace, step = -math.inf, 0.7, window.lanes.step
    settled, counts = np.zeros((len(KINDS), EDGES.size)), np.zeros((2, len(KINDS), EDGES.size))
    weights = np.full(len(KINDS), 1 / (CHAINS * window.counted))
    weights[PASSAGES] /= step
    weights[OFF_TABLE] *= window.counted / (window.run_in + window.counted) / step
    for stage in range(len(run.tails)):
        if threshold < ESCAPED:
            pace = grow(window, prior, windows, threshold, pace, random, run.reaches[stage])
        else:
            windows.scores[:] = ESCAPED
        scores = windows.scores[SEEDS:].ravel()
        order, kept = np.argsort(scores, kind="mergesort"), np.zeros(scores.size, np.bool_)
        kept[order[-CHAINS:]], counts[:] = True, 0.0
        _tally(windows, kept, prior.sign / unit, prior.one_side, counts)
        weights /= MOVES
        _add_stage(counts, weights, settled, run.tails[stage])
        threshold = scores[order[-CHAINS - 1]]
        reseed(windows, order[-CHAINS:])


def run_subsets(
    window: SteppedWindow, prior: Prior, unit: float, stages: int, random: np.random.Generator
) -> Run:
    """A longer run from the same random numbers begins with the same stages."""
    check_stop()
    reaches = np.zeros((stages, len(window.holds), 2))
    run = Run(np.empty((stages, len(KINDS), EDGES.size), np.float32), reaches)
    _descend(window, prior, Windows.blank(window, prior), unit, random, run)
    return run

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
KINDS = TIME, PASSAGES, OFF_TABLE = range(3)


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


def run_subsets(
    window: SteppedWindow, prior: Prior, unit: float, stages: int, random: np.random.Generator
) -> Run:
    """A longer run from the same random numbers begins with the same stages."""
    windows, threshold, pace = Windows.blank(window, prior), -math.inf, 0.7
    counts, reaches = np.zeros((stages, 2, len(KINDS), EDGES.size)), np.zeros((stages, 2, 2))
    for stage in range(stages):
        check_stop()
        if threshold < ESCAPED:
            pace = grow(window, prior, windows, threshold, pace, random, reaches[stage])
        else:
            windows.scores[:] = ESCAPED
        scores = windows.scores[SEEDS:].ravel()
        order, kept = np.argsort(scores, kind="stable"), np.zeros(scores.size, bool)
        kept[order[-CHAINS:]] = True
        _tally(windows, kept, prior.sign / unit, prior.one_side, counts[stage])
        reseed(windows, order[-CHAINS:])
        threshold = float(scores[order[-CHAINS - 1]])
    weights = float(MOVES) ** -np.arange(1, stages + 1) / (CHAINS * window.counted)
    counts *= weights[:, None, None, None]
    counts[:, :, PASSAGES] /= window.lanes.step
    counts[:, :, OFF_TABLE] *= window.counted / (window.run_in + window.counted) / window.lanes.step
    whole = counts[:, 0].cumsum(axis=0) + counts[:, 1]
    tails = whole[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return Run(np.maximum(tails, 0).astype(np.float32), reaches)

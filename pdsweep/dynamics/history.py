"""The response of a linear structure to one pulse of unit area, as a history in time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints
from pdsweep.dynamics.forcing import force_modes
from pdsweep.dynamics.modes import PUSHED, Channels, Modes
from pdsweep.dynamics.pulse import Pulse

ANGLE = 0.04  # radians of the fastest mode that still rings, between two samples
PIECE = 1024  # samples
FADED = 1e-4  # the share of the largest mode's size under which a mode no longer sets the step
MOST_PIECES = 2000


def pieces(
    modes: Modes, channels: Channels, pulse: Pulse
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The history from rest: first through the pulse, and then a piece of the ringing at a time.

    Each piece is its times, its values (channel, time), and a bound on each channel from then on.
    """
    residues = np.array([modes.impulse_residues(*channel) for channel in channels])
    pushes = [modes.push(dof) * (quantity == PUSHED) for dof, quantity in channels]
    forced = force_modes(modes.poles, pulse)
    times = np.linspace(0, forced.length, len(forced.states))
    values = (residues @ forced.states.T).real + np.outer(pushes, forced.force)
    amplitudes = residues * forced.final
    for _ in range(MOST_PIECES):
        yield times, values, np.abs(amplitudes).sum(axis=1)
        ages = _step(modes.poles, amplitudes) * np.arange(1, PIECE + 1)
        turns = np.exp(np.outer(modes.poles, ages))
        times, values = times[-1] + ages, (amplitudes @ turns).real
        amplitudes = amplitudes * turns[:, -1]


def _step(poles: Complexes, amplitudes: Complexes) -> float:
    sizes = np.abs(amplitudes).max(axis=0)
    return ANGLE / float(np.abs(poles[sizes >= FADED * sizes.max()]).max())


def extremes(modes: Modes, channels: Channels, pulse: Pulse) -> Floats:
    """How far each channel goes (channel, upwards or downwards), to a tenth of the largest."""
    reached = np.zeros((len(channels), 2))
    for _, values, bounds in pieces(modes, channels, pulse):
        reached = np.maximum(reached, np.c_[values.max(axis=1), -values.min(axis=1)])
        if (bounds <= np.maximum(reached.min(axis=1), 0.1 * reached.max())).all():
            break
    return reached


class Vectors(NamedTuple):
    """Channels that are the components of some vectors, one vector after another."""

    channels: Channels
    starts: Ints  # of each vector, among the channels
    rest: Floats  # of each channel

    def lengths(self, motion: Floats) -> Floats:
        """Each vector's length, from the motion (channel, ...) about rest."""
        squares = (motion.T + self.rest).T ** 2
        return np.sqrt(np.add.reduceat(squares, self.starts, axis=0))


def longest_vectors(modes: Modes, vectors: Vectors, pulse: Pulse, sizes: Floats) -> Floats:
    """The greatest length of each vector, under a pulse of any of the `sizes`.

    They are NaN if the structure rings for too long to follow.
    """
    longest = vectors.lengths(np.zeros(vectors.rest.size))
    for _, values, bounds in pieces(modes, vectors.channels, pulse):
        for size in sizes:
            longest = np.maximum(longest, vectors.lengths(size * values).max(axis=1))
        still_possible = vectors.lengths(np.copysign(bounds * np.abs(sizes).max(), vectors.rest))
        if (still_possible <= longest * (1 + 1e-4)).all():
            return longest
    return longest * math.nan

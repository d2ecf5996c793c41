"""The frequency weightings of ISO 2631 and BS 6841, and DRI. They only add poles to a response."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes
from pdsweep.dynamics.modes import WITH_LOAD, Modes

Pair = tuple[float, float]  # a frequency, and its Q or its damping ratio


class Weighting(NamedTuple):
    """A transfer function, by its roots."""

    zeros: list[complex]
    poles: list[complex]  # in conjugate pairs, the upper one first
    gain: float


def _roots(omega: float, damping_ratio: float) -> list[complex]:
    root = omega * complex(-damping_ratio, math.sqrt(1 - damping_ratio**2))
    return [root, root.conjugate()]


def _for_comfort(gain: float, transition: Pair, step: Sequence[Pair] = ()) -> Weighting:
    """A band, a transition from acceleration to velocity, and an upward step's zeros and poles."""
    band = [(0.4, math.sqrt(0.5)), (100.0, math.sqrt(0.5))]
    zeros, poles = (
        [root for hertz, q in pairs for root in _roots(2 * math.pi * hertz, 1 / (2 * q))]
        for pairs in (step[:1], [*band, transition, *step[1:]])
    )
    corner = 2 * math.pi * transition[0]
    return Weighting([0, 0, -corner, *zeros], poles, gain * corner * (200 * math.pi) ** 2)


def _for_the_spine(zeros: Sequence[Pair], poles: Sequence[Pair]) -> Weighting:
    """From pairs of a frequency in rad/s and a damping ratio. A steady signal passes as it is."""
    above, below = ([root for pair in pairs for root in _roots(*pair)] for pairs in (zeros, poles))
    return Weighting(above, below, float(abs(np.prod(below) / np.prod(above))))


WEIGHTINGS = {
    "wk": _for_comfort(1.0, (12.5, 0.63), [(2.37, 0.91), (3.35, 0.91)]),
    "wd": _for_comfort(1.0, (2.0, 0.63)),
    "wb": _for_comfort(1.024, (16.0, 0.55), [(2.5, 0.9), (4.0, 0.95)]),
    "dri": _for_the_spine([], [(52.9, 0.224)]),
    "spine": _for_the_spine(
        [(34, 0.35)], [(31, 0.21), (230, 0.88), (260, 0.8), (320, 0.4), (380, 0.75), (420, 0.65)]
    ),
}
LONGEST_STEP = 0.004  # in s, between the samples of a signal that is to be weighted
APART = 1e-3  # the least relative distance from a weighting's pole to a structure's


@cache
def _partial_fractions(name: str, nudges: int) -> tuple[Complexes, Complexes]:
    zeros, roots, gain = WEIGHTINGS[name]
    poles = np.array(roots) * (1 + 2 * APART * nudges)
    apart = poles[:, None] - poles + np.eye(poles.size)
    return poles, gain * (poles[:, None] - np.array(zeros)).prod(axis=1) / apart.prod(axis=1)


def modes_of(name: str) -> Modes:
    """Modes whose one displacement is their load, weighted."""
    poles, strengths = _partial_fractions(name, 0)
    return Modes(poles[::2], 2 * strengths[None, ::2], np.zeros(poles.size // 2, complex))


def weighted(modes: Modes, dof: int, quantity: str, name: str) -> Modes:
    """Modes whose one displacement is the weighted quantity."""
    for nudges in range(modes.poles.size + 1):
        poles, strengths = _partial_fractions(name, nudges)
        if np.abs(1 - modes.poles[:, None] / poles).min() > APART:
            break
    own, upper = modes.impulse_residues(dof, quantity), poles[::2, None]
    gains = (own / (upper - modes.poles) + own.conj() / (upper - modes.poles.conj())).sum(
        axis=1
    ) / 2
    if quantity in WITH_LOAD:
        gains += modes.push(dof)
    kept = own * (strengths / (modes.poles[:, None] - poles)).sum(axis=1)
    return Modes(
        poles=np.concatenate([modes.poles, poles[::2]]),
        residues=np.concatenate([kept, 2 * strengths[::2] * gains])[None],
        drive=np.concatenate([modes.drive, np.zeros(upper.size)]),
    )

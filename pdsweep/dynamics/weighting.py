"""The frequency weightings of ISO 2631-1 and BS 6841. A weighting only adds poles to a response."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes
from pdsweep.dynamics.modes import WITH_LOAD, Modes

Pair = tuple[float, float]  # a frequency in Hz, and its Q


class Weighting(NamedTuple):
    gain: float
    transition: Pair  # from acceleration to velocity
    step: tuple[Pair, Pair] | None  # the zeros and the poles of the upward step


WEIGHTINGS = {
    "wk": Weighting(1.0, (12.5, 0.63), ((2.37, 0.91), (3.35, 0.91))),
    "wd": Weighting(1.0, (2.0, 0.63), None),
    "wb": Weighting(1.024, (16.0, 0.55), ((2.5, 0.9), (4.0, 0.95))),
}
_HIGH_PASS, _LOW_PASS = (0.4, math.sqrt(0.5)), (100.0, math.sqrt(0.5))
APART = 1e-3  # the least relative distance from a weighting's pole to a structure's


def _roots(pair: Pair) -> list[complex]:
    omega, half = 2 * math.pi * pair[0], 1 / (2 * pair[1])
    root = omega * complex(-half, math.sqrt(1 - half * half))
    return [root, root.conjugate()]


@cache
def zeros_poles_gain(name: str) -> tuple[Complexes, Complexes, float]:
    gain, transition, step = WEIGHTINGS[name]
    corner = 2 * math.pi * transition[0]
    zeros = [0, 0, -corner, *(_roots(step[0]) if step else ())]
    pairs = [_HIGH_PASS, _LOW_PASS, transition, *(step[1:] if step else ())]
    poles = [root for pair in pairs for root in _roots(pair)]
    return (
        np.array(zeros, complex),
        np.array(poles),
        gain * corner * (2 * math.pi * _LOW_PASS[0]) ** 2,
    )


@cache
def _partial_fractions(name: str, nudges: int) -> tuple[Complexes, Complexes]:
    zeros, poles, gain = zeros_poles_gain(name)
    poles = poles * (1 + 2 * APART * nudges)
    apart = poles[:, None] - poles + np.eye(poles.size)
    return poles, gain * (poles[:, None] - zeros).prod(axis=1) / apart.prod(axis=1)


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

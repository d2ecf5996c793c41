"""Statistical linearisation: each spring is replaced by its mean slope under a Gaussian stretch."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ModeTable
from pdsweep.dynamics.shaking import first_dof_stds
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError

SCAN = 1.5  # the ratio between trial stds; solutions closer than this may be missed
SAFE = 7.0  # the background must stay this many stds inside the range that a spring holds
_NORMALS = np.linspace(-8, 8, 1025)
_WEIGHTS = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()


@dataclass(frozen=True)
class Linearised:
    mechanics: Mechanics  # the equivalent linear structure, for the widest solution
    offset: Floats  # the mean of each dof, which one-sided stops make non-zero
    stds: Floats  # of each spring's stretch
    solutions: int  # the stable ones that were found


def _averages(link: Link, mean: float, std: float) -> tuple[float, float]:
    """The mean force and the mean slope. By Stein's lemma, the second needs no derivative."""
    forces = link.force(mean + std * _NORMALS) * _WEIGHTS
    return float(forces.sum()), float(forces @ _NORMALS) / std


def _balance(link: Link, std: float) -> tuple[float, float]:
    """The mean stretch at which the mean force is zero, and the added stiffness there."""
    mean = 0.0
    for _ in range(60):
        force, slope = _averages(link, mean, std)
        if slope <= 0:
            break
        mean -= min(max(force / slope, -std), std)
        if abs(force / slope) < 1e-9 * std:
            return mean, slope - link.stiffness
    return math.nan, math.nan


def _stiffened(mechanics: Mechanics, added: Floats) -> Mechanics:
    across = np.array([spring.across for spring in mechanics.nonlinear_links])
    return replace(mechanics, stiffness=mechanics.stiffness + across.T * added @ across, links=())


def _stable_stds(
    mechanics: Mechanics, spectrum: Spectrum, added: Floats, which: int
) -> list[float]:
    """The self-consistent stds of one spring's stretch, with the others held at `added`."""
    spring = mechanics.nonlinear_links[which]
    probe = replace(mechanics, report=spring.across[None, :])
    least = 1e-9 * float(np.abs(mechanics.stiffness).max())

    def responses(stiffnesses: list[float]) -> Floats:
        """The log of the stretch's std with each added stiffness; NaN where it never settles."""
        settling, logs = {}, np.full(len(stiffnesses), math.nan)
        for n, stiffness in enumerate(stiffnesses):
            trial = added.copy()
            trial[which] = stiffness if spring.stiffness else max(stiffness, least)
            with suppress(InputError):
                if not math.isnan(stiffness):
                    settling[n] = _stiffened(probe, trial).modes()
        if settling:
            stds = first_dof_stds(ModeTable.of(list(settling.values())), spectrum)
            logs[list(settling)] = np.log(stds)
        return logs

    def excesses(points: Sequence[float]) -> Floats:
        log_stds = centre + step * np.array(points)
        return responses([_balance(spring, std)[1] for std in np.exp(log_stds)]) - log_stds

    def excess(point: float) -> float:
        return found[point] if point in found else excesses([point])[0]

    step, centre = math.log(SCAN), responses([0.0])[0]
    found: dict[float, float] = dict(zip(range(-2, 9), excesses(range(-2, 9)), strict=True))
    while not found[low := min(found)] > 1 and low > -60:
        found[low - 1] = excess(low - 1)
    while found[high := max(found)] > -1 and high < 60:
        found[high + 1] = excess(high + 1)
    return [
        math.exp(centre + step * brentq(excess, n, n + 1, xtol=1e-7 / step))
        for n in range(int(low), int(high))
        if found[n] > 0 >= found[n + 1]
    ]


def linearise(mechanics: Mechanics, spectrum: Spectrum) -> Linearised | None:
    """None if there is no stable solution, or if the background alone may let the mass escape."""
    if not mechanics.has_rest:
        return None
    springs = mechanics.nonlinear_links
    if not springs or mechanics.tangent:  # a body's many springs do not balance one at a time
        return Linearised(mechanics, np.zeros(len(mechanics.load)), np.empty(0), 1)
    means, stds = np.zeros((2, len(springs)))
    added = np.array([0.0 if spring.stiffness else mechanics.stiffness.max() for spring in springs])
    for _ in range(40):  # one spring at a time, until none moves the others
        before, solutions = stds.copy(), 1
        for which, spring in enumerate(springs):
            if not (roots := _stable_stds(mechanics, spectrum, added, which)):
                return None
            stds[which], solutions = roots[-1], max(solutions, len(roots))
            means[which], added[which] = _balance(spring, roots[-1])
        if len(springs) == 1 or np.allclose(stds, before, rtol=1e-5, atol=0):
            break
    else:
        return None
    for spring, mean, std in zip(springs, means, stds, strict=True):
        low, high = spring.hold
        if not low < mean - SAFE * std < mean + SAFE * std < high:
            return None
    linear = _stiffened(mechanics, added)
    # Each spring is in balance by itself, so its own equivalent stiffness holds its mean stretch.
    push = sum(
        (spring.stiffness + k) * mean * spring.across
        for spring, k, mean in zip(springs, added, means, strict=True)
    )
    return Linearised(linear, np.linalg.solve(linear.stiffness, push), stds, solutions)

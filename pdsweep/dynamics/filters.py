"""Linear modes as a digital filter, for signals that lie side by side in lanes."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.modes import Modes

_TILE = 32  # samples that go through every section while they are in the nearest cache


class Filter(NamedTuple):
    """Sections of the second order, side by side. Each has a state w = u - a1 w' - a2 w'', where a
    prime marks the sample before. The output is direct u, plus b1 w' + b2 w'' for each."""

    sections: Floats  # (section, a1 a2 b1 b2)
    direct: float
    states: Floats  # (section, lane): w'' in each lane, and then w'

    @classmethod
    def of(cls, modes: Modes | None, step: float) -> "Filter":
        """Their first dof's displacement under a sampled load, from rest. None changes nothing."""
        if modes is None:
            return cls(np.empty((0, 4)), 1.0, np.zeros((0, 2 * LANES)))
        x, residues = modes.poles * step, modes.residues[0] * step
        # Straight lines between the samples would lose (omega step)^2 / 12 of each frequency.
        restored, lost = residues * (1 - x * x / 12), (residues @ x).real / 12
        direct = (restored @ ((np.expm1(x) / x - 1) / x)).real - lost
        turns, gains = np.exp(x), restored * (np.expm1(x) / x) ** 2
        sections = np.c_[
            -2 * turns.real, np.abs(turns) ** 2, gains.real, -(gains * turns.conj()).real
        ]
        return cls(sections, float(direct), np.zeros((x.size, 2 * LANES)))


@kernel(hot=True)
def apply(sections: Floats, direct: float, states: Floats, u: Floats, out: Floats) -> None:
    """Filter the next samples (sample, lane) by the parts of a `Filter`. `out` may be `u`."""
    w, total = np.empty((_TILE + 2) * LANES), np.empty(_TILE * LANES)
    for first in range(0, len(u), _TILE):
        given, result = u[first : first + _TILE].ravel(), out[first : first + _TILE].ravel()
        for m in range(given.size):
            total[m] = direct * given[m]
        for k in range(len(sections)):
            a1, a2, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2], sections[k, 3]
            for m in range(2 * LANES):
                w[m] = states[k, m]
            for m in range(given.size):
                w[m + 2 * LANES] = given[m] - a1 * w[m + LANES] - a2 * w[m]
                total[m] += b1 * w[m + LANES] + b2 * w[m]
            for m in range(2 * LANES):
                states[k, m] = w[given.size + m]
        for m in range(given.size):
            result[m] = total[m]

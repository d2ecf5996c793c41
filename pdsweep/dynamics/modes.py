"""Any linear structure as a sum of decaying modes.

The displacement after a unit impulse is h(t) = Re sum_k residue_k exp(pole_k t). Of a conjugate
pair only the upper pole is kept, with its residue doubled.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints

# Under a force, an accelerometer reads x'' with the whole load's own push. Under a base's motion it
# reads only what the springs and dampers exert, which is `absolute-acceleration`.
PUSHED = "pushed-acceleration"
# How many times each quantity differentiates the displacement.
ORDER = {"displacement": 0, "velocity": 1, "acceleration": 2, "absolute-acceleration": 2, PUSHED: 2}
WITH_LOAD = ("acceleration", PUSHED)  # these include the background's own push
DRIVE = -1  # in place of a dof: the coordinate whose velocity an impulse adds to
Channels = list[tuple[int, str]]  # each a reported dof's position, and a quantity


class Modes(NamedTuple):
    poles: Complexes
    residues: Complexes  # (reported dof, mode)
    drive: Complexes  # residues of b.x / (b.M^-1 b), whose velocity an impulse adds to

    def impulse_residues(self, dof: int, quantity: str) -> Complexes:
        """Residues of a quantity's impulse response, which leaves out the impulse itself."""
        return self.residues[dof] * self.poles ** ORDER[quantity]

    def push(self, dof: int) -> float:
        """The acceleration that a unit load gives a dof at once."""
        return float(self.impulse_residues(dof, "velocity").real.sum())

    def transfer(self, omega: Floats, channels: Channels) -> Complexes:
        """Frequency response from the load to each (dof, quantity)."""
        table = np.vstack([self.residues, self.drive])
        rows = np.array(
            [
                table[dof] * self.poles**2 if quantity == "absolute-acceleration" else table[dof]
                for dof, quantity in channels
            ]
        )
        s = 1j * omega
        result = np.empty((len(channels), omega.size), complex)
        stride = max(1, 2**18 // self.poles.size)
        for start in range(0, omega.size, stride):
            part = s[start : start + stride]
            result[:, start : start + stride] = 0.5 * (
                rows @ (1 / (part - self.poles[:, None]))
                + rows.conj() @ (1 / (part - self.poles.conj()[:, None]))
            )
        for row, (_, quantity) in zip(result, channels, strict=True):
            # Multiplying avoids the cancellation that partial fractions suffer on a stiff mount.
            if quantity in ("velocity", *WITH_LOAD):
                row *= s if quantity == "velocity" else s * s
        return result


def oscillator_modes(damping: float, stiffness: float, gains: Sequence[float] = (1.0,)) -> Modes:
    """The modes of x'' + damping x' + stiffness x = load, with a dof for x times each gain."""
    half = damping / 2
    gap = half * half - stiffness
    if gap < -1e-10 * stiffness:
        frequency = math.sqrt(-gap)
        poles, residues = [complex(-half, frequency)], [-1j / frequency]
    else:
        # Critical damping has a double pole. Splitting it by 1e-5 changes h by 1e-10.
        root = math.sqrt(max(gap, 1e-10 * stiffness))
        slow = stiffness / (half + root) if gap > 1e-10 * stiffness else half - root
        poles, residues = [complex(-slow), complex(-half - root)], [0.5 / root, -0.5 / root]
    scaled = [gain * residue for gain in gains for residue in residues]
    rows = np.array([*poles, *residues, *scaled], complex).reshape(-1, len(poles))
    return Modes(rows[0], rows[2:], rows[1])


def superposed(frequencies: Floats, ratios: Floats, participation: Floats, shapes: Floats) -> Modes:
    """Independent modes q'' + 2 ratio w q' + w^2 q = participation load, seen through `shapes`."""
    single = [
        oscillator_modes(2 * ratio * w, w * w) for w, ratio in zip(frequencies, ratios, strict=True)
    ]
    mode = np.repeat(np.arange(len(single)), [modes.poles.size for modes in single])
    unit = np.concatenate([modes.drive for modes in single])
    return Modes(
        poles=np.concatenate([modes.poles for modes in single]),
        residues=(shapes * participation)[:, mode] * unit,
        drive=(participation**2 / (participation @ participation))[mode] * unit,
    )


class ModeTable(NamedTuple):
    """The modes of several structures, padded to one length with modes that nothing excites."""

    poles: Complexes  # (structure, mode)
    residues: Complexes  # (structure, reported dof, mode); the last dof is `drive`
    counts: Ints  # of each structure's own modes

    @classmethod
    def of(cls, structures: Sequence[Modes]) -> "ModeTable":
        counts = np.array([modes.poles.size for modes in structures])
        poles = np.empty((len(structures), counts.max()), complex)
        residues = np.zeros((len(poles), len(structures[0].residues) + 1, poles.shape[1]), complex)
        for count in np.unique(counts):
            alike = [modes for modes in structures if modes.poles.size == count]
            rows = counts == count
            poles[rows, :count] = [modes.poles for modes in alike]
            poles[rows, count:] = poles[rows, :1]
            residues[rows, :-1, :count] = [modes.residues for modes in alike]
            residues[rows, -1, :count] = [modes.drive for modes in alike]
        return cls(poles, residues, counts)

    @classmethod
    def of_oscillators(cls, damping: Floats, stiffness: Floats, gains: Floats) -> "ModeTable":
        """`oscillator_modes` of many, with gains (oscillator, dof). Those that ring go at once."""
        half = damping / 2
        rings = half * half - stiffness < -1e-10 * stiffness
        counts = np.where(rings, 1, 2)
        frequency = np.sqrt(np.where(rings, stiffness - half * half, 1.0))
        poles = np.repeat((1j * frequency - half)[:, None], counts.max(), axis=1)
        drives = np.zeros(poles.shape, complex)
        drives[:, 0] = -1j / frequency
        for n in np.flatnonzero(~rings):
            poles[n], _, drives[n] = oscillator_modes(damping[n], stiffness[n])
        with_drive = np.c_[gains, np.ones(len(gains))]
        return cls(poles, with_drive[..., None] * drives[:, None], counts)

    def at(self, structure: int) -> Modes:
        """The modes of one structure, without the padding."""
        count = self.counts[structure]
        residues = np.ascontiguousarray(self.residues[structure, :, :count])
        return Modes(self.poles[structure, :count], residues[:-1], residues[-1])

    def side_by_side(self, rows: Sequence[Sequence[int]]) -> "ModeTable":
        """All the structures once for each list of `rows`, which are the dofs that it reports."""
        residues = [self.residues[:, [*kept, DRIVE]] for kept in rows]
        poles, counts = np.tile(self.poles, (len(rows), 1)), np.tile(self.counts, len(rows))
        return ModeTable(poles, np.concatenate(residues), counts)

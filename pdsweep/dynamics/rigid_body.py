"""A rigid body on point mounts. Its coordinates are its centre's motion, and then its rotation."""

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import Modes, superposed

STILL = 1e-9  # of the largest motion: a dof that moves less is not moved at all


def motions(points: Floats) -> Floats:
    """The matrix (point and direction, coordinate) by which a point at p moves by u + theta x p."""
    turning = np.cross(np.eye(3), points[:, None, :]).transpose(0, 2, 1)
    return np.concatenate([np.broadcast_to(np.eye(3), turning.shape), turning], axis=2).reshape(
        -1, 6
    )


def stiffness_matrix(mounts: Floats, springs: Floats) -> Floats:
    """`mounts` are their `motions`, and `springs` the stiffness of each along each direction."""
    return mounts.T * springs.ravel() @ mounts


def undamped_modes(mass: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """The frequencies in rad/s, and the shapes (coordinate, mode) for a modal mass of 1."""
    root = np.linalg.inv(np.linalg.cholesky(mass))
    squares, shapes = np.linalg.eigh(root @ stiffness @ root.T)
    return np.sqrt(squares.clip(0)), root.T @ shapes


def body_modes(
    frequencies: Floats, shapes: Floats, ratios: Floats, load: Floats, dofs: Floats, springs: Floats
) -> Modes:
    """Of each of the `dofs` (dof, coordinate), and then of the force in its spring, if it has one.

    Modes of one frequency are joined, since their shapes are any mix of each other's.
    """
    firsts = np.flatnonzero(np.r_[True, np.diff(frequencies) > 1e-7 * frequencies[1:]])
    participation = load @ shapes
    moved = np.add.reduceat(dofs @ shapes * participation, firsts, axis=1)
    joined = np.sqrt(np.add.reduceat(participation**2, firsts))
    excited = joined > STILL * joined.max()
    scale = np.abs(shapes[:3] * participation).max()
    moved = np.where(np.abs(moved) > STILL * scale, moved, 0.0)[:, excited] / joined[excited]
    omega = frequencies[firsts][excited]
    rows = np.vstack([moved, springs[:, None] * moved / omega**2])
    return superposed(omega, ratios[firsts][excited], joined[excited], rows)

"""The modes of any M, D and K, through their first-order form."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.modes import Modes, oscillator_modes, superposed
from pdsweep.errors import InputError


class Reduced(NamedTuple):
    """The equations in undamped modal coordinates, and then the damped dofs that have no mass."""

    stiffness: Floats
    damping: Floats
    load: Floats
    seen: Floats  # the reported dofs, and last load.x
    frequencies: Floats  # of the coordinates that have mass


def matrix_modes(
    mass: Floats, damping: Floats | float, stiffness: Floats, load: Floats, report: Floats
) -> Modes:
    """The modes of M x'' + D x' + K x = load f, seen through the rows of `report`.

    A number in place of D is the damping ratio of every undamped mode.
    """
    if (
        len(load) == 1
        and not isinstance(damping, float)
        and min(damping[0, 0], stiffness[0, 0]) > 0
    ):
        unit = oscillator_modes(damping[0, 0] / mass[0, 0], stiffness[0, 0] / mass[0, 0])
        gain = load[0] / mass[0, 0]
        return Modes(unit.poles, report * gain * unit.residues, unit.drive)
    reduced = _undamped_coordinates(mass, damping, stiffness, load, report)
    if isinstance(damping, float) and (independent := _independent_modes(reduced, damping)):
        return independent
    system, push, seen = _state_space(reduced)
    poles, vectors = _diagonalise(system)
    excitation = np.linalg.solve(vectors, push)
    excited = np.abs(excitation) > 1e-9 * np.linalg.norm(push)
    lasting = poles.real > -1e-13 * np.abs(poles).max() - 1e-10 * np.abs(poles)
    if (stuck := poles[excited & lasting]).size:
        raise InputError(_never_settles(stuck[0], np.abs(poles).max()))
    keep = ~lasting & (poles.imag >= 0)
    residues = ((seen @ vectors) * excitation * np.where(poles.imag > 0, 2, 1))[:, keep]
    poles = poles[keep]
    drive = residues[-1] / (residues[-1] * poles).real.sum()
    # A dof that the load does not move is round-off; make that visible as an exact zero.
    still = (
        np.abs(residues).max(axis=1) < 1e-13 * np.abs(seen).max(axis=1) * np.abs(excitation).max()
    )
    residues[still] = 0
    return Modes(np.ascontiguousarray(poles), np.ascontiguousarray(residues[:-1]), drive)


def _independent_modes(reduced: Reduced, ratio: float) -> Modes | None:
    """Modal damping needs no second eigenproblem, provided that every mode settles by itself."""
    stiffness, participation, shapes = reduced.stiffness, reduced.load, reduced.seen[:-1]
    squares = stiffness.diagonal()
    coupling = np.abs(stiffness - np.diag(squares)).max()
    if ratio < 1e-6 or squares.min() < 1e-12 * squares.max() or coupling > 1e-12 * squares.max():
        return None
    moved = np.abs(shapes * participation).max(axis=1)
    still = moved < 1e-13 * np.abs(shapes).max(axis=1) * np.abs(participation).max()
    ratios = np.full(squares.size, ratio)
    return superposed(np.sqrt(squares), ratios, participation, shapes * ~still[:, None])


def _never_settles(pole: complex, fastest: float) -> str:
    if abs(pole) < 1e-7 * fastest:
        return (
            "structure: the load excites a rigid-body mode, so the response grows without limit. "
            "Hold the structure with a spring, or balance the load."
        )
    kind = "an unstable" if pole.real > 1e-8 * abs(pole) else "an undamped"
    return (
        f"structure: the load excites {kind} mode at {abs(pole.imag):.6g} rad/s, which never "
        "dies away. Add damping that acts on it, and check the signs in the matrices."
    )


def _diagonalise(system: Floats) -> tuple[Complexes, Complexes]:
    poles, vectors = np.linalg.eig(system)
    for size in (1e-11, 1e-9):
        if np.linalg.cond(vectors, 1).real < 1e7:
            break
        # A defective eigenvalue has too few vectors. A nudge far below the accuracy asked of h
        # splits it; the fixed seed keeps the result reproducible.
        nudge = np.random.default_rng(0).standard_normal(system.shape)
        scale = np.sqrt(np.outer(np.abs(system).max(axis=1), np.abs(system).max(axis=0)))
        poles, vectors = np.linalg.eig(system + size * scale * nudge)
    return poles.astype(complex), vectors.astype(complex)


def _split(matrix: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
    """A symmetric matrix's non-zero eigenvalues, their vectors, and its null space."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    present = np.abs(values) > 1e-13 * scale
    return values[present], vectors[:, present], vectors[:, ~present]


def _undamped_coordinates(
    mass: Floats, damping: Floats | float, stiffness: Floats, load: Floats, report: Floats
) -> Reduced:
    dashpots = np.zeros_like(mass) if isinstance(damping, float) else damping
    masses, heavy, massless = _split(mass, np.abs(mass).max())
    _, creeping, static = _split(massless.T @ dashpots @ massless, np.abs(dashpots).max())
    # Massless dofs with a dashpot obey a first-order equation; the rest follow statically.
    basis = np.hstack([heavy / np.sqrt(masses), massless @ creeping])
    static = massless @ static
    left = basis.T
    if static.size:
        held = static.T @ stiffness @ static
        if np.linalg.cond(held) > 1e14:
            raise InputError(
                "structure: a massless dof is held by no spring. Remove it from the matrices."
            )
        flexibility = static @ np.linalg.solve(held, static.T)
        direct = np.abs(report @ flexibility @ load).max()
        if direct > 1e-10 * np.abs(flexibility).max() * np.abs(load).max():
            raise InputError(
                "structure.dofs: a reported massless dof follows the load at once, so an impulse "
                "moves it without limit. Report dofs with mass, or load only those."
            )
        left = left - left @ stiffness @ flexibility
        basis = basis - flexibility @ stiffness @ basis
    n = masses.size
    k, d, b = left @ stiffness @ basis, left @ dashpots @ basis, left @ load
    if np.abs(b[n:]).max(initial=0) > 1e-10 * np.abs(load).max():
        raise InputError(
            "structure.load: it acts on a damped dof without mass, where an impulse has no finite "
            "response. Give that dof a mass, or load dofs that have one."
        )

    # Undamped modal coordinates, scaled by frequency, keep A well conditioned.
    squares, shapes = np.linalg.eigh((k[:n, :n] + k[:n, :n].T) / 2)
    rotation = np.eye(len(b))
    rotation[:n, :n] = shapes
    k, d, b = rotation.T @ k @ rotation, rotation.T @ d @ rotation, rotation.T @ b
    seen = np.vstack([report @ basis @ rotation, b])
    rigid = np.abs(squares) <= 1e-13 * np.abs(squares).max()
    frequencies = np.sqrt(np.abs(squares))
    if isinstance(damping, float):
        d = np.diag(2 * damping * frequencies * ~rigid)
    if np.abs(b[:n][rigid]).max(initial=0) > 1e-9 * np.abs(b).max():
        raise InputError(_never_settles(0, 1))
    adrift = rigid & (np.abs(d[:n]).max(axis=1) <= 1e-12 * np.abs(d).max())
    keep = np.r_[~adrift, np.ones(len(b) - n, bool)]
    scale = np.where(rigid, frequencies.max(), frequencies)[~adrift]
    return Reduced(k[keep][:, keep], d[keep][:, keep], b[keep], seen[:, keep], scale)


def _state_space(reduced: Reduced) -> tuple[Floats, Floats, Floats]:
    """A, B and C of z' = A z + B f, y = C z."""
    k, d, b, seen, scale = reduced
    n, size = scale.size, len(b)

    # State: (coordinates, velocities of those with mass).
    inertia = np.eye(size + n)
    inertia[n:size, n:size] = d[n:, n:]
    inertia[size:, n:size] = d[:n, n:]
    forces = np.zeros_like(inertia)
    forces[:n, size:] = np.eye(n)
    forces[n:size] = -np.hstack([k[n:], d[n:, :n]])
    forces[size:] = -np.hstack([k[:n], d[:n, :n]])
    weights = np.r_[scale, np.full(size - n, np.median(scale)), np.ones(n)]
    system = weights[:, None] * np.linalg.solve(inertia, forces) / weights
    push = np.r_[np.zeros(size), b[:n]]
    return system, push, np.hstack([seen, np.zeros((len(seen), n))]) / weights

"""A rigid body on mounts that follow curves: its rest, its links, and how straight they are.

A mount is three springs, one along each axis, in the order (mount, axis). Each is a line or a
table, and a table has rows of the stretch and of the force that resists it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes

_NO_TABLE = np.empty((2, 0))
_SHARES = np.linspace(0, 1, 17)[1:]  # of a stroke, at which its secant is tried


class Rest(NamedTuple):
    coordinates: Floats
    springs: Floats  # (mount, axis): the slopes there
    forces: Floats  # (mount, axis): on the body


class Body(NamedTuple):
    """All that is known of one body about its rest."""

    mass: Floats
    mounts: Floats  # the matrix (spring, coordinate) that gives each stretch
    rest: Rest
    frequencies: Floats  # in rad/s
    shapes: Floats  # (coordinate, mode), for a modal mass of 1
    ratios: Floats  # of critical damping, in each mode


def bend(table: Floats, stretch: float, slope: float, travels: Floats) -> Floats:
    """How far a table's secant leaves its slope at rest, as a share, within each of some travels.

    A travel is signed. The bend is infinite past the table's end.
    """
    tried = np.multiply.outer(travels, _SHARES)
    rises = np.interp(stretch + tried, *table) - np.interp(stretch, *table)
    secants = np.divide(rises, tried, out=np.full(tried.shape, slope), where=tried != 0)
    is_within = (table[0, 0] <= stretch + travels) & (stretch + travels <= table[0, -1])
    return np.where(is_within, np.abs(secants / slope - 1).max(axis=-1), np.inf)


def body_mechanics(
    body: Body,
    tables: Sequence[Floats | None],
    load: Floats,
    reported: Floats,
    carried: Floats,
    tangent: Modes,
) -> Mechanics:
    """The stepper's equations. `carried` (reported dof, spring) says whose force each dof has."""
    mounts, springs = body.mounts, body.rest.springs.ravel()
    yielding = np.linalg.solve(body.mass, mounts.T)
    columns = zip(
        mounts,
        np.sum(mounts * yielding.T, axis=1).tolist(),
        (load @ yielding).tolist(),
        (mounts @ body.rest.coordinates).tolist(),
        body.rest.forces.ravel().tolist(),
        springs.tolist(),
        tables,
        strict=True,
    )
    links = []
    for across, own, kick, stretch, force, slope, table in columns:
        keys = {"mount_count": 1.0, "rest": stretch, "weight": force}
        keys["stiffness"] = slope if table is None else 0.0
        spring = _NO_TABLE if table is None else table
        inertia = {"own": own, "kick": kick}
        links.append(
            Link(across, inertia, keys, (spring, _NO_TABLE), table is not None, slope, 0.0)
        )
    # Each mode's damping acts through the mounts, in proportion to the forces in their springs.
    forces = springs[:, None] * (mounts @ body.shapes)
    dashpots = forces * (2 * body.ratios / body.frequencies**3) @ forces.T
    stiffness, damping = mounts.T * springs @ mounts, mounts.T @ dashpots @ mounts
    return Mechanics(
        body.mass, damping, stiffness, load, reported, links, dashpots, carried, tangent
    )

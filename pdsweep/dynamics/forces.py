"""Every force between a mass and what carries it. Each is written here, and nowhere else.

A `LINK` holds such a connection for `LANES` structures side by side, a field at a time, so that a
loop over the lanes vectorises. A loop vectorises only if it reads every field before it branches.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel

LANES = 32
# The keys of a study that set a force. One that is not given is 0.
COEFFICIENTS = (
    *("stiffness", "cubic", "damping"),
    *("upper_gap", "upper_stiffness", "lower_gap", "lower_stiffness"),
)
# The stretch accelerates by own * -force + other * (the other link's force) + kick * load.
_INERTIA = ("own", "other", "kick")
# `speed` is half a step ahead of `stretch`, and `felt` is the acceleration from the forces alone.
_MOTION = ("stretch", "speed", "mid_speed", "force", "felt", "least", "most")
LINK = np.dtype(
    (np.record, [(name, float, LANES) for name in (*COEFFICIENTS, *_INERTIA, *_MOTION)])
)

MOST_POINTS, _CELLS = 24_000, 2**14
# Straight lines between points. `first` is the line in which each of some even cells begins.
TABLE = np.dtype(
    (
        np.record,
        [("points", np.int64), ("per_cell", float), ("first", np.int16, _CELLS)]
        + [(name, float, MOST_POINTS) for name in ("x", "y", "slope")],
    )
)
NO_TABLES = np.zeros(2, TABLE)


@kernel(reorder=True)
def link_force(link: Any, table: Any, lane: int, stretch: float, speed: float) -> float:
    """The force that resists a stretch and its speed. `table` is None if no force is tabulated."""
    force = stretch * (link.stiffness[lane] + link.cubic[lane] * stretch * stretch)
    force += link.upper_stiffness[lane] * max(stretch - link.upper_gap[lane], 0.0)
    force += link.lower_stiffness[lane] * min(stretch + link.lower_gap[lane], 0.0)
    force += link.damping[lane] * speed
    if table is not None:
        force += _tabulated(table, stretch)
    return force


@kernel
def _tabulated(table: Any, x: float) -> float:
    """Past either end, the last slope goes on."""
    cell = (x - table.x[0]) * table.per_cell
    line = table.first[int(min(cell, _CELLS - 1))] if cell > 0 else 0
    while line < table.points - 2 and x > table.x[line + 1]:
        line += 1
    return table.y[line] + table.slope[line] * (x - table.x[line])


@kernel
def forces_along(links: Rows, tables: Rows, stretches: Floats, speeds: Floats) -> Floats:
    """Those of the first link in its first lane."""
    forces = np.empty(stretches.size)
    for i in range(forces.size):
        forces[i] = link_force(links[0], tables[0], 0, stretches[i], speeds[i])
    return forces


def packed_links(links: Sequence[Sequence[Mapping[str, float]]]) -> Rows:
    """Two `LINK`s, from the fields of each lane's links. The spare lanes repeat the last one."""
    packed = np.zeros(2, LINK)
    for lane, own in enumerate(links):
        for index, fields in enumerate(own):
            for name, value in fields.items():
                packed[name][index, lane:] = value
    return packed


def packed_tables(tables: Sequence[Floats]) -> Rows:
    """Two `TABLE`s, from rows (x, y). One with no columns is 0 everywhere."""
    if not any(table.size for table in tables):
        return NO_TABLES
    packed: Any = np.zeros(2, TABLE)
    for row, (x, y) in zip(packed, tables, strict=False):
        if x.size:
            row.points, row.per_cell = x.size, _CELLS / np.ptp(x)
            row.x[: x.size], row.y[: x.size] = x, y
            row.slope[: x.size - 1] = np.diff(y) / np.diff(x)
            row.first[:] = np.searchsorted(x[1:], np.linspace(x[0], x[-1], _CELLS, endpoint=False))
    return packed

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
    *("stiffness", "cubic", "preload", "damping", "rebound_damping", "mount_count"),
    *("upper_gap", "upper_stiffness", "lower_gap", "lower_stiffness"),
    *("friction", "friction_stiffness"),
)
# A stretch is counted from `rest`, where the link is that much longer than unloaded.
_STATIC = ("rest", "weight")
# The stretch accelerates by own * -force + other * (the other link's force) + kick * load.
_INERTIA = ("own", "other", "kick")
# `speed` is half a step ahead of `stretch`, and `felt` is the acceleration from the forces alone.
_MOTION = ("stretch", "speed", "mid_speed", "force", "felt", "least", "most", "slip")
_SPEEDS = ("least_speed", "most_speed")  # which are followed only where a force is tabulated
_FIELDS = (*COEFFICIENTS, *_STATIC, *_INERTIA, *_MOTION, *_SPEEDS)
LINK = np.dtype((np.record, [(name, float, LANES) for name in _FIELDS]))

_CACHE_LINE = 64  # bytes; vectors that straddle two are a fifth slower

SPRING, DAMPER = range(2)
MOST_POINTS, _CELLS = 24_000, 2**14
# Straight lines between points, for a spring and for a damper. `first` is the line in which each of
# some even cells begins.
TABLE = np.dtype(
    (
        np.record,
        [("points", np.int64, 2), ("per_cell", float, 2), ("first", np.int16, (2, _CELLS))]
        + [(name, float, (2, MOST_POINTS)) for name in ("x", "y", "slope")],
    )
)
NO_TABLES = np.zeros(2, TABLE)


@kernel(hot=True)
def link_force(link: Any, table: Any, lane: int, stretch: float, speed: float) -> float:
    """The force that resists a stretch and its speed. `table` is None if no force is tabulated."""
    u = stretch + link.rest[lane]
    force = u * (link.stiffness[lane] + link.cubic[lane] * u * u) - link.preload[lane]
    force += link.upper_stiffness[lane] * max(u - link.upper_gap[lane], 0.0)
    force += link.lower_stiffness[lane] * min(u + link.lower_gap[lane], 0.0)
    force += link.damping[lane] * min(speed, 0.0) + link.rebound_damping[lane] * max(speed, 0.0)
    if table is not None:
        force += _tabulated(table, SPRING, u) + _tabulated(table, DAMPER, speed)
    return link.mount_count[lane] * force + link.weight[lane]


@kernel(hot=True)
def friction_force(link: Any, lane: int, stretch: float, sticking: float) -> tuple[float, float]:
    """Friction, and the new `slip`. `sticking` is the force that would stop the link in a step.

    With a spring in series, `slip` is the force that the spring has shed by sliding.
    """
    most = link.mount_count[lane] * link.friction[lane]
    spring = link.mount_count[lane] * link.friction_stiffness[lane]
    sprung = spring * stretch - link.slip[lane]
    force = min(max(sprung if spring > 0 else sticking, -most), most)
    return force, spring * stretch - force


@kernel
def _tabulated(table: Any, which: int, x: float) -> float:
    """Past either end, the last slope goes on."""
    cell = (x - table.x[which, 0]) * table.per_cell[which]
    line = table.first[which, int(min(cell, _CELLS - 1))] if cell > 0 else 0
    while line < table.points[which] - 2 and x > table.x[which, line + 1]:
        line += 1
    return table.y[which, line] + table.slope[which, line] * (x - table.x[which, line])


@kernel
def forces_along(links: Rows, tables: Rows, stretches: Floats, speeds: Floats) -> Floats:
    """Those of the first link in its first lane."""
    forces = np.empty(stretches.size)
    for i in range(forces.size):
        forces[i] = link_force(links[0], tables[0], 0, stretches[i], speeds[i])
    return forces


def packed_links(links: Sequence[Sequence[Mapping[str, float]]]) -> Rows:
    """Two `LINK`s, from the fields of each lane's links. The spare lanes repeat the last one."""
    room = np.zeros(2 * LINK.itemsize + _CACHE_LINE, np.uint8)
    packed = room[-room.ctypes.data % _CACHE_LINE :][: 2 * LINK.itemsize].view(LINK)
    for lane, own in enumerate(links):
        for index, fields in enumerate(own):
            for name, value in fields.items():
                packed[name][index, lane:] = value
    return packed


def packed_tables(links: Sequence[Sequence[Floats]]) -> Rows:
    """Two `TABLE`s, from each link's spring and damper as rows (x, y). An empty one is all 0."""
    if not any(table.size for tables in links for table in tables):
        return NO_TABLES
    packed: Any = np.zeros(2, TABLE)
    for row, tables in zip(packed, links, strict=False):
        for which, (x, y) in enumerate(tables):
            if x.size:
                row.points[which], row.per_cell[which] = x.size, _CELLS / np.ptp(x)
                row.x[which, : x.size], row.y[which, : x.size] = x, y
                row.slope[which, : x.size - 1] = np.diff(y) / np.diff(x)
                starts = np.linspace(x[0], x[-1], _CELLS, endpoint=False)
                row.first[which] = np.searchsorted(x[1:], starts)
    return packed

"""Every force between a mass and what carries it. Each is written here, and nowhere else.

A `LINK` holds such a connection for `LANES` structures side by side, a field at a time, so that a
loop over the lanes vectorises. A loop vectorises only if it reads every field before it branches.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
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
# The stretch accelerates by own * -force + kick * load, and by `pulled` from the other links.
_INERTIA = ("own", "kick")
# `speed` is half a step ahead of `stretch`, and `felt` is the acceleration from the forces alone.
_MOTION = ("stretch", "speed", "mid_speed", "force", "pulled", "felt", "least", "most", "slip")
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
NO_TABLES = np.zeros(1, TABLE)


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
def spring_force(link: Any, table: Any, lane: int, stretch: float) -> float:
    """The same for a link that is only a spring, which is linear or else tabulated."""
    u = stretch + link.rest[lane]
    return link.stiffness[lane] * u + _tabulated(table, SPRING, u) + link.weight[lane]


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


@kernel(hot=True)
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
    """A `LINK` for each link, from its fields in each lane. The spare lanes repeat the last one."""
    size = len(links[0]) * LINK.itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    packed = room[-room.ctypes.data % _CACHE_LINE :][:size].view(LINK)
    for lane, own in enumerate(links):
        for index, fields in enumerate(own):
            for name, value in fields.items():
                packed[name][index, lane:] = value
    return packed


def packed_tables(links: Sequence[Sequence[Floats]]) -> tuple[Rows, Ints]:
    """The distinct `TABLE`s, and the position of each link's among them.

    A link gives its spring and its damper as rows (x, y). An empty one is all 0.
    """
    keys = [tuple(table.tobytes() for table in tables) for tables in links]
    distinct = tuple(dict.fromkeys(keys))
    return _packed_tables(distinct), np.array([distinct.index(key) for key in keys])


@lru_cache(maxsize=16)
def _packed_tables(distinct: tuple[tuple[bytes, ...], ...]) -> Rows:
    if not any(map(any, distinct)):
        return NO_TABLES
    packed: Any = np.zeros(len(distinct), TABLE)
    for row, tables in zip(packed, distinct, strict=True):
        for which, table in enumerate(tables):
            if table:
                x, y = np.frombuffer(table).reshape(2, -1)
                row.points[which], row.per_cell[which] = x.size, _CELLS / np.ptp(x)
                row.x[which, : x.size], row.y[which, : x.size] = x, y
                row.slope[which, : x.size - 1] = np.diff(y) / np.diff(x)
                starts = np.linspace(x[0], x[-1], _CELLS, endpoint=False)
                row.first[which] = np.searchsorted(x[1:], starts)
    return packed

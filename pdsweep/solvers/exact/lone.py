"""Impacts that come alone. Such an impact exceeds a level or does not, so it needs no count."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.normal import LOWEST, normal_at
from pdsweep.solvers.occupation import Nodes
from pdsweep.solvers.problem import BOTH, LOWER, UPPER, Size

_AT_ONCE = 16  # nodes that are summed in one vectorised loop
_H, _TIME, _SLOPE_SQUARED = range(3)


class Impacts(NamedTuple):
    """An impact's size is `size` times the value of one of `components`, taken by its weight.

    Its nodes are `packed`, since every call that is given it counts a reference to each array.
    """

    size: Size
    components: Rows
    unit_nodes: Floats  # of h
    nodes: Floats  # of h times the components
    response: Row  # the `FACTS` of h
    background: Row  # a `BACKGROUND`


@kernel
def packed(nodes: Nodes) -> Floats:
    """Some nodes as one array, whose rows are `_H`, `_TIME` and `_SLOPE_SQUARED`."""
    rows = np.empty((3, nodes.h.size))
    for i in range(nodes.h.size):
        rows[_H, i] = nodes.h[i]
        rows[_TIME, i] = nodes.time[i]
        rows[_SLOPE_SQUARED, i] = nodes.slope_squared[i]
    return rows


@kernel(hot=True)
def _exceeds(mean: float, spread: float, std: float, r: float) -> float:
    """The chance that N(mean, spread^2) plus a background of that `std` is over r."""
    return normal_at((mean - r) / math.sqrt(spread * spread + std * std))[0]


@kernel
def _extremes(response: Row, side: int) -> tuple[float, float]:
    """How far a positive and a negative unit impact take the response on a side."""
    if side == BOTH:
        return response["size"], response["size"]
    if side == UPPER:
        return response["top"], response["bottom"]
    return response["bottom"], response["top"]


@kernel
def chance_at_top(impacts: Impacts, side: int, r: float) -> float:
    """The chance that one impact is past r at the instant when h is at its extreme."""
    (mean, spread), std = impacts.size, impacts.background["std"]
    positive, negative = _extremes(impacts.response, side)
    chance = 0.0
    for i in range(impacts.components.size):
        value, weight = impacts.components[i]["value"], impacts.components[i]["weight"]
        up, down = value * positive, value * negative
        chance += weight * _exceeds(mean * up, spread * up, std, r)
        if -mean * down - LOWEST * (abs(spread * down) + std) > r:
            chance += weight * _exceeds(-mean * down, spread * down, std, r)
    return min(chance, 1.0)


@kernel(hot=True)
def time_past(impacts: Impacts, side: int, r: float) -> float:
    """The mean time that one impact adds to that which the background spends past r."""
    (mean, spread), std = impacts.size, impacts.background["std"]
    h, times, longest = impacts.nodes[_H], impacts.nodes[_TIME], impacts.response["duration"]
    usual, time = normal_at(-r / std)[0], 0.0
    for first in range(0, h.size, _AT_ONCE):
        centre, width = abs(mean * h[first]), math.sqrt((spread * h[first]) ** 2 + std * std)
        if (normal_at((centre - r) / width)[0] - usual) * longest <= 1e-3 * time:
            break  # the nodes only fall
        stop = min(first + _AT_ONCE, h.size)
        for way in range(2 if side == BOTH and r < -LOWEST * width else 1):
            for i in range(np.uint64(first), np.uint64(stop)):
                upwards = mean * h[i]
                outwards = abs(upwards) if side == BOTH else upwards if side == UPPER else -upwards
                z = ((1 - 2 * way) * outwards - r) / math.sqrt((spread * h[i]) ** 2 + std * std)
                time += times[i] * (normal_at(z)[0] - usual)
    return time


@kernel
def tries_near_top(impacts: Impacts, side: int, ringing: float, z: float) -> tuple[float, float]:
    """Rice's count for an impact that reaches `ringing` and lacks z stds, in tries at the top.

    Returns the tries that the swings of h give, and those that the background's own cycles give.
    """
    std, nodes = impacts.background["std"], impacts.unit_nodes
    extreme = _extremes(impacts.response, side)[int(impacts.size.mean < 0)]
    if extreme == 0:
        return 1.0, 0.0
    sign = -1.0 if (side == LOWER) != (impacts.size.mean < 0) else 1.0
    size, travel, time = ringing / extreme, 0.0, 0.0
    for i in range(nodes.shape[1]):
        depth = z * max(ringing - size * abs(nodes[_H, i]), 0.0) / std
        if depth > 6:
            break
        if side == BOTH or sign * nodes[_H, i] > 0:
            nearness = math.exp(-depth)
            travel += nearness * size * math.sqrt(nodes[_TIME, i] * nodes[_SLOPE_SQUARED, i])
            time += nearness * nodes[_TIME, i]
    rising = impacts.background["slope_std"] / math.sqrt(2 * math.pi)
    return max(travel / 2 * z / std, 1.0), time * rising * z / std

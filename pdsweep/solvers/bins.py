"""Bin edges for a cell: even in the core, geometric in the tails, with an edge at zero."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import Response, Responses, arrays_at
from pdsweep.solvers.generating import on_real_axis
from pdsweep.solvers.occupation import (
    Nodes,
    Resolution,
    largest_component,
    new_nodes,
    response_nodes,
    times_sizes,
    total_time,
)
from pdsweep.solvers.problem import Size

DEPTH = 31.0  # the bins leave out less than exp(-DEPTH) on each side
LEAST_SPREAD = 1.2e-4  # of eta, as a share of its mean. It moves a level by under 0.1%


@kernel
def eta_spread(run: Row, background: Row) -> float:
    """The std of the paper's eta: the impulse plus the background velocity that it adds to."""
    return max(math.hypot(run["blur"], background["kick_std"]), LEAST_SPREAD * abs(run["unit"]))


@kernel
def fill_edges(core: float, below: float, above: float, edges: Floats) -> None:
    """Edges core sinh(u) at even u, which cover -`below` to `above`."""
    low, high = math.asinh(below / core), math.asinh(above / core)
    step = (low + high) / (edges.size - 2)
    zero = math.ceil(low / step)
    growth, power = math.exp(step), 1.0
    for n in range(max(zero, edges.size - 1 - zero) + 1):
        edge = 0.5 * core * (power - 1 / power)
        if n <= zero:
            edges[zero - n] = -edge
        if zero + n < edges.size:
            edges[zero + n] = edge
        power *= growth


@kernel
def _reaches(nodes: Nodes, size: Size, eta: Size, rates: Floats, core: float, event: Row) -> Floats:
    """How far up the exact law goes at each rate, by Chernoff's bound, or the paper's mixture."""
    far, time = np.empty(rates.size), total_time(nodes)
    for i in range(rates.size):
        far[i] = math.inf
    least = 1 / (64 * max(event["size"] * (abs(eta.mean) + size.spread), core))
    # The bound has one minimum in c, which is nearer the top of this range than its foot.
    for quarter in range(math.ceil(4 * math.log2(10 / (least * core))) - 1, -1, -1):
        c, falling = least * 2 ** (quarter / 4), False
        growth = on_real_axis(nodes, size, c) - time
        if math.isinf(growth):
            continue
        for i in range(rates.size):
            bound = (0.5 * (core * c) ** 2 + rates[i] * growth + DEPTH) / c
            far[i], falling = min(far[i], bound), falling or bound < far[i]
        if not falling:
            break
    for i in range(rates.size):
        chance = rates[i] * event["duration"]
        if chance == 0:
            far[i] = 0.0
        if 0 < chance < 1:
            z = math.sqrt(2 * max(DEPTH - 2 + math.log(chance), 0.0)) * eta.spread
            far[i] = max(
                far[i], max(event["top"] * (eta.mean + z), event["bottom"] * (z - eta.mean))
            )
        far[i] = max(far[i], math.sqrt(2 * DEPTH) * core)
    return far


class Room(NamedTuple):
    """What the bins must allow for, beyond a steady load's two-sided law."""

    two_sided: bool
    typical: float  # factors of the intensity
    largest: float


@kernel
def linear_edges(
    runs: Rows,
    components: Rows | None,
    rates: Floats,
    responses: Responses,
    events: Rows,
    backgrounds: Rows,
    room: Room,
    edges: Floats,
) -> None:
    """Edges for each cell. `events` are the `FACTS` of what the statistic counts of a response."""
    plain, system = new_nodes(0), -1
    for n in range(runs.size):
        run = runs[n]
        event, core = events[run["system"]], backgrounds[run["group"]]["std"]
        resolution = Resolution(0.5, responses.facts[run["system"]]["size"] / 8)
        if run["system"] != system:
            system = run["system"]
            response = Response(*arrays_at(responses, system), responses.facts[system])
            plain = response_nodes(response, resolution, math.inf)
        if not plain.h.size:
            continue
        nodes, eta = plain, Size(run["unit"], eta_spread(run, backgrounds[run["group"]]))
        if components is not None and run["component_stop"]:
            sizes = components[run["component_first"] : run["component_stop"]]
            nodes, top = times_sizes(plain, sizes, resolution), largest_component(sizes)
            eta = Size(top * eta.mean, max(eta.spread, 0.5 * top * run["blur"]))
        own = rates[run["first"] : run["stop"]]
        above = _reaches(nodes, Size(run["unit"], run["blur"]), eta, own, core, event)
        below = _reaches(
            nodes, Size(-run["unit"], run["blur"]), Size(-eta.mean, eta.spread), own, core, event
        )
        jump = event["size"] * (abs(run["mean"]) + run["spread"])
        for i in range(own.size):
            # Where events overlap, it is they that set the width of the core.
            chance = own[i] * event["duration"]
            width = math.hypot(core, jump * event["rho_c"] ** (6 / chance)) if chance >= 1 else core
            low, high = (below[i], above[i]) if room.two_sided else (0.0, max(above[i], below[i]))
            fill_edges(
                2 * width * room.typical,
                low * room.largest,
                high * room.largest,
                edges[run["first"] + i],
            )

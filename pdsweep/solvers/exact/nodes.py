"""The first stage of `exact`: the nodes of each run, as fine as its size law needs."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import Response, Responses, arrays_at
from pdsweep.solvers.occupation import (
    Nodes,
    Resolution,
    between,
    largest_component,
    new_nodes,
    power_below,
    response_nodes,
    times_sizes,
)

WIDEST = 1e24  # the largest ratio of an event to the background that is followed


class RunNodes(NamedTuple):
    """Sets of nodes, end to end. A run has set 0, which is empty, if it is calm or out of reach."""

    nodes: Nodes
    starts: Ints  # of each set, and then the end of the last
    unit: Ints  # each run's set for h
    sized: Ints  # and for h times the components of its size


@kernel
def set_at(sets: RunNodes, index: int) -> Nodes:
    return between(sets.nodes, sets.starts[index], sets.starts[index + 1])


@kernel
def run_nodes(
    runs: Rows, rates: Floats, responses: Responses, backgrounds: Rows, components: Rows | None
) -> RunNodes:
    """If `components` is None, the code for a size that is not normal is not even compiled."""
    sets, unit, sized = [new_nodes(0)], np.zeros(runs.size, np.int64), np.zeros(runs.size, np.int64)
    held_system, held_resolution, held_set = -1, Resolution(0.0, 0.0), 0
    for n in range(runs.size):
        run = runs[n]
        system, core = run["system"], backgrounds[run["group"]]["std"]
        facts = responses.facts[system]
        scale = abs(run["unit"]) + 2 * run["blur"]
        is_calm = rates[run["stop"] - 1] == 0  # the rates rise
        if is_calm or scale * facts["size"] >= WIDEST * core:
            continue
        relative = power_below(min(max(run["blur"] / scale, 1e-3), 0.2), 2**0.5) if scale else 0.125
        absolute = power_below(min(core / (2 * scale + 1e-300), facts["size"] / 8), 2.0)
        resolution = Resolution(relative, absolute)
        if components is not None and run["component_stop"]:
            most = largest_component(components[run["component_first"] : run["component_stop"]])
            resolution = Resolution(min(2 * relative, 0.2), power_below(absolute / most, 2.0))
        if system != held_system or resolution != held_resolution:
            held_system, held_resolution, held_set = system, resolution, len(sets)
            response = Response(*arrays_at(responses, system), facts)
            sets.append(response_nodes(response, resolution, math.inf))
        if not sets[held_set].h.size:
            continue
        unit[n] = sized[n] = held_set
        if components is not None and run["component_stop"]:
            sizes = components[run["component_first"] : run["component_stop"]]
            sized[n] = len(sets)
            sets.append(times_sizes(sets[held_set], sizes, Resolution(relative, absolute)))
    nodes, starts = _end_to_end(sets)
    return RunNodes(nodes, starts, unit, sized)


@kernel
def _end_to_end(sets: list[Nodes]) -> tuple[Nodes, Ints]:
    starts = np.zeros(len(sets) + 1, np.int64)
    for index in range(len(sets)):
        starts[index + 1] = starts[index] + sets[index].h.size
    nodes = new_nodes(starts[-1])
    for index in range(len(sets)):
        one = sets[index]
        for i in range(one.h.size):
            at = starts[index] + i
            nodes.h[at], nodes.time[at] = one.h[i], one.time[i]
            nodes.slope[at], nodes.slope_squared[at] = one.slope[i], one.slope_squared[i]
    return nodes, starts

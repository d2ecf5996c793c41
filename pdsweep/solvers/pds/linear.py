"""`pds` for linear structures, whose event is one response scaled by eta."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import Response, arrays_at, integrals_after
from pdsweep.solvers.bins import eta_spread
from pdsweep.solvers.law import TABLE
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.mixing import Mixing, mixing_of
from pdsweep.solvers.occupation import (
    Nodes,
    Resolution,
    largest_component,
    new_nodes,
    power_below,
    response_nodes,
)
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.pds.any_size import rare_sides
from pdsweep.solvers.pds.moments import finish_linear
from pdsweep.solvers.problem import Answer, Question, Size
from pdsweep.solvers.statistics import Counted


def solve(channel: LinearChannel, question: Question) -> Answer:
    answer, rates = Answer.blank(question), channel.batch.loads.rate
    integrals = np.full((4, rates.size), np.nan)
    shared = Shared(channel.runs, rates, channel.counted, channel.backgrounds)
    mixing = mixing_of(channel.batch.loads.intensity)
    _solve(shared, channel.sizes.components, mixing, question, answer, integrals)
    finish_linear(answer, channel, channel.event_duration(), integrals, np.zeros(rates.size, bool))
    return answer


class Shared(NamedTuple):
    runs: Rows
    rates: Floats
    counted: Counted
    backgrounds: Rows


@kernel
def _solve(
    shared: Shared,
    components: Rows | None,
    mixing: Mixing | None,
    question: Question,
    answer: Answer,
    integrals: Floats,
) -> None:
    runs, rates, counted, backgrounds = shared
    nodes, powers, held_system, held = new_nodes(0), np.zeros(4), -1, Resolution(0.0, 0.0)
    for n in range(runs.size):
        run = runs[n]
        system, background = run["system"], backgrounds[run["group"]]
        event = Response(*arrays_at(counted.events, system), counted.events.facts[system])
        eta = Size(run["unit"], eta_spread(run, background))
        finest = mixture.finest_distance(eta, event.facts["size"], background["std"])
        scale = abs(eta.mean) + 2 * eta.spread
        relative = power_below(
            min(max(eta.spread / scale, 3 * mixture.INNER_SPREAD), 0.2), math.sqrt(2)
        )
        if components is not None and run["component_stop"]:
            # The top component is the narrowest beside its size.
            top = largest_component(components[run["component_first"] : run["component_stop"]])
            width = math.hypot(run["blur"], background["kick_std"] / top)
            relative = power_below(min(2 * width / scale, 0.2), math.sqrt(2))
        resolution = Resolution(relative, relative * power_below(finest / scale, 16.0))
        struck = rates[run["stop"] - 1] > 0  # the rates rise. Without any, the event has no weight
        if struck and system != held_system:
            if event.facts["duration"] > event.facts["pulse_length"] and not counted.discrete:
                powers = _ringing_integrals(event, counted.events.integrals[system])
            else:
                fine = Resolution(1 / 32, event.facts["size"] / 64)
                powers = _node_integrals(_event_nodes(event, fine, counted.discrete))
        if struck and (system != held_system or resolution != held):
            nodes = _event_nodes(event, resolution, counted.discrete)
            held_system, held = system, resolution
        if struck and not nodes.h.size:
            continue
        folded = not counted.two_sided
        if not struck:
            upper = lower = np.zeros(0, TABLE)
        elif components is not None and run["component_stop"]:
            sizes = components[run["component_first"] : run["component_stop"]]
            size = Size(run["unit"], run["blur"])
            upper, lower = rare_sides(nodes, sizes, size, background["kick_std"], finest, folded)
        else:
            upper = mixture.rare_side(nodes, eta, finest, folded)
            mirrored = Size(-eta.mean, eta.spread)
            lower = upper[:0] if folded else mixture.rare_side(nodes, mirrored, finest, False)
        tables = counted.cores.tables
        core = mixture.Core(
            tables[min(run["group"], len(tables) - 1)], 0.0, background["std"], not folded
        )
        rare = mixture.Rare(upper, lower, event.facts["duration"])
        mixture.read_cells(core, rare, run, rates, mixing, question, answer)
        for cell in range(run["first"], run["stop"]):
            for power in range(4):
                integrals[power, cell] = powers[power] if struck else 0.0


@kernel
def _event_nodes(event: Response, resolution: Resolution, discrete: bool) -> Nodes:
    if not discrete:
        return response_nodes(event, resolution, event.facts["duration"])
    nodes = new_nodes(event.head.size)
    for i in range(event.head.size):
        nodes.h[i], nodes.time[i] = event.head[i], event.facts["duration"] / event.head.size
    return nodes


@kernel
def _ringing_integrals(event: Response, over_all_time: Floats) -> Floats:
    """The statistic's first four powers, integrated over a unit event that outlasts its pulse."""
    total = integrals_after(event, event.facts["duration"])
    for power in range(4):
        total[power] = over_all_time[power] - total[power]
    return total


@kernel
def _node_integrals(nodes: Nodes) -> Floats:
    """The same integrals for any event, from its nodes."""
    total = np.zeros(4)
    for i in range(nodes.h.size):
        term = nodes.time[i]
        for power in range(4):
            term *= nodes.h[i]
            total[power] += term
    return total

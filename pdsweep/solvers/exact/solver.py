"""Everything that `exact` reports for one channel."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import FACTS, Response, Responses, arrays_at
from pdsweep.dynamics.shaking import BACKGROUND
from pdsweep.solvers.exact import campbell, crossings, damage, peaks
from pdsweep.solvers.exact.fft import Tables, fft_tables
from pdsweep.solvers.exact.lone import Impacts, packed
from pdsweep.solvers.law import Law, read
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.mixing import Mixing, mixed, mixing_of
from pdsweep.solvers.occupation import (
    Resolution,
    largest_component,
    new_nodes,
    power_below,
    response_nodes,
    times_sizes,
)
from pdsweep.solvers.problem import RUN, Answer, Question, Size, Status
from pdsweep.solvers.size_mixture import COMPONENT

DOUBTFUL_ABOVE = 1000.0  # P_r; errors in h's time at each value add up over this many events
WIDEST = 1e24  # the largest ratio of an event to the background that is followed
MASS_TOLERANCE = 5e-7
_ONE_COMPONENT = np.array([(1.0, 1.0)], COMPONENT)
_OK = int(Status.OK)


def solve(channel: LinearChannel, question: Question) -> Answer:
    answer, loads, duration = Answer.blank(question), channel.batch.loads, channel.event_duration()
    asked = question.probabilities.size + question.edges.size + question.risks.size
    if asked or question.exponent or not np.isnan(question.thresholds).all():
        sizes, mixing = channel.sizes, mixing_of(loads.intensity)
        shared = Shared(channel.runs, loads.rate, channel.responses, channel.backgrounds)
        curves = np.full((loads.rate.size if question.exponent else 0, 2, damage.POINTS), np.nan)
        _solve(shared, sizes.components, mixing, fft_tables(), question, answer, curves)
        if question.exponent:
            steady = damage.damage_rates(curves, question.exponent)
            answer.damage_rate[:] = steady * loads.intensity.mean_power(question.exponent)
            loose = damage.is_loose(channel, steady, question.exponent)
            answer.status[loose & (answer.status == Status.OK)] = Status.DOUBTFUL
    else:  # the moments need no inversion
        answer.status[np.isfinite(duration)] = Status.OK
    crowded = loads.rate * duration > DOUBTFUL_ABOVE
    answer.status[crowded & (answer.status == Status.OK)] = Status.DOUBTFUL
    answer.set_cumulants(channel.cumulants(), loads.intensity)
    return answer


def compile_for(*, any_size: bool, steady: bool) -> None:
    """Put the kernel in the cache, by solving no cells."""
    none, no_rows, no_modes = np.empty(0), np.empty((0, 0)), np.empty((0, 0), complex)
    responses = Responses(no_modes, no_modes, none, np.empty(0, FACTS), no_rows)
    shared = Shared(np.empty(0, RUN), none, responses, np.empty(0, BACKGROUND))
    components = np.empty(0, COMPONENT) if any_size else None
    mixing = None if steady else Mixing(none, none, 0.0, 1)
    question = Question(none, no_rows, no_rows, none, 1.0, none)
    answer, curves = Answer.blank(question), np.empty((0, 0, 0))
    _solve(shared, components, mixing, fft_tables(), question, answer, curves)


class Shared(NamedTuple):
    runs: Rows
    rates: Floats
    responses: Responses
    backgrounds: Rows


@kernel
def _solve(
    shared: Shared,
    components: Rows | None,
    mixing: Mixing | None,
    fft: Tables,
    question: Question,
    answer: Answer,
    curves: Floats,
) -> None:
    """Where an argument is None, the code that needs it is not even compiled."""
    runs, rates, responses, backgrounds = shared
    plain, held_system, held = new_nodes(0), -1, Resolution(0.0, 0.0)
    no_nodes, one_component = packed(plain), _ONE_COMPONENT.copy()
    speeds = question.risks.size > 0 or curves.size > 0
    for n in range(runs.size):
        run = runs[n]
        system, background = run["system"], backgrounds[run["group"]]
        response = Response(*arrays_at(responses, system), responses.facts[system])
        size, facts, core = Size(run["unit"], run["blur"]), response.facts, background["std"]
        sizes = one_component
        if components is not None and run["component_stop"]:
            sizes = components[run["component_first"] : run["component_stop"]]
        at_once = response.head[0]  # h(0)
        jump, first = Size(run["mean"] * at_once, run["spread"] * abs(at_once)), run["first"]
        while first < run["stop"] and rates[first] == 0:  # the rates rise
            impacts = Impacts(size, sizes, no_nodes, no_nodes, facts, background)
            motion = crossings.Motion(question.side, 0.0, jump, impacts)
            _read(campbell.gaussian(background), motion, mixing, question, answer, curves, first)
            first += 1
        scale = abs(size.mean) + 2 * size.spread
        if first == run["stop"] or scale * facts["size"] >= WIDEST * core:
            continue
        relative = power_below(min(max(size.spread / scale, 1e-3), 0.2), 2**0.5) if scale else 0.125
        wanted = resolution = Resolution(
            relative, power_below(min(core / (2 * scale + 1e-300), facts["size"] / 8), 2.0)
        )
        if components is not None and run["component_stop"]:
            most = largest_component(sizes)
            wanted = Resolution(
                min(2 * relative, 0.2), power_below(resolution.absolute / most, 2.0)
            )
        if system != held_system or wanted != held:
            held_system, held = system, wanted
            plain = response_nodes(response, held, math.inf)
        if not plain.h.size:
            continue
        nodes, own = plain, rates[first : run["stop"]]
        if components is not None and run["component_stop"]:
            nodes = times_sizes(plain, sizes, resolution)
        impacts = Impacts(size, sizes, packed(plain), packed(nodes), facts, background)
        laws = campbell.laws(nodes, size, own, background, speeds, fft)
        for i in range(own.size):
            if laws.errors[i] < MASS_TOLERANCE:
                law = Law(laws.parts[i], laws.table, core)
                motion = crossings.Motion(question.side, own[i], jump, impacts)
                _read(law, motion, mixing, question, answer, curves, first + i)


@kernel
def _read(
    law: Law,
    motion: crossings.Motion,
    mixing: Mixing | None,
    question: Question,
    answer: Answer,
    curves: Floats,
    cell: int,
) -> None:
    read(law if mixing is None else mixed(law, mixing), question, answer, cell)
    if curves.size:
        damage.tabulate(law, motion, curves[cell])
    if question.risks.size:
        peaks.read(law, motion, mixing, question, answer, cell)
    answer.status[cell] = _OK

"""Everything that `exact` reports for one channel."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import FACTS
from pdsweep.dynamics.shaking import BACKGROUND
from pdsweep.solvers.exact import campbell, crossings, damage, peaks
from pdsweep.solvers.exact.fft import Tables, fft_tables
from pdsweep.solvers.exact.lone import Impacts, packed
from pdsweep.solvers.exact.nodes import RunNodes, run_nodes, set_at
from pdsweep.solvers.law import Law, read
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.mixing import Mixing, mixed, mixing_of
from pdsweep.solvers.occupation import Nodes
from pdsweep.solvers.problem import RUN, Answer, Question, Size, Status
from pdsweep.solvers.size_mixture import COMPONENT

DOUBTFUL_ABOVE = 1000.0  # P_r; errors in h's time at each value add up over this many events
RUNS_AT_ONCE = 32  # whose nodes are held together. One run may have tens of thousands
MASS_TOLERANCE = 5e-7
_NORMAL = np.array([(1.0, 1.0)], COMPONENT)  # the one component of a normal size
_OK = int(Status.OK)


def solve(channel: LinearChannel, question: Question) -> Answer:
    answer, loads, duration = Answer.blank(question), channel.batch.loads, channel.event_duration()
    asked = question.probabilities.size + question.edges.size + question.risks.size
    if asked or question.exponent or not np.isnan(question.thresholds).all():
        curves = np.full((loads.rate.size if question.exponent else 0, 2, damage.POINTS), np.nan)
        _solve_in_pieces(channel, question, answer, curves)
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


def _solve_in_pieces(
    channel: LinearChannel, question: Question, answer: Answer, curves: Floats
) -> None:
    """The nodes are a stage of their own, so that two processes can share the compiling."""
    rates, mixing = channel.batch.loads.rate, mixing_of(channel.batch.loads.intensity)
    responses, backgrounds = channel.responses, channel.backgrounds
    components = channel.sizes.components
    sizes = _NORMAL if components is None else components
    step = RUNS_AT_ONCE if rates.any() else rates.size  # calm runs have no nodes to hold
    for first in range(0, channel.runs.size, step):
        runs = channel.runs[first : first + step]
        sets = run_nodes(runs, rates, responses, backgrounds, components)
        piece = Piece(runs, rates, backgrounds, responses.facts, responses.heads, sizes)
        _solve(piece, sets, mixing, fft_tables(), question, answer, curves)


def compile_for(*, steady: bool) -> None:
    """Put the kernel in the cache, by solving no cells."""
    none, no_rows, no_sets = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)
    runs, backgrounds, facts = np.empty(0, RUN), np.empty(0, BACKGROUND), np.empty(0, FACTS)
    piece = Piece(runs, none, backgrounds, facts, none, _NORMAL)
    sets = RunNodes(Nodes(none, none, none, none), no_sets, no_sets, no_sets)
    mixing = None if steady else Mixing(none, none, 0.0, 1)
    question = Question(none, no_rows, no_rows, none, 1.0, none)
    answer, curves = Answer.blank(question), np.empty((0, 0, 0))
    _solve(piece, sets, mixing, fft_tables(), question, answer, curves)


class Piece(NamedTuple):
    """Some runs of a channel, and the channel's arrays to which they point."""

    runs: Rows
    rates: Floats
    backgrounds: Rows
    facts: Rows  # of each system's response
    heads: Floats
    components: Rows


@kernel
def _solve(
    piece: Piece,
    sets: RunNodes,
    mixing: Mixing | None,
    fft: Tables,
    question: Question,
    answer: Answer,
    curves: Floats,
) -> None:
    """If `mixing` is None, the code for a varying intensity is not even compiled."""
    runs, rates, backgrounds, all_facts, heads, components = piece
    no_nodes, normal = packed(set_at(sets, 0)), _NORMAL.copy()
    speeds = question.risks.size > 0 or curves.size > 0
    for n in range(runs.size):
        run = runs[n]
        facts, background = all_facts[run["system"]], backgrounds[run["group"]]
        size, sizes = Size(run["unit"], run["blur"]), normal
        if run["component_stop"]:
            sizes = components[run["component_first"] : run["component_stop"]]
        at_once = heads[facts["head_first"]]  # h(0)
        jump, first = Size(run["mean"] * at_once, run["spread"] * abs(at_once)), run["first"]
        while first < run["stop"] and rates[first] == 0:  # the rates rise
            impacts = Impacts(size, sizes, no_nodes, no_nodes, facts, background)
            motion = crossings.Motion(question.side, 0.0, jump, impacts)
            _read(campbell.gaussian(background), motion, mixing, question, answer, curves, first)
            first += 1
        if not sets.sized[n]:
            continue
        unit, nodes = set_at(sets, sets.unit[n]), set_at(sets, sets.sized[n])
        impacts = Impacts(size, sizes, packed(unit), packed(nodes), facts, background)
        own = rates[first : run["stop"]]
        laws = campbell.laws(nodes, size, own, background, speeds, fft)
        for i in range(own.size):
            if laws.errors[i] < MASS_TOLERANCE:
                law = Law(laws.parts[i], laws.table, background["std"])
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

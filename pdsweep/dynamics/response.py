"""h(t), one quantity's response to one unit impact, and what the solvers measure on it.

It is given by even samples while the pulse acts (the `head`), and then rings freely from the state
`start`. An ideal impulse has a head of one sample, h(0).
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics import ringing
from pdsweep.dynamics.forcing import Forced
from pdsweep.dynamics.modes import ORDER, PUSHED, ModeTable

FACTS = np.dtype(
    [
        ("modes", np.int64),
        ("head_first", np.int64),
        ("head_stop", np.int64),
        ("pulse_length", float),
        ("rho_c", float),  # the share of its maximum at which an event ends
        ("top", float),  # how far h goes upwards
        ("bottom", float),  # and downwards
        ("size", float),  # the larger of those
        ("extreme_time", float),  # by which it has reached both
        ("duration", float),  # tau_e; NaN if h is zero, or rings for too long to follow
        ("echo", float),  # the ratio of one peak of |h| to the next larger
        ("creep", float),  # the decay rate of a single overdamped hump; otherwise infinite
    ]
)


class Response(NamedTuple):
    poles: Complexes
    start: Complexes
    head: Floats
    facts: Row


class Responses(NamedTuple):
    """One quantity's `Response` in each of several structures."""

    poles: Complexes  # (structure, mode)
    start: Complexes
    heads: Floats  # end to end
    facts: Rows
    integrals: Floats  # (structure, 4): of h, h^2, h^3 and h^4 over all time

    def at(self, structure: int) -> Response:
        return Response(*arrays_at(self, structure), self.facts[structure])


@kernel
def arrays_at(responses: Responses, structure: int) -> tuple[Complexes, Complexes, Floats]:
    """A `Response` but for its facts, since a kernel cannot return a record inside a tuple."""
    facts = responses.facts[structure]
    return (
        responses.poles[structure, : facts["modes"]],
        responses.start[structure, : facts["modes"]],
        responses.heads[facts["head_first"] : facts["head_stop"]],
    )


def impact_responses(
    modes: ModeTable,
    dof: int,
    quantity: str,
    forced: Sequence[Forced | None],
    rho_c: Floats,
    integrated: bool = True,
) -> Responses:
    """`forced` is what the pulse does to each structure's modes; None for an ideal impulse.

    Unless they are `integrated`, the `integrals` are left at 0, which will do at a rate of 0.
    """
    start = modes.residues[:, dof] * modes.poles ** ORDER[quantity]
    at_once = start.real.sum(axis=1)
    heads: list[Floats] = list(at_once[:, None]) if any(forced) else []
    facts = np.zeros(len(start), FACTS)
    for structure, pulse in enumerate(forced):
        if pulse is not None:
            own = start[structure, : modes.counts[structure]]
            heads[structure] = (pulse.states @ own).real
            if quantity == PUSHED:
                push = (modes.residues[structure, dof] @ modes.poles[structure]).real
                heads[structure] = heads[structure] + push * pulse.force
            own *= pulse.final
            facts["pulse_length"][structure] = pulse.length
    facts["modes"], facts["rho_c"] = modes.counts, rho_c
    facts["head_first"] = np.arange(len(start))
    facts["head_stop"] = facts["head_first"] + 1
    responses = Responses(modes.poles, start, at_once, facts, np.zeros((len(start), 4)))
    responses = with_heads(responses, heads) if heads else responses
    _measure(responses, integrated)
    return responses


def with_heads(responses: Responses, heads: Sequence[Floats]) -> Responses:
    facts, sizes = responses.facts.copy(), [head.size for head in heads]
    facts["head_stop"] = np.cumsum(sizes)
    facts["head_first"] = facts["head_stop"] - sizes
    return responses._replace(heads=np.concatenate(heads), facts=facts)


@kernel
def head_step(response: Response) -> float:
    return response.facts["pulse_length"] / max(response.head.size - 1, 1)


@kernel
def _measure(responses: Responses, integrated: bool) -> None:
    for structure in range(responses.facts.size):
        response = Response(*arrays_at(responses, structure), responses.facts[structure])
        facts = response.facts
        free = ringing.turning_points(response.poles, response.start, min(facts["rho_c"], 0.4))
        turns = _turns(response, free)
        highest = lowest = 0
        for i in range(turns.size):
            highest = i if turns[i]["value"] > turns[highest]["value"] else highest
            lowest = i if turns[i]["value"] < turns[lowest]["value"] else lowest
        facts["duration"] = np.nan
        if not free.size or turns[highest]["value"] == turns[lowest]["value"] == 0:
            continue
        facts["top"] = max(turns[highest]["value"], 0.0)
        facts["bottom"] = max(-turns[lowest]["value"], 0.0)
        facts["size"] = max(facts["top"], facts["bottom"])
        facts["extreme_time"] = max(turns[highest]["time"], turns[lowest]["time"])
        facts["echo"] = _echo(turns[_first_peak(response) :])
        facts["creep"] = _creep(response)
        if integrated:
            integrals = _integrals(response)
            for n in range(4):
                responses.integrals[structure, n] = integrals[n]
        if not math.isnan(responses.integrals[structure, 1]):
            facts["duration"] = _duration(response, free)


@kernel
def _turns(response: Response, free: Rows) -> Rows:
    """The start, and every local extreme within the pulse and after it."""
    head, length = response.head, response.facts["pulse_length"]
    if length == 0 or not free.size:
        return free[:-1]
    turns, count = np.empty(head.size + free.size, ringing.TURN), 1
    turns[0]["time"] = turns[0]["value"] = 0.0
    slope_after = ringing.derivatives(response.poles, response.start, 0.0)[1]
    for i in range(1, head.size):
        rises_next = (head[i + 1] - head[i] if i + 1 < head.size else slope_after) > 0
        if (head[i] - head[i - 1] > 0) != rises_next:
            turns[count]["time"], turns[count]["value"] = i * head_step(response), head[i]
            count += 1
    for i in range(1, free.size - 1):
        turns[count]["time"], turns[count]["value"] = free[i]["time"] + length, free[i]["value"]
        count += 1
    return turns[:count]


@kernel
def _first_peak(response: Response) -> int:
    """0 if the start is itself a local extreme, because h jumps and falls back; otherwise 1."""
    value, slope, _ = ringing.derivatives(response.poles, response.start, 0.0)
    jumps = response.facts["pulse_length"] == 0 and abs(value) > 1e-9 * response.facts["size"]
    return 0 if jumps and value * slope <= 0 else 1


@kernel
def local_extremes(responses: Responses, structure: int) -> Rows:
    """A `ringing.TURN` for each local extreme of h that can matter."""
    response = Response(*arrays_at(responses, structure), responses.facts[structure])
    free = ringing.turning_points(response.poles, response.start, min(response.facts["rho_c"], 0.4))
    return _turns(response, free)[_first_peak(response) :]


@kernel
def _duration(response: Response, free: Rows) -> float:
    """Time until |h| last falls to rho_c times its maximum (the paper's tau_e)."""
    # The last crossing, not the first: a ringing response dips below it twice a cycle.
    head, level = response.head, response.facts["rho_c"] * response.facts["size"]
    for i in range(free.size - 2, -1, -1):
        if abs(free[i]["value"]) >= level:
            low = free[i]["time"]
            high = free[i + 1]["time"]
            signed = math.copysign(level, free[i]["value"])
            after = ringing.fall_time(response.poles, response.start, low, high, signed)
            return response.facts["pulse_length"] + after
    last = head.size - 2
    while abs(head[last]) < level:
        last -= 1
    share = (math.copysign(level, head[last]) - head[last]) / (head[last + 1] - head[last])
    return head_step(response) * (last + share)


@kernel
def _integrals(response: Response) -> Floats:
    total, head = ringing.power_integrals(response.poles, response.start), response.head
    for i in range(head.size):  # the trapezoid rule
        term = head_step(response) * (0.5 if i == 0 or i == head.size - 1 else 1.0)
        for n in range(4):
            term *= head[i]
            total[n] += term
    return total


@kernel
def integrals_after(response: Response, time: float) -> Floats:
    """The integrals of h to h^4 from a time after the pulse onwards."""
    state = response.start.copy()
    for k in range(state.size):
        state[k] *= cmath.exp(response.poles[k] * (time - response.facts["pulse_length"]))
    return ringing.power_integrals(response.poles, state)


@kernel
def _echo(turns: Rows) -> float:
    """The ratio of the geometric ringing that crosses no level more often than |h| does.

    Levels are tried down to half the largest. Crossings are counted, and not peaks, because the
    ripple on a long pulse has many peaks of one height and yet crosses a lower level only once.
    """
    values, order = turns["value"], _by_falling_size(turns)
    crossings, least = 1, 1.0
    for n in range(1, order.size):
        i = order[n]
        ratio = abs(values[i] / values[order[0]])
        least = min(least, ratio ** (1 / crossings))
        if ratio <= 0.5:
            return least
        is_trough = i > 0 and values[i - 1] / values[i] > 1
        crossings = max(crossings - 1, 1) if is_trough else crossings + 1
    return min(least, 0.5 ** (1 / crossings)) if turns.size > 1 else 0.0


@kernel
def _by_falling_size(turns: Rows) -> Ints:
    """The order of some turns, by insertion: they mostly fall already, and it compiles quickly."""
    order = np.empty(turns.size, np.int64)
    for i in range(turns.size):
        place = i
        while place and abs(turns[order[place - 1]]["value"]) < abs(turns[i]["value"]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    return order


@kernel
def _creep(response: Response) -> float:
    poles, start = response.poles, response.start
    if poles.size != 2 or poles[0].imag != 0 or poles[1].imag != 0 or response.facts["echo"] != 0:
        return math.inf
    return -max(poles[0].real, poles[1].real) if start[0].real * start[1].real < 0 else math.inf

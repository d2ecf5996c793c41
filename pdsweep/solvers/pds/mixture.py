"""The paper's synthesis: a core with weight 1 - P_r, plus the rare response at the impulse rate."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.searching import last_at_most
from pdsweep.solvers.law import PART, TABLE, Law, read
from pdsweep.solvers.mixing import Mixing, mixed
from pdsweep.solvers.normal import HIGHEST, LOWEST, normal_at
from pdsweep.solvers.occupation import Nodes, between
from pdsweep.solvers.problem import LOWER, Answer, Question, Size

# The time for which one event stays beyond each distance, and its density there.
TAIL = np.dtype([("distance", float), ("time", float), ("density", float)])
# An eta of nearly one size is followed closely only past `EDGE` of the extreme, where a level may
# sit on a cliff. Elsewhere its spread is at least this share, which moves a level by under 0.1%.
EDGE, INNER_SPREAD = 0.98, 7e-4


class Core(NamedTuple):
    table: Rows  # in units of `std`
    centre: float
    std: float
    two_sided: bool


class Rare(NamedTuple):
    """The two sides of one event, whose masses are times."""

    upper: Rows
    lower: Rows
    duration: float


@kernel
def finest_distance(eta: Size, event_size: float, core: float) -> float:
    """The finest distance at which the rare response is tabulated."""
    jump = (abs(eta.mean) + eta.spread) * event_size
    return max(min(core, jump) / 16, 1e-30 * jump)


@kernel
def new_tail(finest: float, step: float, far: float) -> Rows:
    """A `TAIL` from 0 to past `far`: `finest` times `step` apart at first, then geometric."""
    tail = np.zeros(int(math.asinh(far / finest) / step) + 2 if far > 0 else 0, TAIL)
    for i in range(tail.size):
        tail[i]["distance"] = finest * math.sinh(i * step)
    return tail


@kernel(hot=True)
def accumulate(tail: Rows, nodes: Nodes, sign: float, eta: Size) -> None:
    """Add time P(eta |h| > r) and its density, for the nodes of one sign."""
    inverse, time, count = np.empty(nodes.h.size), np.empty(nodes.h.size), 0
    for k in range(nodes.h.size):
        if nodes.h[k] * sign > 0:
            inverse[count], time[count] = 1 / (abs(nodes.h[k]) * eta.spread), nodes.time[k]
            count += 1
    ratio = eta.mean / eta.spread
    first = stop = 0  # the nodes that may pass r; those before them are sure to
    certain = 0.0
    for i in range(tail.size - 1, -1, -1):
        r = tail[i]["distance"]
        while stop < count and ratio - r * inverse[stop] > LOWEST:
            stop += 1
        while first < stop and ratio - r * inverse[first] > HIGHEST:
            certain += time[first]
            first += 1
        mass = density = 0.0
        for j in range(np.uint64(first), np.uint64(stop)):
            cdf, pdf = normal_at(ratio - r * inverse[j])
            mass += time[j] * cdf
            density += time[j] * inverse[j] * pdf
        tail[i]["time"] += certain + mass
        tail[i]["density"] += density


@kernel
def as_side(tail: Rows) -> Rows:
    """A `TAIL` as a side of a law."""
    table, count, least = np.zeros(tail.size, TABLE), 0, math.inf
    while count < tail.size and tail[count]["time"] > 1e-200:
        row, given = table[count], tail[count]
        least = min(math.log(given["time"]), least)
        row["distance"], row["log_mass"] = given["distance"], least
        row["hazard"] = given["density"] / given["time"]
        count += 1
    return table[:count]


@kernel
def rare_side(nodes: Nodes, eta: Size, finest: float, folded: bool) -> Rows:
    """The time for which one event, eta h(t) or if `folded` its modulus, stays above each level."""
    far, mean = 0.0, abs(eta.mean) if folded else eta.mean
    for k in range(nodes.h.size):
        far = max(far, mean * nodes.h[k] + 9.5 * eta.spread * abs(nodes.h[k]))
    inner = Size(eta.mean, max(eta.spread, INNER_SPREAD * abs(eta.mean)))
    step = max(0.7 * eta.spread / (abs(mean) + 2 * eta.spread), 1.5 * INNER_SPREAD)
    tail = new_tail(finest, min(step, 0.15), far)
    edge = 0
    if step == 1.5 * INNER_SPREAD and far > 0:
        tail = _sharpened(tail, 0.7 * eta.spread / abs(mean), far)
        while edge < nodes.h.size and abs(mean * nodes.h[edge]) > EDGE * far:
            edge += 1
    for part, size in ((between(nodes, 0, edge), eta), (between(nodes, edge, nodes.h.size), inner)):
        accumulate(tail, part, 1.0, size)
        accumulate(tail, part, 1.0 if folded else -1.0, Size(-size.mean, size.spread))
    return as_side(tail)


@kernel
def _sharpened(tail: Rows, step: float, far: float) -> Rows:
    """A blank `TAIL` with closer rows from `EDGE` of the way to `far`."""
    kept = last_at_most(tail["distance"], 0, tail.size - 1, EDGE * far) + 1
    closer = np.zeros(kept + int((1 - EDGE) / step) + 2, TAIL)
    for i in range(closer.size):
        after = far * (EDGE + (i + 1 - kept) * step)
        closer[i]["distance"] = tail[i]["distance"] if i < kept else after
    return closer


@kernel
def synthesis(core: Core, rare: Rare) -> Law:
    """A law of two parts, the core and the event, which `weigh` then balances."""
    law = Law(
        np.zeros(2, PART),
        np.zeros(core.table.size + rare.upper.size + rare.lower.size, TABLE),
        core.std,
    )
    calm, struck = law.parts[0], law.parts[1]
    calm["split"], calm["mass"], calm["upper_stop"] = core.centre, 1.0, core.table.size
    calm["lower_stop"] = core.table.size if core.two_sided else 0
    struck["upper_first"] = core.table.size
    struck["upper_stop"] = struck["lower_first"] = core.table.size + rare.upper.size
    struck["lower_stop"] = law.table.size
    for i in range(core.table.size):
        law.table[i] = core.table[i]
        law.table[i]["distance"] *= core.std
        law.table[i]["hazard"] /= core.std
    for side, first in ((rare.upper, struck["upper_first"]), (rare.lower, struck["lower_first"])):
        struck["mass"] += math.exp(side[0]["log_mass"]) if side.size else 0.0
        for i in range(side.size):
            law.table[first + i] = side[i]
    return law


@kernel
def weigh(law: Law, chance: float) -> None:
    calm, struck = law.parts[0], law.parts[1]
    calm["weight"], struck["weight"] = 1 - chance, chance / struck["mass"] if chance else 0.0


@kernel
def read_cells(
    core: Core,
    rare: Rare,
    run: Row,
    rates: Floats,
    mixing: Mixing | None,
    question: Question,
    answer: Answer,
) -> None:
    """Read the mixture in each of a run's cells for which P_r < 1."""
    law = synthesis(core, rare)
    for cell in range(run["first"], run["stop"]):
        if rates[cell] * rare.duration < 1:
            weigh(law, rates[cell] * rare.duration)
            read(law if mixing is None else mixed(law, mixing), question, answer, cell)
            for i in range(0 if core.two_sided else question.probabilities.size):
                answer.level[cell, LOWER, i] = np.nan  # an envelope has no lower tail


def rare_of(upper: Rows, lower: Rows, duration: float) -> Rare:
    """An event whose sides are given as `TAIL`s."""
    return Rare(as_side(upper), as_side(lower), duration)

"""The law of a Gaussian background plus Poisson impulses, split into parts of one scale each.

One even grid cannot hold a core 1e5 times narrower than the tails. So the nodes are cut into
shells by size, and the law is split by the largest shell in which an impulse lies. Each part is a
positive measure of a single scale: it reaches a few times the shell's size, and is as smooth as the
shell's smallest jump. The last part has the remaining nodes and no such condition; on most cells it
is the only one.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import helper
from pdsweep.solvers.exact.fft import Tables
from pdsweep.solvers.exact.inversion import Part, Shelf, tabulate
from pdsweep.solvers.law import PART, SMALLEST, TABLE, side_rows
from pdsweep.solvers.occupation import Nodes, between, coarsen, total_time
from pdsweep.solvers.problem import Size

# With no spread and no background a part has sharp edges. It is blurred by this share of the
# shell's size: little for a shell that holds an extreme of h, where the level may sit on a cliff.
EDGE_BLUR, INNER_BLUR = 2.5e-4, 7e-4
MOST_SHELLS = 127
_SHELL = np.dtype([("first", np.int64), ("stop", np.int64), ("blur", float)])


class Laws(NamedTuple):
    """A law for each rate."""

    parts: Rows  # (rate, part)
    table: Rows
    errors: Floats  # in each law's mass


@helper
def _shells(h: Floats, size: Size, core: float) -> Rows:
    """The nodes of each shell, and the blur that it needs. The last shell is empty."""
    other = 0  # the extreme of the other sign, which starts a shell of its own
    while other < h.size and h[other] * h[0] > 0:
        other += 1
    found = np.zeros(MOST_SHELLS + 1, _SHELL)
    count = first = 0
    while first < h.size and count < MOST_SHELLS:
        top = abs(h[first])
        if core >= top * max(size.spread / 8, 2e-3 * abs(size.mean)):
            break
        stop = first + 1
        while stop < h.size and abs(h[stop]) > top / 4:
            if stop == other and abs(h[stop]) < 0.7 * top:
                break
            stop += 1
        share = EDGE_BLUR if first == 0 or first <= other < stop else INNER_BLUR
        wanted, natural = share * top * abs(size.mean), math.hypot(core, size.spread * h[stop - 1])
        shell = found[count]
        shell["first"], shell["stop"] = first, stop
        shell["blur"] = math.sqrt(max(wanted * wanted - natural * natural, 0.0))
        count, first = count + 1, stop
    found[count]["first"] = found[count]["stop"] = first
    return found[: count + 1]


@helper
def _part(nodes: Nodes, shell: Row, size: Size, background: Row) -> Part:
    own, lower = (
        between(nodes, shell["first"], shell["stop"]),
        between(nodes, shell["stop"], nodes.h.size),
    )
    blurred = smooth = math.hypot(background["std"], shell["blur"])
    if own.h.size:
        smooth = math.hypot(blurred, size.spread * own.h[-1])
        # Narrow panels cost little when there is spread, and save most when there is none.
        panel = smooth / (abs(size.mean) + 2 * size.spread) * (2 if shell["blur"] else 1)
        lower = coarsen(lower, panel)
    return Part(
        own, lower, total_time(own), total_time(lower), blurred, smooth, background["slope_std"]
    )


@helper
def laws(
    nodes: Nodes, size: Size, rates: Floats, background: Row, speeds: bool, fft: Tables
) -> Laws:
    """`speeds` says whether the tables need the velocity's moments, as `peak` does."""
    shells = _shells(nodes.h, size, background["std"])
    parts, errors = np.zeros((rates.size, shells.size), PART), np.zeros(rates.size)
    shelf, time_above = Shelf(np.empty(1024 * rates.size, TABLE), 0), 0.0
    for j in range(shells.size):
        part = _part(nodes, shells[j], size, background)
        for i in range(rates.size):
            # No impulse lies in a larger shell, and at least one lies in this.
            weight = math.exp(-rates[i] * time_above)
            if part.shell.h.size:
                weight *= -math.expm1(-rates[i] * part.shell_time)
            parts[i, j]["weight"] = weight if weight > 1e-3 * SMALLEST else 0.0
        time_above += part.shell_time
        shelf = tabulate(part, size, rates, parts[:, j], speeds, fft, shelf)
        for i in range(rates.size):
            # The two sides come from different contours, so their sum is a check on both.
            made = parts[i, j]
            for upper in (True, False):
                first, stop = side_rows(made, upper)
                made["mass"] += math.exp(shelf.table[first]["log_mass"]) if stop > first else 0.0
            errors[i] += made["weight"] * abs(made["mass"] - 1)
    return Laws(parts, shelf.table, errors)

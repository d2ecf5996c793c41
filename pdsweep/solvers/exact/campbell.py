"""The law of a Gaussian background plus Poisson impulses, split into parts of one scale each.

One even grid cannot hold a core 1e5 times narrower than the tails. So the nodes are cut into
shells by size, and the law is split by the largest shell in which an impulse lies. Each part is a
positive measure of a single scale: it reaches a few times the shell's size, and is as smooth as the
shell's smallest jump. The last part has the remaining nodes and no such condition; on most cells it
is the only one.

Where impulses are rare and of nearly one size, most of a part, and its sharpest edges, come from
one impulse with no other. That is tabulated directly, and the rest needs a far coarser grid.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.exact.fft import Tables
from pdsweep.solvers.exact.gridding import tabulate_lone
from pdsweep.solvers.exact.inversion import SHALLOW, Part, mass_of, tabulate
from pdsweep.solvers.law import PART, SMALLEST, TABLE, Law, TableBuffer, side_rows
from pdsweep.solvers.occupation import Nodes, between, coarsen, total_time
from pdsweep.solvers.problem import Size
from pdsweep.solvers.statistics import gaussian_core

# With no spread and no background a part has sharp edges. It is blurred by this share of the
# shell's size: little for a shell that holds an extreme of h, where the level may sit on a cliff.
EDGE_BLUR, INNER_BLUR = 2.5e-4, 7e-4
# The same for what is left without the lone impulse. Its edges are softer, and it weighs less.
EDGE_REST, INNER_REST = 1.2e-3, 4e-3
MOST_OTHERS = 0.12  # impulses beside it, on average, for which a lone one is set apart
NEARLY_ONE_SIZE = 1e-3  # the spread, as a share of the mean
MOST_SHELLS = 127
_GAUSSIAN = gaussian_core().tables[0]
# A shell is `covered` if larger ones have nodes of both signs.
_SHELL = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "covered")]
    + [("blur", float), ("rest_blur", float)]
)


class Laws(NamedTuple):
    """A law for each rate."""

    parts: Rows  # (rate, part)
    table: Rows
    errors: Floats  # in each law's mass


@kernel
def _widening(natural: float, wanted: float) -> float:
    return math.sqrt(max(wanted * wanted - natural * natural, 0.0))


@kernel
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
        edge, extent = first == 0 or first <= other < stop, top * abs(size.mean)
        natural, shell = math.hypot(core, size.spread * h[stop - 1]), found[count]
        shell["first"], shell["stop"], shell["covered"] = first, stop, first > other
        shell["blur"] = _widening(natural, extent * (EDGE_BLUR if edge else INNER_BLUR))
        if size.spread <= NEARLY_ONE_SIZE * abs(size.mean):
            shell["rest_blur"] = _widening(natural, extent * (EDGE_REST if edge else INNER_REST))
        count, first = count + 1, stop
    found[count]["first"] = found[count]["stop"] = first
    return found[: count + 1]


@kernel
def _part(own: Nodes, lower: Nodes, shell: Row, size: Size, background: Row, several: bool) -> Part:
    blur = shell["rest_blur"] if several else shell["blur"]
    blurred = smooth = math.hypot(background["std"], blur)
    if own.h.size:
        smooth = math.hypot(blurred, size.spread * own.h[-1])
        # Narrow panels cost little when there is spread, and save most when there is none.
        panel = smooth / (abs(size.mean) + 2 * size.spread) * (2 if blur else 1)
        own, lower = coarsen(own, panel) if several else own, coarsen(lower, panel)
    return Part(
        shell=own,
        lower=lower,
        shell_time=total_time(own),
        lower_time=total_time(lower),
        std=blurred,
        smooth=smooth,
        slope_std=background["slope_std"],
        several=several,
        deepest=SHALLOW if several and shell["covered"] else math.inf,
    )


@kernel
def _felt(nodes: Nodes, least: float) -> tuple[int, float]:
    """How many nodes pass `least`; and the time of all, with the smaller counted in proportion."""
    count, time = 0, 0.0
    for i in range(nodes.h.size):
        count += abs(nodes.h[i]) > least
        time += nodes.time[i] * min(abs(nodes.h[i]) / least, 1.0)
    return count, time


@kernel
def _error(made: Row, table: Rows, expected: float) -> float:
    """Set a part's mass. Its two sides are found apart, so their sum is a check on both."""
    for upper in (True, False):
        first, stop = side_rows(made, upper)
        made["mass"] += math.exp(table[first]["log_mass"]) if stop > first else 0.0
    return made["weight"] * abs(made["mass"] - expected)


@kernel
def laws(
    nodes: Nodes, size: Size, rates: Floats, background: Row, speeds: bool, fft: Tables
) -> Laws:
    """`speeds` says whether the tables need the velocity's moments, as `peak` does."""
    shells = _shells(nodes.h, size, background["std"])
    columns = shells.size
    for j in range(shells.size):
        columns += 2 if shells[j]["rest_blur"] else 0
    parts, errors = np.zeros((rates.size, columns), PART), np.zeros(rates.size)
    buffer, time_above, column = TableBuffer(np.empty(1024 * rates.size, TABLE), 0), 0.0, 0
    for j in range(shells.size):
        shell = shells[j]
        own = between(nodes, shell["first"], shell["stop"])
        lower, time = between(nodes, shell["stop"], nodes.h.size), total_time(own)
        sharpest, felt, lone_under = math.hypot(background["std"], shell["blur"]), 0, 0.0
        if shell["rest_blur"]:  # impulses that leave less than the blur do not count as others
            felt, others = _felt(lower, sharpest / abs(size.mean))
            lone_under = MOST_OTHERS / (time + others)
        for several in range(2 if shell["rest_blur"] else 1):
            wanted = False
            for i in range(rates.size):
                # No impulse lies in a larger shell, and at least one lies in this.
                weight = math.exp(-rates[i] * time_above)
                weight *= -math.expm1(-rates[i] * time) if own.h.size else 1.0
                if weight > 1e-3 * SMALLEST and (rates[i] < lone_under) == several:
                    parts[i, column]["weight"], wanted = weight, True
            if wanted:
                under = between(lower, 0, felt) if several else lower
                part = _part(own, under, shell, size, background, several == 1)
                if several:
                    buffer = _lone(
                        own, part, size, sharpest, rates, parts[:, column : column + 2], buffer
                    )
                buffer = tabulate(part, size, rates, parts[:, column], speeds, fft, buffer)
                for i in range(rates.size):
                    if parts[i, column]["weight"]:
                        errors[i] += _error(parts[i, column], buffer.table, mass_of(part, rates[i]))
            column += 1 + several
        time_above += time
    return Laws(parts, buffer.table, errors)


@kernel
def _lone(
    own: Nodes, rest: Part, size: Size, blur: float, rates: Floats, parts: Rows, buffer: TableBuffer
) -> TableBuffer:
    """Fill the second column of `parts` with what the first, which is `rest`, leaves out."""
    made = np.zeros(1, PART)[0]
    own = coarsen(own, math.hypot(blur, size.spread * own.h[-1]) / abs(size.mean))
    buffer = tabulate_lone(own, size, blur, rest.slope_std, made, buffer)
    _error(made, buffer.table, rest.shell_time)
    for i in range(rates.size):
        weight, others = parts[i, 0]["weight"], mass_of(rest, rates[i])
        if weight:
            made["weight"] = weight * (1 - others) / made["mass"]
            parts[i, 1] = made
            if others < 1e-10:  # they would be lost in round-off
                parts[i, 0]["weight"] = 0.0
    return buffer


@kernel
def gaussian(background: Row) -> Law:
    """The law where there are no impulses."""
    law, std = Law(np.zeros(1, PART), _GAUSSIAN.copy(), background["std"]), background["std"]
    law.parts[0]["weight"] = law.parts[0]["mass"] = 1.0
    law.parts[0]["upper_stop"] = law.parts[0]["lower_stop"] = law.table.size
    for i in range(law.table.size):
        row = law.table[i]
        row["distance"], row["hazard"] = row["distance"] * std, row["hazard"] / std
        row["speed_squared"] = background["slope_std"] ** 2
    return law

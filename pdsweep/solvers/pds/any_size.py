"""The rare response under a size mixture. On a log scale, eta times h is a convolution."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.searching import last_at_most
from pdsweep.solvers.normal import normal_at
from pdsweep.solvers.occupation import Nodes, between, largest_component, new_nodes
from pdsweep.solvers.pds.mixture import TAIL, as_side
from pdsweep.solvers.problem import Size

# A law with an edge is followed closely only past `_EDGE` of a side's extreme. Nearer in, each
# component is blurred by this share, which moves a level by about 0.1%.
_EDGE, _INNER_BLUR = 0.88, 6e-3


class _Span(NamedTuple):
    nearest: float
    farthest: float


@kernel
def _eta_tail(
    components: Rows, size: Size, kick: float, lowest: float, step: float, count: int
) -> Floats:
    """Rows: P(eta > u), and its slope against log u, at u = lowest e^(m step)."""
    table, certain, u = np.zeros((2, count)), np.zeros(count + 1), np.empty(count)
    for m in range(count):
        u[m] = lowest * math.exp(m * step)
    for j in range(components.size):
        weight, centre = components[j]["weight"], components[j]["value"] * size.mean
        width = math.hypot(components[j]["value"] * size.spread, kick)
        first = min(max(int(math.log(max((centre - 5 * width) / lowest, 1.0)) / step), 0), count)
        certain[first] += weight
        for m in range(first, count):
            z = (u[m] - centre) / width
            if z > 9:
                break
            beyond, density = normal_at(-z)
            table[0, m] += weight * beyond
            table[1, m] -= weight * u[m] / width * density
    total = 0.0
    for m in range(count - 1, -1, -1):
        total += certain[m + 1]
        table[0, m] += total
    while count > 1 and table[0, count - 2] == 0:
        count -= 1
    return table[:, :count].copy()


@kernel(hot=True)
def _add_node(
    times: Floats, slopes: Floats, eta: Floats, at: float, step: float, time: float
) -> None:
    """Add eta's tail, moved along by `at` steps: by Hermite's cubic, and its slope by a line."""
    first, u = int(at), at - int(at)
    a, b = time * (1 + u * u * (2 * u - 3)), time * u * u * (3 - 2 * u)
    c, d = time * step * u * (1 - u) ** 2, time * step * u * u * (u - 1)
    tail, slope = eta[0, first:], eta[1, first:]
    for i in range(np.uint64(max(min(times.size, tail.size - 1), 0))):
        after = i + np.uint64(1)
        times[i] += a * tail[i] + b * tail[after] + c * slope[i] + d * slope[after]
        slopes[i] += time * ((1 - u) * slope[i] + u * slope[after])


@kernel
def _tails(
    nodes: Nodes, components: Rows, size: Size, kick: float, span: _Span, folded: bool
) -> Rows:
    """A `TAIL` for each side: a row for the distance 0, and then geometric ones over the span."""
    top, largest = largest_component(components), 0.0
    for k in range(nodes.h.size):
        largest = max(largest, abs(nodes.h[k]))
    width = math.hypot(top * size.spread, kick)
    step = min(0.45 * width / (top * abs(size.mean) + 2 * width), 0.1)
    lowest = span.nearest / largest
    count = int(math.log(max((top * abs(size.mean) + 9 * width) / lowest, 1.0)) / step) + 2
    rising = _eta_tail(components, size, kick, lowest, step, count)
    falling = _eta_tail(components, Size(-size.mean, size.spread), kick, lowest, step, count)
    rows = int(min(count, math.log(span.farthest / span.nearest) / step + 2))
    times, slopes, at_zero = np.zeros((2, rows)), np.zeros((2, rows)), np.zeros(2)
    upward = 0.0  # P(eta > 0)
    for j in range(components.size):
        z = (
            components[j]["value"]
            * size.mean
            / math.hypot(components[j]["value"] * size.spread, kick)
        )
        upward += components[j]["weight"] * 0.5 * math.erfc(-z / math.sqrt(2))
    for k in range(nodes.h.size):
        at = min(math.log(largest / (abs(nodes.h[k]) + 1e-300)) / step, count - 1.0)
        for eta_rises in (True, False):
            side = 0 if folded or eta_rises == (nodes.h[k] > 0) else 1
            _add_node(
                times[side], slopes[side], rising if eta_rises else falling, at, step, nodes.time[k]
            )
            at_zero[side] += nodes.time[k] * (upward if eta_rises else 1 - upward)
    tails = np.zeros((2, rows + 1), TAIL)
    for side in range(2):
        for i in range(rows):
            row = tails[side, i + 1]
            row["distance"], row["time"] = span.nearest * math.exp(i * step), times[side, i]
            row["density"] = -slopes[side, i] / row["distance"]
        tails[side, 0]["time"] = max(at_zero[side], times[side, 0])
        tails[side, 0]["density"] = (tails[side, 0]["time"] - times[side, 0]) / span.nearest
    return tails


@kernel
def _merged(nodes: Nodes, share: float) -> Nodes:
    """Nodes of one sign that lie within a `share` of each other, as one at their mean."""
    merged, count = new_nodes(nodes.h.size), 0
    for sign in (1.0, -1.0):
        least = math.inf  # of those that join the last merged node
        for k in range(nodes.h.size):
            h, time = nodes.h[k], nodes.time[k]
            if h * sign < 0 or (h == 0 and sign < 0) or time == 0:
                continue
            if abs(h) < least:
                least, count = (1 - share) * abs(h), count + 1
            merged.time[count - 1] += time
            merged.h[count - 1] += (h - merged.h[count - 1]) * time / merged.time[count - 1]
    return between(merged, 0, count)


@kernel
def _reach(nodes: Nodes, components: Rows, unit: float, folded: bool) -> float:
    """The highest that any component takes the response."""
    reach = 0.0
    for k in range(nodes.h.size):
        for end in (0, components.size - 1):
            value = unit * components[end]["value"] * nodes.h[k]
            reach = max(reach, abs(value) if folded else value)
    return reach


@kernel
def _joined(inner: Rows, outer: Rows) -> Rows:
    """The `TAIL` that is `inner` as far as the span of `outer`."""
    kept = last_at_most(inner["distance"], 0, inner.size - 1, 0.999 * outer[1]["distance"]) + 1
    tail = np.zeros(kept + outer.size - 1, TAIL)
    for i in range(tail.size):
        tail[i] = inner[i] if i < kept else outer[i - kept + 1]
    return tail


@kernel
def rare_sides(
    nodes: Nodes, components: Rows, size: Size, kick: float, finest: float, folded: bool
) -> tuple[Rows, Rows]:
    """As `mixture.rare_side`, for both sides. `kick` is the std that the background adds to eta."""
    whole, top = _Span(finest / 2, math.inf), largest_component(components)
    blur = math.hypot(size.spread, kick / top) / abs(size.mean)
    if blur > _INNER_BLUR / 2:
        tails = _tails(_merged(nodes, _INNER_BLUR / 2), components, size, kick, whole, folded)
        return as_side(tails[0]), as_side(tails[1])
    blurred = Size(size.mean, _INNER_BLUR * abs(size.mean))
    tails = _tails(_merged(nodes, _INNER_BLUR / 2), components, blurred, kick, whole, folded)
    upper, lower = tails[0], tails[1]
    for side in range(1 if folded else 2):
        reach = _reach(nodes, components, -size.mean if side else size.mean, folded)
        if _EDGE * reach > finest:
            span = _Span(_EDGE * reach, (1 + 9 * blur) * reach)
            tail = _joined(tails[side], _tails(nodes, components, size, kick, span, folded)[side])
            upper, lower = (upper, tail) if side else (tail, lower)
    return as_side(upper), as_side(lower)

"""The time a response spends at each value, compressed to weighted nodes.

The solvers integrate smooth functions of h over time. The h axis is cut into panels as narrow as
those functions need, and each panel's share of the time becomes a two-point Gauss rule.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.response import Response, head_step
from pdsweep.dynamics.ringing import BUDGET, advance, survey
from pdsweep.dynamics.searching import last_at_most

# Integrals over the time spent in a panel, where y is h less `centre`, and v is h'.
PANEL = np.dtype(
    [(name, float) for name in ("centre", "time", "y", "y2", "y3", "v", "vy", "v2", "v2y")]
)
# The same for pieces that cross panels whole, per unit of h, as differences between neighbours.
_SPAN = np.dtype([("time", float), ("v", float), ("v2", float)])


class Nodes(NamedTuple):
    """Values of h by falling size, with the integrals of 1, h' and h'^2 over the time at each."""

    h: Floats
    time: Floats
    slope: Floats
    slope_squared: Floats


class Resolution(NamedTuple):
    """A panel at h is hypot(relative h, absolute) wide."""

    relative: float
    absolute: float


class _Tally(NamedTuple):
    edges: Floats
    panels: Rows
    spans: Rows
    zero: int  # the first panel above h = 0


@kernel
def power_below(value: float, base: float) -> float:
    """The power of `base` at or under `value`: near cells then share work without affecting it."""
    return base ** np.floor(math.log(value) / math.log(base))


@kernel
def new_nodes(count: int) -> Nodes:
    return Nodes(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count))


@kernel
def between(nodes: Nodes, first: int, stop: int) -> Nodes:
    h, time, slope, slope_squared = nodes
    return Nodes(h[first:stop], time[first:stop], slope[first:stop], slope_squared[first:stop])


@kernel
def total_time(nodes: Nodes) -> float:
    total = 0.0
    for i in range(nodes.time.size):
        total += nodes.time[i]
    return total


@kernel
def response_nodes(response: Response, resolution: Resolution, until: float) -> Nodes:
    """Nodes for h up to the time `until`. There are none if the walk takes too long."""
    facts, head, step = response.facts, response.head, head_step(response)
    if until < facts["pulse_length"]:  # fresh samples, so that the last falls exactly at the end
        stride, whole = until / facts["pulse_length"], head
        head, step = np.empty(whole.size), step * stride
        for i in range(head.size):
            row = min(int(i * stride), whole.size - 2)
            head[i] = whole[row] + (i * stride - row) * (whole[row + 1] - whole[row])
    tally = _new_tally(facts["top"], facts["bottom"], resolution)
    _deposit(tally, head, step, 1.0)
    ringing, careful = until - facts["pulse_length"], 1.5 * facts["extreme_time"]
    if not _ring(tally, response.poles, response.start, ringing, careful, resolution):
        return new_nodes(0)
    return _nodes_of(tally)


@kernel
def path_nodes(
    path: Floats, step: float, top: float, bottom: float, resolution: Resolution
) -> Nodes:
    """Nodes for even samples that lie between -`bottom` and `top`."""
    tally = _new_tally(top, bottom, resolution)
    _deposit(tally, path, step, 1.0)
    return _nodes_of(tally)


@kernel
def _panel_edges(extreme: float, resolution: Resolution) -> Floats:
    """Edges from 0 up to `extreme`, closer near it because the far tail is made there."""
    relative, absolute = resolution
    extreme = max(extreme, 1e-3 * absolute)
    edges = np.empty(int(math.asinh(extreme * relative / absolute) / relative * 1.05) + 12)
    count, at, grade = 0, extreme, 0.125
    while at > 0 and count < edges.size - 1:
        count += 1
        edges[-count] = at
        at -= grade * math.hypot(relative * at, absolute)
        grade = min(1.0, 1.5 * grade)
    edges[-count - 1] = 0.0
    return edges[-count - 1 :]


@kernel
def _new_tally(top: float, bottom: float, resolution: Resolution) -> _Tally:
    up, down = _panel_edges(top, resolution), _panel_edges(bottom, resolution)
    zero = down.size - 1
    edges = np.empty(zero + up.size)
    for i in range(edges.size):
        edges[i] = -down[zero - i] if i < zero else up[i - zero]
    panels = np.zeros(edges.size - 1, PANEL)
    for i in range(panels.size):
        panels[i]["centre"] = 0.5 * (edges[i] + edges[i + 1])
    return _Tally(edges, panels, np.zeros(panels.size, _SPAN), zero)


@kernel
def _add_piece(panel: Row, low: float, high: float, time: float, slope: float) -> None:
    """Add a straight piece that runs from `low` to `high` within one panel."""
    middle, half2 = 0.5 * (low + high) - panel["centre"], 0.25 * (high - low) ** 2
    panel["time"] += time
    panel["y"] += time * middle
    panel["y2"] += time * (middle * middle + half2 / 3)
    panel["y3"] += time * middle * (middle * middle + half2)
    panel["v"] += time * slope
    panel["vy"] += time * slope * middle
    panel["v2"] += time * slope * slope
    panel["v2y"] += time * slope * slope * middle


@kernel
def _add_span(span: Row, density: float, slope: float) -> None:
    span["time"] += density
    span["v"] += density * slope
    span["v2"] += density * slope * slope


@kernel
def _deposit(tally: _Tally, path: Floats, step: float, repeats: float) -> None:
    """Add a path that is straight between its samples, `repeats` times over."""
    edges, panels, spans, zero = tally
    panel = last_at_most(edges, 0, panels.size - 1, path[0])
    for i in range(path.size - 1):
        following = panel
        if not edges[panel] <= path[i + 1] < edges[panel + 1]:
            low_guess, high_guess = max(panel - 2, 0), min(panel + 2, panels.size - 1)
            if not edges[low_guess] <= path[i + 1] < edges[high_guess + 1]:
                low_guess, high_guess = 0, panels.size - 1
            following = last_at_most(edges, low_guess, high_guess, path[i + 1])
        first, last = min(panel, following), max(panel, following)
        low, high = min(path[i], path[i + 1]), max(path[i], path[i + 1])
        slope, panel = (path[i + 1] - path[i]) / step, following
        if first == last:
            _add_piece(panels[first], low, high, step * repeats, slope)
            continue
        density = repeats / abs(slope)
        _add_piece(panels[first], low, edges[first + 1], (edges[first + 1] - low) * density, slope)
        _add_piece(panels[last], edges[last], high, (high - edges[last]) * density, slope)
        # The panels between are noted at their two ends. Running sums will go from each extreme
        # in towards 0, where the densities are largest.
        if last - first > 1 and first + 1 < zero:
            _add_span(spans[first + 1], density, slope)
            if last < zero:
                _add_span(spans[last], -density, slope)
        if last - first > 1 and last - 1 >= zero:
            _add_span(spans[last - 1], density, slope)
            if first >= zero:
                _add_span(spans[first], -density, slope)


@kernel
def _ring(
    tally: _Tally,
    poles: Complexes,
    start: Complexes,
    until: float,
    careful: float,
    resolution: Resolution,
) -> bool:
    """Add free ringing, in short steps up to the time `careful`. False if it takes too long."""
    z, turn, now = start.copy(), start.copy(), start.copy()
    path, size = np.empty(2049), max(tally.edges[-1], -tally.edges[0])
    t, periods, spent = 0.0, 0, 0
    while t < until:
        bound, speed, lone = survey(poles, z)
        if bound < 1e-4 * resolution.absolute:
            break
        if spent > 4 * BUDGET:
            return False
        width = math.hypot(resolution.relative, resolution.absolute / min(bound, size))
        angle = min(0.05 if t <= careful else 0.2, max(1.2 * width, 0.015))
        step, count, repeats, gain = angle / speed, 16, 1, 1.0
        if lone >= 0 and poles[lone].imag > -20 * poles[lone].real:
            period = 2 * math.pi / poles[lone].imag
            if t + period < until:
                # Periods that differ by less than a panel are walked once and counted many times.
                decay = -poles[lone].real * period
                most = min(
                    0.5 * min(width, 0.6) / decay, min(1 + periods / 4, (until - t) / period)
                )
                repeats, count = max(1, int(most)), 2 * math.ceil(math.pi / angle)
                step = period / count
                gain = math.sqrt(
                    math.expm1(-2 * decay * repeats) / math.expm1(-2 * decay) / repeats
                )
                periods += repeats
        last = t + step * count * repeats >= until
        if last:
            step = (until - t) / (count * repeats)
        for k in range(poles.size):
            x = poles[k] * step
            turn[k] = cmath.exp(x)
            # Chords cut inside the curve; this offset makes their error average to zero.
            now[k] = gain * z[k] * (1 - x * x / 12 if abs(x) < 1 else 1.0)
        for i in range(count + 1):
            h = 0.0
            for k in range(poles.size):
                h += now[k].real
                now[k] *= turn[k]
            path[i] = h
        _deposit(tally, path[: count + 1], step, float(repeats))
        if last:
            break
        advance(poles, z, step * count * repeats)
        t += step * count * repeats
        spent += count * poles.size
    return True


@kernel
def _nodes_of(tally: _Tally) -> Nodes:
    edges, panels, spans, zero = tally
    time = v = v2 = 0.0
    for n in range(panels.size):
        i = n if n < zero else panels.size - 1 - (n - zero)  # inwards from each extreme
        if n == zero:
            time = v = v2 = 0.0
        time, v, v2 = time + spans[i]["time"], v + spans[i]["v"], v2 + spans[i]["v2"]
        if time > 0:
            panel, width = panels[i], edges[i + 1] - edges[i]
            panel["time"] += time * width
            panel["y2"] += time * width * width * width / 12
            panel["v"] += v * width
            panel["v2"] += v2 * width
    return gauss_nodes(panels)


@kernel
def gauss_nodes(panels: Rows) -> Nodes:
    """Two nodes for each `PANEL`, which keep its integrals. The panels' centres must rise."""
    rising, count = new_nodes(2 * panels.size), 0
    for i in range(panels.size):
        panel = panels[i]
        time = panel["time"]
        if time <= 0:
            continue
        mean = panel["y"] / time
        variance = panel["y2"] / time - mean * mean
        if variance <= 1e-9 * mean * mean:
            rising.h[count], rising.time[count] = panel["centre"] + mean, time
            rising.slope[count], rising.slope_squared[count] = panel["v"], panel["v2"]
            count += 1
            continue
        # The nodes lie at mean + lean -+ root, which matches the third moment as well.
        lean = (panel["y3"] / time - mean * (3 * variance + mean * mean)) / (2 * variance)
        root = math.sqrt(lean * lean + variance)
        for side in (-1.0, 1.0):
            other = mean + lean - side * root
            rising.h[count] = panel["centre"] + mean + lean + side * root
            rising.time[count] = time * (root - side * lean) / (2 * root)
            rising.slope[count] = side * (panel["vy"] - other * panel["v"]) / (2 * root)
            share = side * (panel["v2y"] - other * panel["v2"]) / (2 * root)
            rising.slope_squared[count] = min(max(share, 0.0), panel["v2"])
            count += 1
    nodes, low, high = new_nodes(count), 0, count - 1
    for i in range(count):
        source = low if -rising.h[low] > rising.h[high] else high
        low, high = (low + 1, high) if source == low else (low, high - 1)
        nodes.h[i], nodes.time[i] = rising.h[source], rising.time[source]
        nodes.slope[i], nodes.slope_squared[i] = rising.slope[source], rising.slope_squared[source]
    return nodes


@kernel
def add_node(panel: Row, h: float, time: float, slope: float, slope_squared: float) -> None:
    """Add a node to a panel, whose centre is that of its first node."""
    if panel["time"] == 0:
        panel["centre"] = h
    y = h - panel["centre"]
    panel["time"] += time
    panel["y"] += time * y
    panel["y2"] += time * y * y
    panel["y3"] += time * y * y * y
    panel["v"] += slope
    panel["vy"] += slope * y
    panel["v2"] += slope_squared
    panel["v2y"] += slope_squared * y


@kernel
def coarsen(nodes: Nodes, width: float) -> Nodes:
    """Merge the nodes into panels of `width`, which halve towards zero."""
    half = int(abs(nodes.h[0]) / width) + 5 if nodes.h.size else 0
    panels = np.zeros(2 * half, PANEL)
    for i in range(nodes.h.size):
        h = nodes.h[i]
        size = abs(h) / width
        rank = 4 + int(size) if size >= 1 else max(0, 4 + math.frexp(size + 1e-300)[1])
        panel = min(half + rank, 2 * half - 1) if h >= 0 else max(half - 1 - rank, 0)
        add_node(panels[panel], h, nodes.time[i], nodes.slope[i], nodes.slope_squared[i])
    return gauss_nodes(panels)


@kernel
def largest_component(components: Rows) -> float:
    return max(-components[0]["value"], components[-1]["value"])


@kernel
def times_sizes(nodes: Nodes, components: Rows, resolution: Resolution) -> Nodes:
    """Nodes for h times a size that takes the value of each component with its weight."""
    reach = abs(nodes.h[0]) * largest_component(components)
    edges, panels, _, zero = _new_tally(reach, reach, resolution)
    for j in range(components.size):
        value, weight = components[j]["value"], components[j]["weight"]
        rank = zero - 1  # counted outwards from zero; the nodes only fall
        for i in range(nodes.h.size):
            h = value * nodes.h[i]
            while rank and abs(h) < edges[zero + rank]:
                rank -= 1
            slope, squared = value * nodes.slope[i], value * value * nodes.slope_squared[i]
            panel = panels[zero + rank if h >= 0 else zero - 1 - rank]
            add_node(panel, h, weight * nodes.time[i], weight * slope, weight * squared)
    return gauss_nodes(panels)

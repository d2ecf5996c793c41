"""The time a response spends at each value, compressed to weighted nodes.

Both solvers integrate smooth functions of h over time. The h axis is cut into panels as narrow as
those functions need, and each panel's share of the time becomes a two-point Gauss rule.

A node array has rows (h, time, integral of h', integral of h'^2), ordered by falling |h|.
A panel's sums are the integrals of 1, y, y^2, y^3, h', h'y, h'^2 and h'^2 y, where y is h less
the panel's centre.
"""

import cmath
import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.dynamics.ringing import BUDGET, advance, survey

Array = Any


@kernel
def _panel_edges(extreme: float, relative: float, absolute: float) -> Array:
    """Edges from 0 up to `extreme`, closer near it because the far tail is made there."""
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
def _add(sums: Array, panel: int, low: float, high: float, time: float, slope: float) -> None:
    middle, half2 = 0.5 * (low + high), 0.25 * (high - low) ** 2
    sums[panel, 0] += time
    sums[panel, 1] += time * middle
    sums[panel, 2] += time * (middle * middle + half2 / 3)
    sums[panel, 3] += time * middle * (middle * middle + half2)
    sums[panel, 4] += time * slope
    sums[panel, 5] += time * slope * middle
    sums[panel, 6] += time * slope * slope
    sums[panel, 7] += time * slope * slope * middle


@kernel
def _locate(edges: Array, value: float, guess: int) -> int:
    last = edges.size - 2
    for panel in range(max(guess - 2, 0), min(guess + 2, last) + 1):
        if edges[panel] <= value < edges[panel + 1]:
            return panel
    low, high = 0, last
    while low < high:
        middle = (low + high + 1) // 2
        if edges[middle] <= value:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def _deposit(
    edges: Array, sums: Array, spans: Array, path: Array, step: float, repeats: float
) -> None:
    """Add a path that is straight between its samples, `repeats` times over.

    Panels that a piece crosses whole are noted in `spans` at its two ends only.
    """
    zero = _locate(edges, 0.0, edges.size // 2)
    panel = _locate(edges, path[0], zero)
    for i in range(path.size - 1):
        following = _locate(edges, path[i + 1], panel)
        first, last = min(panel, following), max(panel, following)
        low, high = min(path[i], path[i + 1]), max(path[i], path[i + 1])
        slope = (path[i + 1] - path[i]) / step
        panel = following
        centre = 0.5 * (edges[first] + edges[first + 1])
        if first == last:
            _add(sums, first, low - centre, high - centre, step * repeats, slope)
            continue
        density = repeats / abs(slope)
        end = edges[first + 1]
        _add(sums, first, low - centre, end - centre, (end - low) * density, slope)
        centre, end = 0.5 * (edges[last] + edges[last + 1]), edges[last]
        _add(sums, last, end - centre, high - centre, (high - end) * density, slope)
        if last - first > 1:
            # Running sums go from each extreme in towards 0, where the densities are largest.
            for n in range(3):
                if first + 1 < zero:
                    spans[first + 1, n] += density
                    if last < zero:
                        spans[last, n] -= density
                if last - 1 >= zero:
                    spans[last - 1, n] += density
                    if first >= zero:
                        spans[first, n] -= density
                density *= slope


@kernel
def gauss_nodes(centres: Array, sums: Array) -> Array:
    """Two nodes for each panel, which keep its sums. `centres` must rise."""
    rising = np.empty((2 * centres.size, 4))
    count = 0
    for i in range(centres.size):
        time = sums[i, 0]
        if time <= 0:
            continue
        mean = sums[i, 1] / time
        variance = sums[i, 2] / time - mean * mean
        if variance <= 1e-9 * mean * mean:
            rising[count, 0], rising[count, 1] = centres[i] + mean, time
            rising[count, 2], rising[count, 3] = sums[i, 4], sums[i, 6]
            count += 1
            continue
        lean = (sums[i, 3] / time - 3 * mean * variance - mean**3) / (2 * variance)
        root = math.sqrt(lean * lean + variance)
        for side in (-1.0, 1.0):
            other = mean + lean - side * root
            rising[count, 0] = centres[i] + mean + lean + side * root
            rising[count, 1] = time * (root - side * lean) / (2 * root)
            rising[count, 2] = side * (sums[i, 5] - other * sums[i, 4]) / (2 * root)
            share = side * (sums[i, 7] - other * sums[i, 6]) / (2 * root)
            rising[count, 3] = min(max(share, 0.0), sums[i, 6])
            count += 1
    nodes = np.empty((4, count))
    low, high = 0, count - 1
    for i in range(count):
        source = low if -rising[low, 0] > rising[high, 0] else high
        if source == low:
            low += 1
        else:
            high -= 1
        for n in range(4):
            nodes[n, i] = rising[source, n]
    return nodes


@kernel
def coarsen(nodes: Array, first: int, width: float) -> Array:
    """Merge the nodes from `first` on into panels of `width`, which halve towards zero."""
    if first == nodes.shape[1]:
        return np.empty((4, 0))
    half = int(abs(nodes[0, first]) / width) + 5
    centres, sums = np.zeros(2 * half), np.zeros((2 * half, 8))
    for i in range(first, nodes.shape[1]):
        h = nodes[0, i]
        size = abs(h) / width
        rank = 4 + int(size) if size >= 1 else max(0, 4 + math.frexp(size + 1e-300)[1])
        panel = min(half + rank, 2 * half - 1) if h >= 0 else max(half - 1 - rank, 0)
        if sums[panel, 0] == 0:
            centres[panel] = h
        y = h - centres[panel]
        for n in range(4):
            sums[panel, n] += nodes[1, i] * y**n
        for n in range(2):
            sums[panel, 4 + 2 * n] += nodes[2 + n, i]
            sums[panel, 5 + 2 * n] += nodes[2 + n, i] * y
    return gauss_nodes(centres, sums)


@kernel
def _ring(
    poles: Array,
    start: Array,
    until: float,
    careful: float,
    relative: float,
    absolute: float,
    edges: Array,
    sums: Array,
    spans: Array,
) -> bool:
    z, turn, now = start.copy(), start.copy(), start.copy()
    path = np.empty(2049)
    t, periods, spent = 0.0, 0, 0
    while t < until:
        bound, speed, lone = survey(poles, z)
        if bound < 1e-4 * absolute:
            break
        if spent > 4 * BUDGET:
            return False
        width = math.hypot(relative, absolute / min(bound, max(edges[-1], -edges[0])))
        angle = min(0.2, max(1.2 * width, 0.015))
        if t <= careful:
            angle = min(angle, 0.05)
        step, count, repeats, gain = angle / speed, 16, 1, 1.0
        if lone >= 0 and poles[lone].imag > -20 * poles[lone].real:
            period = 2 * math.pi / poles[lone].imag
            if t + period < until:
                # Periods that differ by less than a panel are walked once and counted many times.
                decay = -poles[lone].real * period
                most = min(0.5 * min(width, 0.6) / decay, 1 + periods / 4, (until - t) / period)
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
        _deposit(edges, sums, spans, path[: count + 1], step, float(repeats))
        if last:
            break
        advance(poles, z, step * count * repeats)
        t += step * count * repeats
        spent += count * poles.size
    return True


@kernel
def occupation(
    poles: Array,
    start: Array,
    until: float,
    head: Array,
    head_step: float,
    top: float,
    bottom: float,
    careful: float,
    relative: float,
    absolute: float,
) -> Array:
    """Nodes for the samples in `head`, followed by free ringing from `start` for a time `until`.

    h lies between -`bottom` and `top`, and steps are short up to the time `careful`. A panel at
    h is hypot(relative h, absolute) wide. No nodes are returned if the walk takes too long.
    """
    least = 1e-3 * absolute
    up = _panel_edges(max(top, least), relative, absolute)
    down = _panel_edges(max(bottom, least), relative, absolute)
    zero = down.size - 1
    edges = np.empty(zero + up.size)
    for i in range(edges.size):
        edges[i] = -down[zero - i] if i < zero else up[i - zero]
    panels = edges.size - 1
    sums, spans = np.zeros((panels, 8)), np.zeros((panels, 3))
    _deposit(edges, sums, spans, head, head_step, 1.0)
    if not _ring(poles, start, until, careful, relative, absolute, edges, sums, spans):
        return np.empty((4, 0))
    centres = np.empty(panels)
    for i in range(1, zero):
        for n in range(3):
            spans[i, n] += spans[i - 1, n]
    for i in range(panels - 2, zero - 1, -1):
        for n in range(3):
            spans[i, n] += spans[i + 1, n]
    for i in range(panels):
        width = edges[i + 1] - edges[i]
        centres[i] = edges[i] + width / 2
        if spans[i, 0] > 0:
            sums[i, 0] += spans[i, 0] * width
            sums[i, 2] += spans[i, 0] * width**3 / 12
            sums[i, 4] += spans[i, 1] * width
            sums[i, 6] += spans[i, 2] * width
    return gauss_nodes(centres, sums)

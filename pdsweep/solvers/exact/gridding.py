"""Nodes spread over an even grid, for impulses of nearly one size.

Their law has sharp edges, so it takes thousands of nodes and thousands of points on a contour.
From a grid, the sums over nodes cost an FFT, and the law of one impulse costs no transform at all.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.solvers.exact.fft import Tables, size_for, spectra_at, transform
from pdsweep.solvers.generating import SUMS, Contour, on_contour
from pdsweep.solvers.law import TableBuffer, set_side_rows, with_room
from pdsweep.solvers.occupation import Nodes
from pdsweep.solvers.problem import Size

REACH = 8.6  # stds, past which a Gaussian is round-off
FEWEST_NODES, FEWEST_POINTS = 128, 1024  # for which an FFT pays


class Grid(NamedTuple):
    """The time at each value of alpha h, and its integrals of the velocity and of the square.

    Row n is at n times a step. Negative values wrap round to the end.
    """

    time: Floats
    speed: Floats
    speed_squared: Floats


@kernel
def _spread(nodes: Nodes, size: Size, c: float, blur: float, step: float, rows: int) -> Grid:
    """Tilt each node by exp(c alpha h), and lay it down as a Gaussian widened by `blur`."""
    grid, variance = Grid(np.zeros(rows), np.zeros(rows), np.zeros(rows)), size.spread * size.spread
    for i in range(nodes.h.size):
        h = nodes.h[i]
        mean = size.mean + variance * c * h  # of the tilted alpha
        squared = variance * h * h + blur * blur
        half = int(REACH * math.sqrt(squared) / step) + 1
        first = math.floor(mean * h / step) - half
        offset, row = first * step - mean * h, first % rows
        # Given alpha h plus the blur, alpha is normal about mean + lean offset.
        lean, scatter = variance * h / squared, variance * blur * blur / squared
        exponent = 0.5 * (c * h * (size.mean + mean) - offset * offset / squared)
        share = math.exp(exponent) * step / math.sqrt(2 * math.pi * squared)
        ratio = math.exp(-(offset + 0.5 * step) * step / squared)
        shrink = math.exp(-step * step / squared)
        for _ in range(2 * half + 2):
            alpha = mean + lean * offset
            grid.time[row] += share * nodes.time[i]
            grid.speed[row] += share * nodes.slope[i] * alpha
            grid.speed_squared[row] += share * nodes.slope_squared[i] * (alpha * alpha + scatter)
            share, ratio, offset = share * ratio, ratio * shrink, offset + step
            row = row + 1 if row + 1 < rows else 0
    return grid


@kernel
def contour_sums(
    nodes: Nodes, size: Size, contour: Contour, blur: float, speeds: bool, fft: Tables
) -> Rows:
    """`on_contour`, as a non-uniform FFT where that is quicker.

    The nodes are widened by `blur` to fit the grid, which is then divided out. That magnifies
    round-off, so the sums must later be multiplied by the transform of a wider Gaussian.
    """
    if nodes.h.size < FEWEST_NODES or contour.points < FEWEST_POINTS:
        return on_contour(nodes, size, contour, speeds)
    rows, sums = size_for(2.5 * contour.points), np.zeros(contour.points, SUMS)
    time, speed, squared = _spread(
        nodes, size, contour.c, blur, 2 * math.pi / (contour.step * rows), rows
    )
    total_time = total_squared = 0.0
    for row in range(rows):
        total_time += time[row]
        total_squared += squared[row]
    unit = math.sqrt(total_squared / total_time) + 1e-300  # a pair shares its round-off
    for row in range(rows):
        speed[row] /= unit
    transform(time, speed, fft)
    nothing = np.zeros(rows)
    if speeds:
        transform(squared, nothing, fft)
    for k in range(contour.points):
        gain = math.exp(0.5 * (blur * k * contour.step) ** 2)
        own_time, own_speed = spectra_at(time, speed, k)
        sums[k]["time"] = gain * own_time
        if speeds:
            sums[k]["speed"] = gain * unit * own_speed
            sums[k]["speed_squared"] = gain * spectra_at(squared, nothing, k)[0]
    return sums


@kernel
def tabulate_lone(
    nodes: Nodes, size: Size, blur: float, slope_std: float, made: Row, buffer: TableBuffer
) -> TableBuffer:
    """Tabulate the law of one impulse plus a Gaussian of std `blur`. Its masses are times."""
    step, top = 0.5 * math.hypot(blur, size.spread * nodes.h[-1]), abs(nodes.h[0])
    half = int((abs(size.mean) * top + REACH * math.hypot(blur, size.spread * top)) / step) + 4
    grid = _spread(nodes, size, 0.0, blur, step, 2 * half)
    for sign in (1, -1):
        count = half
        while count and grid.time[sign * (count - 1)] == 0:
            count -= 1
        table, outer = with_room(buffer, count), 0.0
        for n in range(count - 1, -1, -1):
            row, time = table[buffer.used + n], grid.time[sign * n]
            mass = outer + 0.5 * time
            row["distance"], row["log_mass"] = n * step, math.log(mass)
            row["hazard"] = time / (step * mass)
            row["speed"] = sign * grid.speed[sign * n] / (time + 1e-300)
            row["speed_squared"] = slope_std**2 + grid.speed_squared[sign * n] / (time + 1e-300)
            outer += time
        set_side_rows(made, sign > 0, buffer.used, buffer.used + count)
        buffer = TableBuffer(table, buffer.used + count)
    return buffer

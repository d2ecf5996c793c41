"""Counting samples into uneven bins without a search."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdsweep.arrays import Floats, Rows
from pdsweep.compiling import kernel

SUMS = np.dtype([(name, float) for name in ("weight", "total", "squares", "largest", "offset")])
# A float32's exponent and top seven bits pick a slot, so there are 128 slots to an octave.
_SHIFT, _BITS_OF_ONE, _PER_OCTAVE = 16, 0x3F800000, 128


class Bins(NamedTuple):
    """Each channel's bins. The leading bits of 1 + scale |x|, and its sign, pick x's slot."""

    scales: Floats  # 0 for a channel that has no bins
    lowest: NDArray[np.uint8]  # (channel, slot): the lowest bin that x can be in
    uppers: Floats  # (channel, bin): each one's upper edge
    counts: Floats
    sums: Rows


@kernel
def bins_of(edges: Floats, counts: Floats, sums: Rows) -> Bins:
    channels, bins = counts.shape
    scales, uppers, slots = np.zeros(channels), np.full((channels, bins), np.inf), 1
    for c in range(channels):
        if not math.isnan(edges[c, 0]):
            narrowest = math.inf
            for b in range(bins):
                narrowest = min(narrowest, edges[c, b + 1] - edges[c, b])
                uppers[c, b] = edges[c, b + 1] if b < bins - 1 else math.inf
            scales[c] = 1 / (64 * narrowest)
            octaves = math.log2(1 + scales[c] * max(-edges[c, 0], edges[c, -1]))
            slots = max(slots, int(_PER_OCTAVE * octaves) + _PER_OCTAVE + 2)
    lowest = np.zeros((channels, 2 * slots), np.uint8)
    for c in range(channels):
        up, down = 0, bins - 1
        for slot in range(slots if scales[c] else 0):
            octave, within = 2.0 ** (slot // _PER_OCTAVE), slot % _PER_OCTAVE
            near = (octave * (1 + within / _PER_OCTAVE) - 1) / scales[c]
            far = (octave * (1 + (within + 1) / _PER_OCTAVE) - 1) / scales[c]
            while uppers[c, up] <= near:
                up += 1
            while down > 0 and uppers[c, down - 1] > -far:
                down -= 1
            lowest[c, 2 * slot], lowest[c, 2 * slot + 1] = up, down
    return Bins(scales, lowest, uppers, counts, sums)


@kernel(hot=True)
def count(bins: Bins, channel: int, x: Floats, weight: float, keys: NDArray[np.int32]) -> float:
    """Bin x and add it to the sums. Returns its largest modulus with the offset, in float32.

    `keys` is room to work in. Each step is a loop of its own, so that all but the last vectorise.
    """
    scale, lowest, uppers = bins.scales[channel], bins.lowest[channel], bins.uppers[channel]
    counts, sums, n = bins.counts[channel], bins.sums[channel], np.uint64(x.size)
    sizes, total, squares = keys.view(np.float32), 0.0, 0.0
    offset = sums["offset"]
    for j in range(n):
        total += x[j]
        squares += x[j] * x[j]
        sizes[j] = abs(x[j] + offset) * scale
    largest_key = np.int32(0)
    for j in range(n):  # the bits of positive floats sort as the floats do
        largest_key = max(largest_key, keys[j])
    for j in range(n):
        sizes[j] = np.float32(abs(x[j]) * scale) + np.float32(1)
    last = np.int32(lowest.size // 2 - 1)
    for j in range(n):
        keys[j] = 2 * min((keys[j] - np.int32(_BITS_OF_ONE)) >> _SHIFT, last) + (x[j] < 0)
    for j in range(n):
        b = np.uint64(lowest[np.uint32(keys[j])])
        counts[b + np.uint64(x[j] >= uppers[b])] += weight
    keys[0] = largest_key
    largest = sizes[0] / scale if scale else 0.0
    sums["weight"] += weight * x.size
    sums["total"] += weight * total
    sums["squares"] += weight * squares
    sums["largest"] = max(sums["largest"], largest)
    return largest


@kernel
def count_samples(bins: Bins, samples: Floats, filled: int) -> None:
    """Bin the first samples (channel, time), which have equal weight."""
    keys = np.empty(filled, np.int32)
    for channel in range(len(samples)):
        count(bins, channel, samples[channel, :filled], 1.0, keys)


@kernel
def gather(piece: Floats, stride: int, counted: Floats, filled: int) -> int:
    """Add every `stride`th of (channel, sample, lane) to (lane, channel, sample) after `filled`.

    Returns how many that then holds.
    """
    count = (piece.shape[1] + stride - 1) // stride
    for channel in range(len(piece)):
        for lane in range(len(counted)):
            for i in range(count):
                counted[lane, channel, filled + i] = piece[channel, i * stride, lane]
    return filled + count

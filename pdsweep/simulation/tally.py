"""What is kept of one member of one cell."""

from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Floats

WEIGHT, SUM, SQUARES, LARGEST = range(4)


class Tally:
    """Each channel's weight in each bin, and running sums. The end bins take any overflow."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.counts = np.zeros((edges.shape[0], edges.shape[1] - 1))
        self.sums = np.zeros((edges.shape[0], 4))

    def add(self, channel: int, values: Floats) -> None:
        if values.size:
            bins = np.searchsorted(self.edges[channel, 1:-1], values, "right")
            self.counts[channel] += np.bincount(bins, minlength=self.counts.shape[1])
            self.sums[channel, :LARGEST] += np.array([values.size, values.sum(), values @ values])
            self.sums[channel, LARGEST] = max(self.sums[channel, LARGEST], np.abs(values).max())

    def results(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each channel's density, mean, variance and largest modulus; NaN where it has no bins."""
        with np.errstate(invalid="ignore", divide="ignore"):
            sums = np.where(np.isnan(self.edges[:, :1]), np.nan, self.sums).T
            mean = sums[SUM] / sums[WEIGHT]
            density = self.counts / (sums[WEIGHT, :, None] * np.diff(self.edges))
            return density, mean, sums[SQUARES] / sums[WEIGHT] - mean**2, sums[LARGEST]


@dataclass(frozen=True)
class Series:
    time: Floats
    load: Floats  # the background's part
    response: Floats  # (channel, time)
    impulse_times: Floats
    impulse_sizes: Floats

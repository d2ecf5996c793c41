"""What is kept of one member of one cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.batch import Loads
from pdsweep.simulation.binning import SUMS, Bins, bins_of
from pdsweep.simulation.train import Train


class Tally:
    """Each channel's weight in each bin, and running sums. The end bins take any overflow.

    The edges and the samples leave out the `offsets`, which are the values at rest.
    """

    def __init__(self, edges: Floats, offsets: Floats) -> None:
        self.edges = edges
        self.counts = np.zeros((edges.shape[0], edges.shape[1] - 1))
        self.sums = np.zeros(edges.shape[0], SUMS)
        self.sums["offset"] = offsets

    def blank(self) -> "Tally":
        return Tally(self.edges, self.sums["offset"])

    def bins(self) -> Bins:
        """The tally in the form that the kernels count into."""
        return bins_of(self.edges, self.counts, self.sums)

    def add(self, channel: int, values: Floats) -> None:
        if values.size:
            bins = np.searchsorted(self.edges[channel, 1:-1], values, "right")
            self.counts[channel] += np.bincount(bins, minlength=self.counts.shape[1])
            sums = self.sums[channel]
            sums["weight"] += values.size
            sums["total"] += values.sum()
            sums["squares"] += values @ values
            sums["largest"] = max(sums["largest"], np.abs(values + sums["offset"]).max())

    def results(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each channel's density, mean, variance and largest modulus; NaN where it has no bins."""
        with np.errstate(invalid="ignore", divide="ignore"):
            sums = self.sums.copy()
            sums[np.isnan(self.edges[:, 0])] = np.nan
            mean = sums["total"] / sums["weight"]
            density = self.counts / (sums["weight"][:, None] * np.diff(self.edges))
            variance = sums["squares"] / sums["weight"] - mean**2
            return density, mean + sums["offset"], variance, sums["largest"]


@dataclass(frozen=True)
class Series:
    time: Floats
    load: Floats  # the background's part
    response: Floats  # (channel, time)
    impulse_times: Floats
    impulse_sizes: Floats


class Simulator(Protocol):
    """One structure under one background. `loads` are those of cells that share both."""

    @property
    def plot_step(self) -> float:
        """A step at which a series looks smooth."""
        ...

    def train(self, seed: int, member: int, loads: Loads, cell: int) -> Train: ...

    def members(
        self,
        seed: int,
        members: Sequence[int],
        loads: Loads,
        durations: Floats,
        blanks: list[Tally],
    ) -> Iterator[list[Tally]]:
        """Each member of each cell, counted into a copy of its blank tally."""
        ...

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        """A stretch of one member of the first cell."""
        ...

"""A nonlinear structure under one background: the work that its cells share."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats, Rows
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.linearisation import Linearised, linearise
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Channels, ModeTable
from pdsweep.dynamics.shaking import backgrounds
from pdsweep.dynamics.sizes import SizeLaw
from pdsweep.solvers import bins
from pdsweep.solvers.pds.rare import RareResponse, rare_responses
from pdsweep.solvers.problem import runs_of
from pdsweep.stopping import check_stop

FACTOR_SPACING = 0.45  # in normal stds, between the factors at which a gamma intensity is solved


class Steady(NamedTuple):
    """One channel under one factor of the intensity."""

    linearised: Linearised
    std: float  # of the linearised background
    centre: float  # its mean, which one-sided stops move
    rare: list[RareResponse | None]  # for each run


@dataclass(frozen=True)
class NonlinearChannel:
    """A `Channel` of one nonlinear group. Its bins are those of `pds`, without any friction."""

    batch: Batch
    runs: Rows
    dof: int
    quantity: str
    weighting: str | None  # which only `sampled` applies
    solve_steadies: Callable[[], list[Steady]]
    shares: Floats  # of the time, for each
    far_strains: dict[float, Bools]  # kept by `pds` for all the channels, by probability

    @cached_property
    def steadies(self) -> list[Steady]:
        """There are none if the background has no stable linearisation at some factor."""
        return self.solve_steadies()

    @cached_property
    def has_friction(self) -> bool:
        return self.batch.systems[0].mechanics().has_friction

    def _std(self) -> float:
        stds = np.array([steady.std for steady in self.steadies])
        return math.sqrt(self.shares @ stds**2) if stds.size else math.nan

    def background_std(self) -> Floats:
        return np.full(self.batch.loads.rate.size, np.nan if self.has_friction else self._std())

    def durations(self, steady: Steady) -> Floats:
        durations = [rare.duration if rare else np.nan for rare in steady.rare]
        return np.repeat(durations, self.runs["stop"] - self.runs["first"])

    def event_duration(self) -> Floats:
        if self.has_friction or not self.steadies:
            return np.full(self.batch.loads.rate.size, np.nan)
        return self.shares @ np.array([self.durations(steady) for steady in self.steadies])

    def linearisations(self) -> int:
        steadies = [] if self.has_friction else self.steadies
        return max((steady.linearised.solutions for steady in steadies), default=0)

    def edges(self, count: int, solvers: Sequence[str]) -> Floats:
        rates, std = self.batch.loads.rate, self._std()
        edges = np.full((rates.size, count + 1), np.nan)
        for n, run in enumerate(self.runs):
            rares = [steady.rare[n] for steady in self.steadies]
            if not (rares and all(rares) and (rare := rares[-1])):
                continue
            below, above = rare.reach(upper=False), rare.reach(upper=True)
            calm = 9 * self.steadies[-1].std + abs(self.steadies[-1].centre)
            calm *= 8 if "sampled" in solvers else 1
            for cell in range(run["first"], run["stop"]):
                # Simulation goes further than `pds`, because its impulses overlap.
                room = 1.5 + math.sqrt(rates[cell] * rare.duration) if rates[cell] else 0
                room *= 8 if "sampled" in solvers else 1  # which finds the stops that they reach
                bins.fill_edges(2 * std, room * below + calm, room * above + calm, edges[cell])
        return edges


def nonlinear_channels(
    batch: Batch, channels: Channels, weighting: str | None
) -> Iterator[NonlinearChannel]:
    """`batch` has one group. Each factor of its intensity needs a solution of its own."""
    factors, shares = batch.loads.intensity.steps(FACTOR_SPACING)
    order, runs = np.argsort(factors), runs_of(batch)

    @cache
    def solved() -> list[list[Steady]]:
        mechanics = batch.systems[0].mechanics().without_friction()
        # A load that is all but still is solved at a small factor, where the springs are linear.
        found = [_steadies(batch, mechanics, channels, max(one, 1e-3)) for one in factors[order]]
        return found if all(found) else []

    def of_channel(index: int) -> Callable[[], list[Steady]]:
        return lambda: [steadies[index] for steadies in solved()]

    far_strains: dict[float, Bools] = {}
    for index, channel in enumerate(channels):
        own = of_channel(index)
        yield NonlinearChannel(batch, runs, *channel, weighting, own, shares[order], far_strains)


def _steadies(
    batch: Batch, mechanics: Mechanics, channels: Channels, factor: float
) -> list[Steady]:
    check_stop()
    spectrum = batch.spectra[0].times(factor)
    if not (linearised := linearise(mechanics, spectrum)):
        return []
    modes, rare = linearised.mechanics.modes(), []
    shaken = backgrounds(ModeTable.of([modes]), np.zeros(1, int), [spectrum], channels)[:, 0]
    for run in runs_of(batch):
        name, mean, spread, largest = batch.loads.law(run["first"])
        law = SizeLaw(name, factor * mean, factor * spread, factor * largest)
        rare.append(rare_responses(mechanics, batch.systems[0], channels, modes.poles, law, shaken))
    offsets = linearised.mechanics.report @ linearised.offset
    return [
        Steady(
            linearised,
            std=float(shaken["std"][index]),
            centre=float(offsets[dof]) if quantity == "displacement" else 0.0,
            rare=[responses[index] if responses else None for responses in rare],
        )
        for index, (dof, quantity) in enumerate(channels)
    ]

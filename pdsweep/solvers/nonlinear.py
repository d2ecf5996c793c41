"""A nonlinear structure under one background: the work that its cells share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Floats, Rows
from pdsweep.dynamics.case import Batch
from pdsweep.dynamics.integrator import Integrator
from pdsweep.dynamics.linearisation import Linearised, linearise
from pdsweep.dynamics.modes import Channels, ModeTable
from pdsweep.dynamics.shaking import backgrounds
from pdsweep.solvers import bins
from pdsweep.solvers.pds.rare import RareResponse, rare_responses
from pdsweep.solvers.problem import Size, runs_of


@dataclass(frozen=True)
class NonlinearChannel:
    """A `Channel` of one nonlinear case. Its bins and events are those of `pds`."""

    batch: Batch
    runs: Rows
    dof: int
    quantity: str
    linearised: Linearised | None  # None if the background has no stable linearisation
    std: float  # of the linearised background
    rare: list[RareResponse | None]  # for each run

    @property
    def centre(self) -> float:
        """The background's mean, which one-sided stops move."""
        if not self.linearised or self.quantity != "displacement":
            return 0.0
        return float(self.linearised.mechanics.report[self.dof] @ self.linearised.offset)

    def background_std(self) -> Floats:
        return np.full(self.batch.loads.rate.size, self.std)

    def event_duration(self) -> Floats:
        durations = [rare.duration if rare else np.nan for rare in self.rare]
        return np.repeat(durations, self.runs["stop"] - self.runs["first"])

    def linearisations(self) -> int:
        return self.linearised.solutions if self.linearised else 0

    def edges(self, count: int, solvers: Sequence[str]) -> Floats:
        rates = self.batch.loads.rate
        edges, calm = np.full((rates.size, count + 1), np.nan), 9 * self.std + abs(self.centre)
        for run, rare in zip(self.runs, self.rare, strict=True):
            if rare is None:
                continue
            below, above = rare.reach(upper=False), rare.reach(upper=True)
            for cell in range(run["first"], run["stop"]):
                # Simulation goes further than `pds`, because its impulses overlap.
                room = 1.5 + math.sqrt(rates[cell] * rare.duration) if rates[cell] else 0
                bins.fill_edges(2 * self.std, room * below + calm, room * above + calm, edges[cell])
        return edges


def nonlinear_channels(batch: Batch, channels: Channels) -> Iterator[NonlinearChannel]:
    """`batch` has one case."""
    (design,), (spectrum,), runs = batch.designs, batch.spectra, runs_of(batch)
    integrator = Integrator(design.mechanics(), design.pulse, channels)
    stds = np.full(len(channels), np.nan)
    rare: list[list[RareResponse] | None] = [None] * runs.size
    if linearised := linearise(integrator.mechanics, spectrum):
        modes = linearised.mechanics.modes()
        shaken = backgrounds(ModeTable.of([modes]), np.zeros(1, int), [spectrum], channels)[:, 0]
        stds, kick_std = shaken["std"], shaken["kick_std"][0]
        for n, run in enumerate(runs):
            eta = Size(
                run["mean"], max(math.hypot(run["spread"], kick_std), 1e-3 * abs(run["mean"]))
            )
            rare[n] = rare_responses(integrator, modes.poles, eta, design.rho_c, stds)
    for index, (dof, quantity) in enumerate(channels):
        own = [responses[index] if responses else None for responses in rare]
        yield NonlinearChannel(batch, runs, dof, quantity, linearised, float(stds[index]), own)

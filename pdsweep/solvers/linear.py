"""A linear structure under one background: the work that its cells share, and their solvers."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.pulse import Forced
from pdsweep.dynamics.response import Response
from pdsweep.dynamics.spectrum import Spectrum, backgrounds
from pdsweep.errors import OutOfReach
from pdsweep.solvers import analytic, bins, exact, pds
from pdsweep.solvers.problem import Answer, Batch, Loads, Question
from pdsweep.solvers.statistics import STATISTICS, Value

SOLVERS: dict[str, Callable[[Value, Loads, Question], Answer]] = {
    "pds": pds.solve,
    "exact": exact.solve,
    "analytic": analytic.solve,
}


class LinearSystem:
    """Answers for each (dof, quantity) in `channels`, by its position there."""

    solutions = 1  # of the linearisation, which is the structure itself

    def __init__(
        self,
        modes: Modes,
        forced: Forced,
        rho_c: float,
        statistic: str,
        channels: list[tuple[int, str]],
    ) -> None:
        self.modes, self.forced, self.channels = modes, forced, channels
        self._rho_c, self._statistic = rho_c, STATISTICS[statistic]
        self._responses: dict[int, Response] = {}

    def shake(self, spectrum: Spectrum) -> None:
        """Set the background. The impulse responses do not depend on it, and are kept."""
        self.spectrum = spectrum
        self.backgrounds, self._kick_std = backgrounds(self.modes, spectrum, self.channels)
        self._values: dict[int, Value] = {}

    def channel(self, index: int) -> Value:
        dof, quantity = self.channels[index]
        if index not in self._responses:
            residues = self.modes.impulse_residues(dof, quantity)
            self._responses[index] = Response(self.modes.poles, residues, self.forced, self._rho_c)
        if index not in self._values:
            self._values[index] = self._statistic(
                quantity, self._responses[index], self.backgrounds[index], self._kick_std
            )
        return self._values[index]

    def background_std(self, index: int) -> float:
        return self.backgrounds[index].std

    def event_duration(self, index: int, loads: Loads) -> float | Floats:
        return self.channel(index).duration

    def edges(self, index: int, loads: Loads, solvers: tuple[str, ...], count: int) -> Floats:
        channel = self.channel(index)
        response, (top, bottom) = channel.response, channel.extent
        if "analytic" in solvers:
            with suppress(OutOfReach):  # its event can be larger than the true one
                amplitude = analytic.decay(channel).amplitude
                top, bottom = max(top, amplitude), max(bottom, -amplitude)
        nodes = response.nodes(0.5, response.size / 8)
        edges, batch = np.empty((loads.rate.size, count + 1)), Batch()
        for cells, mean, spread in loads.runs:
            batch.add(cells, nodes, mean, spread, pds.eta_spread(channel, mean, spread, top)[0])
        bins.linear_edges(
            *batch.packed(), loads.rate, channel.background.std, top, bottom, channel.duration,
            response.rho_c, not channel.core.two_sided, edges,
        )  # fmt: skip
        return edges

    def solve(self, index: int, solver: str, loads: Loads, question: Question) -> Answer:
        return SOLVERS[solver](self.channel(index), loads, question)

"""Linear structures: the work that a batch's cells share, whichever solver follows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
from pdsweep.dynamics.case import Batch
from pdsweep.dynamics.modes import Channels, ModeTable
from pdsweep.dynamics.pulse import Forced, force_modes
from pdsweep.dynamics.response import Responses, impact_responses
from pdsweep.dynamics.shaking import backgrounds
from pdsweep.errors import OutOfReach
from pdsweep.solvers import bins
from pdsweep.solvers.decay import Decay, decay
from pdsweep.solvers.problem import normal_moments, runs_of
from pdsweep.solvers.statistics import Counted, counted


@dataclass(frozen=True)
class LinearChannel:
    """A `Channel` of linear structures. `runs` leaves out the cells that are out of reach."""

    batch: Batch
    runs: Rows
    dof: int
    quantity: str
    forced: Sequence[Forced | None]  # for each design
    responses: Responses  # of each design
    backgrounds: Rows  # of each case
    counted: Counted

    @property
    def design_of_cell(self) -> Ints:
        return self.batch.design_of_case[self.batch.case_of_cell]

    def background_std(self) -> Floats:
        return self.backgrounds["std"][self.batch.case_of_cell]

    def event_duration(self) -> Floats:
        durations = self.counted.events.facts["duration"][self.design_of_cell]
        return np.where(_is_moved(self.background_std()), durations, np.nan)

    def cumulants(self) -> tuple[Floats, Floats, Floats]:
        """The second to the fourth, to which impulses add rate E[alpha^n] ∫h^n (Campbell)."""
        loads, integrals = self.batch.loads, self.responses.integrals[self.design_of_cell].T
        _mean, second, third, fourth = (
            loads.rate * normal_moments(loads.mean, loads.spread) * integrals
        )
        return self.background_std() ** 2 + second, third, fourth

    def linearisations(self) -> int:
        return 1

    def edges(self, count: int, solvers: Sequence[str]) -> Floats:
        events, rates = self.counted.events.facts.copy(), self.batch.loads.rate
        for design in np.unique(self.runs["design"]) if "analytic" in solvers else ():
            with suppress(OutOfReach):  # its event can be larger than the true one
                event, amplitude = events[design], self.decay(design).amplitude
                event["top"], event["bottom"] = (
                    max(event["top"], amplitude),
                    max(event["bottom"], -amplitude),
                )
                event["size"] = max(event["top"], event["bottom"])
        edges = np.full((rates.size, count + 1), np.nan)
        two_sided = self.counted.two_sided
        bins.linear_edges(
            self.runs, rates, self.responses, events, self.backgrounds, two_sided, edges
        )
        return edges

    def decay(self, design: int) -> Decay:
        envelope = not self.counted.two_sided
        return decay(self.responses.at(design), self.forced[design], self.quantity, envelope)


def _is_moved(std: Floats) -> np.ndarray:
    return (std > 0) & (std < np.inf)


def linear_channels(batch: Batch, channels: Channels, statistic: str) -> Iterator[LinearChannel]:
    every = [design.modes for design in batch.designs if design.modes]
    modes, runs = ModeTable.of(every), runs_of(batch)
    forced = [
        force_modes(own.poles, design.pulse) if design.pulse.length else None
        for own, design in zip(every, batch.designs, strict=True)
    ]
    rho_c = np.array([design.rho_c for design in batch.designs])
    shaken = backgrounds(modes, batch.design_of_case, batch.spectra, channels)
    for (dof, quantity), background in zip(channels, shaken, strict=True):
        responses = impact_responses(modes, dof, quantity, forced, rho_c)
        what = counted(statistic, responses, forced, background, batch.design_of_case)
        reached = np.isfinite(what.events.facts["duration"][runs["design"]])
        reached &= _is_moved(background["std"][runs["case"]])
        yield LinearChannel(
            batch, runs[reached], dof, quantity, forced, responses, background, what
        )

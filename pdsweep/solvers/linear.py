"""Linear structures: the work that a batch's cells share, whichever solver follows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Floats, Ints, Rows
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.forcing import Forced, force_modes
from pdsweep.dynamics.modes import Channels, ModeTable
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.response import Responses, impact_responses
from pdsweep.dynamics.shaking import backgrounds
from pdsweep.dynamics.sizes import STEADY
from pdsweep.errors import OutOfReach
from pdsweep.solvers import bins
from pdsweep.solvers.decay import Decay, decay
from pdsweep.solvers.size_mixture import Sizes, sizes_of
from pdsweep.solvers.statistics import Counted, counted


@dataclass(frozen=True)
class LinearChannel:
    """A `Channel` of linear structures. `runs` leaves out the cells that are out of reach."""

    batch: Batch
    runs: Rows
    sizes: Sizes
    dof: int
    quantity: str
    forced: Sequence[Forced | None]  # for each system
    responses: Responses  # of each system
    backgrounds: Rows  # of each group
    counted: Counted

    @property
    def system_of_cell(self) -> Ints:
        return self.batch.system_of_cell

    @property
    def steady_std(self) -> Floats:
        return self.backgrounds["std"][self.batch.group_of_cell]

    def background_std(self) -> Floats:
        return self.steady_std * np.sqrt(self.batch.loads.intensity.moments()[1])

    def event_duration(self) -> Floats:
        durations = self.counted.events.facts["duration"][self.system_of_cell]
        return np.where(_is_moved(self.steady_std), durations, np.nan)

    def cumulants(self) -> Floats:
        """The first four, under a steady load. Impulses add rate E[alpha^n] ∫h^n (Campbell)."""
        integrals = self.responses.integrals[self.system_of_cell].T
        cumulants = self.batch.loads.rate * self.sizes.moments * integrals
        cumulants[1] += self.steady_std**2
        return cumulants

    def linearisations(self) -> int:
        return 1

    def edges(self, count: int, solvers: Sequence[str]) -> Floats:
        events, rates = self.counted.events.facts.copy(), self.batch.loads.rate
        for system in np.unique(self.runs["system"]) if "analytic" in solvers else ():
            with suppress(OutOfReach):  # its event can be larger than the true one
                event, amplitude = events[system], self.decay(system).amplitude
                event["top"] = max(event["top"], amplitude)
                event["bottom"] = max(event["bottom"], -amplitude)
                event["size"] = max(event["top"], event["bottom"])
        edges = np.full((rates.size, count + 1), np.nan)
        room, intensity = bins.Room(self.counted.two_sided, 1.0, 1.0), self.batch.loads.intensity
        if intensity != STEADY:
            usual, largest = intensity.at(np.array([-0.5, 6.0])).tolist()
            room = room._replace(typical=max(usual, 0.02 * largest), largest=largest)
        components, responses = self.sizes.components, self.responses
        bins.linear_edges(
            self.runs, components, rates, responses, events, self.backgrounds, room, edges
        )
        return edges

    def decay(self, system: int) -> Decay:
        envelope = not self.counted.two_sided
        return decay(self.responses.at(system), self.forced[system], self.quantity, envelope)


def _is_moved(std: Floats) -> np.ndarray:
    return (std > 0) & (std < np.inf)


def _forced_systems(modes: ModeTable, pulses: Sequence[Pulse]) -> list[Forced | None]:
    """What the pulse does to each system's modes. The copies for several dofs share that."""
    forced: list[Forced | None] = [None] * len(pulses)
    known: dict[tuple[bytes, int], Forced] = {}
    for system, pulse in enumerate(pulses):
        if pulse.length:
            poles = modes.poles[system, : modes.counts[system]]
            key = poles.tobytes(), id(pulse)
            forced[system] = known[key] = known.get(key) or force_modes(poles, pulse)
    return forced


def linear_channels(batch: Batch, channels: Channels, statistic: str) -> Iterator[LinearChannel]:
    modes, sizes, rho_c = batch.systems.modes, sizes_of(batch), batch.systems.rho_c
    assert modes
    runs, is_struck = sizes.runs, bool(batch.loads.rate.any())
    forced = _forced_systems(modes, batch.systems.pulses)
    shaken = backgrounds(modes, batch.system_of_group, batch.spectra, channels)
    for (dof, quantity), background in zip(channels, shaken, strict=True):
        responses = impact_responses(modes, dof, quantity, forced, rho_c, is_struck)
        what = counted(statistic, responses, forced, background, batch.system_of_group)
        reached = np.isfinite(what.events.facts["duration"][runs["system"]])
        reached &= _is_moved(background["std"][runs["group"]])
        yield LinearChannel(
            batch, runs[reached], sizes, dof, quantity, forced, responses, background, what
        )

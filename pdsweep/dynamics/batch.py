"""A batch of cells as numbers: what the solvers and the simulation are both given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats, Ints
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes, ModeTable
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.sizes import DISTRIBUTIONS, Intensity, SizeLaw
from pdsweep.dynamics.spectrum import Spectrum


class System(NamedTuple):
    """A structure and the shape of its impacts: all that the response to one impact depends on."""

    modes: Modes | None  # None if a spring is nonlinear
    mechanics: Callable[[], Mechanics]  # made on demand, since most solvers need only the modes
    pulse: Pulse
    rho_c: float
    each_pulse: Pulse  # as simulation takes it. With a free fall, `pulse` is the mean impact's


@dataclass(frozen=True)
class Systems:
    """Many a `System`, a field at a time. One is made only when it is asked for by its position."""

    modes: ModeTable | None  # None if a spring is nonlinear, and there is then only one
    mechanics: Callable[[int], Mechanics]
    pulses: list[Pulse]
    rho_c: Floats
    each_pulses: list[Pulse]

    def __len__(self) -> int:
        return self.rho_c.size

    def __getitem__(self, n: int) -> System:
        modes = self.modes.at(n) if self.modes else None
        mechanics = partial(self.mechanics, int(n))
        return System(modes, mechanics, self.pulses[n], float(self.rho_c[n]), self.each_pulses[n])

    def __iter__(self) -> Iterator[System]:
        return map(self.__getitem__, range(len(self)))

    def side_by_side(self, rows: Sequence[Sequence[int]]) -> "Systems":
        """See `Batch.side_by_side`."""
        assert self.modes
        return Systems(
            self.modes.side_by_side(rows),
            lambda n: self.mechanics(n % len(self)),
            self.pulses * len(rows),
            np.tile(self.rho_c, len(rows)),
            self.each_pulses * len(rows),
        )


class Loads(NamedTuple):
    """Each cell's impulses, and the intensity that multiplies every cell's whole load."""

    distribution: Ints  # among `DISTRIBUTIONS`
    mean: Floats
    spread: Floats
    largest: Floats
    rate: Floats
    intensity: Intensity
    gap_variation: Floats  # of the times between impacts. It is 1 for a Poisson train

    def law(self, cell: int) -> SizeLaw:
        sizes = (float(values[cell]) for values in (self.mean, self.spread, self.largest))
        return SizeLaw(DISTRIBUTIONS[self.distribution[cell]], *sizes)


class Batch(NamedTuple):
    """Cells in the order of their groups, and then of their loads.

    A group is a system under one background, so its cells differ only in their impulses.
    """

    systems: Systems
    system_of_group: Ints
    spectra: list[Spectrum]  # of each group
    group_of_cell: Ints
    loads: Loads

    @property
    def system_of_cell(self) -> Ints:
        return self.system_of_group[self.group_of_cell]

    def with_modes(self, modes: Sequence[Modes]) -> "Batch":
        """The same cells, with other modes for each system."""
        return self._replace(systems=replace(self.systems, modes=ModeTable.of(modes)))

    def side_by_side(self, rows: Sequence[Sequence[int]]) -> "Batch":
        """The same linear cells once for each of some dofs, as if each were a structure of its own.

        `rows` are the reported rows that each copy keeps. A kernel then does them all in one call.
        """
        copies = np.arange(len(rows))[:, None]
        loads = (
            np.tile(one, len(rows)) if isinstance(one, np.ndarray) else one for one in self.loads
        )
        return Batch(
            self.systems.side_by_side(rows),
            (self.system_of_group + len(self.systems) * copies).ravel(),
            self.spectra * len(rows),
            (self.group_of_cell + len(self.spectra) * copies).ravel(),
            Loads(*loads),  # type: ignore[arg-type]
        )

    def moves(self, dof: int) -> Bools:
        """Whether the load moves a dof at all in each cell, going by the modes about rest."""
        modes = self.systems.modes or ModeTable.of([self.systems.mechanics(0).modes()])
        return np.asarray(modes.residues[:, dof].any(axis=1))[self.system_of_cell]

"""A batch of cells as numbers: what the solvers and the simulation are both given."""

from collections.abc import Callable
from typing import NamedTuple

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.spectrum import Spectrum


class Design(NamedTuple):
    """A structure and the shape of its impacts: all that the response to one impact depends on."""

    modes: Modes | None  # None if a spring is nonlinear
    mechanics: Callable[[], Mechanics]  # made on demand, since most solvers need only the modes
    pulse: Pulse
    rho_c: float


class Loads(NamedTuple):
    """Each cell's impulses: their mean size, its std, and their rate."""

    mean: Floats
    spread: Floats
    rate: Floats


class Batch(NamedTuple):
    """Cells in the order of their cases, and then of their loads.

    A case is a design under one background, so its cells differ only in their impulses.
    """

    designs: list[Design]
    design_of_case: Ints
    spectra: list[Spectrum]  # of each case
    case_of_cell: Ints
    loads: Loads

"""From cells' parameters to batches of numbers, ordered so that each piece of work is done once."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pdsweep.arrays import Ints
from pdsweep.dynamics.case import Batch, Design, Loads
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.model.space import Cells
from pdsweep.model.study import Study

MOST_CASES = 128  # in a batch


class Batcher:
    """Sorts some cells by design, then by background, then by load."""

    def __init__(self, study: Study, cells: Cells) -> None:
        self.study, self.cells = study, cells
        load = (study.impulses.size_key, "spread", "rate")
        shaking = [name for name in cells if name == "record" or study.owner(name) == "background"]
        structural = [name for name in cells if name not in (*shaking, *load)]
        keys = np.array([cells[name] for name in (*structural, *shaking, *load)])
        self._order = np.lexsort(keys[::-1])
        changed = np.diff(keys[:, self._order], prepend=np.nan) != 0
        self._design, self._case = np.empty((2, self._order.size), int)
        self._design[self._order] = changed[: len(structural)].any(axis=0).cumsum()
        self._case[self._order] = changed[: -len(load)].any(axis=0).cumsum()
        self._shaking, self._forced = shaking, study.forced
        self._spectra: dict[tuple[float, ...], tuple[Spectrum, float]] = {}

    def groups(self, most_cases: int = MOST_CASES) -> list[Ints]:
        """The rows of the cells in each batch. A large structure is a batch by itself."""
        structure = self.study.structure
        step = 1 if structure.nonlinear else most_cases
        starts = np.diff((self._case[self._order] - 1) // step) != 0
        if structure.size > 2:
            starts |= np.diff(self._design[self._order]) != 0
        return np.split(self._order, np.flatnonzero(starts) + 1)

    def halves(self, rows: Ints) -> list[Ints]:
        """A batch's rows in two, with its cases kept whole for as long as there are several."""
        starts = np.flatnonzero(np.diff(self._case[rows])) + 1
        return np.split(rows, [starts[starts.size // 2] if starts.size else rows.size // 2])

    def batch(self, rows: Ints) -> Batch:
        _, firsts, case_of_cell = np.unique(
            self._case[rows], return_index=True, return_inverse=True
        )
        _, new_designs, design_of_case = np.unique(
            self._design[rows[firsts]], return_index=True, return_inverse=True
        )
        columns = [values[rows[firsts]].tolist() for values in self.cells.values()]
        cases = [
            dict(zip(self.cells, values, strict=True)) for values in zip(*columns, strict=True)
        ]
        spectra, units = zip(*map(self._background, cases), strict=True)
        impulses, forced, cells = self.study.impulses, self._forced, self.cells
        scale = np.multiply(units, [impulses.impulse_per_size(at, forced) for at in cases])[
            case_of_cell
        ]
        return Batch(
            designs=[self._design_at(cases[case]) for case in new_designs],
            design_of_case=design_of_case,
            spectra=list(spectra),
            case_of_cell=case_of_cell,
            loads=Loads(
                scale * cells[impulses.size_key][rows],
                abs(scale) * cells["spread"][rows],
                cells["rate"][rows],
            ),
        )

    def _design_at(self, at: Mapping[str, float]) -> Design:
        structure = self.study.structure
        mechanics = partial(structure.mechanics, at, self._forced)
        modes = (
            None
            if structure.nonlinear and mechanics().springs
            else structure.modes(at, self._forced)
        )
        return Design(modes, mechanics, self.study.impulses.pulse_at(at), at["rho_c"])

    def _background(self, at: Mapping[str, float]) -> tuple[Spectrum, float]:
        """The load's spectrum, and the unit in which the impulses are given."""
        if (key := tuple(at[name] for name in self._shaking)) not in self._spectra:
            background = self.study.background
            unit = background.base_velocity_std(at) if self.study.impulses.relative else 1.0
            self._spectra[key] = background.load(at), unit
        return self._spectra[key]

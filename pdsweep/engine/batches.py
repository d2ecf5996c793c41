"""From cells' parameters to batches of numbers, ordered so that each piece of work is done once."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.batch import Batch, Loads, System, Systems
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ModeTable
from pdsweep.dynamics.pulse import IMPULSE, Pulse
from pdsweep.dynamics.sizes import DISTRIBUTIONS, FIXED_SPREADS, STEADY, Intensity
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.model.space import Cells, each_cell, some_cells
from pdsweep.model.study import Study

MOST_GROUPS = 256  # in a batch
FEW_DOFS = 8  # of the structures that share a batch
FAINT = 1e-5  # of the response to an impact: the background that stands in for none


class Batcher:
    """Sorts some cells by system, then by background, then by load."""

    def __init__(
        self, study: Study, cells: Cells, factor: float = 1.0, follows_curves: bool = False
    ) -> None:
        """`factor` multiplies the load. A rigid body is at its tangent, or `follows_curves`."""
        self._is_stepped = study.structure.nonlinear or (
            follows_curves and study.structure.is_curved
        )
        self.study, self.cells, self._factor = study, cells, factor
        shares_work = study.has_background and not study.impulses.falls_freely  # among its sizes
        load = [
            name
            for name in ("law", *study.impulses.sizes(), "rate")
            if name in cells and (shares_work or name == "rate")
        ]
        shaking = [name for name in cells if study.owner(name) == "background"]
        structural = sorted(
            set(cells) - {*shaking, *load}, key=lambda name: (name != "variation", name)
        )
        keys = np.array([cells[name] for name in (*structural, *shaking, *load)])
        self._order = np.lexsort(keys[::-1])
        changed = np.diff(keys[:, self._order], prepend=np.nan) != 0
        self._system, self._group = np.empty((2, self._order.size), int)
        self._system[self._order] = changed[: len(structural)].any(axis=0).cumsum()
        self._group[self._order] = changed[: -len(load)].any(axis=0).cumsum()
        self._shaking, self._forced, self._is_shaken = shaking, study.forced, study.has_background
        self._spectra: dict[tuple[float, ...], tuple[Spectrum, float]] = {}

    def batches(self, most_groups: int = MOST_GROUPS) -> list[Ints]:
        """The rows of the cells in each batch. A large structure is a batch by itself."""
        structure = self.study.structure
        step = 1 if self._is_stepped else most_groups
        starts = np.diff((self._group[self._order] - 1) // step) != 0
        if structure.dof_count > FEW_DOFS:
            starts |= np.diff(self._system[self._order]) != 0
        if "variation" in self.cells:  # a batch has one intensity
            starts |= np.diff(self.cells["variation"][self._order]) != 0
        return np.split(self._order, np.flatnonzero(starts) + 1)

    def halves(self, rows: Ints) -> list[Ints]:
        """A batch's rows in two, with its groups kept whole for as long as there are several."""
        starts = np.flatnonzero(np.diff(self._group[rows])) + 1
        return np.split(rows, [starts[starts.size // 2] if starts.size else rows.size // 2])

    def batch(self, rows: Ints) -> Batch:
        _, firsts, group_of_cell = np.unique(
            self._group[rows], return_index=True, return_inverse=True
        )
        _, new_systems, system_of_group = np.unique(
            self._system[rows[firsts]], return_index=True, return_inverse=True
        )
        groups = some_cells(self.cells, rows[firsts])
        systems = self._systems(some_cells(groups, new_systems))
        spectra, units = self._backgrounds(groups, systems, system_of_group)
        per_size = self.study.impulses.impulse_per_size(groups, self._forced)
        (first,) = each_cell(some_cells(groups, [0]))
        intensity = self.study.intensity.at(first) if self.study.intensity else STEADY
        scale = (self._factor * units * per_size)[group_of_cell]
        loads = self._loads(rows, scale, intensity)
        return Batch(systems, system_of_group, spectra, group_of_cell, loads)

    def _loads(self, rows: Ints, scale: Floats, intensity: Intensity) -> Loads:
        """`scale` turns the study's sizes into impulses on the right-hand side."""
        impulses = self.study.impulses
        usual = {"law": DISTRIBUTIONS.index(impulses.distributions[0]), "largest": np.inf}
        usual["gap_variation"] = 1.0
        cells = {name: np.full(rows.size, value) for name, value in usual.items()}
        cells |= {name: values[rows] for name, values in self.cells.items()}
        mean, spread = cells[impulses.size_key], cells["spread"]
        for name, ratio in FIXED_SPREADS.items():
            spread = np.where(
                cells["law"] == DISTRIBUTIONS.index(name), ratio * np.abs(mean), spread
            )
        return Loads(
            distribution=cells["law"].astype(int),
            mean=scale * mean,
            spread=np.abs(scale) * spread,
            largest=np.abs(scale) * cells["largest"],
            rate=cells["rate"],
            intensity=intensity,
            gap_variation=cells["gap_variation"],
        )

    def _systems(self, cells: Cells) -> Systems:
        mechanics: Callable[[int], Mechanics] = partial(self._mechanics, cells)
        structure, modes = self.study.structure, None
        if not self._is_stepped:
            modes = structure.modes_of_cells(cells, self._forced)
        else:  # every method asks again, and finding its rest is a search
            mechanics, (at,) = cache(mechanics), each_cell(cells)
            if not mechanics(0).nonlinear_links:
                modes = ModeTable.of([structure.modes(at, self._forced)])
        of_the_mean, of_each = self._pulses(cells)
        return Systems(modes, mechanics, of_the_mean, cells["rho_c"], of_each)

    def _mechanics(self, cells: Cells, row: int) -> Mechanics:
        (at,) = each_cell(some_cells(cells, [row]))
        return self.study.structure.mechanics(at, self._forced)

    def _pulses(self, cells: Cells) -> tuple[list[Pulse], list[Pulse]]:
        """In each cell, the pulse of the mean impact, and that which simulation gives to each."""
        impulses = self.study.impulses
        if impulses.pulse_length is None:
            ideal = [IMPULSE] * cells["rate"].size
            return ideal, ideal
        of_each = [impulses.pulse_at(at) for at in each_cell(cells)]
        if not impulses.falls_freely:
            return of_each, of_each
        sizes = np.minimum(np.abs(cells[impulses.size_key]), cells.get("largest", math.inf))
        sizes = self._factor * sizes * impulses.impulse_per_size(cells, self._forced)
        return list(map(Pulse.for_size, of_each, sizes.tolist())), of_each

    def _backgrounds(
        self, groups: Cells, systems: Systems, system_of_group: Ints
    ) -> tuple[list[Spectrum], Floats]:
        """Each group's spectrum, and the unit in which its impulses are given."""
        if not self._is_shaken:
            pairs = zip(each_cell(groups), system_of_group, strict=True)
            return [self._faint(at, systems[n]) for at, n in pairs], np.ones(system_of_group.size)
        columns = [groups[name].tolist() for name in self._shaking]
        keys = list(zip(*columns, strict=True)) or [()] * system_of_group.size
        for row, key in enumerate(keys):
            if key not in self._spectra:
                self._spectra[key] = self._background(each_cell(some_cells(groups, [row]))[0])
        spectra, units = zip(*map(self._spectra.__getitem__, keys), strict=True)
        return list(spectra), np.array(units)

    def _background(self, at: Mapping[str, float]) -> tuple[Spectrum, float]:
        background = self.study.background
        unit = background.base_velocity_std(at) if self.study.impulses.relative else 1.0
        load = background.load(at)
        return load if self._factor == 1 else load.times(self._factor), unit

    def _faint(self, at: Mapping[str, float], system: System) -> Spectrum:
        """Every solver measures the response in stds of the background, so it needs some."""
        impulses = self.study.impulses
        poles = (system.modes or self.study.structure.modes(at, self._forced)).poles
        size = math.hypot(at[impulses.size_key], at["spread"]) or 1.0
        slowest, fastest = np.abs(poles).min(), np.abs(poles).max()
        felt = size * impulses.impulse_per_size(at, self._forced)
        felt /= 1 + slowest * at.get("pulse_length", 0.0)
        density = (FAINT * felt) ** 2 * -poles.real.max()
        knots = np.geomspace(slowest / 4, 2 * fastest, 8)
        return Spectrum(lambda omega: np.full(omega.shape, density), knots)

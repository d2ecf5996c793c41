"""From cells' parameters to batches of numbers, ordered so that each piece of work is done once."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.batch import Batch, Loads, System
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes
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
        groups = each_cell(some_cells(self.cells, rows[firsts]))
        systems = self._systems(some_cells(self.cells, rows[firsts[new_systems]]))
        each = zip(groups, system_of_group.tolist(), strict=True)
        spectra, units = zip(*(self._background(at, systems[n]) for at, n in each), strict=True)
        per_size = [self.study.impulses.impulse_per_size(at, self._forced) for at in groups]
        intensity = self.study.intensity.at(groups[0]) if self.study.intensity else STEADY
        return Batch(
            systems=systems,
            system_of_group=system_of_group,
            spectra=list(spectra),
            group_of_cell=group_of_cell,
            loads=self._loads(
                rows, self._factor * np.multiply(units, per_size)[group_of_cell], intensity
            ),
        )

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

    def _systems(self, cells: Cells) -> list[System]:
        structure, forced, each = self.study.structure, self._forced, each_cell(cells)
        mechanics: list[Callable[[], Mechanics]] = [
            partial(structure.mechanics, at, forced) for at in each
        ]
        modes: Sequence[Modes | None]
        if self._is_stepped:  # every method asks again, and finding its rest is a search
            mechanics = list(map(cache, mechanics))
            modes = [
                None if own().nonlinear_links else structure.modes(at, forced)
                for at, own in zip(each, mechanics, strict=True)
            ]
        else:
            modes = structure.modes_of_cells(cells, forced)
        systems = []
        for own_modes, own_mechanics, at in zip(modes, mechanics, each, strict=True):
            pulse = self.study.impulses.pulse_at(at)
            of_the_mean = pulse.for_size(self._mean_impulse(at)) if pulse.free_fall else pulse
            systems.append(System(own_modes, own_mechanics, of_the_mean, at["rho_c"], pulse))
        return systems

    def _mean_impulse(self, at: Mapping[str, float]) -> float:
        impulses = self.study.impulses
        size = min(abs(at[impulses.size_key]), at.get("largest", math.inf))
        return self._factor * size * impulses.impulse_per_size(at, self._forced)

    def _background(self, at: Mapping[str, float], system: System) -> tuple[Spectrum, float]:
        """The load's spectrum, and the unit in which the impulses are given."""
        if not self._is_shaken:
            return self._faint(at, system), 1.0
        if (key := tuple(at[name] for name in self._shaking)) not in self._spectra:
            background = self.study.background
            unit = background.base_velocity_std(at) if self.study.impulses.relative else 1.0
            load = background.load(at)
            self._spectra[key] = load if self._factor == 1 else load.times(self._factor), unit
        return self._spectra[key]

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

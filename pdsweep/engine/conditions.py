"""How the axes that are not choices are reduced: to the worst of them, or by shares of the time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from pdsweep.arrays import Bools, Floats
from pdsweep.engine.estimate import CONFIDENCE, Estimate
from pdsweep.engine.mixing import mixed_level, rarities
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Wanted, lasting, places_of
from pdsweep.model.mission import mission_duration, mission_of
from pdsweep.model.parameters import locate
from pdsweep.model.study import Study

Estimator = Callable[[Sequence[Wanted]], list[Estimate]]


@dataclass(frozen=True)
class Conditions:
    """The conditions that each design must face. Every array here lies along all of `dims`.

    An axis that has `shares` is mixed, each measure by its own rule. Every other is taken at its
    worst. The load's uncertainty is one more condition, which widens the error.
    """

    study: Study
    dims: tuple[str, ...]  # of the cells
    position: Callable[[str], xr.Variable]  # of the cells, on one of the study's axes
    choices: tuple[str, ...] = ()  # the dimensions of a design
    shares: xr.Variable | None = None  # along the mixed dimensions
    duration: float | None = None  # of the mix, unless each case has its own
    apart: tuple[str, ...] = ()  # the last of the choices, which are conditions judged one by one
    of_cases: str | None = None  # the word of the measures that these are for, if they have one

    @classmethod
    def of_study(cls, study: Study) -> Self:
        """Those of a whole study, by its goal."""
        axes = study.space.axes
        return cls.of_goal(study, tuple(axes), lambda dim: xr.Variable(dim, range(axes[dim].size)))

    @classmethod
    def of_goal(
        cls,
        study: Study,
        dims: Sequence[str],
        position: Callable[[str], xr.Variable],
        of_cases: str | None = None,
    ) -> Self:
        """Those of some cells, by the goal's shares. One chosen condition stands by itself."""
        unmixed = cls(study, tuple(dims), position, of_cases=of_cases)
        mission = mission_of(study, of_cases) if of_cases else study.mission
        if not mission or not mission.shares.any() or unmixed._is_one_shock.all():
            return unmixed
        for dim in (dim for dim in mission.dims if position(dim).dims == (dim,)):
            if np.unique(position(dim).values).size < position(dim).size:
                raise InputError(f"A {dim} label repeats, and would count twice. Select each once.")
        shares = xr.Variable(mission.dims, mission.shares)
        shares = shares.isel({dim: position(dim) for dim in mission.dims})
        if shares.size == 1 < mission.shares.size:
            return unmixed
        if not shares.any():
            raise InputError(
                "The goal's shares give the selected conditions no time. Select others."
            )
        cases = (
            study.space.axes["case"][position("case").values.ravel()] if study.durations else None
        )
        return replace(unmixed, shares=shares, duration=mission_duration(study, mission, cases))

    def choosing(self, choices: Sequence[str]) -> Self:
        """With the dimensions of a design. All the others are conditions."""
        for dim in set(choices) & set(self.mixed):
            raise InputError(f"goal.shares: {dim} is a choice, and no condition. Remove one.")
        return replace(self, choices=tuple(choices))

    def serving(self, measure: BaseMeasure | None) -> "Conditions":
        """Those of a measure, which may itself say how the cases go together."""
        if not measure or measure.cases in (None, self.of_cases) or "case" in self._of_a_design:
            return self
        own = self.of_goal(self.study, self.dims, self.position, measure.cases)
        return replace(own, choices=self.choices, apart=self.apart)

    @property
    def _of_a_design(self) -> list[str]:
        return [dim for dim in self.choices if dim not in self.apart]

    @property
    def mixed(self) -> tuple[str, ...]:
        """The dimensions that have shares."""
        return () if self.shares is None else tuple(map(str, self.shares.dims))

    def mixes(self, measure: BaseMeasure) -> bool:
        """Whether a measure is mixed by the shares. One that has no rule stays at its worst."""
        return self.shares is not None and (measure.adds_up or measure.rarer(1.0) is not None)

    def at_worst(self, measure: BaseMeasure | None = None) -> list[str]:
        """The dimensions over which a measure is taken at its worst."""
        own = self.serving(measure)
        mixed = own.mixed if measure is None or own.mixes(measure) else ()
        return [dim for dim in self.dims if dim not in (*self.choices, *mixed)]

    # What is asked of each cell, and what is made of the answers.

    def judged(self, wanted: Sequence[Wanted], estimator: Estimator) -> list[Estimate]:
        """Each measure as a verdict takes it. A mix has the same value at each of its conditions.

        The `estimator` is asked once, so that one simulation can serve all the measures.
        """
        needs = [self.needs(one) for one in wanted]
        answers = iter(estimator([needed for own in needs for needed in own]))
        return [
            self.serving(one.measure)._from_answers(one.measure, [next(answers) for _ in own])
            for one, own in zip(wanted, needs, strict=True)
        ]

    def needs(self, wanted: Wanted) -> list[Wanted]:
        """What each cell must give for a measure: first under the load, then under a raised one."""
        own = self.serving(wanted.measure)
        needs = own._ingredients(wanted.measure) if own.mixes(wanted.measure) else [wanted]
        if not self.study.uncertainty:
            return needs
        # The verdict then turns on more than the estimate, so no simulation may stop early.
        raised = (False, True) if self._needs_raised_load(wanted.measure) else (False,)
        return [one._replace(limit=None, raised=each) for each in raised for one in needs]

    def _ingredients(self, measure: BaseMeasure) -> list[Wanted]:
        measure = lasting(measure, self.duration) if self.duration else measure
        if (
            measure.adds_up
        ):  # at each place by itself, since the worst may differ between conditions
            places = places_of(measure, self.study.structure)
            dofs = ["|".join(place) if measure.is_resultant else place[0] for place in places]
            return [Wanted(replace(measure, dof=dof)) for dof in dofs]
        ingredients = []
        for rarer in self._rarities:
            linear_only = any(self._simulated_designs) and rarer not in self._rarities_for(True)
            if getattr(measure, "duration", 0) is None:
                ingredients.append(Wanted(measure, rarer=rarer, linear_only=linear_only))
            else:
                ingredients.append(Wanted(measure.rarer(rarer) or measure, linear_only=linear_only))
        return ingredients

    def _needs_raised_load(self, measure: BaseMeasure) -> bool:
        """Whether a measure does not simply scale with the load's one uncertainty, in some cell."""
        structures, rows = self.study.structures, self.study.rows
        bends = any(structure.nonlinear or structure.tables for structure in structures)
        sags = any(structure.is_loaded for structure in structures)
        intensities = [case.intensity for case in rows.cases.values()] if rows else []
        differ = len({(one and one.uncertainty) or 0.0 for one in intensities}) > 1
        falls = any(getattr(section, "falls_freely", False) for section in self.study.sections)
        return bends or falls or differ or (sags and measure.quantity in ("displacement", "force"))

    def _from_answers(self, measure: BaseMeasure, answers: list[Estimate]) -> Estimate:
        if self.study.uncertainty and self._needs_raised_load(measure):
            half = len(answers) // 2
            return _widened(self._mix(measure, answers[:half]), self._mix(measure, answers[half:]))
        estimate = self._mix(measure, answers)
        of_the_load = measure.load_power * self.study.uncertainty
        return replace(estimate, error=np.hypot(estimate.error, of_the_load))

    # Mixing by shares.

    def _mix(self, measure: BaseMeasure, answers: list[Estimate]) -> Estimate:
        if self.shares is None or not self.mixes(measure):
            return answers[0]
        axes = [self.dims.index(dim) for dim in self.mixed]
        by_condition = Estimate.stack(answers).map(lambda array: _gathered(array, axes))
        # A condition that a mask removed from every design is left out.
        removed = np.isnan(by_condition.status).all(axis=-1)
        removed = removed.reshape(-1, self.shares.size).all(axis=0)
        shares = self.shares.values.ravel() * (removed.all() | ~removed)
        by_condition, shares = by_condition[..., shares > 0, :], shares[shares > 0] / shares.sum()
        if measure.adds_up:
            by_place = by_condition.map(lambda array: np.swapaxes(array, -1, -2))
            mixed = by_place.combined(measure.mixed(by_place.value, shares)).worst()
        else:
            mixed = self._mix_levels(by_condition, shares)
        return mixed.map(lambda array: np.broadcast_to(array, answers[0].value.shape))

    def _mix_levels(self, by_condition: Estimate, shares: Floats) -> Estimate:
        """Each design by its own rarities, so that its value does not move with its neighbours."""
        mixes = []
        for simulated in np.unique(self._is_simulated):
            rarer = self._rarities_for(simulated)
            levels = by_condition[..., locate(rarer, self._rarities)]
            usual = levels[..., rarer <= 1].map(lambda array: array.reshape(*array.shape[:-2], -1))
            mixes.append(usual.combined(mixed_level(levels.value, rarer, shares)))
        return mixes[-1].where(self._is_simulated, mixes[0])

    def _rarities_for(self, simulated: bool) -> Floats:
        assert self.shares is not None
        return rarities(self.shares.values / self.shares.values.sum(), simulated)

    @cached_property
    def _rarities(self) -> Floats:
        """Those that any design needs."""
        needed = set(self._simulated_designs)
        return np.unique(np.concatenate([self._rarities_for(one) for one in needed]))

    @cached_property
    def _is_simulated(self) -> Bools:
        return self.by_row("design", self._simulated_designs)

    @cached_property
    def _simulated_designs(self) -> list[bool]:
        return [one.nonlinear or not self.study.is_poisson for one in self.study.structures]

    @cached_property
    def _is_one_shock(self) -> Bools:
        cases = self.study.rows.cases if self.study.rows and self.study.durations else {}
        return self.by_row("case", [case.is_one_shock for case in cases.values()] or [False])

    def by_row(self, dim: str, values: Sequence[Any]) -> np.ndarray:
        """A value for each design or each case, in the study's order, at the cells."""
        numbers = self.study.space.parameters.get(f"{dim}_row")
        if numbers is None:
            return self.along_dims(xr.Variable((), values[0]))
        at = self.position(dim)
        return self.along_dims(
            at.copy(data=np.array(values)[numbers.values.astype(int)[at.values]])
        )

    def along_dims(self, values: xr.Variable) -> np.ndarray:
        """Values with an axis for each of `dims`, which is of length 1 where they do not vary."""
        return values.set_dims(self.dims).values

    # Taking the worst.

    def counted(self, estimate: Estimate, measure: BaseMeasure) -> Bools:
        """False in a condition that has no share, or that a mask removed from every design."""
        choices = tuple(self.dims.index(dim) for dim in self.choices)
        counted = ~np.isnan(estimate.status).all(axis=choices, keepdims=True)
        # A shock takes no time, so it counts whatever its share.
        own = self.serving(measure)
        if own.shares is not None and not (own.mixes(measure) or measure.of_one_shock):
            counted = counted & (self.along_dims(own.shares) > 0)
        return np.broadcast_to(counted, estimate.status.shape)

    def by_design(self, array: np.ndarray) -> np.ndarray:
        """An array along the choices, with all the conditions flat on one last axis."""
        choices = [self.dims.index(dim) for dim in self.choices]
        moved = np.moveaxis(array, choices, range(len(choices)))
        return moved.reshape(*moved.shape[: len(choices)], -1)

    def worst(self, values: Floats, counted: Bools) -> Floats:
        """Each design's largest value. It is NaN if any that counts is, or if none counts."""
        worst = self.by_design(np.where(counted, values, -np.inf)).max(axis=-1)
        return np.where(worst == -np.inf, np.nan, worst)


def _gathered(array: Floats, axes: list[int]) -> Floats:
    """With some axes flat, as the last but one. An axis of length 1 stays in place of each."""
    last = array.ndim - 1
    moved = np.moveaxis(array, axes, range(last - len(axes), last))
    kept = [1 if axis in axes else size for axis, size in enumerate(array.shape[:-1])]
    return moved.reshape(*kept, math.prod(array.shape[axis] for axis in axes), array.shape[-1])


def _widened(estimate: Estimate, raised: Estimate) -> Estimate:
    """With the load's error beside its own, from the same estimate under a raised load."""
    rise = (raised.value - estimate.value).clip(0) / (np.abs(estimate.value) + 1e-300)
    of_the_load = np.log1p(rise) / CONFIDENCE
    unbounded = ~np.isfinite(of_the_load + raised.error) & np.isfinite(estimate.error)
    error = np.where(unbounded, np.inf, np.hypot(estimate.error, of_the_load))
    return replace(estimate, error=error, cause=np.where(unbounded, raised.cause, estimate.cause))

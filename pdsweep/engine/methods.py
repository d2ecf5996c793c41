"""The methods that estimate a measure, and the one function that chooses among them.

A method imports its mathematics when it runs, so that a stored verdict needs no compiler.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.engine.causes import Cause
from pdsweep.engine.early_stop import precision_of
from pdsweep.engine.estimate import CONFIDENCE, Estimate
from pdsweep.engine.part import Part
from pdsweep.engine.request import Request
from pdsweep.measures import BaseMeasure
from pdsweep.measures.base import Results
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

ONLY_IN_WINDOWS = ("peaks", "samples")  # of the counters
BRIEFEST_EXCURSION = 1e-3  # in s: a level's share of the time comes in spells at least so long
SLIGHT_BEND = 0.002  # of a curve: it moves a resonance by too little to matter
WORST_BEND = 4  # times `output.precision`: the most that a bend may add to a response's error


class Task(NamedTuple):
    """A measure as one part is asked for it, with every duration filled in."""

    measure: BaseMeasure
    places: list[list[int]]  # the positions of each place's dofs: one, or a point's axes
    most: float | None = None  # the limit that governs this part, if simulation may stop early

    @property
    def dofs(self) -> list[int]:
        return [dof for place in self.places for dof in place]

    def by_place(self, by_dof: Estimate) -> Estimate:
        """From an estimate along its `dofs`. A resultant is the root of the sum of the squares."""
        if not self.measure.is_resultant:
            return by_dof
        ends = np.cumsum([len(place) for place in self.places])
        points = [
            by_dof[:, end - len(place) : end] for place, end in zip(self.places, ends, strict=True)
        ]
        return Estimate.stack([axes.combined(np.hypot.reduce(axes.value, 1)) for axes in points])


class Method:
    """One way to estimate measures. `choose_method` gives it only the parts that it `serves`."""

    words: ClassVar[str]  # for a report

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        """Whether it can be trusted with a measure in every cell of a part."""
        raise NotImplementedError

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        """Each task's estimate, along the part's cells and the task's places.

        One that it leaves unknown goes to the next method that serves it.
        """
        raise NotImplementedError

    def solver(self, measure: BaseMeasure, part: Part) -> str:
        """The solver whose flags mean the same as its own."""
        return "exact" if part.is_linear else "sampled"


class OneShock(Method):
    """The response to one pulse, from rest."""

    words = "the response to the one pulse, from rest"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        return measure.of_one_shock

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        from pdsweep.engine.shock import estimate_shocks

        return estimate_shocks(tasks, part)


class BySolver(Method):
    """A solver's variables, of which the measure then makes its value."""

    is_checked: ClassVar[bool] = True  # these two are as for a `Request`
    follows_curves: ClassVar[bool] = False

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        return [task.by_place(self._solve(task, part)) for task in tasks]

    def _solve(self, task: Task, part: Part) -> Estimate:
        from pdsweep.engine.solve import solve_cells

        solver, shape = self.solver(task.measure, part), (part.size, len(task.dofs))
        measure = replace(task.measure, solver=solver)
        idle_springs = part.study.structure.nonlinear and part.is_linear  # which are 0 in this cell
        if part.study.objection(solver) and not (solver == "exact" and idle_springs):
            return Estimate.missing(Cause.NO_METHOD, shape)
        request = Request([solver], task.dofs, [str(measure.quantity)], factor=part.factor)
        request = replace(request, checked=self.is_checked, follows_curves=self.follows_curves)
        request = replace(request, described=measure.by_any_solver, **measure.question())
        arrays = solve_cells(part.study, part.cells, request).arrays
        side = SIDES.index(getattr(measure, "side", "both"))
        for name in ("level", "level_uncertainty"):
            arrays[name] = arrays[name][..., side, :]
        names = (*measure.sources(), "offset", "status")
        results = {name: arrays[name].reshape(shape) for name in names}
        return of_results(measure, results, part.study, self.is_checked or solver == "sampled")


class NamedSolver(BySolver):
    """The solver that the measure names, or that the study runs in every cell."""

    words = "the solver that it names, or else the study's own"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        is_exact = measure.solver == "exact" and part.is_linear
        return measure.by_any_solver or not (is_exact or measure.solver == AUTO)

    def solver(self, measure: BaseMeasure, part: Part) -> str:
        return part.study.best_solver if measure.solver == AUTO else str(measure.solver)


class Exact(BySolver):
    """The exact law of a linear response; or for an envelope, which has none, the best solver."""

    words = "the exact distribution of a linear response, by Campbell's theorem and Rice's formula"
    is_checked = False

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        """A rigid body is left to simulation where the bend of its curves matters."""
        estimates = super().estimate(tasks, part)
        if not isinstance(part.study.structure, RigidBody):
            return estimates
        precision = precision_of(part.study)
        for task, estimate in zip(tasks, estimates, strict=True):
            strain = _strain(task.measure, part)
            bends = np.where(strain.is_bent, 0.0, strain.bend)
            of_the_bend = self._error_of_the_bend(task, part, bends, estimate)
            estimate.error[...] = np.hypot(estimate.error, of_the_bend)
            matters = of_the_bend.max(axis=1) > task.measure.power * WORST_BEND * precision
            estimate[strain.is_bent | matters] = Estimate.unknown(1)
        return _with_turns_flagged(estimates, tasks, part)

    def _error_of_the_bend(
        self, task: Task, part: Part, bends: Floats, tangent: Estimate
    ) -> Floats:
        """A secant moves the resonances along the spectrum, so stiffer and softer mounts are tried.

        The response is also taken to be off by half of the bend, wherever they lie.
        """
        errors = np.zeros(tangent.value.shape) + task.measure.power * bends[:, None] / 2
        tried = bends > SLIGHT_BEND
        for sign in (1, -1) if tried.any() else ():
            other = part.some(tried).with_springs_times(1 + sign * bends[tried])
            moved, usual = task.by_place(self._solve(task, other)).value, tangent.value[tried]
            rise = np.log1p((moved - usual).clip(0) / (np.abs(usual) + 1e-300))
            errors[tried] = np.fmax(errors[tried], rise / CONFIDENCE)
        return errors

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        return part.is_linear and part.is_poisson and bool(measure.solvers)

    def solver(self, measure: BaseMeasure, part: Part) -> str:
        return "exact" if part.study.structure.nonlinear else part.study.best_solver


class CellByCell(Method):
    """A simulation, which takes one cell at a time and goes on until it knows enough."""

    def _of_cell(self, tasks: Sequence[Task], cell: Part) -> list[Estimate]:
        """Each task's estimate along its dofs."""
        raise NotImplementedError

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        by_cell = [self._of_cell(tasks, cell) for cell in part.each()]
        by_task = (Estimate.stack(cells).map(np.transpose) for cells in zip(*by_cell, strict=True))
        estimates = [task.by_place(one) for task, one in zip(tasks, by_task, strict=True)]
        return _with_turns_flagged(estimates, tasks, part)


class Windows(CellByCell):
    """Short windows around single impacts. It gives up a measure where they prove the slower."""

    words = "Monte-Carlo simulation of windows around single impacts, unless that proves slower"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        from pdsweep.engine.windowed import suits_windows

        if measure.counter == "samples" and part.is_poisson:  # subset sampling reaches further
            return False
        return measure.counter is not None and all(
            suits_windows(measure, one) for one in part.each()
        )

    def _of_cell(self, tasks: Sequence[Task], cell: Part) -> list[Estimate]:
        from pdsweep.engine.windowed import window_measures

        return window_measures(tasks, cell)


class Simulation(CellByCell):
    """Plain Monte-Carlo simulation of long histories."""

    words = "plain Monte-Carlo simulation"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        from pdsweep.engine.simulated import is_within_reach

        is_counted = measure.counter not in (None, *ONLY_IN_WINDOWS)
        return is_counted and is_within_reach(measure, part)

    def _of_cell(self, tasks: Sequence[Task], cell: Part) -> list[Estimate]:
        from pdsweep.engine.simulated import simulate_measures
        from pdsweep.engine.windowed import raised_by_windows

        pairs = zip(simulate_measures(tasks, cell), tasks, strict=True)
        return [raised_by_windows(estimate, task, cell) for estimate, task in pairs]


class SubsetSampling(BySolver):
    """The solver `sampled`, for a level, or a peak that is too rare to simulate."""

    words = "subset sampling"
    is_checked, follows_curves = False, True

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        return _with_turns_flagged(super().estimate(tasks, part), tasks, part)

    def solver(self, measure: BaseMeasure, part: Part) -> str:
        return "sampled"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        return "sampled" in measure.solvers and part.is_poisson


class NoMethod(Method):
    """What is left has no value, and says so."""

    words = "no method"

    def serves(self, measure: BaseMeasure, part: Part) -> bool:
        return True

    def estimate(self, tasks: Sequence[Task], part: Part) -> list[Estimate]:
        estimates = []
        for task in tasks:
            has_no_peaks = task.measure.counter == "peaks" and not part.cells["rate"].any()
            cause = Cause.NO_IMPACTS if has_no_peaks else Cause.NO_METHOD
            estimates.append(Estimate.missing(cause, (part.size, len(task.places))))
        return estimates


METHODS: tuple[Method, ...] = (
    OneShock(),
    NamedSolver(),
    Exact(),
    Windows(),
    Simulation(),
    SubsetSampling(),
    NoMethod(),
)


_STRAINS: WeakKeyDictionary[Part, dict[tuple[float, float], Any]] = WeakKeyDictionary()


def _strain(measure: BaseMeasure, part: Part) -> Any:
    """The `Strain` of a rigid body at the peaks that a measure rests on, by its tangent."""
    from pdsweep.engine.strain import strain_at_random

    duration = getattr(measure, "duration", None) or part.study.duration
    duration = max(duration, BRIEFEST_EXCURSION / getattr(measure, "probability", 1.0))
    key, known = (getattr(measure, "risk", 0.1), duration), _STRAINS.setdefault(part, {})
    if key not in known:
        known[key] = strain_at_random(part.study, part.cells, part.factor, *key)
    return known[key]


def _with_turns_flagged(
    estimates: list[Estimate], tasks: Sequence[Task], part: Part
) -> list[Estimate]:
    if not isinstance(part.study.structure, RigidBody):
        return estimates
    for task, estimate in zip(tasks, estimates, strict=True):
        turned = _strain(task.measure, part).is_turned[:, None] & np.isfinite(estimate.high)
        estimate.error[turned], estimate.status[turned] = np.inf, Status.DOUBTFUL
        estimate.cause[turned] = Cause.TURNED
    return estimates


def choose_method(measure: BaseMeasure, part: Part, after: Method | None = None) -> Method:
    """The cheapest method that can be trusted with a measure in a part, or the next `after` one.

    One solver must serve all of the part's cells, or it must be a single cell.
    """
    untried = METHODS[METHODS.index(after) + 1 :] if after else METHODS
    return next(method for method in untried if method.serves(measure, part))


def is_usually_simulated(measure: BaseMeasure, study: Study) -> bool:
    """Whether a study's cells are likely to need simulation or sampling, which are slow."""
    if measure.solver != AUTO or measure.of_one_shock or measure.by_any_solver:
        return False
    return study.structure.nonlinear or not (measure.solvers and study.is_poisson)


def may_be_simulated(measure: BaseMeasure, study: Study) -> bool:
    """Whether any cell may need them, as a rigid body does past the straight part of its curves."""
    is_random = measure.solver == AUTO and not (measure.of_one_shock or measure.by_any_solver)
    is_curved = any(structure.is_curved for structure in study.structures)
    return is_usually_simulated(measure, study) or (is_random and is_curved)


def of_results(
    measure: BaseMeasure, results: Results, study: Study, is_checked: bool = True
) -> Estimate:
    """The estimate that a solver's variables give, whether they are stored or fresh.

    Where they are checked against a structure's tables, a doubt may be that they lie past one.
    """
    value, status, error = measure.value(results), results["status"], measure.error(results)
    side = getattr(measure, "side", "both")
    if "peak" in results and side != "both":  # the error is that of the motion, not of the sag
        motion = value - results["offset"] * (1 if side == "upper" else -1)
        error = error * np.fmax(np.abs(motion) / (np.abs(value) + 1e-300), 1)
    if measure.solver == "pds" and study.structure.nonlinear:
        # It cannot see a stop that only two impacts together reach.
        error = np.where(error > 0, np.inf, error)
    elif is_checked and study.structure.tables and not measure.by_any_solver:
        error = np.where(status == Status.DOUBTFUL, np.inf, error)
    return Estimate.of(value, error, status)

"""Measures at some cells, each by a method that can be trusted there.

That is the exact law where the cell is linear, else plain simulation, and subset sampling for what
simulation cannot reach. An estimate is a row of `FIELDS`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.engine.batches import Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.missing import Cause, cause_at_rest
from pdsweep.engine.mixing import CONFIDENCE, worst_estimate
from pdsweep.engine.request import Request
from pdsweep.engine.stored import are_enough, error_of, is_simulated
from pdsweep.engine.variables import CAUSE, DOF, ERROR, FIELDS, STATUS, VALUE
from pdsweep.measures import BaseMeasure, Shock
from pdsweep.measures.dofs import matching
from pdsweep.model.limits import Wanted, lasting
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.space import Cells, each_cell, some_cells
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

SHOCK_ERROR = 0.002  # half of the 0.5% within which it is held to SciPy's `lsim`


def measure_cells(
    study: Study, cells: Cells, wanted: Sequence[Wanted], held: Floats | None = None
) -> Floats:
    """Estimates (cell, measure, field). Those that are `held` are kept, if they are good enough."""
    found = np.full((cells["rate"].size, len(wanted), len(FIELDS)), np.nan)
    if held is not None:
        found = np.where(are_enough(held, wanted, study, cells)[..., None], held, found)
    due = np.isnan(found[..., STATUS])
    some = np.flatnonzero(due.any(axis=1))
    for rows, design, part, own in study.split(some_cells(cells, some)) if some.size else ():
        for raised in {one.raised for one in wanted}:
            which = [n for n, one in enumerate(wanted) if one.raised == raised]
            asked = [
                Wanted(lasting(wanted[n].measure, part.duration), wanted[n].most_of(design))
                for n in which
            ]
            factor = math.exp(CONFIDENCE * part.uncertainty * raised)
            here = np.ix_(some[rows], which)
            fresh = _at_worst_dof(part, own, asked, due[here], factor)
            found[here] = np.where(due[here][..., None], fresh, found[here])
    return found


def _at_worst_dof(
    study: Study, cells: Cells, wanted: list[Wanted], due: Bools, factor: float
) -> Floats:
    """For a plain study. `due` (cell, measure) says which are needed."""
    labels = study.structure.dof_labels
    dofs = [matching(one.measure.dof, labels) for one in wanted]
    found = [np.full((len(due), len(own), len(FIELDS)), np.nan) for own in dofs]
    batcher, linear = Batcher(study, cells, factor), np.ones(len(due), bool)
    simulated = due & [is_simulated(one.measure, study) for one in wanted]
    for row in np.flatnonzero(simulated.any(axis=1)):
        from pdsweep.engine.simulated import simulate_measures  # it loads most of SciPy

        batch = batcher.batch(np.array([row]))
        linear[row] = batch.systems[0].modes is not None
        places = [
            (n, k)
            for n in np.flatnonzero(simulated[row]).tolist()
            for k in range(len(dofs[n]))
            if not (linear[row] and wanted[n].measure.solvers)
        ]
        each = [
            wanted[n]._replace(
                measure=replace(wanted[n].measure, dof=labels[dofs[n][k]] if labels else None)
            )
            for n, k in places
        ]
        with one_blas_thread():
            estimates = (
                simulate_measures(study, some_cells(cells, [row]), batch, each) if each else ()
            )
        for (n, k), estimate in zip(places, estimates, strict=True):
            found[n][row, k] = estimate
    for n, (measure, *_) in enumerate(wanted):
        solvers = np.where(linear, _linear_solver(study), "sampled")
        if measure.solver != AUTO or measure.name == "rare_probability":
            solvers = np.full(
                len(due), study.best_solver if measure.solver == AUTO else measure.solver
            )
        for solver in np.unique(solvers).tolist():
            if (
                rows := due[:, n]
                & np.isnan(found[n][..., STATUS]).any(axis=1)
                & (solvers == solver)
            ).any():
                request = Request([solver], dofs[n], [str(measure.quantity)], factor=factor)
                solve = _shocks if isinstance(measure, Shock) else _solved
                found[n][rows] = solve(
                    study, some_cells(cells, rows), replace(measure, solver=solver), request
                )
        found[n][..., DOF] = dofs[n]
    return np.stack([worst_estimate(own) for own in found], axis=1)


def _linear_solver(study: Study) -> str:
    return "exact" if study.structure.nonlinear else str(study.best_solver)


def _solved(study: Study, cells: Cells, measure: BaseMeasure, request: Request) -> Floats:
    """Estimates (cell, dof, field) by the measure's own solver."""
    from pdsweep.engine.solve import solve_cells  # what is held needs no compiler

    found, solver = (
        np.zeros((cells["rate"].size, len(request.dofs), len(FIELDS))),
        request.solvers[0],
    )
    if study.objection(solver) and not (solver == "exact" and study.structure.nonlinear):
        found[..., [VALUE, ERROR, STATUS]] = np.nan, np.nan, Status.INVALID
        return found
    described = "rare_probability" in measure.sources()
    arrays = solve_cells(
        study, cells, replace(request, described=described, **measure.question())
    ).arrays
    side = getattr(measure, "side", "both")
    for name in ("level", "level_uncertainty"):
        arrays[name] = arrays[name][..., SIDES.index(side), :]
    names = (*measure.sources(), "offset", "status")
    results = {name: arrays[name].reshape(found.shape[:2]) for name in names}
    found[..., VALUE], found[..., STATUS] = measure.value(results), results["status"]
    found[..., ERROR] = error_of(measure, results, study)
    if "peak" in results and side != "both":  # the error is that of the motion, not of the sag
        motion = found[..., VALUE] - results["offset"] * (1 if side == "upper" else -1)
        found[..., ERROR] *= np.fmax(np.abs(motion) / (np.abs(found[..., VALUE]) + 1e-300), 1)
    doubtful = results["status"] == Status.DOUBTFUL
    if study.structure.tables and (solver == "sampled" or not study.structure.nonlinear):
        cause = Cause.OFF_TABLE if solver == "sampled" else Cause.NOT_STRAIGHT
        found[doubtful, CAUSE], found[doubtful, ERROR] = cause, np.inf
    elif solver in ("exact", "sampled"):
        found[doubtful, CAUSE] = Cause.CROWDED if solver == "exact" else Cause.UNSETTLED
    invalid = results["status"] == Status.INVALID
    if solver == "sampled":
        found[invalid, CAUSE] = Cause.OUT_OF_REACH
    for row in np.flatnonzero(invalid.any(axis=1)) if study.structure.nonlinear else ():
        (at,) = each_cell(some_cells(cells, [row]))
        if cause := cause_at_rest(study.structure.mechanics(at)):
            found[row, :, CAUSE] = cause
    return found


def _shocks(study: Study, cells: Cells, measure: BaseMeasure, request: Request) -> Floats:
    from pdsweep.engine.shock import shock_travels  # what is held needs no compiler

    assert isinstance(measure, Shock)
    travels, causes = shock_travels(study, cells, replace(request, weighting=measure.weighting))
    if isinstance(body := study.structure, RigidBody) and body.curve:
        probe = study.replace(structure=body.replace(dofs=body.upright_dofs), goal=None)
        upright = replace(request, dofs=range(len(body.mounts)), quantities=["travel"])
        straight = [body.straight_travels(at) for at in each_cell(cells)]
        causes[(shock_travels(probe, cells, upright)[0] > straight).any(axis=(1, 2))] = (
            Cause.NOT_STRAIGHT
        )
    upper, lower = np.moveaxis(
        travels + study.offsets(cells, request.dofs, request.quantities) * [1, -1], 2, 0
    )
    found = np.zeros((*upper.shape, len(FIELDS)))
    found[..., VALUE] = (upper, lower, np.maximum(upper, lower))[SIDES.index(measure.side)]
    found[..., CAUSE], found[..., ERROR] = (
        causes[:, None],
        np.where(causes, np.inf, SHOCK_ERROR)[:, None],
    )
    found[..., STATUS] = np.where(causes, Status.DOUBTFUL, Status.OK)[:, None]
    found[np.isnan(upper), STATUS] = Status.INVALID
    return found

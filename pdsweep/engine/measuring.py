"""Measures at some cells, each by a method that can be trusted there.

That is the exact law where the cell is linear, else plain simulation, and subset sampling for what
simulation cannot reach. An estimate is a row of `FIELDS`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.engine.batches import Batcher
from pdsweep.engine.blas import one_blas_thread
from pdsweep.engine.missing import Cause
from pdsweep.engine.stored import error_of, is_enough
from pdsweep.engine.variables import CAUSE, ERROR, FIELDS, STATUS, VALUE
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Wanted, lasting
from pdsweep.model.space import Cells, some_cells
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status


def measure_cells(
    study: Study, cells: Cells, wanted: Sequence[Wanted], held: Floats | None = None
) -> Floats:
    """Estimates (cell, measure, field). Those that are `held` are kept, if they are good enough."""
    found = np.full((cells["rate"].size, len(wanted), len(FIELDS)), np.nan)
    for n, (_, most) in enumerate(wanted if held is not None else ()):
        assert held is not None
        found[:, n] = np.where(is_enough(held[:, n], most, study)[:, None], held[:, n], np.nan)
    if not np.isnan(found[..., STATUS]).any():
        return found
    wanted = [Wanted(lasting(measure, study.duration), most) for measure, most in wanted]
    batcher, linear = Batcher(study, cells), np.ones(len(found), bool)
    automatic = np.array([measure.solver == AUTO for measure, _ in wanted])
    unsolvable = np.array([not measure.solvers for measure, _ in wanted])
    due = np.isnan(found[..., STATUS]) & automatic & (unsolvable | study.structure.nonlinear)
    for row in np.flatnonzero(due.any(axis=1)):
        from pdsweep.engine.simulated import simulate_measures  # it loads most of SciPy

        batch, cell = batcher.batch(np.array([row])), some_cells(cells, [row])
        linear[row] = batch.systems[0].modes is not None
        if (which := np.flatnonzero(due[row] & (unsolvable | ~linear[row]))).size:
            with one_blas_thread():
                found[row, which] = simulate_measures(
                    study, cell, batch, [wanted[n] for n in which]
                )
    for n, (measure, _) in enumerate(wanted):
        solvers = np.where(linear, "exact", "sampled") if automatic[n] else np.array(measure.solver)
        for solver in np.unique(solvers).tolist():
            if (rows := np.isnan(found[:, n, STATUS]) & np.equal(solvers, solver)).any():
                found[rows, n] = _solved(
                    study, some_cells(cells, rows), replace(measure, solver=solver)
                )
    return found


def _solved(study: Study, cells: Cells, measure: BaseMeasure) -> Floats:
    from pdsweep.engine.solve import Request, solve_cells  # what is held needs no compiler

    request = Request(
        solvers=[str(measure.solver)],
        dofs=[(study.structure.dof_labels or [None]).index(measure.dof)],
        quantities=[str(measure.quantity)],
        described="rare_probability" in measure.sources(),
        **measure.question(),
    )
    arrays, side = solve_cells(study, cells, request).arrays, getattr(measure, "side", "both")
    for name in ("level", "level_uncertainty"):
        arrays[name] = arrays[name][..., SIDES.index(side), :]
    results = {name: arrays[name].ravel() for name in (*measure.sources(), "offset", "status")}
    found = np.zeros((results["status"].size, len(FIELDS)))
    found[:, VALUE], found[:, STATUS] = measure.value(results), results["status"]
    found[:, ERROR] = error_of(measure, results, study)
    if "peak" in results and side != "both":  # the error is that of the motion, not of the sag
        motion = found[:, VALUE] - results["offset"] * (1 if side == "upper" else -1)
        found[:, ERROR] *= np.fmax(np.abs(motion) / (np.abs(found[:, VALUE]) + 1e-300), 1)
    causes = {
        ("exact", Status.DOUBTFUL): Cause.CROWDED,
        ("sampled", Status.INVALID): Cause.OUT_OF_REACH,
    }
    causes["sampled", Status.DOUBTFUL] = (
        Cause.OFF_TABLE if study.structure.tables else Cause.UNSETTLED
    )
    found[:, CAUSE] = [causes.get((request.solvers[0], flag), 0) for flag in results["status"]]
    found[found[:, CAUSE] == Cause.OFF_TABLE, ERROR] = np.inf
    return found

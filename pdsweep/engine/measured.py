"""Measures at the cells that a dataset's labels name. What it holds of them is not found again."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.engine.layout import Layout
from pdsweep.engine.lazy import is_selection_of
from pdsweep.engine.measuring import measure_cells
from pdsweep.engine.provenance import kept, removed
from pdsweep.engine.selection import cell_dims, labelled_study, labels_of, positions
from pdsweep.engine.stored import is_simulated, label_of
from pdsweep.engine.variables import DIMENSIONS, FIELDS, STATUS
from pdsweep.model.limits import Wanted
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

_DIMS = ["goal_measure", "goal_field"]


def measured(ds: xr.Dataset, wanted: Sequence[Wanted]) -> xr.DataArray:
    """Lazy estimates along `_DIMS`. A masked cell is NaN, and one of another study an error."""
    study = labelled_study(ds)
    at, layout = positions(ds, study), Layout(study)
    sizes = {dim: ds.sizes[dim] for dim in cell_dims(ds)}
    held = xr.Variable.concat(
        [_held(ds, study, one).set_dims(sizes | {"goal_field": len(FIELDS)}) for one in wanted],
        "goal_measure",
    )
    chunks = dict(zip(layout.dims, layout.chunks, strict=True))
    if any(is_simulated(one.measure, study) for one in wanted):
        chunks = dict.fromkeys(sizes, 1) if np.prod(list(sizes.values())) < 1e4 else chunks
    chunks = {dim: chunks.get(dim, 256) for dim in sizes}
    inputs = [*at.values(), held]
    found = xr.apply_ufunc(
        partial(_measure, study, wanted),
        *(one.chunk({dim: chunks.get(str(dim), -1) for dim in one.dims}) for one in inputs),
        input_core_dims=[*[[]] * len(at), _DIMS],
        output_core_dims=[_DIMS],
        dask="parallelized",
        output_dtypes=[float],
    )
    labels = [
        name for name in ds.coords if set(ds[name].dims) <= set(sizes) and name not in DIMENSIONS
    ]
    labels = [name for name in labels if name not in ("value", "width")]
    return xr.DataArray(found.transpose(*sizes, ...), {name: ds[name].variable for name in labels})


def _held(ds: xr.Dataset, study: Study, wanted: Wanted) -> xr.Variable:
    """What the dataset has of an estimate. A masked cell has a status, and so is not computed."""
    measure, held = wanted.measure, xr.Variable("goal_field", np.full(len(FIELDS), np.nan))
    whole = "measured" in ds and labels_of(ds, "goal_field", ()) == list(FIELDS)
    own, labels = label_of(wanted, study), labels_of(ds, "goal_measure", ())
    if whole and own in labels and not is_selection_of(study, ds["measured"].variable):
        held = ds["measured"].variable.isel(goal_measure=labels.index(own), missing_dims="ignore")
        held = held.max([dim for dim in held.dims if dim in DIMENSIONS and dim not in _DIMS])
    solver = study.best_solver if measure.solver == AUTO else str(measure.solver)
    present = kept(
        ds, solver, measure.channel, peaks=measure.name == "peak" and solver == measure.solver
    )
    masked = np.full(len(FIELDS), np.nan)
    masked[STATUS] = Status.PENDING
    held = held.where(present, xr.Variable("goal_field", masked))
    masked = masked.copy()
    masked[STATUS] = _REMOVED
    return held.where(~removed(ds, solver, measure.channel), xr.Variable("goal_field", masked))


_REMOVED = -1  # in place of a status, for a cell that `where` took out of the whole dataset


def _measure(study: Study, wanted: Sequence[Wanted], *inputs: np.ndarray) -> Floats:
    *at, held = inputs
    shape = np.broadcast_shapes(*map(np.shape, at), held.shape[:-2])
    cells = study.space.points([np.broadcast_to(position, shape) for position in at])
    held = np.broadcast_to(held, (*shape, *held.shape[-2:]))
    found = measure_cells(study, cells, wanted, held.reshape(-1, *held.shape[-2:]))
    found[found[..., STATUS] == _REMOVED] = np.nan
    return found.reshape(held.shape)
